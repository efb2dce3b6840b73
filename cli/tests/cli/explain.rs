//! `monomove explain`.

use crate::{
    history::{sample_node, with_wrong_gas},
    node::{MockNode, Recording},
    support::{Folder, SAMPLE},
};
use flate2::write::GzEncoder;
use monomove::{
    bytecode::{Address, StructTag},
    ledger::*,
};
use monomove_sandbox::{APPS, Chain, Coin, Genesis, assembler, calls};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use std::{collections::BTreeMap, io::Write};

const NEST: &str = r#"
module 0xcafe::nest {
    error E_TOO_BIG = 3 "The amount is <b>too</b> big";
    struct Order has copy, drop, store { amount: u64, tags: vector<u16> }
    enum Side has copy, drop, store { Buy, Sell { limit: u8 } }
    struct Hook has key { action: |u64|(u64) has copy + drop + store }

    public entry fun outer(s: &signer, amount: u64, note: vector<u8>) {
        pop(middle(pack Order(amount, vec_pack<u16> 2(1u16, 2u16)), pack Side::Sell(9u8)))
    }
    fun middle(order: Order, side: Side): u64 { add(inner(&order, double(2)), 1) }
    fun double(n: u64): u64 { mul(n, 2) }
    fun inner(order: &Order, most: u64): u64 {
        if gt(order.amount, most) { abort(E_TOO_BIG) }
        order.amount
    }

    public fun share(whole: u64, parts: u64): u64 { div(whole, parts) }
    fun apply(f: |u64|(u64) has copy + drop + store, n: u64): u64 {
        call_closure<|u64|(u64) has copy + drop + store>(n, move f)
    }
    public entry fun indirect(parts: u64) { pop(apply(pack_closure share 0b01(12), parts)) }
    public entry fun keep(s: &signer) { move_to<Hook>(s, pack Hook(pack_closure share 0b01(12))) }

    public entry fun many(count: u64) {
        while gt(count, 0) { pop(double(count)) count = sub(count, 1) }
    }
    fun down(depth: u64) { down(add(depth, 1)) }
    public entry fun endless() { down(0) }
}"#;

fn nest_chain() -> Chain {
    let mut genesis = Genesis::default();
    genesis.modules.push(assembler().module(NEST).unwrap());
    Chain::from_genesis(&genesis, 2)
}

fn nest(function: &str, arguments: &[Vec<u8>]) -> TransactionPayload {
    calls::entry(APPS, "nest", function, vec![], arguments.into())
}

fn outer(amount: u64) -> TransactionPayload {
    nest("outer", &[encode(&amount).unwrap(), encode("hi").unwrap()])
}

/// A folder whose one block has this call.
fn folder_with(mut chain: Chain, payload: TransactionPayload) -> Folder {
    let folder = Folder::new();
    let transaction = chain.accounts[0].sign(payload);
    folder.write(
        "txns",
        encode(&vec![chain.block(vec![transaction])]).unwrap(),
    );
    folder.write("state", encode(&chain.state).unwrap());
    folder
}

fn explained(folder: &Folder, options: &str) -> Value {
    folder
        .run(&format!("explain . --format jsonl {options}"))
        .ends(0, &[])
        .json()
        .remove(0)
}

/// Each frame's function and the values of its arguments.
fn stack(explanation: &Value) -> Vec<Value> {
    let frame = |frame: &Value| {
        let values = frame["arguments"]
            .as_array()
            .unwrap()
            .iter()
            .map(|argument| &argument["value"]);
        let function = frame["function"].as_str().unwrap().rsplit("::").next();
        json!([function, values.collect::<Vec<_>>()])
    };
    explanation["stack"]
        .as_array()
        .unwrap()
        .iter()
        .map(frame)
        .collect()
}

#[test]
fn an_abort_three_calls_deep_shows_each_frame_with_its_arguments() {
    let chain = nest_chain();
    let sender = chain.accounts[0].address().to_string();
    let folder = folder_with(chain, outer(5));
    let explanation = explained(&folder, "");
    let order = json!({"amount": "5", "tags": ["1", "2"]});
    assert_eq!(
        stack(&explanation),
        [
            json!(["inner", [order, "4"]]),
            json!(["middle", [order, {"__variant__": "Sell", "limit": "9"}]]),
            json!(["outer", [sender, "5", "0x6869"]]),
        ]
    );
    let doubled = &explanation["calls"][2];
    assert_eq!(
        (&doubled["arguments"], &doubled["results"]),
        (&json!(["2"]), &json!(["4"]))
    );
    folder.run("explain txns --state state").ends(
        0,
        &[
            "abort E_TOO_BIG (code 3) in 0xcafe::nest: The amount is <b>too</b> big",
            "1: Order { amount: 5, tags: [1, 2] }",
            "nest::double(2) → 4",
            "Side::Sell { limit: 9 }) failed",
        ],
    );
}

