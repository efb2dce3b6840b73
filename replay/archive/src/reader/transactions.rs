//! Transactions with the chain's outputs, in order and proven.
//!
//! A chunk is proven in two passes. The first decodes each record as far as its info, and checks
//! all infos against the accumulator. The second decodes events and writes, which take several
//! times the memory, a few thousand records at a time. Hashes are taken of the stored bytes.

use super::{
    archive::{Archive, StoredChunk, in_order},
    epochs::Epochs,
    prefetch::{flatten, prefetch},
};
use crate::{
    error::{Flaw, Result, require},
    format::{
        framing::{decode, malformed},
        ledger_info::{ChunkProof, state_root_of},
        manifest::{
            Handle, RecordFormat, TransactionBackup, TransactionChunk, TransactionManifest,
        },
    },
    hash,
    proof::accumulator,
};
use bytes::Bytes;
use monomove::ledger::{
    CheckedTransaction, ContractEvent, EncryptedPayload, HashValue, PersistedAuxiliaryInfo,
    Transaction, TransactionInfo, TransactionPayload, WriteSet,
};
use monomove_replay::{Committed, Versions};
use rayon::prelude::*;
use serde::{
    Deserializer, Serialize,
    de::{DeserializeSeed, SeqAccess, Visitor},
};
use std::{fmt, sync::Arc};

/// A transaction and what the chain made of it.
pub struct Record {
    /// Its ledger version.
    pub version: u64,
    /// The transaction. The chain has checked its signatures.
    pub transaction: CheckedTransaction,
    /// What consensus said about it.
    pub auxiliary: PersistedAuxiliaryInfo,
    /// Its status, gas and hashes.
    pub info: TransactionInfo,
    /// Its events.
    pub events: Vec<ContractEvent>,
    /// Its writes.
    pub write_set: WriteSet,
    /// Whether it is the last of its epoch.
    pub ends_epoch: bool,
    /// The length of its record.
    pub bytes: usize,
}

impl Record {
    /// The root of the state after it, if it is a checkpoint.
    pub fn state_root(&self) -> Option<HashValue> {
        state_root_of(&self.info)
    }

    /// The same in the form that `monomove_replay` compares with.
    pub fn to_committed(&self) -> Committed {
        Committed {
            version: self.version,
            transaction: self.transaction.transaction().clone(),
            info: self.info.clone(),
            events: self.events.clone(),
            // An archive has this root only at the ends of epochs, and no comparison uses it.
            accumulator_root: HashValue::ZERO,
            changes: self.write_set.clone(),
        }
    }

    /// Whether it is the first of its block.
    pub fn begins_block(&self) -> bool {
        self.transaction.transaction().as_block_metadata().is_some()
    }

    /// Whether it is the last of its block.
    pub fn ends_block(&self) -> bool {
        use Transaction::{BlockEpilogue, StateCheckpoint};
        self.ends_epoch
            || matches!(
                self.transaction.transaction(),
                BlockEpilogue(_) | StateCheckpoint(_)
            )
    }
}

/// A record after the first pass.
struct PartialRecord {
    version: u64,
    transaction: CheckedTransaction,
    auxiliary: PersistedAuxiliaryInfo,
    info: TransactionInfo,
    /// The BCS of the events and the write set.
    rest: Bytes,
    bytes: usize,
}

/// A chunk whose infos are proven, with the records that are still to be read.
struct ProvenChunk {
    file: Handle,
    records: std::vec::IntoIter<PartialRecord>,
}

/// The records of a range.
pub struct Records {
    archive: Arc<Archive>,
    chunks: Box<dyn Iterator<Item = Result<ProvenChunk>> + Send>,
    current: Option<ProvenChunk>,
}

impl Records {
    /// Begins to fetch. Fails if the metadata has a gap in the range.
    pub fn fetch(archive: &Arc<Archive>, epochs: &Arc<Epochs>, versions: Versions) -> Result<Self> {
        let backups = archive.catalog.transactions_for(versions)?;
        let reader = Arc::clone(archive);
        let list = move |(backup, part)| {
            let chunks = chunks_in(&reader, &backup, part)?;
            Ok(chunks.into_iter().map(|chunk| (chunk, part)).collect())
        };
        let listed = flatten(prefetch(backups.into_iter(), 2, list));

        let reader = Arc::clone(archive);
        let download = move |listed: Result<(TransactionChunk, Versions)>| {
            let (chunk, wanted) = listed?;
            Ok(Download {
                stored: reader.chunk(&chunk.transactions)?,
                proof: reader.proof(&chunk.proof)?,
                chunk,
                wanted,
            })
        };
        let downloads = prefetch(listed, archive.downloads_ahead(), download);

        let reader = Arc::clone(archive);
        let epochs = Arc::clone(epochs);
        let prove = move |download: Result<Download>| download?.prove(&reader, &epochs);
        Ok(Self {
            archive: Arc::clone(archive),
            chunks: Box::new(prefetch(downloads, archive.chunks_ahead(), prove)),
            current: None,
        })
    }

