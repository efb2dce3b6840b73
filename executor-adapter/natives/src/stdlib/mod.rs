//! Natives that work on values alone.

mod bcs;
mod constant_size;
mod reflect;
mod signer;
mod string;
mod type_info;
mod values;

use crate::registry::Registry;

pub(crate) fn register(registry: &mut Registry<'_>) {
    bcs::register(registry);
    constant_size::register(registry);
    reflect::register(registry);
    signer::register(registry);
    string::register(registry);
    type_info::register(registry);
    values::register(registry);
}
