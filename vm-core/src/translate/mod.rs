//! The translator: from verified stack bytecode to `ir`, one instantiated function at a time.
//!
//! It is one pass of abstract interpretation. An operand is kept symbolic (a constant, another
//! slot, the address of a local, a reference plus an offset) until an instruction needs it in a
//! slot, which is how copies, borrows and inlined calls vanish. Precise code comes from the same
//! pass with all of that switched off.
//!
//! `state` has the parts of a translation in progress, each of which keeps its own invariants.
//! `Translator` puts them together, and the other files teach it one family of bytecode each.

mod access;
mod aggregates;
mod arithmetic;
mod budget;
mod calls;
mod closures;
mod control;
mod fragments;
mod globals;
mod instruction;
mod locals;
mod metering;
mod operands;
mod references;
mod resolver;
mod state;
mod tracking;
mod translator;
mod vectors;

pub(crate) use budget::Budget;
pub(crate) use fragments::{FragmentRequest, FragmentStart, Fragments, TranslatorBuffers};
pub(crate) use resolver::{NativeKind, Resolver};
pub(crate) use translator::translate;
