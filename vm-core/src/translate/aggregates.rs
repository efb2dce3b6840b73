//! Structs and enums.

use super::state::{Operand, Source, ValueType};
use super::translator::{Translator, ill_typed};
use crate::error::VmResult;
use crate::ir::{ErrorAttribution, Instruction, Place, VariantField};
use crate::limitation::Limitation;
use crate::types::{Type, TypeKind};
use monomove_bytecode::{SignatureIndex, StructBody, StructDefinitionIndex};
use monomove_memory::raw::Header;
use monomove_memory::{Aggregate, Kind, LayoutInfo, Variant, WORD};

/// How many of the newest instructions are searched for a test of a tag.
const SEARCHED_TESTS: usize = 8;

/// A struct or enum of the present module, as an instruction names it.
#[derive(Clone, Copy)]
pub(super) struct StructUse {
    definition: StructDefinitionIndex,
    type_args: Option<SignatureIndex>,
}

impl StructUse {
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

fn aggregate(ty: ValueType<'_>) -> VmResult<&Aggregate> {
    ty.layout
        .as_aggregate()
        .ok_or_else(|| Limitation::OpaqueValue.into())
}

fn variant(ty: ValueType<'_>, tag: Option<u16>) -> VmResult<&Variant> {
    aggregate(ty)?
        .variants
        .get(usize::from(tag.unwrap_or(0)))
        .ok_or_else(ill_typed)
}

fn is_inline_enum(ty: ValueType<'_>) -> bool {
    matches!(ty.layout.kind(), Kind::Enum(aggregate) if !aggregate.boxed)
}

fn tag_offset(ty: ValueType<'_>) -> u32 {
    if is_inline_enum(ty) {
        0
    } else {
        Header::LEN_OFFSET
    }
}

/// Where the fields start, in the value or in its box.
fn fields_offset(ty: ValueType<'_>) -> u32 {
    if is_inline_enum(ty) { WORD } else { 0 }
}

fn own_units(fields: &[ValueType<'_>]) -> u64 {
    fields
        .iter()
        .map(|field| field.layout.own_units())
        .fold(0, u64::saturating_add)
}

fn type_args_of(ty: &Type) -> &[Type] {
    ty.as_struct().map_or(&[], |(_, type_args)| type_args)
}

/// A deferred field holds an id, which only natives may touch.
fn require_ordinary(laid_out: &LayoutInfo, declared: ValueType<'_>) -> VmResult<()> {
    if matches!(laid_out.kind(), Kind::Deferred(_)) && !laid_out.is(declared.layout) {
        return Err(Limitation::DeferredFieldAccess.into());
    }
    Ok(())
}

impl<'a> Translator<'a, '_> {
    fn struct_type(&self, used: StructUse) -> VmResult<&'a Type> {
        let tables = self.tables();
        let tokens = used.type_args.map_or(&[][..], |index| &tables[index]);
        let type_args = self.resolve_all(tokens, self.function().type_args())?;
        let name = self
            .module()
            .struct_name(tables[used.definition].handle)
            .clone();
        Ok(self.env.resolver.intern(&TypeKind::Struct(name, type_args)))
    }

