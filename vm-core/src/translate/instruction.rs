//! From each instruction of the stack machine to the part of the translator that lowers it.

use super::aggregates::StructUse;
use super::state::Source;
use super::translator::{Translator, unverified};
use crate::error::VmResult;
use crate::ir::{Array, BinaryOp, Comparison, Instruction, Place};
use crate::types::TypeKind;
use monomove_bytecode::{Bytecode, ConstantIndex, StructInstantiationIndex};
use monomove_memory::IntType;

impl Translator<'_, '_> {
    /// Lowers an instruction that does not end a block. Tells whether the next one can be reached.
    pub(super) fn lower_instruction(&mut self, instruction: &Bytecode) -> VmResult<bool> {
        use {Bytecode as B, IntType as T};
        let tables = self.tables();
        let generic = |index: StructInstantiationIndex| {
            StructUse::generic(tables[index].generic, tables[index].type_args)
        };
        match instruction {
            B::Call(handle) => return self.call(*handle, None),
            B::CallGeneric(index) => return self.call(tables[*index].generic, Some(*index)),
            B::CallClosure(signature) => self.call_closure(*signature),
            B::PackClosure(handle, mask) => self.pack_closure(*handle, None, *mask),
            B::PackClosureGeneric(index, mask) => {
                self.pack_closure(tables[*index].generic, Some(*index), *mask)
            }
            B::Nop | B::FreezeRef => {
                self.pay_base();
                Ok(())
            }
            B::Pop => self.discard(),
            B::LdTrue => self.literal(TypeKind::Bool, &[1]),
            B::LdFalse => self.literal(TypeKind::Bool, &[0]),
            B::LdU8(number) => self.literal(TypeKind::Int(T::U8), &number.to_le_bytes()),
            B::LdU16(number) => self.literal(TypeKind::Int(T::U16), &number.to_le_bytes()),
            B::LdU32(number) => self.literal(TypeKind::Int(T::U32), &number.to_le_bytes()),
            B::LdU64(number) => self.literal(TypeKind::Int(T::U64), &number.to_le_bytes()),
            B::LdU128(number) => self.literal(TypeKind::Int(T::U128), &number.to_le_bytes()),
            B::LdU256(number) => self.literal(TypeKind::Int(T::U256), &number.to_le_bytes()),
            B::LdI8(number) => self.literal(TypeKind::Int(T::I8), &number.to_le_bytes()),
            B::LdI16(number) => self.literal(TypeKind::Int(T::I16), &number.to_le_bytes()),
            B::LdI32(number) => self.literal(TypeKind::Int(T::I32), &number.to_le_bytes()),
            B::LdI64(number) => self.literal(TypeKind::Int(T::I64), &number.to_le_bytes()),
            B::LdI128(number) => self.literal(TypeKind::Int(T::I128), &number.to_le_bytes()),
            B::LdI256(number) => self.literal(TypeKind::Int(T::I256), &number.to_le_bytes()),
            B::LdConst(index) => self.constant(*index),
            B::CastU8 => self.cast(T::U8),
            B::CastU16 => self.cast(T::U16),
            B::CastU32 => self.cast(T::U32),
            B::CastU64 => self.cast(T::U64),
            B::CastU128 => self.cast(T::U128),
            B::CastU256 => self.cast(T::U256),
            B::CastI8 => self.cast(T::I8),
            B::CastI16 => self.cast(T::I16),
            B::CastI32 => self.cast(T::I32),
            B::CastI64 => self.cast(T::I64),
            B::CastI128 => self.cast(T::I128),
            B::CastI256 => self.cast(T::I256),
            B::Add => self.binary(BinaryOp::Add),
            B::Sub => self.binary(BinaryOp::Sub),
            B::Mul => self.binary(BinaryOp::Mul),
            B::Div => self.binary(BinaryOp::Div),
            B::Mod => self.binary(BinaryOp::Mod),
            B::BitAnd | B::And => self.binary(BinaryOp::And),
            B::BitOr | B::Or => self.binary(BinaryOp::Or),
            B::Xor => self.binary(BinaryOp::Xor),
            B::Shl => self.binary(BinaryOp::Shl),
            B::Shr => self.binary(BinaryOp::Shr),
            B::Negate => self.negate(),
            B::Not => self.not(),
            B::Lt => self.order(Comparison::Lt),
            B::Le => self.order(Comparison::Le),
            B::Gt => self.order(Comparison::Gt),
            B::Ge => self.order(Comparison::Ge),
            B::Eq => self.equality(Comparison::Eq),
            B::Neq => self.equality(Comparison::Ne),
            B::CopyLoc(local) => self.copy_local(*local),
            B::MoveLoc(local) => self.move_local(*local),
            B::StLoc(local) => self.store_local(*local),
            B::ImmBorrowLoc(local) | B::MutBorrowLoc(local) => self.borrow_local(*local),
            B::ReadRef => self.read_reference(),
            B::WriteRef => self.write_reference(),
            B::Pack(index) => self.pack(StructUse::plain(*index), None),
            B::PackGeneric(index) => self.pack(generic(*index), None),
            B::Unpack(index) => self.unpack(StructUse::plain(*index), None),
            B::UnpackGeneric(index) => self.unpack(generic(*index), None),
            B::PackVariant(index) | B::UnpackVariant(index) | B::TestVariant(index) => {
                let handle = &tables[*index];
                self.lower_variant(StructUse::plain(handle.owner), handle.variant)
            }
            B::PackVariantGeneric(index)
            | B::UnpackVariantGeneric(index)
            | B::TestVariantGeneric(index) => {
                let handle = &tables[tables[*index].generic];
                self.lower_variant(
                    StructUse::generic(handle.owner, tables[*index].type_args),
                    handle.variant,
                )
            }
            B::ImmBorrowField(index) | B::MutBorrowField(index) => {
                let handle = &tables[*index];
                let mutable = matches!(instruction, B::MutBorrowField(_));
                self.borrow_field(StructUse::plain(handle.owner), &[], handle.field, mutable)
            }
            B::ImmBorrowFieldGeneric(index) | B::MutBorrowFieldGeneric(index) => {
                let handle = &tables[tables[*index].generic];
                let owner = StructUse::generic(handle.owner, tables[*index].type_args);
                let mutable = matches!(instruction, B::MutBorrowFieldGeneric(_));
                self.borrow_field(owner, &[], handle.field, mutable)
            }
            B::ImmBorrowVariantField(index) | B::MutBorrowVariantField(index) => {
                let handle = &tables[*index];
                let owner = StructUse::plain(handle.owner);
                let mutable = matches!(instruction, B::MutBorrowVariantField(_));
                self.borrow_field(owner, &handle.variants, handle.field, mutable)
            }
            B::ImmBorrowVariantFieldGeneric(index) | B::MutBorrowVariantFieldGeneric(index) => {
                let handle = &tables[tables[*index].generic];
                let owner = StructUse::generic(handle.owner, tables[*index].type_args);
                let mutable = matches!(instruction, B::MutBorrowVariantFieldGeneric(_));
                self.borrow_field(owner, &handle.variants, handle.field, mutable)
            }
            B::Exists(index) => self.exists(StructUse::plain(*index)),
            B::ExistsGeneric(index) => self.exists(generic(*index)),
            B::ImmBorrowGlobal(index) => self.borrow_global(StructUse::plain(*index), false),
            B::ImmBorrowGlobalGeneric(index) => self.borrow_global(generic(*index), false),
            B::MutBorrowGlobal(index) => self.borrow_global(StructUse::plain(*index), true),
            B::MutBorrowGlobalGeneric(index) => self.borrow_global(generic(*index), true),
            B::MoveFrom(index) => self.move_from(StructUse::plain(*index)),
            B::MoveFromGeneric(index) => self.move_from(generic(*index)),
            B::MoveTo(index) => self.move_to(StructUse::plain(*index)),
            B::MoveToGeneric(index) => self.move_to(generic(*index)),
            B::VecPack(element, count) => self.pack_vector(*element, *count),
            B::VecUnpack(element, count) => self.unpack_vector(*element, *count),
            B::VecLen(element) => self.vector_length(*element),
            B::VecImmBorrow(element) => self.borrow_element(*element, false),
            B::VecMutBorrow(element) => self.borrow_element(*element, true),
            B::VecPushBack(element) => self.push_element(*element),
            B::VecPopBack(element) => self.pop_element(*element),
            B::VecSwap(element) => self.swap_elements(*element),
            B::Branch(_) | B::BrTrue(_) | B::BrFalse(_) | B::Ret | B::Abort | B::AbortMsg => {
                Err(unverified("a branch within a block"))
            }
        }?;
        Ok(true)
    }

