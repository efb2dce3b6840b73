//! What the translator and the validator need to know of an instruction.

use super::instruction::Instruction;
use super::operand::{Label, Slot};
use crate::gas::Charge;

impl Instruction<'_> {
    /// The target of a jump or branch, and what it pays when it is taken.
    #[inline]
    pub(crate) fn jump_mut(&mut self) -> Option<(&mut Label, &mut Charge)> {
        match self {
            Self::Jump { target, charge }
            | Self::Branch { target, charge, .. }
            | Self::BranchTag { target, charge, .. } => Some((target, charge)),
            _ => None,
        }
    }

    #[inline]
    pub(crate) fn jump(mut self) -> Option<(Label, Charge)> {
        self.jump_mut().map(|(target, charge)| (*target, *charge))
    }

    #[inline]
    pub(crate) fn target(self) -> Option<Label> {
        self.jump().map(|(target, _)| target)
    }

    /// The slot of its one result, if it could write that anywhere else just as well.
    pub(crate) fn result_mut(&mut self) -> Option<&mut Slot> {
        match self {
            Self::Const { result, .. }
            | Self::Literal { result, .. }
            | Self::AddressOf { result, .. }
            | Self::Offset { result, .. }
            | Self::Load { result, .. }
            | Self::Unbox { result, .. }
            | Self::TestTag { result, .. }
            | Self::VecBorrow { result, .. }
            | Self::VecRead { result, .. }
            | Self::VecPop { result, .. }
            | Self::Binary { result, .. }
            | Self::Compare { result, .. }
            | Self::Cast { result, .. }
            | Self::CastSigned { result, .. }
            | Self::Negate { result, .. }
            | Self::EqualBytes { result, .. }
            | Self::EqualValues { result, .. }
            | Self::CopyValue { result, .. }
            | Self::CopyClosure { result, .. }
            | Self::BorrowVariantField { result, .. }
            | Self::Exists { result, .. }
            | Self::BorrowGlobal { result, .. }
            | Self::BorrowGlobalMut { result, .. }
            | Self::MoveFrom { result, .. } => Some(result),
            _ => None,
        }
    }

    /// Gives a test or a branch the opposite outcome. Tells whether it is one.
    pub(crate) fn negate(&mut self) -> bool {
        match self {
            Self::Compare { test, .. } | Self::Branch { test, .. } => *test = test.negated(),
            Self::TestTag { equal, .. } | Self::BranchTag { equal, .. } => *equal = !*equal,
            _ => return false,
        }
        true
    }

    #[inline]
    pub(crate) fn may_allocate(&self) -> bool {
        matches!(
            self,
            Self::Unbox { mutable: true, .. }
                | Self::VecBorrow { mutable: true, .. }
                | Self::VecPush { .. }
                | Self::VecSwap { .. }
                | Self::CopyValue { .. }
                | Self::CopyClosure { .. }
                | Self::PackBox { .. }
                | Self::BorrowVariantField { .. }
                | Self::VecPack { .. }
                | Self::PackClosure { .. }
                | Self::CallNative { .. }
                | Self::CallClosure { .. }
        )
    }

    /// Whether the next instruction never runs after it.
    pub(super) fn ends_path(&self) -> bool {
        matches!(
            self,
            Self::Jump { .. }
                | Self::Return { .. }
                | Self::EnterBlock { .. }
                | Self::Fork { .. }
                | Self::Resume { .. }
                | Self::Trap { .. }
                | Self::Abort { .. }
                | Self::AbortMessage { .. }
        )
    }

    /// Whether it is a call that a `Leave` must follow.
    pub(super) fn enters_module(&self) -> bool {
        matches!(
            self,
            Self::CallPrecise { .. } | Self::Dispatch { .. } | Self::CallClosure { .. }
        )
    }

    /// Whether the collector may look at the frame while it runs.
    pub(super) fn needs_stack_map(&self) -> bool {
        self.enters_module() || matches!(self, Self::Call { .. } | Self::CollectIfDue {})
    }
}
