//! Running a committed block in a way that leaves nothing out.

use super::{config::BlockConfig, output::BlockOutput, parts::Executor};
use crate::error::{Error, StateError};
use crate::view::{StateView, StorageUsage};
use monomove_ledger::{AuxiliaryInfo, StateKey, StateValue, TransactionBlock, check_block};
use std::num::NonZeroUsize;

impl Executor {
    /// Runs committed transactions, as state sync does. It takes all that their outputs depend on,
    /// so nothing can be forgotten: it checks the signatures, and passes on the auxiliary info.
    ///
    /// `usage` is the size of the whole state before the block, in place of the view's own. Only
    /// the first block of an epoch reads it.
    ///
    /// If the block begins where the last one ended, `state` must be what that one left.
    ///
    /// # Errors
    /// As for [`Executor::execute_block`], and [`Error::Config`] unless each transaction has its
    /// auxiliary info.
    pub fn execute_recorded(
        &mut self,
        block: TransactionBlock,
        state: &dyn StateView,
        usage: StorageUsage,
    ) -> Result<BlockOutput, Error> {
        let count = block.transactions.len();
        let infos = block.persisted_auxiliary_infos;
        if infos.len() != count {
            return Err(Error::Config(format!(
                "the block has {count} transactions and {} auxiliary infos; where the chain kept none, give `PersistedAuxiliaryInfo::None` for each",
                infos.len()
            )));
        }
        let auxiliary: Vec<_> = infos
            .into_iter()
            .map(|info| AuxiliaryInfo::new(info, None))
            .collect();
        let threads = NonZeroUsize::new(self.config.threads).unwrap_or(NonZeroUsize::MIN);
        let transactions = check_block(block.transactions, threads);
        let end = block.begin_version.saturating_add(count as u64);
        let config = BlockConfig::chunk(block.begin_version, end).with_auxiliary(&auxiliary);
        self.execute_block(&transactions, &Measured { state, usage }, &config)
    }
}

struct Measured<'a> {
    state: &'a dyn StateView,
    usage: StorageUsage,
}

impl StateView for Measured<'_> {
    fn get(&self, key: &StateKey) -> Result<Option<StateValue>, StateError> {
        self.state.get(key)
    }

    fn usage(&self) -> Result<StorageUsage, StateError> {
        Ok(self.usage)
    }
}
