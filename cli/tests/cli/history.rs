//! `replay --node` and `capture`, against the loopback server.

use crate::{
    node::{Fault, MockNode, Recording, Reply},
    support::{Folder, Ran, SAMPLE, Sample},
};
use monomove::ledger::{
    config::{GasSchedule, OnChainConfig},
    *,
};
use serde_json::Value;
use std::{fs, path::PathBuf, process::Stdio, thread, time::Duration};

pub const ALL_MATCH: &str = "342 transactions in 21 blocks: 342 match, 0 differ, 0 unsupported";

pub fn sample_node() -> MockNode {
    MockNode::serve(Recording::of(&SAMPLE))
}

pub fn whole(node: &MockNode) -> String {
    format!("replay --node {} --from 1 --to 342", node.url)
}

/// The sample, with one more gas unit recorded for each of these versions.
pub fn with_wrong_gas(versions: &[usize]) -> Sample {
    let mut sample = SAMPLE.clone();
    for (_, output) in (1..)
        .zip(sample.outputs.iter_mut().flatten())
        .filter(|(version, _)| versions.contains(version))
    {
        let (writes, events, gas_used, status) = output.clone().into_parts();
        *output = TransactionOutput::new(writes, events, gas_used + 1, status);
    }
    sample
}

#[test]
fn a_range_matches_and_a_second_run_comes_from_the_cache() {
    let node = sample_node();
    let folder = Folder::new();
    let ran = folder
        .run(&whole(&node))
        .ends(0, &[ALL_MATCH, "Compared with the chain's record"]);
    assert_eq!(ran.err, "");
    assert!(
        node.take_requests()
            .iter()
            .any(|request| request.is_for_state())
    );
    folder.run(&whole(&node)).ends(0, &[ALL_MATCH]);
    assert_eq!(
        node.take_requests().len(),
        2,
        "only the ledger's height and the landmark are asked again"
    );
}

#[test]
fn a_range_may_start_and_end_inside_a_block() {
    let node = sample_node();
    let ran = Folder::new().run(&format!(
        "replay --node {}/v1/ --from 1_05 --to 210",
        node.url
    ));
    ran.ends(2, &["5_663_916_074"]);
    let ran = Folder::new().run(&format!(
        "replay --node {}/v1/ --from 0,105 --to 210 --format jsonl --threads 2",
        node.url
    ));
    let versions: Vec<_> = ran
        .ends(0, &["106 match"])
        .json()
        .iter()
        .map(|row| row["version"].as_u64().unwrap())
        .collect();
    assert_eq!(versions, (105..=210).collect::<Vec<_>>());
}

#[test]
fn faults_are_outlasted() {
    let node = MockNode::serve(Recording {
        page_size: 30,
        ..Recording::of(&SAMPLE)
    });
    node.set_faults(|number, request| match number % 40 {
        1 => Fault::Reply(
            Reply::error(429, "rate_limited", "slow down").with_header("retry-after: 0"),
        ),
        6 => Fault::Reply(Reply::error(500, "internal_error", "oops")),
        11 => Fault::Reply(Reply::new(502, "<html>Bad Gateway</html>")),
        16 => Fault::Hangup,
        21 => Fault::CutConnection,
        26 if request.query("start").is_some() => Fault::CutBody,
        31 => Fault::Reply(Reply::error(404, "version_not_found", "this replica lags")),
        4 if request.query("start").is_some() => Fault::Corrupt,
        5 if request.query("start").is_some() => Fault::CutBody,
        36 if number < 40 => Fault::Silence,
        _ => Fault::None,
    });
    Folder::new()
        .run(&format!("{} --timeout 2 --retries 12", whole(&node)))
        .ends(0, &[ALL_MATCH]);
    assert!(node.take_requests().len() > 80);
}

