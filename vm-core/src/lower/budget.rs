//! How much lowering a transaction may cause. AptosVM charges nothing for it, so nothing else bounds it.
//!
//! The unit of work is about one instruction, read or made. Within its allowance a transaction gets optimized code,
//! and past half of that nothing is inlined. Past all of it, it starts again in precise mode, which lowers only the
//! basic blocks that run.

use crate::{VmError, VmResult};

const PER_TRANSACTION: usize = 200_000;
/// What the transactions on one worker share in a block, and what each gets once that is gone.
const PER_BLOCK: usize = 2_000_000;
const LEAST: usize = 2_000;
/// Precise code is lowered a function at a time for this share of the allowance.
const WHOLE_SHARE: usize = 8;
/// Layouts have no cheaper form, and stay until the code is dropped.
const MOST_FIELDS: usize = 200_000;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Budget {
    spent: usize,
    fields: usize,
    allowance: usize,
    left_in_block: usize,
}

impl Default for Budget {
    fn default() -> Self {
        Self { spent: 0, fields: 0, allowance: PER_TRANSACTION, left_in_block: PER_BLOCK }
    }
}

impl Budget {
    #[inline]
    pub(crate) fn begin_transaction(&mut self) {
        self.left_in_block = self.left_in_block.saturating_sub(std::mem::take(&mut self.spent));
        self.fields = 0;
        self.allowance = self.left_in_block.clamp(LEAST, PER_TRANSACTION);
    }

    /// Leaves nothing for optimized code, nor for whole functions.
    pub(crate) fn exhaust(&mut self) {
        self.allowance = 0;
    }

    pub(super) fn spend(&mut self, work: usize) {
        self.spent += work;
    }

    pub(super) fn lay_out(&mut self, fields: usize) {
        self.fields += fields;
        self.spent += 4 * fields;
    }

    pub(super) fn allows_inlining(&self) -> bool {
        self.spent < self.allowance / 2
    }

    /// Whether precise code for so many instructions may be made before they are known to run.
    pub(super) fn allows_whole(&self, instructions: usize) -> bool {
        self.spent + 4 * instructions < self.allowance / WHOLE_SHARE
    }

    pub(super) fn check(&self, is_precise: bool) -> VmResult<()> {
        match is_precise {
            false if self.spent > self.allowance => Err(VmError::needs_precise()),
            true if self.fields > MOST_FIELDS => Err(VmError::unsupported("a transaction whose types unfold too far")),
            _ => Ok(()),
        }
    }
}
