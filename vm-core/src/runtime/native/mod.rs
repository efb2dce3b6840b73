//! The interface between Move code and functions written in Rust.
//!
//! A native is registered as a *binder*, which runs once for each instantiation, when a caller is lowered. It looks
//! up prices and whatever depends on the type arguments, and returns the body.

#[allow(unsafe_code)]
mod abi;
#[allow(unsafe_code)]
mod context;
#[allow(unsafe_code)]
mod link;

pub use abi::{AnyMut, AnyRef, Arg, Args, Bytes, Owned, Ref, Ret, Rets};
pub use context::NativeContext;
pub(crate) use link::Body;
pub use link::{BoundNative, Link};

use crate::VmResult;
use monomove_bytecode::Address;
use std::collections::BTreeMap;

type Binder = Box<dyn Fn(&Link<'_>) -> VmResult<BoundNative> + Send + Sync>;

/// The natives, by the name of their declaration.
#[derive(Default)]
pub struct NativeTable {
    binders: BTreeMap<(Address, String, String), Binder>,
}

impl NativeTable {
    /// An empty table.
    pub fn new() -> Self {
        Self::default()
    }

    /// Registers a native, in place of any other of its name.
    pub fn add(
        &mut self,
        address: Address,
        module: &str,
        name: &str,
        binder: impl Fn(&Link<'_>) -> VmResult<BoundNative> + Send + Sync + 'static,
    ) {
        self.binders.insert(
            (address, module.to_owned(), name.to_owned()),
            Box::new(binder),
        );
    }

    /// Whether there is a native of this name.
    pub fn contains(&self, address: Address, module: &str, name: &str) -> bool {
        self.binder(address, module, name).is_some()
    }

    /// The address, module and name of each native.
    pub fn names(&self) -> impl Iterator<Item = (Address, &str, &str)> {
        self.binders
            .keys()
            .map(|(address, module, name)| (*address, module.as_str(), name.as_str()))
    }

    fn binder(&self, address: Address, module: &str, name: &str) -> Option<&Binder> {
        self.binders
            .get(&(address, module.to_owned(), name.to_owned()))
    }
}
