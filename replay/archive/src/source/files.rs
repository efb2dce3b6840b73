//! The files of an archive, wherever it is.

use super::{
    location::{Access, Location},
    remote::Remote,
};
use crate::{
    error::{Check, Error, Result},
    format::manifest::Handle,
};
use bytes::Bytes;
use std::{
    fs::{self, File},
    io::{self, Read},
    path::{Path, PathBuf},
};

const METADATA: &str = "metadata";

/// Reads an archive's files as they are stored.
pub enum Source {
    Folder(PathBuf),
    Remote(Box<Remote>),
}

impl Source {
    pub fn open(location: &Location, access: &Access) -> Result<Self> {
        let remote = match location {
            Location::Folder(path) => return Ok(Self::Folder(path.clone())),
            Location::S3 { bucket, prefix } => Remote::s3(bucket, prefix, access),
            Location::Gcs { bucket, prefix } => Remote::gcs(bucket, prefix, access),
            Location::Web(url) => Remote::web(url, access),
        };
        Ok(Self::Remote(Box::new(remote?)))
    }

    /// The metadata files, in order. They are the only ones that no other file names.
    pub fn metadata_files(&self) -> Result<Vec<Handle>> {
        let mut names = match self {
            Self::Remote(remote) => remote.list(METADATA)?,
            Self::Folder(root) => match list(&root.join(METADATA)) {
                Err(error) if is_absence(&error) => Vec::new(),
                names => names.map_err(|error| unreadable(METADATA, &error))?,
            },
        };
        names.retain(|name| name.ends_with(".meta") && !name.starts_with('.'));
        names.sort_unstable();
        names.dedup();
        let handle = |name| Handle::try_from(format!("{METADATA}/{name}"));
        let handles: Result<_, _> = names.into_iter().map(handle).collect();
        handles.map_err(|error| Check::Format.fails(error).in_file(METADATA))
    }

    /// A file of at most `limit` bytes.
    pub fn read(&self, file: &Handle, limit: u64) -> Result<Bytes> {
        let bytes = match self {
            Self::Remote(remote) => remote.read(file.as_str(), limit)?,
            Self::Folder(root) => read(&root.join(file.as_str()), limit)
                .map_err(|error| unreadable(file.as_str(), &error))?,
        };
        if bytes.len() as u64 > limit {
            let flaw = Check::Format.fails(format_args!("it has more than {limit} bytes"));
            return Err(flaw.in_file(file));
        }
        Ok(bytes)
    }

    /// The stored bytes of a file.
    pub fn size(&self, file: &Handle) -> Result<u64> {
        match self {
            Self::Remote(remote) => remote.size(file.as_str()),
            Self::Folder(root) => fs::metadata(root.join(file.as_str()))
                .map(|found| found.len())
                .map_err(|error| unreadable(file.as_str(), &error)),
        }
    }
}

fn list(folder: &Path) -> io::Result<Vec<String>> {
    let entries = fs::read_dir(folder)?;
    entries
        .map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned()))
        .collect()
}

fn read(path: &Path, limit: u64) -> io::Result<Bytes> {
    let found = fs::metadata(path)?;
    // Opening a pipe would wait for ever.
    if !found.is_file() {
        return Err(io::Error::other("it is not a plain file"));
    }
    let mut bytes = Vec::with_capacity(found.len().min(limit) as usize + 1);
    File::open(path)?.take(limit + 1).read_to_end(&mut bytes)?;
    Ok(bytes.into())
}

fn is_absence(error: &io::Error) -> bool {
    matches!(
        error.kind(),
        io::ErrorKind::NotFound | io::ErrorKind::NotADirectory
    )
}

fn unreadable(file: &str, error: &io::Error) -> Error {
    if is_absence(error) {
        return Check::Presence.fails("it is missing").in_file(file);
    }
    Error::Refused {
        file: file.to_owned(),
        cause: error.to_string(),
    }
}
