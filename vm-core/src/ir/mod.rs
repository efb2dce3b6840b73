//! Lowered code: typed register instructions, their side tables, a validator and a listing.
//!
//! The translator makes a [`Translation`], a list of [`Instruction`]s. [`validate`] checks it, and
//! [`Translation::encode`] packs it into the [`Lowered`] code that runs. Handlers read operands
//! back as the structs of [`decoded`]. All of these derive from one declaration in `instruction`.

mod arithmetic;
#[allow(unsafe_code)]
mod declare;
#[allow(unsafe_code)]
mod instruction;
mod listing;
#[allow(unsafe_code)]
mod lowered;
mod mode;
#[allow(unsafe_code)]
mod operand;
mod properties;
mod records;
mod stack_map;
#[cfg(test)]
#[allow(unsafe_code)]
mod tests;
mod translation;
mod validate;

pub(crate) use arithmetic::{BinaryOp, Comparison};
pub(crate) use instruction::{Instruction, decoded};
pub use listing::ListedInstruction;
pub(crate) use lowered::{
    BYTES_PER_LOAD, Encoded, ErasedHandler, ErrorAttribution, Lowered, MAX_LOAD, Safepoint, Scope,
    SideTables, SourceMapEntry,
};
pub(crate) use mode::{MAX_FAST_DEPTH, Metering, TranslationMode};
pub(crate) use operand::{
    Array, Cell, Decode, Fields, Input, Jump, Label, Place, Record, Slot, Width,
};
pub(crate) use records::{
    Accounts, Clause, ClosureCall, GlobalAccess, PricedLayout, Records, Referent, Resources,
    ResumePoint, VariantField,
};
pub(crate) use stack_map::{LinkId, Root, Spacing, StackMap, StackMapId, StackMaps};
pub(crate) use translation::{INSTRUCTION_BYTES, SelectHandler, Step, Translation};
#[cfg(test)]
pub(crate) use validate::Defect;
pub(crate) use validate::validate;
