//! Checks that every type is well formed, and that type arguments have the abilities asked of them.
//!
//! Many functions share a signature, each with its own type parameters. So a type is checked once, which yields what
//! it demands of type parameters, and each use only compares that with what its function offers.

use crate::error::BytecodeResult;
use crate::format::{
    FunctionHandleIndex, SignatureIndex, SignatureToken, StructDefinition, StructDefinitionIndex,
    StructHandle, StructHandleIndex, StructTypeParameter, Tables,
};
use crate::function_types::FunctionTypeRules;
use crate::names::AbilitySet;
use crate::status::StatusCode::*;
use crate::verifier::op::Effect;
use crate::verifier::refusal::{located, refuse, require};
use crate::verifier::unit::{FunctionBody, UnitKind, UnitView, field_types};
use foldhash::HashMap;
use std::collections::hash_map::Entry;

const MAX_TYPE_PARAMETERS: usize = 256;

/// A set of abilities for each type parameter.
#[derive(Clone, Copy, Default)]
struct PerParameter([u128; MAX_TYPE_PARAMETERS / 32]);

impl PerParameter {
    fn of(sets: impl IntoIterator<Item = AbilitySet>) -> Self {
        let mut all = Self::default();
        for (parameter, set) in sets.into_iter().enumerate() {
            all.add(parameter, set);
        }
        all
    }

    fn add(&mut self, parameter: usize, set: AbilitySet) {
        if let Some(word) = self.0.get_mut(parameter / 32) {
            *word |= u128::from(set.bits()) << (parameter % 32 * 4);
        }
    }

    fn must_cover(&self, demanded: &Self) -> BytecodeResult<()> {
        let covered = self
            .0
            .iter()
            .zip(&demanded.0)
            .all(|(offered, demanded)| demanded & !offered == 0);
        require(
            covered,
            CONSTRAINT_NOT_SATISFIED,
            "a type parameter lacks an ability",
        )
    }
}

/// What a list of type arguments is given to.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Generic {
    Function(FunctionHandleIndex),
    /// With the abilities that the instantiated struct must have.
    Struct(StructHandleIndex, AbilitySet),
}

/// What decides whether a type is well formed.
#[derive(Clone, Copy)]
struct TypeRules<'a> {
    tables: &'a Tables,
    function_types: FunctionTypeRules,
}

struct SignatureChecker<'a> {
    tables: &'a Tables,
    rules: TypeRules<'a>,
    signatures: Vec<PerParameter>,
    instantiations: HashMap<(Generic, SignatureIndex), PerParameter>,
}

pub(super) fn check(unit: &UnitView<'_>, function_types: FunctionTypeRules) -> BytecodeResult<()> {
    let tables = unit.tables;
    let rules = TypeRules {
        tables,
        function_types,
    };
    let script = if let UnitKind::Script(script) = unit.kind {
        Some(script)
    } else {
        None
    };
    let declared_by_script = script.map_or(0, |script| script.type_parameters.len());
    let counted = if unit.config.script_type_parameter_fix {
        declared_by_script
    } else {
        0
    };
    let parameter_count = type_parameter_count(tables).max(counted);
    require(
        parameter_count <= MAX_TYPE_PARAMETERS,
        UNKNOWN_INVARIANT_VIOLATION_ERROR,
        "too many type parameters",
    )?;

    let signatures = tables.signatures.iter().map(|signature| {
        let mut demands = PerParameter::default();
        for ty in signature {
            check_outermost(rules, ty, &mut demands)?;
        }
        BytecodeResult::Ok(demands)
    });
    let signatures = signatures.collect::<Result<_, _>>()?;
    let mut checker = SignatureChecker {
        tables,
        rules,
        signatures,
        instantiations: HashMap::default(),
    };
    checker.check_instantiations()?;
    for handle in &tables.function_handles {
        let offered = PerParameter::of(handle.type_parameters.iter().copied());
        offered.must_cover(&checker.signatures[handle.parameters.index()])?;
        offered.must_cover(&checker.signatures[handle.returns.index()])?;
    }
    if let Some(script) = script {
        // The chain has room for 16, 32 or 256 parameters, whichever first holds the count above.
        let room = [16, 32]
            .into_iter()
            .find(|room| parameter_count <= *room)
            .unwrap_or(MAX_TYPE_PARAMETERS);
        require(
            declared_by_script <= room,
            VERIFIER_INVARIANT_VIOLATION,
            "too many unused type parameters",
        )?;
        let offered = PerParameter::of(script.type_parameters.iter().copied());
        offered.must_cover(&checker.signatures[script.parameters.index()])?;
    }
    for body in &unit.bodies {
        checker
            .check_body(body)
            .map_err(|error| body.locate(error))?;
    }
    tables.struct_defs.iter().try_for_each(|definition| {
        let name = tables.struct_name(definition);
        check_fields(rules, definition)
            .map_err(|error| located(error, format_args!("in struct {name}")))
    })
}

