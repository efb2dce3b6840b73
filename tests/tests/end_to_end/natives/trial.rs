//! Runs one script on a sandbox that declares every native.

use monomove::bytecode::CompiledModule;
use monomove::ledger::config::{ChainId, Configuration, OnChainConfig};
use monomove::ledger::*;
use monomove::{
    BlockConfig, Error, Executor, ExecutorConfig, StateError, StateView, Step, StorageUsage,
};
use monomove_assembler::{Assembler, disassemble};
use monomove_sandbox::{Account, Chain, Genesis, assembler, calls};
use std::{collections::BTreeSet, num::NonZeroUsize, path::Path, sync::LazyLock};

const IMPORTS: &str = "
    use 0xbeef::probe::{show}
    use 0x1::bls12381_algebra::{Fr, Fq12, G1, G2, Gt, FormatFrLsb, FormatG1Compr, FormatG1Uncompr, FormatGt}";

static WORLD: LazyLock<(Assembler, Genesis)> = LazyLock::new(|| {
    let mut assembler = assembler();
    let mut genesis = Genesis::default();
    let additions = include_str!("additions.masm").split("\nmodule ").skip(1);
    let mut source: String = additions
        .map(|addition| extended(&genesis.modules, addition))
        .collect();
    source.extend([
        include_str!("declarations.masm"),
        include_str!("crypto.masm"),
    ]);
    genesis.modules.extend(assembler.modules(&source).unwrap());
    (assembler, genesis)
});

/// The source of one of `modules`, with the items of `NAME { ITEMS }` at its end.
fn extended(modules: &[CompiledModule], addition: &str) -> String {
    let (name, items) = addition.split_once(" {").unwrap();
    let module = modules
        .iter()
        .find(|module| module.self_name().to_string() == name);
    let source = disassemble(module.unwrap());
    format!("{}{items}\n", source.trim_end().strip_suffix('}').unwrap())
}

pub fn executor(config: ExecutorConfig) -> Executor {
    Executor::new(config).unwrap()
}

/// The chain of a trial, and how its transaction is sent.
struct Setting {
    genesis: Genesis,
    mainnet_seconds: Option<u64>,
    max_gas: u64,
}

impl Setting {
    fn change(&mut self, line: &str) {
        let number = |word: &str| word.parse::<u64>().unwrap();
        match line.split_whitespace().collect::<Vec<_>>()[..] {
            ["gas", version] => self.genesis.set_gas_version(number(version)),
            ["price", name, value] => self.genesis.gas.entries.push((name.into(), number(value))),
            ["mainnet", seconds] => self.mainnet_seconds = Some(number(seconds)),
            ["max_gas", units] => self.max_gas = number(units),
            [side @ ("on" | "off"), flag] => {
                self.genesis.set_flag(number(flag) as usize, side == "on")
            }
            _ => panic!("unknown setting: {line}"),
        }
    }
}

fn put<T: OnChainConfig + serde::Serialize>(chain: &mut Chain, config: &T) {
    chain.state.insert(
        T::key(),
        StateValue::new(encode(config).unwrap().into(), None),
    );
}

/// A block whose second transaction is a script, on a chain of its own.
pub struct Trial {
    state: StateSnapshot,
    pub usage: StorageUsage,
    block: TransactionBlock,
}

impl StateView for Trial {
    fn get(&self, key: &StateKey) -> Result<Option<StateValue>, StateError> {
        Ok(self.state.get(key).cloned())
    }

    fn usage(&self) -> Result<StorageUsage, StateError> {
        Ok(self.usage)
    }
}

impl Trial {
    pub fn new(body: &str) -> Self {
        Self::with_settings(&[], body)
    }

