//! Saves a run's results as it goes, so that the next one can resume.

use super::results::Results;
use crate::{
    files::{Files, write_whole},
    progress::Progress,
    text::grouped,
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

/// What becomes of the results that an earlier run left.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Resume {
    /// They are replaced.
    Never,
    /// They only serve to resume, so a finished or unreadable run is made again.
    IfUnfinished,
    /// The user keeps them, so they are never dropped: those that cannot be taken up are an error.
    Always,
}

impl Journal {
    /// Results that are kept nowhere.
    pub fn in_memory(results: Results) -> Self {
        Self {
            results,
            path: None,
            saved: Instant::now(),
        }
    }

    /// Keeps the results of a share in `folder`. `fresh` is what they are if nothing is resumed.
    pub fn open(
        files: &Files,
        fresh: Results,
        folder: &Path,
        resume: Resume,
        progress: &mut dyn Progress,
    ) -> Result<Self> {
        // The name has the version after the last, as the file does, so an empty share has one too.
        let path = folder.join(format!("{}..{}.json", fresh.share.begin, fresh.share.end));
        let results = match resume {
            Resume::Always if path.exists() => load_earlier(files, &path, &fresh)
                .context("cannot resume (--restart starts over)")?,
            Resume::IfUnfinished => match load_earlier(files, &path, &fresh) {
                Ok(earlier) if !earlier.left().is_empty() => earlier,
                _ => fresh,
            },
            _ => fresh,
        };
        match (results.done().is_empty(), results.left().is_empty()) {
            (true, _) => {}
            (false, true) => progress.note("this range is already done; --restart runs it again"),
            (false, false) => progress.note(&format!(
                "resuming at version {}",
                grouped(results.left().begin)
            )),
        }
        let mut journal = Self {
            results,
            path: Some(path),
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

fn load_earlier(files: &Files, path: &Path, fresh: &Results) -> Result<Results> {
    let earlier = Results::load(files, path)?;
    let is_same_run = earlier.chain_id == fresh.chain_id
        && earlier.range == fresh.range
        && earlier.share == fresh.share
        && earlier.executor == fresh.executor;
    ensure!(
        is_same_run,
        "{}: it is for another chain, range or program version",
        path.display()
    );
    Ok(earlier)
}
