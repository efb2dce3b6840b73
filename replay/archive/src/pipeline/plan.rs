//! Decides what is trusted, which versions run, and where their state comes from.

use super::request::{Request, StorePlace};
use crate::{
    error::{Check, Error, Result},
    format::{manifest::SnapshotBackup, waypoint::Waypoint},
    reader::{
        archive::Archive, catalog::Catalog, epochs::Epochs, snapshot::Snapshot,
        transactions::Records,
    },
    state::store::{Head, Store},
};
use monomove::ledger::{
    HashValue,
    config::{ChainId, OnChainConfig},
};
use monomove_replay::{
    Versions,
    history::{Shard, Trust, TrustBasis},
    text::grouped,
};
use std::{path::PathBuf, sync::Arc};

/// Applying a version's writes costs about as much as loading this many slots of a snapshot.
const SLOTS_FOR_A_VERSION: u64 = 8;

/// The waypoint from which everything is proven.
#[derive(Clone, Copy)]
pub struct Origin {
    pub waypoint: Waypoint,
    basis: TrustBasis,
}

impl Origin {
    /// The earliest waypoint given, or else the archive's own first.
    pub fn choose(archive: &Archive, given: &[Waypoint]) -> Result<Self> {
        let (waypoint, basis) = match given.iter().min() {
            Some(waypoint) => (*waypoint, TrustBasis::Given),
            None => (
                Epochs::unproven_first_waypoint(archive)?,
                TrustBasis::Archive,
            ),
        };
        let basis = waypoint.network().map_or(basis, |_| TrustBasis::BuiltIn);
        Ok(Self { waypoint, basis })
    }

    pub fn trust(self) -> Trust {
        Trust {
            waypoint: self.waypoint.to_string(),
            basis: self.basis,
        }
    }

    /// Refuses an archive that has a public network's id and vouches for itself.
    pub fn check_chain(self, chain_id: u8) -> Result<()> {
        let Some(network) = Waypoint::network_with_id(chain_id) else {
            return Ok(());
        };
        if self.basis != TrustBasis::Archive {
            return Ok(());
        }
        let detail = format!(
            "the chain has the id of {network}, but begins at {}, which is not {network}'s \
             genesis; give --waypoint if you trust another",
            self.waypoint
        );
        Err(Check::Waypoint.fails(detail).in_file("metadata"))
    }

    /// The snapshots that can be proven.
    fn snapshots(self, catalog: &Catalog) -> &[SnapshotBackup] {
        let all = &catalog.snapshots;
        &all[all.partition_point(|snapshot| snapshot.version < self.waypoint.version)..]
    }

    fn has_genesis(self, catalog: &Catalog) -> bool {
        self.waypoint.version == 0 && catalog.has_version(0)
    }

    /// The first version whose state and record the archive has, and that can be proven.
    fn first_version(self, catalog: &Catalog) -> Result<u64> {
        if self.has_genesis(catalog) {
            return Ok(0);
        }
        let mut starts = self
            .snapshots(catalog)
            .iter()
            .map(|snapshot| snapshot.version + 1);
        starts
            .find(|start| catalog.has_version(*start))
            .ok_or_else(|| {
                let detail = format!(
                    "it lists no state to start from: neither version 0, nor a snapshot with \
                 transactions after it, from the waypoint's version {} on",
                    grouped(self.waypoint.version)
                );
                Check::Presence.fails(detail).in_file("metadata")
            })
    }
}

/// The folder of a request's store. In the cache, each archive has one for each purpose.
pub fn store_path(archive: &Archive, place: &StorePlace, origin: Origin, purpose: &str) -> PathBuf {
    match place {
        StorePlace::Kept(path) => path.clone(),
        StorePlace::Cache(root) => {
            let location = archive.location.to_string();
            let location = std::fs::canonicalize(&location)
                .map_or(location, |path| path.display().to_string());
            let identity = format!("{location} {}", origin.waypoint);
            let name = hex::encode(&HashValue::sha3_256(identity.as_bytes()).0[..8]);
            root.join("archives").join(format!("{name}-{purpose}"))
        }
    }
}

