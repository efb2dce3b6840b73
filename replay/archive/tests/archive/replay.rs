//! Replays of sound archives: ranges, stores, shards and what they find.

use crate::support::{CHAIN, ENDINGS, Log, Sample, VERSIONS, damage, matched, small_files};
use monomove::{
    StateView,
    ledger::{
        CheckedTransaction, ExecutionStatus, HashValue, PersistedAuxiliaryInfo, Transaction,
        TransactionOutput, TransactionStatus, WriteSetPayload, decode,
    },
};
use monomove_archive::{
    Check, Error, Found, Roots, Store, StorePlace, Waypoint,
    format::manifest::RecordFormat,
    genesis_waypoint,
    reader::{epochs::Epochs, transactions::Records},
    seek,
    writer::{DemoChain, WriterOptions},
};
use monomove_replay::{
    Verdict, Versions,
    history::{Results, Shard, TrustBasis},
    report::Merged,
    rows::store_as_v1,
};
use monomove_sandbox::{Chain, Random, Traffic};
use std::{fs, sync::Arc};

#[test]
fn an_archive_replays_with_every_proof_and_root() {
    let sample = Sample::new();
    let mut request = sample.request("epochs");
    assert_eq!(matched(sample.replay(&request)), (VERSIONS, 4));
    request = sample.request("all");
    request.roots = Roots::All;
    request.reports_outputs = true;
    assert_eq!(matched(sample.replay(&request)), (VERSIONS, 7));
}

#[test]
fn stretches_of_a_gzipped_archive_run_apart_though_all_transactions_conflict() {
    let chain = DemoChain {
        accounts: 2,
        epochs: 2,
        blocks: 24,
        transactions: 50,
        seed: 1,
    };
    let sample = Sample::amended(chain, WriterOptions::default(), |_, _, _| ());
    let mut request = sample.request("db");
    request.roots = Roots::All;
    assert_eq!(matched(sample.replay(&request)), (1 + 24 * 52 + 1, 25));
}

