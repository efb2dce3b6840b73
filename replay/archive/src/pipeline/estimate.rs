//! What a run will download and store. Manifests have no sizes, so some chunks are measured.

use crate::{
    error::Result,
    format::manifest::Handle,
    reader::{archive::Archive, prefetch::prefetch, snapshot::Snapshot, transactions::chunks_in},
};
use monomove_replay::Versions;
use std::sync::Arc;

const SAMPLED_BACKUPS: usize = 12;
const SAMPLED_CHUNKS: usize = 4;
/// What a slot takes in the store beyond its stored value: its key's hash, and its leaf.
const BYTES_FOR_A_SLOT: u64 = 120;
/// About the most that the store's journal holds.
const JOURNAL_BYTES: u64 = 320 << 20;

/// At most `count` items, evenly spaced.
fn sample<T>(items: Vec<T>, count: usize) -> impl Iterator<Item = T> {
    let step = items.len().div_ceil(count).max(1);
    items.into_iter().skip((step - 1) / 2).step_by(step)
}

/// The bytes of `total` units, from the bytes and the units of a sample.
fn scale(samples: impl Iterator<Item = Result<(u64, u64)>>, total: u64) -> Result<u64> {
    let mut bytes = 0;
    let mut units = 0;
    for sample in samples {
        let (more_bytes, more_units) = sample?;
        bytes += u128::from(more_bytes);
        units += u128::from(more_units);
    }
    Ok(u64::try_from(bytes.saturating_mul(total.into()) / units.max(1)).unwrap_or(u64::MAX))
}

fn chunk_bytes(archive: &Arc<Archive>, chunks: Vec<(Handle, u64)>) -> Result<u64> {
    let total = chunks.iter().map(|(_, units)| units).sum();
    let reader = Arc::clone(archive);
    let ask = move |(file, units)| Ok((reader.source.size(&file)?, units));
    scale(
        prefetch(sample(chunks, SAMPLED_CHUNKS), SAMPLED_CHUNKS, ask),
        total,
    )
}

/// The stored bytes of the chunks that have `versions`.
pub fn transaction_bytes(archive: &Arc<Archive>, versions: Versions) -> Result<u64> {
    let backups = archive.catalog.transactions_for(versions)?;
    let reader = Arc::clone(archive);
    let measure = move |(backup, part): (_, Versions)| {
        let chunks = chunks_in(&reader, &backup, part)?.into_iter();
        let chunks = chunks.map(|chunk| (chunk.transactions.clone(), chunk.records()));
        Ok((chunk_bytes(&reader, chunks.collect())?, part.len()))
    };
    let ahead = archive.connections.div_ceil(SAMPLED_CHUNKS);
    scale(
        prefetch(sample(backups, SAMPLED_BACKUPS), ahead, measure),
        versions.len(),
    )
}

/// The stored bytes of a snapshot's chunks, from slot `first` on.
pub fn snapshot_bytes(archive: &Arc<Archive>, snapshot: &Snapshot, first: u64) -> Result<u64> {
    let chunks = snapshot
        .manifest
        .chunks
        .iter()
        .filter(|chunk| chunk.first_idx >= first);
    chunk_bytes(
        archive,
        chunks
            .map(|chunk| (chunk.blobs.clone(), chunk.slots()))
            .collect(),
    )
}

/// The disk that the state at `version` takes, going by the last snapshot up to there.
///
/// It is only advice, so a snapshot that the run does not need may be damaged or gone.
pub fn store_bytes(archive: &Arc<Archive>, version: u64) -> Option<u64> {
    let mut snapshots = archive.catalog.snapshots.iter();
    let backup = snapshots.rfind(|snapshot| snapshot.version <= version)?;
    let snapshot = Snapshot::open(archive, backup).ok()?;
    let values = snapshot_bytes(archive, &snapshot, 0)
        .ok()?
        .saturating_mul(2);
    let tables = values.saturating_add(snapshot.manifest.slots().saturating_mul(BYTES_FOR_A_SLOT));
    // Overwritten values stay until they are compacted.
    let journal = tables.saturating_mul(3).min(JOURNAL_BYTES);
    Some(tables.saturating_add(tables / 2 + journal))
}