#[test]
fn a_failure_inside_a_function_value_shows_what_it_captured() {
    let folder = folder_with(nest_chain(), nest("indirect", &[encode(&0_u64).unwrap()]));
    let explanation = explained(&folder, "");
    let function = json!({"__fun_name__": "0xcafe::nest::share", "__captured__": ["12"]});
    assert_eq!(
        stack(&explanation),
        [
            json!(["share", ["12", "0"]]),
            json!(["apply", [function, "0"]]),
            json!(["indirect", ["0"]])
        ]
    );
    assert_eq!(explanation["stack"][0]["offset"], 2);
    folder
        .run("explain .")
        .ends(0, &["ARITHMETIC_ERROR in 0xcafe::nest::share"]);
    folder
        .run("replay .")
        .ends(0, &["failed in 0xcafe::nest::share, offset 2"]);

    let mended = explained(&folder, "--arg 1=u64:4");
    assert_eq!(mended["calls"][2]["results"], json!(["3"]));
    assert_eq!(mended["stack"], json!([]));
    assert!(
        mended["what_changed"][0]
            .as_str()
            .unwrap()
            .ends_with("now success")
    );
}

#[test]
fn a_stored_function_value_is_decoded() {
    let folder = folder_with(nest_chain(), nest("keep", &[]));
    folder
        .run("explain .")
        .ends(0, &["action: fun 0xcafe::nest::share(12)"]);
    folder
        .run("replay . --writes")
        .ends(0, &["Hook { action: fun 0xcafe::nest::share(12) }"]);
}

#[test]
fn a_swap_names_its_event_the_balances_that_moved_and_its_fee() {
    let chain = Chain::new(2);
    let trader = chain.accounts[0].address().to_string();
    let explanation = explained(
        &folder_with(chain, calls::swap(1, Coin::Silver, 1000, 0)),
        "",
    );
    let events = explanation["events"].as_array().unwrap();
    let swapped = &events
        .iter()
        .find(|event| event["type"].as_str().unwrap().contains("Swapped"))
        .unwrap()["value"];
    assert_eq!(
        (&swapped["trader"], &swapped["sold"]),
        (&json!(trader), &json!("1000"))
    );

    let bought: i64 = swapped["bought"].as_str().unwrap().parse().unwrap();
    let fee = &explanation["fee"];
    let paid = fee["gas_used"].as_i64().unwrap() * fee["gas_unit_price"].as_i64().unwrap();
    let moved: Vec<_> = explanation["balances"]
        .as_array()
        .unwrap()
        .iter()
        .map(|balance| {
            let coin = balance["asset"]
                .as_str()
                .unwrap()
                .strip_prefix("0x1::coin::")
                .unwrap();
            let change: i64 = balance["change"].as_str().unwrap().parse().unwrap();
            (balance["account"] == trader, coin, change)
        })
        .collect();
    assert!(bought > 0 && paid > 0);
    assert_eq!(
        moved,
        [
            (true, "Gold", bought - paid),
            (true, "Silver", -1000),
            (false, "Gold", -bought),
            (false, "Silver", 1000)
        ]
    );
}

#[test]
fn the_gas_of_the_first_call_is_that_of_the_trace() {
    let folder = Folder::with_sample();
    let place = "txns --state state --block 1 --index 3 --format jsonl";
    let explanation = folder
        .run(&format!("explain {place}"))
        .ends(0, &[])
        .json()
        .remove(0);
    let trace = folder.run(&format!("trace {place}")).json();
    let traced = trace
        .iter()
        .find(|line| line["kind"] == "function")
        .unwrap();
    assert_eq!(explanation["calls"][0]["gas"], traced["total"]);
    assert_eq!(
        explanation["fee"]["gas_used"],
        SAMPLE.outputs[1][3].gas_used()
    );
}

