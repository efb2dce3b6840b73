//! `crypto_algebra`. Type arguments choose the structure, so each native is resolved to one operation and its prices
//! when it is bound.

mod arithmetic;
mod binding;
mod encoding;
mod groups;
mod structure;

use crate::registry::ModuleNatives;
use monomove_spec::AlgebraSpec;
use structure::Generics;

pub(super) fn register(module: &mut ModuleNatives<'_>, spec: AlgebraSpec) {
    let families = [arithmetic::NATIVES, encoding::NATIVES, groups::NATIVES];
    for &(name, binder) in families.into_iter().flatten() {
        module.add(name, move |link| binder(&Generics { link, spec }));
    }
}
