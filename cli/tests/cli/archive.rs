//! `demo --save-archive`, `replay --archive`, `waypoint` and `--db`.

use crate::support::Folder;
use monomove_sandbox::Random;
use std::{
    fs,
    io::{BufRead, BufReader},
    process::Stdio,
    thread,
    time::Duration,
};

fn with_archive(shape: &str) -> Folder {
    let folder = Folder::new();
    folder
        .run(&format!("demo --save-archive chain {shape}"))
        .ends(0, &["Try: monomove replay"]);
    folder
}

const SMALL: &str = "--accounts 10 --blocks 4 --transactions 5";

#[test]
fn an_archive_replays_and_says_what_was_trusted() {
    let folder = with_archive(SMALL);
    let waypoint = String::from_utf8(folder.read("chain/waypoint.txt")).unwrap();
    let counts = "32 transactions in 5 blocks: 32 match, 0 differ";
    folder
        .run("replay --archive chain")
        .ends(0, &[counts, "No waypoint was given", "this reads about"]);
    for given in ["chain/waypoint.txt", &waypoint] {
        let ran = folder.run(&format!(
            "replay --archive chain --roots all --waypoint {given}"
        ));
        ran.ends(
            0,
            &[
                counts,
                "compared at 5 checkpoints",
                "Proven from the given waypoint",
            ],
        );
    }
    let rows = folder
        .run("replay --archive chain --from 10 --format jsonl")
        .ends(0, &[])
        .json();
    let versions: Vec<_> = rows
        .iter()
        .map(|row| row["version"].as_u64().unwrap())
        .collect();
    assert_eq!(versions, Vec::from_iter(10..32));
    folder
        .run(&format!("demo --save-archive chain {SMALL}"))
        .ends(2, &["already has an archive"]);
}

#[test]
fn bad_requests_and_damage_are_bad_input() {
    let folder = with_archive(SMALL);
    for (arguments, text) in [
        ("--archive nowhere", "there is no archive here"),
        (
            "--archive chain --waypoint mainnet",
            "fails the check of the waypoint",
        ),
        ("--archive chain --waypoint 12", "VERSION:HASH"),
        (
            "--archive chain --to 32",
            "past the archive's last version, 31",
        ),
        ("--archive chain --from 9 --to 8", "is after --to"),
        ("--archive chain --db chain", "not a store"),
        (
            "--archive chain --node http://127.0.0.1:1",
            "cannot be used with",
        ),
        ("txns --state state --db db", "cannot be used with"),
    ] {
        folder.run(&format!("replay {arguments}")).ends(2, &[text]);
    }
    folder
        .run("waypoint chain/waypoint.txt")
        .ends(2, &["not a genesis transaction"]);
    let chunk = "transaction_0-.0000/0-.chunk";
    let mut bytes = folder.read(&format!("chain/{chunk}"));
    bytes[500] ^= 1;
    folder.write(&format!("chain/{chunk}"), bytes);
    folder
        .run("replay --archive chain")
        .ends(2, &[chunk, "fails the check of format"]);
}

#[test]
fn shards_merge_into_a_report_and_other_commands_read_the_store() {
    let folder = with_archive(SMALL);
    for shard in 0..2 {
        let run = format!("replay --archive chain --db db --results results --shard {shard}/2");
        folder.run(&run).ends(0, &["0 differ"]);
    }
    let texts = [
        "(2027-01-15)",
        "Replayed by MonoMove",
        "gas version 52 from version 1",
        "32 match",
    ];
    folder.run("report results").ends(0, &texts);
    folder
        .run("disasm 0x1::chain_id::current --db db")
        .ends(0, &["current"]);
    folder
        .run("disasm 0x1::chain_id::current --db none")
        .ends(2, &["there is no store here"]);
    assert!(!fs::exists(folder.path("none")).unwrap());
}

#[test]
fn a_version_is_explained_and_a_range_runs_under_a_what_if() {
    let folder = with_archive(SMALL);
    folder
        .run("explain 10 --archive chain")
        .ends(0, &["from the snapshot of version 7", "record"]);
    folder
        .run("explain 32 --archive chain")
        .ends(2, &["the archive has no version 32"]);
    let what_if =
        "replay --archive chain --from 9 --to 13 --price instr.call.base=1,000,000 --format jsonl";
    // It resumes nothing, so a second run finds the same.
    for _ in 0..2 {
        let totals = folder.run(what_if).json().pop().unwrap();
        let gas = |when: &str| totals["total"][when].as_u64().unwrap();
        assert!(gas("gas_after") > gas("gas_before"), "{totals}");
    }
}

#[test]
fn fifty_kills_end_with_the_result_of_one_run() {
    let folder = with_archive("--accounts 50 --blocks 400 --transactions 4 --epochs 200");
    let run = |db: &str| format!("replay --archive chain --from 30 --threads 2 --db {db}");
    let whole = folder.run(&run("whole")).ends(0, &["0 differ"]);

    let mut random = Random(5);
    let mut command = folder.command(&run("killed"));
    command.stdout(Stdio::null()).stderr(Stdio::piped());
    for _ in 0..50 {
        let mut child = command.spawn().unwrap();
        // Most kills come once the run is under way, however slow the machine is.
        let mut notes = BufReader::new(child.stderr.take().unwrap()).lines();
        if random.below(5) > 0 {
            notes.find(|line| line.as_ref().unwrap().contains("this reads about"));
        }
        thread::sleep(Duration::from_micros(random.below(300_000)));
        child.kill().unwrap();
        let status = child.wait().unwrap();
        assert!(status.success() || status.code().is_none(), "{status}");
    }
    assert_eq!(folder.run(&run("killed")).ends(0, &[]).out, whole.out);
}
