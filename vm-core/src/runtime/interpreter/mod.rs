//! The threaded interpreter.
//!
//! Each instruction holds its handler, and each handler ends by jumping to the next. Four values
//! stay in machine registers throughout: the instruction, the frame, the session and the fuel.
//! Whatever is rare saves them and returns to the loop in `run`.
//!
//! # Safety
//!
//! Every handler relies on the same facts. `dispatch` pairs it with the kind of instruction that it
//! decodes. `ir::validate` states those about slots, jumps and records. The verifier and the
//! translator see to the rest: a slot holds a valid value of the type that its instruction was
//! lowered for, and a reference points to one, in writable memory if it is mutable.

mod calls;
mod closures;
mod collect;
mod dispatch;
mod exhaustion;
mod faults;
mod flow;
mod frames;
mod globals;
mod handler;
mod integers;
mod lowering;
mod moves;
mod native_counts;
mod natives;
mod observed_values;
mod pairs;
mod precise;
mod reentrancy;
mod restrictions;
mod run;
mod sharing;
mod tracking;
mod values;
mod vectors;
mod wide;
