//! The parts of a translation in progress. None of them knows of the translator.

mod emitter;
mod frame;
mod gas;
mod inlining;
mod jumps;
mod operand;
mod stack;
mod stack_maps;

pub(super) use emitter::Emitter;
pub(super) use frame::{FrameLayout, Local};
pub(super) use gas::{GasAccumulator, OneTimeCharge};
pub(super) use inlining::InlineStack;
pub(super) use operand::{Operand, Source, ValueType, overlap};
pub(super) use stack::OperandStack;
pub(super) use stack_maps::StackMapBuilder;
