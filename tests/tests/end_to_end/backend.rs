//! The switch, with a second executor of ours in the node's role and faults planted on either side.

use monomove::{
    BlockConfig, BlockLimits, BlockOutput, Error, Executor, ExecutorConfig, Limits, StateError,
    StateView, Unsupported, UnsupportedKind,
    backend::{
        Backend, Cause, HostBlock, Metrics, Outcome, SavedContext, Settings, Switch,
        catches_panics_here,
    },
    bytecode::StatusCode,
    ledger::{
        AuxiliaryInfo, CheckedTransaction, ExecutionStatus, HashValue, StateKey, StateSnapshot,
        StateValue, TransactionBlock, TransactionOutput, TransactionStatus, WriteOp, WriteSet,
        decode,
    },
};
use monomove_sandbox::{Chain, Coin, Genesis, calls};
use std::{
    cell::Cell,
    fs, io,
    path::Path,
    sync::{Arc, Mutex},
};

type Planted<T> = fn(Outcome) -> Result<Outcome, T>;

struct PlantedBlock {
    block: TransactionBlock,
    auxiliary: Vec<AuxiliaryInfo>,
    state: StateSnapshot,
    proposal: bool,
    limits: Option<BlockLimits>,
    in_reference: Planted<&'static str>,
    in_monomove: Planted<Error>,
    reference_runs: Cell<u32>,
}

impl PlantedBlock {
    /// The block's metadata, then a transfer of 5 silver from the first account to the second.
    fn transfer(chain: &mut Chain) -> Self {
        let payload = calls::transfer(Coin::Silver, chain.accounts[1].address(), 5);
        let transfer = chain.accounts[0].sign(payload);
        let block = chain.block(vec![transfer]);
        let auxiliary = block
            .persisted_auxiliary_infos
            .iter()
            .map(|info| AuxiliaryInfo::new(*info, Some(0)))
            .collect();
        let state = chain.state.clone();
        let reference_runs = Cell::new(0);
        Self {
            block,
            auxiliary,
            state,
            proposal: false,
            limits: None,
            in_reference: Ok,
            in_monomove: Ok,
            reference_runs,
        }
    }

    fn run_cold(&self, state: &dyn StateView) -> Outcome {
        let mut executor = Executor::new(ExecutorConfig::default()).unwrap();
        let output =
            match executor.execute_block(&self.transactions().unwrap(), state, &self.config()) {
                Err(Error::Unsupported(_)) => BlockOutput::default(),
                result => result.unwrap(),
            };
        Outcome::new(output.outputs, output.epilogue)
    }
}

impl HostBlock for PlantedBlock {
    type Error = &'static str;
    type Output = Outcome;

    fn run_reference(&self) -> Result<Outcome, &'static str> {
        self.reference_runs.set(self.reference_runs.get() + 1);
        (self.in_reference)(self.run_cold(&self.state))
    }

    fn reference_reads(&self) -> Vec<StateKey> {
        vec![only_the_reference_reads(), StateKey::raw(b"vacant")]
    }

    fn transactions(&self) -> Result<Vec<CheckedTransaction>, Error> {
        Ok(self
            .block
            .transactions
            .iter()
            .cloned()
            .map(CheckedTransaction::assume_valid)
            .collect())
    }

    fn state(&self) -> &dyn StateView {
        &self.state
    }

    fn config(&self) -> BlockConfig<'_> {
        let begin = self.block.begin_version;
        let chunk = BlockConfig::chunk(begin, begin + self.block.transactions.len() as u64);
        let mut proposal = BlockConfig::proposal(HashValue::ZERO, HashValue([7; 32]));
        if let Some(limits) = self.limits {
            proposal.limits = Limits::Given(limits);
        }
        if self.proposal { proposal } else { chunk }.with_auxiliary(&self.auxiliary)
    }

    fn run_monomove(&self, executor: &mut Executor) -> Result<Outcome, Error> {
        let output = executor.execute_block(&self.transactions()?, self.state(), &self.config())?;
        (self.in_monomove)(Outcome::new(output.outputs, output.epilogue))
    }

    fn describe(&self, output: &Outcome) -> Result<Outcome, Error> {
        Ok(output.clone())
    }
}

