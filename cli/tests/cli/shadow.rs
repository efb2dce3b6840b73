//! `samples/shadow` is a proposed block of a sandbox chain, as `shadow` saved it. It has a gas
//! limit and a proposer of its own, and the gas that the node's executor gave for its transfer was
//! changed.

use crate::support::Folder;
use std::{fs, path::Path};

fn saved(files: &[&str]) -> Folder {
    let folder = Folder::new();
    let sample = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/samples/shadow");
    for name in files {
        folder.write(name, fs::read(sample.join(name)).unwrap());
    }
    folder
}

#[test]
fn a_saved_block_replays_to_the_same_difference_and_the_same_epilogue() {
    let folder = saved(&["block_txns", "block_inputs", "block_context"]);
    folder
        .run("replay .")
        .ends(1, &["123", "3 outputs, 1 not as expected"]);
    let epilogue = |command| folder.run(command).json()[2]["transaction"].to_string();
    let id = "07".repeat(32);
    assert!(epilogue("replay . --format jsonl").contains(&id));
    assert!(
        !epilogue("replay block_txns --inputs block_inputs --propose --format jsonl").contains(&id)
    );
}

/// Release 0.1.0 saved these two files alone.
#[test]
fn a_folder_without_a_context_replays() {
    saved(&["block_txns", "block_inputs"])
        .run("replay . --propose")
        .ends(0, &["0x1::coin::transfer", "block epilogue"]);
}

#[test]
fn a_context_of_a_later_version_is_refused() {
    let folder = saved(&["block_txns", "block_inputs"]);
    folder.write("block_context", "monomove-block-context 2\n");
    folder
        .run("replay .")
        .ends(2, &["block_context", "version 2"]);
}
