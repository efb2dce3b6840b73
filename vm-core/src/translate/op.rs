//! The register instruction set.
//!
//! An instruction has four 32-bit operands `a` to `d` and an immediate word. Slots are byte offsets in the frame.
//! A *place* is `b` and `c`: the slot `b` if `direct`, and otherwise `c` bytes past where the reference in `b` points.

use crate::ResourceType;
use crate::gas::{Charge, Linear};
use crate::program::ParamSlot;
use monomove_memory::{IntType, Layout};
use std::sync::Arc;

/// How many bytes an instruction moves. Those under a word are extended in the frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Width {
    B1,
    B2,
    B4,
    B8,
    B16,
    B24,
    B32,
    /// As many as the immediate says.
    Any,
}

impl Width {
    pub(crate) fn of(bytes: u32) -> Self {
        match bytes {
            1 => Self::B1,
            2 => Self::B2,
            4 => Self::B4,
            8 => Self::B8,
            16 => Self::B16,
            24 => Self::B24,
            32 => Self::B32,
            _ => Self::Any,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    Mod,
    And,
    Or,
    Xor,
    Shl,
    Shr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Comparison {
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
}

impl Comparison {
    pub(crate) fn negated(self) -> Self {
        [Self::Ne, Self::Eq, Self::Ge, Self::Gt, Self::Le, Self::Lt][self as usize]
    }

    /// The same test with its operands exchanged.
    pub(crate) fn mirrored(self) -> Self {
        [Self::Eq, Self::Ne, Self::Gt, Self::Ge, Self::Lt, Self::Le][self as usize]
    }

    #[inline(always)]
    pub(crate) fn holds<T: PartialOrd>(self, left: T, right: T) -> bool {
        match self {
            Self::Eq => left == right,
            Self::Ne => left != right,
            Self::Lt => left < right,
            Self::Le => left <= right,
            Self::Gt => left > right,
            Self::Ge => left >= right,
        }
    }
}

/// An instruction's kind. `a` is the result unless it says otherwise.
///
/// A jump or branch has its target in `b`, and in `c` and `d` the [`Charge`] that it pays when it is taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Op {
    /// The immediate, zero-extended to the width.
    Const(Width),
    /// The `b` bytes that the immediate points to.
    Literal(Width),
    /// A reference to the slot `b`.
    Address,
    /// The reference in `b`, `c` bytes further.
    Offset,
    /// The value at the place.
    Load {
        direct: bool,
        width: Width,
    },
    /// Writes `a` to the place, which is behind a reference.
    Store(Width),
    /// A reference to the fields of the box at the place. The immediate is its layout.
    Unbox {
        direct: bool,
        mutable: bool,
    },
    /// Fails unless the tag at the place is the immediate.
    CheckTag {
        direct: bool,
    },
    /// Whether the tag at the place is the immediate, or is not.
    TestTag {
        direct: bool,
        equal: bool,
    },
    /// Tests the tag at `a` and the immediate's high half against its low half.
    BranchTag {
        direct: bool,
        equal: bool,
    },
    /// A reference to element `d` of the vector at the place. The immediate is the stride.
    VecBorrow {
        direct: bool,
        mutable: bool,
    },
    /// Reads within element `d`, at the immediate's high half.
    VecRead {
        direct: bool,
        width: Width,
    },
    /// Appends `a`.
    VecPush {
        direct: bool,
        width: Width,
    },
    VecPop {
        direct: bool,
        width: Width,
    },
    /// Exchanges the elements `a` and `d`.
    VecSwap {
        direct: bool,
    },
    /// Of `b`, and `c` or the immediate.
    Binary {
        op: Binary,
        ty: IntType,
        immediate: bool,
    },
    /// Of `b`, and `c` or the immediate.
    Compare {
        test: Comparison,
        ty: IntType,
        immediate: bool,
    },
    /// Tests `a` against the immediate, or the slot that it names.
    Branch {
        test: Comparison,
        ty: IntType,
        immediate: bool,
    },
    /// Of `b`, between unsigned types.
    Cast {
        from: IntType,
        to: IntType,
    },
    Jump,
    /// Pays, and goes on.
    Pay,
    /// Pays the [`Charge`] that the tag at the place selects from the list that the immediate points to.
    PayByTag {
        direct: bool,
    },
    /// Pays, and enters the lowering that the immediate points to, with its frame at `a` and `b` more load.
    Call,
    /// Pays and returns, with the word in `a` as the result if `word`.
    Return {
        word: bool,
    },
    /// Charges for the module that the immediate points to, unless number `a` is loaded.
    Touch,
    /// Pays, unless generic call number `a` has paid.
    PayOnce,
    /// Ends the entry that the transfer before it began.
    Leave,
    /// Runs out of line, and goes on with the next instruction.
    Service(Service),
    /// Runs out of line, and may enter a function.
    Transfer(Transfer),
}

/// An instruction that does enough work to be worth a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Service {
    /// Fails with the error that the immediate points to.
    Trap,
    /// With the code in `a`.
    Abort,
    /// With the code in `a` and the message in `b`. The immediate is a [`Linear`].
    AbortMessage,
    /// Of `b`, from type `c` to type `d`.
    Cast,
    /// Of `b`, of type `c`.
    Negate,
    /// Whether the immediate's number of bytes at `b` and `c` are equal, or with `d` differ.
    EqualBytes,
    /// Of `b` and `c`, by a [`Sized`] record. `d` has 1 for `!=` and 2 for references.
    Equal,
    /// A copy of the value at the place, by a [`Sized`] record. `d` has 1 if the place is direct and 2 for a local.
    Copy,
    /// The same for a function value, in optimized code.
    CopyClosure,
    /// Boxes the `b` bytes at `a`, with tag `c`.
    Box,
    /// The immediate's number of bytes in the box at `b`.
    Unpack,
    /// A reference to a field of the enum that `b` refers to, by a [`VariantField`] record.
    VariantField,
    /// Packs the `b` elements at `a`. The immediate is their layout.
    VecPack,
    /// Unpacks `c` elements from `b`. The immediate is their layout.
    VecUnpack,
    /// Fails if one of the values at `a` is too deep to capture. The immediate points to their `Variant`.
    CaptureDepth,
    /// Captures the values at `a`. The immediate is the target.
    PackClosure,
    /// The address is in `b`, and the immediate is a [`Global`] record.
    Exists,
    BorrowGlobal,
    BorrowGlobalMut,
    MoveFrom,
    /// Moves `a` to the signer that `b` refers to.
    MoveTo,
    /// Calls the native function that the immediate points to, on the arguments at `a`.
    Native,
    Lock,
    Unlock,
    /// Collects if that is due.
    Safepoint,
    /// Validates the value at the place, which is direct if `a`, for writing if `d`. The immediate is its layout.
    Check,
    /// Tells the checker of the constant that the immediate points to.
    Admit,
    /// Charges the immediate for the instruction. `a` is a branch's condition.
    Charge,
    /// Charges the immediate for building a type.
    ChargeType,
    /// Charges for each type in the list that the immediate points to, unless generic call number `a` has paid.
    ChargeTypesOnce,
    /// Unless the enum in `b` has tag `c`, charges for unpacking it and fails. The immediate is a [`Sized`] record.
    GuardVariant,
    UseMemory,
    ReleaseMemory,
    /// Unless the vector in `b` is empty, uses the immediate if `a`, and releases it otherwise.
    CorrectMemory,
    /// Releases the value at `b`, or behind it unless `d`, if there is no flag `c` or it is set.
    ReleaseValue,
    /// Sets whether natives' arguments stay counted to `a`.
    KeepMemory,
    /// Fails if `a` more operands are too many.
    Height,
    /// Fails if there are too many frames.
    Depth,
    /// Holds the running call to the access clauses that the immediate points to.
    Restrict,
    /// Notes that the reference in `b` may linger while the flag `c` is set. The immediate is its referent's layout.
    Linger,
    /// Comes before the value at `b` is moved. The immediate is its layout.
    NoteMove,
    /// The same for the last element of the vector at the place, which is direct if `a`.
    NotePop,
    /// Comes before a value of the immediate's layout is taken apart.
    CheckUnique,
}

/// An instruction that may enter a function, with its frame at `a` and `b` more load.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Transfer {
    /// The function that the immediate points to, with exact limits.
    Precise,
    /// The function that the native behind the immediate chooses.
    Dispatch,
    /// The function value in `c`, by a [`ClosureCall`] record.
    Closure,
    /// The running function's basic block `b`, which is lowered apart.
    Piece,
    /// The same for block `b` if `a` is true, and otherwise for block `c`.
    Fork,
}

