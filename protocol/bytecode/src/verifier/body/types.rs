//! Checks the type and the abilities of every operand.

use super::{meter::Meter, type_view::Type};
use crate::{
    AbilitySet, BytecodeResult, ClosureMask, FieldIndex, FunctionAttribute, FunctionHandle,
    SignatureToken,
    StatusCode::{self, *},
    StructBody, StructDefinition, VariantIndex,
    verifier::{
        op::{Mutability::*, Op, StructOp, TypeArguments, VectorOp},
        refuse, require,
        unit::{Body, Unit},
    },
};

const COST_OF_TYPE_NODE: usize = 30;
const WRONG_TYPE: &str = "an operand has the wrong type";

struct Checker<'a, 'b> {
    unit: &'b Unit<'a>,
    body: &'b Body<'a>,
    meter: &'b mut Meter,
    stack: Vec<Type<'a>>,
}

/// The stack is empty between blocks, so one pass in the code's order sees every case.
pub(super) fn check<'a>(unit: &Unit<'a>, body: &Body<'a>, meter: &mut Meter) -> BytecodeResult<()> {
    let mut checker = Checker {
        unit,
        body,
        meter,
        stack: Vec::with_capacity(8),
    };
    body.check_each(|op| checker.step(op))
}

impl<'a> Checker<'a, '_> {
    fn step(&mut self, op: Op<'a>) -> BytecodeResult<()> {
        let (tables, body) = (self.unit.tables, self.body);
        let local = |index| Type::of(body.local(index));
        match op {
            Op::Skip | Op::NeedsModule { .. } => Ok(()),
            Op::Pop => {
                let value = self.pop()?;
                self.needs(&value, AbilitySet::DROP, POP_WITHOUT_DROP_ABILITY)
            }
            Op::Return => self.take_all(body.returns.iter(), &[], RET_TYPE_MISMATCH_ERROR),
            Op::Abort => self.take(Type::U64, ABORT_TYPE_MISMATCH_ERROR),
            Op::AbortWithMessage => {
                self.take(Type::vector(&SignatureToken::U8), ABORT_TYPE_MISMATCH_ERROR)?;
                self.take(Type::U64, ABORT_TYPE_MISMATCH_ERROR)
            }
            Op::BranchIf => self.take(Type::BOOL, BR_TYPE_MISMATCH_ERROR),
            Op::Load(ty) => self.push(Type::of(ty)),
            Op::Cast(to) => self
                .take_integer(SignatureToken::is_integer)
                .and_then(|_| self.push(Type::of(to))),
            Op::Negate => self
                .take_integer(SignatureToken::is_signed_integer)
                .and_then(|ty| self.push(ty)),
            Op::Arithmetic => self
                .take_integers(SignatureToken::is_integer)
                .and_then(|ty| self.push(ty)),
            Op::Bitwise => self
                .take_integers(SignatureToken::is_unsigned_integer)
                .and_then(|ty| self.push(ty)),
            Op::Ordering => self
                .take_integers(SignatureToken::is_integer)
                .and_then(|_| self.push(Type::BOOL)),
            Op::Shift => {
                self.take(Type::U8, INTEGER_OP_TYPE_MISMATCH_ERROR)?;
                self.take_integer(SignatureToken::is_unsigned_integer)
                    .and_then(|ty| self.push(ty))
            }
            Op::Logic | Op::Not => {
                if op == Op::Logic {
                    self.take(Type::BOOL, BOOLEAN_OP_TYPE_MISMATCH_ERROR)?;
                }
                self.take(Type::BOOL, BOOLEAN_OP_TYPE_MISMATCH_ERROR)?;
                self.push(Type::BOOL)
            }
            Op::Equality => {
                let (right, left) = (self.pop()?, self.pop()?);
                require(
                    left == right,
                    EQUALITY_OP_TYPE_MISMATCH_ERROR,
                    "the compared values differ in type",
                )?;
                self.needs(&left, AbilitySet::DROP, EQUALITY_OP_TYPE_MISMATCH_ERROR)?;
                self.push(Type::BOOL)
            }
            Op::CopyLocal(index) => {
                let ty = local(index);
                self.needs(&ty, AbilitySet::COPY, COPYLOC_WITHOUT_COPY_ABILITY)?;
                self.push(ty)
            }
            Op::MoveLocal(index) => self.push(local(index)),
            Op::StoreLocal(index) => self.take(local(index), STLOC_TYPE_MISMATCH_ERROR),
            Op::BorrowLocal(index, mutability) => {
                require(
                    !body.local(index).is_reference(),
                    BORROWLOC_REFERENCE_ERROR,
                    "a reference is borrowed",
                )?;
                self.push(local(index).borrowed(mutability))
            }
            Op::Read => {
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
            Op::Write => {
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
            Op::Freeze => {
                let reference = self.pop()?;
                require(
                    reference.reference == Some(Mutable),
                    FREEZEREF_TYPE_MISMATCH_ERROR,
                    WRONG_TYPE,
                )?;
                self.push(reference.borrowed(Shared))
            }
            Op::Call(function, arguments) => {
                let (function, arguments) = (&tables[function], self.charge_arguments(arguments)?);
                self.call(
                    &tables[function.parameters],
                    &tables[function.returns],
                    arguments,
                )
            }
            Op::Capture(function, arguments, mask) => {
                let arguments = self.charge_arguments(arguments)?;
                self.capture(&tables[function], arguments, mask)
            }
            Op::CallValue(ty) => {
                let [ty @ SignatureToken::Function(parameters, results, _)] = &tables[ty][..]
                else {
                    return refuse(CLOSURE_CALL_REQUIRES_FUNCTION, WRONG_TYPE);
                };
                self.take(Type::of(ty), CALL_TYPE_MISMATCH_ERROR)?;
                self.call(parameters, results, &[])
            }
            Op::Struct(owner, arguments, op) => {
                let is_free = matches!(op, StructOp::TestVariant(_));
                let arguments = if is_free {
                    self.unit.arguments(arguments)
                } else {
                    self.charge_arguments(arguments)?
                };
                self.struct_op(&tables[owner], arguments, op)
            }
            Op::Vector(element, op) => self.vector_op(&tables[element][0], op),
        }
    }

    fn call(
        &mut self,
        parameters: &'a [SignatureToken],
        results: &'a [SignatureToken],
        arguments: &'a [SignatureToken],
    ) -> BytecodeResult<()> {
        self.take_all(parameters.iter(), arguments, CALL_TYPE_MISMATCH_ERROR)?;
        results
            .iter()
            .try_for_each(|result| self.push(Type::instance(result, arguments)))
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
            let fits =
                !parameter.is_reference() && Type::instance(parameter, arguments).accepts(&value);
            require(
                fits,
                PACK_TYPE_MISMATCH_ERROR,
                "a captured value is a reference or has the wrong type",
            )?;
            abilities = abilities & value.abilities(tables, self.body.type_parameters);
        }
        self.push(Type::closure(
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
        let ty = Type::structure(definition.handle, arguments);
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
                fields(variant)?.try_for_each(|field| self.push(Type::instance(field, arguments)))
            }
            StructOp::TestVariant(_) => {
                require(
                    self.pop()?.refers_to(ty, Shared),
                    TEST_VARIANT_TYPE_MISMATCH_ERROR,
                    WRONG_TYPE,
                )?;
                self.push(Type::BOOL)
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
                self.take(Type::ADDRESS, EXISTS_WITHOUT_KEY_ABILITY_OR_BAD_ARGUMENT)?;
                self.push(Type::BOOL)
            }
            StructOp::BorrowGlobal(mutability) => {
                self.take(Type::ADDRESS, BORROWGLOBAL_TYPE_MISMATCH_ERROR)?;
                self.needs(&ty, AbilitySet::KEY, BORROWGLOBAL_WITHOUT_KEY_ABILITY)?;
                self.push(ty.borrowed(mutability))
            }
            StructOp::MoveFrom => {
                self.needs(&ty, AbilitySet::KEY, MOVEFROM_WITHOUT_KEY_ABILITY)?;
                self.take(Type::ADDRESS, MOVEFROM_TYPE_MISMATCH_ERROR)?;
                self.push(ty)
            }
            StructOp::MoveTo => {
                self.needs(&ty, AbilitySet::KEY, MOVETO_WITHOUT_KEY_ABILITY)?;
                self.take(ty, MOVETO_TYPE_MISMATCH_ERROR)?;
                self.take(Type::SIGNER.borrowed(Shared), MOVETO_TYPE_MISMATCH_ERROR)
            }
        }
    }

    fn vector_op(&mut self, element: &'a SignatureToken, op: VectorOp) -> BytecodeResult<()> {
        let (vector, element) = (Type::vector(element), Type::of(element));
        let (operands, access, result): (&[Type<'_>], _, _) = match op {
            VectorOp::Pack(length) => {
                (0..length).try_for_each(|_| self.take(element, TYPE_MISMATCH))?;
                // The one result for which the chain charges nothing.
                self.stack.push(vector);
                return Ok(());
            }
            VectorOp::Unpack(length) => {
                self.take(vector, TYPE_MISMATCH)?;
                return (0..length).try_for_each(|_| self.push(element));
            }
            VectorOp::Length => (&[], Shared, Some(Type::U64)),
            VectorOp::Borrow(mutability) => {
                (&[Type::U64], mutability, Some(element.borrowed(mutability)))
            }
            VectorOp::Push => (&[element], Mutable, None),
            VectorOp::Pop => (&[], Mutable, Some(element)),
            VectorOp::Swap => (&[Type::U64, Type::U64], Mutable, None),
        };
        operands
            .iter()
            .try_for_each(|operand| self.take(*operand, TYPE_MISMATCH))?;
        require(
            self.pop()?.refers_to(vector, access),
            TYPE_MISMATCH,
            WRONG_TYPE,
        )?;
        result.map_or(Ok(()), |result| self.push(result))
    }

    fn charge_arguments(
        &mut self,
        arguments: TypeArguments,
    ) -> BytecodeResult<&'a [SignatureToken]> {
        let arguments = self.unit.arguments(arguments);
        let nodes: usize = arguments
            .iter()
            .map(|argument| Type::of(argument).node_count())
            .sum();
        self.meter
            .charge(nodes * COST_OF_TYPE_NODE)
            .map(|()| arguments)
    }

    fn push(&mut self, ty: Type<'a>) -> BytecodeResult<()> {
        self.stack.push(ty);
        self.meter.charge(ty.node_count() * COST_OF_TYPE_NODE)
    }

    fn pop(&mut self) -> BytecodeResult<Type<'a>> {
        self.stack.pop().map_or_else(
            || refuse(UNKNOWN_INVARIANT_VIOLATION_ERROR, "an operand is missing"),
            Ok,
        )
    }

    fn take(&mut self, expected: Type<'a>, code: StatusCode) -> BytecodeResult<()> {
        require(expected.accepts(&self.pop()?), code, WRONG_TYPE)
    }

    fn take_all(
        &mut self,
        expected: impl DoubleEndedIterator<Item = &'a SignatureToken>,
        arguments: &'a [SignatureToken],
        code: StatusCode,
    ) -> BytecodeResult<()> {
        expected
            .rev()
            .try_for_each(|ty| self.take(Type::instance(ty, arguments), code))
    }

    fn take_integer(&mut self, kind: fn(&SignatureToken) -> bool) -> BytecodeResult<Type<'a>> {
        let ty = self.pop()?;
        require(ty.is(kind), INTEGER_OP_TYPE_MISMATCH_ERROR, WRONG_TYPE).map(|()| ty)
    }

    fn take_integers(&mut self, kind: fn(&SignatureToken) -> bool) -> BytecodeResult<Type<'a>> {
        let ty = self.take_integer(kind)?;
        self.take(ty, INTEGER_OP_TYPE_MISMATCH_ERROR).map(|()| ty)
    }

    fn needs(&self, ty: &Type<'a>, ability: AbilitySet, code: StatusCode) -> BytecodeResult<()> {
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
) -> BytecodeResult<Type<'a>> {
    let within = |variant| Type::instance(&body.fields(variant)[usize::from(field)].ty, arguments);
    let ty = within(variants.first().copied());
    let agree = variants
        .iter()
        .skip(1)
        .all(|variant| within(Some(*variant)) == ty);
    require(
        agree,
        BORROWFIELD_TYPE_MISMATCH_ERROR,
        "the field's type differs between the variants",
    )
    .map(|()| ty)
}
