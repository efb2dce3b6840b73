//! Proven, unproven and unsupported states, and those that a file holds only in part.

use crate::{
    history::{sample_node, whole, with_wrong_gas},
    node::{MockNode, Recording},
    support::{Folder, SAMPLE, Sample},
};
use monomove::{
    bytecode::Address,
    ledger::{
        config::{ChainId, Feature, Features, GasSchedule, OnChainConfig},
        *,
    },
};
use monomove_sandbox::{Account, Chain, Random, Traffic};
use serde_json::json;

fn schedule_with(change: impl FnOnce(&mut GasSchedule)) -> StateValue {
    let mut schedule =
        GasSchedule::decode(SAMPLE.state.get(&GasSchedule::key()).unwrap().bytes()).unwrap();
    change(&mut schedule);
    StateValue::new(encode(&schedule).unwrap().into(), None)
}

fn with_unknown_price() -> Sample {
    let mut sample = SAMPLE.clone();
    let schedule = schedule_with(|schedule| schedule.entries.push(("instr.teleport".into(), 7)));
    sample.state.insert(GasSchedule::key(), schedule);
    sample
}

#[test]
fn support_exits_0_only_for_a_proven_state() {
    let folder = Folder::with_sample();
    folder
        .run("support state")
        .ends(0, &["proven (gas version 52)"]);
    let node = MockNode::serve(Recording::of(&with_unknown_price()));
    let ran = folder.run(&format!("support --node {} --format jsonl", node.url));
    let answer = ran.ends(3, &[]).json().remove(0);
    assert_eq!(answer["verdict"], "unproven");
    assert_eq!(
        [
            &answer["findings"][0]["kind"],
            &answer["findings"][0]["name"]
        ],
        ["unknown_price", "instr.teleport"]
    );

    let mut state = SAMPLE.state.clone();
    state.insert(
        GasSchedule::key(),
        schedule_with(|schedule| schedule.feature_version = 9999),
    );
    folder.write("far", encode(&state).unwrap());
    folder
        .run("support --state far")
        .ends(3, &["unsupported", "9999"]);
}

#[test]
fn an_unproven_state_runs_against_a_record_or_when_asked() {
    let folder = Folder::with_sample();
    let sample = with_unknown_price();
    folder.write("state", encode(&sample.state).unwrap());
    folder.run("replay .").ends(3, &["instr.teleport"]);
    let asked = folder
        .run("replay . --unproven --format jsonl")
        .ends(0, &["the state is unproven"]);
    assert!(asked.json().iter().all(|row| row["unproven"] == true));
    folder.write("rows", asked.out);
    folder
        .run("replay . --expect rows")
        .ends(0, &["all as expected", "the state is unproven"]);
    let node = MockNode::serve(Recording::of(&sample));
    folder.run(&whole(&node)).ends(
        0,
        &["342 match", "342 transactions ran on an unproven state"],
    );
}

#[test]
fn unsupported_versions_are_not_fetched() {
    // The chain can run only from version 201 on, which is inside a block.
    let mut recording = Recording::of(&SAMPLE);
    let schedules = recording.slots.get_mut(&GasSchedule::key()).unwrap();
    schedules.insert(200, SAMPLE.state.get(&GasSchedule::key()).cloned());
    schedules.retain(|version, _| *version >= 200);
    schedules.insert(
        0,
        Some(schedule_with(|schedule| schedule.feature_version = 9999)),
    );
    let node = MockNode::serve(recording);
    Folder::new()
        .run(&format!("{} --no-cache", whole(&node)))
        .ends(3, &["9999", "142 match, 0 differ, 200 unsupported"]);
    assert!(
        node.take_requests()
            .iter()
            .all(|request| request.query("start").is_none_or(|start| start > 200))
    );

    Folder::new()
        .run(&format!(
            "replay --node {} --from 1 --to 150 --no-cache",
            node.url
        ))
        .ends(3, &["150 transactions: 0 match, 0 differ, 150 unsupported"]);
    assert!(node.take_requests().len() < 25);
}

