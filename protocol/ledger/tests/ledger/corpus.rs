//! Tests on the corpus that `MONOMOVE_CORPUS` names.

use flate2::read::GzDecoder;
use monomove_bytecode::TypeTag;
use monomove_ledger::{config::*, *};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::Value;
use std::{
    fs::{self, File},
    io::{BufRead, BufReader},
    num::NonZeroUsize,
    path::{Path, PathBuf},
    sync::Arc,
};

/// The files whose names end in `suffix`, in the corpus's groups and beside its genesis blobs.
fn files(suffix: &str) -> Vec<PathBuf> {
    let root =
        PathBuf::from(std::env::var_os("MONOMOVE_CORPUS").expect("MONOMOVE_CORPUS is not set"));
    let list = |folder: &Path| {
        fs::read_dir(folder)
            .unwrap()
            .map(|entry| entry.unwrap().path())
            .collect::<Vec<_>>()
    };
    let groups = list(&root)
        .into_iter()
        .filter(|path| path.is_dir())
        .chain([root.join("../genesis")]);
    let found: Vec<_> = groups
        .flat_map(|group| list(&group))
        .filter(|f| f.to_str().unwrap().ends_with(suffix))
        .collect();
    assert!(!found.is_empty(), "the corpus has no {suffix} file");
    found
}

fn round_trip<T: Serialize + DeserializeOwned>(path: &Path) -> T {
    let bytes = fs::read(path).unwrap();
    let value = decode(&bytes).unwrap_or_else(|error| panic!("{}: {error}", path.display()));
    assert!(
        encode(&value).unwrap() == bytes,
        "{} is encoded differently",
        path.display()
    );
    value
}

fn rows(path: impl AsRef<Path>) -> Vec<Value> {
    let lines = BufReader::new(GzDecoder::new(File::open(path).unwrap())).lines();
    lines
        .map(|line| serde_json::from_str(&line.unwrap()).unwrap())
        .collect()
}

fn bytes(hex: &Value) -> Vec<u8> {
    hex::decode(&hex.as_str().unwrap()[2..]).unwrap()
}

#[test]
#[ignore = "needs the corpus that MONOMOVE_CORPUS names"]
fn states_round_trip_and_their_configs_decode() {
    fn config<T: OnChainConfig>(state: &StateSnapshot) -> Option<T> {
        state
            .get(&T::key())
            .map(|value| T::decode(value.bytes()).unwrap())
    }
    let whole = files("/state")
        .into_iter()
        .map(|path| round_trip::<StateSnapshot>(&path));
    let read_sets = files("_inputs")
        .into_iter()
        .flat_map(|path| round_trip::<Vec<StateSnapshot>>(&path));
    for state in whole
        .inspect(|state| assert!(config::<ExecutionConfig>(state).is_some()))
        .chain(read_sets)
    {
        assert!(
            config::<Features>(&state)
                .unwrap()
                .is_enabled(Feature::EnableLazyLoading)
        );
        assert!((49..=52).contains(&config::<GasSchedule>(&state).unwrap().feature_version));
        assert!(config::<Configuration>(&state).unwrap().epoch > 0);
        assert!(config::<ChainId>(&state).is_some());
        config::<ApprovedExecutionHashes>(&state);
        config::<RequiredGasDeposit>(&state);
    }
    for path in files(".blob") {
        assert!(matches!(
            round_trip(&path),
            Transaction::GenesisTransaction(WriteSetPayload::Direct(_))
        ));
    }
}

#[test]
#[ignore = "needs the corpus that MONOMOVE_CORPUS names"]
fn transactions_round_trip_and_signatures_get_aptos_verdict() {
    for path in files("_txns") {
        let blocks: Vec<TransactionBlock> = round_trip(&path);
        let check = |block: TransactionBlock| {
            check_block(block.transactions, NonZeroUsize::new(2).unwrap())
        };
        let blocks: Vec<_> = blocks.into_iter().map(check).collect();
        for row in rows(
            path.to_str()
                .unwrap()
                .replace("_txns", "_expected.jsonl.gz"),
        ) {
            let at = |field: &str| row[field].as_u64().unwrap() as usize;
            match blocks[at("block")].get(at("index")) {
                Some(checked) if row["status"]["kind"] != "retry" => {
                    let refused = row["status"]["code"] == "INVALID_SIGNATURE";
                    assert_eq!(
                        checked.is_valid(),
                        !refused,
                        "{}: {} {}",
                        path.display(),
                        row["index"],
                        row["label"]
                    );
                }
                Some(_) => {}
                None => assert!(decode::<Transaction>(&bytes(&row["transaction"])).is_ok()),
            }
        }
    }
}

fn write(row: &Value) -> (StateKey, WriteOp) {
    let key: StateKey = decode(&bytes(&row["key"])).unwrap();
    assert_eq!(key.to_string(), row["name"]);
    let metadata = row["metadata"]
        .as_object()
        .map(|fields| StateValueMetadata {
            slot_deposit: fields["slot_deposit"].as_u64().unwrap(),
            bytes_deposit: fields["bytes_deposit"].as_u64().unwrap(),
            creation_time_usecs: fields["creation_time_usecs"].as_u64().unwrap(),
        });
    let value = || StateValue::new(bytes(&row["data"]).into(), metadata);
    match row["op"].as_str().unwrap() {
        "create" => (key, WriteOp::Creation(value())),
        "modify" => (key, WriteOp::Modification(value())),
        _ => (key, WriteOp::Deletion(metadata)),
    }
}

#[test]
#[ignore = "needs the corpus that MONOMOVE_CORPUS names"]
fn hashes_and_key_order_are_aptos() {
    let paths = files("_expected.jsonl.gz");
    let mut longest_event_list = 0;
    for row in paths
        .iter()
        .flat_map(rows)
        .filter(|row| row["writes"].is_array())
    {
        let writes: Vec<_> = row["writes"]
            .as_array()
            .unwrap()
            .iter()
            .map(write)
            .collect();
        assert!(writes.is_sorted_by(|a, b| a.0 < b.0));
        assert_eq!(
            WriteSet::new(writes).hash().unwrap().to_string(),
            row["state_change_hash"]
        );

        // Rows do not give a handle event's stream, so only lists of the framework's module events can be rebuilt.
        let event = |event: &Value| {
            let name = event["type"].as_str().unwrap();
            let known =
                name.starts_with("0x1::fungible_asset::") || name.ends_with("::FeeStatement");
            let tag: TypeTag = name
                .parse()
                .ok()
                .filter(|_| known && !name.ends_with("Event"))?;
            Some(ContractEvent::v2(Arc::new(tag), bytes(&event["data"])))
        };
        if let Some(events) = row["events"]
            .as_array()
            .unwrap()
            .iter()
            .map(event)
            .collect::<Option<Vec<_>>>()
        {
            assert_eq!(
                event_root_hash(&events).unwrap().to_string(),
                row["event_root_hash"]
            );
            longest_event_list = longest_event_list.max(events.len());
        }
    }
    assert!(longest_event_list >= 3);
}