#[test]
fn records_of_both_formats_and_write_sets_of_both_versions_replay() {
    let mut options = small_files();
    options.format = RecordFormat::V0;
    let sample = Sample::written(options, |writer| {
        let mut chain = Chain::new(4);
        writer.begin_with_snapshot(&chain.state).unwrap();
        let mut executor = monomove::Executor::new(Default::default()).unwrap();
        for number in 0..2 {
            let mut block = chain
                .traffic(Traffic::Transfers, 3, &mut Random(number))
                .transactions;
            block.push(Transaction::StateCheckpoint(HashValue::ZERO));
            let block: Vec<_> = block.into_iter().map(CheckedTransaction::check).collect();
            let executed = executor.execute_block(&block, &chain.state, &Default::default());
            for (checked, mut output) in block.iter().zip(executed.unwrap().outputs) {
                if number == 1 {
                    store_as_v1(&mut output, checked.transaction());
                }
                writer
                    .append(checked.transaction(), PersistedAuxiliaryInfo::None, &output)
                    .unwrap();
                chain.state.apply(output.write_set());
            }
            writer.options.format = RecordFormat::V1;
        }
    });
    // The oldest manifests do not name a format.
    let manifest = sample.file(&sample.handles("transaction.manifest")[0]);
    let text = fs::read_to_string(&manifest).unwrap();
    assert!(text.contains("V0") && text.contains("V1"));
    fs::write(manifest, text.replace(r#","format":"V0""#, "")).unwrap();
    assert_eq!(matched(sample.replay(&sample.request("db"))), (10, 1));
}

#[test]
fn compacted_repeated_and_overlapping_metadata_is_read() {
    let sample = Sample::new();
    let mut options = small_files();
    options.chunk_bytes = 9000;
    options.backup_versions = 33;
    let other = Sample::amended(CHAIN, options, |_, _, _| ());
    let mut compacted = String::from("{\"Identity\":{\"id\":\"00\"}}\n");
    for handle in other.handles("transaction_") {
        let copy = handle.replace(".0000", ".beef");
        let bytes = fs::read(other.file(&handle)).unwrap();
        let renamed = String::from_utf8_lossy(&bytes).replace(".0000", ".beef");
        fs::create_dir_all(sample.file(&copy).parent().unwrap()).unwrap();
        match handle.rsplit('.').next().unwrap() {
            "meta" => compacted += &renamed,
            "manifest" => fs::write(sample.file(&copy), renamed).unwrap(),
            _ => fs::write(sample.file(&copy), bytes).unwrap(),
        }
    }
    // Without its last backup, the other series leads into the middle of one of this.
    let mut lines: Vec<_> = compacted.lines().map(str::to_owned).collect();
    lines.pop();
    for handle in sample.handles("metadata/") {
        lines.push(fs::read_to_string(sample.file(&handle)).unwrap());
    }
    lines.reverse();
    fs::write(sample.file("metadata/compacted_0-9.meta"), lines.join("\n")).unwrap();
    assert_eq!(matched(sample.replay(&sample.request("db"))), (VERSIONS, 4));
}

#[test]
fn a_range_starts_from_genesis_a_snapshot_or_the_store() {
    let sample = Sample::new();
    let mut request = sample.request("db");
    for (from, to, start) in [
        (3, 6, "from genesis and the writes of 3 versions"),
        (7, 12, "from the stored state of version 6\n"),
        (
            15,
            22,
            "from the stored state of version 12 and the writes of 2 versions",
        ),
        (45, 62, "from the snapshot of version 41"),
    ] {
        request.from = Some(from);
        request.to = Some(to);
        let mut log = Log::default();
        assert_eq!(matched(sample.watch(&request, &mut log)).0, to - from + 1);
        assert!(
            log.notes.contains(start) && log.notes.contains("this reads about"),
            "{}",
            log.notes
        );
    }

    request.from = Some(25);
    let refusal = sample.replay(&request).unwrap_err().to_string();
    assert!(
        refusal.contains("at version 62") && refusal.contains("--restart"),
        "{refusal}"
    );
    request.restart = true;
    assert_eq!(matched(sample.replay(&request)).0, 38);
}

#[test]
fn seeking_gives_a_record_and_the_state_that_it_ran_on() {
    let sample = Sample::new();
    let archive = sample.open().unwrap();
    let mut request = sample.request("db");
    request.store = StorePlace::Cache(sample.path("cache"));
    for version in [45, 3, 4] {
        let Found { record, store, .. } =
            seek(&archive, &request, version, &mut Log::default()).unwrap();
        assert_eq!(
            (record.version, store.version()),
            (version, Some(version - 1))
        );
        let mut executor = monomove::Executor::new(Default::default()).unwrap();
        let ran = executor.execute_block(&[record.transaction], &store, &Default::default());
        assert_eq!(*ran.unwrap().outputs[0].write_set(), record.write_set);
    }
    assert!(seek(&archive, &request, VERSIONS, &mut Log::default()).is_err());
}

#[test]
fn a_store_goes_on_where_it_is_and_a_cached_one_starts_over() {
    let sample = Sample::new();
    let mut request = sample.request("db");
    request.to = Some(30);
    assert_eq!(matched(sample.replay(&request)).0, 31);
    request.to = None;
    for is_done in [false, true] {
        let mut log = Log::default();
        assert_eq!(matched(sample.watch(&request, &mut log)).0, VERSIONS - 31);
        assert_eq!(log.notes.contains("already done"), is_done);
    }
    request.store = StorePlace::Cache(sample.path("cache"));
    for _ in 0..2 {
        let mut log = Log::default();
        assert_eq!(matched(sample.watch(&request, &mut log)).0, VERSIONS);
        assert!(log.notes.contains("from genesis"));
    }
}

#[test]
fn a_run_that_is_stopped_at_every_step_ends_as_one_run_does() {
    let sample = Sample::new();
    let mut request = sample.request("whole");
    request.from = Some(ENDINGS[0] + 4);
    let whole = sample.replay(&request).unwrap();
    request.store = StorePlace::Kept(sample.path("stopped"));
    let mut stops = 0;
    let stopped = loop {
        let mut log = Log {
            steps_left: Some(0),
            ..Log::default()
        };
        match sample.watch(&request, &mut log) {
            Ok(results) => break results,
            Err(error) => assert!(
                format!("{error:#}").contains("stopped by the test"),
                "{error:#}"
            ),
        }
        stops += 1;
    };
    assert!(stops > 5);
    let counts = |results: &Results| (results.findings.counts(), results.findings.scope());
    assert_eq!(counts(&stopped), counts(&whole));
}

#[test]
fn the_store_has_the_state_and_the_size_that_it_had_when_its_epoch_began() {
    let sample = Sample::new();
    let mut request = sample.request("db");
    request.to = Some(ENDINGS[1] + 9);
    matched(sample.replay(&request));

    let archive = sample.open().unwrap();
    let epochs = Arc::new(Epochs::new(&archive, sample.waypoint, &[], 0).unwrap());
    let mut records =
        Records::fetch(&archive, &epochs, Versions::inclusive(0, ENDINGS[1] + 9)).unwrap();
    let store = Store::open_existing(&sample.path("db")).unwrap();
    let mut state = monomove::ledger::StateSnapshot::default();
    let mut written = Vec::new();
    while let Some(record) = records.next_batch(0).unwrap().pop() {
        state.apply(&record.write_set);
        written.extend(record.write_set.iter().map(|(key, _)| key.clone()));
        if record.version == ENDINGS[1] {
            let bytes: usize = state
                .iter()
                .map(|(key, value)| key.size() + value.bytes().len())
                .sum();
            let usage = store.usage().unwrap();
            assert_eq!(
                (usage.items, usage.bytes),
                (state.len() as u64, bytes as u64)
            );
        }
    }
    assert!(written.len() > 200);
    for key in written {
        assert_eq!(store.value(&key).unwrap().as_ref(), state.get(&key));
    }
}

#[test]
fn a_store_is_for_one_process_one_format_and_one_chain() {
    let sample = Sample::new();
    let mut request = sample.request("db");
    request.to = Some(3);
    matched(sample.replay(&request));
    let open = Store::open(&sample.path("db"), 1).unwrap();
    assert!(matches!(
        Store::open(&sample.path("db"), 1),
        Err(Error::StoreInUse(_))
    ));
    drop(open);

    let refusal = |path| {
        Store::open(&sample.path(path), 1)
            .err()
            .unwrap()
            .to_string()
    };
    assert!(refusal("archive").contains("not a store"));
    let other = Sample::amended(
        DemoChain {
            accounts: 3,
            ..CHAIN
        },
        small_files(),
        |_, _, _| (),
    );
    request.waypoints = vec![other.waypoint];
    assert!(
        other
            .replay(&request)
            .unwrap_err()
            .to_string()
            .contains("proven from the waypoint")
    );
    fs::write(
        sample.path("db/store.json"),
        r#"{"format":"monomove-store","version":2}"#,
    )
    .unwrap();
    assert!(refusal("db").contains("of version 2"));
}

#[test]
fn shards_are_cut_at_snapshots_and_merge_into_the_whole() {
    let sample = Sample::new();
    let mut shards = Vec::new();
    for index in 0..4 {
        let mut request = sample.request(&format!("db{index}"));
        request.shard = Shard { index, count: 4 };
        shards.push((index.to_string(), sample.replay(&request).unwrap()));
    }
    let starts: Vec<_> = shards
        .iter()
        .map(|(_, results)| results.share.begin)
        .collect();
    assert_eq!(starts, [0, 21, 21, 42]);
    let merged = Merged::new(shards).unwrap();
    assert_eq!(
        (merged.verdict, merged.total.matched),
        (Verdict::Match, VERSIONS)
    );
    assert_eq!(merged.subject(), "Chain 4, versions 0 to 62 (2027-01-15)");
    assert_eq!(Vec::from_iter(merged.findings.eras), [(1, 52)]);
}

#[test]
fn a_later_waypoint_vouches_only_for_what_follows_it() {
    let sample = Sample::new();
    let manifest = fs::read(sample.file("epoch_ending_1-.0000/epoch_ending.manifest")).unwrap();
    let manifest: serde_json::Value = serde_json::from_slice(&manifest).unwrap();
    let mut request = sample.request("db");
    request.waypoints = vec![manifest["waypoints"][0].as_str().unwrap().parse().unwrap()];
    request.from = Some(5);
    let refusal = sample.replay(&request).unwrap_err().to_string();
    assert!(
        refusal.contains("can be replayed from version 21 on"),
        "{refusal}"
    );
    request.from = None;
    assert_eq!(matched(sample.replay(&request)).0, VERSIONS - 21);
}

#[test]
fn without_a_waypoint_the_results_say_what_was_trusted_and_mainnet_cannot_be_claimed() {
    let sample = Sample::new();
    let mut request = sample.request("db");
    request.waypoints.clear();
    request.to = Some(1);
    let trust = sample
        .replay(&request)
        .unwrap()
        .findings
        .trusted
        .pop_first()
        .unwrap();
    assert_eq!(
        (trust.basis, trust.waypoint),
        (TrustBasis::Archive, sample.waypoint.to_string())
    );

    let impostor = Sample::written(small_files(), |writer| {
        use monomove::ledger::{StateValue, config::*};
        let mut state = Chain::new(1).state;
        state.insert(ChainId::key(), StateValue::new(vec![1].into(), None));
        writer.begin_with_snapshot(&state).unwrap();
        let output = TransactionOutput::empty(TransactionStatus::Keep(ExecutionStatus::Success));
        let checkpoint = Transaction::StateCheckpoint(HashValue::ZERO);
        writer
            .append(&checkpoint, PersistedAuxiliaryInfo::None, &output)
            .unwrap();
    });
    request = impostor.request("db");
    request.waypoints.clear();
    assert_eq!(damage(impostor.replay(&request)).1, Check::Waypoint);
}

#[test]
fn a_planted_output_is_found_at_its_version_and_nowhere_else() {
    type Plant = fn(&mut TransactionOutput);
    let plants: [Plant; 3] = [
        |output| output.events_mut().truncate(0),
        |output| {
            let (writes, events, gas, status) = output.clone().into_parts();
            *output = TransactionOutput::new(writes, events, gas + 1, status);
        },
        |output| {
            let mut writes = output.write_set().clone().into_writes();
            let value = writes[0].1.value().unwrap().clone();
            writes.push((
                monomove::ledger::StateKey::raw(b"planted"),
                monomove::ledger::WriteOp::Creation(value),
            ));
            *output.write_set_mut() = writes.into_iter().collect();
        },
    ];
    for (version, plant) in [4, 26, 47].into_iter().zip(plants) {
        let sample = Sample::amended(CHAIN, small_files(), |writer, _, output| {
            if writer.next_version() == version {
                plant(output);
            }
        });
        let findings = sample.replay(&sample.request("db")).unwrap().findings;
        assert_eq!(Vec::from_iter(findings.differences.keys()), [&version]);
        assert_eq!(
            (findings.total().different, findings.total().matched),
            (1, VERSIONS - 1)
        );
    }
}

#[test]
fn a_false_root_inside_an_epoch_is_found_only_if_all_are_compared() {
    let sample = Sample::amended(CHAIN, small_files(), |writer, _, _| {
        writer.options.false_state_root =
            (writer.next_version() == 10).then_some(HashValue([9; 32]));
    });
    assert_eq!(
        matched(sample.replay(&sample.request("epochs"))).0,
        VERSIONS
    );
    let mut request = sample.request("all");
    request.roots = Roots::All;
    let findings = sample.replay(&request).unwrap().findings;
    assert_eq!(findings.total().different, 1);
    assert!(findings.differences[&10].details[0].starts_with("state root: expected 0x0909"));
}

#[test]
#[ignore = "needs mainnet's genesis.blob, whose path is in MONOMOVE_GENESIS"]
fn mainnets_genesis_has_the_built_in_waypoint_and_replays() {
    let blob = fs::read(std::env::var_os("MONOMOVE_GENESIS").expect("MONOMOVE_GENESIS")).unwrap();
    assert_eq!(
        genesis_waypoint(&blob).unwrap(),
        "mainnet".parse::<Waypoint>().unwrap()
    );

    let genesis: Transaction = decode(&blob).unwrap();
    let Transaction::GenesisTransaction(WriteSetPayload::Direct(changes)) = genesis.clone() else {
        panic!("it is not a genesis");
    };
    let kept = TransactionStatus::Keep(ExecutionStatus::Success);
    let output = TransactionOutput::new(changes.write_set, changes.events, 0, kept);
    let sample = Sample::written(small_files(), |writer| {
        writer
            .append(&genesis, PersistedAuxiliaryInfo::None, &output)
            .unwrap();
    });
    assert_eq!(matched(sample.replay(&sample.request("db"))), (1, 1));
    let usage = Store::open_existing(&sample.path("db"))
        .unwrap()
        .epoch_usage();
    assert_eq!((usage.items, usage.bytes), (1394, 763_526));
}
