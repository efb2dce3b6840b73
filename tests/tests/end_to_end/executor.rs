//! What the executor promises across threads, blocks, budgets and faults.

use monomove::{
    BlockConfig, BlockLimits, BlockOutput, Error, Executor, ExecutorConfig, ForeignBlock, Limits,
    Speculation, StateError, StateView,
    bytecode::{Address, StatusCode},
    ledger::{
        AuxiliaryInfo, BlockEndInfo, BlockEpiloguePayload, CheckedTransaction, ExecutionStatus,
        HashValue, KeyKind, PersistedAuxiliaryInfo, RawTransaction, StateKey, StateSnapshot,
        StateValue, Transaction, TransactionBlock, TransactionOutput, TransactionPayload,
        TransactionStatus, decode, encode,
    },
};
use monomove_sandbox::{APPS, Account, Chain, Genesis, Random, Traffic, assembler, calls};
use std::borrow::Cow;

const SUCCESS: TransactionStatus = TransactionStatus::Keep(ExecutionStatus::Success);

fn executor(threads: usize, adjust: impl FnOnce(&mut ExecutorConfig)) -> Executor {
    let mut config = ExecutorConfig::with_threads(threads);
    config.speculation = Speculation::Always;
    adjust(&mut config);
    Executor::new(config).unwrap()
}

fn checked(block: TransactionBlock) -> Vec<CheckedTransaction> {
    block
        .transactions
        .into_iter()
        .map(CheckedTransaction::assume_valid)
        .collect()
}

/// A block in which user `n` sends the `n`th payload.
fn block_of(
    chain: &mut Chain,
    payloads: impl IntoIterator<Item = TransactionPayload>,
) -> Vec<CheckedTransaction> {
    let signed = chain
        .accounts
        .iter_mut()
        .zip(payloads)
        .map(|(account, payload)| account.sign(payload))
        .collect();
    checked(chain.block(signed))
}

fn counting(function: &str, count: usize) -> Vec<TransactionPayload> {
    vec![calls::app("counter", function, &[]); count]
}

fn id(number: u8) -> HashValue {
    HashValue([number; 32])
}

fn limits(adjust: impl FnOnce(&mut BlockLimits)) -> BlockConfig<'static> {
    let mut limits = BlockLimits::default();
    limits.gas.add_outcome_onchain = true;
    limits.hotness_in_epilogue = true;
    adjust(&mut limits);
    let mut config = BlockConfig::proposal(id(0), id(1));
    config.limits = Limits::Given(limits);
    config
}

fn retries(block: &BlockOutput) -> usize {
    block
        .outputs
        .iter()
        .filter(|output| *output.status() == TransactionStatus::Retry)
        .count()
}

fn effective_gas(block: &BlockOutput) -> u64 {
    match &block.epilogue {
        Some(Transaction::BlockEpilogue(BlockEpiloguePayload::V2 {
            block_end_info:
                BlockEndInfo::V0 {
                    block_effective_block_gas_units,
                    ..
                },
            ..
        })) => *block_effective_block_gas_units,
        other => panic!("unexpected epilogue {other:?}"),
    }
}

/// Publishes a version of `0xcafe::stepper`, whose `step` increments the plain counter `times` times.
fn publish_stepper(chain: &mut Chain, times: usize) -> Transaction {
    let source = format!(
        "module 0xcafe::stepper {{ public entry fun step() {{ {} }} }}",
        "counter::increment() ".repeat(times)
    );
    chain
        .developer
        .sign(calls::publish(&[assembler().module(&source).unwrap()]))
}

fn step(chain: &mut Chain, user: usize) -> Transaction {
    chain.accounts[user].sign(calls::app("stepper", "step", &[]))
}

