//! Checks that a module's metadata is well formed, and that each attribute suits what it is on.

use super::candidate::{Candidate, mismatch};
use monomove_bytecode::{
    CompiledModule, FunctionDefinition, IdentifierIndex, SignatureToken, StructDefinition,
    Visibility,
    metadata::{self, Attribute, CompilationMetadata, RuntimeMetadata},
};
use monomove_spec::PublishingSpec;
use monomove_vm_core::VmResult;
use std::collections::BTreeMap;

/// The most that a module may weigh with every type and name written out, at [`NODE_WEIGHT`] a node and one a byte.
const MAX_EXPANDED_WEIGHT: u64 = 200_000_000;
const NODE_WEIGHT: u64 = 10;

pub(super) fn check(
    Candidate {
        name,
        module,
        metadata,
        ..
    }: &Candidate,
    spec: &PublishingSpec,
) -> VmResult<()> {
    if spec.limits_expanded_size && expanded_weight(module) > MAX_EXPANDED_WEIGHT {
        return Err(mismatch(name, "its types are too big"));
    }
    if spec.resource_groups && !has_only_known_entries(module) {
        return Err(mismatch(
            name,
            "a metadata entry is unknown, repeated or malformed",
        ));
    }
    // The module is not verified yet, so it may repeat a name. The last definition counts.
    let functions: BTreeMap<_, _> = module
        .function_defs
        .iter()
        .map(|it| (module.function_name(it).as_str(), it))
        .collect();
    let structs: BTreeMap<_, _> = module
        .struct_defs
        .iter()
        .map(|it| (module.struct_name(it).as_str(), it))
        .collect();
    let misplaced = first_unsuited(&metadata.function_attributes, |function, attribute| {
        functions
            .get(function)
            .is_some_and(|function| suits_function(module, function, attribute))
    })
    .or_else(|| {
        first_unsuited(
            &metadata.struct_attributes,
            |ty, attribute| match attribute.kind {
                Attribute::EVENT => spec.module_events,
                _ => {
                    spec.resource_groups
                        && structs
                            .get(ty)
                            .is_some_and(|ty| suits_struct(module, ty, attribute))
                }
            },
        )
    });
    if let Some(member) = misplaced {
        return Err(mismatch(
            name,
            format_args!("`{member}` has an attribute that it cannot have"),
        ));
    }
    Ok(())
}

fn first_unsuited(
    all: &BTreeMap<String, Vec<Attribute>>,
    suits: impl Fn(&str, &Attribute) -> bool,
) -> Option<&String> {
    all.iter()
        .find(|(member, list)| list.iter().any(|attribute| !suits(member, attribute)))
        .map(|(member, _)| member)
}

fn suits_function(
    module: &CompiledModule,
    function: &FunctionDefinition,
    attribute: &Attribute,
) -> bool {
    match attribute.kind {
        // Other code could call a public function, see the outcome, and abort to try again.
        Attribute::RANDOMNESS => function.is_entry && function.visibility != Visibility::Public,
        _ => attribute.is_view() && !module[module[function.handle].returns].is_empty(),
    }
}

fn suits_struct(
    module: &CompiledModule,
    definition: &StructDefinition,
    attribute: &Attribute,
) -> bool {
    let handle = &module[definition.handle];
    if attribute.group_scope().is_some() {
        // The compiler gives an empty struct one dummy field.
        handle.abilities.is_empty()
            && handle.type_parameters.is_empty()
            && definition.body.fields(None).len() == 1
    } else {
        handle.abilities.has_key() && attribute.group().is_some()
    }
}

fn has_only_known_entries(module: &CompiledModule) -> bool {
    let count = |keys: &[&[u8]]| {
        module
            .metadata
            .iter()
            .filter(|entry| keys.contains(&&*entry.key))
            .count()
    };
    let runtime = count(&[metadata::RUNTIME_KEY, metadata::ERROR_MAP_KEY]);
    let compilation = count(&[metadata::COMPILATION_KEY]);
    runtime + compilation == module.metadata.len()
        && runtime == usize::from(RuntimeMetadata::of(module).is_some())
        && compilation == usize::from(CompilationMetadata::of(module).is_some())
}

fn expanded_weight(module: &CompiledModule) -> u64 {
    let name = |index: IdentifierIndex| module[index].len() as u64;
    let ty = |ty: &SignatureToken| module.type_weight(ty, NODE_WEIGHT);
    let signatures: Vec<u64> = module
        .signatures
        .iter()
        .map(|signature| signature.iter().map(ty).sum())
        .collect();
    let functions = module.function_handles.iter().map(|handle| {
        name(handle.name)
            + signatures[handle.parameters.index()]
            + signatures[handle.returns.index()]
    });
    let structs = module.struct_handles.iter().map(|handle| name(handle.name));
    let bodies = || module.struct_defs.iter().map(|definition| &definition.body);
    let variants = bodies()
        .flat_map(|body| body.variants())
        .map(|variant| name(variant.name));
    let fields = bodies()
        .flat_map(|body| body.all_fields())
        .map(|field| name(field.name) + ty(&field.ty));
    let locals = module
        .function_defs
        .iter()
        .flat_map(|function| &function.code)
        .map(|code| signatures[code.locals.index()]);
    signatures
        .iter()
        .copied()
        .chain(functions)
        .chain(structs)
        .chain(variants)
        .chain(fields)
        .chain(locals)
        .sum()
}
