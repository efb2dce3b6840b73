//! What an archive's metadata lists. Compaction repeats lines, and backups may overlap.

use crate::{
    error::{Check, Result},
    format::manifest::{EpochBackup, MetadataLine, SnapshotBackup, TransactionBackup},
};
use monomove_replay::Versions;
use std::ops::RangeInclusive;

/// The backups of an archive, each kind sorted and without repeats.
#[derive(Debug, Default)]
pub struct Catalog {
    /// By first epoch.
    pub epochs: Vec<EpochBackup>,
    /// By version.
    pub snapshots: Vec<SnapshotBackup>,
    /// By first version.
    pub transactions: Vec<TransactionBackup>,
}

impl Catalog {
    /// Sorts the lines of all metadata files.
    pub fn new(lines: Vec<MetadataLine>) -> Self {
        let mut catalog = Self::default();
        for line in lines {
            match line {
                MetadataLine::EpochEndingBackup(backup) => catalog.epochs.push(backup),
                MetadataLine::StateSnapshotBackup(backup) => catalog.snapshots.push(backup),
                MetadataLine::TransactionBackup(backup) => catalog.transactions.push(backup),
            }
        }
        catalog.epochs.sort();
        catalog.epochs.dedup();
        catalog.snapshots.sort();
        catalog.snapshots.dedup_by_key(|snapshot| snapshot.version);
        catalog.transactions.sort();
        catalog.transactions.dedup();
        catalog
    }

    /// The last version that has a record.
    pub fn last_version(&self) -> Option<u64> {
        self.transactions
            .iter()
            .map(|backup| backup.last_version)
            .max()
    }

    /// Whether this version has a record.
    pub fn has_version(&self, version: u64) -> bool {
        self.transactions
            .iter()
            .any(|backup| backup.versions().contains(&version))
    }

    /// The backups to read for `versions`, each with the part that is taken from it.
    pub fn transactions_for(
        &self,
        versions: Versions,
    ) -> Result<Vec<(TransactionBackup, Versions)>> {
        let mut parts = Vec::new();
        let mut next = versions.begin;
        for backup in chain(&self.transactions, next, TransactionBackup::versions) {
            if next >= versions.end {
                break;
            }
            let part = Versions::inclusive(next, backup.last_version.min(versions.last()));
            next = part.end;
            parts.push((backup.clone(), part));
        }
        if next < versions.end {
            let starts = self.transactions.iter().map(|backup| backup.first_version);
            let resumes = starts.filter(|start| *start > next).min();
            let gap = Versions {
                begin: next,
                end: resumes.unwrap_or(u64::MAX).min(versions.end),
            };
            let flaw = Check::Continuity.fails(format_args!("no backup has {gap}"));
            return Err(flaw.in_file("metadata"));
        }
        Ok(parts)
    }

    /// The backups that have the endings from `epoch` on, up to the first gap.
    pub fn epochs_from(&self, epoch: u64) -> impl Iterator<Item = &EpochBackup> {
        chain(&self.epochs, epoch, EpochBackup::epochs)
    }
}

/// From backups sorted by their starts, picks those that go on from `next` with the fewest steps.
fn chain<T>(
    mut backups: &[T],
    mut next: u64,
    range: fn(&T) -> RangeInclusive<u64>,
) -> impl Iterator<Item = &T> {
    std::iter::from_fn(move || {
        let (begun, later) =
            backups.split_at(backups.partition_point(|b| *range(b).start() <= next));
        backups = later;
        let longest = begun.iter().max_by_key(|backup| *range(backup).end())?;
        let end = *range(longest).end();
        (end >= next).then(|| {
            next = end + 1;
            longest
        })
    })
}
