//! Works out `acquires` lists.

use monomove_bytecode::{Bytecode::*, *};
use std::collections::BTreeSet;

/// Fills the list of each function at `positions`, from its own instructions and from the local functions that it calls.
pub fn infer(tables: &mut Tables, positions: &[usize]) {
    let mut changed = true;
    while changed {
        changed = false;
        for &position in positions {
            let acquired = acquired_by(tables, &tables.function_defs[position]);
            let list = &mut tables.function_defs[position].acquires;
            changed |= *list != acquired;
            *list = acquired;
        }
    }
}

fn acquired_by(tables: &Tables, function: &FunctionDefinition) -> Vec<StructDefinitionIndex> {
    let of_callee = |handle: FunctionHandleIndex| {
        tables
            .function_defs
            .iter()
            .filter(move |callee| callee.handle == handle)
            .flat_map(|callee| &callee.acquires)
    };
    let mut acquired = BTreeSet::new();
    for instruction in function.code.iter().flat_map(|unit| &unit.code) {
        match *instruction {
            ImmBorrowGlobal(resource) | MutBorrowGlobal(resource) | MoveFrom(resource) => {
                acquired.extend([resource])
            }
            ImmBorrowGlobalGeneric(resource)
            | MutBorrowGlobalGeneric(resource)
            | MoveFromGeneric(resource) => {
                acquired.extend([tables[resource].generic]);
            }
            Call(callee) => acquired.extend(of_callee(callee)),
            CallGeneric(callee) => acquired.extend(of_callee(tables[callee].generic)),
            _ => {}
        }
    }
    acquired.into_iter().collect()
}
