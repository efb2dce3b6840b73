//! `replay` and `bench` on files.

use crate::support::{Folder, Ran, SAMPLE};
use monomove::ledger::*;
use monomove_sandbox::{Chain, Coin, calls};
use serde_json::{Value, json};
use std::{io::Write, process::Stdio};

const REPLAY: &str = "replay txns --state state";

fn rows(folder: &Folder, flags: &str) -> Vec<Value> {
    folder
        .run(&format!("{REPLAY} --format jsonl {flags}"))
        .ends(0, &[])
        .json()
}

fn lines(rows: &[Value]) -> String {
    rows.iter().map(|row| format!("{row}\n")).collect()
}

#[test]
fn rows_are_the_outputs_of_the_library() {
    let rows = rows(&Folder::with_sample(), "--writes");
    assert_eq!(rows.len(), 342);
    for (row, output) in rows.iter().zip(SAMPLE.outputs.iter().flatten()) {
        assert_eq!(row["gas_used"], output.gas_used());
        assert_eq!(
            row["state_change_hash"],
            output.write_set().hash().unwrap().to_string()
        );
        assert_eq!(
            row["writes"].as_array().unwrap().len(),
            output.write_set().len()
        );
    }
    assert_eq!(
        (&rows[18]["block"], &rows[18]["index"], &rows[1]["status"]),
        (&json!(1), &json!(1), &json!({"kind": "success"}))
    );
}

#[test]
fn no_executor_flag_changes_a_row() {
    let folder = Folder::with_sample();
    let plain = rows(&folder, "");
    let small = "--block-memory 64KiB --storage-cache-memory 0 --code-memory 1KB";
    for flags in [
        "--threads 2 --speculation always",
        "--threads all --checked",
        "--precise --reset-every-block",
        small,
    ] {
        assert!(rows(&folder, flags) == plain, "{flags}");
    }
}

#[test]
fn each_block_reads_only_its_own_read_set() {
    let folder = Folder::with_sample();
    let twice = [&SAMPLE.blocks[0], &SAMPLE.blocks[0]].to_vec();
    folder.write("twice", encode(&twice).unwrap());
    folder.write("inputs", encode(&vec![&SAMPLE.state; 2]).unwrap());
    let rows = folder
        .run("replay twice --inputs inputs --format jsonl")
        .ends(0, &[])
        .json();
    assert!((0..17).all(|at| rows[at]["state_change_hash"] == rows[at + 17]["state_change_hash"]));
    folder
        .run("replay txns --inputs inputs")
        .ends(2, &["inputs: it has 2 read sets for 21 blocks"]);
}

#[test]
fn a_proposal_ends_in_an_epilogue_with_its_id() {
    let folder = Folder::with_sample();
    folder.write("txns", encode(&SAMPLE.blocks[..2]).unwrap());
    let rows = rows(&folder, "--propose");
    let last = hex::decode(&rows.last().unwrap()["transaction"].as_str().unwrap()[2..]).unwrap();
    assert_eq!(rows.len(), 36);
    let Transaction::BlockEpilogue(epilogue) = decode(&last).unwrap() else {
        panic!("not an epilogue")
    };
    assert_eq!(epilogue.block_id().to_string(), format!("0x{:064x}", 2));
    folder.write("rows", lines(&rows));
    folder
        .run(&format!("{REPLAY} --propose --expect rows"))
        .ends(0, &["36 outputs, all as expected"]);
    folder
        .run(&format!("{REPLAY} --expect rows"))
        .ends(2, &["need --propose"]);
}

#[test]
fn the_table_names_calls_and_failures_without_colour() {
    let folder = Folder::new();
    let mut chain = Chain::new(2);
    let transfer = calls::transfer(Coin::Gold, chain.accounts[1].address(), u64::MAX);
    let transaction = chain.accounts[0].sign(transfer);
    folder.write(
        "txns",
        encode(&vec![chain.block(vec![transaction.clone(), transaction])]).unwrap(),
    );
    folder.write("state", encode(&chain.state).unwrap());
    let said = [
        "block metadata",
        "0x1::coin::transfer",
        "abort",
        "discarded: SEQUENCE_NUMBER_TOO_OLD",
        "modify resource 0x1 0x1::timestamp",
    ];
    let ran = folder.run(&format!("{REPLAY} --writes")).ends(0, &said);
    assert!(!ran.out.contains('\x1b') && ran.err.is_empty());
}

