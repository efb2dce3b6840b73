//! Compression, and the records of a chunk.

use crate::error::{Check, Flaw, require};
use bytes::Bytes;
use flate2::bufread::MultiGzDecoder;
use serde::de::DeserializeOwned;
use std::io::Read;

/// The most bytes of a chunk, before or after inflation. Aptos cuts them at 128 MiB.
pub const MAX_CHUNK: u64 = 1 << 30;
/// The most bytes of metadata, a manifest or a proof.
pub const MAX_DOCUMENT: u64 = 64 << 20;
/// More than 128 MiB of the shortest real records. Each takes memory, however short it is.
const MAX_RECORDS: u64 = 1 << 22;

const GZIP_MAGIC: [u8; 3] = [0x1f, 0x8b, 8];

/// Inflates a file if it is gzipped. Archives do not say so in their names.
pub fn inflate(stored: Bytes, limit: u64) -> Result<Bytes, Flaw> {
    if !stored.starts_with(&GZIP_MAGIC) {
        return Ok(stored);
    }
    // The trailer's length is a hint: it is not checked until the end.
    let claimed = stored
        .last_chunk()
        .map_or(0, |end| u32::from_le_bytes(*end));
    let mut plain = Vec::with_capacity((claimed as usize).min(stored.len() * 32).min(160 << 20));
    MultiGzDecoder::new(&stored[..])
        .take(limit + 1)
        .read_to_end(&mut plain)
        .map_err(|error| Check::Format.fails(format_args!("its gzip is damaged: {error}")))?;
    require!(
        plain.len() as u64 <= limit,
        Format,
        "it inflates to more than {limit} bytes"
    );
    Ok(plain.into())
}

/// Decodes a file that is one BCS value.
pub fn decode_file<T: DeserializeOwned>(stored: Bytes) -> Result<T, Flaw> {
    match inflate(stored.clone(), MAX_DOCUMENT) {
        Ok(plain) => decode(&plain),
        // A plain proof of 31 siblings can begin with gzip's magic by chance.
        Err(flaw) => decode(&stored).map_err(|_| flaw),
    }
}

/// Decodes a value that takes up all of `bytes`.
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Flaw> {
    bcs::from_bytes(bytes).map_err(malformed)
}

pub(crate) fn malformed(error: bcs::Error) -> Flaw {
    Check::Format.fails(format_args!("it cannot be decoded: {error}"))
}

/// Splits a chunk into its records, of which the manifest says that there are `expected`.
pub fn split_records(mut chunk: Bytes, expected: u64) -> Result<Vec<Bytes>, Flaw> {
    require!(
        expected <= MAX_RECORDS,
        Format,
        "its manifest gives it {expected} records"
    );
    let mut records = Vec::new();
    while !chunk.is_empty() {
        let number = records.len();
        require!(
            (number as u64) < expected,
            Manifest,
            "it has more than {expected} records"
        );
        let Some((length, rest)) = chunk.split_first_chunk() else {
            return Err(Check::Format.fails(format_args!("it ends in record {number}'s length")));
        };
        let length = u32::from_be_bytes(*length) as usize;
        let left = rest.len();
        require!(
            (1..=left).contains(&length),
            Format,
            "record {number} claims {length} bytes, and {left} are left"
        );
        records.push(chunk.split_to(4 + length).split_off(4));
    }
    let found = records.len() as u64;
    require!(
        found == expected,
        Manifest,
        "it has {found} records, not {expected}"
    );
    Ok(records)
}

/// Appends a record to a chunk.
pub fn push_record(chunk: &mut Vec<u8>, record: &[u8]) {
    chunk.extend((record.len() as u32).to_be_bytes());
    chunk.extend(record);
}
