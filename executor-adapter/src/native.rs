//! Native functions of a host's own.
//!
//! A native is registered as a *binder*. That runs once for each instantiation of the Move declaration, looks up
//! prices and whatever depends on the type arguments, and returns the body. If the body's signature is not the
//! declaration's, the block ends with [`Error::Unsupported`](crate::Error::Unsupported).
//!
//! ```
//! use monomove::{Executor, ExecutorConfig, bytecode::Address, native::{Bytes, VmError}};
//!
//! // module 0x7::checksum { public native fun sum(bytes: &vector<u8>): u64; }
//! let mut config = ExecutorConfig::default();
//! config.natives.add(Address::special(7), "checksum", "sum", |link| {
//!     let per_byte = link.gas("move_stdlib.string.check_utf8.per_byte")?;
//!     link.body::<(Bytes,), u64>(move |cx, (bytes,)| {
//!         cx.charge(per_byte.saturating_mul(bytes.len() as u64))?;
//!         if bytes.is_empty() {
//!             return Err(VmError::abort(1));
//!         }
//!         Ok(bytes.iter().copied().map(u64::from).sum())
//!     })
//! });
//! let executor = Executor::new(config)?;
//! # Ok::<(), monomove::Error>(())
//! ```
//!
//! A transaction may run more than once, on any thread, so a body must depend on nothing but its arguments and its
//! context, and change nothing outside them.

use monomove_bytecode::Address;
use monomove_vm_core::NativeTable;
use std::{collections::BTreeMap, fmt, sync::Arc};

pub use monomove_memory::{Signer, Value, ValueMut, ValueRef, View};
pub use monomove_vm_core::native::{AnyMut, AnyRef, Bytes, Owned, Ref};
pub use monomove_vm_core::{BoundNative, Link, NativeContext, VmError, VmResult};

type Binder = Arc<dyn Fn(&Link<'_>) -> VmResult<BoundNative> + Send + Sync>;

/// The natives that a host adds to the framework's.
#[derive(Clone, Default)]
pub struct HostNatives(BTreeMap<(Address, String, String), Binder>);

impl HostNatives {
    /// Registers the native `address::module::name`, in place of any other of that name, the framework's included.
    pub fn add(
        &mut self,
        address: Address,
        module: &str,
        name: &str,
        binder: impl Fn(&Link<'_>) -> VmResult<BoundNative> + Send + Sync + 'static,
    ) {
        self.0
            .insert((address, module.into(), name.into()), Arc::new(binder));
    }

    pub(crate) fn extend(&self, mut table: NativeTable) -> NativeTable {
        for ((address, module, name), binder) in &self.0 {
            let binder = Arc::clone(binder);
            table.add(*address, module, name, move |link| binder(link));
        }
        table
    }
}

impl fmt::Debug for HostNatives {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set()
            .entries(
                self.0
                    .keys()
                    .map(|(address, module, name)| format!("{address}::{module}::{name}")),
            )
            .finish()
    }
}
