//! Checks the type and the abilities of every operand.

use super::meter::WorkMeter;
use super::type_view::TypeView;
use crate::error::BytecodeResult;
use crate::format::{
    ClosureMask, FieldIndex, FunctionAttribute, FunctionHandle, SignatureToken, StructBody,
    StructDefinition, VariantIndex,
};
use crate::names::AbilitySet;
use crate::status::StatusCode::{self, *};
use crate::verifier::op::Mutability::*;
use crate::verifier::op::{Effect, StructOp, TypeArguments, VectorOp};
use crate::verifier::refusal::{refuse, require};
use crate::verifier::unit::{FunctionBody, UnitView};

const COST_OF_TYPE_NODE: usize = 30;
const WRONG_TYPE: &str = "an operand has the wrong type";

struct TypeChecker<'a, 'b> {
    unit: &'b UnitView<'a>,
    body: &'b FunctionBody<'a>,
    meter: &'b mut WorkMeter,
    stack: Vec<TypeView<'a>>,
}

/// The stack is empty between blocks, so one pass in the code's order sees every case.
pub(super) fn check<'a>(
    unit: &UnitView<'a>,
    body: &FunctionBody<'a>,
    meter: &mut WorkMeter,
) -> BytecodeResult<()> {
    let mut checker = TypeChecker {
        unit,
        body,
        meter,
        stack: Vec::with_capacity(8),
    };
    body.check_each(|op| checker.step(op))
}