    /// The next records, of about this many bytes at most. None are left if it is empty.
    pub fn next_batch(&mut self, bytes: usize) -> Result<Vec<Record>> {
        let chunk = loop {
            match &mut self.current {
                Some(chunk) if chunk.records.len() > 0 => break chunk,
                _ => {
                    self.current = None;
                    match self.chunks.next() {
                        Some(chunk) => self.current = Some(chunk?),
                        None => return Ok(Vec::new()),
                    }
                }
            }
        };
        let mut batch = Vec::new();
        let mut taken = 0;
        for record in &mut chunk.records {
            taken += record.bytes;
            batch.push(record);
            if taken >= bytes {
                break;
            }
        }
        let complete = |record: PartialRecord| {
            let version = record.version;
            let record = record.complete();
            record.map_err(|flaw| {
                flaw.at(format_args!("version {version}"))
                    .in_file(&chunk.file)
            })
        };
        in_order(
            self.archive
                .pool
                .install(|| batch.into_par_iter().map(complete).collect()),
        )
    }
}

/// The chunks of a backup that have some of `versions`.
pub(crate) fn chunks_in(
    archive: &Archive,
    backup: &TransactionBackup,
    versions: Versions,
) -> Result<Vec<TransactionChunk>> {
    let parse = |text: &[u8]| TransactionManifest::parse(text, backup);
    let mut chunks = archive.document(&backup.manifest, parse)?.chunks;
    chunks
        .retain(|chunk| chunk.first_version < versions.end && chunk.last_version >= versions.begin);
    Ok(chunks)
}

struct Download {
    chunk: TransactionChunk,
    stored: StoredChunk,
    proof: ChunkProof,
    wanted: Versions,
}

impl Download {
    fn prove(self, archive: &Archive, epochs: &Epochs) -> Result<ProvenChunk> {
        let Self {
            chunk,
            stored,
            proof,
            wanted,
        } = self;
        let _span = tracing::debug_span!("prove", chunk.first_version).entered();
        epochs.verify(&proof.ledger_info, &chunk.proof)?;
        let file = &chunk.transactions;
        let stored = stored.records(chunk.records())?;
        let begin = |(index, record): (usize, Bytes)| {
            let version = chunk.first_version + index as u64;
            let begun = PartialRecord::decode(version, record, chunk.format);
            begun.map_err(|flaw| flaw.at(format_args!("version {version}")).in_file(file))
        };
        archive.pool.install(|| {
            let begun = in_order(stored.into_par_iter().enumerate().map(begin).collect())?;
            let leaves = begun.iter().map(|(_, leaf)| *leaf).collect();
            let ledger = proof.ledger_info.info();
            accumulator::verify_range(&proof.range, chunk.first_version, leaves, ledger)
                .map_err(|flaw| flaw.in_file(format_args!("{file} with {}", chunk.proof)))?;
            let records = begun.into_iter().map(|(record, _)| record);
            let records: Vec<_> = records
                .filter(|record| (wanted.begin..wanted.end).contains(&record.version))
                .collect();
            Ok(ProvenChunk {
                file: file.clone(),
                records: records.into_iter(),
            })
        })
    }
}

fn encoded_size(value: &impl Serialize) -> Result<usize, Flaw> {
    bcs::serialized_size(value).map_err(malformed)
}

/// Takes the bytes of a value that was decoded from the front of `bytes`.
fn take_encoding(bytes: &mut Bytes, value: &impl Serialize) -> Result<Bytes, Flaw> {
    let length = encoded_size(value)?;
    require!(
        length <= bytes.len(),
        Format,
        "its encoding is not the canonical one"
    );
    Ok(bytes.split_to(length))
}