fn gzipped(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Default::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn a_published_source_map_gives_lines_and_names() {
    let source = "module 0xcafe::nest {\n    fun share(whole: u64, parts: u64): u64 {\n        whole / parts\n    }\n}\n";
    let file: [u8; 32] = Sha256::digest(source).into();
    let span = |text: &str| (file, source.find(text).unwrap() as u32, 0_u32);
    let nothing = Vec::<u8>::new;
    let parameters = vec![("whole", span("whole")), ("parts#0", span("parts"))];
    let code = BTreeMap::from([(0_u16, span("fun")), (1, span("whole /")), (3, span("}"))]);
    let function = (
        span("fun"),
        nothing(),
        parameters,
        nothing(),
        nothing(),
        code,
        false,
    );
    let (index, _) = assembler()
        .module(NEST)
        .unwrap()
        .find_function("share")
        .unwrap();
    let map = (
        span("module"),
        None::<u8>,
        nothing(),
        BTreeMap::from([(index.0, function)]),
        nothing(),
    );
    let module = (
        "nest",
        gzipped(source.as_bytes()),
        gzipped(&encode(&map).unwrap()),
        None::<u8>,
    );
    let package = (
        ("app", 1_u8, 0_u64, "", nothing()),
        vec![module],
        nothing(),
        None::<u8>,
    );

    let mut chain = nest_chain();
    let registry = StructTag::framework("code", "PackageRegistry", vec![]);
    let stored = StateValue::new(encode(&vec![package]).unwrap().into(), None);
    chain
        .state
        .insert(StateKey::resource(&APPS, &registry).unwrap(), stored);
    folder_with(chain, nest("indirect", &[encode(&0_u64).unwrap()]))
        .run("explain .")
        .ends(
            0,
            &[
                "share at line 3, offset 2",
                "3 | whole / parts",
                "1 whole: 12",
                "2 parts: 0",
            ],
        );
}

#[test]
fn thousands_of_calls_and_deep_stacks_are_cut_unless_all_is_asked_for() {
    let folder = folder_with(nest_chain(), nest("many", &[encode(&3000_u64).unwrap()]));
    let short = folder.run("explain .").ends(0, &["calls more"]);
    assert!(short.out.lines().count() < 120);
    folder
        .run("explain . --full")
        .ends(0, &["double(3000) → 6000", "double(1) → 2\n"]);

    let folder = folder_with(nest_chain(), nest("endless", &[]));
    let short = folder
        .run("explain . --html page.html")
        .ends(0, &["CALL_STACK_OVERFLOW", "--full lists all"]);
    assert!(short.out.lines().count() < 200);
    let page = String::from_utf8(folder.read("page.html")).unwrap();
    assert_eq!(
        page.matches("<details").count(),
        page.matches("</details>").count()
    );
}

#[test]
fn the_page_stands_alone_and_text_from_the_chain_stays_text() {
    let folder = folder_with(nest_chain(), outer(5));
    folder.run("explain . --html page.html").ends(0, &[]);
    let page = String::from_utf8(folder.read("page.html")).unwrap();
    assert!(page.contains("&lt;b&gt;too&lt;/b&gt;") && !page.contains("<b>too"));
    assert!(page.contains("<details open>") && page.contains("<svg") && !page.contains("<script"));
}

#[test]
fn a_node_finds_a_transaction_by_version_hash_or_url() {
    let node = sample_node();
    let hash = SAMPLE.blocks[1].transactions[2]
        .committed_hash()
        .unwrap()
        .to_string();
    let digits = hash.trim_start_matches("0x");
    for given in [
        "20".into(),
        "latest-322".into(),
        format!("0X{}", digits.to_uppercase()),
        format!("https://explorer.example/txn/0x{digits}/events?network=testnet"),
        "https://explorer.example/txn/20".into(),
    ] {
        Folder::new()
            .run(&format!("explain {given} --node {}", node.url))
            .ends(
                0,
                &[
                    "version 20\n",
                    "the output matches",
                    digits,
                    "::swap::sell_",
                ],
            );
    }
    node.set_recording(Recording::of(&with_wrong_gas(&[20])));
    Folder::new()
        .run(&format!("explain 20 --node {}", node.url))
        .ends(1, &["the output differs", "gas used: expected"]);
}

#[test]
fn what_cannot_be_found_gets_one_sentence() {
    let node = MockNode::serve(Recording {
        oldest_version: 50,
        ..Recording::of(&SAMPLE)
    });
    let on_node = |given: &str| format!("explain {given} --node {}", node.url);
    for (arguments, said) in [
        (
            on_node(&Address::ONE.to_long_string()),
            "has no transaction 0x0000",
        ),
        (on_node("50"), "pruned the state before version 50"),
        (on_node("343"), "past the node's last, 342"),
        (on_node("0xabc"), "64 hexadecimal digits"),
        ("explain 20".into(), "with --node mainnet"),
        ("explain absent".into(), "not a file, a version, a hash"),
        ("explain . --block 21".into(), "the last is 20"),
        (
            "explain . --enable EnableFunktionValues".into(),
            "did you mean EnableFunctionValues?",
        ),
        (
            "explain . --price instr.cal.base=1".into(),
            "did you mean instr.call.base?",
        ),
        ("explain . --arg 3=1".into(), "takes 2 arguments"),
    ] {
        let ran = Folder::with_sample().run(&arguments).ends(2, &[said]);
        assert!(
            ran.out.is_empty() && ran.err.lines().count() == 1,
            "{ran:?}"
        );
    }
}
