//! `demo`.

use crate::support::Folder;

#[test]
fn the_demo_checks_itself_and_saves_files_that_replay() {
    let folder = Folder::new();
    let demo =
        folder.run("demo --blocks 2 --transactions 100 --accounts 5 --threads 3 --save out/chain");
    let demo = demo.ends(
        0,
        &[
            "coin::transfer",
            "agree on all 202 outputs",
            "fell by exactly the fees",
        ],
    );
    assert!(
        demo.err.is_empty() && !demo.out.contains('\x1b'),
        "a pipe gets no progress bar and no colours"
    );
    let rows = folder
        .run("replay out/chain/txns --state out/chain/state --format jsonl")
        .ends(0, &[])
        .json();
    assert_eq!(rows.len(), 202);
    assert!(rows.iter().all(|row| row["status"]["kind"] != "discard"));
}

#[test]
fn the_demo_refuses_sizes_that_it_cannot_run() {
    let folder = Folder::new();
    folder
        .run("demo --blocks 10000 --transactions 1000")
        .ends(2, &["10,000,000", "at most 200,000"]);
    folder.run("demo --accounts 0").ends(2, &["--accounts"]);
}
