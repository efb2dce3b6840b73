//! A whole replay, from a request to its results.

use super::{
    estimate,
    plan::{self, Origin, Start},
    request::{Request, StorePlace},
    stages::Stages,
};
use crate::{
    error::{Check, Error},
    reader::{archive::Archive, epochs::Epochs},
    state::store::{Run, Store},
};
use anyhow::{Context, Result};
use monomove_replay::{
    Progress, Versions,
    files::Files,
    history::{Journal, Results, Resume},
    text::{byte_size, counted, grouped},
};
use std::sync::Arc;

/// The folder of a store that has the results, unless the request names another.
const RESULTS: &str = "results";

/// Proves, executes and compares what `request` names. What an earlier run has done is not repeated.
///
/// # Errors
/// A chain of causes, with an [`Error`] in it if the archive or the store is at fault. The results
/// and the state so far are kept, and the same request goes on from them.
pub fn replay(
    archive: &Arc<Archive>,
    request: &Request,
    files: &Files,
    progress: &mut dyn Progress,
) -> Result<Results> {
    let origin = Origin::choose(archive, &request.waypoints)?;
    // A wrong waypoint is found before any folder is made.
    let from_origin = Arc::new(Epochs::new(
        archive,
        origin.waypoint,
        &request.waypoints,
        0,
    )?);
    let store = Store::open(
        &plan::store_path(archive, request, origin),
        archive.threads(),
    )?;
    let head = store.head();
    let is_same_chain = head.origin == Some(origin.waypoint);
    let may_drop = request.restart || matches!(request.store, StorePlace::Cache(_));
    if let Some(other) = head.origin.filter(|_| !is_same_chain && !may_drop) {
        return Err(Error::Request(format!(
            "{}: this store was proven from the waypoint {other}, not {}; --restart builds it again",
            store.path().display(),
            origin.waypoint
        ))
        .into());
    }

    let range = plan::range(&archive.catalog, request, origin, &head)?;
    let share = plan::share(&archive.catalog, origin, range, request.shard);
    let stored_id = plan::stored_chain_id(&store)?.filter(|_| is_same_chain);
    let chain_id = match stored_id {
        Some(id) => id,
        None => plan::chain_id(archive, &from_origin, origin)?,
    };
    origin.check_chain(chain_id)?;
    let resume = match (&request.results, &request.store) {
        _ if request.restart => Resume::Never,
        (None, StorePlace::Cache(_)) => Resume::IfUnfinished,
        _ => Resume::Always,
    };
    let folder = request
        .results
        .clone()
        .unwrap_or_else(|| store.path().join(RESULTS));
    let fresh = Results::new(chain_id, range, share);
    let mut journal = Journal::open(files, fresh, &folder, resume, progress)?;
    for difference in journal.results.findings.differences.values() {
        progress.difference(difference)?;
    }
    let left = journal.results.left();
    if share.is_empty() {
        progress.note("this shard has no versions: shards are cut at snapshots, and there are few");
    }
    // A kill between the last results and the last commit leaves the store one window short.
    let is_unfinished = head.last_run.is_some_and(|run| run.range == range)
        && is_same_chain
        && (share.begin..share.end).contains(&head.next_version);
    if left.is_empty() && !is_unfinished {
        return Ok(journal.results);
    }
    if is_same_chain && head.next_version > left.begin && !may_drop {
        return Err(Error::Request(format!(
            "{}: this store is at version {}, past the start of {left}; --restart builds it again",
            store.path().display(),
            grouped(head.next_version - 1)
        ))
        .into());
    }
    journal.results.findings.trusted.insert(origin.trust());

    let start = Start::choose(archive, origin, is_same_chain.then_some(&head), left.begin)?;
    let run = Run {
        from: request.from,
        to: request.to,
        range,
    };
    let (store, epochs) = prepare(archive, request, origin, store, &start, run, left, progress)?;
    if store.version().is_some() && plan::stored_chain_id(&store)?.unwrap_or(0) != chain_id {
        let flaw = Check::StateRoot.fails("its first snapshot has another chain id than the state");
        return Err(flaw.in_file("metadata").into());
    }
    let stages = Stages {
        archive,
        epochs: &epochs,
        store: &store,
        request,
        replayed: left,
    };
    let ended = stages.run(&mut journal, progress);
    ended.with_context(|| format!("stopped before {}", journal.results.left()))?;
    Ok(journal.results)
}