fn only_the_reference_reads() -> StateKey {
    StateKey::raw(b"extra")
}

fn switch(backend: Backend, save_to: Option<&Path>) -> (Switch, Metrics) {
    let mut settings = Settings::default();
    let metrics = Metrics::default();
    settings.save_to = save_to.map(Path::to_owned);
    settings.save_at_most = 2;
    (Switch::new(backend, settings, 2, metrics.clone()), metrics)
}

fn with_gas<E>(mut outcome: Outcome) -> Result<Outcome, E> {
    let (writes, events, _, status) = outcome.outputs[1].clone().into_parts();
    outcome.outputs[1] = TransactionOutput::new(writes, events, 123_456, status);
    Ok(outcome)
}

fn with_writes<E>(
    mut outcome: Outcome,
    change: fn(&mut Vec<(StateKey, WriteOp)>),
) -> Result<Outcome, E> {
    let mut writes = outcome.outputs[1].write_set().writes().to_vec();
    change(&mut writes);
    *outcome.outputs[1].write_set_mut() = WriteSet::new(writes);
    Ok(outcome)
}

fn fatal() -> Error {
    Error::Fatal {
        index: 0,
        status: StatusCode::ABORTED,
        message: "planted".into(),
    }
}

/// What `work` reports through `tracing`.
fn logged<R>(work: impl FnOnce() -> R) -> (R, String) {
    #[derive(Clone, Default)]
    struct Log(Arc<Mutex<Vec<u8>>>);
    impl io::Write for Log {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.0.lock().unwrap().write(bytes)
        }
        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
    // With only one subscriber alive, `tracing` lets a thread that has none switch an event off for
    // all.
    let _second = tracing::Dispatch::new(tracing_subscriber::fmt().with_writer(io::sink).finish());
    let log = Log::default();
    let writer = log.clone();
    let subscriber = tracing_subscriber::fmt()
        .with_writer(move || writer.clone())
        .finish();
    let result = tracing::subscriber::with_default(subscriber, work);
    (
        result,
        String::from_utf8(log.0.lock().unwrap().clone()).unwrap(),
    )
}

#[test]
fn each_backend_runs_what_it_says() {
    let cases = [
        (Backend::AptosVm, 3, 0, 0, 0),
        (Backend::Shadow, 3, 3, 0, 6),
        (Backend::MonoMove, 0, 0, 3, 6),
    ];
    for (backend, reference_runs, compared, on_monomove, transactions) in cases {
        let (switch, metrics) = switch(backend, None);
        let mut chain = Chain::new(2);
        let mut runs = 0;
        for _ in 0..3 {
            let block = PlantedBlock::transfer(&mut chain);
            chain.apply(&switch.execute(&block).unwrap().outputs);
            runs += block.reference_runs.get();
        }
        assert_eq!(
            chain.balance(&chain.accounts[1].address(), Coin::Silver),
            Genesis::FUNDS + 15
        );
        let seen = metrics.read();
        assert_eq!(
            (runs, seen.blocks_compared, seen.blocks_on_monomove),
            (reference_runs, compared, on_monomove)
        );
        assert_eq!(
            (seen.blocks, seen.differences, seen.transactions),
            (3, 0, transactions)
        );
        assert_eq!(
            seen.storage_cache_hits > 0 && seen.code_cache_bytes > 0,
            backend != Backend::AptosVm
        );
    }
}

