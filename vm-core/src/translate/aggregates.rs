//! Structs and enums.

use super::operand::{Operand, Place, Source};
use super::translator::{Step, Translator, Ty, address_of, ill_typed};
use super::{Blame, Op, Service, VariantField, Width};
use crate::limitation::Limitation;
use crate::{Type, TypeKind, VmResult};
use monomove_bytecode::{SignatureIndex, StructBody, StructDefinitionIndex};
use monomove_memory::raw::Header;
use monomove_memory::{Aggregate, Kind, Variant, WORD};

/// A struct or enum of the present module, as an instruction names it.
#[derive(Clone, Copy)]
pub(super) struct Named {
    definition: StructDefinitionIndex,
    type_args: Option<SignatureIndex>,
}

impl Named {
    pub(super) fn plain(definition: StructDefinitionIndex) -> Self {
        Self {
            definition,
            type_args: None,
        }
    }

    pub(super) fn generic(definition: StructDefinitionIndex, type_args: SignatureIndex) -> Self {
        Self {
            definition,
            type_args: Some(type_args),
        }
    }

    fn is_generic(self) -> bool {
        self.type_args.is_some()
    }
}

fn aggregate<'a>(ty: Ty<'a>) -> VmResult<&'a Aggregate> {
    ty.layout
        .as_aggregate()
        .ok_or_else(|| Limitation::OpaqueValue.into())
}

fn variant<'a>(ty: Ty<'a>, tag: Option<u16>) -> VmResult<&'a Variant> {
    aggregate(ty)?
        .variants
        .get(usize::from(tag.unwrap_or(0)))
        .ok_or_else(ill_typed)
}

/// Where the tag lies, and where the fields of an inline value start.
fn tag_and_fields(ty: Ty<'_>) -> (u32, u32) {
    match ty.layout.kind() {
        Kind::Enum(aggregate) if !aggregate.boxed => (0, WORD),
        _ => (Header::LEN_OFFSET, 0),
    }
}