#[test]
fn threads_and_budgets_change_no_output() {
    let mut chain = Chain::new(12);
    let mut random = Random(5);
    let mut reference = executor(1, |_| {});
    let mut others = [
        executor(2, |_| {}),
        executor(8, |config| config.block_memory = 0),
        executor(32, |config| config.storage_cache_memory = 0),
        executor(3, |config| config.reset_every_block = true),
        executor(4, |config| config.speculation = Speculation::Adaptive),
    ];
    for number in 0..4 {
        let block = checked(chain.traffic(Traffic::Contended, 100, &mut random));
        let mut config = limits(|limits| limits.gas.conflict_penalty_window = Some(9));
        config.place = BlockConfig::proposal(id(number), id(number + 1)).place;
        reference.forget_values();
        let expected = reference
            .execute_block(&block, &chain.state, &config)
            .unwrap();
        assert!(
            expected
                .outputs
                .iter()
                .filter(|output| *output.status() == SUCCESS)
                .count()
                > 50
        );
        for other in &mut others {
            let found = other.execute_block(&block, &chain.state, &config).unwrap();
            assert_eq!(
                (&found.outputs, &found.epilogue),
                (&expected.outputs, &expected.epilogue)
            );
        }
        chain.apply(&expected.outputs);
    }
    assert!(others[1].stats().totals.flushes > 400);
    assert_eq!(
        (
            others[2].stats().storage_cache_bytes,
            others[3].stats().resets
        ),
        (0, 4)
    );
}

#[test]
fn fees_and_aggregators_cause_no_conflict() {
    let mut chain = Chain::new(200);
    let block = block_of(&mut chain, counting("take_ticket", 200));
    let output = executor(4, |_| {})
        .execute_block(&block[1..], &chain.state, &BlockConfig::default())
        .unwrap();
    chain.apply(&output.outputs);
    assert_eq!(
        (chain.counter("Deferred"), output.stats.executions),
        (Some(200), 200)
    );
    for (number, output) in (1u64..).zip(&output.outputs) {
        assert_eq!(output.events()[0].data(), number.to_le_bytes());
    }
}

#[test]
fn testing_for_a_resource_does_not_conflict_with_writing_it() {
    let mut chain = Chain::new(100);
    let mut executor = executor(4, |_| {});
    let source = "module 0xcafe::flag {
        struct Flag has key { n: u64 }
        fun init_module(owner: &signer) { move_to<Flag>(owner, pack Flag(0)) }
        entry fun raise() { let flag: &mut Flag = borrow_global_mut<Flag>(@0xcafe) flag.n = add(flag.n, 1) }
        entry fun test() { if not(exists<Flag>(@0xcafe)) { abort(1) } }
    }";
    let publish = chain
        .developer
        .sign(calls::publish(&[assembler().module(source).unwrap()]));
    let block = checked(chain.block(vec![publish]));
    let published = executor
        .execute_block(&block, &chain.state, &BlockConfig::default())
        .unwrap();
    chain.apply(&published.outputs);
    let Chain {
        accounts,
        developer,
        ..
    } = &mut chain;
    let pair = |user: &mut Account| {
        [
            developer.sign(calls::app("flag", "raise", &[])),
            user.sign(calls::app("flag", "test", &[])),
        ]
    };
    let block: Vec<_> = accounts
        .iter_mut()
        .flat_map(pair)
        .map(CheckedTransaction::assume_valid)
        .collect();
    let output = executor
        .execute_block(&block, &chain.state, &BlockConfig::default())
        .unwrap();
    assert!(
        output
            .outputs
            .iter()
            .all(|output| *output.status() == SUCCESS)
    );
    assert_eq!(output.stats.executions, 200);
}

#[test]
fn values_are_kept_for_the_next_block_and_never_shown_to_a_fork() {
    let mut chain = Chain::new(3);
    let mut executor = executor(2, |_| {});
    let first = block_of(&mut chain, counting("increment", 3));
    let cold = executor
        .execute_block(&first, &chain.state, &BlockConfig::proposal(id(0), id(1)))
        .unwrap();
    chain.apply(&cold.outputs);

    let second = block_of(&mut chain, counting("increment", 2));
    let warm = executor
        .execute_block(&second, &chain.state, &BlockConfig::proposal(id(1), id(2)))
        .unwrap();
    let rival = executor
        .execute_block(&second, &chain.state, &BlockConfig::proposal(id(1), id(3)))
        .unwrap();
    assert!(warm.stats.storage_reads == 0 && rival.stats.storage_reads > 0);
    assert_eq!(rival.outputs, warm.outputs);
    chain.apply(&rival.outputs);
    assert_eq!(chain.counter("Plain"), Some(5));
}

