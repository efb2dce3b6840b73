//! A damaged archive is refused by the file and the check, and is never a difference.

use crate::support::{CHAIN, ENDINGS, Sample, VERSIONS, damage, matched, small_files};
use flate2::{Compression, write::GzEncoder};
use monomove::ledger::{
    EncryptedInner, EncryptedPayload, ExecutionStatus, HashValue, TransactionExecutable,
    TransactionExtraConfig, TransactionOutput, TransactionPayload, TransactionStatus, decode,
    encode,
};
use monomove_archive::{
    Check, Store, Waypoint,
    format::framing::{inflate, split_records},
    reader::{epochs::Epochs, snapshot::Snapshot, transactions::Records},
};
use monomove_replay::Versions;
use monomove_sandbox::Chain;
use std::{fs, io::Write, sync::Arc};

fn read_transactions(sample: &Sample, versions: Versions) -> anyhow::Result<()> {
    let archive = sample.open()?;
    let epochs = Arc::new(Epochs::new(
        &archive,
        sample.waypoint,
        &[],
        versions.last(),
    )?);
    epochs.read_ahead()?;
    let mut records = Records::fetch(&archive, &epochs, versions)?;
    while !records.next_batch(usize::MAX)?.is_empty() {}
    Ok(())
}

/// Changes every `stride`th byte of a file in turn. Returns the checks that refused it.
fn change_bytes(
    sample: &Sample,
    handle: &str,
    stride: usize,
    mut read: impl FnMut() -> anyhow::Result<()>,
) -> Vec<Check> {
    let whole = fs::read(sample.file(handle)).unwrap();
    let mut checks = Vec::new();
    for at in (0..whole.trim_ascii_end().len()).step_by(stride) {
        let mut changed = whole.clone();
        changed[at] ^= 1 << (at % 4);
        fs::write(sample.file(handle), changed).unwrap();
        let result = read();
        assert!(result.is_err(), "byte {at} of {handle} may change");
        let (file, check) = damage(result);
        // A manifest that names another file, or another format, shows as a fault of that file.
        assert!(
            file.contains(handle) || handle.ends_with("manifest"),
            "{handle}, {at}: {file}"
        );
        checks.push(check);
    }
    fs::write(sample.file(handle), whole).unwrap();
    checks
}

#[test]
fn a_changed_byte_in_a_record_or_its_proof_is_refused() {
    let mut options = small_files();
    options.chunk_bytes = 1;
    let sample = Sample::amended(CHAIN, options, |_, _, _| ());
    let read = || read_transactions(&sample, Versions::inclusive(2, 2));
    read().unwrap();
    let mut checks = change_bytes(&sample, "transaction_0-.0000/2-.chunk", 3, read);
    checks.extend(change_bytes(
        &sample,
        "transaction_0-.0000/2-2.proof",
        11,
        read,
    ));
    use Check::*;
    for check in [
        Format,
        TransactionHash,
        AuxiliaryHash,
        EventRoot,
        WriteSetHash,
        Accumulator,
        Signature,
    ] {
        assert!(checks.contains(&check), "{check:?}");
    }
}

#[test]
fn a_decrypted_payload_must_be_the_one_that_its_sender_committed_to() {
    let mut chain = Chain::new(1);
    let executable = TransactionExecutable::Empty;
    let plaintext = encode(&(&executable, [7_u8; 16])).unwrap();
    let original = EncryptedInner {
        ciphertext: decode(&[0; 3 + 16 + 12 + 2 + 64]).unwrap(),
        extra_config: TransactionExtraConfig::V1 {
            multisig_address: None,
            replay_protection_nonce: None,
        },
        payload_hash: HashValue::salted("DecryptedPlaintext", &plaintext),
        encryption_epoch: 1,
        claimed_entry_fun: None,
    };
    let sample = Sample::written(small_files(), |writer| {
        writer.begin_with_snapshot(&chain.state).unwrap();
        writer.options.chunk_bytes = 1;
        for nonce in [7, 8] {
            let payload =
                TransactionPayload::EncryptedPayload(Box::new(EncryptedPayload::Decrypted {
                    original: original.clone(),
                    eval_proof: Vec::new(),
                    executable: executable.clone(),
                    decryption_nonce: [nonce; 16],
                }));
            let output =
                TransactionOutput::empty(TransactionStatus::Keep(ExecutionStatus::Success));
            writer
                .append(
                    &chain.accounts[0].sign(payload),
                    Default::default(),
                    &output,
                )
                .unwrap();
        }
    });
    read_transactions(&sample, Versions::inclusive(1, 1)).unwrap();
    let changed = read_transactions(&sample, Versions::inclusive(2, 2));
    assert_eq!(damage(changed).1, Check::TransactionHash);
}

#[test]
fn a_changed_byte_in_an_epoch_ending_is_refused() {
    let sample = Sample::new();
    let read = || Ok(Epochs::new(&sample.open()?, sample.waypoint, &[], u64::MAX)?.read_ahead()?);
    for handle in sample
        .handles("-.0000/")
        .iter()
        .filter(|handle| handle.starts_with("epoch"))
    {
        change_bytes(&sample, handle, 13, read);
    }
}