/// The range of all shards together. `head` is `None` if the store is of no use.
pub fn range(
    catalog: &Catalog,
    request: &Request,
    origin: Origin,
    head: Option<&Head>,
) -> Result<Versions> {
    let none = || {
        Check::Presence
            .fails("it lists no transactions")
            .in_file("metadata")
    };
    let last = catalog.last_version().ok_or_else(none)?;
    let to = request.to.unwrap_or(last);
    let head = head.filter(|_| !request.restart && request.keeps_results);
    let stored = head.map_or(0, |head| head.next_version);
    let is_kept = matches!(request.store, StorePlace::Kept(_));

    let last_run = head
        .and_then(|head| head.last_run)
        .filter(|run| run.from == request.from && run.to == request.to);
    if let Some(run) = last_run
        && (stored < run.range.end || run.range.last() == to || request.shard != Shard::WHOLE)
    {
        return Ok(run.range);
    }
    let follows_store = is_kept && request.shard == Shard::WHOLE && (1..=to).contains(&stored);
    let from = match request.from {
        Some(from) => from,
        None if follows_store => stored,
        None => origin.first_version(catalog)?,
    };
    for (flag, version) in [("--from", from), ("--to", to)] {
        if version > last {
            return Err(Error::Request(format!(
                "{flag} {} is past the archive's last version, {}",
                grouped(version),
                grouped(last)
            )));
        }
    }
    if from > to {
        return Err(Error::Request(format!(
            "the first version, {}, is after --to {}",
            grouped(from),
            grouped(to)
        )));
    }
    Ok(Versions::inclusive(from, to))
}

/// One shard's part of `range`. Each cut moves to the nearest snapshot, where a shard can begin
/// without applying any writes. Neighbours agree on it without talking.
pub fn share(catalog: &Catalog, origin: Origin, range: Versions, shard: Shard) -> Versions {
    let cut = |index: u32| {
        let offset = u128::from(range.len()) * u128::from(index) / u128::from(shard.count);
        let even = range.begin + offset as u64;
        let starts = origin
            .snapshots(catalog)
            .iter()
            .map(|snapshot| snapshot.version + 1);
        let inside = starts.filter(|start| (range.begin..range.end).contains(start));
        let candidates = [range.begin].into_iter().chain(inside).chain([range.end]);
        candidates
            .min_by_key(|start| start.abs_diff(even))
            .unwrap_or(even)
    };
    Versions {
        begin: cut(shard.index),
        end: cut(shard.index + 1),
    }
}

/// Where the state before a version comes from.
pub enum Start {
    /// The store, as it is.
    Stored,
    /// Nothing: the writes of version 0 are the first.
    Genesis,
    Snapshot(Box<Snapshot>),
}

impl Start {
    /// The cheapest way to the state before `version`. `head` is `None` if the store is of no use.
    pub fn choose(
        archive: &Arc<Archive>,
        origin: Origin,
        head: Option<&Head>,
        version: u64,
    ) -> Result<Self> {
        let catalog = &archive.catalog;
        let reaches = |begin| {
            catalog.transactions_for(Versions {
                begin,
                end: version,
            })
        };
        let stored = head
            .filter(|head| head.restore.is_none())
            .map(|head| head.next_version);
        let stored = stored.filter(|next| (1..=version).contains(next) && reaches(*next).is_ok());
        let mut snapshots = origin.snapshots(catalog).iter();
        match (
            stored,
            snapshots.rfind(|snapshot| snapshot.version < version),
        ) {
            (Some(next), nearest) if nearest.is_none_or(|nearest| nearest.version < next) => {
                Ok(Self::Stored)
            }
            (stored, Some(nearest)) => {
                let snapshot = Snapshot::open(archive, nearest)?;
                let worth = snapshot.manifest.slots() / SLOTS_FOR_A_VERSION;
                if stored.is_some_and(|next| nearest.version - next < worth) {
                    return Ok(Self::Stored);
                }
                Ok(Self::Snapshot(Box::new(snapshot)))
            }
            _ if origin.has_genesis(catalog) => Ok(Self::Genesis),
            _ => Err(Error::Request(format!(
                "the state before version {} cannot be had: from the waypoint {}, this archive can \
                 be replayed from version {} on",
                grouped(version),
                origin.waypoint,
                grouped(origin.first_version(catalog)?)
            ))),
        }
    }
}

/// The id in a store's state.
pub fn stored_chain_id(store: &Store) -> Result<Option<u8>> {
    Ok(store
        .value(&ChainId::key())?
        .and_then(|value| value.bytes().first().copied()))
}

/// The chain's id, before there is a state to read it from. One from a snapshot is not yet proven.
pub fn chain_id(archive: &Arc<Archive>, epochs: &Arc<Epochs>, origin: Origin) -> Result<u8> {
    if let Some(id) = origin.waypoint.chain_id() {
        return Ok(id);
    }
    let key = ChainId::key();
    let mut value = None;
    if origin.has_genesis(&archive.catalog) {
        let genesis = Records::fetch(archive, epochs, Versions::inclusive(0, 0))?.next_batch(0)?;
        let write = genesis
            .first()
            .and_then(|record| record.write_set.get(&key));
        value = write.and_then(|write| write.value().cloned());
    } else if let Some(first) = origin.snapshots(&archive.catalog).first() {
        let snapshot = Snapshot::open(archive, first)?;
        value = snapshot.unproven_value(&key)?;
    }
    // The executor names what a state lacks.
    Ok(value
        .and_then(|value| value.bytes().first().copied())
        .unwrap_or(0))
}
