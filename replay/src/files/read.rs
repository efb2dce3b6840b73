//! Input files, plain or compressed. A wrong one is refused early, in little time and memory.

use super::saved_state::{CAPTURE_MAGIC, CaptureState, SavedState};
use crate::{bounded, text::byte_size};
use anyhow::{Context, Result, anyhow, bail, ensure};
use monomove::ledger::{StateSnapshot, Transaction, TransactionBlock, WriteSetPayload};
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

enum Compression {
    None,
    Gzip,
    Zstd,
}

impl Input {
    fn compression(&mut self) -> io::Result<Compression> {
        self.stored.rewind()?;
        let mut magic = Vec::new();
        (&mut self.stored).take(4).read_to_end(&mut magic)?;
        Ok(match magic[..] {
            [0x1f, 0x8b, 8, ..] => Compression::Gzip,
            [0x28, 0xb5, 0x2f, 0xfd] | [0x50..=0x5f, 0x2a, 0x4d, 0x18] => Compression::Zstd,
            _ => Compression::None,
        })
    }

    /// The contents from their start, decompressed.
    fn contents(&mut self) -> io::Result<BufReader<Box<dyn Read + '_>>> {
        let compression = self.compression()?;
        self.stored.rewind()?;
        let stored = &mut self.stored;
        let contents: Box<dyn Read> = match compression {
            Compression::Gzip => Box::new(flate2::read::MultiGzDecoder::new(stored)),
            Compression::Zstd => Box::new(zstd::Decoder::new(stored)?),
            Compression::None => Box::new(stored),
        };
        Ok(BufReader::with_capacity(1 << 16, contents))
    }

    /// The contents, as far as `limit` bytes.
    fn bytes(&mut self, limit: u64) -> io::Result<Vec<u8>> {
        let length = self.size.min(limit);
        let mut bytes = Vec::new();
        bytes.try_reserve_exact(length as usize)?;
        self.contents()?.take(length).read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    fn decode_start<T: DeserializeOwned>(&mut self) -> bcs::Result<T> {
        bounded::decode(&self.bytes(START)?, self.size as usize)
    }

    /// Most of what is wrong with a file shows in its start, so a large one is read on only if
    /// that is sound.
    fn decode<T: DeserializeOwned>(&mut self) -> bcs::Result<T> {
        match self.decode_start() {
            Err(bcs::Error::Eof) if self.size > START => {
                bounded::decode(&self.bytes(self.size)?, self.size as usize)
            }
            Ok(_) if self.size > START => Err(bcs::Error::RemainingInput),
            whole => whole,
        }
    }

    /// Whether the contents are a `T` as far as their start shows.
    fn starts_like<T: DeserializeOwned>(&mut self) -> bool {
        match self.decode_start::<T>() {
            Ok(_) => self.size <= START,
            Err(error) => error == bcs::Error::Eof && self.size > START,
        }
    }

    fn is_from_capture(&mut self) -> bool {
        self.bytes(CAPTURE_MAGIC.len() as u64)
            .is_ok_and(|start| start == CAPTURE_MAGIC)
    }

    /// What the genesis transaction does, if the contents are one.
    fn genesis(&mut self) -> Option<WriteSetPayload> {
        match self.decode() {
            Ok(Transaction::GenesisTransaction(payload)) => Some(payload),
            _ => None,
        }
    }

    /// Says why the contents are not the `kind` of file that was wanted.
    fn explain(&mut self, error: &bcs::Error, kind: &str) -> anyhow::Error {
        match self.guess_kind().filter(|found| *found != kind) {
            Some(found) => anyhow!("expected {kind}, but it looks like {found}"),
            None if bounded::is_cut(error) => anyhow!("it is cut short, or is not {kind}"),
            None => anyhow!("it is not {kind}: {error}"),
        }
    }

    fn guess_kind(&mut self) -> Option<&'static str> {
        if self.starts_like::<Vec<TransactionBlock>>() {
            Some(TRANSACTIONS)
        } else if self.is_from_capture() || self.starts_like::<StateSnapshot>() {
            Some(STATE)
        } else if self.starts_like::<Vec<StateSnapshot>>() {
            Some(READ_SETS)
        } else if self.genesis().is_some() {
            Some("a genesis blob (for --state)")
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

/// The bytes of a file that are decoded before the rest is read.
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

    /// Blocks of transactions. A genesis blob is one block of one.
    pub fn blocks(&self, path: &Path) -> Result<Vec<TransactionBlock>> {
        self.with_input(path, |input| {
            input.decode().or_else(|error| {
                let payload = input
                    .genesis()
                    .ok_or_else(|| input.explain(&error, TRANSACTIONS))?;
                Ok(vec![TransactionBlock {
                    begin_version: 0,
                    transactions: vec![Transaction::GenesisTransaction(payload)],
                    persisted_auxiliary_infos: Vec::new(),
                }])
            })
        })
    }

    /// The values of [`Files::saved_state`].
    pub fn state(&self, path: &Path) -> Result<StateSnapshot> {
        self.saved_state(path).map(SavedState::into_values)
    }

    /// A whole state, the part of one that a capture saved, or what a genesis blob writes.
    pub fn saved_state(&self, path: &Path) -> Result<SavedState> {
        self.with_input(path, |input| {
            if input.is_from_capture() {
                CaptureState::check_version(&input.bytes(START)?)?;
                let captured: CaptureState = input
                    .decode()
                    .map_err(|error| input.explain(&error, STATE))?;
                return Ok(captured.into());
            }
            let values = input.decode().or_else(|error| match input.genesis() {
                Some(WriteSetPayload::Direct(changes)) => {
                    let mut values = StateSnapshot::default();
                    values.apply(&changes.write_set);
                    Ok(values)
                }
                Some(_) => bail!("this genesis transaction runs a script, so it holds no state"),
                None => Err(input.explain(&error, STATE)),
            })?;
            Ok(SavedState::whole(values))
        })
    }

    /// A read set for each block.
    pub fn read_sets(&self, path: &Path) -> Result<Vec<StateSnapshot>> {
        self.with_input(path, |input| {
            input
                .decode()
                .map_err(|error| input.explain(&error, READ_SETS))
        })
    }

    /// All of a file's bytes.
    pub fn read(&self, path: &Path) -> Result<Vec<u8>> {
        self.with_input(path, |input| Ok(input.bytes(u64::MAX)?))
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
        let size = match input.compression()? {
            Compression::None => input.stored.metadata()?.len(),
            _ => io::copy(&mut input.contents()?.take(over_limit), &mut io::sink())
                .context("it is cut short or damaged")?,
        };
        ensure!(size <= self.limit, too_large());
        ensure!(size > 0, "it is empty");
        Ok(Input { size, ..input })
    }
}
