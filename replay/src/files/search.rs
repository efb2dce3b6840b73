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
