//! Watching transactions run: every call, charge, read and write.

use std::fmt::Display;

use super::observed_value::ObservedValue;
use monomove_bytecode::{Address, Bytecode, ModuleName, StatusCode};
use monomove_ledger::{
    CheckedTransaction, ContractEvent, FeeStatement, StateKey, TransactionStatus, WriteKind,
};
use monomove_memory::ValueRef;
use monomove_vm_core::{self as vm, Function, Type};

/// Receives the steps of each transaction, in order. Any `FnMut(Step<'_>)` is one.
///
/// Observed transactions run one at a time and unoptimized, with the same outputs. The unmetered prologue and
/// epilogue report no steps. Without an observer, none of this costs anything.
pub trait Observer {
    /// Takes the next step.
    fn observe(&mut self, step: Step<'_>);

    /// About how many parts of each argument and result it wants copied. At 0, the default, it gets
    /// no [`Step::Arguments`] and no [`Step::Results`].
    fn value_limit(&self) -> usize {
        0
    }
}

impl<F: FnMut(Step<'_>)> Observer for F {
    fn observe(&mut self, step: Step<'_>) {
        self(step);
    }
}

/// One thing that a transaction does. Each `cost` is in internal gas units: as much as the budget covered.
#[derive(Clone, Copy)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's comment explains its fields")]
pub enum Step<'a> {
    /// The first step of each transaction.
    #[non_exhaustive]
    Begin { transaction: &'a CheckedTransaction },
    /// A user transaction has passed its prologue, and owes `intrinsic` for its size.
    #[non_exhaustive]
    Admitted { intrinsic: u64 },
    /// The first use of a module of `size` bytes. One that is being published is charged again, as `is_new`.
    #[non_exhaustive]
    Dependency {
        module: &'a ModuleName,
        is_new: bool,
        size: u64,
        cost: u64,
    },
    /// The `values` that are passed to the function of the next `Enter` or `Native`.
    #[non_exhaustive]
    Arguments { values: &'a [ObservedValue] },
    /// The `values` that the function of the last `Leave` or `Native` returns. None follow a
    /// function that fails. A native that dispatches returns none, before its target starts.
    #[non_exhaustive]
    Results { values: &'a [ObservedValue] },
    /// A function starts. It displays with its type arguments, or as `script`.
    #[non_exhaustive]
    Enter { function: &'a dyn Display },
    /// The function that started last returns.
    Leave,
    /// The instruction at `offset` in its function runs.
    #[non_exhaustive]
    Instruction {
        instruction: &'a Bytecode,
        offset: u16,
        cost: u64,
    },
    /// A branch continues at the offset `target`.
    #[non_exhaustive]
    Jump { target: u16 },
    /// A generic type is instantiated.
    #[non_exhaustive]
    CreateType { cost: u64 },
    /// A native function has run.
    #[non_exhaustive]
    Native {
        function: &'a dyn Display,
        cost: u64,
    },
    /// The first read of the `resource` at `address`.
    #[non_exhaustive]
    Load {
        address: &'a Address,
        resource: &'a dyn Display,
        cost: u64,
    },
    /// The I/O gas for storing the transaction itself.
    #[non_exhaustive]
    TransactionIo { cost: u64 },
    /// The I/O gas for an event. Aggregator snapshots in its data are still zero.
    #[non_exhaustive]
    EventIo { event: &'a ContractEvent, cost: u64 },
    /// The I/O gas for a write.
    #[non_exhaustive]
    WriteIo {
        key: &'a StateKey,
        kind: WriteKind,
        cost: u64,
    },
    /// What a write costs and gives back, in octas.
    #[non_exhaustive]
    StorageFee {
        key: &'a StateKey,
        kind: WriteKind,
        fee: u64,
        refund: u64,
    },
    /// Before deposits for bytes: what keeping the `events` and the `transaction` itself costs, in
    /// octas. Of the first, `waived` is not paid.
    #[non_exhaustive]
    DataFee {
        events: u64,
        waived: u64,
        transaction: u64,
    },
    /// The last step. `cause` is the status code behind `status`, `execution` and `io` are totals in internal units,
    /// and `peak_memory` is in the units of the memory quota.
    #[non_exhaustive]
    End {
        status: &'a TransactionStatus,
        cause: StatusCode,
        fee: &'a FeeStatement,
        execution: u64,
        io: u64,
        peak_memory: u64,
    },
}

/// The observer of a transaction, if it has one.
pub(super) struct OptionalObserver<'a>(pub Option<&'a mut dyn Observer>);

impl OptionalObserver<'_> {
    pub fn is_present(&self) -> bool {
        self.0.is_some()
    }

    #[inline]
    pub fn see<'s>(&mut self, step: impl FnOnce() -> Step<'s>) {
        if let Some(observer) = &mut self.0 {
            observer.observe(step());
        }
    }

    fn value_limit(&self) -> usize {
        self.0.as_ref().map_or(0, |observer| observer.value_limit())
    }

    fn copy(&self, types: &[Type], values: &[ValueRef<'_>]) -> Vec<ObservedValue> {
        let typed = types.iter().zip(values);
        typed
            .map(|(ty, value)| ObservedValue::new(ty, *value, self.value_limit()))
            .collect()
    }

    pub fn for_vm(&mut self) -> Option<&mut dyn vm::Observer> {
        if self.is_present() { Some(self) } else { None }
    }
}

impl vm::Observer for OptionalObserver<'_> {
    fn wants_values(&self) -> bool {
        self.value_limit() > 0
    }

    fn arguments(&mut self, types: &[Type], values: &[ValueRef<'_>]) {
        let values = &self.copy(types, values);
        self.see(|| Step::Arguments { values });
    }

    fn results(&mut self, types: &[Type], values: &[ValueRef<'_>]) {
        let values = &self.copy(types, values);
        self.see(|| Step::Results { values });
    }

    fn enter(&mut self, function: &Function) {
        self.see(|| Step::Enter { function });
    }

    fn leave(&mut self) {
        self.see(|| Step::Leave);
    }

    fn instruction(&mut self, instruction: &Bytecode, offset: u16, cost: u64) {
        self.see(|| Step::Instruction {
            instruction,
            offset,
            cost,
        });
    }

    fn jump(&mut self, target: u16) {
        self.see(|| Step::Jump { target });
    }

    fn create_type(&mut self, cost: u64) {
        self.see(|| Step::CreateType { cost });
    }

    fn native(&mut self, function: &Function, cost: u64) {
        self.see(|| Step::Native { function, cost });
    }

    fn load(&mut self, address: &Address, resource: &Type, cost: u64) {
        self.see(|| Step::Load {
            address,
            resource,
            cost,
        });
    }

    fn dependency(&mut self, module: &ModuleName, is_new: bool, size: u64, cost: u64) {
        self.see(|| Step::Dependency {
            module,
            is_new,
            size,
            cost,
        });
    }
}
