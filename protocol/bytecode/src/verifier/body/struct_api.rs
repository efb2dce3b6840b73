//! From version 10, functions such as `pack$S` and `borrow_mut$S$0` open a struct to other modules.
//!
//! Callers trust such a function's attribute, so the attribute, the name, the signature and the code must all agree.

use crate::error::BytecodeResult;
use crate::format::{
    FieldDefinition, FieldIndex, FunctionAttribute, FunctionDefinition, SignatureToken, StructBody,
    StructDefinitionIndex, StructHandleIndex, VariantIndex,
};
use crate::status::StatusCode::INVALID_STRUCT_API_CODE;
use crate::verifier::op::{Effect, Mutability, StructOp};
use crate::verifier::refusal::{located, refuse, require};
use crate::verifier::unit::{FunctionBody, UnitView};
use foldhash::{HashMap, HashSet};

const FIRST_VERSION: u32 = 10;

pub(super) struct StructApi<'a, 'b> {
    unit: &'b UnitView<'a>,
    structs: HashMap<&'a str, StructDefinitionIndex>,
}

/// What a function's name says that it does.
#[derive(Clone, Copy)]
enum StructOperation<'a> {
    Pack {
        variant: Option<&'a str>,
    },
    Unpack {
        variant: Option<&'a str>,
    },
    Test {
        variant: &'a str,
    },
    /// In an enum, `group` numbers the distinct pairs of offset and type in the order that they first occur.
    Borrow {
        mutability: Mutability,
        field: FieldIndex,
        group: Option<u16>,
    },
}

fn api_attributes(attributes: &[FunctionAttribute]) -> impl Iterator<Item = FunctionAttribute> {
    let is_api = |attribute: &_| {
        !matches!(
            attribute,
            FunctionAttribute::Persistent | FunctionAttribute::ModuleLock
        )
    };
    attributes.iter().copied().filter(is_api)
}

fn ensure(holds: bool, cause: &'static str) -> BytecodeResult<()> {
    require(holds, INVALID_STRUCT_API_CODE, cause)
}

impl<'a, 'b> StructApi<'a, 'b> {
    /// `None` for a module whose version gives such names no meaning.
    pub(super) fn of(unit: &'b UnitView<'a>) -> BytecodeResult<Option<Self>> {
        let tables = unit.tables;
        if tables.version < FIRST_VERSION {
            return Ok(None);
        }
        let have_one = tables
            .function_handles
            .iter()
            .all(|handle| api_attributes(&handle.attributes).count() <= 1);
        ensure(have_one, "a function has two struct API attributes")?;
        let names = tables
            .struct_defs
            .iter()
            .map(|definition| tables.struct_name(definition).as_str());
        Ok(Some(Self {
            unit,
            structs: names
                .zip((0..=u16::MAX).map(StructDefinitionIndex))
                .collect(),
        }))
    }

    pub(super) fn check(
        &self,
        definition: &FunctionDefinition,
        body: Option<&FunctionBody<'a>>,
    ) -> BytecodeResult<()> {
        use FunctionAttribute::{PackVariant, TestVariant, UnpackVariant};
        let tables = self.unit.tables;
        let name = tables.function_name(definition).as_str();
        let attribute = api_attributes(&tables[definition.handle].attributes).next();
        let names_variant = matches!(
            attribute,
            Some(PackVariant(_) | UnpackVariant(_) | TestVariant(_))
        );
        let checked = match (self.parse(name, names_variant), attribute, body) {
            (None, None, _) => Ok(()),
            (Some((owner, purpose)), Some(attribute), Some(body)) => Accessor {
                unit: self.unit,
                owner,
                handle: tables[owner].handle,
                body,
            }
            .check(purpose, attribute),
            _ => refuse(
                INVALID_STRUCT_API_CODE,
                "a struct API needs a name of its form, an attribute and code",
            ),
        };
        checked.map_err(|error| located(error, format_args!("in function {name}")))
    }

    /// A struct's name may itself hold `$`. The longest that fits is meant, or the shortest if a variant must follow.
    fn parse(
        &self,
        name: &'a str,
        names_variant: bool,
    ) -> Option<(StructDefinitionIndex, StructOperation<'a>)> {
        let (verb, rest) = name.split_once('$')?;
        let splits = rest
            .match_indices('$')
            .map(|(at, _)| (&rest[..at], Some(&rest[at + 1..])))
            .chain([(rest, None)]);
        let mut known =
            splits.filter_map(|(owner, detail)| Some((*self.structs.get(owner)?, detail)));
        let (owner, detail) = if names_variant {
            known.next()
        } else {
            known.next_back()
        }?;
        let borrow = |mutability| {
            let (field, group) = match detail?.split_once('$') {
                Some((field, group)) => (field, Some(group.parse().ok()?)),
                None => (detail?, None),
            };
            Some(StructOperation::Borrow {
                mutability,
                field: field.parse().ok()?,
                group,
            })
        };
        let purpose = match verb {
            "pack" => StructOperation::Pack { variant: detail },
            "unpack" => StructOperation::Unpack { variant: detail },
            "test_variant" => StructOperation::Test { variant: detail? },
            "borrow" => borrow(Mutability::Shared)?,
            "borrow_mut" => borrow(Mutability::Mutable)?,
            _ => return None,
        };
        Some((owner, purpose))
    }
}

struct Accessor<'a, 'b> {
    unit: &'b UnitView<'a>,
    owner: StructDefinitionIndex,
    handle: StructHandleIndex,
    body: &'b FunctionBody<'a>,
}

