//! Files that appear whole or not at all.

use anyhow::Context;
use std::{
    fs::{self, File},
    io::{self, Write},
    path::{Path, PathBuf},
    process,
    sync::atomic::{AtomicU64, Ordering},
};

/// What a file must survive.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Durability {
    /// The end of the process. Its reader must be able to tell if a power cut spoiled it.
    Process,
    /// A power cut too.
    Machine,
}

/// Writes a file, and the folders above it. Until it is complete, the path keeps what it had.
pub fn write_whole(path: &Path, bytes: &[u8]) -> anyhow::Result<()> {
    write_whole_with(path, bytes, Durability::Machine)
}

/// [`write_whole`], with a choice of how much to wait for the disk.
pub fn write_whole_with(path: &Path, bytes: &[u8], durability: Durability) -> anyhow::Result<()> {
    replace(path, bytes, durability).with_context(|| format!("cannot write {}", path.display()))
}

/// Writes files that belong together. If any cannot be written, all keep what they had. A kill can
/// at worst leave the last one missing, so old files are never taken for the rest of new ones.
pub fn write_together(folder: &Path, files: &[(&str, &[u8])]) -> anyhow::Result<()> {
    let failed = |name| format!("cannot write {}", folder.join(name).display());
    let mut drafts = Vec::new();
    for (name, bytes) in files {
        let draft = Draft::write(&folder.join(name), bytes, Durability::Machine);
        drafts.push((name, draft.with_context(|| failed(name))?));
    }
    if let Some((name, last)) = drafts.last()
        && last.target.exists()
    {
        fs::remove_file(&last.target).with_context(|| failed(name))?;
    }
    for (name, draft) in drafts {
        draft.publish().with_context(|| failed(name))?;
    }
    Ok(())
}

fn replace(path: &Path, bytes: &[u8], durability: Durability) -> io::Result<()> {
    // Renaming would replace a pipe or a device with a plain file.
    if fs::metadata(path).is_ok_and(|found| !found.is_file()) {
        return fs::write(path, bytes);
    }
    Draft::write(path, bytes, durability)?.publish()
}

/// A complete file under a name of its own. It is removed unless it is published.
struct Draft {
    path: Option<PathBuf>,
    target: PathBuf,
}

impl Draft {
    fn write(target: &Path, bytes: &[u8], durability: Durability) -> io::Result<Self> {
        static DRAFTS: AtomicU64 = AtomicU64::new(0);
        if fs::metadata(target).is_ok_and(|found| !found.is_file()) {
            return Err(io::Error::other("it is not a plain file"));
        }
        let target = fs::canonicalize(target).unwrap_or_else(|_| target.into());
        if let Some(folder) = target.parent() {
            fs::create_dir_all(folder)?;
        }
        // Containers that share a volume have the same process ids, so a name may be taken.
        let (path, mut file) = loop {
            let number = DRAFTS.fetch_add(1, Ordering::Relaxed);
            let path = target.with_added_extension(format!("{}-{number}.part", process::id()));
            match File::create_new(&path) {
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
                created => break (path, created?),
            }
        };
        let draft = Self {
            path: Some(path),
            target,
        };
        file.write_all(bytes)?;
        if durability == Durability::Machine {
            file.sync_all()?;
        }
        Ok(draft)
    }

    fn publish(mut self) -> io::Result<()> {
        if let Some(path) = &self.path {
            fs::rename(path, &self.target)?;
        }
        self.path = None;
        Ok(())
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        if let Some(path) = &self.path {
            drop(fs::remove_file(path));
        }
    }
}
