//! What version 0.1.0 stored must still open. `samples/0.1.0` has a capture, results and a node's
//! cache that it wrote for versions 1 to 8 of a sandbox chain.

use crate::{
    node::{MockNode, Recording},
    support::{Folder, Sample},
};
use monomove::ledger::{HashValue, decode};
use std::{fs, path::Path};

fn copy(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        if entry.path().is_dir() {
            copy(&entry.path(), &to.join(entry.file_name()));
        } else {
            fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
        }
    }
}

fn samples() -> Folder {
    let folder = Folder::new();
    copy(
        &Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/samples/0.1.0"),
        &folder.path(""),
    );
    folder
}

#[test]
fn a_capture_replays() {
    let folder = samples();
    folder
        .run("replay capture/txns --state capture/state --expect capture/expected.jsonl")
        .ends(0, &["8 outputs, all as expected"]);
    folder
        .run("explain capture --block 1")
        .ends(0, &["version 6", "the output matches"]);
}

#[test]
fn results_make_a_report() {
    samples()
        .run("report results")
        .ends(0, &["8 transactions in 2 blocks: 8 match"]);
}

#[test]
fn a_cache_spares_the_requests_that_it_has_answers_to() {
    let folder = samples();
    let sample = Sample {
        state: decode(&folder.read("capture/state")).unwrap(),
        blocks: decode(&folder.read("capture/txns")).unwrap(),
        outputs: Vec::new(),
    };
    let recording = Recording::of(&sample.run_from(0));
    let node = MockNode::serve(recording.clone());
    // A node's folder is named by its URL.
    let url = hex::encode(&HashValue::sha3_256(format!("{}/v1", node.url).as_bytes()).0[..8]);
    copy(
        &folder.path("node-cache"),
        &folder.path(format!("cache/v1/chain-4-{url}")),
    );
    folder
        .run(&format!(
            "replay --node {} --from 1 --to 8 --cache cache",
            node.url
        ))
        .ends(0, &["8 match"]);
    for request in node.take_requests() {
        assert_ne!(request.query("start"), Some(1));
        let stored = request
            .key()
            .and_then(|key| recording.slots.get(&key)?.get(&0));
        assert!(stored.is_none(), "{:?}", request.key());
    }
}
