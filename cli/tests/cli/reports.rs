//! Shards as separate processes, and `report`.

use crate::{
    history::{ALL_MATCH, sample_node, whole, with_wrong_gas},
    node::{MockNode, Recording},
    support::{Folder, SAMPLE},
};
use serde_json::{Value, json};
use std::{fs, process::Stdio};

/// Runs these shards of four at once, and returns their exit codes.
fn run_shards(folder: &Folder, node: &MockNode, shards: &[u32]) -> Vec<i32> {
    let start = |index| {
        folder
            .command(&format!(
                "{} --shard {index}/4 --results shards",
                whole(node)
            ))
            .stdout(Stdio::null())
            .spawn()
            .unwrap()
    };
    let children: Vec<_> = shards.iter().map(start).collect();
    children
        .into_iter()
        .map(|mut child| child.wait().unwrap().code().unwrap())
        .collect()
}

fn without_times(value: &mut Value) {
    match value {
        Value::Object(fields) => {
            fields.remove("micros");
            fields.values_mut().for_each(without_times);
        }
        Value::Array(items) => items.iter_mut().for_each(without_times),
        _ => {}
    }
}

#[test]
fn four_shards_merge_to_the_result_of_one_run() {
    let node = MockNode::serve(Recording::of(&with_wrong_gas(&[7, 9, 300])));
    let folder = Folder::new();
    assert_eq!(run_shards(&folder, &node, &[0, 1, 2, 3]), [1, 0, 0, 1]);
    folder.run(&format!("{} --results one", whole(&node))).ends(
        1,
        &[
            "339 match, 3 differ",
            "difference at version 7: ",
            "gas used: expected",
        ],
    );
    let [mut shards, mut one] = ["shards", "one"].map(|name| {
        folder
            .run(&format!("report {name} --format jsonl"))
            .ends(1, &[])
            .json()
            .remove(0)
    });

    let starts: Vec<_> = shards["shards"]
        .take()
        .as_array()
        .unwrap()
        .iter()
        .map(|shard| shard["share"]["begin"].as_u64().unwrap())
        .collect();
    assert_eq!(starts.len(), 4);
    assert!(starts.iter().all(|start| {
        SAMPLE
            .blocks
            .iter()
            .any(|block| block.begin_version == *start)
    }));
    one["shards"].take();
    without_times(&mut shards);
    without_times(&mut one);
    assert_eq!(shards, one);
    assert_eq!(
        one["findings"]["differences"]
            .as_object()
            .unwrap()
            .keys()
            .collect::<Vec<_>>(),
        ["300", "7"]
    );
}

#[test]
fn gaps_and_overlaps_are_named() {
    let node = sample_node();
    let folder = Folder::new();
    assert_eq!(run_shards(&folder, &node, &[0, 2]), [0, 0]);
    folder.run("report shards").ends(
        4,
        &[
            "gap: versions 86 to 170 did not run",
            "gap: versions 241 to 342 did not run",
        ],
    );
    assert!(
        String::from_utf8(folder.read("report.html"))
            .unwrap()
            .contains("<td>versions 86 to 170</td>")
    );
    assert_eq!(run_shards(&folder, &node, &[1, 3]), [0, 0]);
    folder
        .run("report shards shards/1..86.json")
        .ends(0, &[ALL_MATCH]);
    folder
        .run(&format!("{} --results one", whole(&node)))
        .ends(0, &[]);
    folder
        .run("report shards one")
        .ends(2, &["both have versions 1 to 85"]);
}

#[test]
fn more_shards_than_blocks_leave_some_empty() {
    let node = sample_node();
    let folder = Folder::new();
    for index in 0..5 {
        folder
            .run(&format!(
                "replay --node {} --from 3 --to 22 --shard {index}/5 --results shards",
                node.url
            ))
            .ends(0, &[]);
    }
    folder
        .run("report shards")
        .ends(0, &["20 transactions in 2 blocks: 20 match"]);
    folder
        .run(&format!("{} --shard 5/5", whole(&node)))
        .ends(2, &["from 0 to N - 1"]);
}

fn results(hostile: &str) -> Value {
    let tally = json!({"matched": 1, "different": 1, "unsupported": 1, "blocks": 1, "usage_from_record": 1, "gas_used": 9, "micros": 5});
    let versions = json!({"begin": 10, "end": 13});
    json!({
        "format": "monomove-results", "version": 1, "executor": hostile, "chain_id": 1, "range": versions, "share": versions,
        "findings": {
            "buckets": [{"versions": versions, "tally": tally}],
            "differences": {"11": {"title": hostile, "details": [hostile]}},
            "unsupported": {hostile: {"first_version": 12, "transactions": 1}},
        },
    })
}

#[test]
fn strings_stay_text_on_the_page_and_the_terminal() {
    let folder = Folder::new();
    folder.write(
        "a.json",
        format!("\u{feff}{:#}", results("</pre><script>\"\x1b[2J")).replace('\n', "\r\n"),
    );
    let ran = folder
        .run("report a.json --output out/page.html")
        .ends(1, &["Not compared: the size of the state"]);
    let page = fs::read_to_string(folder.path("out/page.html")).unwrap();
    assert!(
        !ran.out.contains('\x1b')
            && !page.contains('\x1b')
            && !page.contains("<script")
            && !page.contains("://")
    );
    assert_eq!(page.matches("&lt;/pre&gt;&lt;script&gt;&quot;").count(), 4);
    assert_eq!(page.matches("<svg").count(), 3);
}

#[test]
fn results_that_cannot_be_trusted_are_refused() {
    let folder = Folder::new();
    folder.write("a.json", results("").to_string());
    let edits = [
        ("/version", json!(2), "reads version 1"),
        ("/format", json!("other"), "not a results file"),
        ("/share/end", json!(12), "do not add up"),
        (
            "/findings/buckets/0/tally/matched",
            json!(u64::MAX),
            "do not add up",
        ),
        ("/chain_id", json!(2), "is of chain"),
    ];
    for (pointer, value, said) in edits {
        let mut edited = results("");
        *edited.pointer_mut(pointer).unwrap() = value;
        folder.write("b.json", edited.to_string());
        folder
            .run("report a.json b.json")
            .ends(2, &["b.json", said]);
    }
    assert!(!folder.path("report.html").exists());
}
