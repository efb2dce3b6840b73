//! The rules of older gas versions, and of flags that are off.

mod limits;
mod loading;
mod storage;
mod validation;

use std::collections::HashMap;
use std::fs;
use std::num::NonZeroUsize;
use std::path::Path;

use monomove::ledger::config::{Feature, OnChainConfig, StorageGas};
use monomove::ledger::{
    ExecutionStatus, StateValue, Transaction, TransactionOutput, TransactionStatus, check_block,
    encode,
};
use monomove::{
    BlockConfig, BuiltInModules, Error, Executor, ExecutorConfig, Step, UnsupportedKind,
};
use monomove_sandbox::{Chain, Genesis, Random, Traffic, assembler, calls};
use monomove_spec::Prices;

const SUCCESS: TransactionStatus = TransactionStatus::Keep(ExecutionStatus::Success);

/// The prices of I/O up to gas version 9.
const CURVES: StorageGas = StorageGas {
    per_item_read: 1_000,
    per_item_create: 20_000,
    per_item_write: 3_000,
    per_byte_read: 1,
    per_byte_create: 50,
    per_byte_write: 7,
};

/// The sandbox under other rules.
struct Era {
    version: u64,
    genesis: Genesis,
}

impl Era {
    fn at(version: u64) -> Self {
        let era = Self {
            version,
            genesis: Genesis::default(),
        };
        // These versions cannot price the absent member of a split group.
        if version < 9 {
            era.without(Feature::ResourceGroupsSplitInVmChangeSet)
        } else {
            era
        }
    }

    fn without(mut self, flag: Feature) -> Self {
        self.genesis.features.disable(flag);
        self
    }

    /// Sets a price by its newest name.
    fn price(mut self, name: &str, value: u64) -> Self {
        self.genesis.set_price(name, value);
        self
    }

    fn modules(mut self, source: &str) -> Self {
        self.genesis
            .modules
            .extend(assembler().modules(source).unwrap());
        self
    }

    fn chain(mut self) -> Chain {
        let prices: HashMap<_, _> = self.genesis.gas.entries.drain(..).collect();
        let entry = |(name, stored): (&str, &str)| {
            (stored.to_owned(), prices.get(name).copied().unwrap_or(0))
        };
        self.genesis.gas.entries = Prices::names_in(self.version).map(entry).collect();
        self.genesis.gas.feature_version = self.version;
        let mut chain = Chain::from_genesis(&self.genesis, 3);
        let curves = StateValue::new(encode(&CURVES).unwrap().into(), None);
        chain.state.insert(StorageGas::key(), curves);
        chain
    }
}

