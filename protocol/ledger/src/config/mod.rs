//! Resources at `0x1` that set the rules of execution.

mod execution;
mod features;
mod resources;
mod timed;

pub use execution::{BlockGasLimit, ExecutionConfig};
pub use features::{Feature, Features};
pub use timed::{TimedFeature, TimedFeatures};

pub use resources::{
    AllowCustomMaxGasFlag, ApprovedExecutionHashes, ChainId, Configuration, CurrentTime,
    GasSchedule, OnChainConfig, RequiredGasDeposit, StorageGas,
};
