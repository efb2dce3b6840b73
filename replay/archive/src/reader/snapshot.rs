//! Loads a snapshot into a store, proving each chunk before any of it is stored.

use super::{
    archive::{Archive, StoredChunk, in_order},
    epochs::Epochs,
    prefetch::prefetch,
};
use crate::{
    error::{Check, Flaw, Result, require},
    format::{
        framing::decode,
        ledger_info::{SnapshotProof, state_root_of},
        manifest::{SnapshotBackup, SnapshotChunk, SnapshotManifest},
    },
    hash::{self, encoded},
    proof::{
        accumulator,
        frontier::{Frontier, Node},
    },
    state::{
        changes::SlotChange,
        store::{Restore, Store},
    },
};
use bytes::Bytes;
use monomove::ledger::{HashValue, StateKey, StateValue};
use rayon::prelude::*;
use std::sync::Arc;

/// A snapshot whose manifest has been read.
pub struct Snapshot {
    archive: Arc<Archive>,
    backup: SnapshotBackup,
    /// What the manifest says.
    pub manifest: SnapshotManifest,
}

impl Snapshot {
    /// Reads the manifest.
    pub fn open(archive: &Arc<Archive>, backup: &SnapshotBackup) -> Result<Self> {
        let parse = |text: &[u8]| SnapshotManifest::parse(text, backup);
        Ok(Self {
            archive: Arc::clone(archive),
            backup: backup.clone(),
            manifest: archive.document(&backup.manifest, parse)?,
        })
    }

    /// How many slots of it `store` has, if it holds part of this snapshot.
    pub fn slots_in(&self, store: &Store) -> Option<u64> {
        let restore = store.head().restore?;
        let is_at_a_cut = restore.slots == self.manifest.slots()
            || self
                .manifest
                .chunks
                .iter()
                .any(|chunk| chunk.first_idx == restore.slots);
        (restore.root == self.manifest.root_hash && is_at_a_cut).then_some(restore.slots)
    }

    /// Makes sure that the manifest's root is the chain's at that version.
    pub fn prove_root(&self, epochs: &Epochs) -> Result<()> {
        let manifest = &self.manifest;
        let proof: SnapshotProof = self.archive.proof(&manifest.proof)?;
        epochs.verify(&proof.ledger_info, &manifest.proof)?;
        let leaf = hash::TRANSACTION_INFO.of_value(&proof.info);
        accumulator::verify_leaf(
            &proof.siblings,
            manifest.version,
            leaf,
            proof.ledger_info.info(),
        )
        .map_err(|flaw| flaw.in_file(&manifest.proof))?;
        if state_root_of(&proof.info) != Some(manifest.root_hash) {
            let detail = format!(
                "the chain does not have its root at version {}",
                manifest.version
            );
            return Err(Check::StateRoot
                .fails(detail)
                .in_file(&self.backup.manifest));
        }
        Ok(())
    }

    /// Loads what `store` lacks, after [`Snapshot::prove_root`]. The store must be empty or hold
    /// part of this snapshot. `loaded` is told the slots of each chunk.
    pub fn load<E: From<crate::error::Error>>(
        &self,
        store: &Store,
        mut loaded: impl FnMut(u64) -> Result<(), E>,
    ) -> Result<(), E> {
        let root = self.manifest.root_hash;
        let mut restore = store.head().restore.unwrap_or_else(|| Restore {
            root,
            slots: 0,
            frontier: Frontier::default(),
        });
        store.update_head(|head| head.restore = Some(restore.clone()))?;

        let mut chunks = self.manifest.chunks.clone();
        chunks.retain(|chunk| chunk.first_idx >= restore.slots);
        let archive = Arc::clone(&self.archive);
        let download = move |chunk: SnapshotChunk| -> Result<_> {
            let stored = archive.chunk(&chunk.blobs)?;
            let proof: Vec<HashValue> = archive.proof(&chunk.proof)?;
            Ok((chunk, stored, proof))
        };
        let downloads = prefetch(chunks.into_iter(), self.archive.downloads_ahead(), download);
        let archive = Arc::clone(&self.archive);
        let hash = move |download: Result<_>| -> Result<_> {
            let (chunk, stored, proof) = download?;
            let changes = hash_chunk(&archive, &chunk, stored)?;
            Ok((chunk, changes, proof))
        };
        for hashed in prefetch(downloads, self.archive.chunks_ahead(), hash) {
            let (chunk, changes, proof) = hashed?;
            self.archive.pool.install(|| {
                restore.frontier = self.prove_chunk(&restore.frontier, &chunk, &changes, &proof)?;
                restore.slots = chunk.last_idx + 1;
                store.load(changes, |head| head.restore = Some(restore.clone()))
            })?;
            loaded(chunk.slots())?;
        }

        if restore.frontier.root() != root {
            let flaw = Check::StateRoot.fails("its chunks end before the state does");
            return Err(flaw.in_file(&self.backup.manifest).into());
        }
        if store.stage(Vec::new(), true)?.root(0) != Some(root) {
            return Err(store
                .damage("its tree does not have the snapshot's root")
                .into());
        }
        let version = self.manifest.version;
        Ok(store.update_head(|head| {
            head.restore = None;
            head.next_version = version + 1;
        })?)
    }

