//! Keeps the ledger of a made-up chain, and backs it up as it grows.

use super::{committee, files::ArchiveFolder};
use crate::{
    format::{
        framing::push_record,
        ledger_info::{ChunkProof, LedgerInfo, SignedLedgerInfo, SnapshotProof},
        manifest::{
            EpochBackup, EpochChunk, EpochManifest, MetadataLine, RecordFormat, SnapshotBackup,
            SnapshotChunk, SnapshotManifest, TransactionBackup, TransactionChunk,
            TransactionManifest,
        },
        waypoint::Waypoint,
    },
    hash::{self, encoded},
    proof::{
        accumulator::Accumulator,
        frontier::{Node, right_siblings},
    },
    state::{
        changes::{SlotChange, sorted_updates},
        tree::MemoryTree,
    },
};
use anyhow::{Context, Result, bail, ensure};
use monomove::ledger::{
    ExecutionStatus, HashValue, PersistedAuxiliaryInfo, Receipt, StateKey, StateKeyMap,
    StateSnapshot, StateValue, Transaction, TransactionInfo, TransactionOutput, TransactionStatus,
    encode, event_root_hash,
};
use std::path::Path;

/// The shape of an archive. All but `gzip` may change while it is written.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct WriterOptions {
    /// Compresses every file, as the public archives do.
    pub gzip: bool,
    /// What the records of the next chunk hold.
    pub format: RecordFormat,
    /// A chunk ends once it has this many bytes.
    pub chunk_bytes: usize,
    /// A backup ends with the chunk that brings it to this many versions.
    pub backup_versions: u64,
    /// How many of the seven validators sign. Five are a quorum.
    pub signers: usize,
    /// Records this in place of each state root, as validators with a faulty tree would.
    pub false_state_root: Option<HashValue>,
}

impl Default for WriterOptions {
    fn default() -> Self {
        Self {
            gzip: true,
            format: RecordFormat::V1,
            chunk_bytes: 128 << 20,
            backup_versions: 1_000_000,
            signers: 5,
            false_state_root: None,
        }
    }
}

/// The chunk of transactions that is being filled.
struct OpenChunk {
    first_version: u64,
    format: RecordFormat,
    bytes: Vec<u8>,
}

/// Writes an archive, one transaction at a time.
pub struct Writer {
    /// The shape of what is written next.
    pub options: WriterOptions,
    folder: ArchiveFolder,
    accumulator: Accumulator,
    tree: MemoryTree,
    /// The writes since the last checkpoint.
    unhashed: StateKeyMap<Option<StateValue>>,
    /// The last block's epoch, round, id and time.
    block: LedgerInfo,
    last_info: Option<TransactionInfo>,
    last_ending: Option<SignedLedgerInfo>,
    first_waypoint: Option<Waypoint>,
    chunk: Option<OpenChunk>,
    /// The chunks of the backup that is being filled.
    backup: Vec<TransactionChunk>,
    /// Chunks whose proofs wait for the last ledger info of their epoch.
    unproven: Vec<TransactionChunk>,
}

impl Writer {
    /// Begins an archive in `folder`, which must not have one.
    pub fn create(folder: &Path, options: WriterOptions) -> Result<Self> {
        Ok(Self {
            folder: ArchiveFolder::create(folder, options.gzip)?,
            options,
            accumulator: Accumulator::default(),
            tree: MemoryTree::default(),
            unhashed: StateKeyMap::default(),
            block: LedgerInfo::default(),
            last_info: None,
            last_ending: None,
            first_waypoint: None,
            chunk: None,
            backup: Vec::new(),
            unproven: Vec::new(),
        })
    }

    /// The version of the next transaction.
    pub fn next_version(&self) -> u64 {
        self.accumulator.leaves()
    }

    /// Begins the chain with a snapshot in place of a record, for a state too large for one.
    pub fn begin_with_snapshot(&mut self, state: &StateSnapshot) -> Result<()> {
        ensure!(self.next_version() == 0, "the chain has begun");
        self.tree.apply(&sorted_updates(
            state.iter().map(|(key, value)| (key, Some(value))),
        ));
        let receipt = Receipt {
            gas_used: 0,
            status: ExecutionStatus::Success,
            transaction_hash: HashValue::ZERO,
            event_root_hash: HashValue::ZERO,
            state_change_hash: HashValue::ZERO,
        };
        self.push_info(TransactionInfo::V0(
            receipt,
            Some(self.tree.root().hash),
            None,
        ));
        self.end_epoch()?;
        self.snapshot(state)
    }

