//! Turns a stream of committed transactions back into blocks.

use crate::{committed::Committed, node::NodeError};
use monomove::ledger::{ContractEvent, HashValue, PersistedAuxiliaryInfo, Transaction};
use std::{collections::HashMap, iter::Peekable};

/// More than any real block. It bounds the memory that a node can make a run hold.
const MAX_BLOCK: u32 = 100_000;

/// The blocks of a range. The first and the last may be parts of one.
pub struct Blocks<I: Iterator>(Peekable<I>);

impl<I: Iterator> Blocks<I> {
    /// Groups consecutive transactions.
    pub fn new(transactions: I) -> Self {
        Self(transactions.peekable())
    }
}

fn ends_block(one: &Committed) -> bool {
    matches!(
        one.transaction,
        Transaction::BlockEpilogue(_) | Transaction::StateCheckpoint(_)
    ) || one.events.iter().any(ContractEvent::is_new_epoch)
}

impl<E, I: Iterator<Item = Result<Committed, E>>> Iterator for Blocks<I> {
    type Item = Result<Vec<Committed>, E>;

    fn next(&mut self) -> Option<Self::Item> {
        let mut block: Vec<Committed> = Vec::new();
        while block.len() < MAX_BLOCK as usize && !block.last().is_some_and(ends_block) {
            let starts_block = |next: &Result<Committed, _>| {
                next.as_ref()
                    .is_ok_and(|one| one.transaction.as_block_metadata().is_some())
            };
            match self
                .0
                .next_if(|next| block.is_empty() || !starts_block(next))
            {
                Some(Ok(one)) => block.push(one),
                Some(Err(error)) => return Some(Err(error)),
                None => break,
            }
        }
        (!block.is_empty()).then_some(Ok(block))
    }
}

/// Recovers auxiliary info from its hash in the chain's record, by hashing each position in turn.
/// That needs no request, and cannot disagree with the record.
#[derive(Default)]
pub struct Positions(HashMap<Option<HashValue>, PersistedAuxiliaryInfo>);

impl Positions {
    /// The info that a transaction ran with.
    pub fn of(&mut self, one: &Committed) -> Result<PersistedAuxiliaryInfo, NodeError> {
        let Some(hash) = one.info.auxiliary_info_hash() else {
            return Ok(PersistedAuxiliaryInfo::None);
        };
        loop {
            if let Some(info) = self.0.get(&Some(hash)) {
                return Ok(*info);
            }
            let transaction_index = self.0.len() as u32;
            if transaction_index == MAX_BLOCK {
                return Err(NodeError::Unknown(format!(
                    "the auxiliary info of version {}",
                    one.version
                )));
            }
            let info = PersistedAuxiliaryInfo::V1 { transaction_index };
            self.0.insert(info.hash(), info);
        }
    }
}
