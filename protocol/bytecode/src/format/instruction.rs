//! The instruction set of the stack machine.

use super::index::*;
use ethnum::{I256, U256};

/// An instruction's position in its function.
pub type CodeOffset = u16;
/// A parameter's or local's position in its function.
pub type LocalIndex = u8;

/// Calls `$then!` with every instruction: its opcode, the version that added it, its name and its operands.
macro_rules! for_each_instruction {
    ($then:ident) => {
        $then! {
            0x01 1 Pop,
            0x28 1 Nop,
            0x02 1 Ret,
            0x27 1 Abort,
            0x68 10 AbortMsg,
            0x05 1 Branch(target: CodeOffset),
            0x03 1 BrTrue(target: CodeOffset),
            0x04 1 BrFalse(target: CodeOffset),

            0x08 1 LdTrue,
            0x09 1 LdFalse,
            0x07 1 LdConst(constant: ConstantIndex),
            0x31 1 LdU8(value: u8),
            0x48 6 LdU16(value: u16),
            0x49 6 LdU32(value: u32),
            0x06 1 LdU64(value: u64),
            0x32 1 LdU128(value: Box<u128>),
            0x4a 6 LdU256(value: Box<U256>),
            0x5b 9 LdI8(value: i8),
            0x5c 9 LdI16(value: i16),
            0x5d 9 LdI32(value: i32),
            0x5e 9 LdI64(value: i64),
            0x5f 9 LdI128(value: Box<i128>),
            0x60 9 LdI256(value: Box<I256>),

            0x33 1 CastU8, 0x4b 6 CastU16, 0x4c 6 CastU32, 0x34 1 CastU64, 0x35 1 CastU128, 0x4d 6 CastU256,
            0x61 9 CastI8, 0x62 9 CastI16, 0x63 9 CastI32, 0x64 9 CastI64, 0x65 9 CastI128, 0x66 9 CastI256,
            0x16 1 Add, 0x17 1 Sub, 0x18 1 Mul, 0x1a 1 Div, 0x19 1 Mod, 0x67 9 Negate,
            0x1c 1 BitAnd, 0x1b 1 BitOr, 0x1d 1 Xor, 0x2f 1 Shl, 0x30 1 Shr,
            0x1f 1 And, 0x1e 1 Or, 0x20 1 Not,
            0x21 1 Eq, 0x22 1 Neq, 0x23 1 Lt, 0x25 1 Le, 0x24 1 Gt, 0x26 1 Ge,

            0x0a 1 CopyLoc(local: LocalIndex),
            0x0b 1 MoveLoc(local: LocalIndex),
            0x0c 1 StLoc(local: LocalIndex),
            0x0e 1 ImmBorrowLoc(local: LocalIndex),
            0x0d 1 MutBorrowLoc(local: LocalIndex),
            0x14 1 ReadRef,
            0x15 1 WriteRef,
            0x2e 1 FreezeRef,

            0x11 1 Call(function: FunctionHandleIndex),
            0x38 1 CallGeneric(function: FunctionInstantiationIndex),
            0x58 8 PackClosure(function: FunctionHandleIndex, mask: ClosureMask),
            0x59 8 PackClosureGeneric(function: FunctionInstantiationIndex, mask: ClosureMask),
            0x5a 8 CallClosure(ty: SignatureIndex),

            0x12 1 Pack(ty: StructDefinitionIndex),
            0x39 1 PackGeneric(ty: StructInstantiationIndex),
            0x13 1 Unpack(ty: StructDefinitionIndex),
            0x3a 1 UnpackGeneric(ty: StructInstantiationIndex),
            0x10 1 ImmBorrowField(field: FieldHandleIndex),
            0x37 1 ImmBorrowFieldGeneric(field: FieldInstantiationIndex),
            0x0f 1 MutBorrowField(field: FieldHandleIndex),
            0x36 1 MutBorrowFieldGeneric(field: FieldInstantiationIndex),

            0x52 7 PackVariant(variant: VariantHandleIndex),
            0x53 7 PackVariantGeneric(variant: VariantInstantiationIndex),
            // Aptos reads these two in any version. No table that they could index exists before version 7.
            0x54 1 UnpackVariant(variant: VariantHandleIndex),
            0x55 1 UnpackVariantGeneric(variant: VariantInstantiationIndex),
            0x56 7 TestVariant(variant: VariantHandleIndex),
            0x57 7 TestVariantGeneric(variant: VariantInstantiationIndex),
            0x4e 7 ImmBorrowVariantField(field: VariantFieldHandleIndex),
            0x50 7 ImmBorrowVariantFieldGeneric(field: VariantFieldInstantiationIndex),
            0x4f 7 MutBorrowVariantField(field: VariantFieldHandleIndex),
            0x51 7 MutBorrowVariantFieldGeneric(field: VariantFieldInstantiationIndex),

            0x29 1 Exists(ty: StructDefinitionIndex),
            0x3b 1 ExistsGeneric(ty: StructInstantiationIndex),
            0x2b 1 ImmBorrowGlobal(ty: StructDefinitionIndex),
            0x3d 1 ImmBorrowGlobalGeneric(ty: StructInstantiationIndex),
            0x2a 1 MutBorrowGlobal(ty: StructDefinitionIndex),
            0x3c 1 MutBorrowGlobalGeneric(ty: StructInstantiationIndex),
            0x2c 1 MoveFrom(ty: StructDefinitionIndex),
            0x3e 1 MoveFromGeneric(ty: StructInstantiationIndex),
            0x2d 1 MoveTo(ty: StructDefinitionIndex),
            0x3f 1 MoveToGeneric(ty: StructInstantiationIndex),

            0x40 4 VecPack(element: SignatureIndex, length: u64),
            0x46 4 VecUnpack(element: SignatureIndex, length: u64),
            0x41 4 VecLen(element: SignatureIndex),
            0x42 4 VecImmBorrow(element: SignatureIndex),
            0x43 4 VecMutBorrow(element: SignatureIndex),
            0x44 4 VecPushBack(element: SignatureIndex),
            0x45 4 VecPopBack(element: SignatureIndex),
            0x47 4 VecSwap(element: SignatureIndex),
        }
    };
}