#[test]
fn a_node_that_stays_down_ends_the_run_and_the_next_resumes() {
    let node = sample_node();
    let folder = Folder::new();
    node.set_faults(|_, request| match request.query("start") {
        Some(200) => Fault::Reply(Reply::error(503, "internal_error", "down\x1b[2J")),
        _ => Fault::None,
    });
    let ran = folder.run(&format!("{} --retries 1", whole(&node))).ends(
        4,
        &[
            "stopped before versions 190 to 342",
            "failed 2 times",
            "503",
        ],
    );
    assert!(!ran.err.contains('\x1b'));
    node.set_faults(|_, _| Fault::None);
    folder
        .run(&whole(&node))
        .ends(0, &["resuming at version 190", ALL_MATCH]);
}

#[test]
fn a_killed_run_resumes() {
    let node = sample_node();
    let folder = Folder::new();
    // The delay outlasts the pause between saves, and the silence holds the run until it is killed.
    node.set_faults(|_, request| match request.query("start") {
        Some(100) => Fault::Delay(Duration::from_millis(1200)),
        Some(200) => Fault::Silence,
        _ => Fault::None,
    });
    let arguments = format!(
        "{} --no-cache --results results --timeout 600",
        whole(&node)
    );
    let mut child = folder
        .command(&arguments)
        .stdout(Stdio::null())
        .spawn()
        .unwrap();
    let saved = || {
        fs::read(folder.path("results/1..343.json"))
            .map(|file| serde_json::from_slice::<Value>(&file).unwrap())
    };
    while !saved().is_ok_and(|results| results["findings"]["buckets"][0].is_object()) {
        assert!(child.try_wait().unwrap().is_none());
        thread::sleep(Duration::from_millis(20));
    }
    child.kill().unwrap();
    child.wait().unwrap();

    node.set_faults(|_, _| Fault::None);
    node.take_requests();
    folder
        .run(&arguments)
        .ends(0, &["resuming at version", ALL_MATCH]);
    assert!(
        node.take_requests()
            .iter()
            .all(|request| request.query("start") != Some(1))
    );
    folder.run(&arguments).ends(0, &["already done", ALL_MATCH]);
    assert_eq!(node.take_requests().len(), 1);
    assert_eq!(
        folder
            .run(&format!("{arguments} --restart"))
            .ends(0, &[ALL_MATCH])
            .err,
        ""
    );
}

#[test]
fn a_range_that_the_node_lacks_is_named() {
    let node = MockNode::serve(Recording {
        oldest_version: 50,
        ..Recording::of(&SAMPLE)
    });
    let folder = Folder::new();
    let range = |from, to| {
        folder.run(&format!(
            "replay --node {} --from {from} --to {to}",
            node.url
        ))
    };
    range(50, 60).ends(2, &["pruned", "from 51 on"]);
    range(60, 343).ends(2, &["past the node's last version, 342"]);
    range(61, 60).ends(2, &["is after"]);
    range(51, 60).ends(0, &["10 match"]);
}

#[test]
fn a_state_that_is_not_served_is_not_taken_for_empty() {
    let node = sample_node();
    let refusals = [
        (404, "web_framework_error", "not found"),
        (403, "api_disabled", "off"),
        (410, "version_pruned", "archive node"),
    ];
    for (status, code, said) in refusals {
        node.set_faults(move |_, request| {
            if request.is_for_state() {
                Fault::Reply(Reply::error(status, code, "not found off"))
            } else {
                Fault::None
            }
        });
        Folder::new()
            .run(&whole(&node))
            .ends(4, &["refused", "state_values/raw", said]);
    }
}

fn files_under(path: PathBuf) -> Vec<PathBuf> {
    fs::read_dir(&path).map_or(vec![path], |entries| {
        entries
            .flat_map(|entry| files_under(entry.unwrap().path()))
            .collect()
    })
}

