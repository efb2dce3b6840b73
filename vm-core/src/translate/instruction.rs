//! From each instruction of the stack machine to the part of the re-compiler that lowers it.

use super::aggregates::Named;
use super::operand::{Place, Source};
use super::translator::{Translator, address_of, ill_typed};
use super::{Binary, Comparison, Service};
use crate::{TypeKind, VmResult};
use monomove_bytecode::{Bytecode, ConstantIndex};
use monomove_memory::IntType;

impl Translator<'_, '_> {
    /// Lowers an instruction that does not end a block. Tells whether the next one can be reached.
    pub(super) fn lower_instruction(&mut self, instruction: &Bytecode) -> VmResult<bool> {
        use {Bytecode as B, IntType as T};
        let tables = self.tables();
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
            B::Add => self.binary(Binary::Add),
            B::Sub => self.binary(Binary::Sub),
            B::Mul => self.binary(Binary::Mul),
            B::Div => self.binary(Binary::Div),
            B::Mod => self.binary(Binary::Mod),
            B::BitAnd | B::And => self.binary(Binary::And),
            B::BitOr | B::Or => self.binary(Binary::Or),
            B::Xor => self.binary(Binary::Xor),
            B::Shl => self.binary(Binary::Shl),
            B::Shr => self.binary(Binary::Shr),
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
            B::Pack(index) => self.pack(Named::plain(*index), None),
            B::PackGeneric(index) => self.pack(
                Named::generic(tables[*index].generic, tables[*index].type_args),
                None,
            ),
            B::Unpack(index) => self.unpack(Named::plain(*index), None),
            B::UnpackGeneric(index) => self.unpack(
                Named::generic(tables[*index].generic, tables[*index].type_args),
                None,
            ),
            B::PackVariant(index) => self.pack(
                Named::plain(tables[*index].owner),
                Some(tables[*index].variant),
            ),
            B::UnpackVariant(index) => self.unpack(
                Named::plain(tables[*index].owner),
                Some(tables[*index].variant),
            ),
            B::TestVariant(index) => {
                self.test_variant(Named::plain(tables[*index].owner), tables[*index].variant)
            }
            B::PackVariantGeneric(index)
            | B::UnpackVariantGeneric(index)
            | B::TestVariantGeneric(index) => {
                let handle = &tables[tables[*index].generic];
                let named = Named::generic(handle.owner, tables[*index].type_args);
                match instruction {
                    B::PackVariantGeneric(_) => self.pack(named, Some(handle.variant)),
                    B::UnpackVariantGeneric(_) => self.unpack(named, Some(handle.variant)),
                    _ => self.test_variant(named, handle.variant),
                }
            }
            B::ImmBorrowField(index) | B::MutBorrowField(index) => {
                let (handle, mutable) =
                    (&tables[*index], matches!(instruction, B::MutBorrowField(_)));
                self.borrow_field(Named::plain(handle.owner), &[], handle.field, mutable)
            }
            B::ImmBorrowFieldGeneric(index) | B::MutBorrowFieldGeneric(index) => {
                let (handle, mutable) = (
                    &tables[tables[*index].generic],
                    matches!(instruction, B::MutBorrowFieldGeneric(_)),
                );
                self.borrow_field(
                    Named::generic(handle.owner, tables[*index].type_args),
                    &[],
                    handle.field,
                    mutable,
                )
            }
            B::ImmBorrowVariantField(index) | B::MutBorrowVariantField(index) => {
                let (handle, mutable) = (
                    &tables[*index],
                    matches!(instruction, B::MutBorrowVariantField(_)),
                );
                self.borrow_field(
                    Named::plain(handle.owner),
                    &handle.variants,
                    handle.field,
                    mutable,
                )
            }
            B::ImmBorrowVariantFieldGeneric(index) | B::MutBorrowVariantFieldGeneric(index) => {
                let (handle, mutable) = (
                    &tables[tables[*index].generic],
                    matches!(instruction, B::MutBorrowVariantFieldGeneric(_)),
                );
                self.borrow_field(
                    Named::generic(handle.owner, tables[*index].type_args),
                    &handle.variants,
                    handle.field,
                    mutable,
                )
            }
            B::Exists(index) => self.global(Service::Exists, Named::plain(*index)),
            B::ImmBorrowGlobal(index) => self.global(Service::BorrowGlobal, Named::plain(*index)),
            B::MutBorrowGlobal(index) => {
                self.global(Service::BorrowGlobalMut, Named::plain(*index))
            }
            B::MoveFrom(index) => self.global(Service::MoveFrom, Named::plain(*index)),
            B::MoveTo(index) => self.global(Service::MoveTo, Named::plain(*index)),
            B::ExistsGeneric(index)
            | B::ImmBorrowGlobalGeneric(index)
            | B::MutBorrowGlobalGeneric(index)
            | B::MoveFromGeneric(index)
            | B::MoveToGeneric(index) => {
                let service = match instruction {
                    B::ExistsGeneric(_) => Service::Exists,
                    B::ImmBorrowGlobalGeneric(_) => Service::BorrowGlobal,
                    B::MutBorrowGlobalGeneric(_) => Service::BorrowGlobalMut,
                    B::MoveFromGeneric(_) => Service::MoveFrom,
                    _ => Service::MoveTo,
                };
                self.global(
                    service,
                    Named::generic(tables[*index].generic, tables[*index].type_args),
                )
            }
            B::VecPack(element, count) => self.pack_vector(*element, *count),
            B::VecUnpack(element, count) => self.unpack_vector(*element, *count),
            B::VecLen(element) => self.vector_length(*element),
            B::VecImmBorrow(element) => self.borrow_element(*element, false),
            B::VecMutBorrow(element) => self.borrow_element(*element, true),
            B::VecPushBack(element) => self.push_element(*element),
            B::VecPopBack(element) => self.pop_element(*element),
            B::VecSwap(element) => self.swap_elements(*element),
            B::Branch(_) | B::BrTrue(_) | B::BrFalse(_) | B::Ret | B::Abort | B::AbortMsg => {
                Err(ill_typed())
            }
        }
        .map(|()| true)
    }

    fn discard(&mut self) -> VmResult<()> {
        let value = self.pop()?;
        if !value.ty.is_reference {
            self.release_value(Place::in_frame(value.home), value.ty, None);
        }
        self.pay_base();
        Ok(())
    }

    /// A primitive, from its little-endian bytes.
    fn primitive(&mut self, bytes: &[u8]) -> Source {
        let mut words = [0_u64; 4];
        bytes
            .iter()
            .take(32)
            .enumerate()
            .for_each(|(at, byte)| words[at / 8] |= u64::from(*byte) << (at % 8 * 8));
        if words[1..] == [0; 3] {
            Source::Const(words[0])
        } else {
            Source::Literal(self.record(words))
        }
    }

    fn literal(&mut self, kind: TypeKind, bytes: &[u8]) -> VmResult<()> {
        self.pay_base();
        let (source, ty) = (self.primitive(bytes), self.simple(kind)?);
        self.push_source(source, ty);
        Ok(())
    }

    /// A vector constant is frozen, so loading it copies only its header.
    fn constant(&mut self, index: ConstantIndex) -> VmResult<()> {
        let constant = &self.tables()[index];
        let ty = self.resolve(&constant.ty)?;
        self.code.limits().check_totals(ty.nodes(), ty.depth())?;
        self.pay_for_type(&ty);
        let (ty, cost) = (self.ty(&ty)?, self.price().of(constant.data.len() as u64));
        let (source, memory) = if ty.layout.is_primitive() {
            (self.primitive(&constant.data), 0)
        } else {
            let value = self.code.constant(self.body.function, index, ty.layout)?;
            let (words, units) = (
                value.frozen().value().as_ptr(),
                value.frozen().measure().abstract_size,
            );

            if self.variety.checked {
                self.service(Service::Admit, 0, 0, 0, 0, address_of(value));
            }
            (
                Source::Literal(words.expose_provenance() as u64),
                units.saturating_sub(ty.layout.own_units()),
            )
        };
        if self.is_precise() {
            self.pay(cost, 0);
            self.service(Service::UseMemory, 0, 0, 0, 0, memory);
        } else {
            self.pay(cost, memory);
        }
        self.push_source(source, ty);
        Ok(())
    }
}
