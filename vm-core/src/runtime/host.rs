//! What the VM asks of whoever runs it.

use super::deferred_host::DeferredHost;
use crate::error::VmResult;
use crate::program::{Function, ModuleSource, ResourceType};
use crate::types::Type;
use monomove_bytecode::{Address, Bytecode, CodeOffset, ModuleName};
use monomove_memory::{Frozen, Layout, ValueRef};

/// The state that a session runs on. `'b` is how long stored values and code stay in place.
pub trait Host<'b>: ModuleSource + DeferredHost {
    /// A resource. It is asked for once in a session. `hash` is of the address and the type.
    fn load_resource(
        &mut self,
        address: &Address,
        ty: &'b ResourceType,
        hash: u64,
    ) -> VmResult<Loaded<'b>>;

    /// The session is about to look inside a value that it had not [read](Loaded::is_unread).
    fn rely_on(&mut self, token: HostToken);

    /// An item of a table. It is asked for once in a session.
    fn load_table_item(
        &mut self,
        handle: &Address,
        key: &[u8],
        layout: &'b Layout,
    ) -> VmResult<Loaded<'b>>;

    /// Whether to give up. It is asked every few thousand instructions.
    fn should_stop(&mut self) -> bool;
}

/// The host's own name for a stored value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct HostToken(pub u32);

/// What a host found.
#[derive(Clone, Copy, Debug)]
pub struct Loaded<'b> {
    /// The value, in the layout that was asked for or in an older one of its type.
    pub value: Option<Frozen<'b>>,
    /// The bytes that the read pays for.
    pub bytes_charged: u64,
    /// Until [`Host::rely_on`], any value of the same [`Measure`](monomove_memory::Measure) would do as well.
    pub is_unread: bool,
    /// Comes back in the [`Effect`] if the value is changed.
    pub token: HostToken,
}

/// What a session did to one stored value.
#[derive(Clone, Copy, Debug)]
pub struct Effect<'b> {
    /// As in [`Loaded`].
    pub token: HostToken,
    /// The change.
    pub change: Change<'b>,
}

/// A change to a stored value.
#[derive(Clone, Copy, Debug)]
pub enum Change<'b> {
    /// It did not exist when the session began.
    Create(Frozen<'b>),
    /// It existed, and was written to or replaced.
    Modify(Frozen<'b>),
    /// It existed, and no longer does.
    Delete,
}

/// Hears of each step of metered execution in precise mode. Costs are in internal gas units.
#[allow(unused_variables)]
pub trait Observer {
    /// Whether it wants to hear of arguments and results.
    fn wants_values(&self) -> bool {
        false
    }
    /// A function is about to start, or a native to run. A reference is given as what it refers to.
    fn arguments(&mut self, types: &[Type], values: &[ValueRef<'_>]) {}
    /// A function or a native has returned.
    fn results(&mut self, types: &[Type], values: &[ValueRef<'_>]) {}
    /// A Move function's frame begins.
    fn enter(&mut self, function: &Function) {}
    /// The newest frame returns.
    fn leave(&mut self) {}
    /// An instruction was charged for.
    fn instruction(&mut self, instruction: &Bytecode, offset: CodeOffset, cost: u64) {}
    /// A branch was taken.
    fn jump(&mut self, target: CodeOffset) {}
    /// Building a type was charged for.
    fn create_type(&mut self, cost: u64) {}
    /// A native function ran. The cost leaves out the modules that it loaded.
    fn native(&mut self, function: &Function, cost: u64) {}
    /// A resource was read for the first time in the session.
    fn load(&mut self, address: &Address, ty: &Type, cost: u64) {}
    /// A module was charged for: a stored one, or one that is being published.
    fn dependency(&mut self, module: &ModuleName, is_new: bool, size: u64, cost: u64) {}
}
