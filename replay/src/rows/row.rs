//! An output in the form that is printed, saved and compared.

use super::status::Status;
use crate::committed::Committed;
use anyhow::Result;
use monomove::ledger::{
    ContractEvent, HashValue, StateKey, Transaction, TransactionOutput, WriteKind, WriteOp,
    WriteSet, encode, event_root_hash,
};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error};
use std::fmt;

/// Bytes that are written as `0x` and hex digits.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Hex(pub Vec<u8>);

impl fmt::Display for Hex {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "0x{}", hex::encode(&self.0))
    }
}

impl From<HashValue> for Hex {
    fn from(hash: HashValue) -> Self {
        Self(hash.0.into())
    }
}

impl Serialize for Hex {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Hex {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = String::deserialize(deserializer)?;
        hex::decode(text.strip_prefix("0x").unwrap_or(&text))
            .map(Self)
            .map_err(D::Error::custom)
    }
}

/// One transaction's output.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Row {
    /// The block's number in the run, from 0.
    pub block: usize,
    /// The transaction's place in the block.
    pub index: usize,
    /// The ledger version, in rows that come from a chain.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub version: Option<u64>,
    /// How the transaction ended.
    pub status: Status,
    /// The gas units charged.
    pub gas_used: u64,
    /// The hash of the write set.
    pub state_change_hash: Hex,
    /// The root over the events.
    pub event_root_hash: Hex,
    /// Whether the chain hashed the write set in version 1, which covers the keys that become hot.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub write_set_v1: bool,
    /// Whether it ran on a state whose rules were never compared with AptosVM.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub unproven: bool,
    /// The writes, if they were asked for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub writes: Option<Vec<WriteRow>>,
    /// The events, if they were asked for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub events: Option<Vec<EventRow>>,
    /// The BCS of an epilogue that the executor appended.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub transaction: Option<Hex>,
    /// What a generated case is about.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub label: Option<String>,
}

impl Row {
    /// The row of an output, without its writes and events.
    pub fn new(block: usize, index: usize, output: &TransactionOutput) -> Result<Self> {
        Ok(Self {
            block,
            index,
            version: None,
            status: output.status().into(),
            gas_used: output.gas_used(),
            state_change_hash: output.write_set().hash()?.into(),
            event_root_hash: event_root_hash(output.events())?.into(),
            write_set_v1: output.write_set().is_v1(),
            unproven: false,
            writes: None,
            events: None,
            transaction: None,
            label: None,
        })
    }

    /// The chain's record of a transaction, without its writes and events.
    pub fn recorded(block: usize, index: usize, one: &Committed) -> Self {
        let receipt = one.info.receipt();
        Self {
            block,
            index,
            version: Some(one.version),
            status: (&receipt.status).into(),
            gas_used: receipt.gas_used,
            state_change_hash: receipt.state_change_hash.into(),
            event_root_hash: receipt.event_root_hash.into(),
            write_set_v1: one.changes.is_v1(),
            unproven: false,
            writes: None,
            events: None,
            transaction: None,
            label: None,
        }
    }

    /// Adds the writes and events.
    pub fn with_details(mut self, writes: &WriteSet, events: &[ContractEvent]) -> Result<Self> {
        let writes = writes.iter().map(|(key, op)| WriteRow::new(key, op));
        self.writes = Some(writes.collect::<Result<_>>()?);
        self.events = Some(events.iter().map(EventRow::new).collect());
        Ok(self)
    }

    /// Whether the two agree in everything that a chain commits to.
    pub fn matches(&self, other: &Self) -> bool {
        self.status == other.status
            && self.gas_used == other.gas_used
            && self.state_change_hash == other.state_change_hash
            && self.event_root_hash == other.event_root_hash
            && self.transaction == other.transaction
    }
}

/// Does what a node does to an output before it hashes it, on a chain whose write sets are of
/// version 1.
pub fn store_as_v1(output: &mut TransactionOutput, transaction: &Transaction) {
    if let Transaction::BlockEpilogue(epilogue) = transaction {
        output
            .write_set_mut()
            .set_hot_keys(epilogue.hot_keys().into_iter().flatten().cloned().collect());
    }
    output.write_set_mut().convert_to_v1();
}

/// What a write does to its slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Op {
    /// Fills it.
    Create,
    /// Replaces its value.
    Modify,
    /// Empties it.
    Delete,
}

impl From<WriteKind> for Op {
    fn from(kind: WriteKind) -> Self {
        match kind {
            WriteKind::Creation => Self::Create,
            WriteKind::Modification => Self::Modify,
            WriteKind::Deletion => Self::Delete,
        }
    }
}

impl fmt::Display for Op {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Create => "create",
            Self::Modify => "modify",
            Self::Delete => "delete",
        })
    }
}

/// A slot's deposits and age.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Metadata {
    slot_deposit: u64,
    bytes_deposit: u64,
    creation_time_usecs: u64,
}

impl fmt::Display for Metadata {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "slot deposit {}, bytes deposit {}, created {}",
            self.slot_deposit, self.bytes_deposit, self.creation_time_usecs
        )
    }
}

/// One write.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct WriteRow {
    /// The key's BCS.
    pub key: Hex,
    /// The key in words.
    pub name: String,
    /// What happens to the slot.
    pub op: Op,
    /// The new value.
    pub data: Option<Hex>,
    /// The slot's metadata.
    pub metadata: Option<Metadata>,
}

impl WriteRow {
    fn new(key: &StateKey, op: &WriteOp) -> Result<Self> {
        Ok(Self {
            key: Hex(encode(key)?),
            name: key.to_string(),
            op: op.kind().into(),
            data: op.bytes().map(|bytes| Hex(bytes.to_vec())),
            metadata: op.metadata().map(|paid| Metadata {
                slot_deposit: paid.slot_deposit,
                bytes_deposit: paid.bytes_deposit,
                creation_time_usecs: paid.creation_time_usecs,
            }),
        })
    }
}

/// One event.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct EventRow {
    /// Its type.
    #[serde(rename = "type")]
    pub type_name: String,
    /// Its value.
    pub data: Hex,
}

impl EventRow {
    fn new(event: &ContractEvent) -> Self {
        Self {
            type_name: event.type_tag().to_string(),
            data: Hex(event.data().into()),
        }
    }
}

/// What a transaction does, in a few words.
pub fn describe(transaction: &Transaction) -> String {
    use monomove::ledger::ExecutableRef;
    match transaction {
        Transaction::UserTransaction(signed) => match signed.raw.payload.executable() {
            Some(ExecutableRef::EntryFunction(call)) => {
                format!("{}::{}", call.module, call.function)
            }
            Some(ExecutableRef::Script(_)) => "script".into(),
            Some(ExecutableRef::Empty) => "stored multisig payload".into(),
            Some(ExecutableRef::Encrypted) => "encrypted payload".into(),
            _ => "user transaction".into(),
        },
        Transaction::GenesisTransaction(_) => "genesis".into(),
        Transaction::BlockMetadata(_) | Transaction::BlockMetadataExt(_) => "block metadata".into(),
        Transaction::StateCheckpoint(_) => "state checkpoint".into(),
        Transaction::BlockEpilogue(_) => "block epilogue".into(),
        Transaction::ValidatorTransaction(_) => "validator transaction".into(),
        _ => "system transaction".into(),
    }
}