/// Stands for no slot.
pub(crate) const NO_SLOT: u32 = u32::MAX;

/// An instruction that is priced by the size of a value.
pub(crate) struct Sized {
    pub(crate) layout: Layout,
    pub(crate) price: Linear,
}

/// A field that several variants have, each perhaps at its own offset.
pub(crate) struct VariantField {
    pub(crate) layout: Layout,
    /// By tag, from the first field.
    pub(crate) offsets: Box<[Option<u32>]>,
    pub(crate) mutable: bool,
}

pub(crate) struct Global {
    pub(crate) resource: Arc<ResourceType>,
    /// What the precise lowering charges between the load and the access.
    pub(crate) cost: u64,
}

pub(crate) struct ClosureCall {
    pub(crate) params: Box<[ParamSlot]>,
    pub(crate) results: Box<[ParamSlot]>,
    pub(crate) arguments_size: u32,
    pub(crate) pending: Charge,
    pub(crate) variety: super::Variety,
}

impl Op {
    pub(crate) fn is_jump(self) -> bool {
        matches!(
            self,
            Self::Jump | Self::Branch { .. } | Self::BranchTag { .. }
        )
    }

    #[inline]
    pub(crate) fn may_allocate(self) -> bool {
        use Service as S;
        matches!(
            self,
            Self::Unbox { mutable: true, .. }
                | Self::VecBorrow { mutable: true, .. }
                | Self::VecPush { .. }
                | Self::VecSwap { .. }
                | Self::Service(
                    S::Copy
                        | S::CopyClosure
                        | S::Box
                        | S::VariantField
                        | S::VecPack
                        | S::PackClosure
                        | S::Native
                )
                | Self::Transfer(Transfer::Closure)
        )
    }

    /// The test or branch with the opposite outcome.
    pub(crate) fn negated(self) -> Option<Self> {
        Some(match self {
            Self::Compare {
                test,
                ty,
                immediate,
            } => Self::Compare {
                test: test.negated(),
                ty,
                immediate,
            },
            Self::Branch {
                test,
                ty,
                immediate,
            } => Self::Branch {
                test: test.negated(),
                ty,
                immediate,
            },
            Self::TestTag { direct, equal } => Self::TestTag {
                direct,
                equal: !equal,
            },
            Self::BranchTag { direct, equal } => Self::BranchTag {
                direct,
                equal: !equal,
            },
            _ => return None,
        })
    }
}