    /// `settings` are lines as in `eras.txt`, without their `@`.
    pub fn with_settings(settings: &[&str], body: &str) -> Self {
        let (assembler, genesis) = &*WORLD;
        let mut setting = Setting {
            genesis: genesis.clone(),
            mainnet_seconds: None,
            max_gas: Account::MAX_GAS,
        };
        for line in settings {
            setting.change(line);
        }
        let source = format!("script {{ {IMPORTS} fun main(who: &signer) {{ {body} }} }}");
        let script = assembler
            .script(&source)
            .unwrap_or_else(|error| panic!("{error} in {body}"));
        let mut chain = Chain::from_genesis(&setting.genesis, 1);
        let mut raw = chain.accounts[0].raw(calls::script(&script, vec![], vec![]));
        raw.max_gas_amount = setting.max_gas;
        if let Some(seconds) = setting.mainnet_seconds {
            let mut epoch: Configuration = chain.read(&Configuration::key()).unwrap();
            epoch.last_reconfiguration_time = seconds * 1_000_000;
            put(&mut chain, &epoch);
            put(&mut chain, &ChainId::MAINNET);
            raw.chain_id = ChainId::MAINNET;
        }
        let block = chain.block(vec![chain.accounts[0].sign_raw(raw)]);
        Self {
            state: chain.state,
            usage: StorageUsage::default(),
            block,
        }
    }

    /// Writes the files that `monomove replay NAME_txns --state NAME_state` reads.
    pub fn save(&self, folder: &Path, name: &str) {
        let write = |ending, bytes: Vec<u8>| {
            std::fs::write(folder.join(format!("{name}_{ending}")), bytes).unwrap()
        };
        write("txns", encode(std::slice::from_ref(&self.block)).unwrap());
        write("state", encode(&self.state).unwrap());
    }

    /// The outcome in the form of `cases.txt`.
    pub fn outcome(&self, executor: &mut Executor) -> Result<Vec<String>, Error> {
        self.outcome_noting(executor, &mut BTreeSet::new())
    }

    /// The same, adding the name of each native that ran to `called`. Optimized code and observed
    /// code must agree.
    pub fn outcome_noting(
        &self,
        executor: &mut Executor,
        called: &mut BTreeSet<String>,
    ) -> Result<Vec<String>, Error> {
        let infos = self.block.persisted_auxiliary_infos.iter();
        let auxiliary: Vec<_> = infos.map(|info| AuxiliaryInfo::new(*info, None)).collect();
        let config = BlockConfig::default().with_auxiliary(&auxiliary);
        let transactions = check_block(self.block.transactions.clone(), NonZeroUsize::MIN);
        let outputs = executor
            .execute_block(&transactions, self, &config)?
            .outputs;
        let mut gas = 0;
        let mut count = |step: Step<'_>| {
            if let Step::Native { function, cost, .. } = step {
                gas += cost;
                called.extend(function.to_string().split('<').next().map(str::to_owned));
            }
        };
        let observed = executor.execute_observed(&transactions, self, &config, &mut count)?;
        assert_eq!(observed.outputs, outputs);
        let shown = outputs[1]
            .events()
            .iter()
            .filter(|event| event.type_tag().to_string() == "0xbeef::probe::Shown");
        let text =
            |event: &ContractEvent| decode::<String>(event.data()).unwrap().replace('\n', "\\n");
        let mut lines: Vec<_> = shown
            .map(|event| format!("shows {}", text(event)))
            .collect();
        lines.extend(match outputs[1].status() {
            TransactionStatus::Keep(ExecutionStatus::Success) => None,
            TransactionStatus::Keep(ExecutionStatus::MoveAbort { code, info, .. }) => {
                Some(format!(
                    "aborts {code:#x}{}",
                    info.as_ref()
                        .map_or(String::new(), |info| format!(" {}", info.description))
                ))
            }
            TransactionStatus::Keep(ExecutionStatus::MiscellaneousError(Some(code))) => {
                Some(format!("fails {}", code.name()))
            }
            TransactionStatus::Keep(ExecutionStatus::ExecutionFailure { location, .. }) => {
                Some(format!("fails in {location}"))
            }
            other => Some(format!("{other:?}")),
        });
        lines.push(format!("gas {gas}"));
        Ok(lines)
    }
}
