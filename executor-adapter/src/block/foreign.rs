//! A block in the host's own types.

use super::look_ahead::look_ahead;
use crate::error::Error;
use monomove_bytecode::Address;
use monomove_ledger::{CheckedTransaction, TransactionOutput};
use std::borrow::Cow;

/// A block whose transactions and outputs have the host's own types.
///
/// The thread that runs a transaction converts it just before and its output just after, while both are in its
/// processor's cache. That is faster than converting a whole block. Any of the executor's threads may call, in any order.
pub trait ForeignBlock: Sync {
    /// The host's type of output.
    type Output: Send;

    /// The number of transactions.
    fn count(&self) -> usize;

    /// The transaction at `index`. It is asked for at each of its executions, speculative ones included.
    ///
    /// # Errors
    /// An error ends the block, unless the block was full before this transaction.
    fn transaction(&self, index: usize) -> Result<Cow<'_, CheckedTransaction>, Error>;

    /// The sender of the transaction at `index`, if that takes a sequence number. It guides the scheduler alone.
    fn sender(&self, index: usize) -> Option<Address>;

    /// Converts a final output, that of the epilogue and those marked `Retry` included.
    ///
    /// # Errors
    /// An error ends the block.
    fn output(&self, output: TransactionOutput) -> Result<Self::Output, Error>;
}

impl ForeignBlock for &[CheckedTransaction] {
    type Output = TransactionOutput;

    fn count(&self) -> usize {
        self.len()
    }

    fn transaction(&self, index: usize) -> Result<Cow<'_, CheckedTransaction>, Error> {
        look_ahead(&self[index + 1..]);
        Ok(Cow::Borrowed(&self[index]))
    }

    fn sender(&self, index: usize) -> Option<Address> {
        let (signed, _) = self[index].user()?;
        // Orderless transactions of one sender need not conflict.
        signed
            .raw
            .payload
            .nonce()
            .is_none()
            .then_some(signed.raw.sender)
    }

    fn output(&self, output: TransactionOutput) -> Result<TransactionOutput, Error> {
        Ok(output)
    }
}
