//! An open archive: its files, its catalog, and the threads that work on it.

use super::{catalog::Catalog, prefetch::prefetch};
use crate::{
    error::{Error, Flaw, Result},
    format::{
        framing::{MAX_CHUNK, MAX_DOCUMENT, decode_file, inflate, split_records},
        manifest::{Handle, MetadataLine},
    },
    source::{Access, Location, Source},
};
use bytes::Bytes;
use rayon::{ThreadPool, ThreadPoolBuilder};
use serde::de::DeserializeOwned;
use std::{num::NonZeroUsize, sync::Arc};

/// What the executor needs, unoptimized builds included, and what decoding deep type tags needs.
const STACK: usize = 32 << 20;

/// An archive whose metadata has been read.
pub struct Archive {
    /// Where it is.
    pub location: Location,
    /// What it lists.
    pub catalog: Catalog,
    pub(crate) source: Arc<Source>,
    /// All decoding, hashing and executing shares these threads.
    pub(crate) pool: ThreadPool,
    /// How many small files are fetched at once.
    pub(crate) connections: usize,
}

impl Archive {
    /// Reads all the metadata.
    pub fn open(location: Location, access: &Access, threads: NonZeroUsize) -> Result<Arc<Self>> {
        let source = Arc::new(Source::open(&location, access)?);
        let files = source.metadata_files()?;
        if files.is_empty() {
            return Err(Error::Request(format!(
                "{location}: there is no archive here: it has no files in metadata/"
            )));
        }
        let reader = Arc::clone(&source);
        let read = move |file: Handle| parse_document(&reader, &file, MetadataLine::parse_all);
        let mut lines = Vec::new();
        for more in prefetch(files.into_iter(), access.connections, read) {
            lines.extend(more?);
        }
        let pool = ThreadPoolBuilder::new()
            .num_threads(threads.get())
            .stack_size(STACK)
            .thread_name(|number| format!("archive-{number}"))
            .build()
            .map_err(|error| Error::Request(format!("cannot start {threads} threads: {error}")))?;
        Ok(Arc::new(Self {
            location,
            catalog: Catalog::new(lines),
            source,
            pool,
            connections: access.connections,
        }))
    }

    pub(crate) fn threads(&self) -> usize {
        self.pool.current_num_threads()
    }

    /// How many chunks are downloaded ahead. Each may take 128 MiB.
    pub(crate) fn downloads_ahead(&self) -> usize {
        match *self.source {
            Source::Folder(_) => 1,
            Source::Remote(_) => self.connections.min(self.threads() + 1),
        }
    }

    /// How many chunks are inflated and proven ahead. Only one thread can inflate each.
    pub(crate) fn chunks_ahead(&self) -> usize {
        self.threads().div_ceil(6)
    }

    /// Reads a manifest.
    pub(crate) fn document<T>(
        &self,
        file: &Handle,
        parse: impl FnOnce(&[u8]) -> Result<T, Flaw>,
    ) -> Result<T> {
        parse_document(&self.source, file, parse)
    }

    /// Reads a proof.
    pub(crate) fn proof<T: DeserializeOwned>(&self, file: &Handle) -> Result<T> {
        decode_file(self.source.read(file, MAX_DOCUMENT)?).map_err(|flaw| flaw.in_file(file))
    }

    /// Downloads a chunk.
    pub(crate) fn chunk(&self, file: &Handle) -> Result<StoredChunk> {
        Ok(StoredChunk {
            bytes: self.source.read(file, MAX_CHUNK)?,
            file: file.clone(),
        })
    }
}

/// A chunk as it was downloaded.
pub(crate) struct StoredChunk {
    file: Handle,
    bytes: Bytes,
}

impl StoredChunk {
    /// Inflates the chunk, and splits it into the `expected` records.
    pub fn records(self, expected: u64) -> Result<Vec<Bytes>> {
        inflate(self.bytes, MAX_CHUNK)
            .and_then(|plain| split_records(plain, expected))
            .map_err(|flaw| flaw.in_file(&self.file))
    }
}

fn parse_document<T>(
    source: &Source,
    file: &Handle,
    parse: impl FnOnce(&[u8]) -> Result<T, Flaw>,
) -> Result<T> {
    inflate(source.read(file, MAX_DOCUMENT)?, MAX_DOCUMENT)
        .and_then(|text| parse(&text))
        .map_err(|flaw| flaw.in_file(file))
}

/// The values of a parallel map, or its earliest error: which one is reported must not be a race.
pub(crate) fn in_order<T, E>(results: Vec<Result<T, E>>) -> Result<Vec<T>, E> {
    results.into_iter().collect()
}
