//! `replay --gas-trace`, `trace`, `disasm` and `view`.

use crate::support::{Folder, SAMPLE};
use monomove_sandbox::{Account, Genesis};

/// The execution and I/O gas on a trace's `total` line, which is its third.
fn stated_total(trace: &str) -> u64 {
    let words: Vec<_> = trace.lines().nth(2).unwrap().split(' ').collect();
    assert_eq!([words[0], words[3], words[5]], ["total", "execution", "io"]);
    words[4].parse::<u64>().unwrap() + words[6].parse::<u64>().unwrap()
}

fn gas_traces(folder: &Folder, options: &str) -> Vec<String> {
    folder
        .run(&format!(
            "replay txns --state state --gas-trace gas.txt {options}"
        ))
        .ends(0, &[]);
    String::from_utf8(folder.read("gas.txt"))
        .unwrap()
        .split("== ")
        .skip(1)
        .map(String::from)
        .collect()
}

#[test]
fn the_charges_of_a_gas_trace_add_up_to_its_total() {
    let traces = gas_traces(&Folder::with_sample(), "--gas-lines 1000000");
    assert_eq!(
        traces.len(),
        SAMPLE
            .blocks
            .iter()
            .map(|block| block.transactions.len() - 1)
            .sum::<usize>()
    );
    assert!(
        traces[0].starts_with("block 0 index 1\nstatus EXECUTED\n"),
        "{}",
        traces[0]
    );
    for trace in traces
        .iter()
        .filter(|trace| trace.contains("status EXECUTED"))
    {
        let charges = trace
            .lines()
            .skip(3)
            .filter(|line| !line.starts_with("fee "));
        let sum: u64 = charges
            .filter_map(|line| line.rsplit_once(' ')?.1.parse::<u64>().ok())
            .sum();
        assert_eq!(sum, stated_total(trace), "{trace}");
        assert_eq!(
            trace.matches("\nenter ").count(),
            trace.matches("\nleave").count()
        );
    }
}

#[test]
fn a_long_gas_trace_is_cut() {
    let traces = gas_traces(&Folder::with_sample(), "--gas-lines 5");
    assert!(
        traces
            .iter()
            .all(|trace| trace.lines().count() == 7 && trace.ends_with("\ncut\n")),
        "{}",
        traces[0]
    );
}

#[test]
fn the_call_tree_accounts_for_all_gas_of_the_chosen_transaction() {
    let folder = Folder::with_sample();
    let chosen = gas_traces(&folder, "")
        .into_iter()
        .find(|trace| trace.starts_with("block 1 index 3\n"))
        .unwrap();
    let lines = folder
        .run("trace txns --state state --block 1 --index 3 --format jsonl")
        .ends(0, &[])
        .json();
    assert_eq!(lines[0]["total"], stated_total(&chosen));
    assert_eq!(
        lines
            .iter()
            .map(|line| line["own"].as_u64().unwrap())
            .sum::<u64>(),
        stated_total(&chosen)
    );
    assert!(
        lines
            .iter()
            .any(|line| line["kind"] == "native" && line["depth"].as_u64() > Some(1))
    );

    let shallow = folder
        .run("trace txns --state state --depth 1")
        .ends(0, &["block 0, transaction 1: 0x1::coin::transfer"]);
    assert!(
        shallow.out.contains("100.0%") && !shallow.out.contains("borrow_address"),
        "{}",
        shallow.out
    );
    folder
        .run("trace txns --state state --svg gas.svg")
        .ends(0, &["wrote gas.svg"]);
    assert!(
        String::from_utf8(folder.read("gas.svg"))
            .unwrap()
            .contains("<title>0x1::coin::transfer&lt;0x1::coin::")
    );
    folder
        .run("trace txns --state state --block 21")
        .ends(2, &["there is no block 21: the last is 20"]);
    folder
        .run("trace txns --state state --index 17")
        .ends(2, &["block 0 has no transaction 17"]);
}

#[test]
fn disasm_lists_every_instruction_of_both_forms() {
    let folder = Folder::with_sample();
    let optimized = folder
        .run("disasm 0xCAFE::swap::quote --state state")
        .ends(0, &["fun quote(", "cast_u256", "Return"]);
    let precise = folder
        .run("disasm 0xcafe::swap::quote --state state --precise")
        .ends(0, &["cast_u256"]);
    assert!(precise.out.lines().count() > optimized.out.lines().count());
    let offsets = optimized
        .out
        .lines()
        .skip(3)
        .filter_map(|line| line.get(..4)?.trim().parse::<usize>().ok());
    let count = offsets
        .enumerate()
        .inspect(|(expected, offset)| assert_eq!(offset, expected))
        .count();
    assert!(
        optimized
            .out
            .contains(&format!("bytecode, {count} instructions")),
        "{}",
        optimized.out
    );

    folder
        .run("disasm 0x1::hash::sha3_256 --state state")
        .ends(0, &["native fun sha3_256"]);
    folder
        .run("disasm 0x1::coin::balance --state state")
        .ends(2, &["takes 1 type argument"]);
    folder
        .run("disasm 0x1::coin::balance<0x1::coin::Tin> --state state")
        .ends(2, &["cannot lower 0x1::coin::balance"]);
    folder
        .run("disasm 0x1::coin::mint_all --state state")
        .ends(2, &["there is no function 0x1::coin::mint_all"]);
    folder
        .run("disasm 0x2::coin::balance --state state")
        .ends(2, &["the state has no module 0x2::coin"]);
    folder
        .run("disasm coin --state state")
        .ends(2, &["ADDRESS::MODULE::FUNCTION"]);
}

#[test]
fn view_reads_arguments_by_type_and_prints_results() {
    let folder = Folder::with_sample();
    let owner = Account::numbered(0).address();
    let balance = folder.run(&format!(
        "view 0x1::coin::balance<0x1::coin::Silver> {owner} --state state"
    ));
    assert_eq!(
        balance.ends(0, &["gas used"]).out,
        format!("{}\n", Genesis::FUNDS)
    );
    let quote = folder.run(
        "view 0xcafe::swap::quote 1_000 1000 bcs:e803000000000000 --state state --format jsonl",
    );
    assert_eq!(
        quote.ends(0, &[]).json()[0]["results"][0]["fields"][0]["value"],
        "499"
    );

    folder
        .run("view 0xcafe::swap::quote 0 0 0 --state state")
        .ends(1, &["quote failed: ARITHMETIC_ERROR"]);
    folder
        .run("view 0xcafe::swap::quote 1 1 --state state")
        .ends(2, &["takes 3 arguments, not 2"]);
    folder
        .run("view 0xcafe::swap::quote 1 -1 1 --state state")
        .ends(2, &["argument 2: \"-1\" is no u64"]);
    folder
        .run("view 0x1::chain_id::current --state state")
        .ends(1, &["is not a view function"]);
}
