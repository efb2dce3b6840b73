//! How many requests and round trips a replay from a node takes, and how it meets a quota.

use crate::{
    history::{ALL_MATCH, sample_node, whole},
    node::{Fault, MockNode, Recording, Reply},
    support::{Folder, SAMPLE, Sample},
};
use monomove::ledger::*;
use monomove_sandbox::{APPS, Chain, Genesis, assembler, calls};
use std::{
    collections::HashSet,
    io::Write,
    sync::atomic::{AtomicUsize, Ordering},
    thread,
    time::{Duration, Instant},
};

/// Each transaction follows a chain of three links of its own, and writes none of them.
fn chains_of_reads(count: u64) -> Sample {
    let module = "module 0xcafe::links {
        struct Link has key { next: address }
        public entry fun follow(at: address) {
            while exists<Link>(at) { at = *borrow_field Link.next(borrow_global<Link>(at)) }
        }
    }";
    let mut genesis = Genesis::default();
    genesis.modules.push(assembler().module(module).unwrap());
    let mut chain = Chain::from_genesis(&genesis, count as usize);
    let link = format!("{APPS}::links::Link").parse().unwrap();
    let mut blocks = Vec::new();
    for user in 0..count {
        let address = |step: u64| format!("{:x}", 0x1000 + 4 * user + step).parse().unwrap();
        for step in 0..3 {
            let next = StateValue::new(encode(&address(step + 1)).unwrap().into(), None);
            chain
                .state
                .insert(StateKey::resource(&address(step), &link).unwrap(), next);
        }
        let call = calls::entry(
            APPS,
            "links",
            "follow",
            vec![],
            vec![encode(&address(0)).unwrap()],
        );
        let transaction = chain.accounts[user as usize].sign(call);
        blocks.push(chain.block(vec![transaction]));
    }
    Sample {
        state: chain.state,
        blocks,
        outputs: Vec::new(),
    }
    .run_from(0)
}

#[test]
fn slots_that_are_only_read_are_asked_for_together_and_once() {
    const USERS: u64 = 40;
    let node = MockNode::serve(Recording::of(&chains_of_reads(USERS)));
    // No link is served until those of eight transactions are wanted at once, which a run that
    // fetches each as it is read never comes to.
    let wanted = AtomicUsize::new(0);
    node.set_faults(move |_, request| {
        if request
            .key()
            .is_some_and(|key| key.to_string().ends_with("::links::Link"))
        {
            wanted.fetch_add(1, Ordering::SeqCst);
            let patience = Instant::now();
            while wanted.load(Ordering::SeqCst) < 8 {
                if patience.elapsed().as_secs() > 60 {
                    return Fault::Reply(Reply::error(403, "api_disabled", "asked one at a time"));
                }
                thread::sleep(Duration::from_millis(5));
            }
        }
        Fault::None
    });
    Folder::new()
        .run(&format!(
            "replay --node {} --from 1 --to latest --timeout 100",
            node.url
        ))
        .ends(0, &["80 match"]);
    let keys: Vec<_> = node
        .take_requests()
        .iter()
        .filter_map(|request| request.key())
        .collect();
    assert_eq!(keys.iter().collect::<HashSet<_>>().len(), keys.len());
    let links = keys
        .iter()
        .filter(|key| key.to_string().ends_with("::links::Link"));
    assert_eq!(links.count() as u64, 4 * USERS);
}

#[test]
fn a_spent_quota_is_waited_out_with_one_request_at_a_time() {
    let node = sample_node();
    // The quota stays spent for more requests than a failure is tried.
    node.set_faults(|number, _| match number {
        1..=5 => Fault::Reply(Reply::error(429, "rate_limited", "the quota is spent")),
        _ => Fault::None,
    });
    Folder::new()
        .run(&format!("{} --retries 2", whole(&node)))
        .ends(0, &[ALL_MATCH]);

    node.set_faults(|_, request| {
        if request.is_for_state() {
            Fault::Reply(Reply::error(429, "rate_limited", "the quota is spent"))
        } else {
            Fault::None
        }
    });
    node.take_requests();
    Folder::new()
        .run(&format!("{} --retries 1", whole(&node)))
        .ends(4, &["429", "failed 4 times"]);
    assert!(node.take_requests().len() < 40);
}

#[test]
fn a_lagging_replica_is_asked_again() {
    let node = sample_node();
    let lags = AtomicUsize::new(0);
    node.set_faults(move |_, request| {
        if request.query("start") == Some(300) && lags.fetch_add(1, Ordering::SeqCst) == 0 {
            let message = "Given start value (300) is higher than the current ledger version";
            return Fault::Reply(Reply::error(400, "invalid_input", message));
        }
        Fault::None
    });
    Folder::new().run(&whole(&node)).ends(0, &[ALL_MATCH]);
}

#[test]
fn pruned_state_is_known_however_the_node_says_it() {
    let node = sample_node();
    let after_a_long_key = format!(
        "Failed fetching state value. key: {} is pruned",
        "ab".repeat(200)
    );
    let with_a_hint = r#"{"message": "gone", "error_code": "version_pruned", "archival_endpoint": "https://old.example"}"#;
    for (reply, said) in [
        (
            Reply::error(500, "internal_error", &after_a_long_key),
            "needs an archive node",
        ),
        (
            Reply::new(410, with_a_hint),
            "it suggests https://old.example",
        ),
    ] {
        node.set_faults(move |_, request| {
            if request.is_for_state() {
                Fault::Reply(reply.clone())
            } else {
                Fault::None
            }
        });
        Folder::new().run(&whole(&node)).ends(4, &["refused", said]);
    }
}

#[test]
fn a_gzipped_answer_is_asked_for_and_read() {
    let node = sample_node();
    let page = encode(&Recording::of(&SAMPLE).transactions[99..199]).unwrap();
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packed.write_all(&page).unwrap();
    let reply = Reply::new(200, packed.finish().unwrap()).with_header("content-encoding: gzip");
    node.set_faults(move |_, request| match request.query("start") {
        Some(100) => Fault::Reply(reply.clone()),
        _ => Fault::None,
    });
    Folder::new()
        .run(&format!("{} --retries 0", whole(&node)))
        .ends(0, &[ALL_MATCH]);
    assert!(
        node.take_requests()
            .iter()
            .all(|request| request.header("accept-encoding") == Some("gzip"))
    );
}

#[test]
fn a_shard_runs_though_the_start_of_the_range_is_pruned() {
    let node = MockNode::serve(Recording {
        oldest_version: 50,
        ..Recording::of(&SAMPLE)
    });
    Folder::new()
        .run(&format!("{} --shard 1/2", whole(&node)))
        .ends(0, &[" 0 differ"]);
    Folder::new()
        .run(&format!("{} --shard 0/2", whole(&node)))
        .ends(2, &["pruned"]);
}
