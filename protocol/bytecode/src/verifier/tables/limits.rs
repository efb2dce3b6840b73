//! Bounds the size of signatures, types and definitions.

use crate::error::BytecodeResult;
use crate::format::SignatureToken;
use crate::status::StatusCode::{self, *};
use crate::verifier::config::VerifierConfig;
use crate::verifier::refusal::refuse;
use crate::verifier::unit::{UnitView, field_types};

const MAX_TYPE_PARAMETERS: usize = 32;
const MAX_PARAMETERS: usize = 128;
/// What a struct or a type parameter adds to a type's weight. Every other node adds 1.
const NAMED_TYPE_WEIGHT: usize = 4;

struct SignatureLimits {
    weight: usize,
    depth: usize,
    results: usize,
}

impl SignatureLimits {
    fn of(config: &VerifierConfig) -> Self {
        if config.function_values {
            Self {
                weight: 128,
                depth: 20,
                results: 128,
            }
        } else {
            Self {
                weight: 256,
                depth: usize::MAX,
                results: usize::MAX,
            }
        }
    }

    fn check_arity(
        &self,
        parameters: &[SignatureToken],
        results: &[SignatureToken],
    ) -> BytecodeResult<()> {
        at_most(
            parameters.len(),
            MAX_PARAMETERS,
            TOO_MANY_PARAMETERS,
            "a function's parameter count",
        )?;
        at_most(
            results.len(),
            self.results,
            TOO_MANY_PARAMETERS,
            "a function's result count",
        )
    }

    fn check_type(&self, ty: &SignatureToken) -> BytecodeResult<()> {
        let mut weight = 0;
        for (node, depth) in ty.preorder_with_depth() {
            at_most(depth, self.depth, TOO_MANY_TYPE_NODES, "a type's depth")?;
            if let SignatureToken::Function(parameters, results, _) = node {
                self.check_arity(parameters, results)?;
            }
            let is_named =
                node.struct_handle().is_some() || matches!(node, SignatureToken::TypeParameter(_));
            weight += if is_named { NAMED_TYPE_WEIGHT } else { 1 };
        }
        at_most(weight, self.weight, TOO_MANY_TYPE_NODES, "a type's weight")
    }
}

pub(super) fn check(unit: &UnitView<'_>) -> BytecodeResult<()> {
    let tables = unit.tables;
    let types = SignatureLimits::of(unit.config);
    let type_parameters = |count| {
        at_most(
            count,
            MAX_TYPE_PARAMETERS,
            TOO_MANY_TYPE_PARAMETERS,
            "a type parameter count",
        )
    };
    for function in &tables.function_handles {
        type_parameters(function.type_parameters.len())?;
        types.check_arity(&tables[function.parameters], &tables[function.returns])?;
    }
    for handle in tables.struct_handles.iter() {
        type_parameters(handle.type_parameters.len())?;
    }
    let constants = tables.constants.iter().map(|constant| &constant.ty);
    let written = tables
        .signatures
        .iter()
        .flatten()
        .chain(constants)
        .chain(field_types(tables));
    for ty in written {
        types.check_type(ty)?;
    }

    let limits = unit.config.definition_limits;
    at_most(
        tables.function_defs.len(),
        limits.functions(),
        MAX_FUNCTION_DEFINITIONS_REACHED,
        "the function count",
    )?;
    at_most(
        tables.struct_defs.len(),
        limits.structs(),
        MAX_STRUCT_DEFINITIONS_REACHED,
        "the struct count",
    )?;
    let bodies = || tables.struct_defs.iter().map(|definition| &definition.body);
    let in_variants = bodies()
        .flat_map(|body| body.variants())
        .map(|variant| variant.fields.len());
    let fields = bodies()
        .map(|body| body.fields(None).len())
        .chain(in_variants)
        .max()
        .unwrap_or(0);
    at_most(
        fields,
        limits.fields(),
        MAX_FIELD_DEFINITIONS_REACHED,
        "a field count",
    )?;
    let variants = bodies()
        .map(|body| body.variants().len())
        .max()
        .unwrap_or(0);
    at_most(
        variants,
        limits.variants(),
        MAX_STRUCT_VARIANTS_REACHED,
        "a variant count",
    )
}

#[inline]
fn at_most(found: usize, limit: usize, code: StatusCode, what: &str) -> BytecodeResult<()> {
    if found <= limit {
        Ok(())
    } else {
        refuse(
            code,
            format!("{what} is {found}, over the limit of {limit}"),
        )
    }
}
