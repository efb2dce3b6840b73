//! Whether a consensus configuration allows validator transactions. One that does not decode
//! allows none, so all of its format matters, though only one tag is used.

use crate::registry::Registry;

use monomove_vm_core::native::Bytes;

pub(super) fn register(registry: &mut Registry<'_>) {
    registry
        .module("consensus_config", ())
        .native("validator_txn_enabled_internal", |link, ()| {
            link.body::<(Bytes,), bool>(|_, (config,)| Ok(allows_validator_transactions(config)))
        });
}

fn allows_validator_transactions(config: &[u8]) -> bool {
    use format::{Config::*, ValidatorTransactions::Limited};
    matches!(
        bcs::from_bytes(config),
        Ok(V3(_, Limited(..)) | V4(_, Limited(..), _) | V5(_, Limited(..), ..))
    )
}

#[expect(dead_code, reason = "the fields are decoded only to be checked")]
mod format {
    use monomove_bytecode::Address;
    use serde::Deserialize;
    use std::collections::BTreeMap;

    type WindowSize = Option<u64>;
    /// Decoupled execution, back pressure, excluded rounds, the election, and how many failed authors are kept.
    type Rounds = (bool, u64, u64, Election, u64);
    /// Three weights, a threshold, two windows, whether stake counts, and how many past epochs do.
    type Scoring = (u64, u64, u64, u32, u64, u64, bool, u32);

    #[derive(Deserialize)]
    pub enum Config {
        V1(Rounds),
        V2(Rounds),
        V3(Algorithm, ValidatorTransactions),
        V4(Algorithm, ValidatorTransactions, WindowSize),
        V5(Algorithm, ValidatorTransactions, WindowSize, bool),
    }

    #[derive(Deserialize)]
    pub enum ValidatorTransactions {
        Disabled,
        Limited(u64, u64),
    }

    #[derive(Deserialize)]
    pub enum Algorithm {
        Jolteon(Rounds, bool),
        Dag(u64, Anchors),
        JolteonWithOrderVotes(Rounds, bool, bool),
    }

    #[derive(Deserialize)]
    pub enum Election {
        Fixed(u32),
        Rotating(u32),
        ByReputation(Reputation),
        ByRound(BTreeMap<u64, Address>),
    }

    #[derive(Deserialize)]
    pub enum Anchors {
        InTurn,
        ByReputation(Reputation),
    }

    #[derive(Deserialize)]
    pub enum Reputation {
        V1(Scoring),
        V2(Scoring),
    }
}