impl<'a> Accessor<'a, '_> {
    fn check(
        &self,
        purpose: StructOperation<'_>,
        attribute: FunctionAttribute,
    ) -> BytecodeResult<()> {
        use {FunctionAttribute as A, Mutability::*};
        let handle = &self.unit.tables[self.handle];
        let body = self.body;
        ensure(
            !handle.abilities.has_key(),
            "a resource may have no struct API",
        )?;
        let mut nodes = body
            .parameters
            .iter()
            .chain(body.returns)
            .flat_map(SignatureToken::preorder);
        let is_as_generic = body.type_parameters.len() == handle.type_parameters.len()
            && nodes.all(|node| match node {
                SignatureToken::StructInstantiation(of, arguments) => {
                    *of != self.handle || are_parameters(arguments)
                }
                _ => true,
            });
        ensure(
            is_as_generic,
            "a struct API takes its struct's type parameters, in order",
        )?;

        let agrees = match (purpose, attribute) {
            (StructOperation::Pack { variant: None }, A::Pack) => self.packs(None),
            (StructOperation::Unpack { variant: None }, A::Unpack) => self.unpacks(None),
            (
                StructOperation::Pack {
                    variant: Some(name),
                },
                A::PackVariant(at),
            ) => self.names(at, name) && self.packs(Some(at)),
            (
                StructOperation::Unpack {
                    variant: Some(name),
                },
                A::UnpackVariant(at),
            ) => self.names(at, name) && self.unpacks(Some(at)),
            (StructOperation::Test { variant }, A::TestVariant(at)) => {
                self.names(at, variant)
                    && self.takes_reference(Shared)
                    && self.only_runs(StructOp::TestVariant(at))
            }
            (
                StructOperation::Borrow {
                    mutability: Shared,
                    field,
                    group,
                },
                A::BorrowFieldImmutable(at),
            ) => field == at && self.borrows(field, group, Shared),
            (
                StructOperation::Borrow {
                    mutability: Mutable,
                    field,
                    group,
                },
                A::BorrowFieldMutable(at),
            ) => field == at && self.borrows(field, group, Mutable),
            _ => false,
        };
        ensure(
            agrees,
            "a struct API's name, attribute, signature and code disagree",
        )
    }

    fn layout(&self) -> &'a StructBody {
        &self.unit.tables[self.owner].body
    }

    fn names(&self, variant: VariantIndex, name: &str) -> bool {
        let found = self.layout().variants().get(usize::from(variant));
        found.is_some_and(|variant| self.unit.tables[variant.name].as_str() == name)
    }

    fn is_the_struct(&self, types: &[SignatureToken]) -> bool {
        matches!(types, [ty] if ty.struct_handle() == Some(self.handle))
    }

    fn are_the_fields(&self, types: &[SignatureToken], variant: Option<VariantIndex>) -> bool {
        let has_fields = variant.is_some() || matches!(self.layout(), StructBody::Fields(_));
        has_fields
            && self
                .layout()
                .fields(variant)
                .iter()
                .map(|field| &field.ty)
                .eq(types)
    }

    fn packs(&self, variant: Option<VariantIndex>) -> bool {
        self.are_the_fields(self.body.parameters, variant)
            && self.is_the_struct(self.body.returns)
            && self.only_runs(StructOp::Pack(variant))
    }

    fn unpacks(&self, variant: Option<VariantIndex>) -> bool {
        self.is_the_struct(self.body.parameters)
            && self.are_the_fields(self.body.returns, variant)
            && self.only_runs(StructOp::Unpack(variant))
    }

    fn takes_reference(&self, mutability: Mutability) -> bool {
        sole_referent(self.body.parameters, mutability)
            .is_some_and(|ty| ty.struct_handle() == Some(self.handle))
    }

    fn borrows(&self, field: FieldIndex, group: Option<u16>, mutability: Mutability) -> bool {
        let type_in =
            |fields: &'a [FieldDefinition]| fields.get(usize::from(field)).map(|field| &field.ty);
        let variants = self.layout().variants();
        let ty = match group {
            None => type_in(self.layout().fields(None)),
            Some(group) => {
                let mut seen = HashSet::default();
                let pairs = variants
                    .iter()
                    .flat_map(|variant| variant.fields.iter().map(|at| &at.ty).enumerate());
                let found = pairs
                    .filter(|pair| seen.insert(*pair))
                    .nth(usize::from(group));
                found
                    .filter(|(offset, _)| *offset == usize::from(field))
                    .map(|(_, ty)| ty)
            }
        };
        let holders = (0..=u16::MAX)
            .zip(variants)
            .filter(|(_, variant)| type_in(&variant.fields) == ty);
        let holders: Vec<_> = holders.map(|(index, _)| index).collect();
        ty.is_some()
            && sole_referent(self.body.returns, mutability) == ty
            && self.takes_reference(mutability)
            && self.only_runs(StructOp::BorrowField(field, &holders, mutability))
    }

    /// Whether the code moves each parameter in turn, does this to the struct, and returns.
    fn only_runs(&self, expected: StructOp<'_>) -> bool {
        let [
            moves @ ..,
            Effect::Struct(owner, arguments, op),
            Effect::Return,
        ] = &self.body.ops[..]
        else {
            return false;
        };
        let in_turn = (0..=u8::MAX)
            .take(self.body.parameters.len())
            .map(Effect::MoveLocal);
        moves.iter().copied().eq(in_turn)
            && (*owner, *op) == (self.owner, expected)
            && are_parameters(self.unit.arguments(*arguments))
    }
}

fn are_parameters(arguments: &[SignatureToken]) -> bool {
    (0..=u16::MAX)
        .zip(arguments)
        .all(|(position, argument)| *argument == SignatureToken::TypeParameter(position))
}

fn sole_referent(types: &[SignatureToken], mutability: Mutability) -> Option<&SignatureToken> {
    match types {
        [ty] if Mutability::of(ty) == Some(mutability) => ty.children().next(),
        _ => None,
    }
}
