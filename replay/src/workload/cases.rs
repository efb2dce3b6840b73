//! Folders of recorded cases.

use super::blocks::{StateFile, Workload};
use crate::files::Files;
use anyhow::{Context, Result};
use std::{
    fs,
    path::{Path, PathBuf},
};

/// Blocks in `NAME_txns`, with their expected rows in `NAME_expected.jsonl.gz`.
///
/// They read from `NAME_inputs` if there is one, and otherwise from their folder's `state`.
/// Those whose name starts with `propose_` run as proposals.
#[derive(Clone, Debug)]
pub struct Case {
    folder: PathBuf,
    name: String,
}

impl Case {
    /// The cases in `root` and in the folders directly under it, in the order of their paths.
    pub fn all_in(root: &Path) -> Result<Vec<Self>> {
        let mut paths = entries(root)?;
        for folder in paths.clone().iter().filter(|path| path.is_dir()) {
            paths.extend(entries(folder)?);
        }
        paths.sort();
        let case = |path: &PathBuf| {
            Some(Self {
                folder: path.parent()?.into(),
                name: path.file_name()?.to_str()?.strip_suffix("_txns")?.into(),
            })
        };
        Ok(paths.iter().filter_map(case).collect())
    }

    /// Its folder's name and its own, as `group/name`.
    pub fn title(&self) -> String {
        let group = self.folder.file_name().unwrap_or_default();
        format!("{}/{}", group.display(), self.name)
    }

    /// Reads its blocks, their state and their expected rows.
    pub fn load(&self, files: &Files) -> Result<Workload> {
        let file = |suffix: &str| self.folder.join(format!("{}_{suffix}", self.name));
        let state = if file("inputs").exists() {
            StateFile::ReadSets(file("inputs"))
        } else {
            StateFile::Chained(self.folder.join("state"))
        };
        let propose = self.name.starts_with("propose_");
        let mut workload = Workload::load(files, &file("txns"), &state, propose)?;
        workload.expect(files, &file("expected.jsonl.gz"))?;
        Ok(workload)
    }
}

fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    fs::read_dir(folder)
        .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect())
        .with_context(|| folder.display().to_string())
}