/// The most type parameters that a handle declares or a type implies.
fn type_parameter_count(tables: &Tables) -> usize {
    let nodes = tables
        .signatures
        .iter()
        .flatten()
        .chain(field_types(tables))
        .flat_map(SignatureToken::preorder);
    let implied = nodes.map(|ty| {
        if let SignatureToken::TypeParameter(at) = ty {
            usize::from(*at) + 1
        } else {
            0
        }
    });
    let of_functions = tables
        .function_handles
        .iter()
        .map(|handle| handle.type_parameters.len());
    let of_structs = tables
        .struct_handles
        .iter()
        .map(|handle| handle.type_parameters.len());
    implied
        .chain(of_functions)
        .chain(of_structs)
        .max()
        .unwrap_or(0)
}

impl SignatureChecker<'_> {
    fn check_instantiations(&mut self) -> BytecodeResult<()> {
        let t = self.tables;
        for row in &t.function_instantiations {
            self.demands(Generic::Function(row.generic), row.type_args)?;
        }
        let structs = t
            .struct_instantiations
            .iter()
            .map(|row| (row.generic, row.type_args));
        let fields = t
            .field_instantiations
            .iter()
            .map(|row| (t[row.generic].owner, row.type_args));
        let variants = t
            .variant_instantiations
            .iter()
            .map(|row| (t[row.generic].owner, row.type_args));
        let variant_fields = t
            .variant_field_instantiations
            .iter()
            .map(|row| (t[row.generic].owner, row.type_args));
        let mut all = structs.chain(fields).chain(variants).chain(variant_fields);
        all.try_for_each(|(owner, arguments)| {
            self.struct_demands(owner, AbilitySet::EMPTY, arguments)
                .map(drop)
        })
    }

    fn struct_demands(
        &mut self,
        owner: StructDefinitionIndex,
        needed: AbilitySet,
        arguments: SignatureIndex,
    ) -> BytecodeResult<&PerParameter> {
        self.demands(
            Generic::Struct(self.tables[owner].handle, needed),
            arguments,
        )
    }

    fn demands(
        &mut self,
        generic: Generic,
        arguments: SignatureIndex,
    ) -> BytecodeResult<&PerParameter> {
        let slot = match self.instantiations.entry((generic, arguments)) {
            Entry::Occupied(known) => return Ok(known.into_mut()),
            Entry::Vacant(slot) => slot,
        };
        let tables = self.tables;
        let rules = self.rules;
        let mut demands = PerParameter::default();
        let arguments = &tables[arguments];
        match generic {
            Generic::Struct(handle, needed) => {
                check_struct(rules, &tables[handle], arguments, needed, &mut demands)?
            }
            Generic::Function(handle) => {
                let parameters = &tables[handle].type_parameters;
                check_count(arguments, parameters.len())?;
                for (argument, needed) in arguments.iter().zip(parameters) {
                    check_value(rules, argument, *needed, &mut demands)?;
                }
            }
        }
        Ok(slot.insert(demands))
    }

    fn check_body(&mut self, body: &FunctionBody<'_>) -> BytecodeResult<()> {
        let offered = PerParameter::of(body.type_parameters.iter().copied());
        offered.must_cover(&self.signatures[body.variables_index.index()])?;
        body.check_each(|op| match op {
            Effect::Call(function, Some(arguments))
            | Effect::Capture(function, Some(arguments), _) => {
                offered.must_cover(self.demands(Generic::Function(function), arguments)?)
            }
            Effect::Struct(owner, Some(arguments), op) => {
                let needed = if op.uses_storage() {
                    AbilitySet::KEY
                } else {
                    AbilitySet::EMPTY
                };
                offered.must_cover(self.struct_demands(owner, needed, arguments)?)
            }
            Effect::CallValue(ty) => {
                let is_function = matches!(self.tables[ty][..], [SignatureToken::Function(..)]);
                require(
                    is_function,
                    CLOSURE_CALL_REQUIRES_FUNCTION,
                    "the called type is not one function type",
                )
            }
            Effect::Vector(element, _) => {
                check_count(&self.tables[element], 1)?;
                require(
                    !self.tables[element][0].is_reference(),
                    INVALID_SIGNATURE_TOKEN,
                    "a vector of references",
                )?;
                offered.must_cover(&self.signatures[element.index()])
            }
            Effect::NeedsModule { generic: true } => {
                refuse(INVALID_OPERATION_IN_SCRIPT, "a script defines no struct")
            }
            _ => Ok(()),
        })
    }
}