#[test]
fn an_upgrade_takes_effect_at_the_next_transaction_and_only_on_its_fork() {
    for threads in [1, 8] {
        let mut chain = Chain::new(4);
        let mut executor = executor(threads, |_| {});
        let signed = vec![
            publish_stepper(&mut chain, 1),
            step(&mut chain, 0),
            publish_stepper(&mut chain, 10),
            step(&mut chain, 1),
        ];
        let block = checked(chain.block(signed));
        let output = executor
            .execute_block(&block, &chain.state, &BlockConfig::proposal(id(0), id(1)))
            .unwrap();
        chain.apply(&output.outputs);
        assert_eq!(chain.counter("Plain"), Some(11));

        let mut fork = chain.clone();
        let signed = vec![publish_stepper(&mut fork, 20), step(&mut fork, 2)];
        let block = checked(fork.block(signed));
        let output = executor
            .execute_block(&block, &fork.state, &BlockConfig::proposal(id(1), id(2)))
            .unwrap();
        fork.apply(&output.outputs);
        let signed = vec![step(&mut chain, 3)];
        let block = checked(chain.block(signed));
        let output = executor
            .execute_block(&block, &chain.state, &BlockConfig::proposal(id(1), id(3)))
            .unwrap();
        chain.apply(&output.outputs);
        assert_eq!(
            (fork.counter("Plain"), chain.counter("Plain")),
            (Some(31), Some(21))
        );
    }
}

#[test]
fn the_end_of_an_epoch_leaves_the_rest_to_retry_with_no_epilogue() {
    let mut chain = Chain::new(20);
    let mut signed: Vec<_> = chain
        .accounts
        .iter_mut()
        .map(|user| user.sign(calls::app("counter", "increment", &[])))
        .collect();
    signed.insert(7, chain.root.sign(calls::next_epoch()));
    let block = checked(chain.block(signed));
    let output = executor(8, |_| {})
        .execute_block(&block, &chain.state, &limits(|_| {}))
        .unwrap();
    chain.apply(&output.outputs);
    assert_eq!(
        (
            chain.counter("Plain"),
            retries(&output),
            output.outputs.len()
        ),
        (Some(7), 13, 22)
    );
    assert_eq!(output.epilogue, None);
}

#[test]
fn conflicts_weigh_on_the_gas_limit() {
    let run = |function, gas_limit| {
        let mut chain = Chain::new(6);
        let config = limits(|limits| {
            (limits.gas.conflict_penalty_window, limits.gas.gas_limit) = (Some(3), gas_limit)
        });
        let block = block_of(&mut chain, counting(function, 6));
        let output = executor(4, |_| {})
            .execute_block(&block[1..], &chain.state, &config)
            .unwrap();
        let each = output.fees[0].execution_gas_units + output.fees[0].io_gas_units;
        (effective_gas(&output), each, retries(&output))
    };
    let (total, each, _) = run("increment_deferred", None);
    assert_eq!(total, 6 * each);
    let (total, each, _) = run("increment", None);
    assert_eq!(total, (1 + 2 + 3 + 3 + 3 + 3) * each);
    assert_eq!(run("increment", Some(6 * each)), (6 * each, each, 3));
    assert_eq!(run("increment", Some(6 * each + 1)), (9 * each, each, 2));
}

