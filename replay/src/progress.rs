//! How a run reports to whoever started it.

use crate::{
    rows::{Difference, Row},
    values::Slots,
};
use anyhow::Result;
use monomove::{
    BlockConfig, BlockOutput,
    ledger::{CheckedTransaction, Transaction, TransactionOutput},
};

/// One transaction that has run.
#[non_exhaustive]
pub struct Replayed<'a> {
    /// Its place, status, gas and hashes.
    pub row: Row,
    /// The transaction.
    pub transaction: &'a Transaction,
    /// What came of it.
    pub output: &'a TransactionOutput,
    /// A state that has the modules to decode its values with.
    pub state: &'a dyn Slots,
}

/// One block that has run.
pub struct ReplayedBlock<'a> {
    /// Its number in the run, from 0.
    pub number: usize,
    /// The version of its first transaction, if it is from a chain.
    pub version: Option<u64>,
    /// Whether it starts from what the last block that was told left.
    pub follows: bool,
    /// Its transactions.
    pub transactions: &'a [CheckedTransaction],
    /// What the executor was told about it.
    pub config: &'a BlockConfig<'a>,
    /// The state before it.
    pub state: &'a dyn Slots,
    /// What came of it.
    pub output: &'a BlockOutput,
}

/// Is told what a run finds, in order. An error that it returns stops the run.
pub trait Progress {
    /// The run begins, with this many transactions before it.
    fn start(&mut self, _transactions: u64) {}

    /// A block has run. Each of its outputs is told next.
    fn block(&mut self, _block: &ReplayedBlock<'_>) -> Result<()> {
        Ok(())
    }

    /// A transaction has run.
    fn output(&mut self, _replayed: Replayed<'_>) -> Result<()> {
        Ok(())
    }

    /// An output is not the one expected. A run counts all of these, but tells only the first few.
    fn difference(&mut self, _difference: &Difference) -> Result<()> {
        Ok(())
    }

    /// A block of this many transactions is done with.
    fn advance(&mut self, _transactions: u64) -> Result<()> {
        Ok(())
    }

    /// Something that a person would want to know, in one sentence.
    fn note(&mut self, _text: &str) {}
}

/// A [`Progress`] that wants to know nothing.
pub struct Silent;

impl Progress for Silent {}
