//! Natives that work on values alone.

mod bcs;
mod constant_size;
mod reflect;
mod signer;
mod string;
mod type_info;
mod values;

use crate::registry::{NativeRules, Registered};
use monomove_vm_core::NativeTable;

pub(crate) fn register(table: &mut NativeTable, rules: &NativeRules<'_>) -> Registered {
    bcs::register(table, rules)?;
    constant_size::register(table, rules)?;
    reflect::register(table, rules)?;
    signer::register(table, rules)?;
    string::register(table, rules)?;
    type_info::register(table, rules)?;
    values::register(table, rules)
}
