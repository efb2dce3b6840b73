//! Why configs give no spec.

/// The configs are damaged, or ask for something that is not implemented.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SpecError {
    /// The gas version is too old or too new.
    #[error("{version} (supported: {first} to {last})")]
    GasVersion {
        /// The chain's.
        version: u64,
        /// The oldest that runs.
        first: u64,
        /// The newest that runs.
        last: u64,
    },
    /// The schedule lacks a parameter that its version has.
    #[error("{version} without the parameter {name}")]
    MissingParameter {
        /// The gas version.
        version: u64,
        /// The parameter's name in that version.
        name: String,
    },
    /// The gas version takes its prices of I/O from a resource that the state lacks.
    #[error("{0} without 0x1::storage_gas::StorageGas")]
    MissingStorageGas(u64),
}