/// Runs one transaction on optimized code and again under `observer`, and applies its output.
fn observe(
    chain: &mut Chain,
    transaction: Transaction,
    mut observer: impl FnMut(Step<'_>) + Send,
) -> TransactionOutput {
    let block = check_block(vec![transaction], NonZeroUsize::MIN);
    let config = BlockConfig::default();
    let mut executor = Executor::new(ExecutorConfig::default()).unwrap();
    let fast = executor.execute_block(&block, &chain.state, &config);
    let observed = executor.execute_observed(&block, &chain.state, &config, &mut observer);
    let mut outputs = fast.unwrap().outputs;
    assert_eq!(outputs, observed.unwrap().outputs);
    chain.apply(&outputs);
    outputs.remove(0)
}

fn run(chain: &mut Chain, transaction: Transaction) -> TransactionOutput {
    observe(chain, transaction, |_| {})
}

/// Has the first account call an application.
fn call(chain: &mut Chain, module: &str, function: &str, arguments: &[u64]) -> Transaction {
    chain.accounts[0].sign(calls::app(module, function, arguments))
}

fn refusal(mut chain: Chain) -> Error {
    let transaction = call(&mut chain, "counter", "increment", &[]);
    let block = check_block(vec![transaction], NonZeroUsize::MIN);
    let mut executor = Executor::new(ExecutorConfig::default()).unwrap();
    executor
        .execute_block(&block, &chain.state, &BlockConfig::default())
        .unwrap_err()
}

#[test]
fn in_every_gas_version_optimized_code_on_two_threads_agrees_with_precise_code_on_one() {
    let mut precise = ExecutorConfig::default();
    precise.precise = true;
    let mut parallel = ExecutorConfig::with_threads(2);
    parallel.speculation = monomove::Speculation::Always;
    let mut executors = [precise, parallel].map(|config| Executor::new(config).unwrap());
    for version in 3..=54 {
        let mut era = Era::at(version);
        if version % 2 == 0 {
            era = era.without(Feature::EnableLazyLoading);
        }
        let mut chain = era.chain();
        let block = chain.traffic(Traffic::Contended, 12, &mut Random(version));
        let block = check_block(block.transactions, NonZeroUsize::MIN);
        let [expected, actual] = executors.each_mut().map(|executor| {
            let output = executor.execute_block(&block, &chain.state, &BlockConfig::default());
            output.unwrap().outputs
        });
        assert_eq!(actual, expected, "version {version}");
        assert!(
            actual.iter().all(|output| output.status().is_kept()),
            "version {version}"
        );
    }
}

#[test]
fn the_era_of_built_in_modules_says_what_to_pass() {
    let error = refusal(
        Era::at(41)
            .without(Feature::EnableFrameworkForOption)
            .chain(),
    );
    let Error::Unsupported(unsupported) = error else {
        panic!("{error}")
    };
    assert_eq!(unsupported.kind, UnsupportedKind::Feature);
    assert!(unsupported.name.contains("--builtin-from"), "{unsupported}");
}

#[test]
fn other_modules_cannot_stand_in_for_the_built_in_ones() {
    let mut state = Chain::new(0).state;
    let error = BuiltInModules::from_state(&state).unwrap_err();
    assert!(
        error.to_string().contains("has no module 0x1::mem"),
        "{error}"
    );

    let key = monomove::ledger::StateKey::module(&monomove::bytecode::Address::ONE, "mem");
    state.insert(key, StateValue::new(vec![1].into(), None));
    let error = BuiltInModules::from_state(&state).unwrap_err();
    assert!(
        error.to_string().contains("0x1::option is not that of"),
        "{error}"
    );
}

#[test]
fn an_early_state_without_its_prices_of_io_names_them() {
    let mut chain = Era::at(9).chain();
    chain
        .state
        .insert(StorageGas::key(), StateValue::new(vec![0].into(), None));
    let error = refusal(chain).to_string();
    assert!(
        error.contains("9 without 0x1::storage_gas::StorageGas"),
        "{error}"
    );
}

#[test]
fn code_that_executes_names_no_flag_and_no_gas_version() {
    /// These read the configs, or hand them to hosts.
    const EXEMPT: [&str; 3] = ["rules.rs", "support.rs", "config.rs"];
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let crates = [
        "vm-core",
        "memory",
        "storage-cache",
        "executor-adapter",
        "executor-adapter/natives",
    ];
    let mut folders: Vec<_> = crates
        .iter()
        .map(|name| root.join(name).join("src"))
        .collect();
    let mut files = 0;
    while let Some(folder) = folders.pop() {
        for entry in fs::read_dir(folder).unwrap() {
            let path = entry.unwrap().path();
            if path.is_dir() {
                folders.push(path);
            } else if !EXEMPT
                .iter()
                .any(|name| path.ends_with(Path::new("src").join(name)))
            {
                let text = fs::read_to_string(&path).unwrap();
                for word in ["Feature::", "feature_version", ".gas_version"] {
                    assert!(!text.contains(word), "{} names {word}", path.display());
                }
                files += 1;
            }
        }
    }
    assert!(files > 100, "only {files} files were read");
}
