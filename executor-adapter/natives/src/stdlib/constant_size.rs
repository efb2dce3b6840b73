//! `bcs::constant_serialized_size`: the length that all values of a type have, and the price of finding it.

use crate::gas::gas_parameters;
use crate::registry::{Bound, Registry};
use crate::support::{check_option_form, result_from_bcs, type_arg};
use hashbrown::HashMap;
use monomove_bytecode::StructBody;

use monomove_memory::Kind;
use monomove_vm_core::native::Owned;
use monomove_vm_core::{Link, Type, TypeKind, VmResult};

gas_parameters! {
    struct ConstantSizeGas in "move_stdlib.bcs.constant_serialized_size." { base: "base", per_node: "per_type_node" }
}

pub(super) fn register(registry: &mut Registry<'_>) {
    let spec = registry.spec;
    let repeats_are_cheap = spec.natives.sizes_each_struct_once;
    registry
        .module("bcs", (ConstantSizeGas::resolve(spec), repeats_are_cheap))
        .native("constant_serialized_size", constant_serialized_size);
}

fn constant_serialized_size(
    link: &Link<'_>,
    (gas, repeats_are_cheap): (ConstantSizeGas, bool),
) -> Bound {
    check_option_form(link, link.result_layout(0)?.kind())?;
    let schema = link.schema(type_arg(link, 0)?)?;
    let Survey { nodes, size } = match schema.layout().kind() {
        // The type is beyond the limits, and the call fails before it looks at this.
        Kind::Opaque => Survey::leaf(None),
        _ => Surveyor {
            link,
            repeats_are_cheap,
            known: HashMap::new(),
        }
        .visit(schema.ty())?,
    };
    let answer = size.map_or(vec![0], |size| [&[1][..], &size.to_le_bytes()].concat());
    link.body_with::<(), Owned, _>(schema, move |cx, schema, ()| {
        cx.charge(gas.base)?;
        cx.use_schema(schema)?;
        cx.charge(gas.per_node * nodes)?;
        result_from_bcs(cx, &answer)
    })
}

#[derive(Clone, Copy)]
struct Survey {
    /// The nodes that AptosVM visits. It stops at the first one without a constant size.
    nodes: u64,
    size: Option<u64>,
}

impl Survey {
    fn leaf(size: Option<u64>) -> Self {
        Self { nodes: 1, size }
    }
}

struct Surveyor<'a> {
    link: &'a Link<'a>,
    /// Whether a struct that was visited before counts as one node.
    repeats_are_cheap: bool,
    known: HashMap<Type, Survey>,
}

impl Surveyor<'_> {
    fn visit(&mut self, ty: &Type) -> VmResult<Survey> {
        let (name, type_args) = match ty.kind() {
            TypeKind::Struct(name, type_args) => (name, type_args),
            TypeKind::Bool => return Ok(Survey::leaf(Some(1))),
            TypeKind::Int(int) => return Ok(Survey::leaf(Some(int.bytes().into()))),
            TypeKind::Address => return Ok(Survey::leaf(Some(32))),
            _ => return Ok(Survey::leaf(None)),
        };
        if let Some(&survey) = self.known.get(ty) {
            return Ok(if self.repeats_are_cheap {
                Survey::leaf(survey.size)
            } else {
                survey
            });
        }
        let code = self.link.code();
        let (module, definition) = code.struct_definition(self.link.source(), name)?;
        let StructBody::Fields(fields) = &definition.body else {
            return Ok(Survey::leaf(None));
        };
        // A deferred field is a node of its own, around the value that it stands for.
        let deferred = code.deferred_kind(name);
        let mut total = Survey {
            nodes: 1 + u64::from(deferred.is_some()),
            size: Some(0),
        };
        for field in &code.field_types(module, fields, type_args)? {
            let Survey { nodes, size } = self.visit(field)?;
            total.nodes = total.nodes.saturating_add(nodes);
            total.size = total
                .size
                .zip(size)
                .and_then(|(sum, size)| sum.checked_add(size));
            if size.is_none() {
                break;
            }
        }
        self.known.insert(ty.clone(), total);
        Ok(total)
    }
}
