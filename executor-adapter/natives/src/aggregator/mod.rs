//! Aggregators: numbers that transactions change without reading them, so that they do not conflict.

mod derived_string;
mod v1;
mod v2;

use crate::registry::Registry;

pub(crate) fn register(registry: &mut Registry<'_>) {
    v1::register(registry);
    v2::register(registry);
    derived_string::register(registry);
}
