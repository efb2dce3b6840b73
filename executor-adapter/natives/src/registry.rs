//! What every family of natives registers itself with.

use monomove_bytecode::Address;
use monomove_spec::Spec;
use monomove_vm_core::native::Billing;
use monomove_vm_core::{BoundNative, Link, NativeTable, VmResult};

/// The modules whose natives, while they were billed at their end, ran on without gas.
const NEVER_STOPPED: [&str; 9] = [
    "bcs", "cmp", "hash", "mem", "reflect", "signer", "string", "table", "vector",
];

/// The outcome of binding a native.
pub(crate) type Bound = VmResult<BoundNative>;

/// The table of natives, while it is being filled for one spec.
pub(crate) struct Registry<'s> {
    pub spec: &'s Spec,
    pub table: NativeTable,
}

impl Registry<'_> {
    /// Adds natives to a module at 0x1. Each binder gets a copy of the settings, mostly prices.
    pub fn module<S>(&mut self, module: &'static str, settings: S) -> ModuleNatives<'_, S> {
        let billing = if !self.spec.natives.billed_at_end {
            Billing::AsItGoes
        } else if NEVER_STOPPED.contains(&module) {
            Billing::AtEnd
        } else {
            Billing::AtEndWithinBalance
        };
        ModuleNatives {
            table: &mut self.table,
            address: Address::ONE,
            module,
            billing,
            settings,
        }
    }
}

/// Adds the natives of one Move module.
pub(crate) struct ModuleNatives<'t, S = ()> {
    table: &'t mut NativeTable,
    address: Address,
    module: &'static str,
    billing: Billing,
    settings: S,
}

impl<S: Copy + Send + Sync + 'static> ModuleNatives<'_, S> {
    pub fn at(self, address: Address) -> Self {
        Self { address, ..self }
    }

    /// Adds a binder that carries its own settings.
    pub fn add(&mut self, name: &str, binder: impl Fn(&Link<'_>) -> Bound + Send + Sync + 'static) {
        let billing = self.billing;
        self.table
            .add(self.address, self.module, name, move |link| {
                Ok(binder(link)?.billed(billing))
            });
    }

    pub fn native(mut self, name: &str, binder: fn(&Link<'_>, S) -> Bound) -> Self {
        let settings = self.settings;
        self.add(name, move |link| binder(link, settings));
        self
    }
}
