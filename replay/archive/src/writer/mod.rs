//! Writes signed archives of made-up chains, in the layout of Aptos's backup tool.
//!
//! The validators' keys follow from their numbers, so such an archive proves nothing to anyone who
//! did not write it.

mod archive;
mod committee;
mod demo;
mod files;

pub use archive::{Writer, WriterOptions};
pub use demo::DemoChain;
