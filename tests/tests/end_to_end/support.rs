//! Proven, unproven and unsupported states.

use monomove::bytecode::{Address, Identifier, ModuleName, StructTag};
use monomove::ledger::{StateKey, StateValue, check_block, encode};
use monomove::support::{FindingKind, Verdict};
use monomove::{BlockConfig, BlockOutput, Error, Executor, ExecutorConfig, UnsupportedKind};
use monomove_sandbox::{Chain, Genesis, assembler, calls};
use std::num::NonZeroUsize;

fn executor(allow_unproven: bool) -> Executor {
    let mut config = ExecutorConfig::default();
    config.allow_unproven = allow_unproven;
    Executor::new(config).unwrap()
}

fn changed(change: impl FnOnce(&mut Genesis)) -> Chain {
    let mut genesis = Genesis::default();
    change(&mut genesis);
    Chain::from_genesis(&genesis, 1)
}

fn priced(version: u64, name: &str) -> Chain {
    changed(|genesis| {
        genesis.set_gas_version(version);
        genesis.gas.entries.push((name.into(), 7));
    })
}

fn increment(chain: &mut Chain, executor: &mut Executor) -> Result<BlockOutput, Error> {
    let transaction = chain.accounts[0].sign(calls::app("counter", "increment", &[]));
    let block = check_block(vec![transaction], NonZeroUsize::MIN);
    let output = executor.execute_block(&block, &chain.state, &BlockConfig::default());
    if let Ok(output) = &output {
        chain.apply(&output.outputs);
    }
    output
}

#[test]
fn every_version_from_3_to_54_is_proven() {
    let executor = executor(false);
    for version in 3..=54 {
        let chain = changed(|genesis| genesis.set_gas_version(version));
        let support = executor.support(&chain.state).unwrap();
        assert_eq!(support.gas_version, Some(version));
        assert_eq!(support.verdict(), Verdict::Proven, "{support:?}");
    }
}

#[test]
fn a_proven_state_is_not_marked_by_the_opt_in() {
    let mut executor = executor(true);
    assert!(
        !increment(&mut Chain::new(1), &mut executor)
            .unwrap()
            .unproven
    );
    assert_eq!(executor.stats().unproven_blocks, 0);
}

#[test]
fn anything_newer_is_named_and_runs_only_by_the_opt_in() {
    use FindingKind::*;
    let traversal = "misc.value_traversal.base";
    for (mut chain, kind, name) in [
        (
            changed(|genesis| genesis.set_gas_version(55)),
            NewerGasVersion,
            "55",
        ),
        (
            changed(|genesis| genesis.set_flag(200, true)),
            UnknownFlag,
            "200",
        ),
        (
            changed(|genesis| genesis.set_flag(126, true)),
            UnprovenFlag,
            "126",
        ),
        (priced(54, "instr.teleport"), UnknownPrice, "instr.teleport"),
        (priced(52, traversal), UnknownPrice, traversal),
        (priced(54, traversal), UnprovenPrice, traversal),
        (
            priced(54, "misc.abs_val.closure_v2"),
            UnappliedPrice,
            "closure_v2",
        ),
    ] {
        let support = executor(false).support(&chain.state).unwrap();
        assert_eq!(support.verdict(), Verdict::Unproven, "{name}");
        assert_eq!(support.findings[0].kind, kind, "{name}");
        assert!(support.findings[0].name.contains(name), "{support:?}");

        let mut bold = executor(true);
        let output = increment(&mut chain, &mut bold).unwrap();
        assert!(
            output.unproven && output.outputs[0].status().is_kept(),
            "{name}"
        );
        assert_eq!(bold.stats().unproven_blocks, 1);

        let Err(Error::Unsupported(refusal)) = increment(&mut chain, &mut executor(false)) else {
            panic!("{name} was ignored")
        };
        assert!(refusal.name.contains(name), "{refusal}");
    }
}

#[test]
fn a_version_that_is_far_off_is_unsupported_even_with_the_opt_in() {
    for version in [2, 59] {
        let mut chain = changed(|genesis| genesis.set_gas_version(version));
        let mut executor = executor(true);
        assert_eq!(
            executor.support(&chain.state).unwrap().verdict(),
            Verdict::Unsupported
        );
        let Err(Error::Unsupported(refusal)) = increment(&mut chain, &mut executor) else {
            panic!("version {version} ran")
        };
        assert_eq!(refusal.kind, UnsupportedKind::GasVersion);
    }
}

#[test]
fn a_native_that_is_missing_is_found_through_the_list_of_packages() {
    let source = "module 0x1::future { public native fun foretell(): u64 }";
    let mut chain = changed(|genesis| genesis.modules.extend(assembler().modules(source).unwrap()));
    let findings = |chain: &Chain, also: &[ModuleName]| {
        let support = executor(false)
            .support_with_natives(&chain.state, also)
            .unwrap();
        Vec::from_iter(support.findings.iter().map(ToString::to_string))
    };
    let expected = ["native 0x1::future::foretell is not implemented"];
    assert!(findings(&chain, &[]).is_empty());
    let future = ModuleName::new(Address::ONE, Identifier::new("future").unwrap());
    assert_eq!(findings(&chain, &[future]), expected);

    // One package of one module. Each zero is an empty field.
    let package = (
        ("Future", 1u8, 0u64, [0u8; 2]),
        vec![("future", [0u8; 3])],
        [0u8; 2],
    );
    let tag = StructTag::framework("code", "PackageRegistry", vec![]);
    let key = StateKey::resource(&Address::ONE, &tag).unwrap();
    chain.state.insert(
        key.clone(),
        StateValue::new(encode(&vec![package]).unwrap().into(), None),
    );
    assert_eq!(findings(&chain, &[]), expected);

    chain
        .state
        .insert(key, StateValue::new(vec![9].into(), None));
    assert_eq!(
        findings(&chain, &[]),
        ["the state's package registry at 0x1 is malformed"]
    );
}

#[test]
fn a_load_pays_for_the_size_of_its_value_where_the_schedule_says_so() {
    let execution_gas = |price: u64| {
        let mut chain = changed(|genesis| {
            genesis.set_gas_version(55);
            genesis
                .gas
                .entries
                .push(("misc.value_traversal.base".into(), price));
        });
        increment(&mut chain, &mut executor(true)).unwrap();
        increment(&mut chain, &mut executor(true)).unwrap().outputs[0].gas_used()
    };
    assert!(execution_gas(50_000_000) > execution_gas(0));
}
