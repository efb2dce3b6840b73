//! What every family of natives registers itself with.

use crate::{GasSchedule, MissingGasParameter};
use monomove_bytecode::Address;
use monomove_ledger::config::{Features, TimedFeatures};
use monomove_vm_core::{BoundNative, Link, NativeTable, VmResult};

/// The parts of a chain's configuration that natives depend on.
#[derive(Clone, Copy)]
pub struct NativeRules<'a> {
    /// The prices.
    pub gas: GasSchedule<'a>,
    /// The feature flags.
    pub features: &'a Features,
    /// The rules that start at a date.
    pub timed: &'a TimedFeatures,
}

/// The outcome of registering a family.
pub(crate) type Registered = Result<(), MissingGasParameter>;

/// The outcome of binding a native.
pub(crate) type Bound = VmResult<BoundNative>;

/// Adds the natives of one Move module. Each binder gets a copy of the settings, which are mostly prices.
pub(crate) struct ModuleNatives<'t, S> {
    table: &'t mut NativeTable,
    address: Address,
    module: &'static str,
    settings: S,
}

impl<'t, S: Copy + Send + Sync + 'static> ModuleNatives<'t, S> {
    /// For a module at 0x1.
    pub fn new(table: &'t mut NativeTable, module: &'static str, settings: S) -> Self {
        Self {
            table,
            address: Address::ONE,
            module,
            settings,
        }
    }

    pub fn at(self, address: Address) -> Self {
        Self { address, ..self }
    }

    /// Adds a binder that carries its own settings.
    pub fn add(&mut self, name: &str, binder: impl Fn(&Link<'_>) -> Bound + Send + Sync + 'static) {
        self.table.add(self.address, self.module, name, binder);
    }

    pub fn native(self, name: &str, binder: fn(&Link<'_>, S) -> Bound) -> Self {
        let settings = self.settings;
        self.table
            .add(self.address, self.module, name, move |link| {
                binder(link, settings)
            });
        self
    }
}