    /// Lowers the present instruction, which packs, unpacks or tests for a variant.
    fn lower_variant(&mut self, owner: StructUse, tag: u16) -> VmResult<()> {
        use Bytecode as B;
        match self.bytecode() {
            B::PackVariant(_) | B::PackVariantGeneric(_) => self.pack(owner, Some(tag)),
            B::UnpackVariant(_) | B::UnpackVariantGeneric(_) => self.unpack(owner, Some(tag)),
            _ => self.test_variant(owner, tag),
        }
    }

    fn discard(&mut self) -> VmResult<()> {
        let value = self.stack.pop()?;
        if !value.ty.is_reference {
            self.release_value(Place::in_frame(value.home), value.ty, None);
        }
        self.pay_base();
        Ok(())
    }

    /// A value of these words, which the code keeps.
    pub(super) fn literal_words<const N: usize>(&mut self, words: [u64; N]) -> Source {
        Source::Literal(self.record(words).elements())
    }

    /// A primitive, from its little-endian bytes.
    fn primitive(&mut self, bytes: &[u8]) -> Source {
        let mut words = [0_u64; 4];
        for (at, byte) in bytes.iter().take(size_of_val(&words)).enumerate() {
            words[at / 8] |= u64::from(*byte) << (at % 8 * 8);
        }
        match words {
            [word, 0, 0, 0] => Source::Const(word),
            _ => self.literal_words(words),
        }
    }