#[test]
fn the_api_key_is_sent_and_goes_nowhere_else() {
    let node = sample_node();
    let folder = Folder::new();
    let run = |arguments: &str| {
        let ran = Ran::of(
            folder
                .command(arguments)
                .env("MONOMOVE_API_KEY", "s3cret-key")
                .env("RUST_LOG", "trace"),
        );
        assert!(!ran.out.contains("s3cret") && !ran.err.contains("s3cret"));
        ran
    };
    run(&format!("{} --results results", whole(&node))).ends(0, &[ALL_MATCH, "DEBUG"]);
    assert!(
        node.take_requests()
            .iter()
            .all(|request| request.header("authorization") == Some("Bearer s3cret-key"))
    );
    for file in files_under(folder.path(".")) {
        assert!(
            !fs::read(file)
                .unwrap()
                .windows(6)
                .any(|window| window == b"s3cret")
        );
    }
    node.set_faults(|_, request| {
        Fault::Reply(Reply::error(
            401,
            "",
            request.header("authorization").unwrap(),
        ))
    });
    run(&whole(&node)).ends(4, &["401", "Bearer <key>"]);

    let elsewhere = sample_node();
    let location = format!("location: {}/v1", elsewhere.url);
    node.set_faults(move |_, _| Fault::Reply(Reply::new(307, "").with_header(&location)));
    run(&whole(&node)).ends(4, &["redirects"]);
    assert!(elsewhere.take_requests().is_empty());
}

#[test]
fn a_damaged_cache_is_fetched_again_and_a_stale_one_is_refused() {
    let node = sample_node();
    let folder = Folder::new();
    folder.run(&whole(&node)).ends(0, &[ALL_MATCH]);
    for file in files_under(folder.path(".cache")) {
        let mut bytes = fs::read(&file).unwrap();
        let middle = bytes.len() / 2;
        bytes[middle] ^= 0x80;
        fs::write(file, bytes).unwrap();
    }
    folder.run(&whole(&node)).ends(0, &[ALL_MATCH]);
    node.set_recording(Recording::of(&with_wrong_gas(&[5])));
    folder.run(&whole(&node)).ends(2, &["another history"]);
}

#[test]
fn a_difference_names_its_fields_and_spoils_no_later_block() {
    // The chain credits far more silver in the last transfer of the first block, and goes on from there.
    let mut sample = SAMPLE.clone();
    let (_, op) = sample.outputs[0][16]
        .write_set_mut()
        .values_mut()
        .find(|(key, _)| key.kind() == KeyKind::ResourceGroup)
        .unwrap();
    let mut bytes = op.bytes().unwrap().to_vec();
    *bytes.last_mut().unwrap() ^= 0x40;
    *op.value_mut().unwrap().bytes_mut() = bytes.into();
    let sample = sample.run_from(1);

    let node = MockNode::serve(Recording::of(&sample));
    let said = [
        "difference at version 17: 0x1::coin::transfer",
        "write set hash: expected",
        "group 0x",
        "Silver>.held.amount: expected 46116",
        "341 match, 1 differ",
    ];
    Folder::new().run(&whole(&node)).ends(1, &said);
}

#[test]
fn version_1_write_sets_are_hashed_as_the_chain_hashed_them() {
    let mut sample = SAMPLE.clone();
    let hot = StateKey::framework_resource("features", "Features");
    let block_end_info = BlockEndInfo::V0 {
        block_gas_limit_reached: false,
        block_output_limit_reached: false,
        block_effective_block_gas_units: 0,
        block_approx_output_size: 0,
    };
    let fee_distribution = FeeDistribution::V0 {
        amount: Default::default(),
    };
    let epilogue = BlockEpiloguePayload::V2 {
        block_id: HashValue::ZERO,
        block_end_info,
        fee_distribution,
        to_make_hot: [hot.clone()].into(),
    };
    sample.blocks.truncate(1);
    sample.blocks[0]
        .transactions
        .push(Transaction::BlockEpilogue(epilogue));
    let mut sample = sample.run_from(0);
    sample.outputs[0][17]
        .write_set_mut()
        .set_hot_keys(vec![hot]);
    sample.outputs[0]
        .iter_mut()
        .for_each(|output| output.write_set_mut().convert_to_v1());

    let node = MockNode::serve(Recording::of(&sample));
    let folder = Folder::new();
    folder
        .run(&format!("capture . --node {} --from 1 --to 18", node.url))
        .ends(0, &["18 match"]);
    folder
        .run("replay txns --state state --expect expected.jsonl")
        .ends(0, &["18 outputs, all as expected"]);
}

