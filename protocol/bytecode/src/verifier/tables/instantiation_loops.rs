//! Refuses recursion that wraps a type argument on each round, which would need ever larger types.

use super::components::components;
use crate::error::BytecodeResult;
use crate::format::SignatureToken;
use crate::status::StatusCode;
use crate::verifier::op::Effect;
use crate::verifier::refusal::refuse;
use crate::verifier::unit::UnitView;
use foldhash::HashSet;

pub(crate) fn check(unit: &UnitView<'_>) -> BytecodeResult<()> {
    let tables = unit.tables;
    // Each type parameter of each function is a node. An edge leads to the parameters that it is passed into.
    let mut first_node = Vec::with_capacity(tables.function_defs.len());
    let mut node_count = 0;
    for definition in &tables.function_defs {
        first_node.push(node_count);
        node_count += tables[definition.handle].type_parameters.len();
    }
    let mut flows_into = vec![vec![]; node_count];
    let mut wrapping = vec![];
    let mut seen = HashSet::default();
    for caller in unit
        .bodies
        .iter()
        .filter(|body| !body.type_parameters.is_empty())
    {
        for op in &caller.ops {
            let (Effect::Call(callee, Some(arguments))
            | Effect::Capture(callee, Some(arguments), _)) = *op
            else {
                continue;
            };
            let Some(callee) = unit.definition_index(callee) else {
                continue;
            };
            if !seen.insert((caller.index, callee, arguments)) {
                continue;
            }
            for (to, argument) in (first_node[callee.index()]..).zip(&tables[arguments]) {
                for (node, depth) in argument.preorder_with_depth() {
                    let SignatureToken::TypeParameter(parameter) = node else {
                        continue;
                    };
                    let from = first_node[caller.index.index()] + usize::from(*parameter);
                    flows_into[from].push(to);
                    if depth > 1 {
                        wrapping.push((from, to, caller));
                    }
                }
            }
        }
    }
    if wrapping.is_empty() {
        return Ok(());
    }
    let component = components(&flows_into);
    let Some((_, _, caller)) = wrapping
        .iter()
        .find(|(from, to, _)| component[*from] == component[*to])
    else {
        return Ok(());
    };
    let cause = format!(
        "function {} recurs with a growing type argument",
        caller.name
    );
    refuse(StatusCode::LOOP_IN_INSTANTIATION_GRAPH, cause)
}