/// Says what the run takes, and brings the store to a whole state at or before `left`.
#[expect(
    clippy::too_many_arguments,
    reason = "they are the whole plan, and used once"
)]
fn prepare(
    archive: &Arc<Archive>,
    request: &Request,
    origin: Origin,
    mut store: Store,
    start: &Start,
    run: Run,
    left: Versions,
    progress: &mut dyn Progress,
) -> Result<(Store, Arc<Epochs>)> {
    let head = store.head();
    let is_same_chain = head.origin == Some(origin.waypoint);
    let loaded = match start {
        Start::Snapshot(snapshot) if is_same_chain => snapshot.slots_in(&store),
        _ => None,
    };
    announce(archive, &store, start, loaded.unwrap_or(0), left, progress)?;

    // What the store has proven, from the same waypoint, is not proven again.
    let anchor = head
        .anchor
        .filter(|anchor| is_same_chain && anchor.version < left.begin);
    let anchor = anchor.filter(|anchor| match start {
        Start::Stored => true,
        Start::Genesis => false,
        Start::Snapshot(snapshot) => anchor.version <= snapshot.manifest.version,
    });
    let anchor = anchor.unwrap_or(origin.waypoint);
    let epochs = Epochs::new(archive, anchor, &request.waypoints, left.last());
    let epochs = Arc::new(epochs.context("the archive is not of the chain that the store has")?);
    epochs.read_ahead()?;
    if let Start::Snapshot(snapshot) = start {
        snapshot.prove_root(&epochs)?;
    }

    if !matches!(start, Start::Stored) && loaded.is_none() {
        store = store.emptied()?;
    }
    store.update_head(|head| {
        head.origin = Some(origin.waypoint);
        head.last_run = Some(run);
        head.anchor = match start {
            Start::Stored => head.anchor,
            Start::Genesis => None,
            Start::Snapshot(snapshot) => epochs.anchor(snapshot.manifest.version),
        };
    })?;
    if let Start::Snapshot(snapshot) = start {
        progress.start(snapshot.manifest.slots() - loaded.unwrap_or(0));
        snapshot.load(&store, |slots| progress.advance(slots))?;
    }
    Ok((store, epochs))
}

fn announce(
    archive: &Arc<Archive>,
    store: &Store,
    start: &Start,
    loaded_slots: u64,
    left: Versions,
    progress: &mut dyn Progress,
) -> Result<()> {
    let mut download = 0;
    let (first, source) = match start {
        Start::Genesis => (0, "genesis".to_owned()),
        Start::Stored => {
            let next = store.head().next_version;
            (
                next,
                format!("the stored state of version {}", grouped(next - 1)),
            )
        }
        Start::Snapshot(snapshot) => {
            download = estimate::snapshot_bytes(archive, snapshot, loaded_slots)?;
            let version = snapshot.manifest.version;
            let slots = counted(snapshot.manifest.slots(), "slot");
            (
                version + 1,
                format!("the snapshot of version {} ({slots})", grouped(version)),
            )
        }
    };
    let read = Versions {
        begin: first,
        end: left.end,
    };
    let transactions = estimate::transaction_bytes(archive, read)?;
    download = download.saturating_add(transactions);
    let writes = match left.begin - first {
        0 => String::new(),
        count => format!(" and the writes of {}", counted(count, "version")),
    };
    progress.note(&format!("replaying {left}, from {source}{writes}"));

    // With no snapshot to go by, the state is at most all that was ever written.
    let disk =
        estimate::store_bytes(archive, left.last()).unwrap_or(transactions.saturating_mul(3));
    progress.note(&format!(
        "this reads about {} from {}, and needs about {} in {}",
        byte_size(download),
        archive.location,
        byte_size(disk),
        store.path().display()
    ));
    let room = store.free_space().map(|free| free + store.disk_space());
    if let Some(room) = room.filter(|room| *room < disk) {
        progress.note(&format!(
            "warning: that disk has room for only {}",
            byte_size(room)
        ));
    }
    Ok(())
}