#[test]
fn the_epilogue_pays_proposers_and_names_what_was_only_read() {
    let mut chain = Chain::new(3);
    let block = block_of(
        &mut chain,
        [
            counting("increment", 2),
            vec![calls::app("work", "fail", &[1])],
        ]
        .concat(),
    );
    let auxiliary = [0, 4, 9, 9]
        .map(|proposer| AuxiliaryInfo::new(PersistedAuxiliaryInfo::None, Some(proposer)));
    let config = limits(|limits| {
        (limits.gas.conflict_penalty_window, limits.gas_price_to_burn) = (Some(2), Some(70))
    });
    let output = executor(2, |_| {})
        .execute_block(&block, &chain.state, &config.with_auxiliary(&auxiliary))
        .unwrap();
    let Some(Transaction::BlockEpilogue(epilogue)) = &output.epilogue else {
        panic!("no epilogue")
    };
    let earned = |index: usize| output.outputs[index].gas_used() * (Account::GAS_PRICE - 70);
    assert_eq!(
        epilogue.fee_distribution(),
        Some(&[(4, earned(1)), (9, earned(2))].into())
    );

    let hot = epilogue.hot_keys().unwrap();
    assert!(hot.iter().eq(&output.hot_keys));
    assert!(
        hot.contains(&StateKey::module(&APPS, "work"))
            && !hot.contains(&StateKey::module(&APPS, "swap"))
    );
    let plain = StateKey::resource(&APPS, &"0xcafe::counter::Plain".parse().unwrap()).unwrap();
    assert!(output.outputs[1].write_set().get(&plain).is_some() && !hot.contains(&plain));
}

/// The slots that become hot when the root account publishes this module.
fn hot_after_publishing(source: &str) -> (TransactionStatus, Vec<StateKey>) {
    let mut genesis = Genesis::default();
    let mut assembler = assembler();
    genesis.modules.push(
        assembler
            .module("module 0x1::idle { public fun rest() {} }")
            .unwrap(),
    );
    let mut chain = Chain::from_genesis(&genesis, 0);
    let publish = chain
        .root
        .sign(calls::publish(&[assembler.module(source).unwrap()]));
    let block = checked(chain.block(vec![publish]));
    let config = limits(|limits| limits.gas.conflict_penalty_window = Some(2));
    let output = executor(1, |_| {})
        .execute_block(&block, &chain.state, &config)
        .unwrap();
    (output.outputs[1].status().clone(), output.hot_keys)
}

#[test]
fn publishing_makes_hot_the_modules_that_it_looks_up_and_no_others() {
    let [idle, fresh] = ["idle", "fresh"].map(|name| StateKey::module(&Address::ONE, name));
    let (status, hot) = hot_after_publishing("module 0x1::fresh { fun f() { idle::rest() } }");
    assert_eq!(
        (status, hot.contains(&idle), hot.contains(&fresh)),
        (SUCCESS, true, true)
    );
    // This one is refused before anything is looked up.
    let (status, hot) =
        hot_after_publishing("module 0x1::fresh { native entry fun g() fun f() { idle::rest() } }");
    assert_ne!(status, SUCCESS);
    assert!(!hot.contains(&idle) && !hot.contains(&fresh));
}

#[test]
fn a_first_transaction_reads_its_account_only_once_its_price_is_accepted() {
    let hot_at = |gas_unit_price, max_gas_amount| {
        let mut chain = Chain::new(1);
        let raw = chain.accounts[0].raw(calls::app("counter", "increment", &[]));
        let first = RawTransaction {
            gas_unit_price,
            max_gas_amount,
            ..raw
        };
        let account =
            StateKey::resource(&first.sender, &"0x1::account::Account".parse().unwrap()).unwrap();
        chain.state.remove(&account);
        let block = [CheckedTransaction::assume_valid(
            chain.accounts[0].sign_raw(first),
        )];
        let config = limits(|limits| limits.gas.conflict_penalty_window = Some(2));
        let output = executor(1, |_| {})
            .execute_block(&block, &chain.state, &config)
            .unwrap();
        let hot = [account, StateKey::module(&Address::ONE, "account")]
            .map(|key| output.hot_keys.contains(&key));
        (output.outputs[0].status().clone(), hot)
    };
    let discard = TransactionStatus::Discard;
    assert_eq!(
        hot_at(u64::MAX, 10),
        (
            discard(StatusCode::GAS_UNIT_PRICE_ABOVE_MAX_BOUND),
            [false; 2]
        )
    );
    let too_poor = discard(StatusCode::MAX_GAS_UNITS_BELOW_MIN_TRANSACTION_GAS_UNITS);
    assert_eq!(hot_at(Account::GAS_PRICE, 10), (too_poor, [true; 2]));
}

