//! Files that appear whole or not at all.

use anyhow::Context;
use std::{
    fs::{self, File},
    io::{self, Write},
    path::Path,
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

fn replace(path: &Path, bytes: &[u8], durability: Durability) -> io::Result<()> {
    static DRAFTS: AtomicU64 = AtomicU64::new(0);
    // Renaming would replace a link, a pipe or a device with a plain file.
    if fs::metadata(path).is_ok_and(|found| !found.is_file()) {
        return fs::write(path, bytes);
    }
    let path = fs::canonicalize(path).unwrap_or_else(|_| path.into());
    if let Some(folder) = path.parent() {
        fs::create_dir_all(folder)?;
    }
    // Containers that share a volume have the same process ids, so a name that is taken is passed over.
    let (draft, mut file) = loop {
        let draft = path.with_added_extension(format!(
            "{}-{}.part",
            process::id(),
            DRAFTS.fetch_add(1, Ordering::Relaxed)
        ));
        match File::create_new(&draft) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
            created => break (draft, created?),
        }
    };
    file.write_all(bytes)
        .and_then(|()| {
            if durability == Durability::Machine {
                file.sync_all()
            } else {
                Ok(())
            }
        })
        .and_then(|()| fs::rename(&draft, &path))
        .inspect_err(|_| drop(fs::remove_file(&draft)))
}
