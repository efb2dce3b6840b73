//! The folder that an archive is written to.

use crate::format::manifest::{Handle, MetadataLine};
use anyhow::{Context, Result, anyhow, ensure};
use flate2::{Compression, write::GzEncoder};
use serde::Serialize;
use std::{
    fs,
    io::Write,
    path::{Path, PathBuf},
};

pub struct ArchiveFolder {
    root: PathBuf,
    gzip: bool,
}

impl ArchiveFolder {
    /// Refuses a folder that has an archive: the files of two chains must not mix.
    pub fn create(root: &Path, gzip: bool) -> Result<Self> {
        ensure!(
            !root.join("metadata").exists(),
            "{}: it already has an archive; remove it, or name another folder",
            root.display()
        );
        Ok(Self {
            root: root.to_owned(),
            gzip,
        })
    }

    pub fn handle(path: String) -> Result<Handle> {
        Handle::try_from(path).map_err(|error| anyhow!(error))
    }

    pub fn write(&self, path: String, bytes: &[u8]) -> Result<Handle> {
        if self.gzip {
            let mut encoder = GzEncoder::new(Vec::new(), Compression::new(2));
            encoder.write_all(bytes)?;
            self.write_plain(&path, &encoder.finish()?)?;
        } else {
            self.write_plain(&path, bytes)?;
        }
        Self::handle(path)
    }

    pub fn write_json(&self, path: String, value: &impl Serialize) -> Result<Handle> {
        let mut text = serde_json::to_vec(value)?;
        text.push(b'\n');
        self.write(path, &text)
    }

    pub fn write_metadata(&self, name: &str, line: &MetadataLine) -> Result<()> {
        self.write_json(format!("metadata/{name}.meta"), line)
            .map(drop)
    }

    pub fn write_plain(&self, path: &str, bytes: &[u8]) -> Result<()> {
        let path = self.root.join(path);
        fs::create_dir_all(path.parent().unwrap_or(&self.root))
            .and_then(|()| fs::write(&path, bytes))
            .with_context(|| format!("cannot write {}", path.display()))
    }
}
