//! The threads that take a range from records to results and a stored state.

use super::{
    built_in,
    execute::{Executors, Outcome},
    request::{Request, Roots},
    window::{Block, View, Window, Windows},
};
use crate::{
    reader::{
        archive::Archive,
        epochs::Epochs,
        transactions::{Record, Records},
    },
    state::store::{Staged, Store},
};
use anyhow::{Result, ensure};
use crossbeam_channel::{Receiver, Sender, bounded, unbounded};
use monomove::{BuiltInModules, StateView, ledger::HashValue};
use monomove_replay::{
    Committed, Progress, Versions,
    history::{Journal, Judgement, judge},
    rows::{Difference, Row},
    text::grouped,
};
use std::{sync::Arc, thread, time::Instant};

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
            let mut clock = Instant::now();
            for executed in executed {
                match executed? {
                    Executed::Note(text) => progress.note(&text),
                    Executed::Window(window, outcomes) => {
                        self.conclude(&window, outcomes, &mut clock, journal, progress)?;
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
        let stored = built_in::Stored {
            option: view.get(&built_in::option_key())?,
            mem: view.get(&built_in::mem_key())?,
        };
        Ok(built_in::find(self.archive, self.epochs, version, stored)?)
    }

    /// Hashes a window's writes, judges it, saves the results, and only then stores the writes: a
    /// store that is behind the results catches up, but one that is ahead would skip blocks.
    fn conclude(
        &self,
        window: &Window,
        outcomes: Vec<Outcome>,
        clock: &mut Instant,
        journal: &mut Journal,
        progress: &mut dyn Progress,
    ) -> Result<()> {
        let last = window.last();
        let _span = tracing::debug_span!("store", version = last.version).entered();
        let roots = self.stage(window)?;
        if window.is_replayed {
            let time = clock.elapsed() / window.records.len() as u32;
            self.judge(window, outcomes, &roots, time, journal, progress)?;
            journal.save()?;
        } else if let Some((found, expected)) = roots.compared(window.records.len() - 1)
            && found != expected
        {
            let version = grouped(last.version);
            let what =
                format!("its root at version {version} is {found}, not the chain's {expected}");
            return Err(self.store.damage(what).into());
        }
        *clock = Instant::now();
        let anchor = self.epochs.anchor(last.version);
        self.store.commit(roots.staged, last.ends_epoch, |head| {
            head.next_version = last.version + 1;
            head.anchor = anchor.max(head.anchor);
        })?;
        progress.advance(window.records.len() as u64)
    }

    fn stage<'w>(&self, window: &'w Window) -> Result<WindowRoots<'w>> {
        let last = window.last();
        let checks_all = window.is_replayed && self.request.roots == Roots::All;
        let wants_roots = checks_all || last.ends_epoch || last.version == self.replayed.last();
        let mut step = 0;
        let mut steps = Vec::with_capacity(window.records.len());
        for record in &window.records {
            steps.push(step);
            step += u32::from(checks_all && record.state_root().is_some());
        }
        let stage = || self.store.stage(window.changes(&steps), wants_roots);
        Ok(WindowRoots {
            staged: self.archive.pool.install(stage)?,
            records: &window.records,
            steps,
        })
    }

    fn judge(
        &self,
        window: &Window,
        outcomes: Vec<Outcome>,
        roots: &WindowRoots<'_>,
        time_each: std::time::Duration,
        journal: &mut Journal,
        progress: &mut dyn Progress,
    ) -> Result<()> {
        let view = |position| View {
            store: self.store,
            earlier: &[],
            window,
            position,
        };
        let results = &mut journal.results;
        results
            .findings
            .note_era(window.records[0].version, &view(0))?;
        let first_number = results.findings.total().blocks as usize;
        for (number, (block, outcome)) in (first_number..).zip(window.blocks.iter().zip(outcomes)) {
            let records = &window.records[block.records.clone()];
            let mut judgement = match outcome {
                Outcome::Match => {
                    Judgement::matching(records.iter().map(|record| record.info.receipt().gas_used))
                }
                Outcome::Outputs(outputs) => {
                    let committed: Vec<_> = records.iter().map(to_committed).collect();
                    judge(
                        number,
                        &committed,
                        outputs,
                        &view(block.records.end),
                        progress,
                    )?
                }
            };
            roots.judge(number, block, &mut judgement);
            results
                .findings
                .note_time(records[0].transaction.transaction());
            if let Some(listed) = judgement.add_to(results, time_each * records.len() as u32) {
                progress.difference(&listed)?;
            }
        }
        Ok(())
    }
}

/// A window's hashed writes, and the state roots that they give.
struct WindowRoots<'a> {
    staged: Staged,
    records: &'a [Record],
    /// For each record, how many roots are wanted before it.
    steps: Vec<u32>,
}

impl WindowRoots<'_> {
    /// The root that the state has after a record and the one that the chain has, if both are known.
    fn compared(&self, index: usize) -> Option<(HashValue, HashValue)> {
        let step = self.steps[index];
        if self.steps.get(index + 1) == Some(&step) {
            return None;
        }
        self.staged.root(step).zip(self.records[index].state_root())
    }

    fn judge(&self, number: usize, block: &Block, judgement: &mut Judgement) {
        for (position, index) in block.records.clone().enumerate() {
            let Some((found, expected)) = self.compared(index) else {
                continue;
            };
            let tally = &mut judgement.tallies[position];
            tally.state_roots = 1;
            if found == expected {
                continue;
            }
            tally.matched = 0;
            tally.unsupported = 0;
            tally.different = 1;
            let committed = to_committed(&self.records[index]);
            let row = Row::recorded(number, position, &committed);
            let difference = Difference::at(&row, Some(&committed.transaction))
                .with(format_args!("state root: expected {expected}, got {found}"));
            judgement
                .difference
                .get_or_insert((committed.version, difference));
        }
    }
}

fn to_committed(record: &Record) -> Committed {
    Committed {
        version: record.version,
        transaction: record.transaction.transaction().clone(),
        info: record.info.clone(),
        events: record.events.clone(),
        // An archive has this root only at the ends of epochs, and no comparison uses it.
        accumulator_root: HashValue::ZERO,
        changes: record.write_set.clone(),
    }
}
