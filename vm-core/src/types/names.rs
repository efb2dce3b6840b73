//! The names of modules and structs, and their numbers. A number never reaches an output.

use monomove_bytecode::{Address, Identifier, ModuleName};
use std::hash::{Hash, Hasher};

/// A module's number. It survives upgrades.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct ModuleId(pub(crate) u32);

impl ModuleId {
    const SPECIAL: u32 = 1 << 31;

    pub(crate) fn new(index: u32, address: &Address) -> Self {
        if address.is_special() {
            Self(index | Self::SPECIAL)
        } else {
            Self(index)
        }
    }

    /// Whether the module's address is one of 0x0 to 0xf.
    #[inline]
    pub(crate) fn is_special(self) -> bool {
        self.0 & Self::SPECIAL != 0
    }

    /// Modules are numbered from zero, without gaps.
    #[inline]
    pub(crate) fn index(self) -> usize {
        (self.0 & !Self::SPECIAL) as usize
    }
}

/// A struct's or enum's number. It survives upgrades.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct StructId(pub(super) u64);

/// The name of a struct or enum. It is interned.
#[derive(Debug, PartialEq, Eq)]
pub struct StructName {
    /// The module that defines it.
    pub module: ModuleName,
    /// Its name there.
    pub name: Identifier,
    pub(crate) module_id: ModuleId,
    pub(crate) id: StructId,
}

impl StructName {
    /// Whether it is this struct.
    pub fn is(&self, address: Address, module: &str, name: &str) -> bool {
        self.name.as_str() == name && self.module.is(address, module)
    }
}

impl Hash for StructName {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.id.hash(state);
    }
}