impl<'a> TypeChecker<'a, '_> {
    fn step(&mut self, op: Effect<'a>) -> BytecodeResult<()> {
        let tables = self.unit.tables;
        let body = self.body;
        let local = |index| TypeView::of(body.local(index));
        match op {
            Effect::Skip | Effect::NeedsModule { .. } => Ok(()),
            Effect::Pop => {
                let value = self.pop()?;
                self.needs(&value, AbilitySet::DROP, POP_WITHOUT_DROP_ABILITY)
            }
            Effect::Return => self.take_all(body.returns.iter(), &[], RET_TYPE_MISMATCH_ERROR),
            Effect::Abort => self.take(TypeView::U64, ABORT_TYPE_MISMATCH_ERROR),
            Effect::AbortWithMessage => {
                self.take(
                    TypeView::vector(&SignatureToken::U8),
                    ABORT_TYPE_MISMATCH_ERROR,
                )?;
                self.take(TypeView::U64, ABORT_TYPE_MISMATCH_ERROR)
            }
            Effect::BranchIf => self.take(TypeView::BOOL, BR_TYPE_MISMATCH_ERROR),
            Effect::Load(ty) => self.push(TypeView::of(ty)),
            Effect::Cast(to) => self
                .take_integer(SignatureToken::is_integer)
                .and_then(|_| self.push(TypeView::of(to))),
            Effect::Negate => self
                .take_integer(SignatureToken::is_signed_integer)
                .and_then(|ty| self.push(ty)),
            Effect::Arithmetic => self
                .take_integers(SignatureToken::is_integer)
                .and_then(|ty| self.push(ty)),
            Effect::Bitwise => self
                .take_integers(SignatureToken::is_unsigned_integer)
                .and_then(|ty| self.push(ty)),
            Effect::Ordering => self
                .take_integers(SignatureToken::is_integer)
                .and_then(|_| self.push(TypeView::BOOL)),
            Effect::Shift => {
                self.take(TypeView::U8, INTEGER_OP_TYPE_MISMATCH_ERROR)?;
                self.take_integer(SignatureToken::is_unsigned_integer)
                    .and_then(|ty| self.push(ty))
            }
            Effect::Logic | Effect::Not => {
                if op == Effect::Logic {
                    self.take(TypeView::BOOL, BOOLEAN_OP_TYPE_MISMATCH_ERROR)?;
                }
                self.take(TypeView::BOOL, BOOLEAN_OP_TYPE_MISMATCH_ERROR)?;
                self.push(TypeView::BOOL)
            }
            Effect::Equality => {
                let right = self.pop()?;
                let left = self.pop()?;
                require(
                    left == right,
                    EQUALITY_OP_TYPE_MISMATCH_ERROR,
                    "the compared values differ in type",
                )?;
                self.needs(&left, AbilitySet::DROP, EQUALITY_OP_TYPE_MISMATCH_ERROR)?;
                self.push(TypeView::BOOL)
            }
            Effect::CopyLocal(index) => {
                let ty = local(index);
                self.needs(&ty, AbilitySet::COPY, COPYLOC_WITHOUT_COPY_ABILITY)?;
                self.push(ty)
            }
            Effect::MoveLocal(index) => self.push(local(index)),
            Effect::StoreLocal(index) => self.take(local(index), STLOC_TYPE_MISMATCH_ERROR),
            Effect::BorrowLocal(index, mutability) => {
                require(
                    !body.local(index).is_reference(),
                    BORROWLOC_REFERENCE_ERROR,
                    "a reference is borrowed",
                )?;
                self.push(local(index).borrowed(mutability))
            }
            Effect::Read => {
                let source = self.pop()?;
                require(
                    source.reference.is_some(),
                    READREF_TYPE_MISMATCH_ERROR,
                    WRONG_TYPE,
                )?;
                self.needs(
                    &source.referent(),
                    AbilitySet::COPY,
                    READREF_WITHOUT_COPY_ABILITY,
                )?;
                self.push(source.referent())
            }
            Effect::Write => {
                let target = self.pop()?;
                require(
                    target.reference == Some(Mutable),
                    WRITEREF_NO_MUTABLE_REFERENCE_ERROR,
                    WRONG_TYPE,
                )?;
                self.needs(
                    &target.referent(),
                    AbilitySet::DROP,
                    WRITEREF_WITHOUT_DROP_ABILITY,
                )?;
                self.take(target.referent(), WRITEREF_TYPE_MISMATCH_ERROR)
            }
            Effect::Freeze => {
                let reference = self.pop()?;
                require(
                    reference.reference == Some(Mutable),
                    FREEZEREF_TYPE_MISMATCH_ERROR,
                    WRONG_TYPE,
                )?;
                self.push(reference.borrowed(Shared))
            }
            Effect::Call(function, arguments) => {
                let function = &tables[function];
                let arguments = self.charge_arguments(arguments)?;
                self.call(
                    &tables[function.parameters],
                    &tables[function.returns],
                    arguments,
                )
            }
            Effect::Capture(function, arguments, mask) => {
                let arguments = self.charge_arguments(arguments)?;
                self.capture(&tables[function], arguments, mask)
            }
            Effect::CallValue(ty) => {
                let [ty @ SignatureToken::Function(parameters, results, _)] = &tables[ty][..]
                else {
                    return refuse(CLOSURE_CALL_REQUIRES_FUNCTION, WRONG_TYPE);
                };
                self.take(TypeView::of(ty), CALL_TYPE_MISMATCH_ERROR)?;
                self.call(parameters, results, &[])
            }
            Effect::Struct(owner, arguments, op) => {
                let is_free = matches!(op, StructOp::TestVariant(_));
                let arguments = if is_free {
                    self.unit.arguments(arguments)
                } else {
                    self.charge_arguments(arguments)?
                };
                self.struct_op(&tables[owner], arguments, op)
            }
            Effect::Vector(element, op) => self.vector_op(&tables[element][0], op),
        }
    }

    fn call(
        &mut self,
        parameters: &'a [SignatureToken],
        results: &'a [SignatureToken],
        arguments: &'a [SignatureToken],
    ) -> BytecodeResult<()> {
        self.take_all(parameters.iter(), arguments, CALL_TYPE_MISMATCH_ERROR)?;
        for result in results.iter() {
            self.push(TypeView::instance(result, arguments))?;
        }
        Ok(())
    }

    fn capture(
        &mut self,
        function: &'a FunctionHandle,
        arguments: &'a [SignatureToken],
        mask: ClosureMask,
    ) -> BytecodeResult<()> {
        let tables = self.unit.tables;
        let parameters = &tables[function.parameters];
        let is_storable = function.attributes.contains(&FunctionAttribute::Persistent);
        let mut abilities = if is_storable {
            AbilitySet::PRIMITIVES
        } else {
            AbilitySet::COPY | AbilitySet::DROP
        };
        for (_, parameter) in parameters
            .iter()
            .enumerate()
            .rev()
            .filter(|(at, _)| mask.is_captured(*at))
        {
            let value = self.pop()?;
            let fits = !parameter.is_reference()
                && TypeView::instance(parameter, arguments).accepts(&value);
            require(
                fits,
                PACK_TYPE_MISMATCH_ERROR,
                "a captured value is a reference or has the wrong type",
            )?;
            abilities = abilities & value.abilities(tables, self.body.type_parameters);
        }
        self.push(TypeView::closure(
            parameters,
            &tables[function.returns],
            mask,
            abilities,
            arguments,
        ))
    }

    fn struct_op(
        &mut self,
        definition: &'a StructDefinition,
        arguments: &'a [SignatureToken],
        op: StructOp<'a>,
    ) -> BytecodeResult<()> {
        let ty = TypeView::structure(definition.handle, arguments);
        let fields = |variant: Option<VariantIndex>| {
            let has_fields = variant.is_some() || matches!(definition.body, StructBody::Fields(_));
            require(
                has_fields,
                PACK_TYPE_MISMATCH_ERROR,
                "the type has no fields of its own",
            )?;
            Ok(definition
                .body
                .fields(variant)
                .iter()
                .map(|field| &field.ty))
        };
        match op {
            StructOp::Pack(variant) => {
                self.take_all(fields(variant)?, arguments, PACK_TYPE_MISMATCH_ERROR)?;
                self.push(ty)
            }
            StructOp::Unpack(variant) => {
                self.take(ty, UNPACK_TYPE_MISMATCH_ERROR)?;
                for field in fields(variant)? {
                    self.push(TypeView::instance(field, arguments))?;
                }
                Ok(())
            }
            StructOp::TestVariant(_) => {
                require(
                    self.pop()?.refers_to(ty, Shared),
                    TEST_VARIANT_TYPE_MISMATCH_ERROR,
                    WRONG_TYPE,
                )?;
                self.push(TypeView::BOOL)
            }
            StructOp::BorrowField(field, variants, mutability) => {
                require(
                    self.pop()?.refers_to(ty, mutability),
                    BORROWFIELD_TYPE_MISMATCH_ERROR,
                    WRONG_TYPE,
                )?;
                self.push(
                    field_type(&definition.body, field, variants, arguments)?.borrowed(mutability),
                )
            }
            StructOp::Exists => {
                self.needs(
                    &ty,
                    AbilitySet::KEY,
                    EXISTS_WITHOUT_KEY_ABILITY_OR_BAD_ARGUMENT,
                )?;
                self.take(
                    TypeView::ADDRESS,
                    EXISTS_WITHOUT_KEY_ABILITY_OR_BAD_ARGUMENT,
                )?;
                self.push(TypeView::BOOL)
            }
            StructOp::BorrowGlobal(mutability) => {
                self.take(TypeView::ADDRESS, BORROWGLOBAL_TYPE_MISMATCH_ERROR)?;
                self.needs(&ty, AbilitySet::KEY, BORROWGLOBAL_WITHOUT_KEY_ABILITY)?;
                self.push(ty.borrowed(mutability))
            }
            StructOp::MoveFrom => {
                self.needs(&ty, AbilitySet::KEY, MOVEFROM_WITHOUT_KEY_ABILITY)?;
                self.take(TypeView::ADDRESS, MOVEFROM_TYPE_MISMATCH_ERROR)?;
                self.push(ty)
            }
            StructOp::MoveTo => {
                self.needs(&ty, AbilitySet::KEY, MOVETO_WITHOUT_KEY_ABILITY)?;
                self.take(ty, MOVETO_TYPE_MISMATCH_ERROR)?;
                self.take(
                    TypeView::SIGNER.borrowed(Shared),
                    MOVETO_TYPE_MISMATCH_ERROR,
                )
            }
        }
    }

    fn vector_op(&mut self, element: &'a SignatureToken, op: VectorOp) -> BytecodeResult<()> {
        let vector = TypeView::vector(element);
        let element = TypeView::of(element);
        let (operands, access, result): (&[TypeView<'_>], _, _) = match op {
            VectorOp::Pack(length) => {
                for _ in 0..length {
                    self.take(element, TYPE_MISMATCH)?;
                }
                // The one result for which the chain charges nothing.
                self.stack.push(vector);
                return Ok(());
            }
            VectorOp::Unpack(length) => {
                self.take(vector, TYPE_MISMATCH)?;
                return (0..length).try_for_each(|_| self.push(element));
            }
            VectorOp::Length => (&[], Shared, Some(TypeView::U64)),
            VectorOp::Borrow(mutability) => (
                &[TypeView::U64],
                mutability,
                Some(element.borrowed(mutability)),
            ),
            VectorOp::Push => (&[element], Mutable, None),
            VectorOp::Pop => (&[], Mutable, Some(element)),
            VectorOp::Swap => (&[TypeView::U64, TypeView::U64], Mutable, None),
        };
        for operand in operands.iter() {
            self.take(*operand, TYPE_MISMATCH)?;
        }
        require(
            self.pop()?.refers_to(vector, access),
            TYPE_MISMATCH,
            WRONG_TYPE,
        )?;
        if let Some(result) = result {
            self.push(result)?;
        }
        Ok(())
    }

    fn charge_arguments(
        &mut self,
        arguments: TypeArguments,
    ) -> BytecodeResult<&'a [SignatureToken]> {
        let arguments = self.unit.arguments(arguments);
        let nodes: usize = arguments
            .iter()
            .map(|argument| TypeView::of(argument).node_count())
            .sum();
        self.meter.charge(nodes * COST_OF_TYPE_NODE)?;
        Ok(arguments)
    }

    fn push(&mut self, ty: TypeView<'a>) -> BytecodeResult<()> {
        self.stack.push(ty);
        self.meter.charge(ty.node_count() * COST_OF_TYPE_NODE)
    }

    fn pop(&mut self) -> BytecodeResult<TypeView<'a>> {
        self.stack.pop().map_or_else(
            || refuse(UNKNOWN_INVARIANT_VIOLATION_ERROR, "an operand is missing"),
            Ok,
        )
    }

    fn take(&mut self, expected: TypeView<'a>, code: StatusCode) -> BytecodeResult<()> {
        require(expected.accepts(&self.pop()?), code, WRONG_TYPE)
    }

    fn take_all(
        &mut self,
        expected: impl DoubleEndedIterator<Item = &'a SignatureToken>,
        arguments: &'a [SignatureToken],
        code: StatusCode,
    ) -> BytecodeResult<()> {
        for ty in expected.rev() {
            self.take(TypeView::instance(ty, arguments), code)?;
        }
        Ok(())
    }

    fn take_integer(&mut self, kind: fn(&SignatureToken) -> bool) -> BytecodeResult<TypeView<'a>> {
        let ty = self.pop()?;
        require(ty.is(kind), INTEGER_OP_TYPE_MISMATCH_ERROR, WRONG_TYPE)?;
        Ok(ty)
    }

    fn take_integers(&mut self, kind: fn(&SignatureToken) -> bool) -> BytecodeResult<TypeView<'a>> {
        let ty = self.take_integer(kind)?;
        self.take(ty, INTEGER_OP_TYPE_MISMATCH_ERROR)?;
        Ok(ty)
    }

    fn needs(
        &self,
        ty: &TypeView<'a>,
        ability: AbilitySet,
        code: StatusCode,
    ) -> BytecodeResult<()> {
        if ty
            .abilities(self.unit.tables, self.body.type_parameters)
            .contains(ability)
        {
            return Ok(());
        }
        refuse(code, format!("a value lacks {ability}"))
    }
}

/// The type of a struct's field, or the one type that the field has in all of the given variants.
fn field_type<'a>(
    body: &'a StructBody,
    field: FieldIndex,
    variants: &[VariantIndex],
    arguments: &'a [SignatureToken],
) -> BytecodeResult<TypeView<'a>> {
    let within =
        |variant| TypeView::instance(&body.fields(variant)[usize::from(field)].ty, arguments);
    let ty = within(variants.first().copied());
    let agree = variants
        .iter()
        .skip(1)
        .all(|variant| within(Some(*variant)) == ty);
    require(
        agree,
        BORROWFIELD_TYPE_MISMATCH_ERROR,
        "the field's type differs between the variants",
    )?;
    Ok(ty)
}