impl<'a> Translator<'a, '_> {
    fn named_type(&self, named: Named) -> VmResult<Type> {
        let (module, tables) = (self.module(), self.tables());
        let tokens = named.type_args.map_or(&[][..], |index| &tables[index]);
        let type_args = self
            .code
            .resolve_all(module, tokens, self.body.function.type_args())?;
        Ok(self
            .code
            .intern(&TypeKind::Struct(
                module.struct_name(tables[named.definition].handle).clone(),
                type_args,
            ))
            .clone())
    }

    /// The type, checked and paid for if it is generic.
    pub(super) fn instantiate(&mut self, named: Named) -> VmResult<Type> {
        let ty = self.named_type(named)?;
        if named.is_generic() {
            self.code.check_type(&ty)?;
            self.pay_for_type(&ty);
        }
        Ok(ty)
    }

    fn struct_body(&self, named: Named) -> &'a StructBody {
        &self.tables()[named.definition].body
    }

    /// The type and its fields, as packing and unpacking build them: the fields first.
    fn instantiate_with_fields(
        &mut self,
        named: Named,
        tag: Option<u16>,
    ) -> VmResult<(Ty<'a>, Vec<Ty<'a>>)> {
        let ty = self.named_type(named)?;
        let type_args = ty.as_struct().map_or(&[][..], |(_, type_args)| type_args);
        let fields = self.code.field_types(
            self.module(),
            self.struct_body(named).fields(tag),
            type_args,
        )?;
        self.budget.spend(fields.len());
        if named.is_generic() {
            type_args
                .iter()
                .chain(&fields)
                .try_for_each(|ty| self.code.check_type(ty))?;
            fields.iter().for_each(|field| self.pay_for_type(field));
        }
        let ty = self.instantiate(named).and_then(|ty| self.completed(&ty))?;
        let fields = fields
            .iter()
            .map(|field| self.ty(field))
            .collect::<VmResult<Vec<_>>>()?;
        variant(ty, tag)?
            .fields
            .iter()
            .zip(&fields)
            .try_for_each(|(laid_out, field)| require_ordinary(&laid_out.layout, *field))?;
        Ok((ty, fields))
    }

    pub(super) fn pack(&mut self, named: Named, tag: Option<u16>) -> VmResult<()> {
        let (ty, fields) = self.instantiate_with_fields(named, tag)?;
        let (first, size) = (self.first_of(fields.len())?, variant(ty, tag)?.size);
        if !self.stack[first..]
            .iter()
            .zip(&fields)
            .all(|(given, field)| given.ty.size() == field.size())
        {
            return Err(ill_typed());
        }
        let memory = fields.iter().fold(0_u64, |sum, field| {
            sum.saturating_add(field.layout.own_units())
        });
        self.pay(self.price().of(fields.len() as u64), memory);
        match tag {
            _ if aggregate(ty)?.boxed => {
                let start = self.pop_in_place(fields.len())?;
                self.service(Service::Box, start, size, tag.unwrap_or(0).into(), 0, 0);
            }
            None if fields.len() == 1 => {
                let only = self.pop()?;
                self.push(Operand { ty, ..only });
                return Ok(());
            }
            None => drop(self.pop_in_place(fields.len())?),
            Some(tag) if ty.size() == WORD => {
                self.push_source(Source::Const(tag.into()), ty);
                return Ok(());
            }
            Some(tag) => {
                for _ in &fields {
                    let field = self.pop()?;
                    self.deliver(field, field.home + WORD);
                }
                self.produce(Op::Const(Width::B8), (self.top, WORD), 0, 0, 0, tag.into());
            }
        }
        self.push_result(ty);
        Ok(())
    }

    pub(super) fn unpack(&mut self, named: Named, tag: Option<u16>) -> VmResult<()> {
        let (ty, fields) = self.instantiate_with_fields(named, tag)?;
        let (value, size, (tag_offset, fields_offset)) =
            (self.pop()?, variant(ty, tag)?.size, tag_and_fields(ty));
        let mut slot = self.slot_of(value);
        self.check_unique(ty);
        if let (Some(tag), true) = (tag, self.is_precise()) {
            let record = self.sized(ty);
            self.service(Service::GuardVariant, 0, slot, tag.into(), 0, record);
        } else if let Some(tag) = tag {
            // The price of a failure depends on the variant that is there.
            self.blame = Blame::Precise;
            self.check_tag(Place::in_frame(slot + tag_offset), tag);
        }
        // A tag counts as a field here, though not when it is packed.
        let tag_units = if tag.is_some() {
            ty.layout.tag_units()
        } else {
            0
        };
        self.release(fields.iter().fold(tag_units, |sum, field| {
            sum.saturating_add(field.layout.own_units())
        }));
        self.pay(
            self.price()
                .of(fields.len() as u64 + u64::from(tag.is_some())),
            0,
        );
        let is_boxed = aggregate(ty)?.boxed;
        let moves = is_boxed || slot == value.home;
        if is_boxed {
            self.service(Service::Unpack, value.home, slot, 0, 0, size.into());
        } else if moves && fields_offset != 0 && size != 0 {
            self.load(Place::in_frame(slot + fields_offset), value.home, size);
        }
        slot += fields_offset;
        for field in fields {
            if moves {
                self.push_result(field);
            } else {
                self.push(Operand {
                    source: Source::Slot(slot),
                    ty: field,
                    is_last_use: false,
                    ..value
                });
            }
            slot += field.size();
        }
        Ok(())
    }

    /// Checks a tag, unless the tests that lead here have shown it with nothing written since.
    fn check_tag(
        &mut self,
        Place {
            direct,
            slot,
            offset,
        }: Place,
        tag: u16,
    ) {
        let is_test = |step: &&Step| {
            matches!(
                step.op,
                Op::CheckTag { .. } | Op::BranchTag { .. } | Op::Branch { .. }
            )
        };
        let shows_it = |step: &Step| match step.op {
            Op::CheckTag { direct: theirs } => {
                (theirs, step.b, step.c, step.imm) == (direct, slot, offset, tag.into())
            }
            Op::BranchTag {
                direct: theirs,
                equal: false,
            } => {
                (theirs, step.a, step.imm)
                    == (direct, slot, u64::from(offset) << 32 | u64::from(tag))
            }
            _ => false,
        };
        let recent = self.section.steps[self.section.barrier..]
            .iter()
            .rev()
            .take(8);
        if self.is_precise() || !recent.take_while(is_test).any(shows_it) {
            self.emit(Op::CheckTag { direct }, 0, slot, offset, 0, tag.into());
        }
    }

    pub(super) fn test_variant(&mut self, named: Named, tag: u16) -> VmResult<()> {
        self.instantiate(named)?;
        self.pay_base();
        let (reference, result) = (self.pop()?, self.simple(TypeKind::Bool)?);
        aggregate(reference.ty)?;
        let place = self
            .place_of(reference, false)?
            .advanced(tag_and_fields(reference.ty).0);
        self.compute(
            Op::TestTag {
                direct: place.direct,
                equal: true,
            },
            result,
            place.slot,
            place.offset,
            0,
            tag.into(),
        );
        Ok(())
    }

    /// `tags` are the variants that have the field, and is empty for a struct.
    pub(super) fn borrow_field(
        &mut self,
        named: Named,
        tags: &[u16],
        index: u16,
        mutable: bool,
    ) -> VmResult<()> {
        let (owner, first_tag, index) = (
            self.named_type(named)?,
            tags.first().copied(),
            usize::from(index),
        );
        let definition = self
            .struct_body(named)
            .fields(first_tag)
            .get(index)
            .ok_or_else(ill_typed)?;
        let field = self.code.resolve(
            self.module(),
            &definition.ty,
            owner.as_struct().map_or(&[], |(_, type_args)| type_args),
        )?;
        if named.is_generic() {
            [&owner, &field]
                .into_iter()
                .try_for_each(|ty| self.code.check_type(ty))?;
            [&owner, &field]
                .into_iter()
                .for_each(|ty| self.pay_for_type(ty));
        }
        self.pay_base();
        let (reference, owner, field) = (self.pop()?, self.completed(&owner)?, self.ty(&field)?);
        let laid_out = |tag| variant(owner, tag)?.fields.get(index).ok_or_else(ill_typed);
        require_ordinary(&laid_out(first_tag)?.layout, field)?;
        if !owner.layout.is(reference.ty.layout) {
            return Err(ill_typed());
        }
        let (shape, (tag_offset, fields_offset)) = (aggregate(owner)?, tag_and_fields(owner));
        let (mut place, offset) = (
            self.place_of(reference, mutable)?,
            laid_out(first_tag)?.offset,
        );
        let mut offsets = vec![None; shape.variants.len()];
        for tag in tags {
            offsets[usize::from(*tag)] = Some(laid_out(Some(*tag))?.offset);
        }
        self.budget.spend(tags.len() / 4);
        let is_everywhere = tags.is_empty() || offsets.iter().all(|known| *known == Some(offset));
        match *tags {
            _ if is_everywhere => {}
            [tag] => self.check_tag(place.advanced(tag_offset), tag),
            _ => {
                let record = self.record(VariantField {
                    layout: owner.layout.clone(),
                    offsets: offsets.into(),
                    mutable,
                });
                let slot = self.slot_of(reference);
                self.compute(
                    Op::Service(Service::VariantField),
                    field.reference(),
                    slot,
                    0,
                    0,
                    record,
                );
                return self.check_built(field.ty);
            }
        }
        let mut result = Operand {
            ty: field.reference(),
            ..reference
        };
        if shape.boxed {
            let op = Op::Unbox {
                direct: place.direct,
                mutable,
            };
            self.produce(
                op,
                (self.top, WORD),
                place.slot,
                place.offset,
                0,
                address_of(&**owner.layout),
            );
            (place, result) = (
                Place {
                    direct: false,
                    slot: self.top,
                    offset: 0,
                },
                Operand::new(result.source, result.ty, 0),
            );
        }
        result.source = match place.advanced(fields_offset + offset) {
            Place {
                direct: true, slot, ..
            } => Source::Address(slot),
            Place {
                slot, offset: 0, ..
            } => Source::Slot(slot),
            Place { slot, offset, .. } => Source::Pointer(slot, offset),
        };
        self.push(result);
        self.check_built(field.ty)
    }
}

/// A deferred field holds an id, which only natives may touch.
fn require_ordinary(laid_out: &monomove_memory::LayoutInfo, declared: Ty<'_>) -> VmResult<()> {
    if matches!(laid_out.kind(), Kind::Deferred(_)) && !laid_out.is(declared.layout) {
        return Err(Limitation::DeferredFieldAccess.into());
    }
    Ok(())
}
