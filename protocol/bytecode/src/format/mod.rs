//! The binary format of modules and scripts, in memory.

mod definition;
mod handle;
mod index;
mod instruction;
mod operand;
mod signature;
mod tables;
mod unit;

pub use definition::*;
pub use handle::*;
pub use index::*;
pub use instruction::*;
pub use operand::*;
pub use signature::*;
pub use tables::*;
pub use unit::*;