#[test]
fn unsupported_blocks_are_counted_and_passed_over() {
    let mut sample = SAMPLE.clone();
    let mut schedule =
        GasSchedule::decode(sample.state.get(&GasSchedule::key()).unwrap().bytes()).unwrap();
    schedule.feature_version = 9999;
    sample.state.insert(
        GasSchedule::key(),
        StateValue::new(encode(&schedule).unwrap().into(), None),
    );
    let node = MockNode::serve(Recording::of(&sample));
    Folder::new().run(&whole(&node)).ends(
        3,
        &[
            "unsupported gas version",
            "9999",
            "0 match, 0 differ, 342 unsupported",
        ],
    );
}

#[test]
fn a_capture_replays_without_the_node() {
    let node = sample_node();
    let folder = Folder::new();
    // The second capture finds the state in the cache, and must still save all of it.
    for name in ["first", "second"] {
        folder
            .run(&format!(
                "capture {name} --node {} --from 40 --to 300",
                node.url
            ))
            .ends(0, &["261 match", "Saved"]);
        let replay =
            format!("replay {name}/txns --state {name}/state --expect {name}/expected.jsonl");
        folder
            .run(&replay)
            .ends(0, &["261 outputs, all as expected"]);
    }
    assert!(folder.read("first/state") == folder.read("second/state"));
    let small = format!(
        "capture third --node {} --from 1 --to 342 --max-file-size 50KB",
        node.url
    );
    folder.run(&small).ends(2, &["capture a shorter range"]);
    assert!(files_under(folder.path("third")).is_empty());
}

#[test]
#[ignore = "needs the recorded cases that MONOMOVE_CORPUS names"]
fn the_real_framework_replays_and_captures() {
    let corpus = PathBuf::from(std::env::var_os("MONOMOVE_CORPUS").expect("set MONOMOVE_CORPUS"));
    let read = |name| fs::read(corpus.join("workloads").join(name)).unwrap();
    let mut blocks: Vec<TransactionBlock> = decode(&read("small_blocks_txns")).unwrap();
    blocks.truncate(20);
    let mut state: StateSnapshot = decode(&read("state")).unwrap();
    // With the size last noted in another epoch, the first block asks for it.
    let noted = StateValue::new(vec![0xff; 24].into(), None);
    state.insert(
        StateKey::framework_resource("state_storage", "StateStorageUsage"),
        noted,
    );
    let recording = Recording::of(
        &Sample {
            state,
            blocks,
            outputs: Vec::new(),
        }
        .run_from(0),
    );
    let last = recording.last_version();
    let node = MockNode::serve(recording);
    let folder = Folder::new();
    folder
        .run(&format!(
            "capture . --node {} --from 1 --to {last} --threads 2",
            node.url
        ))
        .ends(
            0,
            &[
                " 0 differ, 0 unsupported",
                "taken from the record for 1 block",
            ],
        );
    folder
        .run("replay txns --state state --expect expected.jsonl")
        .ends(0, &["all as expected"]);
}

#[test]
fn an_https_node_is_met_with_tls() {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let command = format!(
        "replay --node https://{} --from 1 --to 2 --retries 0",
        listener.local_addr().unwrap()
    );
    let server = thread::spawn(move || {
        let mut record_type = [0];
        std::io::Read::read_exact(&mut listener.accept().unwrap().0, &mut record_type).unwrap();
        record_type
    });
    Folder::new().run(&command).ends(4, &["https://127.0.0.1"]);
    const HANDSHAKE: u8 = 22;
    assert_eq!(server.join().unwrap(), [HANDSHAKE]);
}