#[test]
fn a_difference_on_early_mainnet_says_that_the_oracle_may_differ_too() {
    let mut sample = SAMPLE.clone();
    sample.blocks.truncate(1);
    sample.blocks[0].transactions.truncate(1);
    let mut features =
        Features::decode(sample.state.get(&Features::key()).unwrap().bytes()).unwrap();
    features.disable(
        Feature::ALL
            .iter()
            .copied()
            .find(|flag| *flag as usize == 99)
            .unwrap(),
    );
    for (key, bytes) in [
        (ChainId::key(), encode(&ChainId::MAINNET)),
        (Features::key(), encode(&features)),
    ] {
        sample
            .state
            .insert(key, StateValue::new(bytes.unwrap().into(), None));
    }
    let mut sample = sample.run_from(0);
    let (writes, events, _, status) = sample.outputs[0][0].clone().into_parts();
    sample.outputs[0][0] = TransactionOutput::new(writes, events, 1, status);
    let node = MockNode::serve(Recording::of(&sample));
    let said = ["out of its own replay checks", "without the flags 99,"];
    let folder = Folder::new();
    folder
        .run(&format!(
            "capture saved --node {} --from 1 --to 1",
            node.url
        ))
        .ends(1, &said);
    folder.run("replay saved").ends(1, &said);

    let elsewhere = MockNode::serve(Recording::of(&with_wrong_gas(&[5])));
    assert!(
        !folder
            .run(&whole(&elsewhere))
            .ends(1, &[])
            .out
            .contains("note:")
    );
}

#[test]
fn a_capture_knows_what_it_does_not_know() {
    let node = sample_node();
    let folder = Folder::new();
    folder
        .run(&format!(
            "capture saved --node {} --from 1 --to 17",
            node.url
        ))
        .ends(0, &[]);
    let sender = SAMPLE.blocks[0].transactions[1]
        .as_user()
        .unwrap()
        .raw
        .sender;
    let balance = |at: Address| {
        folder.run(&format!(
            "view 0x1::coin::balance<0x1::coin::Gold> address:{at} --state saved --format jsonl"
        ))
    };
    assert_eq!(balance(sender).ends(0, &[]).err, "");
    let stranger = Account::numbered(9999).address();
    let unknown = balance(stranger).ends(
        0,
        &["warning: the result may be wrong", "0x1::coin::Wallet"],
    );
    assert_eq!(
        unknown.json()[0]["unknown_slots"],
        json!([format!("group {stranger} 0x1::coin::Wallet")])
    );
    folder
        .run(&format!("explain saved --arg 1={stranger}"))
        .ends(0, &["warning: the result may be wrong"]);
    assert_eq!(
        folder
            .run("explain saved")
            .ends(0, &["the output matches"])
            .err,
        ""
    );
}

#[test]
fn a_capture_that_cannot_be_saved_leaves_the_last_one_whole() {
    let node = sample_node();
    let folder = Folder::new();
    let capture = |to| {
        folder.run(&format!(
            "capture saved --node {} --from 1 --to {to}",
            node.url
        ))
    };
    capture(17).ends(0, &[]);
    let first = ["saved/state", "saved/txns"].map(|name| folder.read(name));
    // The record comes after the state, and cannot take the place of a folder.
    std::fs::rename(folder.path("saved/expected.jsonl"), folder.path("rows")).unwrap();
    std::fs::create_dir(folder.path("saved/expected.jsonl")).unwrap();
    capture(34).ends(2, &["cannot write saved/expected.jsonl"]);
    assert!(first == ["saved/state", "saved/txns"].map(|name| folder.read(name)));
    assert_eq!(std::fs::read_dir(folder.path("saved")).unwrap().count(), 3);
}

#[test]
fn a_genesis_blob_is_a_state_and_a_block() {
    let folder = Folder::with_sample();
    let created = SAMPLE
        .state
        .iter()
        .map(|(key, value)| (key.clone(), WriteOp::Creation(value.clone())));
    let changes = ChangeSet {
        write_set: created.collect(),
        events: Vec::new(),
    };
    folder.write(
        "blob",
        encode(&Transaction::GenesisTransaction(WriteSetPayload::Direct(
            changes,
        )))
        .unwrap(),
    );
    let rows = |state| {
        folder
            .run(&format!("replay txns --state {state} --format jsonl"))
            .ends(0, &[])
            .out
    };
    assert!(rows("blob") == rows("state"));
    folder.run("support blob").ends(0, &["proven"]);
    folder
        .run("replay txns --inputs blob")
        .ends(2, &["looks like a genesis blob"]);
}

