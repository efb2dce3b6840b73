//! No struct may mention itself, however indirectly: not even in a phantom argument or a function type.

use super::components::components;
use crate::error::BytecodeResult;
use crate::format::{SignatureToken, Tables};
use crate::status::StatusCode;
use crate::verifier::refusal::refuse;

pub(crate) fn check(tables: &Tables) -> BytecodeResult<()> {
    let mut mentions = vec![vec![]; tables.struct_handles.len()];
    for definition in &tables.struct_defs {
        let nodes = definition
            .body
            .all_fields()
            .flat_map(|field| field.ty.preorder());
        let handles = nodes
            .filter_map(SignatureToken::struct_handle)
            .map(|handle| handle.index());
        mentions[definition.handle.index()] = handles.collect();
    }
    let component = components(&mentions);
    let is_recursive = |node: &usize| {
        mentions[*node]
            .iter()
            .any(|other| component[*other] == component[*node])
    };
    let Some(node) = (0..mentions.len()).find(is_recursive) else {
        return Ok(());
    };
    let name = &tables[tables.struct_handles[node].name];
    refuse(
        StatusCode::RECURSIVE_STRUCT_DEFINITION,
        format!("struct {name} contains itself"),
    )
}
