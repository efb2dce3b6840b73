//! A store's folder: its format, its lock, and steps that a kill cannot leave half done.

use crate::error::{Error, Result};
use serde::{Deserialize, Serialize};
use std::{
    fmt,
    fs::{self, File, TryLockError},
    io::{self, ErrorKind},
    path::{Path, PathBuf},
};

const FORMAT: &str = "monomove-store";
const VERSION: u64 = 1;

const MARKER: &str = "store.json";
const MARKER_DRAFT: &str = "store.json.part";
const LOCK: &str = "lock";
const DATA: &str = "data";
/// Data that is being made or removed.
const SCRATCH: &str = "data.part";

/// With less room than this, any failure to write is put down to the disk.
const NEARLY_FULL: u64 = 1 << 20;

#[derive(Serialize, Deserialize)]
struct Marker {
    format: String,
    version: u64,
}

/// The folder of a store, which no other process has open.
pub struct Folder {
    path: PathBuf,
    _lock: File,
}

impl Folder {
    pub fn is_store(path: &Path) -> bool {
        path.join(MARKER).exists()
    }

    /// Locks a store's folder. An empty or missing one becomes a store; any other is refused.
    pub fn open(path: &Path) -> Result<Self> {
        let failed = |error| failure(path, &error);
        fs::create_dir_all(path).map_err(failed)?;
        if !Self::is_store(path) {
            for entry in fs::read_dir(path).map_err(failed)? {
                let name = entry.map_err(failed)?.file_name();
                if ![LOCK, MARKER, MARKER_DRAFT, "lost+found"]
                    .iter()
                    .any(|own| name == *own)
                {
                    return Err(Error::Request(format!(
                        "{}: it is not a store, and it is not empty",
                        path.display()
                    )));
                }
            }
        }
        let lock = File::create(path.join(LOCK)).map_err(failed)?;
        match lock.try_lock() {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => return Err(Error::StoreInUse(path.to_owned())),
            Err(TryLockError::Error(error)) => return Err(failed(error)),
        }
        if !Self::is_store(path) {
            write_marker(path).map_err(failed)?;
        }
        let marker = fs::read(path.join(MARKER)).map_err(failed)?;
        let complaint = match serde_json::from_slice::<Marker>(&marker) {
            Ok(marker) if marker.format == FORMAT && marker.version == VERSION => {
                return Ok(Self {
                    path: path.to_owned(),
                    _lock: lock,
                });
            }
            Ok(Marker { format, version }) if format == FORMAT => {
                format!("the store is of version {version}; this program reads version {VERSION}")
            }
            _ => format!("its {MARKER} is not that of a store"),
        };
        Err(Error::Request(format!("{}: {complaint}", path.display())))
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The folder of the database. If there is none, `create` fills another, which then becomes it.
    pub fn data(&self, create: impl FnOnce(&Path) -> Result<()>) -> Result<PathBuf> {
        let data = self.path.join(DATA);
        self.remove_scratch()?;
        if !data.exists() {
            let scratch = self.path.join(SCRATCH);
            create(&scratch)?;
            fs::rename(scratch, &data).map_err(|error| self.failure(&error))?;
        }
        Ok(data)
    }

    /// Removes the database, which must be closed.
    pub fn remove_data(&self) -> Result<()> {
        self.remove_scratch()?;
        match fs::rename(self.path.join(DATA), self.path.join(SCRATCH)) {
            Err(error) if error.kind() != ErrorKind::NotFound => Err(self.failure(&error)),
            _ => self.remove_scratch(),
        }
    }

    fn remove_scratch(&self) -> Result<()> {
        match fs::remove_dir_all(self.path.join(SCRATCH)) {
            Err(error) if error.kind() != ErrorKind::NotFound => Err(self.failure(&error)),
            _ => Ok(()),
        }
    }

    pub fn failure(&self, error: &(dyn std::error::Error + 'static)) -> Error {
        failure(&self.path, error)
    }

    pub fn damage(&self, what: impl fmt::Display) -> Error {
        Error::Store {
            path: self.path.clone(),
            cause: format!("the store is damaged: {what}; remove it, and it is built again"),
        }
    }

    /// The bytes that can still be written, where the system tells.
    pub fn free_space(&self) -> Option<u64> {
        free_space(&self.path)
    }
}

fn write_marker(path: &Path) -> io::Result<()> {
    let marker = Marker {
        format: FORMAT.into(),
        version: VERSION,
    };
    let file = File::create(path.join(MARKER_DRAFT))?;
    serde_json::to_writer(&file, &marker)?;
    file.sync_all()?;
    fs::rename(path.join(MARKER_DRAFT), path.join(MARKER))
}

fn failure(path: &Path, error: &(dyn std::error::Error + 'static)) -> Error {
    let mut causes = std::iter::successors(Some(error), |error| (*error).source());
    let system = causes.find_map(|cause| cause.downcast_ref::<io::Error>());
    let is_full = match system {
        Some(error) => matches!(
            error.kind(),
            ErrorKind::StorageFull | ErrorKind::QuotaExceeded
        ),
        // The database does not say why a write in the background failed.
        None => free_space(path).is_some_and(|free| free < NEARLY_FULL),
    };
    if is_full {
        return Error::DiskFull(path.to_owned());
    }
    Error::Store {
        path: path.to_owned(),
        cause: system.map_or_else(|| error.to_string(), ToString::to_string),
    }
}

#[cfg(unix)]
fn free_space(path: &Path) -> Option<u64> {
    let disk = rustix::fs::statvfs(path)
        .ok()
        .filter(|disk| disk.f_blocks > 0)?;
    Some(disk.f_bavail.saturating_mul(disk.f_frsize))
}

#[cfg(not(unix))]
fn free_space(_: &Path) -> Option<u64> {
    None
}
