//! Where the files of an archive come from.

mod files;
mod location;
mod remote;
mod transport;

pub(crate) use files::Source;
pub use location::{Access, AwsKeys, Location};
