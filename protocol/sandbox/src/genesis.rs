//! The first state of a sandbox chain.

use crate::account::Account;
use crate::encoding::encoded;
use crate::framework::Coin;
use crate::slots::{self, GroupMembers};
use monomove_bytecode::{Address, CompiledModule};
use monomove_ledger::config::{
    ChainId, Configuration, CurrentTime, ExecutionConfig, Feature, Features, GasSchedule,
    OnChainConfig, StorageGas,
};
use monomove_ledger::{EventKey, StateKey, StateSnapshot, StateValue, StateValueMetadata};
use monomove_spec::{ChainConfigs, Prices};
use std::collections::BTreeMap;

/// What a chain starts with. Change any field before passing it to [`Chain::from_genesis`](crate::Chain::from_genesis).
#[derive(Clone)]
pub struct Genesis {
    /// The feature flags.
    pub features: Features,
    /// The prices and limits.
    pub gas: GasSchedule,
    /// The limits of proposed blocks.
    pub execution: ExecutionConfig,
    /// The published code. Of two modules with one name, the later counts.
    pub modules: Vec<CompiledModule>,
}

impl Default for Genesis {
    fn default() -> Self {
        use Feature::*;
        let off = [
            DeprecatedCollectAndDistributeGasFees,
            DeprecatedReconfigureWithDkg,
            DeprecatedRemoveDetailedErrorFromHash,
            SessionContinuation,
        ];
        let on = Feature::ALL
            .iter()
            .copied()
            .filter(|flag| *flag <= HotnessInEpilogue && !off.contains(flag));
        let mut execution = ExecutionConfig::default();
        execution.block_gas_limit.add_outcome_onchain = true;
        execution.gas_price_to_burn = Some(Account::GAS_PRICE / 2);
        execution.persisted_auxiliary_info_version = 1;
        let gas = GasSchedule {
            feature_version: 52,
            entries: prices(),
        };
        Self {
            features: on.collect(),
            gas,
            execution,
            modules: crate::framework::modules().to_vec(),
        }
    }
}

fn prices() -> Vec<(String, u64)> {
    let text = include_str!("../prices.txt").replace("\n ", " ");
    let mut entries = Vec::new();
    for line in text.lines().filter(|line| !line.starts_with('#')) {
        if let [value, prefix, endings @ ..] = &line.split_whitespace().collect::<Vec<_>>()[..] {
            let value = value
                .parse()
                .expect("a line of prices starts with a number");
            entries.extend(
                endings
                    .iter()
                    .map(|ending| (format!("{prefix}{ending}"), value)),
            );
        }
    }
    entries
}

impl Genesis {
    /// What each funded account, and each side of each pool, holds of a coin.
    pub const FUNDS: u64 = 1_000_000_000_000;
    /// The number of swap pools.
    pub const POOLS: u64 = 64;
    /// The most that the counter behind `raise` and `lower` can hold.
    pub const BOUND: u64 = 100;
    /// The time of genesis, in microseconds.
    pub const TIME: u64 = 1_800_000_000_000_000;

    /// Sets the gas parameter `name`, which must exist.
    pub fn set_price(&mut self, name: &str, value: u64) {
        let entry = self.gas.entries.iter_mut().find(|(key, _)| key == name);
        entry
            .unwrap_or_else(|| panic!("there is no gas parameter `{name}`"))
            .1 = value;
    }

    /// Switches a feature flag by its number, which need not be known.
    pub fn set_flag(&mut self, number: usize, is_on: bool) {
        let mut bits = self.features.bytes().to_vec();
        bits.resize(bits.len().max(number / 8 + 1), 0);
        bits[number / 8] &= !(1 << (number % 8));
        bits[number / 8] |= u8::from(is_on) << (number % 8);
        self.features = Features::from_bits(bits);
    }

    /// Moves the schedule to another gas version. Each parameter keeps its value under that
    /// version's name for it, and one that is new to the schedule is 1,000.
    pub fn set_gas_version(&mut self, version: u64) {
        let old: BTreeMap<_, _> = self.gas.entries.drain(..).collect();
        let entry = |(name, stored): (&str, &str)| {
            (stored.to_owned(), old.get(name).copied().unwrap_or(1_000))
        };
        self.gas.entries = Prices::names_in(version).map(entry).collect();
        self.gas.feature_version = version;
    }

    /// The state in which each of `funded` exists and holds [`Self::FUNDS`] of both coins.
    pub fn state<'a>(&self, funded: impl IntoIterator<Item = &'a Account>) -> StateSnapshot {
        let mut slots = self.configs();
        if ChainConfigs::needs_storage_gas(self.gas.feature_version) {
            // Reading, creating and writing: the price of a slot for each, then that of a byte.
            let prices: [u64; 6] = [200_000, 400_000, 300_000, 100, 400, 300];
            slots.push((StorageGas::key(), encoded(&prices)));
        }
        for module in &self.modules {
            let code = module.serialize().expect("the module fits the format");
            slots.push((StateKey::module(&module.address(), module.name()), code));
        }
        let wallet: GroupMembers = Coin::ALL
            .map(|coin| (coin.resource("Balance"), encoded(&Self::FUNDS)))
            .into();
        let wallet = encoded(&wallet);
        let mut holders = u128::from(Self::POOLS);
        for account in funded {
            let key_hash = account.signer().address();
            slots.push((
                slots::account(&account.address()),
                encoded(&(&key_hash.0[..], account.sequence_number)),
            ));
            slots.push((slots::wallet(&account.address()), wallet.clone()));
            holders += 1;
        }
        let supply = encoded(&(holders * u128::from(Self::FUNDS), u128::MAX));
        slots.extend(Coin::ALL.map(|coin| (slots::supply(coin), supply.clone())));
        slots.extend((0..Self::POOLS).map(|id| (slots::pool(id), encoded(&[Self::FUNDS; 2]))));
        slots.extend([
            (
                StateKey::framework_resource("block", "Progress"),
                encoded(&(0_u64, 0_u128)),
            ),
            (
                StateKey::framework_resource("transaction_validation", "UsedNonces"),
                encoded(&slots::NONCES),
            ),
            (slots::app("swap", "Exchange"), encoded(&slots::POOLS)),
            (slots::app("counter", "Plain"), encoded(&0_u64)),
            (slots::app("counter", "Deferred"), encoded(&[0, u64::MAX])),
            (slots::app("counter", "Bounded"), encoded(&[0, Self::BOUND])),
            (slots::app("counter", "Keyed"), encoded(&slots::KEYED)),
        ]);
        let metadata = Some(StateValueMetadata {
            slot_deposit: 0,
            bytes_deposit: 0,
            creation_time_usecs: Self::TIME,
        });
        slots
            .into_iter()
            .map(|(key, bytes)| (key, StateValue::new(bytes.into(), metadata)))
            .collect()
    }

    fn configs(&self) -> Vec<(StateKey, Vec<u8>)> {
        let event_key = EventKey {
            creation_number: 0,
            account_address: Address::ONE,
        };
        let epoch = Configuration {
            epoch: 1,
            last_reconfiguration_time: Self::TIME,
            event_count: 0,
            event_key,
        };
        vec![
            (Features::key(), encoded(&self.features)),
            (GasSchedule::key(), encoded(&self.gas)),
            (
                ExecutionConfig::key(),
                self.execution
                    .to_resource()
                    .expect("the config has a BCS encoding"),
            ),
            (ChainId::key(), encoded(&ChainId::TESTING)),
            (CurrentTime::key(), encoded(&Self::TIME)),
            (Configuration::key(), encoded(&epoch)),
        ]
    }
}
