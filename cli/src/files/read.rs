//! Input files, plain or compressed. They are decoded as they are read, so a wrong one costs little time or memory.

use anyhow::{Context, Result, anyhow, bail, ensure};
use indicatif::HumanBytes;
use monomove::ledger::{StateSnapshot, TransactionBlock};
use serde::de::DeserializeOwned;
use std::{
    fs::File,
    io::{self, BufRead, BufReader, Cursor, Read, Seek},
    path::Path,
};

/// Opens inputs that are no larger than a limit.
pub struct Files {
    limit: u64,
}

trait Rewindable: Read + Seek {}

impl<T: Read + Seek> Rewindable for T {}

/// An input that is known to be whole, as far as compression goes, and within the limit.
struct Input(Box<dyn Rewindable>);

impl Input {
    /// The contents from their start, decompressed.
    fn contents(&mut self) -> io::Result<BufReader<Box<dyn Read + '_>>> {
        self.0.rewind()?;
        let mut stored = BufReader::new(&mut self.0);
        let contents: Box<dyn Read> = match stored.fill_buf()? {
            [0x1f, 0x8b, 8, ..] => Box::new(flate2::bufread::MultiGzDecoder::new(stored)),
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                Box::new(zstd::Decoder::with_buffer(stored)?)
            }
            _ => Box::new(stored),
        };
        Ok(BufReader::with_capacity(1 << 16, contents))
    }

    /// Whether the contents are a `T` as far as their first part shows.
    fn starts_like<T: DeserializeOwned>(&mut self) -> bool {
        let Ok(contents) = self.contents() else { return false };
        let mut start = contents.take(1 << 20);
        bcs::from_reader::<T>(&mut start).is_ok() || start.limit() == 0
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
            start.strip_prefix(BOM).unwrap_or(start).starts_with(b"{\"").then_some("JSON")
        }
    }
}

const TRANSACTIONS: &str = "a transactions file";
const STATE: &str = "a state file (for --state)";
const READ_SETS: &str = "a file of read sets (for --inputs)";
const BOM: &[u8] = b"\xef\xbb\xbf";

impl Files {
    /// Refuses inputs of more than `limit` bytes, before or after decompression.
    pub fn new(limit: usize) -> Self {
        Self { limit: limit as u64 }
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

    /// Hands a UTF-8 file to `parse`, without its byte order mark.
    pub fn parse_text<T>(&self, path: &Path, parse: impl FnOnce(&mut dyn BufRead) -> Result<T>) -> Result<T> {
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
            let error = match bcs::from_reader(input.contents()?) {
                Ok(value) => return Ok(value),
                Err(error) => error,
            };
            let is_cut = matches!(&error, bcs::Error::Eof) || error.to_string().contains("failed to fill whole buffer");
            Err(match input.guess_kind().filter(|found| *found != kind) {
                Some(found) => anyhow!("expected {kind}, but it looks like {found}"),
                None if is_cut => anyhow!("it is cut short, or is not {kind}"),
                None => anyhow!("it is not {kind}: {error}"),
            })
        })
    }

    fn with_input<T>(&self, path: &Path, read: impl FnOnce(&mut Input) -> Result<T>) -> Result<T> {
        self.open(path).and_then(|mut input| read(&mut input)).with_context(|| path.display().to_string())
    }

    fn open(&self, path: &Path) -> Result<Input> {
        let too_large = || format!("it holds more than {}; --max-file-size raises the limit", HumanBytes(self.limit));
        let over_limit = self.limit.saturating_add(1);
        let file = File::open(path)?;
        let metadata = file.metadata()?;
        ensure!(!metadata.is_dir(), "it is a folder, not a file");
        ensure!(metadata.len() <= self.limit, too_large());
        let mut input = if metadata.is_file() {
            Input(Box::new(file))
        } else {
            // A pipe can be read only once.
            let mut bytes = Vec::new();
            ensure!(file.take(over_limit).read_to_end(&mut bytes)? as u64 <= self.limit, too_large());
            Input(Box::new(Cursor::new(bytes)))
        };
        let size = io::copy(&mut input.contents()?.take(over_limit), &mut io::sink());
        let size = size.context("it is cut short or damaged")?;
        ensure!(size <= self.limit, too_large());
        ensure!(size > 0, "it is empty");
        Ok(input)
    }
}