impl PartialRecord {
    /// Checks the transaction and its auxiliary info against the info, whose hash it returns.
    fn decode(
        version: u64,
        mut rest: Bytes,
        format: RecordFormat,
    ) -> Result<(Self, HashValue), Flaw> {
        let bytes = rest.len();
        let mut front = None;
        // The decoder complains of the bytes that follow, so the parts come out by the side.
        let ended = bcs::from_bytes_seed(Front(format, &mut front), &rest);
        let Some((transaction, auxiliary, info)) = front else {
            return Err(malformed(ended.err().unwrap_or(bcs::Error::Eof)));
        };
        let stored = take_encoding(&mut rest, &transaction)?;
        if format == RecordFormat::V1 {
            take_encoding(&mut rest, &auxiliary)?;
        }
        let leaf = hash::TRANSACTION_INFO.of_bytes(&take_encoding(&mut rest, &info)?);

        require!(
            has_hash(&transaction, &stored, info.receipt().transaction_hash),
            TransactionHash,
            "the transaction is not the one that its info has the hash of"
        );
        require!(
            auxiliary.hash() == info.auxiliary_info_hash()
                && (auxiliary.hash().is_some() || auxiliary == PersistedAuxiliaryInfo::None),
            AuxiliaryHash,
            "the auxiliary info is not the one that its info has the hash of"
        );
        let record = Self {
            version,
            transaction: CheckedTransaction::assume_valid(transaction),
            auxiliary,
            info,
            rest,
            bytes,
        };
        Ok((record, leaf))
    }

    /// Decodes the events and the write set, and checks them against the info.
    fn complete(mut self) -> Result<Record, Flaw> {
        let (events, write_set): (Vec<ContractEvent>, WriteSet) = decode(&self.rest)?;
        let receipt = self.info.receipt();
        // A list of as many units encodes as the length alone.
        take_encoding(&mut self.rest, &vec![(); events.len()])?;
        let mut leaves = Vec::with_capacity(events.len());
        for event in &events {
            leaves.push(hash::EVENT.of_bytes(&take_encoding(&mut self.rest, event)?));
        }
        require!(
            accumulator::root(&hash::EVENT_ACCUMULATOR, leaves) == receipt.event_root_hash,
            EventRoot,
            "the events are not those that its info has the root of"
        );
        require!(
            hash::WRITE_SET.of_bytes(&self.rest) == receipt.state_change_hash,
            WriteSetHash,
            "the write set is not the one that its info has the hash of"
        );
        Ok(Record {
            version: self.version,
            transaction: self.transaction,
            auxiliary: self.auxiliary,
            info: self.info,
            ends_epoch: events.iter().any(ContractEvent::is_new_epoch),
            events,
            write_set,
            bytes: self.bytes,
        })
    }
}

/// Whether `hash` vouches for a transaction, whose BCS is `stored`.
fn has_hash(transaction: &Transaction, stored: &[u8], hash: HashValue) -> bool {
    let payload = transaction.as_user().map(|signed| &signed.raw.payload);
    let Some(TransactionPayload::EncryptedPayload(payload)) = payload else {
        return hash::TRANSACTION.of_bytes(stored) == hash;
    };
    // The hash is of what was sent, which commits to what decryption has added.
    let is_committed_to = match &**payload {
        EncryptedPayload::Decrypted {
            original,
            executable,
            decryption_nonce,
            ..
        } => hash::PLAINTEXT.of_value(&(executable, decryption_nonce)) == original.payload_hash,
        _ => true,
    };
    is_committed_to && transaction.committed_hash() == Ok(hash)
}

/// Decodes a record as far as its info.
struct Front<'a>(
    RecordFormat,
    &'a mut Option<(Transaction, PersistedAuxiliaryInfo, TransactionInfo)>,
);

impl<'de> DeserializeSeed<'de> for Front<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_tuple(3, self)
    }
}

impl<'de> Visitor<'de> for Front<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a transaction's record")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut parts: A) -> Result<(), A::Error> {
        let transaction = parts.next_element()?;
        let auxiliary = match self.0 {
            RecordFormat::V0 => Some(PersistedAuxiliaryInfo::None),
            RecordFormat::V1 => parts.next_element()?,
        };
        if let (Some(transaction), Some(auxiliary), Some(info)) =
            (transaction, auxiliary, parts.next_element()?)
        {
            *self.1 = Some((transaction, auxiliary, info));
        }
        Ok(())
    }
}
