//! What a host left out, where that has changed an output.

use super::{config::BlockConfig, output::BlockOutput};
use monomove_bytecode::Address;
use monomove_ledger::{
    AbortLocation, ExecutionStatus, StateKey, TransactionOutput, TransactionStatus,
};
use std::{fmt, sync::LazyLock};

/// The code with which `0x1::transaction_context` aborts if the index is not known.
const NO_TRANSACTION_INDEX: u64 = 0x3_0005;

static RECORDED_USAGE: LazyLock<StateKey> =
    LazyLock::new(|| StateKey::framework_resource("state_storage", "StateStorageUsage"));

/// Something that a block needed and the host did not give, so that an output is not the chain's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Omission {
    /// The transaction at this index asked for its place in the block, and aborted because
    /// [`BlockConfig::auxiliary`] has no entry for it.
    AuxiliaryInfo(usize),
    /// The block stored a size of zero for the state, which is what
    /// [`StateView::usage`](crate::StateView::usage) gives by default.
    StorageUsage,
}

impl fmt::Display for Omission {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::AuxiliaryInfo(index) => write!(
                f,
                "transaction {index} aborted only because `BlockConfig::auxiliary` has no entry for it"
            ),
            Self::StorageUsage => {
                f.write_str("the block stored the state's size, and `StateView::usage` gave zero")
            }
        }
    }
}

impl BlockOutput {
    /// What the block needed and the host did not give. `config` is the one that it ran with.
    /// [`Executor::execute_block`](crate::Executor::execute_block) logs each as a warning.
    pub fn omissions(&self, config: &BlockConfig<'_>) -> Vec<Omission> {
        let mut omissions = Vec::new();
        if self.outputs.first().is_some_and(stores_no_usage) {
            omissions.push(Omission::StorageUsage);
        }
        let uninformed = self.outputs.iter().enumerate().skip(config.auxiliary.len());
        let aborted = uninformed.filter(|(_, output)| lacks_index(output));
        omissions.extend(aborted.map(|(index, _)| Omission::AuxiliaryInfo(index)));
        omissions
    }

    pub(super) fn warn_of_omissions(&self, config: &BlockConfig<'_>) {
        if tracing::enabled!(tracing::Level::WARN) {
            for omission in self.omissions(config) {
                tracing::warn!("{omission}");
            }
        }
    }
}

fn stores_no_usage(output: &TransactionOutput) -> bool {
    let stored = output
        .write_set()
        .get(&RECORDED_USAGE)
        .and_then(|write| write.bytes());
    // The epoch's number comes before the counts of items and bytes.
    stored.is_some_and(|bytes| bytes.get(8..) == Some(&[0; 16]))
}

fn lacks_index(output: &TransactionOutput) -> bool {
    matches!(
        output.status(),
        TransactionStatus::Keep(ExecutionStatus::MoveAbort {
            location: AbortLocation::Module(module),
            code: NO_TRANSACTION_INDEX,
            ..
        }) if module.is(Address::ONE, "transaction_context")
    )
}
