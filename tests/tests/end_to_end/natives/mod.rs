//! The natives, one script at a time, and natives of a host's own.

use monomove::native::{Bytes, VmError};
use monomove::{
    BlockConfig, Error, Executor, ExecutorConfig, StateError, StateView, Step, StorageUsage,
    UnsupportedKind,
};
use monomove::{
    ViewCall,
    bytecode::{Address, Identifier, ModuleName},
    ledger::*,
};
use monomove_assembler::Assembler;
use monomove_sandbox::{Chain, Genesis, assembler, calls};
use std::{num::NonZeroUsize, sync::LazyLock};

static WORLD: LazyLock<(Assembler, Genesis)> = LazyLock::new(|| {
    let mut assembler = assembler();
    let mut genesis = Genesis::default();
    genesis.modules.extend(
        assembler
            .modules(include_str!("declarations.masm"))
            .unwrap(),
    );
    (assembler, genesis)
});

/// A block whose second transaction is a script, on a chain of its own.
struct Trial {
    state: StateSnapshot,
    usage: StorageUsage,
    transactions: Vec<CheckedTransaction>,
    auxiliary: Vec<AuxiliaryInfo>,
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
    fn new(body: &str) -> Self {
        let (assembler, genesis) = &*WORLD;
        let source =
            format!("script {{ use 0xbeef::probe::{{show}} fun main(who: &signer) {{ {body} }} }}");
        let script = assembler
            .script(&source)
            .unwrap_or_else(|error| panic!("{error} in {body}"));
        let mut chain = Chain::from_genesis(genesis, 1);
        let transaction = chain.accounts[0].sign(calls::script(&script, vec![], vec![]));
        let block = chain.block(vec![transaction]);
        let auxiliary = block
            .persisted_auxiliary_infos
            .iter()
            .map(|info| AuxiliaryInfo::new(*info, None))
            .collect();
        let transactions = check_block(block.transactions, NonZeroUsize::MIN);
        Self {
            state: chain.state,
            usage: StorageUsage::default(),
            transactions,
            auxiliary,
        }
    }

    /// The outcome in the form of `cases.txt`. Optimized code and observed code must agree on it.
    fn outcome(&self, executor: &mut Executor) -> Result<Vec<String>, Error> {
        let config = BlockConfig::default().with_auxiliary(&self.auxiliary);
        let mut gas = 0;
        let outputs = executor
            .execute_block(&self.transactions, self, &config)?
            .outputs;
        let mut count = |step: Step<'_>| {
            gas += if let Step::Native { cost, .. } = step {
                cost
            } else {
                0
            }
        };
        assert_eq!(
            executor
                .execute_observed(&self.transactions, self, &config, &mut count)?
                .outputs,
            outputs
        );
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

fn executor(config: ExecutorConfig) -> Executor {
    Executor::new(config).unwrap()
}

#[test]
fn results_aborts_and_gas_are_those_of_aptos_vm() {
    let mut executor = executor(ExecutorConfig::default());
    let mut wrong = Vec::new();
    let mut count = 0;
    for case in include_str!("cases.txt").replace('\r', "").split("\n\n") {
        let (body, expected): (Vec<_>, Vec<_>) = case
            .lines()
            .filter(|line| !line.starts_with('#'))
            .partition(|line| line.starts_with('>'));
        if body.is_empty() {
            continue;
        }
        let body = body
            .iter()
            .map(|line| &line[1..])
            .collect::<Vec<_>>()
            .join("\n");
        let outcome = Trial::new(&body).outcome(&mut executor);
        if !outcome.as_ref().is_ok_and(|lines| *lines == expected) {
            wrong.push(format!("{case}\nbut it gave {outcome:#?}"));
        }
        count += 1;
    }
    assert!(
        wrong.is_empty() && count > 0,
        "{} of {count} cases differ:\n\n{}",
        wrong.len(),
        wrong.join("\n\n")
    );
}

#[test]
fn storage_usage_comes_from_the_host() {
    let mut trial = Trial::new("");
    trial.usage.items = 3;
    trial.usage.bytes = 400;
    let call = ViewCall::new(
        ModuleName::framework("state_storage"),
        Identifier::new("usage").unwrap(),
        vec![],
        vec![],
    );
    let values = executor(ExecutorConfig::default())
        .view(&call, &trial)
        .unwrap()
        .values
        .unwrap();
    assert_eq!(decode::<(u64, u64)>(&values[0]).unwrap(), (3, 400));
}

#[test]
fn a_host_adds_a_native() {
    let mut config = ExecutorConfig::default();
    config
        .natives
        .add(Address::special(7), "checksum", "sum", |link| {
            let per_byte = link.gas("move_stdlib.string.check_utf8.per_byte")?;
            link.body::<(Bytes,), u64>(move |cx, (bytes,)| {
                cx.charge(per_byte * bytes.len() as u64)?;
                if bytes.is_empty() {
                    Err(VmError::abort(9))
                } else {
                    Ok(bytes.iter().copied().map(u64::from).sum())
                }
            })
        });
    let trial = Trial::new(r#"if eq(checksum::sum(x"0102ff"), 258) { pop(checksum::sum(x"")) }"#);
    assert_eq!(
        trial.outcome(&mut executor(config)).unwrap(),
        ["aborts 0x9", "gas 150"]
    );
    assert_eq!(
        trial
            .outcome(&mut executor(ExecutorConfig::default()))
            .unwrap(),
        ["fails MISSING_DEPENDENCY", "gas 0"]
    );
}

#[test]
fn a_body_that_does_not_fit_its_declaration_is_refused_by_name() {
    let mut config = ExecutorConfig::default();
    config
        .natives
        .add(Address::special(7), "checksum", "sum", |link| {
            link.body::<(Bytes,), u128>(|_, _| Ok(0))
        });
    let outcome = Trial::new(r#"pop(checksum::sum(x""))"#).outcome(&mut executor(config));
    let Err(Error::Unsupported(refusal)) = outcome else {
        panic!("{outcome:?}")
    };
    assert!(
        refusal.kind == UnsupportedKind::Native && refusal.name.contains("0x7::checksum::sum"),
        "{refusal}"
    );
}