#[test]
fn naming_an_abort_makes_its_module_hot_though_none_of_its_code_ran() {
    let mut genesis = Genesis::default();
    genesis.modules.push(
        assembler()
            .module("module 0xcafe::text { entry fun take(s: string::String) {} }")
            .unwrap(),
    );
    let mut chain = Chain::from_genesis(&genesis, 1);
    let TransactionPayload::EntryFunction(mut call) = calls::app("text", "take", &[]) else {
        panic!("not a call")
    };
    call.args.push(vec![1, 0xff]);
    let block = block_of(&mut chain, [TransactionPayload::EntryFunction(call)]);
    let config = limits(|limits| limits.gas.conflict_penalty_window = Some(2));
    let output = executor(1, |_| {})
        .execute_block(&block, &chain.state, &config)
        .unwrap();
    assert!(matches!(
        output.outputs[1].status(),
        TransactionStatus::Keep(ExecutionStatus::MoveAbort { .. })
    ));
    assert!(
        output
            .hot_keys
            .contains(&StateKey::module(&Address::ONE, "string"))
    );
}

#[test]
fn what_lies_past_the_end_of_the_gas_is_not_read() {
    let source = format!(
        "module 0xcafe::late {{ struct Mark has key {{ a: bool }} entry fun look() {{ {} exists<Mark>(@0xcafe) pop }} }}",
        "1 pop ".repeat(5000)
    );
    let mut genesis = Genesis::default();
    genesis.modules.push(assembler().module(&source).unwrap());
    let mut chain = Chain::from_genesis(&genesis, 1);
    let raw = chain.accounts[0].raw(calls::app("late", "look", &[]));
    let mark = StateKey::resource(&APPS, &"0xcafe::late::Mark".parse().unwrap()).unwrap();
    let config = limits(|limits| limits.gas.conflict_penalty_window = Some(2));
    let [mut fast, mut precise] =
        [false, true].map(|precise| executor(1, |config| config.precise = precise));
    let mut endings = Vec::new();
    for max_gas_amount in 1..60 {
        let block = [CheckedTransaction::check(chain.accounts[0].sign_raw(
            RawTransaction {
                max_gas_amount,
                ..raw.clone()
            },
        ))];
        let [fast, precise] = [&mut fast, &mut precise]
            .map(|it| it.execute_block(&block, &chain.state, &config).unwrap());
        assert_eq!(
            fast.epilogue, precise.epilogue,
            "with {max_gas_amount} units"
        );
        endings.push((
            fast.outputs[0].status().clone(),
            fast.hot_keys.contains(&mark),
        ));
    }
    assert!(endings.contains(&(TransactionStatus::Keep(ExecutionStatus::OutOfGas), false)));
    assert_eq!(endings.last(), Some(&(SUCCESS, true)));
}

/// A block whose host keeps transactions as BCS, and wants of each output its gas alone.
struct Encoded(Vec<Vec<u8>>);

impl ForeignBlock for Encoded {
    type Output = u64;

    fn count(&self) -> usize {
        self.0.len()
    }

    fn transaction(&self, index: usize) -> Result<Cow<'_, CheckedTransaction>, Error> {
        let transaction =
            decode(&self.0[index]).map_err(|_| Error::Internal(format!("transaction {index}")))?;
        Ok(Cow::Owned(CheckedTransaction::assume_valid(transaction)))
    }

    fn sender(&self, _: usize) -> Option<Address> {
        None
    }

    fn output(&self, output: TransactionOutput) -> Result<u64, Error> {
        Ok(output.gas_used())
    }
}

#[test]
fn a_block_in_the_hosts_types_fails_only_on_a_transaction_that_it_reaches() {
    let mut chain = Chain::new(6);
    let block = block_of(&mut chain, counting("increment", 6));
    let config = limits(|limits| limits.gas.gas_limit = Some(10));
    let mut executor = executor(4, |_| {});
    let plain = executor
        .execute_block(&block, &chain.state, &config)
        .unwrap();
    assert!((1..6).contains(&retries(&plain)));
    let gas: Vec<_> = plain
        .outputs
        .iter()
        .map(TransactionOutput::gas_used)
        .collect();

    let mut with_broken = |index: usize| {
        let mut encoded = Encoded(
            block
                .iter()
                .map(|checked| encode(checked.transaction()).unwrap())
                .collect(),
        );
        encoded.0[index].clear();
        executor.execute_foreign(&encoded, &chain.state, &config)
    };
    assert!(matches!(with_broken(1), Err(Error::Internal(message)) if message == "transaction 1"));
    let output = with_broken(6).unwrap();
    assert_eq!((output.outputs, output.epilogue), (gas, plain.epilogue));
}

