//! How much lowering a transaction may cause. AptosVM charges nothing for it, so nothing else bounds
//! it.
//!
//! The unit of work is about one instruction, read or made. Within its allowance a transaction gets
//! optimized code, and past half of that nothing is inlined. Past all of it, it starts again in
//! precise mode, which lowers only the basic blocks that run.

use crate::error::{VmError, VmErrorKind, VmResult};
use crate::program::MOST_EAGER_BYTES;

const PER_TRANSACTION: usize = 200_000;
/// What the transactions on one worker share in a block, and what each gets once that is gone.
const PER_BLOCK: usize = 2_000_000;
const LEAST: usize = 2_000;
/// Precise code is lowered a function at a time for this share of the allowance.
const WHOLE_SHARE: usize = 8;
/// So many bytes of layouts count as one instruction.
const BYTES_PER_UNIT: usize = 64;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Budget {
    spent: usize,
    layout_bytes: usize,
    allowance: usize,
    left_in_block: usize,
}

impl Default for Budget {
    fn default() -> Self {
        Self {
            spent: 0,
            layout_bytes: 0,
            allowance: PER_TRANSACTION,
            left_in_block: PER_BLOCK,
        }
    }
}

impl Budget {
    #[inline]
    pub(crate) fn begin_transaction(&mut self) {
        self.left_in_block = self
            .left_in_block
            .saturating_sub(std::mem::take(&mut self.spent));
        self.layout_bytes = 0;
        self.allowance = self.left_in_block.clamp(LEAST, PER_TRANSACTION);
    }

    /// Leaves nothing for optimized code, nor for whole functions.
    pub(crate) fn exhaust(&mut self) {
        self.allowance = 0;
    }

    pub(super) fn spend(&mut self, work: usize) {
        self.spent += work;
    }

    pub(super) fn lay_out(&mut self, bytes: usize) {
        self.layout_bytes += bytes;
        self.spent += bytes / BYTES_PER_UNIT;
    }

    pub(super) fn allows_inlining(&self) -> bool {
        self.spent < self.allowance / 2
    }

    /// Whether precise code for so many instructions may be made before they are known to run.
    pub(crate) fn allows_whole(&self, instructions: usize) -> bool {
        self.spent + 4 * instructions < self.allowance / WHOLE_SHARE
    }

    #[inline]
    pub(super) fn check(&self, is_precise: bool, has_lazy_layouts: bool) -> VmResult<()> {
        match (self.layout_bytes, has_lazy_layouts) {
            (MOST_EAGER_BYTES.., false) => Err(VmErrorKind::NeedsLazyLayouts.into()),
            _ if !is_precise && self.spent > self.allowance => Err(VmError::needs_precise()),
            _ => Ok(()),
        }
    }
}