#[test]
fn a_planted_difference_is_reported_and_replays_from_the_saved_files() {
    let root = tempfile::tempdir().unwrap();
    let mut chain = Chain::new(3);
    chain.state.insert(
        only_the_reference_reads(),
        StateValue::new(vec![1].into(), None),
    );
    let (switch, metrics) = switch(Backend::Shadow, Some(root.path()));
    // The first block warms the caches, so the second reads almost nothing from the state.
    let first = PlantedBlock::transfer(&mut chain);
    chain.apply(&switch.execute(&first).unwrap().outputs);
    let block = PlantedBlock {
        in_reference: with_gas,
        ..PlantedBlock::transfer(&mut chain)
    };
    let (committed, log) = logged(|| switch.execute(&block).unwrap());
    assert_eq!(committed.outputs[1].gas_used(), 123_456);
    assert!(
        log.contains("ERROR") && log.contains("transaction 1: gas used: expected 123456"),
        "{log}"
    );
    assert_eq!(
        (metrics.read().differences, metrics.read().blocks_saved),
        (1, 1)
    );

    let file = |name| fs::read(root.path().join("version-3").join(name)).unwrap();
    assert!(
        String::from_utf8(file("report.txt"))
            .unwrap()
            .ends_with("replay block_txns --inputs block_inputs\n")
    );
    assert_eq!(
        decode::<Vec<TransactionBlock>>(&file("block_txns")).unwrap(),
        std::slice::from_ref(&block.block)
    );
    let reads = decode::<Vec<StateSnapshot>>(&file("block_inputs"))
        .unwrap()
        .remove(0);
    assert!(reads.len() < chain.state.len() && reads.get(&only_the_reference_reads()).is_some());
    let replayed = block.run_cold(&reads);
    assert_eq!(
        replayed.outputs[1].status(),
        &TransactionStatus::Keep(ExecutionStatus::Success)
    );
    assert_eq!(replayed, block.run_cold(&chain.state));
}

#[test]
fn a_saved_block_keeps_what_the_node_said_about_it() {
    let root = tempfile::tempdir().unwrap();
    let (switch, _) = switch(Backend::Shadow, Some(root.path()));
    let mut limits = BlockLimits::default();
    limits.gas_override = Some(1);
    limits.gas_price_to_burn = Some(7);
    limits.gas.conflict_penalty_window = Some(3);
    limits.gas.add_outcome_onchain = true;
    let mut block = PlantedBlock {
        in_reference: with_gas,
        proposal: true,
        limits: Some(limits),
        ..PlantedBlock::transfer(&mut Chain::new(2))
    };
    block.auxiliary[1] = AuxiliaryInfo::new(block.auxiliary[1].persisted(), Some(5));
    let committed = switch.execute(&block).unwrap();

    let folder = fs::read_dir(root.path())
        .unwrap()
        .next()
        .unwrap()
        .unwrap()
        .path();
    let bytes = fs::read(folder.join("block_context")).unwrap();
    let context = SavedContext::decode(&bytes).unwrap();
    assert_eq!(context.place, block.config().place);
    assert_eq!(context.limits, Limits::Given(limits));
    assert_eq!(context.proposers, [Some(0), Some(5)]);
    assert_eq!(context.usage, Some(StateView::usage(&block.state).unwrap()));
    assert_eq!(context.expected, Some(committed));

    let refusal = |bytes: &[u8]| SavedContext::decode(bytes).unwrap_err().to_string();
    assert!(refusal(&bytes[..bytes.len() - 1]).contains("damaged"));
    assert!(refusal(b"monomove-block-context 2\n").contains("version 2"));
    assert!(refusal(b"{}").contains("not a block's context"));
}

