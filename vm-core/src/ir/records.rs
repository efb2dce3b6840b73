//! What instructions point to when their operands do not fit in their fields.

use super::mode::TranslationMode;
use super::operand::{Array, Operand, Record, Slot};
use crate::error::VmError;
use crate::gas::{Charge, Linear};
use crate::program::{LocalSet, ParamSlot, ResourceType};
use crate::types::{StructName, Type};
use monomove_bytecode::{Address, ModuleName};
use monomove_memory::{Kind, Layout, LayoutInfo};
use std::any::Any;
use std::sync::Arc;

/// The allocator's share of a record, and its entry in the list.
const OVERHEAD: usize = 32;

/// Owns the records of some lowered code. They never move.
#[derive(Default)]
pub(crate) struct Records {
    boxes: Vec<Box<dyn Any + Send + Sync>>,
    bytes: usize,
}

impl Records {
    pub(crate) fn add<T: Any + Send + Sync>(&mut self, value: T) -> Record<T> {
        self.add_holding(value, 0)
    }

    /// Adds a value that owns so many more bytes.
    pub(crate) fn add_holding<T: Any + Send + Sync>(&mut self, value: T, held: usize) -> Record<T> {
        let boxed = Box::new(value);
        let record = Record::of(&*boxed);
        self.bytes += size_of::<T>() + held + OVERHEAD;
        self.boxes.push(boxed);
        record
    }

    pub(crate) fn add_array<T: Any + Send + Sync>(&mut self, values: Vec<T>) -> Array<T> {
        let array = Array::at(values.as_ptr());
        let held = size_of_val(&*values);
        self.add_holding(values, held);
        array
    }

    pub(crate) fn append(&mut self, other: &mut Self) {
        self.boxes.append(&mut other.boxes);
        self.bytes += std::mem::take(&mut other.bytes);
    }

    /// About how much memory they hold.
    pub(crate) fn bytes(&self) -> usize {
        self.bytes
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &(dyn Any + Send + Sync)> {
        self.boxes.iter().map(|record| &**record)
    }
}

/// For an instruction that is priced by the size of a value.
pub(crate) struct PricedLayout {
    pub(crate) layout: Layout,
    pub(crate) price: Linear,
    /// For a copy: its source is a local that no reference points into.
    pub(crate) is_unborrowed: bool,
}

/// A field that several variants have, each perhaps at its own offset.
pub(crate) struct VariantField {
    /// Of the enum.
    pub(crate) layout: Layout,
    /// By tag.
    pub(crate) has_field: Box<[bool]>,
    /// The field's position in each variant that has it.
    pub(crate) index: usize,
    pub(crate) mutable: bool,
}

/// An access to a resource.
pub(crate) struct GlobalAccess {
    pub(crate) resource: Arc<ResourceType>,
    /// What precise code charges between the load and the access.
    pub(crate) cost: u64,
}

/// A call of a function value.
pub(crate) struct ClosureCall {
    pub(crate) params: Box<[ParamSlot]>,
    pub(crate) results: Box<[ParamSlot]>,
    pub(crate) arguments_size: u32,
    pub(crate) pending: Charge,
    pub(crate) mode: TranslationMode,
}

/// A point within a basic block, with all that is needed to lower the rest of the block.
#[derive(Clone)]
pub(crate) struct ResumePoint {
    pub(crate) block: usize,
    pub(crate) offset: usize,
    /// The locals that are certain to hold a value.
    pub(crate) valid: LocalSet,
    /// The type of each operand or of its referent, and whether it is a reference.
    pub(crate) operands: Box<[(Type, bool)]>,
}

/// A `reads` or `writes` clause.
pub(crate) struct Clause {
    pub(crate) writes: bool,
    pub(crate) negated: bool,
    pub(crate) resources: Resources,
    pub(crate) accounts: Accounts,
}

/// The resources that a clause covers.
pub(crate) enum Resources {
    All,
    None,
    At(Address),
    In(ModuleName),
    Named(Arc<StructName>),
    Exactly(Arc<StructName>, Box<[Type]>),
}

/// The accounts that a clause covers. Slots are read at the start of the call.
pub(crate) enum Accounts {
    All,
    One(Address),
    /// The address in this slot.
    Parameter(Slot),
    /// That of the signer which this slot refers to.
    Signer(Slot),
    /// The same for another container of this layout, which AptosVM takes for a signer.
    Container(Slot, Layout),
    /// The call fails with this error, unless it fails first to copy the value in this slot.
    Invalid(VmError, Option<(Slot, Layout)>),
}

/// What a reference refers to, as far as AptosVM's reference counts care.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Referent {
    /// The reference counts towards the container around it.
    Primitive,
    /// The same, though it may hold containers.
    Closure,
    /// The reference counts towards the referent itself.
    Container,
}

impl Referent {
    pub(crate) fn of(layout: &LayoutInfo) -> Self {
        match layout.kind() {
            Kind::Vector(_) | Kind::Struct(_) | Kind::Enum(_) | Kind::Signer => Self::Container,
            Kind::Function(_) => Self::Closure,
            _ => Self::Primitive,
        }
    }
}

#[allow(unsafe_code)]
impl Operand<'_> for Referent {
    type Decoded = Self;

    fn split(self, _: u32) -> [u64; 3] {
        [self as u64, 0, 0]
    }

    unsafe fn join(word: u64, _: u64, _: u64) -> Self {
        match word {
            0 => Self::Primitive,
            1 => Self::Closure,
            _ => Self::Container,
        }
    }
}