    fn literal(&mut self, kind: TypeKind, bytes: &[u8]) -> VmResult<()> {
        self.pay_base();
        let source = self.primitive(bytes);
        let ty = self.type_of(kind)?;
        self.push_source(source, ty);
        Ok(())
    }

    /// A vector constant is frozen, so loading it copies only its header.
    fn constant(&mut self, index: ConstantIndex) -> VmResult<()> {
        let stored = &self.tables()[index];
        let ty = self.resolve(&stored.ty)?;
        if self.env.config.spec.limits_vector_types {
            self.limits().check_totals(ty.nodes(), ty.depth())?;
        }
        self.pay_for_types([&ty]);
        let ty = self.value_type(&ty)?;
        let cost = self.price().of(stored.data.len() as u64);
        let mut memory = 0;
        let source = if ty.layout.is_primitive() {
            self.primitive(&stored.data)
        } else {
            let constant = self
                .env
                .resolver
                .constant(self.function(), index, ty.layout)?;
            if self.env.mode.checked {
                self.emit(Instruction::AdmitConstant { constant });
            }
            let frozen = constant.frozen();
            memory = frozen
                .measure()
                .abstract_size
                .saturating_sub(ty.layout.own_units());
            Source::Literal(Array::at(frozen.value().as_ptr().cast()))
        };
        if self.is_precise() {
            self.pay(cost, 0);
            self.emit(Instruction::UseMemory { units: memory });
        } else {
            self.pay(cost, memory);
        }
        self.push_source(source, ty);
        self.check_built([ty.ty])
    }
}