#[test]
fn every_part_of_a_result_is_compared() {
    let cases: [(Planted<Error>, &str); 11] = [
        (
            |mut all| {
                Ok((
                    all.outputs[1] = TransactionOutput::empty(TransactionStatus::Retry),
                    all,
                )
                    .1)
            },
            "1: status",
        ),
        (
            |all| with_writes(all, |writes| drop(writes.remove(0))),
            "MonoMove gave None",
        ),
        (
            |all| {
                with_writes(all, |w| {
                    w.push((StateKey::raw(b"x"), WriteOp::Deletion(None)))
                })
            },
            "expected None",
        ),
        (
            |all| {
                with_writes(all, |w| {
                    w[0].1 = WriteOp::Modification(StateValue::new(vec![].into(), None))
                })
            },
            "byte 0",
        ),
        (
            |all| with_writes(all, |w| *w[0].1.metadata_mut() = None),
            "metadata of the write",
        ),
        (
            |mut all| Ok((all.outputs[1].events_mut()[0].data_mut().push(9), all).1),
            "MonoMove gave 0x09",
        ),
        (
            |mut all| Ok((all.outputs[1].events_mut().pop(), all).1),
            "number of events",
        ),
        (
            |mut all| Ok((all.outputs.pop(), all).1),
            "number of outputs: expected 3, MonoMove gave 2",
        ),
        (|all| Ok(Outcome::new(all.outputs, None)), "block epilogue"),
        (
            |mut all| Ok((all.hot_keys.push(StateKey::raw(b"x")), all).1),
            "hot key 0: expected no more",
        ),
        (|_| Err(fatal()), "expected outputs"),
    ];
    for (in_monomove, report) in cases {
        let (switch, metrics) = switch(Backend::Shadow, None);
        let block = PlantedBlock {
            in_monomove,
            proposal: true,
            ..PlantedBlock::transfer(&mut Chain::new(2))
        };
        let (committed, log) = logged(|| switch.execute(&block).unwrap());
        assert!(log.contains(report), "no `{report}` in {log}");
        assert_eq!(
            (committed, metrics.read().differences),
            (block.run_cold(&block.state), 1)
        );
    }
}

#[test]
fn a_planted_error_falls_back_with_the_right_output() {
    let cases: [(Planted<Error>, Cause); 6] = [
        (
            |_| Err(Unsupported::new(UnsupportedKind::Native, "0x1::m::f").into()),
            Cause::Native,
        ),
        (
            |_| Err(Unsupported::new(UnsupportedKind::Feature, "flag").into()),
            Cause::Feature,
        ),
        (|_| Err(StateError::new("disk").into()), Cause::StateRead),
        (|_| Err(fatal()), Cause::Fatal),
        (|_| Err(Error::Internal("planted".into())), Cause::Internal),
        (
            |_| {
                if catches_panics_here() {
                    panic!("planted")
                } else {
                    Err(fatal())
                }
            },
            Cause::Panic,
        ),
    ];
    for (in_monomove, cause) in cases {
        let (switch, metrics) = switch(Backend::MonoMove, None);
        let mut chain = Chain::new(2);
        let block = PlantedBlock {
            in_monomove,
            in_reference: with_gas,
            ..PlantedBlock::transfer(&mut chain)
        };
        let (committed, log) = logged(|| switch.execute(&block));
        assert_eq!(committed, with_gas(block.run_cold(&block.state)));
        assert!(
            log.contains(cause.label()) && !catches_panics_here(),
            "{log}"
        );
        let counted: Vec<_> = metrics
            .read()
            .samples()
            .filter(|s| s.cause.is_some() && s.value > 0)
            .collect();
        assert!(
            matches!(counted[..], [sample] if sample.cause == Some(cause) && sample.value == 1)
        );
        assert_eq!(metrics.read().blocks_on_monomove, 0);
    }
}

#[test]
fn the_next_block_starts_from_what_was_committed() {
    let unsupported: Planted<Error> =
        |_| Err(Unsupported::new(UnsupportedKind::Behaviour, "planted").into());
    for (backend, in_monomove) in [(Backend::MonoMove, unsupported), (Backend::Shadow, Ok)] {
        let (switch, metrics) = switch(backend, None);
        let mut chain = Chain::new(2);
        // MonoMove runs the transfer and caches its writes, but the node commits none of them.
        let in_reference = |all| with_writes(all, Vec::clear);
        let block = PlantedBlock {
            in_monomove,
            in_reference,
            ..PlantedBlock::transfer(&mut chain)
        };
        chain.apply(&switch.execute(&block).unwrap().outputs);
        let differences = metrics.read().differences;
        let next = PlantedBlock::transfer(&mut chain);
        let status = TransactionStatus::Discard(StatusCode::SEQUENCE_NUMBER_TOO_NEW);
        assert_eq!(switch.execute(&next).unwrap().outputs[1].status(), &status);
        assert_eq!(metrics.read().differences, differences);
    }
}

