//! Conversions through BCS, for what is rare.

use monomove::Error;
use serde::{Serialize, de::DeserializeOwned};

/// Converts between a type of the node's and its namesake in MonoMove, which have the same BCS.
pub(crate) fn transcode<T: DeserializeOwned>(value: &impl Serialize) -> Result<T, Error> {
    bcs::from_bytes(&bcs::to_bytes(value).map_err(inconvertible::<T>)?).map_err(inconvertible::<T>)
}

pub(crate) fn inconvertible<T>(error: impl std::fmt::Display) -> Error {
    let target = std::any::type_name::<T>();
    Error::Internal(format!("no conversion to {target}: {error}"))
}
