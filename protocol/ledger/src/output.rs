//! What comes of a transaction.

use crate::codec::decode;
use crate::event::ContractEvent;
use crate::hash::HashValue;
use crate::state::WriteSet;
use monomove_bytecode::{ModuleName, StatusCode};
use serde::{Deserialize, Serialize};
use std::fmt;

/// Whether a transaction goes on the chain.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum TransactionStatus {
    /// It is invalid, and leaves no trace.
    Discard(StatusCode),
    /// It is committed and pays, whether or not it succeeded.
    Keep(ExecutionStatus),
    /// The block ended before it; it may be proposed again.
    Retry,
}

impl TransactionStatus {
    /// Whether the transaction is committed.
    #[inline]
    pub fn is_kept(&self) -> bool {
        matches!(self, Self::Keep(_))
    }
}

/// How a committed transaction ended.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ExecutionStatus {
    /// It ran to its end.
    Success,
    /// It used up its gas.
    OutOfGas,
    /// Its code aborted.
    MoveAbort {
        /// Where.
        location: AbortLocation,
        /// With which code.
        code: u64,
        /// What the module's error map, or the abort's message, says of it.
        info: Option<AbortInfo>,
    },
    /// An instruction failed.
    ExecutionFailure {
        /// In which module.
        location: AbortLocation,
        /// The index of the function's definition.
        function: u16,
        /// The instruction's offset.
        code_offset: u16,
    },
    /// Something else failed.
    MiscellaneousError(Option<StatusCode>),
}

/// The code in which a transaction failed.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum AbortLocation {
    /// A published module.
    Module(ModuleName),
    /// The transaction's script, or no code at all.
    Script,
}

impl fmt::Display for AbortLocation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Module(module) => module.fmt(f),
            Self::Script => f.write_str("script"),
        }
    }
}

/// The words that go with an abort code.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct AbortInfo {
    /// The error constant's name.
    pub reason_name: String,
    /// Its doc comment, or the abort's message.
    pub description: String,
}

/// The parts of a fee, as the event `0x1::transaction_fee::FeeStatement` has them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct FeeStatement {
    /// Execution, I/O and storage together, in gas units.
    pub total_charge_gas_units: u64,
    /// For computing.
    pub execution_gas_units: u64,
    /// For reading and writing.
    pub io_gas_units: u64,
    /// For new slots and bytes.
    pub storage_fee_octas: u64,
    /// Paid back for deleted slots.
    pub storage_fee_refund_octas: u64,
}

/// A transaction's writes, events, gas and status.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TransactionOutput {
    write_set: WriteSet,
    events: Vec<ContractEvent>,
    gas_used: u64,
    status: TransactionStatus,
}

impl TransactionOutput {
    /// An output of these parts.
    #[inline]
    pub fn new(
        write_set: WriteSet,
        events: Vec<ContractEvent>,
        gas_used: u64,
        status: TransactionStatus,
    ) -> Self {
        Self {
            write_set,
            events,
            gas_used,
            status,
        }
    }

    /// An output with no effects and no gas.
    pub fn empty(status: TransactionStatus) -> Self {
        Self::new(WriteSet::default(), Vec::new(), 0, status)
    }

    /// The changes to the state.
    #[inline]
    pub fn write_set(&self) -> &WriteSet {
        &self.write_set
    }

    /// The changes to the state, to amend.
    #[inline]
    pub fn write_set_mut(&mut self) -> &mut WriteSet {
        &mut self.write_set
    }

    /// The events, in the order of their emission.
    #[inline]
    pub fn events(&self) -> &[ContractEvent] {
        &self.events
    }

    /// The events, to amend.
    #[inline]
    pub fn events_mut(&mut self) -> &mut Vec<ContractEvent> {
        &mut self.events
    }

    /// The gas units charged.
    #[inline]
    pub fn gas_used(&self) -> u64 {
        self.gas_used
    }

    /// Whether the transaction is kept, and how it ended.
    #[inline]
    pub fn status(&self) -> &TransactionStatus {
        &self.status
    }

    /// Whether the transaction ends the epoch.
    pub fn has_new_epoch_event(&self) -> bool {
        self.events.iter().any(ContractEvent::is_new_epoch)
    }

    /// The fee statement among the events.
    pub fn fee_statement(&self) -> Option<FeeStatement> {
        FeeStatement::among(&self.events)
    }

    /// The write set, the events, the gas used and the status.
    pub fn into_parts(self) -> (WriteSet, Vec<ContractEvent>, u64, TransactionStatus) {
        (self.write_set, self.events, self.gas_used, self.status)
    }
}

impl FeeStatement {
    /// The statement that the framework emitted among a transaction's events.
    pub fn among(events: &[ContractEvent]) -> Option<Self> {
        decode(
            events
                .iter()
                .rfind(|event| event.is_framework("transaction_fee", "FeeStatement"))?
                .data(),
        )
        .ok()
    }
}

/// The chain's own record of a committed transaction.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum TransactionInfo {
    /// The record, the state's root after a block, and the hash of the auxiliary info.
    V0(Receipt, Option<HashValue>, Option<HashValue>),
    /// The record, the roots of the state and of the hot state, the hash of the auxiliary info, and further roots.
    V1(
        Receipt,
        Option<HashValue>,
        Option<HashValue>,
        Option<HashValue>,
        Box<[Option<HashValue>; 8]>,
    ),
}

/// What every version of [`TransactionInfo`] starts with.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Receipt {
    /// The gas units charged.
    pub gas_used: u64,
    /// How the transaction ended.
    pub status: ExecutionStatus,
    /// The transaction's committed hash.
    pub transaction_hash: HashValue,
    /// The root over its events.
    pub event_root_hash: HashValue,
    /// The hash of its write set.
    pub state_change_hash: HashValue,
}

impl TransactionInfo {
    /// The part that execution decides.
    pub fn receipt(&self) -> &Receipt {
        let (Self::V0(receipt, ..) | Self::V1(receipt, ..)) = self;
        receipt
    }

    /// The hash of the auxiliary info that the transaction ran with, if it had any.
    pub fn auxiliary_info_hash(&self) -> Option<HashValue> {
        let (Self::V0(_, _, hash) | Self::V1(_, _, _, hash, _)) = self;
        *hash
    }
}
