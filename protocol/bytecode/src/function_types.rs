//! The rules for function types, which the chain has corrected several times.

use crate::names::AbilitySet;

/// How function types are verified and compared. The default is that of gas version 54.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct FunctionTypeRules {
    /// The types of a function type's parameters and results must be well formed.
    pub checks_members: bool,
    /// An upgrade compares the structs within function types by name, and not by table index.
    pub compares_by_name: bool,
    /// A function type may have no ability but `copy`, `drop` and `store`.
    pub limits_abilities: bool,
}

impl Default for FunctionTypeRules {
    fn default() -> Self {
        Self {
            checks_members: true,
            compares_by_name: true,
            limits_abilities: false,
        }
    }
}

impl FunctionTypeRules {
    /// Whether a function type may claim these abilities.
    pub fn allows(self, abilities: AbilitySet) -> bool {
        let possible = AbilitySet::COPY | AbilitySet::DROP | AbilitySet::STORE;
        !self.limits_abilities || possible.contains(abilities)
    }
}
