//! What one thread keeps from one transaction to the next.

use super::global_store::GlobalStore;
use super::loader::LoadedModules;
use super::roots::{KnownFunction, Root};
use crate::cache::ModuleUsage;
use crate::erased::Extensions;
use crate::gas::{GasLimits, Meter};
use crate::runtime::machine::Interpreter;
use monomove_bytecode::ModuleName;
use monomove_memory::{HandleTable, Heap, Region};
use std::cell::UnsafeCell;

/// How gas is counted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Mode {
    /// Optimized code that pays for whole paths at once. Near a limit it fails with `NeedsPrecise`.
    #[default]
    Fast,
    /// Unoptimized code that pays for each step.
    Precise,
    /// Precise code that also keeps AptosVM's reference counts. The others fail with
    /// `NeedsReferenceCounts` where those may matter.
    Counting,
}

/// How a transaction runs. None of it changes the outcome.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Options {
    /// How gas is counted.
    pub mode: Mode,
    /// Validates every access through a reference.
    pub checked: bool,
    /// Collects after every instruction that may allocate. It implies `checked`.
    pub collect_always: bool,
}

#[derive(Default)]
pub(crate) struct WorkerState {
    /// The meter that running code charges: the transaction's, or one without limits.
    pub(crate) meter: Meter,
    pub(crate) idle_meter: Meter,
    pub(crate) options: Options,
    pub(crate) modules: LoadedModules,
    pub(crate) interpreter: Interpreter,
    pub(crate) globals: GlobalStore,
    /// The outermost words of globals and of values behind handles. They never move.
    pub(crate) cells: Region,
    pub(crate) handles: HandleTable<Root>,
    /// What the entry function's reference parameters refer to.
    pub(crate) temporaries: Vec<Root>,
    pub(crate) extensions: Extensions,
    pub(crate) framework_functions: Vec<KnownFunction>,
}

/// A thread's stack, heap and meter. It is reused for every transaction, across blocks.
#[derive(Default)]
pub struct Worker {
    heap: Box<UnsafeCell<Heap>>,
    state: Box<WorkerState>,
}

impl Worker {
    /// A worker with an empty heap. Its stack is address space only, until it is used.
    pub fn new() -> Self {
        Self::default()
    }

    /// Forgets which modules were loaded, and lifts the meter's limits.
    #[inline]
    pub fn begin_transaction(&mut self, options: Options) {
        let state = &mut *self.state;
        state.options = options;
        state.meter.start(GasLimits::NONE);
        state.idle_meter.start(GasLimits::NONE);
        state.modules.begin_transaction();
        state.interpreter.begin_transaction();
    }

    /// Renews what the transactions of a block may have lowered between them.
    pub fn begin_block(&mut self) {
        self.state.interpreter.begin_block();
    }

    /// Runs the present transaction as one that has had all the lowering it may, which only precise code can.
    pub fn exhaust_lowering(&mut self) {
        self.state.interpreter.budget.exhaust();
    }

    #[inline]
    pub(super) fn begin_session(&mut self) -> (&UnsafeCell<Heap>, &mut WorkerState) {
        let state = &mut *self.state;
        self.heap.get_mut().reset();
        state.globals.clear();
        state.cells.reset();
        state.handles.clear();
        state.interpreter.begin_session();
        (&self.heap, state)
    }

    /// The transaction's meter.
    #[inline]
    pub fn meter(&mut self) -> &mut Meter {
        &mut self.state.meter
    }

    /// The natives' state. It is theirs to clear.
    #[inline]
    pub fn extensions(&mut self) -> &mut Extensions {
        &mut self.state.extensions
    }

    /// Adds a module to [`Worker::touched_modules`] between sessions.
    pub fn note_lookup(&mut self, module: &ModuleName) {
        self.state.modules.note_lookup(module);
    }

    /// The modules that the transaction has loaded or looked up, if the rules ask to record them.
    pub fn touched_modules(&self) -> &[ModuleName] {
        self.state.modules.recorded()
    }

    /// Tells `usage` how lately this worker has used each module.
    pub fn add_module_usage(&self, usage: &mut ModuleUsage) {
        self.state.modules.add_usage(usage);
    }

    /// The memory of the present transaction's fragments of code.
    pub fn fragment_bytes(&self) -> usize {
        self.state.interpreter.fragments.bytes()
    }

    /// The memory that the worker's regions hold.
    pub fn bytes(&mut self) -> usize {
        self.heap.get_mut().bytes() + self.state.cells.bytes()
    }
}
