//! What a chain's configs decide about execution, as one value: the [`Spec`].
//!
//! This is the only crate that knows which feature flag, date or gas version selects a behaviour.
//! Execution code reads fields that name the behaviour. Flags can go off again, so eras have no
//! order, and each field follows its own rule.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod bytecode;
mod configs;
mod error;
mod io_pricing;
mod natives;
mod prices;
mod publishing;
mod space_pricing;
mod spec;
mod storage;
mod support;
mod transaction;
mod transaction_pricing;
mod unproven;
mod vm;

pub use bytecode::BytecodeSpec;
pub use configs::ChainConfigs;
pub use error::SpecError;
pub use io_pricing::{IoPricing, ReadPricing, WriteSize};
pub use natives::{AlgebraSpec, NativeSpec, TableMemory};
pub use prices::Prices;
pub use publishing::{InitializerCheck, PublishingSpec};
pub use space_pricing::{SpacePricing, StorageBill};
pub use spec::Spec;
pub use storage::{GroupStorage, StorageSpec, WriteLimits};
pub use support::{Finding, FindingKind};
pub use transaction::{AccountCreation, Gates, StatusSpec, TransactionSpec, Validation};
pub use transaction_pricing::{Ceilings, TransactionPricing};
pub use vm::{DepthCheck, Loading, OptionForm, TraversalPrice, VmSpec};
