//! One block, as the node holds it.

use crate::{BlockConfig, Error, Executor, StateView};
use monomove_ledger::{CheckedTransaction, StateKey, Transaction, TransactionOutput};
use std::{any::Any, fmt::Debug};

/// A block and the state before it, with the node's own executor and the way to and from its types.
pub trait HostBlock {
    /// The block's outputs in the node's types.
    type Output;
    /// How the node's own executor fails a block.
    type Error: Debug;

    /// Runs the block on the node's own executor.
    fn run_reference(&self) -> Result<Self::Output, Self::Error>;

    /// The keys that the node's own executor reads for the block when it has nothing cached.
    /// Asked for only when the block is saved.
    fn reference_reads(&self) -> Vec<StateKey>;

    /// The transactions in MonoMove's types.
    fn transactions(&self) -> Result<Vec<CheckedTransaction>, Error>;

    /// The state before the block.
    fn state(&self) -> &dyn StateView;

    /// The block's place, limits and auxiliary infos.
    fn config(&self) -> BlockConfig<'_>;

    /// Runs the block on MonoMove, as a rule by [`Executor::execute_foreign`].
    fn run_monomove(&self, executor: &mut Executor) -> Result<Self::Output, Error>;

    /// Turns the node's outputs into MonoMove's, to be compared. Both sides of a comparison pass
    /// through here, so a fault in converting MonoMove's outputs shows as a difference.
    fn describe(&self, output: &Self::Output) -> Result<Outcome, Error>;

    /// A copy of the block that owns its transactions and its view of the state, so that
    /// [`Backend::Shadow`](super::Backend::Shadow) can compare it while the node goes on. The
    /// copy's [`run_reference`](Self::run_reference) is called once, and should give back
    /// `reference`.
    ///
    /// Without one, the block is compared before the node gets its outputs.
    fn detach(&self, reference: &Result<Self::Output, Self::Error>) -> Option<DetachedBlock> {
        let _ = reference;
        None
    }
}

/// All of a block's result that reaches the chain.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Outcome {
    /// One for each transaction, then the epilogue's.
    pub outputs: Vec<TransactionOutput>,
    /// The transaction that the executor appended.
    pub epilogue: Option<Transaction>,
    /// The slots that become hot, by rising key, where the epilogue's bytes do not hold them.
    pub hot_keys: Vec<StateKey>,
}

impl Outcome {
    /// The result of a block.
    pub fn new(outputs: Vec<TransactionOutput>, epilogue: Option<Transaction>) -> Self {
        Self {
            outputs,
            epilogue,
            hot_keys: Vec::new(),
        }
    }
}

type AnyHostBlock = dyn HostBlock<Output = Box<dyn Any>, Error = Box<dyn Debug>> + Send;

/// A block that another thread can run later: see [`HostBlock::detach`].
pub struct DetachedBlock(Box<AnyHostBlock>);

impl DetachedBlock {
    /// Takes a block that borrows nothing.
    pub fn new(block: impl HostBlock + Send + 'static) -> Self {
        Self(Box::new(ErasedBlock(block)))
    }

    pub(super) fn as_host(&self) -> &AnyHostBlock {
        &*self.0
    }
}

/// Hides a host's types, so that one queue holds the blocks of all.
struct ErasedBlock<B>(B);

impl<B: HostBlock + 'static> HostBlock for ErasedBlock<B> {
    type Output = Box<dyn Any>;
    type Error = Box<dyn Debug>;

    fn run_reference(&self) -> Result<Self::Output, Self::Error> {
        match self.0.run_reference() {
            Ok(output) => Ok(Box::new(output)),
            Err(error) => Err(Box::new(error)),
        }
    }

    fn reference_reads(&self) -> Vec<StateKey> {
        self.0.reference_reads()
    }

    fn transactions(&self) -> Result<Vec<CheckedTransaction>, Error> {
        self.0.transactions()
    }

    fn state(&self) -> &dyn StateView {
        self.0.state()
    }

    fn config(&self) -> BlockConfig<'_> {
        self.0.config()
    }

    fn run_monomove(&self, executor: &mut Executor) -> Result<Self::Output, Error> {
        Ok(Box::new(self.0.run_monomove(executor)?))
    }

    fn describe(&self, output: &Self::Output) -> Result<Outcome, Error> {
        match output.downcast_ref() {
            Some(output) => self.0.describe(output),
            None => Err(Error::Internal("the output is of another host".into())),
        }
    }
}