pub(crate) use for_each_instruction;

macro_rules! define_bytecode {
    ($($opcode:literal $since:literal $name:ident $(($($operand:ident: $ty:ty),*))?,)*) => {
        /// An instruction. Wide literals are boxed, to keep every instruction at 16 bytes.
        #[allow(missing_docs)]
        #[derive(Clone, Debug, PartialEq, Eq, Hash)]
        pub enum Bytecode { $($name $(($($ty),*))?,)* }

        impl Bytecode {
            /// The byte that encodes this instruction.
            pub fn opcode(&self) -> u8 {
                match self { $(Self::$name { .. } => $opcode,)* }
            }

            /// The instruction's name, as its variant is spelled.
            pub fn name(&self) -> &'static str {
                match self { $(Self::$name { .. } => stringify!($name),)* }
            }
        }
    };
}
for_each_instruction!(define_bytecode);

impl Bytecode {
    /// Where this instruction may jump to.
    pub fn branch_target(&self) -> Option<CodeOffset> {
        if let Self::Branch(target) | Self::BrTrue(target) | Self::BrFalse(target) = self {
            Some(*target)
        } else {
            None
        }
    }

    /// Whether control never goes on to the next instruction by falling through.
    pub fn is_unconditional_branch(&self) -> bool {
        matches!(
            self,
            Self::Branch(_) | Self::Ret | Self::Abort | Self::AbortMsg
        )
    }

    /// Whether this instruction ends a basic block.
    pub fn is_branch(&self) -> bool {
        self.is_unconditional_branch() || matches!(self, Self::BrTrue(_) | Self::BrFalse(_))
    }
}

/// Which parameters of a function a closure captures: bit `n` for parameter `n`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ClosureMask(pub u64);

impl ClosureMask {
    /// Whether the parameter at `position` is captured.
    pub const fn is_captured(self, position: usize) -> bool {
        position < 64 && (self.0 >> position) & 1 == 1
    }

    /// How many parameters are captured.
    pub const fn captured_count(self) -> usize {
        self.0.count_ones() as usize
    }

    /// The position of the last captured parameter.
    pub fn max_captured(self) -> Option<usize> {
        self.0.checked_ilog2().map(|position| position as usize)
    }

    /// The captured ones among `parameters`.
    pub fn captured<T>(self, parameters: impl IntoIterator<Item = T>) -> impl Iterator<Item = T> {
        parameters
            .into_iter()
            .enumerate()
            .filter(move |(at, _)| self.is_captured(*at))
            .map(|(_, item)| item)
    }

    /// Those among `parameters` that a caller still has to pass.
    pub fn remaining<T>(self, parameters: impl IntoIterator<Item = T>) -> impl Iterator<Item = T> {
        parameters
            .into_iter()
            .enumerate()
            .filter(move |(at, _)| !self.is_captured(*at))
            .map(|(_, item)| item)
    }
}
