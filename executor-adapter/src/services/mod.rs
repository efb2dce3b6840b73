//! What the executor offers beside blocks.

mod calls;
mod listing;

pub use listing::LoweredInstruction;