fn check_fields(rules: TypeRules<'_>, definition: &StructDefinition) -> BytecodeResult<()> {
    let tables = rules.tables;
    let handle = &tables[definition.handle];
    let offered = PerParameter::of(
        handle
            .type_parameters
            .iter()
            .map(|parameter| parameter.constraints),
    );
    for field in definition.body.all_fields() {
        let mut demands = PerParameter::default();
        check_value(rules, &field.ty, AbilitySet::EMPTY, &mut demands)?;
        offered.must_cover(&demands)?;
        // A generic struct has its abilities only when its arguments do, so here the parameters have them all.
        let supports = check_value(
            rules,
            &field.ty,
            handle.abilities.required_of_fields(),
            &mut demands,
        )
        .is_ok();
        require(
            supports,
            FIELD_MISSING_TYPE_ABILITY,
            "a field lacks an ability that its struct declares",
        )?;
        let misplaced = holds_phantom(tables, &field.ty, &handle.type_parameters);
        require(
            !misplaced,
            INVALID_PHANTOM_TYPE_PARAM_POSITION,
            "a phantom parameter is in a position that is not",
        )?;
    }
    Ok(())
}

fn holds_phantom(tables: &Tables, ty: &SignatureToken, parameters: &[StructTypeParameter]) -> bool {
    match ty {
        SignatureToken::TypeParameter(at) => parameters[usize::from(*at)].is_phantom,
        SignatureToken::StructInstantiation(handle, arguments) => arguments
            .iter()
            .zip(&tables[*handle].type_parameters)
            .any(|(argument, position)| {
                let excused =
                    position.is_phantom && matches!(argument, SignatureToken::TypeParameter(_));
                !excused && holds_phantom(tables, argument, parameters)
            }),
        // The chain does not look behind the references in a function type.
        _ => {
            !ty.is_reference()
                && ty
                    .children()
                    .any(|child| holds_phantom(tables, child, parameters))
        }
    }
}

/// Checks the type of a local, a parameter or a result, where alone a reference may stand.
fn check_outermost(
    rules: TypeRules<'_>,
    ty: &SignatureToken,
    demands: &mut PerParameter,
) -> BytecodeResult<()> {
    let value = if let SignatureToken::Reference(to) | SignatureToken::MutableReference(to) = ty {
        to
    } else {
        ty
    };
    check_value(rules, value, AbilitySet::EMPTY, demands)
}

fn check_value(
    rules: TypeRules<'_>,
    ty: &SignatureToken,
    needed: AbilitySet,
    demands: &mut PerParameter,
) -> BytecodeResult<()> {
    use SignatureToken::*;
    let tables = rules.tables;
    match ty {
        Reference(_) | MutableReference(_) => refuse(
            INVALID_SIGNATURE_TOKEN,
            "a reference stands where a value must",
        ),
        TypeParameter(at) => {
            demands.add(usize::from(*at), needed);
            Ok(())
        }
        Struct(handle) => check_abilities(tables[*handle].abilities, needed),
        StructInstantiation(handle, arguments) => {
            check_struct(rules, &tables[*handle], arguments, needed, demands)
        }
        Vector(element) => {
            check_abilities(AbilitySet::PRIMITIVES, needed)?;
            check_value(rules, element, needed, demands)
        }
        Function(_, _, abilities) => {
            require(
                rules.function_types.allows(*abilities),
                CONSTRAINT_NOT_SATISFIED,
                "a function type has the key ability",
            )?;
            check_abilities(*abilities, needed)?;
            if rules.function_types.checks_members {
                for child in ty.children() {
                    check_outermost(rules, child, demands)?;
                }
            }
            Ok(())
        }
        Signer => check_abilities(AbilitySet::SIGNER, needed),
        _ => check_abilities(AbilitySet::PRIMITIVES, needed),
    }
}

fn check_struct(
    rules: TypeRules<'_>,
    handle: &StructHandle,
    arguments: &[SignatureToken],
    needed: AbilitySet,
    demands: &mut PerParameter,
) -> BytecodeResult<()> {
    check_count(arguments, handle.type_parameters.len())?;
    check_abilities(handle.abilities, needed)?;
    arguments
        .iter()
        .zip(&handle.type_parameters)
        .try_for_each(|(argument, parameter)| {
            let inherited = if parameter.is_phantom {
                AbilitySet::EMPTY
            } else {
                needed.required_of_fields()
            };
            check_value(rules, argument, parameter.constraints | inherited, demands)
        })
}

fn check_count(arguments: &[SignatureToken], expected: usize) -> BytecodeResult<()> {
    require(
        arguments.len() == expected,
        NUMBER_OF_TYPE_ARGUMENTS_MISMATCH,
        "the number of type arguments is wrong",
    )
}

fn check_abilities(found: AbilitySet, needed: AbilitySet) -> BytecodeResult<()> {
    if found.contains(needed) {
        return Ok(());
    }
    refuse(
        CONSTRAINT_NOT_SATISFIED,
        format!("a type lacks {}", needed.without(found)),
    )
}
