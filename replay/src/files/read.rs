//! Input files, plain or compressed. A wrong one is refused early, in little time and memory.

use crate::text::byte_size;
use anyhow::{Context, Result, anyhow, bail, ensure};
use monomove::ledger::{StateSnapshot, TransactionBlock};
use serde::de::DeserializeOwned;
use std::{
    fs::File,
    io::{self, BufRead, BufReader, Read, Seek},
    path::Path,
};

/// Opens inputs that are no larger than a limit.
#[derive(Clone, Copy)]
pub struct Files {
    limit: u64,
}

/// An input that is known to be whole, as far as compression goes, and within the limit.
struct Input {
    stored: File,
    /// The size of the contents.
    size: u64,
}

impl Input {
    /// The contents from their start, decompressed.
    fn contents(&mut self) -> io::Result<BufReader<Box<dyn Read + '_>>> {
        self.stored.rewind()?;
        let mut stored = BufReader::new(&mut self.stored);
        let contents: Box<dyn Read> = match stored.fill_buf()? {
            [0x1f, 0x8b, 8, ..] => Box::new(flate2::bufread::MultiGzDecoder::new(stored)),
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                Box::new(zstd::Decoder::with_buffer(stored)?)
            }
            _ => Box::new(stored),
        };
        Ok(BufReader::with_capacity(1 << 16, contents))
    }

    /// The contents, as far as [`START`].
    fn start(&mut self) -> io::Result<Vec<u8>> {
        let mut start = Vec::new();
        self.contents()?.take(START).read_to_end(&mut start)?;
        Ok(start)
    }

    /// Most of what is wrong with a file shows in its start, so a large one is read on only if that is sound.
    fn decode<T: DeserializeOwned>(&mut self) -> bcs::Result<T> {
        match bcs::from_bytes(&self.start()?) {
            Err(bcs::Error::Eof) | Ok(_) if self.size > START => bcs::from_reader(self.contents()?),
            whole => whole,
        }
    }

    /// Whether the contents are a `T` as far as their start shows.
    fn starts_like<T: DeserializeOwned>(&mut self) -> bool {
        let decoded = self.start().map(|start| bcs::from_bytes::<T>(&start));
        matches!(
            (decoded, self.size > START),
            (Ok(Ok(_)), false) | (Ok(Err(bcs::Error::Eof)), true)
        )
    }

    fn guess_kind(&mut self) -> Option<&'static str> {
        if self.starts_like::<Vec<TransactionBlock>>() {
            Some(TRANSACTIONS)
        } else if self.starts_like::<StateSnapshot>() {
            Some(STATE)
        } else if self.starts_like::<Vec<StateSnapshot>>() {
            Some(READ_SETS)
        } else {
            let mut contents = self.contents().ok()?;
            let start = contents.fill_buf().ok()?;
            start
                .strip_prefix(BOM)
                .unwrap_or(start)
                .starts_with(b"{\"")
                .then_some("JSON")
        }
    }
}

/// The bytes of a file that are decoded in memory, where a length can be checked before it is allocated.
const START: u64 = 8 << 20;

const TRANSACTIONS: &str = "a transactions file";
const STATE: &str = "a state file (for --state)";
const READ_SETS: &str = "a file of read sets (for --inputs)";
const BOM: &[u8] = b"\xef\xbb\xbf";

/// Says why a text is not the `kind` of JSON file that was wanted.
pub fn json_error(error: serde_json::Error, kind: &str) -> anyhow::Error {
    if error.is_eof() {
        anyhow!("it is cut short: {error}")
    } else {
        anyhow!("it is not {kind}: {error}")
    }
}

impl Default for Files {
    fn default() -> Self {
        Self::new(512 << 20)
    }
}

impl Files {
    /// Refuses inputs of more than `limit` bytes, before or after decompression.
    pub fn new(limit: usize) -> Self {
        Self {
            limit: limit as u64,
        }
    }

    /// The most bytes that an input may have.
    pub fn limit(&self) -> u64 {
        self.limit
    }