#[test]
fn only_a_shadow_runs_an_unproven_state() {
    let mut genesis = Genesis::default();
    genesis.set_gas_version(55);
    for (backend, unproven, fallbacks) in [(Backend::Shadow, 1, 0), (Backend::MonoMove, 0, 1)] {
        let (switch, metrics) = switch(backend, None);
        let block = PlantedBlock::transfer(&mut Chain::from_genesis(&genesis, 2));
        assert!(switch.execute(&block).is_ok() && block.reference_runs.get() == 1);
        let seen = metrics.read();
        assert_eq!(seen.blocks_unproven, unproven);
        assert_eq!(seen.fallbacks(Cause::GasVersion), fallbacks);
    }
}

#[test]
fn a_gas_version_that_is_not_supported_is_counted_and_not_saved() {
    let root = tempfile::tempdir().unwrap();
    let (switch, metrics) = switch(Backend::Shadow, Some(root.path()));
    let mut genesis = Genesis::default();
    genesis.gas.feature_version = 9_999;
    let block = PlantedBlock::transfer(&mut Chain::from_genesis(&genesis, 2));
    assert!(switch.execute(&block).is_ok() && block.reference_runs.get() == 1);
    let seen = metrics.read();
    assert_eq!(
        (
            seen.fallbacks(Cause::GasVersion),
            seen.blocks_compared,
            seen.blocks_saved
        ),
        (1, 0, 0)
    );
}

#[test]
fn a_block_fails_only_as_the_reference_fails_it() {
    let cases: [(Backend, Planted<Error>, u64); 3] = [
        (Backend::Shadow, |_| Err(fatal()), 0),
        (Backend::Shadow, Ok, 1),
        (Backend::MonoMove, |_| Err(fatal()), 0),
    ];
    for (backend, in_monomove, differences) in cases {
        let (switch, metrics) = switch(backend, None);
        let block = PlantedBlock {
            in_monomove,
            in_reference: |_| Err("halt"),
            ..PlantedBlock::transfer(&mut Chain::new(2))
        };
        assert_eq!(
            (switch.execute(&block), metrics.read().differences),
            (Err("halt"), differences)
        );
    }
}

#[test]
fn saving_is_bounded_and_cannot_fail_a_block() {
    let root = tempfile::tempdir().unwrap();
    let block = PlantedBlock {
        in_reference: with_gas,
        proposal: true,
        ..PlantedBlock::transfer(&mut Chain::new(2))
    };
    let (saving, metrics) = switch(Backend::Shadow, Some(root.path()));
    (0..4).for_each(|_| drop(saving.execute(&block).unwrap()));
    assert_eq!(
        (metrics.read().differences, metrics.read().blocks_saved),
        (4, 2)
    );
    let reports: Vec<_> = fs::read_dir(root.path())
        .unwrap()
        .map(|it| it.unwrap().path().join("report.txt"))
        .collect();
    assert_eq!(reports.len(), 2);
    assert!(
        fs::read_to_string(&reports[0])
            .unwrap()
            .ends_with(" --propose\n")
    );

    let (blocked, metrics) = switch(Backend::Shadow, Some(&reports[0]));
    let (committed, log) = logged(|| blocked.execute(&block).unwrap());
    assert_eq!(
        (committed.outputs[1].gas_used(), metrics.read().blocks_saved),
        (123_456, 0)
    );
    assert!(log.contains("could not save the block"), "{log}");
}

#[test]
fn settings_read_as_an_operator_writes_them() {
    let backends: Vec<Backend> =
        serde_json::from_str(r#"["aptos_vm", "shadow", "monomove"]"#).unwrap();
    assert_eq!(
        backends,
        [Backend::default(), Backend::Shadow, Backend::MonoMove]
    );
    let settings: Settings = serde_json::from_str(r#"{"storage_cache_mib": 3}"#).unwrap();
    let config = settings.executor_config(5);
    assert_eq!((config.threads, config.storage_cache_memory), (5, 3 << 20));
    assert_eq!(config.code_memory, ExecutorConfig::default().code_memory);
    assert!(
        serde_json::from_str::<Settings>(r#"{"thread": 3}"#)
            .unwrap_err()
            .to_string()
            .contains("unknown field")
    );
}