    fn prove_chunk(
        &self,
        frontier: &Frontier,
        chunk: &SnapshotChunk,
        changes: &[SlotChange],
        proof: &[HashValue],
    ) -> Result<Frontier> {
        let updates = changes.iter().map(|change| change.update);
        let leaves = updates.filter_map(|update| Some(Node::leaf(update.key, update.leaf?.hash)));
        let frontier = frontier.extend(leaves, proof, self.manifest.root_hash);
        let frontier = frontier
            .map_err(|flaw| flaw.in_file(format_args!("{} with {}", chunk.blobs, chunk.proof)))?;
        let key = |change: Option<&SlotChange>| change.map(|change| change.update.key);
        if key(changes.first()) != Some(chunk.first_key)
            || key(changes.last()) != Some(chunk.last_key)
        {
            let detail = format!(
                "{} does not have the first and last keys listed",
                chunk.blobs
            );
            return Err(Check::Manifest.fails(detail).in_file(&self.backup.manifest));
        }
        Ok(frontier)
    }

    /// Looks one slot up in the chunk that has its key. The caller must check what it gets.
    pub fn unproven_value(&self, key: &StateKey) -> Result<Option<StateValue>> {
        let hash = key.crypto_hash();
        let mut chunks = self.manifest.chunks.iter();
        let Some(chunk) = chunks.find(|chunk| (chunk.first_key..=chunk.last_key).contains(&hash))
        else {
            return Ok(None);
        };
        let prefix = encoded(key);
        let records = self.archive.chunk(&chunk.blobs)?.records(chunk.slots())?;
        let value = records
            .iter()
            .find_map(|record| record.strip_prefix(&prefix[..]));
        value
            .map(decode)
            .transpose()
            .map_err(|flaw| flaw.in_file(&chunk.blobs))
    }
}

fn hash_chunk(
    archive: &Archive,
    chunk: &SnapshotChunk,
    stored: StoredChunk,
) -> Result<Vec<SlotChange>> {
    let records = stored.records(chunk.slots())?;
    let hash = |(index, record): (usize, Bytes)| {
        let slot = chunk.first_idx + index as u64;
        hash_slot(record).map_err(|flaw| flaw.at(format_args!("slot {slot}")).in_file(&chunk.blobs))
    };
    in_order(
        archive
            .pool
            .install(|| records.into_par_iter().enumerate().map(hash).collect()),
    )
}

fn hash_slot(record: Bytes) -> Result<SlotChange, Flaw> {
    let (key, value): (StateKey, StateValue) = decode(&record)?;
    // Decoding mends the address in a module's key, so that would not show in the key's hash.
    let encoded_key = encoded(&key);
    require!(
        record.starts_with(&encoded_key),
        Format,
        "its key is not the canonical one"
    );
    let stored = record.slice(encoded_key.len()..);
    Ok(SlotChange::encoded(
        &key,
        key.crypto_hash(),
        &value,
        stored,
        0,
    ))
}
