//! Where a difference from a chain's record need not be MonoMove's fault.
//!
//! MonoMove follows one commit of AptosVM, which on old states no longer does all that the nodes of
//! the time did.

use monomove::{
    Executor, StateView,
    ledger::config::{ChainId, Features, OnChainConfig},
    support::Verdict,
};
use std::ops::RangeInclusive;

/// Mainnet's versions that Aptos left out of its own replay checks, as of September 2024.
const SKIPPED_BY_APTOS: [RangeInclusive<u64>; 2] = [0..=517_999_999, 1_197_378_568..=1_198_492_648];

/// Flags that AptosVM now takes for on, whatever the state says.
const IGNORED_FLAGS: [usize; 9] = [18, 58, 69, 71, 73, 76, 81, 82, 99];

fn config<C: OnChainConfig>(state: &dyn StateView) -> Option<C> {
    C::decode(state.get(&C::key()).ok()??.bytes()).ok()
}

/// What a difference at `version`, which ran on `state`, should be read with: a sentence each.
pub fn caveats(executor: &Executor, state: &dyn StateView, version: u64) -> Vec<String> {
    let mut lines = Vec::new();
    let chain = config::<ChainId>(state);
    let is_mainnet = chain == Some(ChainId::MAINNET);
    if is_mainnet
        && SKIPPED_BY_APTOS
            .iter()
            .any(|range| range.contains(&version))
    {
        lines.push("note: Aptos left this version out of its own replay checks, so AptosVM may differ from the chain here too".into());
    }
    if let Some(features) = config::<Features>(state)
        && (is_mainnet || chain == Some(ChainId::TESTNET))
    {
        let off = IGNORED_FLAGS
            .iter()
            .filter(|flag| !features.has_bit(**flag));
        let off: Vec<_> = off.map(ToString::to_string).collect();
        if !off.is_empty() {
            lines.push(format!(
                "note: AptosVM no longer has the behaviour of this era without the flags {}, so it may differ from the chain here too",
                off.join(", ")
            ));
        }
    }
    if let Ok(support) = executor.support(state) {
        lines.extend(support.caveat.map(|caveat| format!("note: {caveat}")));
        if support.verdict() == Verdict::Unproven {
            lines.push(
                "note: the state is unproven; `monomove support` lists what is unknown in it"
                    .into(),
            );
        }
    }
    lines
}
