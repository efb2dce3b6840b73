//! The threads that take a range from records to results and a stored state.

use super::{
    built_in,
    compare::{Comparer, Wanted, WindowRoots},
    execute::{Executors, Outcome},
    request::{Request, Roots},
    window::{View, Window, Windows},
};
use crate::{
    reader::{archive::Archive, epochs::Epochs, transactions::Records},
    state::store::Store,
};
use anyhow::{Result, ensure};
use crossbeam_channel::{Receiver, Sender, bounded, unbounded};
use monomove::BuiltInModules;
use monomove_replay::{Progress, Versions, history::Journal, text::grouped};
use std::{sync::Arc, thread};

/// The bytes of records in a window, for each thread. Decoded, they take about four times as much.
const WINDOW_BYTES_FOR_A_THREAD: usize = 6 << 20;

/// What the executing stage hands on.
enum Executed {
    /// A window, and the outcome of each block if it is replayed.
    Window(Arc<Window>, Vec<Outcome>),
    Note(String),
}

/// What the stages share.
pub struct Stages<'a> {
    pub archive: &'a Arc<Archive>,
    pub epochs: &'a Arc<Epochs>,
    pub store: &'a Store,
    pub request: &'a Request,
    /// The versions to execute. The store is at their start or before it.
    pub replayed: Versions,
}

impl Stages<'_> {
    pub fn run(&self, journal: &mut Journal, progress: &mut dyn Progress) -> Result<()> {
        let versions = Versions {
            begin: self.store.head().next_version,
            end: self.replayed.end,
        };
        let records = Records::fetch(self.archive, self.epochs, versions)?;
        let capacity = WINDOW_BYTES_FOR_A_THREAD * self.archive.threads();
        let mut windows = Windows::new(records, self.replayed.begin, capacity);
        progress.start(versions.len());

        thread::scope(|scope| {
            let (to_executor, decoded) = bounded(0);
            let (to_store, executed) = bounded(0);
            let (acknowledge, stored) = unbounded();
            scope.spawn(move || {
                while let Some(window) = windows.next().transpose() {
                    let has_failed = window.is_err();
                    if to_executor.send(window).is_err() || has_failed {
                        break;
                    }
                }
            });
            scope.spawn(move || {
                if let Err(error) = self.execute_all(&decoded, &to_store, &stored) {
                    drop(to_store.send(Err(error)));
                }
            });
            let mut comparer = Comparer::new(self.request, self.store);
            for executed in executed {
                match executed? {
                    Executed::Note(text) => progress.note(&text),
                    Executed::Window(window, outcomes) => {
                        self.conclude(&window, outcomes, &mut comparer, journal, progress)?;
                        // The executing stage is gone only if it has no more windows.
                        _ = acknowledge.send(());
                    }
                }
            }
            anyhow::Ok(())
        })?;
        ensure!(
            journal.results.left().is_empty(),
            "the archive's records ended early"
        );
        Ok(self.store.sync()?)
    }

    /// Ends without an error if the next stage has gone.
    fn execute_all(
        &self,
        decoded: &Receiver<crate::error::Result<Window>>,
        to_store: &Sender<Result<Executed>>,
        stored: &Receiver<()>,
    ) -> Result<()> {
        let mut executors =
            Executors::new(self.request.executor.clone(), self.request.reports_outputs);
        let mut has_searched = false;
        let mut unstored = Vec::<Arc<Window>>::new();
        for window in decoded {
            let window = Arc::new(window?);
            // An epoch's first block reads the state's size, which the store works out.
            while unstored.len() > 1 || unstored.iter().any(|earlier| earlier.last().ends_epoch) {
                if stored.recv().is_err() {
                    return Ok(());
                }
                unstored.remove(0);
            }
            let mut outcomes = Vec::new();
            if window.is_replayed {
                let _span =
                    tracing::debug_span!("execute", version = window.records[0].version).entered();
                let view = View {
                    store: self.store,
                    earlier: &unstored,
                    window: &window,
                    position: 0,
                };
                let may_search = !has_searched && !executors.has_built_in_modules();
                if may_search && BuiltInModules::are_needed_by(&view)? {
                    has_searched = true;
                    let note = |text| drop(to_store.send(Ok(Executed::Note(text))));
                    if let Some(modules) = self.find_built_in_modules(&view, note)? {
                        executors.set_built_in_modules(modules);
                    }
                }
                let run = || executors.run(&window, &unstored, self.store);
                outcomes = self.archive.pool.install(run)?;
            }
            unstored.push(Arc::clone(&window));
            if to_store
                .send(Ok(Executed::Window(window, outcomes)))
                .is_err()
            {
                break;
            }
        }
        Ok(())
    }

    fn find_built_in_modules(
        &self,
        view: &View<'_>,
        note: impl Fn(String),
    ) -> Result<Option<BuiltInModules>> {
        let version = view.window.records[0].version;
        note(format!(
            "version {} needs the built-in `option` and `mem`: looking for them further on",
            grouped(version)
        ));
        built_in::find(self.archive, self.epochs, version, view)
    }

    /// Hashes a window's writes, judges it, saves the results, and only then stores the writes: a
    /// store that is behind the results catches up, but one that is ahead would skip blocks.
    fn conclude(
        &self,
        window: &Window,
        outcomes: Vec<Outcome>,
        comparer: &mut Comparer<'_>,
        journal: &mut Journal,
        progress: &mut dyn Progress,
    ) -> Result<()> {
        let last = window.last();
        let _span = tracing::debug_span!("store", version = last.version).entered();
        let wanted = if window.is_replayed && self.request.roots == Roots::All {
            Wanted::All
        } else if last.ends_epoch || last.version == self.replayed.last() {
            Wanted::Last
        } else {
            Wanted::None
        };
        let roots = self
            .archive
            .pool
            .install(|| WindowRoots::stage(window, self.store, wanted))?;
        if window.is_replayed {
            comparer.add(window, outcomes, &roots, &mut journal.results, progress)?;
            journal.save()?;
        } else {
            comparer.skip();
            let roots = roots.compared(window.records.len() - 1);
            if let Some((found, expected)) = roots.filter(|(found, expected)| found != expected) {
                let version = grouped(last.version);
                let what = format!("its root at version {version} is {found}, not {expected}");
                return Err(self.store.damage(what).into());
            }
        }
        let anchor = self.epochs.anchor(last.version);
        self.store.commit(roots.staged, last.ends_epoch, |head| {
            head.next_version = last.version + 1;
            head.anchor = anchor.max(head.anchor);
        })?;
        progress.advance(window.records.len() as u64)
    }
}