    /// The type, checked and paid for if it is generic.
    pub(super) fn instantiate(&mut self, used: StructUse) -> VmResult<&'a Type> {
        let ty = self.struct_type(used)?;
        if used.is_generic() {
            self.check_types([ty])?;
            self.pay_for_types([ty]);
        }
        Ok(ty)
    }

    fn struct_body(&self, used: StructUse) -> &'a StructBody {
        &self.tables()[used.definition].body
    }

    /// The type and its fields, as packing and unpacking build them: the fields first.
    fn instantiate_with_fields(
        &mut self,
        used: StructUse,
        tag: Option<u16>,
    ) -> VmResult<(ValueType<'a>, Vec<ValueType<'a>>)> {
        let ty = self.struct_type(used)?;
        let type_args = type_args_of(ty);
        let definitions = self.struct_body(used).fields(tag);
        let fields: Vec<Type> = definitions
            .iter()
            .map(|field| {
                self.env
                    .resolver
                    .resolve(self.module(), &field.ty, type_args)
            })
            .collect::<VmResult<_>>()?;
        self.budget.spend(fields.len());
        if used.is_generic() {
            self.check_types(type_args.iter().chain(&fields))?;
            self.pay_for_types(&fields);
            self.check_types([ty])?;
            self.pay_for_types([ty]);
        }
        let ty = self.completed(ty, tag)?;
        let fields: Vec<_> = fields
            .iter()
            .map(|field| self.value_type(field))
            .collect::<VmResult<_>>()?;
        for (laid_out, field) in variant(ty, tag)?.fields.iter().zip(&fields) {
            require_ordinary(&laid_out.layout, *field)?;
        }
        Ok((ty, fields))
    }

    /// In older eras, fails if a value of the type could be too deep.
    pub(super) fn check_type_depth(&mut self, ty: &Type) -> VmResult<()> {
        if !self.env.config.spec.depth_check.of_types {
            return Ok(());
        }
        let verdict = self.env.resolver.depth_verdict(ty)?;
        for module in &verdict.modules {
            self.touch(module);
        }
        verdict.error.clone().map_or(Ok(()), Err)
    }

    pub(super) fn pack(&mut self, used: StructUse, tag: Option<u16>) -> VmResult<()> {
        let (ty, fields) = self.instantiate_with_fields(used, tag)?;
        let count = fields.len();
        let given = &self.stack[self.stack.first_of(count)?..];
        if given
            .iter()
            .zip(&fields)
            .any(|(given, field)| given.ty.size() != field.size())
        {
            return Err(ill_typed());
        }
        self.check_type_depth(ty.ty)?;
        self.pay(self.price().of(count as u64), own_units(&fields));
        self.track_pack(count)?;
        match tag {
            _ if aggregate(ty)?.boxed => {
                let start = self.pop_in_place(count)?;
                self.emit(Instruction::PackBox {
                    start,
                    bytes: variant(ty, tag)?.size,
                    tag: tag.unwrap_or(0).into(),
                });
            }
            None if count == 1 => {
                let only = self.stack.pop()?;
                self.push(Operand { ty, ..only });
                return Ok(());
            }
            None => {
                self.pop_in_place(count)?;
            }
            Some(tag) if ty.size() == WORD => {
                self.push_source(Source::Const(tag.into()), ty);
                return Ok(());
            }
            Some(tag) => {
                for _ in 0..count {
                    let field = self.stack.pop()?;
                    self.deliver(field, field.home + WORD);
                }
                self.set_word(self.stack.top(), tag.into());
            }
        }
        self.push_result(ty);
        Ok(())
    }

    pub(super) fn unpack(&mut self, used: StructUse, tag: Option<u16>) -> VmResult<()> {
        let (ty, fields) = self.instantiate_with_fields(used, tag)?;
        let bytes = variant(ty, tag)?.size;
        self.track_unpack(0)?;
        let value = self.stack.pop()?;
        let slot = self.slot_of(value);
        if let Some(tag) = tag {
            if self.is_precise() {
                let priced = self.priced(ty);
                self.emit(Instruction::GuardVariant {
                    value: slot,
                    tag: tag.into(),
                    priced,
                });
            } else {
                // The price of a failure depends on the variant that is there.
                self.origin.attribution = ErrorAttribution::Precise;
                self.check_tag(Place::in_frame(slot + tag_offset(ty)), tag);
            }
        }
        // A tag counts as a field here, though not when it is packed.
        let tag_units = if tag.is_some() {
            ty.layout.tag_units()
        } else {
            0
        };
        self.release(own_units(&fields).saturating_add(tag_units));
        self.pay(
            self.price()
                .of(fields.len() as u64 + u64::from(tag.is_some())),
            0,
        );

        let is_boxed = aggregate(ty)?.boxed;
        let mut next_field = slot + fields_offset(ty);
        if !is_boxed && slot != value.home {
            // The value lies in a local, where its fields can stay.
            for field in fields {
                self.push(Operand {
                    source: Source::Slot(next_field),
                    ty: field,
                    ..value.shared()
                });
                next_field += field.size();
            }
            return Ok(());
        }
        if is_boxed {
            self.emit(Instruction::UnpackBox {
                fields: value.home,
                header: slot,
                bytes,
            });
        } else if next_field != slot && bytes != 0 {
            self.load(Place::in_frame(next_field), value.home, bytes);
        }
        for field in fields {
            self.push_result(field);
        }
        Ok(())
    }

    /// Checks a tag, unless the tests that lead here have shown it with nothing written since.
    fn check_tag(&mut self, place: Place, tag: u16) {
        let tag = u32::from(tag);
        for step in self.emitter.recent().iter().rev().take(SEARCHED_TESTS) {
            match step.instruction {
                Instruction::CheckTag {
                    place: tested,
                    tag: shown,
                }
                | Instruction::BranchTag {
                    place: tested,
                    tag: shown,
                    equal: false,
                    ..
                } if tested == place && shown == tag => return,
                Instruction::CheckTag { .. }
                | Instruction::BranchTag { .. }
                | Instruction::Branch { .. } => {}
                _ => break,
            }
        }
        self.emit(Instruction::CheckTag { place, tag });
    }

    pub(super) fn test_variant(&mut self, used: StructUse, tag: u16) -> VmResult<()> {
        self.instantiate(used)?;
        self.pay_base();
        let reference = self.stack.pop()?;
        let boolean = self.type_of(TypeKind::Bool)?;
        aggregate(reference.ty)?;
        let place = self
            .place_of(reference, false)?
            .advanced(tag_offset(reference.ty));
        self.compute(boolean, |result| Instruction::TestTag {
            result,
            place,
            tag: tag.into(),
            equal: true,
        });
        Ok(())
    }

    /// `tags` are the variants that have the field, and is empty for a struct.
    pub(super) fn borrow_field(
        &mut self,
        used: StructUse,
        tags: &[u16],
        index: u16,
        mutable: bool,
    ) -> VmResult<()> {
        let index = usize::from(index);
        let first_tag = tags.first().copied();
        let owner = self.struct_type(used)?;
        let definition = self
            .struct_body(used)
            .fields(first_tag)
            .get(index)
            .ok_or_else(ill_typed)?;
        let field =
            self.env
                .resolver
                .resolve(self.module(), &definition.ty, type_args_of(owner))?;
        if used.is_generic() {
            self.check_types([owner, &field])?;
            self.pay_for_types([owner, &field]);
        }
        self.pay_base();
        let reference = self.stack.pop()?;
        let owner = self.completed(owner, first_tag)?;
        let field = self.value_type(&field)?;
        let laid_out = |tag| variant(owner, tag)?.fields.get(index).ok_or_else(ill_typed);
        require_ordinary(&laid_out(first_tag)?.layout, field)?;
        if !owner.layout.is(reference.ty.layout) {
            return Err(ill_typed());
        }
        self.track_field(index, field);
        let shape = aggregate(owner)?;
        let mut place = self.place_of(reference, mutable)?;
        let offset = laid_out(first_tag)?.offset;
        self.budget.spend(tags.len() / 4);

        if !tags.is_empty() {
            // With lazy layouts the other variants may be pending, and then they have no values yet.
            let has_same_offset =
                |tag: &u16| laid_out(Some(*tag)).is_ok_and(|field| field.offset == offset);
            let mut has_field = vec![false; shape.variants.len()];
            for tag in tags {
                *has_field.get_mut(usize::from(*tag)).ok_or_else(ill_typed)? = true;
            }
            match *tags {
                _ if has_field.iter().all(|has| *has) && tags.iter().all(has_same_offset) => {}
                [tag] => self.check_tag(place.advanced(tag_offset(owner)), tag),
                _ => {
                    let held = has_field.len();
                    let record = VariantField {
                        layout: owner.layout.clone(),
                        has_field: has_field.into(),
                        index,
                        mutable,
                    };
                    let record = self.emitter.records.add_holding(record, held);
                    let reference = self.slot_of(reference);
                    self.compute(field.reference(), |result| {
                        Instruction::BorrowVariantField {
                            result,
                            reference,
                            field: record,
                        }
                    });
                    return self.check_borrowed(field.ty);
                }
            }
        }
        let mut result = Operand {
            ty: field.reference(),
            ..reference
        };
        if shape.boxed {
            let fields = self.stack.top();
            self.produce(
                WORD,
                Instruction::Unbox {
                    result: fields,
                    header: place,
                    layout: owner.layout,
                    mutable,
                },
            );
            place = Place::behind(fields, 0);
            result = Operand::at_home(fields, result.ty);
        }
        let place = place.advanced(fields_offset(owner) + offset);
        result.source = match place.offset {
            _ if place.direct => Source::Address(place.slot),
            0 => Source::Slot(place.slot),
            offset => Source::Pointer(place.slot, offset),
        };
        self.push(result);
        self.check_borrowed(field.ty)
    }
}
