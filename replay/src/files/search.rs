//! Finds input files in folders.

use anyhow::{Context, Result, ensure};
use std::{
    fs, io,
    path::{Path, PathBuf},
};

/// The path itself, or the `.mv` files anywhere under it, in order.
pub fn bytecode_files(path: &Path) -> Result<Vec<PathBuf>> {
    search(path, "mv", true)
}

/// The path itself, or the `.json` files in it, in order.
pub fn results_files(path: &Path) -> Result<Vec<PathBuf>> {
    search(path, "json", false)
}

fn search(path: &Path, extension: &str, descends: bool) -> Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.into()]);
    }
    let mut found = list(path, descends).with_context(|| path.display().to_string())?;
    found.retain(|file| file.extension().is_some_and(|actual| actual == extension));
    ensure!(
        !found.is_empty(),
        "{}: it has no .{extension} files",
        path.display()
    );
    found.sort();
    Ok(found)
}

/// Links to folders are not followed.
fn list(root: &Path, descends: bool) -> io::Result<Vec<PathBuf>> {
    let mut folders = vec![root.to_owned()];
    let mut files = Vec::new();
    while let Some(folder) = folders.pop() {
        for entry in fs::read_dir(folder)? {
            let entry = entry?;
            if !entry.file_type()?.is_dir() {
                files.push(entry.path());
            } else if descends {
                folders.push(entry.path());
            }
        }
    }
    Ok(files)
}

/// The files of a folder that `capture`, `demo --save` or `shadow` wrote.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CaptureFolder {
    /// Its blocks.
    pub transactions: PathBuf,
    /// The state before them, if it has one.
    pub state: Option<PathBuf>,
    /// Their read sets, if it has those instead.
    pub read_sets: Option<PathBuf>,
    /// The rows that they should give, if it has them.
    pub record: Option<PathBuf>,
    /// A state with the modules that AptosVM had built in, if the blocks need them.
    pub built_in: Option<PathBuf>,
    /// What the node said about the block, if `shadow` saved it.
    pub context: Option<PathBuf>,
}

impl CaptureFolder {
    pub(crate) const TRANSACTIONS: &str = "txns";
    pub(crate) const STATE: &str = "state";
    pub(crate) const RECORD: &str = "expected.jsonl";
    pub(crate) const BUILT_IN: &str = "builtin";

    /// Looks for the files in `folder`.
    pub fn open(folder: &Path) -> Result<Self> {
        let file = |name| Some(folder.join(name)).filter(|path| path.exists());
        let transactions = file(Self::TRANSACTIONS)
            .or_else(|| file("block_txns"))
            .with_context(|| {
                format!(
                    "{}: it is a folder, and has no file `txns`",
                    folder.display()
                )
            })?;
        Ok(Self {
            transactions,
            state: file(Self::STATE),
            read_sets: file("block_inputs"),
            record: file(Self::RECORD),
            built_in: file(Self::BUILT_IN),
            context: file("block_context"),
        })
    }
}
