//! A store with the archive that it follows, and the steps that bring it to a version.

use super::{
    estimate,
    plan::{self, Origin, Start},
    request::{Request, StorePlace},
};
use crate::{
    error::Error,
    format::waypoint::Waypoint,
    reader::{archive::Archive, epochs::Epochs},
    state::store::{Head, Run, Store},
};
use anyhow::Result;
use monomove_replay::{
    Progress, Versions,
    text::{byte_size, counted, grouped},
};
use std::sync::Arc;

/// A store that is open, and may be used for this request.
pub struct Session<'a> {
    archive: &'a Arc<Archive>,
    request: &'a Request,
    pub origin: Origin,
    /// Proves from the origin on.
    origin_epochs: Arc<Epochs>,
    pub store: Store,
    /// Where the store stands, if it was proven from the same origin.
    pub head: Option<Head>,
}

impl<'a> Session<'a> {
    /// In the cache, the stores of one archive differ by `purpose`.
    pub fn open(archive: &'a Arc<Archive>, request: &'a Request, purpose: &str) -> Result<Self> {
        let origin = Origin::choose(archive, &request.waypoints)?;
        // A wrong waypoint is found before any folder is made.
        let origin_epochs = Epochs::new(archive, origin.waypoint, &request.waypoints, 0)?;
        let path = plan::store_path(archive, &request.store, origin, purpose);
        let store = Store::open(&path, archive.threads())?;
        let head = store.head();
        let other = head.origin.filter(|other| *other != origin.waypoint);
        let session = Self {
            archive,
            request,
            origin,
            origin_epochs: Arc::new(origin_epochs),
            store,
            head: (head.origin == Some(origin.waypoint)).then_some(head),
        };
        if let Some(other) = other {
            session.require_leave_to_drop(format!(
                "was proven from the waypoint {other}, not {}",
                origin.waypoint
            ))?;
        }
        Ok(session)
    }

    /// The chain's id, which the waypoint must allow.
    pub fn chain_id(&self) -> Result<u8> {
        let id = match plan::stored_chain_id(&self.store)?.filter(|_| self.head.is_some()) {
            Some(id) => id,
            None => plan::chain_id(self.archive, &self.origin_epochs, self.origin)?,
        };
        self.origin.check_chain(id)?;
        Ok(id)
    }

    /// Says what it takes to run `replayed`, and brings the store to a whole state at or before its
    /// start. `run` is noted in the store, for the same command to go on with.
    pub fn prepare(
        self,
        replayed: Versions,
        run: Option<Run>,
        progress: &mut dyn Progress,
    ) -> Result<(Store, Arc<Epochs>)> {
        let head = self.head.as_ref();
        if let Some(head) = head.filter(|head| head.next_version > replayed.begin) {
            self.require_leave_to_drop(format!(
                "is at version {}, and the state before version {} is needed",
                grouped(head.next_version - 1),
                grouped(replayed.begin)
            ))?;
        }
        let start = Start::choose(self.archive, self.origin, head, replayed.begin)?;
        let loaded = match &start {
            Start::Snapshot(snapshot) if head.is_some() => snapshot.slots_in(&self.store),
            _ => None,
        };
        self.announce(&start, loaded.unwrap_or(0), replayed, progress)?;
        let epochs = Arc::new(self.epochs(&start, replayed)?);
        epochs.read_ahead()?;
        if let Start::Snapshot(snapshot) = &start {
            snapshot.prove_root(&epochs)?;
        }

        let mut store = self.store;
        if !matches!(start, Start::Stored) && loaded.is_none() {
            store = store.emptied()?;
        }
        store.update_head(|head| {
            head.origin = Some(self.origin.waypoint);
            head.last_run = run;
            head.anchor = match &start {
                Start::Stored => head.anchor,
                Start::Genesis => None,
                Start::Snapshot(snapshot) => epochs.anchor(snapshot.manifest.version),
            };
        })?;
        if let Start::Snapshot(snapshot) = &start {
            progress.start(snapshot.manifest.slots() - loaded.unwrap_or(0));
            snapshot.load(&store, |slots| progress.advance(slots))?;
        }
        Ok((store, epochs))
    }

    fn require_leave_to_drop(&self, why: String) -> Result<(), Error> {
        if self.request.restart || matches!(self.request.store, StorePlace::Cache(_)) {
            return Ok(());
        }
        Err(Error::Request(format!(
            "{}: this store {why}; name another, or `replay --restart` builds it again",
            self.store.path().display()
        )))
    }

    /// The endings that the store has proven are not proven again.
    fn epochs(&self, start: &Start, replayed: Versions) -> Result<Epochs> {
        let is_early_enough = |anchor: &Waypoint| match start {
            Start::Stored => true,
            Start::Genesis => false,
            Start::Snapshot(snapshot) => anchor.version <= snapshot.manifest.version,
        };
        let anchor = self.head.as_ref().and_then(|head| head.anchor);
        let anchor = anchor.filter(|anchor| is_early_enough(anchor) && !self.request.restart);
        let first = anchor.unwrap_or(self.origin.waypoint);
        match Epochs::new(
            self.archive,
            first,
            &self.request.waypoints,
            replayed.last(),
        ) {
            Err(error @ Error::Damaged { .. }) if anchor.is_some() => {
                let context = "the archive does not have the epoch that the store is in";
                Err(anyhow::Error::new(error).context(context))
            }
            epochs => Ok(epochs?),
        }
    }

    fn announce(
        &self,
        start: &Start,
        loaded_slots: u64,
        replayed: Versions,
        progress: &mut dyn Progress,
    ) -> Result<()> {
        let archive = self.archive;
        let store = &self.store;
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
            end: replayed.end,
        };
        let transactions = estimate::transaction_bytes(archive, read)?;
        download = download.saturating_add(transactions);
        let task = if replayed.is_empty() {
            format!(
                "taking the state before version {}",
                grouped(replayed.begin)
            )
        } else {
            format!("replaying {replayed},")
        };
        let writes = match replayed.begin - first {
            0 => String::new(),
            count => format!(" and the writes of {}", counted(count, "version")),
        };
        progress.note(&format!("{task} from {source}{writes}"));

        // With no snapshot to go by, the state is at most all that was ever written.
        let disk = estimate::store_bytes(archive, replayed.last());
        let disk = disk.unwrap_or(transactions.saturating_mul(3));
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
}