#[test]
fn the_memory_cut_off_falls_in_one_place_on_any_number_of_threads() {
    let mut chain = Chain::new(30);
    let block = checked(chain.traffic(Traffic::Contended, 100, &mut Random(1)));
    let [one, many] = [1, 8].map(|threads| {
        let mut executor = executor(threads, |config| config.cut_off_memory = Some(20_000));
        executor
            .execute_block(&block, &chain.state, &BlockConfig::default())
            .unwrap()
    });
    assert!((1..100).contains(&retries(&one)));
    assert_eq!(one.outputs, many.outputs);
}

/// Misbehaves on slots of one kind.
struct Faulty<'a>(&'a StateSnapshot, KeyKind, fn() -> StateError);

impl StateView for Faulty<'_> {
    fn get(&self, key: &StateKey) -> Result<Option<StateValue>, StateError> {
        if key.kind() == self.1 {
            Err(self.2())
        } else {
            StateView::get(self.0, key)
        }
    }
}

#[test]
fn a_failing_view_ends_the_block_and_leaves_the_executor_sound() {
    let mut chain = Chain::new(10);
    let block = checked(chain.traffic(Traffic::Contended, 60, &mut Random(2)));
    let config = BlockConfig::chunk(0, 0);
    let expected = executor(1, |_| {})
        .execute_block(&block, &chain.state, &config)
        .unwrap();
    for threads in [1, 4] {
        let mut executor = executor(threads, |_| {});
        for kind in [
            KeyKind::Module,
            KeyKind::Resource,
            KeyKind::ResourceGroup,
            KeyKind::TableItem,
        ] {
            let failed = executor.execute_block(
                &block,
                &Faulty(&chain.state, kind, || StateError::new("no disk")),
                &config,
            );
            assert!(
                matches!(&failed, Err(Error::State(cause)) if cause.to_string() == "no disk"),
                "{failed:?}"
            );
            let crash = || std::panic::resume_unwind(Box::new("a bug"));
            let failed =
                executor.execute_block(&block, &Faulty(&chain.state, kind, crash), &config);
            assert!(
                matches!(&failed, Err(Error::Panic(message)) if message == "a bug"),
                "{failed:?}"
            );
            assert_eq!(
                executor
                    .execute_block(&block, &chain.state, &config)
                    .unwrap()
                    .outputs,
                expected.outputs
            );
            executor.forget_values();
        }
    }
}

#[test]
fn caches_stay_within_their_budgets_from_block_to_block() {
    let mut chain = Chain::new(50);
    let mut random = Random(3);
    let mut executor = executor(2, |config| {
        (config.storage_cache_memory, config.code_memory) = (400_000, 10_000)
    });
    for number in 0..10 {
        let block = checked(chain.traffic(Traffic::Contended, 50, &mut random));
        let output = executor
            .execute_block(
                &block,
                &chain.state,
                &BlockConfig::chunk(number, number + 1),
            )
            .unwrap();
        chain.apply(&output.outputs);
        assert!(
            output.stats.flushes > 0,
            "code must be dropped inside the block too"
        );
        let stats = executor.stats();
        assert!(
            stats.storage_cache_bytes <= 400_000 && stats.code_bytes <= 10_000,
            "{stats:?}"
        );
    }
    assert!(executor.stats().resets > 0);
}

#[test]
fn an_empty_block_has_no_epilogue_and_no_threads_is_refused() {
    let output = executor(2, |_| {})
        .execute_block(&[], &StateSnapshot::default(), &limits(|_| {}))
        .unwrap();
    assert!(output.outputs.is_empty() && output.epilogue.is_none());
    assert!(matches!(
        Executor::new(ExecutorConfig::with_threads(0)),
        Err(Error::Config(_))
    ));
}
