//! Aggregators: numbers that transactions change without reading them, so that they do not conflict.

mod derived_string;
mod v1;
mod v2;

use crate::registry::{NativeRules, Registered};
use monomove_vm_core::NativeTable;

pub(crate) fn register(table: &mut NativeTable, rules: &NativeRules<'_>) -> Registered {
    v1::register(table, rules)?;
    v2::register(table, rules)?;
    derived_string::register(table, rules)
}