#[test]
fn each_read_set_is_taken_as_it_is() {
    // The blocks' versions follow each other, but the first read set lacks a module of the second,
    // and the third has other prices.
    let mut chain = Chain::new(2);
    let mut random = Random(1);
    let mut blocks = Vec::new();
    let mut sets = Vec::new();
    for number in 0..4 {
        let mut fresh = Chain::new(2);
        let swaps = fresh
            .traffic(Traffic::Swaps(1), 1, &mut random)
            .transactions
            .split_off(1);
        blocks.push(chain.block(swaps));
        match number {
            0 | 3 => drop(
                fresh
                    .state
                    .remove(&StateKey::module(&monomove_sandbox::APPS, "swap")),
            ),
            2 => drop(fresh.state.insert(
                GasSchedule::key(),
                schedule_with(|schedule| {
                    schedule.entries.push(("instr.call.base".into(), 900_000))
                }),
            )),
            _ => {}
        }
        sets.push(fresh.state);
    }
    let folder = Folder::new();
    let gas_and_status = |blocks: &[TransactionBlock], sets: &[StateSnapshot]| {
        folder.write("txns", encode(blocks).unwrap());
        folder.write("inputs", encode(sets).unwrap());
        folder
            .run("bench txns --inputs inputs --rounds 2")
            .ends(0, &[]);
        let rows = folder
            .run("replay txns --inputs inputs --format jsonl")
            .ends(0, &[])
            .json();
        rows.iter()
            .map(|row| json!([row["gas_used"], row["status"]]))
            .collect::<Vec<_>>()
    };
    let alone: Vec<_> = (0..4)
        .flat_map(|at| gas_and_status(&blocks[at..=at], &sets[at..=at]))
        .collect();
    assert!(alone[1] != alone[3] && alone[3] != alone[5] && alone[5] != alone[7]);
    assert_eq!(gas_and_status(&blocks, &sets), alone);
}

#[test]
#[ignore = "needs the state with AptosVM's built-in modules that MONOMOVE_BUILTIN_FROM names"]
fn the_built_in_modules_are_found_later_on_the_chain_and_captured() {
    let path = std::env::var_os("MONOMOVE_BUILTIN_FROM").expect("set MONOMOVE_BUILTIN_FROM");
    let release: StateSnapshot = decode(&std::fs::read(path).unwrap()).unwrap();
    let stored = SAMPLE.state.get(&Features::key()).unwrap();
    let mut features = Features::decode(stored.bytes()).unwrap();
    features.disable(Feature::EnableFrameworkForOption);
    let needing = StateValue::new(encode(&features).unwrap().into(), None);

    // The chain stores them at version 200, and replaces one at 300.
    let mut recording = Recording::of(&SAMPLE);
    recording.slots.insert(
        Features::key(),
        [(0, Some(needing)), (200, Some(stored.clone()))].into(),
    );
    let without = MockNode::serve(recording.clone());
    for name in ["option", "mem"] {
        let key = StateKey::module(&Address::ONE, name);
        let values = recording.slots.entry(key.clone()).or_default();
        values.insert(200, release.get(&key).cloned());
        values.insert(300, SAMPLE.state.get(&key).cloned());
    }
    let node = MockNode::serve(recording);

    let folder = Folder::new();
    folder
        .run(&format!("replay --node {} --from 1 --to 1", without.url))
        .ends(3, &["--builtin-from"]);
    folder
        .run(&format!(
            "capture saved --node {} --from 1 --to 1",
            node.url
        ))
        .ends(0, &["1 match"]);
    folder
        .run(&format!("explain 1 --node {}", node.url))
        .ends(0, &["the output matches"]);
    folder.run("replay saved").ends(0, &["all as expected"]);
    folder
        .run("replay saved/txns --state saved/state")
        .ends(3, &["--builtin-from"]);
}
