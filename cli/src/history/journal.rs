//! Saves a run's results as it goes, so that the next one can resume.

use super::{Results, Source, Versions};
use crate::{
    files::{Files, write_whole},
    terminal::{grouped, note},
};
use anyhow::{Context, Result, ensure};
use std::{
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

/// The most work that a kill loses, apart from the block under way.
const INTERVAL: Duration = Duration::from_secs(1);

/// Results, and where they are kept.
pub struct Journal {
    /// What has been found.
    pub results: Results,
    path: Option<PathBuf>,
    saved: Instant,
}

impl Journal {
    /// Results of a whole range that are kept nowhere.
    pub fn in_memory(source: &Source) -> Self {
        Self {
            results: Results::new(source.ledger.chain_id, source.range, source.range),
            path: None,
            saved: Instant::now(),
        }
    }

    /// The results of a share, in `folder` or else in the cache. Unless `restart` is set, earlier ones are taken up.
    pub fn open(
        files: &Files,
        source: &Source,
        share: Versions,
        folder: Option<&Path>,
        restart: bool,
    ) -> Result<Self> {
        // The end is in the name as it is in the file, past the last version, so that an empty share has a name too.
        let name = format!("{}..{}.json", share.begin, share.end);
        let path = folder
            .map(Path::to_owned)
            .or_else(|| source.cache.runs())
            .map(|folder| folder.join(name));
        let mut results = Results::new(source.ledger.chain_id, source.range, share);
        if let Some(path) = path.as_deref().filter(|path| path.exists() && !restart) {
            let earlier = Results::load(files, path).and_then(|earlier| {
                let run = |results: &Results| {
                    (
                        results.chain_id,
                        results.range,
                        results.share,
                        results.executor.clone(),
                    )
                };
                ensure!(
                    run(&earlier) == run(&results),
                    "{}: it is for another chain, range or program version",
                    path.display()
                );
                Ok(earlier)
            });
            // Results that the user keeps are never dropped unasked. Those in the cache only serve to resume,
            // so there a finished run is made again: whoever repeats it wants to see it run.
            match (folder, earlier) {
                (Some(_), earlier) => {
                    results = earlier.context("cannot resume (--restart starts over)")?
                }
                (None, Ok(earlier)) if !earlier.left().is_empty() => results = earlier,
                (None, _) => {}
            }
        }
        match (results.done().is_empty(), results.left().is_empty()) {
            (true, _) => {}
            (false, true) => note("this range is already done; --restart runs it again"),
            (false, false) => note(format_args!(
                "resuming at version {}",
                grouped(results.left().begin)
            )),
        }
        let mut journal = Self {
            results,
            path,
            saved: Instant::now(),
        };
        journal.save()?;
        Ok(journal)
    }

    /// Saves the results if that was not done lately.
    pub fn save_now_and_then(&mut self) -> Result<()> {
        if self.saved.elapsed() >= INTERVAL {
            self.save()
        } else {
            Ok(())
        }
    }

    /// Saves the results.
    pub fn save(&mut self) -> Result<()> {
        if let Some(path) = &self.path {
            write_whole(path, &serde_json::to_vec(&self.results)?)?;
        }
        self.saved = Instant::now();
        Ok(())
    }
}
