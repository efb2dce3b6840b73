//! Instructions grouped by what they mean to the verifier, with their table entries looked up.

use crate::format::{
    Bytecode, ClosureMask, FieldHandleIndex, FieldIndex, FunctionHandleIndex, Instantiation,
    LocalIndex, SignatureIndex, SignatureToken, StructDefinitionIndex, TableIndex, Tables,
    VariantFieldHandleIndex, VariantHandleIndex, VariantIndex,
};

/// The type arguments of a generic instruction; `None` for its plain form.
pub(super) type TypeArguments = Option<SignatureIndex>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Effect<'a> {
    /// Touches no operand: `Nop` and `Branch`.
    Skip,
    Pop,
    Return,
    Abort,
    AbortWithMessage,
    BranchIf,
    Load(&'a SignatureToken),
    Cast(&'a SignatureToken),
    Arithmetic,
    Bitwise,
    Shift,
    Negate,
    Logic,
    Not,
    Equality,
    Ordering,
    CopyLocal(LocalIndex),
    MoveLocal(LocalIndex),
    StoreLocal(LocalIndex),
    BorrowLocal(LocalIndex, Mutability),
    Read,
    Write,
    Freeze,
    Call(FunctionHandleIndex, TypeArguments),
    Capture(FunctionHandleIndex, TypeArguments, ClosureMask),
    CallValue(SignatureIndex),
    Struct(StructDefinitionIndex, TypeArguments, StructOp<'a>),
    Vector(SignatureIndex, VectorOp),
    /// A script names a struct definition, of which it has none.
    NeedsModule {
        generic: bool,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mutability {
    Shared,
    Mutable,
}

impl Mutability {
    /// `None` for a type that is no reference.
    pub(super) fn of(ty: &SignatureToken) -> Option<Self> {
        match ty {
            SignatureToken::Reference(_) => Some(Self::Shared),
            SignatureToken::MutableReference(_) => Some(Self::Mutable),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum StructOp<'a> {
    Pack(Option<VariantIndex>),
    Unpack(Option<VariantIndex>),
    TestVariant(VariantIndex),
    /// The list holds the variants in which the field may be found; a struct has none.
    BorrowField(FieldIndex, &'a [VariantIndex], Mutability),
    Exists,
    BorrowGlobal(Mutability),
    MoveFrom,
    MoveTo,
}

impl StructOp<'_> {
    pub(super) fn uses_storage(self) -> bool {
        matches!(
            self,
            Self::Exists | Self::BorrowGlobal(_) | Self::MoveFrom | Self::MoveTo
        )
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum VectorOp {
    Pack(u64),
    Unpack(u64),
    Length,
    Borrow(Mutability),
    Push,
    Pop,
    Swap,
}

impl<'a> Effect<'a> {
    /// Reads an instruction of a unit that has passed the bounds check.
    pub(super) fn decode(tables: &'a Tables, instruction: &Bytecode) -> Self {
        use {Bytecode as B, Mutability::*, SignatureToken as T};
        let lookup = Lookup(tables);
        match *instruction {
            B::Nop | B::Branch(_) => Self::Skip,
            B::Pop => Self::Pop,
            B::Ret => Self::Return,
            B::Abort => Self::Abort,
            B::AbortMsg => Self::AbortWithMessage,
            B::BrTrue(_) | B::BrFalse(_) => Self::BranchIf,
            B::LdTrue | B::LdFalse => Self::Load(&T::Bool),
            B::LdConst(constant) => Self::Load(&tables[constant].ty),
            B::LdU8(_) => Self::Load(&T::U8),
            B::LdU16(_) => Self::Load(&T::U16),
            B::LdU32(_) => Self::Load(&T::U32),
            B::LdU64(_) => Self::Load(&T::U64),
            B::LdU128(_) => Self::Load(&T::U128),
            B::LdU256(_) => Self::Load(&T::U256),
            B::LdI8(_) => Self::Load(&T::I8),
            B::LdI16(_) => Self::Load(&T::I16),
            B::LdI32(_) => Self::Load(&T::I32),
            B::LdI64(_) => Self::Load(&T::I64),
            B::LdI128(_) => Self::Load(&T::I128),
            B::LdI256(_) => Self::Load(&T::I256),
            B::CastU8 => Self::Cast(&T::U8),
            B::CastU16 => Self::Cast(&T::U16),
            B::CastU32 => Self::Cast(&T::U32),
            B::CastU64 => Self::Cast(&T::U64),
            B::CastU128 => Self::Cast(&T::U128),
            B::CastU256 => Self::Cast(&T::U256),
            B::CastI8 => Self::Cast(&T::I8),
            B::CastI16 => Self::Cast(&T::I16),
            B::CastI32 => Self::Cast(&T::I32),
            B::CastI64 => Self::Cast(&T::I64),
            B::CastI128 => Self::Cast(&T::I128),
            B::CastI256 => Self::Cast(&T::I256),
            B::Add | B::Sub | B::Mul | B::Div | B::Mod => Self::Arithmetic,
            B::BitAnd | B::BitOr | B::Xor => Self::Bitwise,
            B::Shl | B::Shr => Self::Shift,
            B::Negate => Self::Negate,
            B::And | B::Or => Self::Logic,
            B::Not => Self::Not,
            B::Eq | B::Neq => Self::Equality,
            B::Lt | B::Le | B::Gt | B::Ge => Self::Ordering,
            B::CopyLoc(local) => Self::CopyLocal(local),
            B::MoveLoc(local) => Self::MoveLocal(local),
            B::StLoc(local) => Self::StoreLocal(local),
            B::ImmBorrowLoc(local) => Self::BorrowLocal(local, Shared),
            B::MutBorrowLoc(local) => Self::BorrowLocal(local, Mutable),
            B::ReadRef => Self::Read,
            B::WriteRef => Self::Write,
            B::FreezeRef => Self::Freeze,
            B::Call(function) => Self::Call(function, None),
            B::CallGeneric(at) => Self::Call(tables[at].generic, Some(tables[at].type_args)),
            B::PackClosure(function, mask) => Self::Capture(function, None, mask),
            B::PackClosureGeneric(at, mask) => {
                Self::Capture(tables[at].generic, Some(tables[at].type_args), mask)
            }
            B::CallClosure(ty) => Self::CallValue(ty),
            B::Pack(at) => lookup.whole(at, StructOp::Pack(None)),
            B::Unpack(at) => lookup.whole(at, StructOp::Unpack(None)),
            B::Exists(at) => lookup.whole(at, StructOp::Exists),
            B::ImmBorrowGlobal(at) => lookup.whole(at, StructOp::BorrowGlobal(Shared)),
            B::MutBorrowGlobal(at) => lookup.whole(at, StructOp::BorrowGlobal(Mutable)),
            B::MoveFrom(at) => lookup.whole(at, StructOp::MoveFrom),
            B::MoveTo(at) => lookup.whole(at, StructOp::MoveTo),
            B::ImmBorrowField(at) => lookup.field(at, Shared),
            B::MutBorrowField(at) => lookup.field(at, Mutable),
            B::ImmBorrowVariantField(at) => lookup.variant_field(at, Shared),
            B::MutBorrowVariantField(at) => lookup.variant_field(at, Mutable),
            B::PackVariant(at) => lookup.variant(at, |variant| StructOp::Pack(Some(variant))),
            B::UnpackVariant(at) => lookup.variant(at, |variant| StructOp::Unpack(Some(variant))),
            B::TestVariant(at) => lookup.variant(at, StructOp::TestVariant),
            B::PackGeneric(at) => lookup.generic(at, B::Pack),
            B::UnpackGeneric(at) => lookup.generic(at, B::Unpack),
            B::ExistsGeneric(at) => lookup.generic(at, B::Exists),
            B::ImmBorrowGlobalGeneric(at) => lookup.generic(at, B::ImmBorrowGlobal),
            B::MutBorrowGlobalGeneric(at) => lookup.generic(at, B::MutBorrowGlobal),
            B::MoveFromGeneric(at) => lookup.generic(at, B::MoveFrom),
            B::MoveToGeneric(at) => lookup.generic(at, B::MoveTo),
            B::ImmBorrowFieldGeneric(at) => lookup.generic(at, B::ImmBorrowField),
            B::MutBorrowFieldGeneric(at) => lookup.generic(at, B::MutBorrowField),
            B::ImmBorrowVariantFieldGeneric(at) => lookup.generic(at, B::ImmBorrowVariantField),
            B::MutBorrowVariantFieldGeneric(at) => lookup.generic(at, B::MutBorrowVariantField),
            B::PackVariantGeneric(at) => lookup.generic(at, B::PackVariant),
            B::UnpackVariantGeneric(at) => lookup.generic(at, B::UnpackVariant),
            B::TestVariantGeneric(at) => lookup.generic(at, B::TestVariant),
            B::VecPack(element, length) => Self::Vector(element, VectorOp::Pack(length)),
            B::VecUnpack(element, length) => Self::Vector(element, VectorOp::Unpack(length)),
            B::VecLen(element) => Self::Vector(element, VectorOp::Length),
            B::VecImmBorrow(element) => Self::Vector(element, VectorOp::Borrow(Shared)),
            B::VecMutBorrow(element) => Self::Vector(element, VectorOp::Borrow(Mutable)),
            B::VecPushBack(element) => Self::Vector(element, VectorOp::Push),
            B::VecPopBack(element) => Self::Vector(element, VectorOp::Pop),
            B::VecSwap(element) => Self::Vector(element, VectorOp::Swap),
        }
    }
}

/// Looks rows up in the tables that only a module has.
#[derive(Clone, Copy)]
struct Lookup<'a>(&'a Tables);

impl<'a> Lookup<'a> {
    fn plain<I: TableIndex<Row: 'a>>(
        self,
        at: I,
        read: impl FnOnce(&'a I::Row) -> Effect<'a>,
    ) -> Effect<'a> {
        self.0
            .get(at)
            .map_or(Effect::NeedsModule { generic: false }, read)
    }

    fn whole(self, at: StructDefinitionIndex, op: StructOp<'a>) -> Effect<'a> {
        self.plain(at, |_| Effect::Struct(at, None, op))
    }

    fn field(self, at: FieldHandleIndex, mutability: Mutability) -> Effect<'a> {
        self.plain(at, |row| {
            Effect::Struct(
                row.owner,
                None,
                StructOp::BorrowField(row.field, &[], mutability),
            )
        })
    }

    fn variant_field(self, at: VariantFieldHandleIndex, mutability: Mutability) -> Effect<'a> {
        self.plain(at, |row| {
            Effect::Struct(
                row.owner,
                None,
                StructOp::BorrowField(row.field, &row.variants, mutability),
            )
        })
    }

    fn variant(self, at: VariantHandleIndex, op: fn(VariantIndex) -> StructOp<'a>) -> Effect<'a> {
        self.plain(at, |row| Effect::Struct(row.owner, None, op(row.variant)))
    }

    /// A generic instruction is its plain form with type arguments.
    fn generic<G: Copy, I: TableIndex<Row = Instantiation<G>>>(
        self,
        at: I,
        plain: fn(G) -> Bytecode,
    ) -> Effect<'a> {
        match self
            .0
            .get(at)
            .map(|row| (Effect::decode(self.0, &plain(row.generic)), row.type_args))
        {
            Some((Effect::Struct(owner, _, op), arguments)) => {
                Effect::Struct(owner, Some(arguments), op)
            }
            _ => Effect::NeedsModule { generic: true },
        }
    }
}