#[test]
fn a_changed_byte_in_a_snapshot_is_refused_and_none_of_it_is_stored() {
    let sample = Sample::new();
    let archive = sample.open().unwrap();
    let epochs = Epochs::new(&archive, sample.waypoint, &[], u64::MAX).unwrap();
    let store = Store::open(&sample.path("db"), 1).unwrap();
    let load = || {
        let snapshot = Snapshot::open(&archive, &archive.catalog.snapshots[0])?;
        snapshot.prove_root(&epochs)?;
        snapshot.load(&store, |_| anyhow::Ok(()))
    };
    let manifest = Snapshot::open(&archive, &archive.catalog.snapshots[0])
        .unwrap()
        .manifest;
    assert!(manifest.chunks.len() > 2);
    change_bytes(&sample, manifest.proof.as_str(), 29, load);
    // The store keeps the chunks before the damaged one, so they are damaged in order.
    for chunk in &manifest.chunks {
        change_bytes(&sample, chunk.blobs.as_str(), 311, load);
        change_bytes(&sample, chunk.proof.as_str(), 17, load);
        assert_eq!(store.head().restore.unwrap().slots, chunk.first_idx);
    }
    load().unwrap();
    assert_eq!(store.version(), Some(ENDINGS[0]));
}

#[test]
fn a_snapshot_with_another_root_or_without_its_last_chunk_is_refused() {
    let sample = Sample::new();
    let handle = &sample.handles("state.manifest")[0];
    let whole: serde_json::Value =
        serde_json::from_slice(&fs::read(sample.file(handle)).unwrap()).unwrap();
    let mut rooted = whole.clone();
    rooted["root_hash"] = "11".repeat(32).into();
    let mut short = whole.clone();
    short["chunks"].as_array_mut().unwrap().pop();
    let mut request = sample.request("db");
    request.from = Some(ENDINGS[0] + 1);
    for manifest in [rooted, short] {
        fs::write(sample.file(handle), manifest.to_string()).unwrap();
        assert_eq!(
            damage(sample.replay(&request)),
            (handle.clone(), Check::StateRoot)
        );
    }
    fs::write(sample.file(handle), whole.to_string()).unwrap();
    assert_eq!(
        matched(sample.replay(&request)).0,
        VERSIONS - ENDINGS[0] - 1
    );
}

#[test]
fn a_missing_chunk_is_named_and_the_run_goes_on_once_it_is_back() {
    let sample = Sample::new();
    let mut chunks = sample.handles("-.chunk");
    let handle = chunks.pop().unwrap();
    fs::rename(sample.file(&handle), sample.path("aside")).unwrap();
    let request = sample.request("db");
    assert_eq!(
        damage(sample.replay(&request)),
        (handle.clone(), Check::Presence)
    );
    fs::rename(sample.path("aside"), sample.file(&handle)).unwrap();
    assert_eq!(matched(sample.replay(&request)).0, VERSIONS);
}

#[test]
fn a_gap_in_the_metadata_is_refused() {
    let sample = Sample::new();
    fs::remove_file(sample.file(&sample.handles("metadata/transaction")[1])).unwrap();
    assert_eq!(
        damage(sample.replay(&sample.request("db"))).1,
        Check::Continuity
    );
}

#[test]
fn a_wrong_waypoint_is_refused() {
    let sample = Sample::new();
    for version in [0, 5, ENDINGS[0]] {
        let hash = HashValue([1; 32]);
        let mut request = sample.request("db");
        request.waypoints = vec![Waypoint { version, hash }];
        assert_eq!(damage(sample.replay(&request)).1, Check::Waypoint);
        // Nor is it passed over beside a right one.
        request.waypoints.push(sample.waypoint);
        assert_eq!(damage(sample.replay(&request)).1, Check::Waypoint);
    }
}

#[test]
fn too_few_signers_are_refused_in_an_ending_and_in_a_proof() {
    for (from, file) in [
        (ENDINGS[0] + 1, "epoch_ending_2"),
        (ENDINGS[1] + 1, ".proof"),
    ] {
        let sample = Sample::amended(CHAIN, small_files(), |writer, _, _| {
            writer.options.signers = if writer.next_version() > from { 4 } else { 5 };
        });
        let (named, check) = damage(sample.replay(&sample.request("db")));
        assert!(
            named.contains(file) && check == Check::Quorum,
            "{named}: {check}"
        );
    }
}

#[test]
fn a_ledger_info_from_beyond_the_known_epochs_is_refused() {
    let sample = Sample::new();
    fs::remove_file(sample.file("metadata/epoch_ending_2-2.meta")).unwrap();
    assert_eq!(damage(sample.replay(&sample.request("db"))).1, Check::Epoch);
}

#[test]
fn a_handle_cannot_lead_out_of_the_archive() {
    let sample = Sample::new();
    for path in ["../x", "/x", "a//b", "a/../../x"] {
        let line =
            format!(r#"{{"StateSnapshotBackup":{{"epoch":1,"version":1,"manifest":"{path}"}}}}"#);
        fs::write(sample.file("metadata/x.meta"), line).unwrap();
        let opened = sample.open().map_err(anyhow::Error::from);
        assert_eq!(damage(opened), ("metadata/x.meta".into(), Check::Format));
    }
}

#[test]
fn lengths_are_bounded() {
    let mut zeros = GzEncoder::new(Vec::new(), Compression::fast());
    zeros.write_all(&[0; 100_000]).unwrap();
    let zeros = bytes::Bytes::from(zeros.finish().unwrap());
    assert_eq!(inflate(zeros.clone(), 100_000).unwrap().len(), 100_000);
    assert!(
        inflate(zeros.clone(), 99_999)
            .unwrap_err()
            .detail
            .contains("more than 99999")
    );
    assert!(
        inflate(zeros.slice(..zeros.len() - 3), 100_000)
            .unwrap_err()
            .detail
            .contains("gzip")
    );
    assert_eq!(
        split_records(zeros, u64::MAX).unwrap_err().check,
        Check::Format
    );
    for chunk in [&[255, 255, 255, 255, 1][..], &[0, 0, 0, 0], &[0, 0]] {
        assert_eq!(
            split_records(chunk.to_vec().into(), 1).unwrap_err().check,
            Check::Format
        );
    }
}