#[test]
fn rows_before_an_unsupported_block_are_printed() {
    let folder = Folder::with_sample();
    let Transaction::BlockMetadata(metadata) = SAMPLE.blocks[1].transactions[0].clone() else {
        panic!("a block begins with its metadata")
    };
    let wrapped = BlockMetadataExt::V0(metadata);
    let transactions = vec![Transaction::BlockMetadataExt(wrapped)];
    folder.write(
        "txns",
        encode(&vec![
            SAMPLE.blocks[0].clone(),
            TransactionBlock {
                transactions,
                ..Default::default()
            },
        ])
        .unwrap(),
    );
    assert_eq!(
        folder
            .run(&format!("{REPLAY} --format jsonl"))
            .ends(3, &["error: block 1: unsupported"])
            .json()
            .len(),
        17
    );
}

#[test]
fn expected_rows_may_be_compressed_or_from_windows() {
    let folder = Folder::with_sample();
    let text = lines(&rows(&folder, ""));
    folder.write("windows", format!("\u{feff}{}", text.replace('\n', "\r\n")));
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    gzip.write_all(text.as_bytes()).unwrap();
    folder.write("gzip", gzip.finish().unwrap());
    folder.write(
        "state",
        zstd::encode_all(&folder.read("state")[..], 1).unwrap(),
    );
    for name in ["windows", "gzip"] {
        assert_eq!(
            folder
                .run(&format!("{REPLAY} --expect {name}"))
                .ends(0, &[])
                .out,
            "342 outputs, all as expected\n"
        );
    }
    folder.write("short", lines(&rows(&folder, "")[..341]));
    folder.run(&format!("{REPLAY} --expect short")).ends(
        2,
        &["short: it has 16 rows for the 17 transactions of block 20"],
    );
    folder.write("newer", r#"{"format":"monomove-record","version":2}"#);
    folder
        .run(&format!("{REPLAY} --expect newer"))
        .ends(2, &["newer: it is of version 2"]);
}

#[test]
fn a_difference_decodes_table_entries_and_events() {
    let folder = Folder::with_sample();
    let mut rows = rows(&folder, "--writes");
    let swap = &mut rows[18];
    let zero = |data: &mut Value| {
        *data = format!("0x{}", "0".repeat(data.as_str().unwrap().len() - 2)).into()
    };
    let writes = swap["writes"].as_array_mut().unwrap().iter_mut();
    writes
        .filter(|write| write["name"].as_str().unwrap().starts_with("table"))
        .for_each(|write| zero(&mut write["data"]));
    zero(&mut swap["events"].as_array_mut().unwrap().last_mut().unwrap()["data"]);
    zero(&mut swap["state_change_hash"]);
    zero(&mut swap["event_root_hash"]);
    folder.write("rows", lines(&rows));
    let said = [
        "difference at block 1 index 1: 0xcafe::",
        "sender 0x",
        "table 0x",
        "gold.amount: expected 0, got ",
        "execution_gas: expected 0, got ",
        "1 not as expected",
    ];
    let shown = folder
        .run(&format!("{REPLAY} --expect rows"))
        .ends(1, &said);
    assert!(!shown.out.contains("(bytes)"), "{}", shown.out);
    assert_eq!(
        folder
            .run(&format!("{REPLAY} --expect rows --format jsonl"))
            .ends(1, &said)
            .json()
            .len(),
        342
    );
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    let folder = Folder::with_sample();
    for arguments in [
        REPLAY,
        "replay txns --state state --format jsonl --writes",
        "bench txns --state state",
        "completions zsh",
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        assert_eq!(
            Ran::of(folder.command(arguments).stdout(Stdio::from(writer)))
                .ends(141, &[])
                .err,
            ""
        );
    }
}

#[test]
fn bench_counts_one_round() {
    let folder = Folder::with_sample();
    let summary = folder
        .run("bench txns --state state --rounds 2 --format jsonl")
        .ends(0, &[])
        .json()
        .pop()
        .unwrap();
    let counts = ["transactions", "threads", "executions", "precise_runs"]
        .map(|name| summary[name].as_u64().unwrap());
    assert_eq!(counts, [342, 1, 342, 0]);
    assert!(
        ["cold_us", "median_us", "min_us"]
            .iter()
            .all(|name| summary[name].is_number())
    );
    folder
        .run("bench txns --state state --rounds 1")
        .ends(0, &["warm, median", "342 transactions on 1 thread"]);
}

#[test]
fn every_command_has_examples_and_completions() {
    let folder = Folder::new();
    let help = folder
        .run("--help")
        .ends(0, &["Examples:", "Exit codes:"])
        .out;
    let listed = help
        .lines()
        .skip_while(|line| *line != "Commands:")
        .skip(1)
        .map_while(|line| line.split_whitespace().next());
    let commands: Vec<_> = listed.filter(|name| *name != "help").collect();
    assert!(commands.contains(&"replay"));
    folder.run("completions bash").ends(0, &commands);
    for command in commands {
        folder
            .run(&format!("{command} --help"))
            .ends(0, &["Examples:", &format!("  monomove {command}")]);
    }
}