    /// Blocks of transactions.
    pub fn blocks(&self, path: &Path) -> Result<Vec<TransactionBlock>> {
        self.decode(path, TRANSACTIONS)
    }

    /// One state.
    pub fn state(&self, path: &Path) -> Result<StateSnapshot> {
        self.decode(path, STATE)
    }

    /// A read set for each block.
    pub fn read_sets(&self, path: &Path) -> Result<Vec<StateSnapshot>> {
        self.decode(path, READ_SETS)
    }

    /// All of a file's bytes.
    pub fn read(&self, path: &Path) -> Result<Vec<u8>> {
        self.with_input(path, |input| {
            let mut bytes = Vec::new();
            input.contents()?.read_to_end(&mut bytes)?;
            Ok(bytes)
        })
    }

    /// The bytes of a compiled module or script.
    pub fn bytecode(&self, path: &Path) -> Result<Vec<u8>> {
        const MAGIC: &[u8] = &[0xa1, 0x1c, 0xeb, 0x0b];
        let bytes = self.read(path)?;
        ensure!(
            bytes.starts_with(MAGIC),
            "{}: it is not Move bytecode",
            path.display()
        );
        Ok(bytes)
    }

    /// Hands a UTF-8 file to `parse`, without its byte order mark.
    pub fn parse_text<T>(
        &self,
        path: &Path,
        parse: impl FnOnce(&mut dyn BufRead) -> Result<T>,
    ) -> Result<T> {
        self.with_input(path, |input| {
            let mut text = input.contents()?;
            match text.fill_buf()? {
                [0xff, 0xfe, ..] | [0xfe, 0xff, ..] => bail!("it is UTF-16; save it as UTF-8"),
                start if start.starts_with(BOM) => text.consume(BOM.len()),
                _ => {}
            }
            parse(&mut text)
        })
    }

    fn decode<T: DeserializeOwned>(&self, path: &Path, kind: &str) -> Result<T> {
        self.with_input(path, |input| {
            let error = match input.decode() {
                Ok(value) => return Ok(value),
                Err(error) => error,
            };
            let is_cut = matches!(&error, bcs::Error::Eof)
                || error.to_string().contains("failed to fill whole buffer");
            Err(match input.guess_kind().filter(|found| *found != kind) {
                Some(found) => anyhow!("expected {kind}, but it looks like {found}"),
                None if is_cut => anyhow!("it is cut short, or is not {kind}"),
                None => anyhow!("it is not {kind}: {error}"),
            })
        })
    }

    fn with_input<T>(&self, path: &Path, read: impl FnOnce(&mut Input) -> Result<T>) -> Result<T> {
        self.open(path)
            .and_then(|mut input| read(&mut input))
            .with_context(|| path.display().to_string())
    }

    fn open(&self, path: &Path) -> Result<Input> {
        let too_large = || {
            format!(
                "it holds more than {}; --max-file-size raises the limit",
                byte_size(self.limit)
            )
        };
        let over_limit = self.limit.saturating_add(1);
        let file = File::open(path)?;
        let metadata = file.metadata()?;
        ensure!(!metadata.is_dir(), "it is a folder, not a file");
        ensure!(metadata.len() <= self.limit, too_large());
        let stored = if metadata.is_file() {
            file
        } else {
            // A pipe can be read only once, and may never end.
            let mut copy = tempfile::tempfile().context("cannot keep a copy of the pipe")?;
            ensure!(
                io::copy(
                    &mut BufReader::with_capacity(1 << 16, file.take(over_limit)),
                    &mut copy
                )? <= self.limit,
                too_large()
            );
            copy
        };
        let mut input = Input { stored, size: 0 };
        let size = io::copy(&mut input.contents()?.take(over_limit), &mut io::sink());
        let size = size.context("it is cut short or damaged")?;
        ensure!(size <= self.limit, too_large());
        ensure!(size > 0, "it is empty");
        Ok(Input { size, ..input })
    }
}
