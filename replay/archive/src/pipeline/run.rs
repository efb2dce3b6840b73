//! A whole replay, from a request to its results.

use super::{
    built_in, plan,
    request::{Request, StorePlace},
    session::Session,
    stages::Stages,
};
use crate::{
    error::{Check, Error},
    reader::{
        archive::Archive,
        transactions::{Record, Records},
    },
    state::store::{Run, Store},
};
use anyhow::{Context, Result};
use monomove::{BuiltInModules, ExecutorConfig};
use monomove_replay::{
    Progress, Versions,
    files::Files,
    history::{Journal, Results, Resume, Shard},
    text::grouped,
};
use std::sync::Arc;

/// The folder of a store that has the results, unless the request names another.
const RESULTS: &str = "results";

/// Proves, executes and compares what `request` names. What an earlier run did is not repeated.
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
    let Shard { index, count } = request.shard;
    let purpose = if request.keeps_results {
        format!("{index}-of-{count}")
    } else {
        "trial".into()
    };
    let session = Session::open(archive, request, &purpose)?;
    let origin = session.origin;
    let range = plan::range(&archive.catalog, request, origin, session.head.as_ref())?;
    let share = plan::share(&archive.catalog, origin, range, request.shard);
    let chain_id = session.chain_id()?;
    let mut fresh = Results::new(chain_id, range, share);
    fresh.findings.trusted.insert(origin.trust());
    let mut journal = open_journal(request, &session.store, fresh, files, progress)?;
    for difference in journal.results.findings.differences.values() {
        progress.difference(difference)?;
    }
    if share.is_empty() {
        progress.note("this shard has no versions: shards are cut at snapshots, and there are few");
    }

    let left = journal.results.left();
    // A kill between the last results and the last commit leaves the store one window short.
    let is_short = session.head.as_ref().is_some_and(|head| {
        head.last_run.is_some_and(|run| run.share == share) && head.next_version < share.end
    });
    if left.is_empty() && !is_short {
        return Ok(journal.results);
    }
    journal.results.findings.trusted.insert(origin.trust());
    let run = Run {
        from: request.from,
        to: request.to,
        range,
        share,
    };
    let (store, epochs) = session.prepare(left, Some(run), progress)?;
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

/// One transaction, and all that it takes to run it.
#[non_exhaustive]
pub struct Found {
    /// Its proven record.
    pub record: Record,
    /// The state before it.
    pub store: Store,
    /// The request's settings, with the built-in modules if the state needs them.
    pub executor: ExecutorConfig,
}

/// Brings the store to just before one version, by the recorded writes alone.
/// Of `request`, only the store, the waypoints and the executor's settings count.
///
/// # Errors
/// As for [`replay`].
pub fn seek(
    archive: &Arc<Archive>,
    request: &Request,
    version: u64,
    progress: &mut dyn Progress,
) -> Result<Found> {
    let absent = || Error::Request(format!("the archive has no version {}", grouped(version)));
    if !archive.catalog.has_version(version) {
        return Err(absent().into());
    }
    let session = Session::open(archive, request, "one")?;
    let nothing = Versions {
        begin: version,
        end: version,
    };
    let mut journal = Journal::in_memory(Results::new(session.chain_id()?, nothing, nothing));
    let (store, epochs) = session.prepare(nothing, None, progress)?;
    let stages = Stages {
        archive,
        epochs: &epochs,
        store: &store,
        request,
        replayed: nothing,
    };
    stages.run(&mut journal, progress)?;
    let mut records = Records::fetch(archive, &epochs, Versions::inclusive(version, version))?;
    let record = records.next_batch(0)?.pop().ok_or_else(absent)?;
    let mut executor = request.executor.clone();
    if executor.built_in_modules.is_none() && BuiltInModules::are_needed_by(&store)? {
        executor.built_in_modules = built_in::find(archive, &epochs, version, &store)?;
    }
    Ok(Found {
        record,
        store,
        executor,
    })
}

fn open_journal(
    request: &Request,
    store: &Store,
    fresh: Results,
    files: &Files,
    progress: &mut dyn Progress,
) -> Result<Journal> {
    let resume = match (&request.results, &request.store) {
        _ if !request.keeps_results => return Ok(Journal::in_memory(fresh)),
        _ if request.restart => Resume::Never,
        (None, StorePlace::Cache(_)) => Resume::IfUnfinished,
        _ => Resume::Always,
    };
    let folder = request
        .results
        .clone()
        .unwrap_or_else(|| store.path().join(RESULTS));
    Journal::open(files, fresh, &folder, resume, progress)
}
