//! The natives, by name. The rules hold the table, so it cannot name the types of what it holds.

use monomove_bytecode::{Address, ModuleName};
use std::any::Any;
use std::collections::BTreeMap;

type MayLack = Box<dyn Fn(&ModuleName, &str) -> bool + Send + Sync>;

/// The natives, by the name of their declaration.
#[derive(Default)]
pub struct NativeTable {
    binders: BTreeMap<(Address, String, String), Box<dyn Any + Send + Sync>>,
    may_lack: Option<MayLack>,
}

impl NativeTable {
    /// An empty table.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether there is a native of this name.
    pub fn contains(&self, address: Address, module: &str, name: &str) -> bool {
        self.binders
            .contains_key(&(address, module.to_owned(), name.to_owned()))
    }

    /// The address, module and name of each native.
    pub fn names(&self) -> impl Iterator<Item = (Address, &str, &str)> {
        self.binders
            .keys()
            .map(|(address, module, name)| (*address, module.as_str(), name.as_str()))
    }

    /// Says which natives AptosVM may have though the table has not. A call of one has no outcome,
    /// while that of any other absent native fails with `MISSING_DEPENDENCY`.
    #[doc(hidden)]
    pub fn set_may_lack(
        &mut self,
        rule: impl Fn(&ModuleName, &str) -> bool + Send + Sync + 'static,
    ) {
        self.may_lack = Some(Box::new(rule));
    }

    /// Whether the table has no native of this name, and AptosVM may have one.
    #[doc(hidden)]
    pub fn may_lack(&self, module: &ModuleName, name: &str) -> bool {
        !self.contains(module.address, &module.name, name)
            && self
                .may_lack
                .as_ref()
                .is_some_and(|rule| rule(module, name))
    }

    pub(crate) fn insert(
        &mut self,
        address: Address,
        module: &str,
        name: &str,
        binder: impl Any + Send + Sync,
    ) {
        let key = (address, module.to_owned(), name.to_owned());
        self.binders.insert(key, Box::new(binder));
    }

    pub(crate) fn get<T: Any>(&self, address: Address, module: &str, name: &str) -> Option<&T> {
        let key = (address, module.to_owned(), name.to_owned());
        self.binders.get(&key)?.downcast_ref()
    }
}
