//! The chain's own record of a transaction.

use monomove::ledger::{ContractEvent, HashValue, Transaction, TransactionInfo, WriteSet};
use serde::{Deserialize, Serialize};

/// A transaction, and what the chain recorded of it.
#[derive(Clone, Serialize, Deserialize)]
pub struct Committed {
    /// Its ledger version.
    pub version: u64,
    /// The transaction.
    pub transaction: Transaction,
    /// Its status, gas and hashes.
    pub info: TransactionInfo,
    /// Its events. A node may have rewritten them in an older form, so only `info` is compared.
    pub events: Vec<ContractEvent>,
    /// A hash of the whole ledger up to here.
    pub accumulator_root: HashValue,
    /// Its writes.
    pub changes: WriteSet,
}

impl Committed {
    /// Whether the transaction and its writes are those that its record has the hashes of.
    pub fn is_intact(&self) -> bool {
        let receipt = self.info.receipt();
        self.transaction.committed_hash() == Ok(receipt.transaction_hash)
            && self.changes.hash() == Ok(receipt.state_change_hash)
    }
}
