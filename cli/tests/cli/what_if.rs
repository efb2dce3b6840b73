//! Replays under other code, prices, flags and arguments.

use crate::{
    history::{sample_node, whole},
    support::{Folder, SAMPLE, Sample},
};
use monomove::ledger::{
    config::{GasSchedule, OnChainConfig},
    *,
};
use monomove_sandbox::{APPS, Chain, Genesis, assembler, calls};
use serde_json::{Value, json};

/// `put` keeps a sum, and refuses an amount over `most`.
fn till(most: u64, signature: &str) -> Vec<u8> {
    let source = format!(
        "module 0xcafe::till {{
            struct Till has key {{ sum: u64 }}
            public entry fun open(s: &signer) {{ move_to<Till>(s, pack Till(0)) }}
            public entry fun put({signature}) {{
                if gt(amount, {most}) {{ abort(1) }}
                let till: &mut Till = borrow_global_mut<Till>(@0xcafe)
                till.sum = add(till.sum, amount)
            }}
        }}"
    );
    assembler().module(&source).unwrap().serialize().unwrap()
}

/// Block 0 opens the till. Blocks 1 and 2 put in 1 and 50, and 2 and 3.
fn till_folder() -> Folder {
    let mut chain = Chain::from_genesis(&Genesis::default(), 4);
    let code = StateValue::new(till(100, "amount: u64").into(), None);
    chain.state.insert(StateKey::module(&APPS, "till"), code);
    let open = chain.developer.sign(calls::app("till", "open", &[]));
    let mut blocks = vec![chain.block(vec![open])];
    for amounts in [[1, 50], [2, 3]] {
        let put = |(account, amount): (usize, u64)| {
            chain.accounts[account].sign(calls::app("till", "put", &[amount]))
        };
        let transactions = amounts.into_iter().enumerate().map(put).collect();
        blocks.push(chain.block(transactions));
    }
    let folder = Folder::new();
    folder.write("txns", encode(&blocks).unwrap());
    folder.write("state", encode(&chain.state).unwrap());
    folder.write("strict.mv", till(10, "amount: u64"));
    folder
}

/// The places of the changed transactions, and the totals.
fn changes(folder: &Folder, arguments: &str) -> (Vec<[u64; 2]>, Value) {
    let mut lines = folder
        .run(&format!("{arguments} --format jsonl"))
        .ends(1, &[])
        .json();
    let totals = lines.pop().unwrap();
    let place = |line: &Value| ["block", "index"].map(|field| line[field].as_u64().unwrap());
    (lines.iter().map(place).collect(), totals)
}

#[test]
fn later_transactions_follow_a_change_unless_they_are_isolated() {
    let folder = till_folder();
    let (places, totals) = changes(&folder, "replay . --package strict.mv");
    assert_eq!(places, [[1, 2], [2, 1], [2, 2]]);
    let put = &totals["functions"]["0xcafe::till::put"];
    assert_eq!(
        [
            &put["transactions"],
            &put["changed"],
            &put["statuses_changed"]
        ],
        [4, 3, 1]
    );
    assert_eq!(
        changes(&folder, "replay . --package strict.mv --isolate").0,
        [[1, 2]]
    );
    folder.run("replay . --package strict.mv").ends(
        1,
        &[
            "1.2  0xcafe::till::put: success → abort 1 in 0xcafe::till",
            "sum: was 53, now 3",
            "saw the changed writes",
        ],
    );
    folder.write("same.mv", till(100, "amount: u64"));
    folder
        .run("replay . --package same.mv")
        .ends(0, &["None of 8 transactions changes"]);
}

#[test]
fn one_transaction_gets_another_argument_or_limit() {
    let folder = till_folder();
    assert_eq!(
        changes(&folder, "replay . --transaction 2.1 --arg 1=7 --isolate").0,
        [[2, 1]]
    );
    folder
        .run("replay . --transaction 2.1 --arg 1=7")
        .ends(1, &["sum: was 56, now 61"]);
    folder
        .run("replay . --transaction 1.1 --max-gas 2")
        .ends(1, &["1.1  0xcafe::till::put: success → out of gas"]);
    folder
        .run("replay . --transaction 9.1 --max-gas 3")
        .ends(2, &["no transaction at block 9 index 1"]);
    folder
        .run("replay . --max-gas 3")
        .ends(2, &["with --transaction"]);
}

#[test]
fn a_module_that_the_chain_would_refuse_gets_one_sentence() {
    let folder = till_folder();
    folder.write("wider.mv", till(10, "amount: u64, more: u8"));
    folder.write("text.mv", "module");
    for (file, said) in [
        ("wider.mv", "not a compatible upgrade"),
        ("text.mv", "not Move bytecode"),
    ] {
        let ran = folder
            .run(&format!("replay . --package {file}"))
            .ends(2, &[said]);
        assert!(
            ran.out.is_empty() && ran.err.lines().count() == 1,
            "{ran:?}"
        );
    }
}

#[test]
fn a_price_changes_what_a_run_on_the_changed_state_changes() {
    const PRICE: &str = "instr.call.base";
    let mut changed: Sample = SAMPLE.clone();
    let stored = changed.state.get(&GasSchedule::key()).unwrap();
    let mut schedule = GasSchedule::decode(stored.bytes()).unwrap();
    schedule.entries.push((PRICE.into(), 60_000));
    let stored = StateValue::new(encode(&schedule).unwrap().into(), stored.metadata());
    changed.state.insert(GasSchedule::key(), stored);
    let changed = changed.run_from(0);
    let mut expected = Vec::new();
    for (block, outputs) in changed.outputs.iter().enumerate() {
        let differing =
            (0..outputs.len()).filter(|&index| outputs[index] != SAMPLE.outputs[block][index]);
        expected.extend(differing.map(|index| [block as u64, index as u64]));
    }
    let gas: u64 = changed
        .outputs
        .iter()
        .flatten()
        .map(TransactionOutput::gas_used)
        .sum();
    assert!((100..342).contains(&expected.len()));

    let node = sample_node();
    for source in ["replay . --threads 2".into(), whole(&node)] {
        let (places, totals) = changes(
            &Folder::with_sample(),
            &format!("{source} --price {PRICE}=60,000"),
        );
        assert_eq!(places, expected);
        assert_eq!(totals["total"]["gas_after"], json!(gas));
    }
}

#[test]
fn a_flag_is_switched_by_its_name_or_number() {
    let folder = Folder::with_sample();
    for flag in ["27", "emit_fee_statement", "EmitFeeStatement"] {
        folder
            .run(&format!("explain . --disable {flag}"))
            .ends(0, &["What changed"]);
    }
    folder
        .run("explain . --disable 27 --enable 27")
        .ends(2, &["both on and off"]);
    folder
        .run("explain . --disable 9999")
        .ends(2, &["there is no flag"]);
}