    /// Commits a transaction with this output, which must be kept. The first is the genesis.
    pub fn append(
        &mut self,
        transaction: &Transaction,
        auxiliary: PersistedAuxiliaryInfo,
        output: &TransactionOutput,
    ) -> Result<()> {
        let TransactionStatus::Keep(status) = output.status() else {
            bail!("a transaction that is not kept has no place in a ledger");
        };
        if let Some(metadata) = transaction.as_block_metadata() {
            self.block.round = metadata.round;
            self.block.block_id = metadata.id;
            self.block.timestamp_usecs = metadata.timestamp_usecs;
        }
        let writes = output.write_set().iter();
        self.unhashed
            .extend(writes.map(|(key, op)| (key.clone(), op.value().cloned())));
        let ends_epoch = output.has_new_epoch_event();
        let ends_block = matches!(
            transaction,
            Transaction::BlockEpilogue(_) | Transaction::StateCheckpoint(_)
        );
        let state_root = (ends_epoch || ends_block).then(|| self.checkpoint());
        let receipt = Receipt {
            gas_used: output.gas_used(),
            status: status.clone(),
            transaction_hash: transaction.committed_hash()?,
            event_root_hash: event_root_hash(output.events())?,
            state_change_hash: output.write_set().hash()?,
        };
        let info = TransactionInfo::V0(receipt, state_root, auxiliary.hash());

        if self
            .chunk
            .as_ref()
            .is_some_and(|chunk| chunk.format != self.options.format)
        {
            self.end_chunk()?;
        }
        let outputs = (&info, output.events(), output.write_set());
        let record = match self.options.format {
            RecordFormat::V1 => encode(&(transaction, auxiliary, outputs))?,
            RecordFormat::V0 if auxiliary.hash().is_none() => encode(&(transaction, outputs))?,
            RecordFormat::V0 => bail!("a record of format V0 cannot hold auxiliary info"),
        };
        let chunk = self.chunk.get_or_insert(OpenChunk {
            first_version: self.accumulator.leaves(),
            format: self.options.format,
            bytes: Vec::new(),
        });
        push_record(&mut chunk.bytes, &record);
        let is_full = chunk.bytes.len() >= self.options.chunk_bytes;
        self.push_info(info);
        if is_full {
            self.end_chunk()?;
        }
        if ends_epoch {
            self.end_epoch()?;
        }
        Ok(())
    }

    /// Backs up `state`, which must be that of the epoch that has just ended.
    pub fn snapshot(&mut self, state: &StateSnapshot) -> Result<()> {
        let ending = self
            .ending_here()
            .context("no epoch has just ended")?
            .clone();
        let LedgerInfo { epoch, version, .. } = *ending.info();
        let folder = format!("state_epoch_{epoch}_ver_{version}.0000");
        let mut slots: Vec<_> = state
            .iter()
            .map(|slot| (slot.0.crypto_hash(), slot))
            .collect();
        slots.sort_unstable_by_key(|(hash, _)| *hash);
        let leaf = |(hash, (key, value)): &(HashValue, (&StateKey, &StateValue))| {
            let leaf = SlotChange::new(key, *hash, Some(*value), 0).update.leaf?;
            Some(Node::leaf(*hash, leaf.hash))
        };
        let leaves: Vec<_> = slots.iter().filter_map(leaf).collect();

        let mut chunks = Vec::new();
        let mut bytes = Vec::new();
        let mut first = 0;
        for (last, (last_key, slot)) in slots.iter().enumerate() {
            push_record(&mut bytes, &encode(slot)?);
            if bytes.len() < self.options.chunk_bytes && last + 1 < slots.len() {
                continue;
            }
            let proof = encoded(&right_siblings(&leaves, last));
            chunks.push(SnapshotChunk {
                first_idx: first as u64,
                last_idx: last as u64,
                first_key: slots[first].0,
                last_key: *last_key,
                blobs: self
                    .folder
                    .write(format!("{folder}/{first}-.chunk"), &bytes)?,
                proof: self
                    .folder
                    .write(format!("{folder}/{first}-{last}.proof"), &proof)?,
            });
            bytes.clear();
            first = last + 1;
        }
        let proof = SnapshotProof {
            siblings: self.accumulator.siblings(version),
            info: self.last_info.clone().context("the chain has not begun")?,
            ledger_info: ending,
        };
        let manifest = SnapshotManifest {
            version,
            epoch,
            root_hash: self.tree.root().hash,
            chunks,
            proof: self
                .folder
                .write(format!("{folder}/state.proof"), &encoded(&proof))?,
        };
        let line = MetadataLine::StateSnapshotBackup(SnapshotBackup {
            version,
            epoch,
            manifest: self
                .folder
                .write_json(format!("{folder}/state.manifest"), &manifest)?,
        });
        self.folder
            .write_metadata(&format!("state_snapshot_ver_{version}"), &line)
    }

    /// Writes what is left, and `waypoint.txt`. Returns the waypoint of the first epoch's end.
    pub fn finish(mut self) -> Result<Waypoint> {
        self.end_chunk()?;
        self.end_backup()?;
        if !self.unproven.is_empty() {
            self.write_proofs(&committee::sign(self.ledger_info(), self.options.signers))?;
        }
        let waypoint = self
            .first_waypoint
            .context("the first transaction must end an epoch")?;
        self.folder
            .write_plain("waypoint.txt", format!("{waypoint}\n").as_bytes())?;
        Ok(waypoint)
    }

