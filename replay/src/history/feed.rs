//! A range's blocks, fetched and prepared ahead of their turn.

use super::blocks::{Blocks, Positions};
use crate::{
    committed::Committed,
    node::{NodeError, Transactions},
    parallel,
};
use monomove::{
    BlockConfig,
    ledger::{AuxiliaryInfo, CheckedTransaction},
};
use std::{
    io,
    sync::mpsc::{Receiver, sync_channel},
    thread,
    time::Duration,
};

/// The transactions whose state is fetched together. More of them share each round trip.
const WINDOW: usize = 4000;
/// A window ends early if the next block takes longer than this to come.
const PATIENCE: Duration = Duration::from_millis(200);
const BLOCKS_AHEAD: usize = 64;

/// A block, or part of one, that is ready to run.
pub(crate) struct ChainBlock {
    /// At least one.
    pub committed: Vec<Committed>,
    pub transactions: Vec<CheckedTransaction>,
    pub auxiliary: Vec<AuxiliaryInfo>,
}

impl ChainBlock {
    pub fn prepare(
        committed: Vec<Committed>,
        positions: &mut Positions,
    ) -> Result<Self, NodeError> {
        let auxiliary = committed
            .iter()
            .map(|one| Ok(AuxiliaryInfo::new(positions.of(one)?, None)));
        let check = |one: &Committed| CheckedTransaction::check(one.transaction.clone());
        Ok(Self {
            auxiliary: auxiliary.collect::<Result<_, _>>()?,
            transactions: parallel::map(committed.iter().collect(), check),
            committed,
        })
    }

    /// The version of its first transaction.
    pub fn begin(&self) -> u64 {
        self.committed[0].version
    }

    /// The version after its last.
    pub fn end(&self) -> u64 {
        self.begin() + self.committed.len() as u64
    }

    pub fn config(&self) -> BlockConfig<'_> {
        BlockConfig::chunk(self.begin(), self.end()).with_auxiliary(&self.auxiliary)
    }
}

/// Gives a range's blocks, a window at a time. An error comes after all the blocks before it.
pub(super) struct Feed {
    blocks: Receiver<Result<ChainBlock, NodeError>>,
    failure: Option<NodeError>,
}

impl Feed {
    pub fn start(transactions: Transactions) -> io::Result<Self> {
        let (sender, blocks) = sync_channel(BLOCKS_AHEAD);
        thread::Builder::new().spawn(move || {
            let mut positions = Positions::default();
            for block in Blocks::new(transactions) {
                let block = block.and_then(|block| ChainBlock::prepare(block, &mut positions));
                if sender.send(block).is_err() {
                    break;
                }
            }
        })?;
        Ok(Self {
            blocks,
            failure: None,
        })
    }

    /// The next blocks; none at the end of the range.
    pub fn window(&mut self) -> Result<Vec<ChainBlock>, NodeError> {
        let mut window = Vec::new();
        let mut size = 0;
        while size < WINDOW && self.failure.is_none() {
            let next = if window.is_empty() {
                self.blocks.recv().ok()
            } else {
                self.blocks.recv_timeout(PATIENCE).ok()
            };
            match next {
                Some(Ok(block)) => {
                    size += block.committed.len();
                    window.push(block);
                }
                Some(Err(error)) => self.failure = Some(error),
                None => break,
            }
        }
        match &self.failure {
            Some(failure) if window.is_empty() => Err(failure.clone()),
            _ => Ok(window),
        }
    }
}