    fn checkpoint(&mut self) -> HashValue {
        let writes = self
            .unhashed
            .iter()
            .map(|(key, value)| (key, value.as_ref()));
        self.tree.apply(&sorted_updates(writes));
        self.unhashed.clear();
        self.options
            .false_state_root
            .unwrap_or(self.tree.root().hash)
    }

    fn push_info(&mut self, info: TransactionInfo) {
        self.accumulator
            .push(hash::TRANSACTION_INFO.of_value(&info));
        self.last_info = Some(info);
    }

    fn ledger_info(&self) -> LedgerInfo {
        LedgerInfo {
            accumulator_root: self.accumulator.root(),
            version: self.next_version() - 1,
            ..self.block.clone()
        }
    }

    /// The ending of the epoch, if the last transaction ended one.
    fn ending_here(&self) -> Option<&SignedLedgerInfo> {
        self.last_ending
            .as_ref()
            .filter(|ending| ending.info().version + 1 == self.next_version())
    }

    fn end_epoch(&mut self) -> Result<()> {
        let epoch = self.block.epoch;
        let info = LedgerInfo {
            next_epoch_state: Some(committee::epoch_state(epoch + 1)),
            ..self.ledger_info()
        };
        let waypoint = Waypoint::of(&info);
        let signed = committee::sign(info, self.options.signers);
        self.write_proofs(&signed)?;

        let folder = format!("epoch_ending_{epoch}-.0000");
        let mut bytes = Vec::new();
        push_record(&mut bytes, &encoded(&signed));
        let manifest = EpochManifest {
            first_epoch: epoch,
            last_epoch: epoch,
            waypoints: vec![waypoint],
            chunks: vec![EpochChunk {
                first_epoch: epoch,
                last_epoch: epoch,
                ledger_infos: self
                    .folder
                    .write(format!("{folder}/{epoch}-.chunk"), &bytes)?,
            }],
        };
        let line = MetadataLine::EpochEndingBackup(EpochBackup {
            first_epoch: epoch,
            last_epoch: epoch,
            first_version: waypoint.version,
            last_version: waypoint.version,
            manifest: self
                .folder
                .write_json(format!("{folder}/epoch_ending.manifest"), &manifest)?,
        });
        self.folder
            .write_metadata(&format!("epoch_ending_{epoch}-{epoch}"), &line)?;
        self.first_waypoint.get_or_insert(waypoint);
        self.last_ending = Some(signed);
        self.block.epoch += 1;
        Ok(())
    }

    fn end_chunk(&mut self) -> Result<()> {
        let Some(open) = self.chunk.take() else {
            return Ok(());
        };
        let first = open.first_version;
        let last = self.next_version() - 1;
        let backup_start = self
            .backup
            .first()
            .map_or(first, |chunk| chunk.first_version);
        let folder = format!("transaction_{backup_start}-.0000");
        let chunk = TransactionChunk {
            first_version: first,
            last_version: last,
            transactions: self
                .folder
                .write(format!("{folder}/{first}-.chunk"), &open.bytes)?,
            proof: ArchiveFolder::handle(format!("{folder}/{first}-{last}.proof"))?,
            format: open.format,
        };
        self.unproven.push(chunk.clone());
        self.backup.push(chunk);
        if let Some(ending) = self.ending_here().cloned() {
            self.write_proofs(&ending)?;
        }
        if last - backup_start + 1 >= self.options.backup_versions {
            self.end_backup()?;
        }
        Ok(())
    }

    fn write_proofs(&mut self, ledger_info: &SignedLedgerInfo) -> Result<()> {
        for chunk in self.unproven.drain(..) {
            let proof = ChunkProof {
                range: self
                    .accumulator
                    .range_proof(chunk.first_version, chunk.last_version),
                ledger_info: ledger_info.clone(),
            };
            self.folder
                .write(chunk.proof.to_string(), &encoded(&proof))?;
        }
        Ok(())
    }

    fn end_backup(&mut self) -> Result<()> {
        let chunks = std::mem::take(&mut self.backup);
        let Some((first, last)) = chunks.first().zip(chunks.last()) else {
            return Ok(());
        };
        let first_version = first.first_version;
        let last_version = last.last_version;
        let manifest = TransactionManifest {
            first_version,
            last_version,
            chunks,
        };
        let path = format!("transaction_{first_version}-.0000/transaction.manifest");
        let line = MetadataLine::TransactionBackup(TransactionBackup {
            first_version,
            last_version,
            manifest: self.folder.write_json(path, &manifest)?,
        });
        self.folder.write_metadata(
            &format!("transaction_{first_version}-{last_version}"),
            &line,
        )
    }
}
