//! The trait of on-chain configs, and those that are plain records.

use super::features::Features;
use crate::codec::DecodeError;
use crate::event::EventKey;
use crate::state::StateKey;
use serde::{Deserialize, Serialize};

/// A framework resource that the executor reads for itself.
pub trait OnChainConfig: Sized {
    /// The module at `0x1` that declares the resource.
    const MODULE: &'static str;
    /// The resource's struct.
    const NAME: &'static str;

    /// Reads the stored bytes.
    fn decode(bytes: &[u8]) -> Result<Self, DecodeError>;

    /// Where the resource is stored.
    fn key() -> StateKey {
        StateKey::framework_resource(Self::MODULE, Self::NAME)
    }
}

macro_rules! stored_as {
    ($($type:ty => $module:literal :: $name:literal,)*) => {$(
        impl OnChainConfig for $type {
            const MODULE: &'static str = $module;
            const NAME: &'static str = $name;

            fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
                crate::codec::decode(bytes)
            }
        }
    )*};
}

stored_as! {
    AllowCustomMaxGasFlag => "randomness_api_v0_config"::"AllowCustomMaxGasFlag",
    ApprovedExecutionHashes => "aptos_governance"::"ApprovedExecutionHashes",
    ChainId => "chain_id"::"ChainId",
    Configuration => "reconfiguration"::"Configuration",
    CurrentTime => "timestamp"::"CurrentTimeMicroseconds",
    Features => "features"::"Features",
    GasSchedule => "gas_schedule"::"GasScheduleV2",
    RequiredGasDeposit => "randomness_api_v0_config"::"RequiredGasDeposit",
    StorageGas => "storage_gas"::"StorageGas",
}

/// The number of a network.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct ChainId(pub u8);

impl ChainId {
    /// The production network.
    pub const MAINNET: Self = Self(1);
    /// The long-lived test network.
    pub const TESTNET: Self = Self(2);
    /// A local chain, and what a state without a chain id counts as.
    pub const TESTING: Self = Self(4);
}

/// The time of the current block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct CurrentTime {
    /// Since the Unix epoch.
    pub microseconds: u64,
}

/// The current epoch.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Configuration {
    /// Its number.
    pub epoch: u64,
    /// When it began, in microseconds.
    pub last_reconfiguration_time: u64,
    /// How many epoch changes were announced.
    pub event_count: u64,
    /// The stream that announces them.
    pub event_key: EventKey,
}

/// The price list.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct GasSchedule {
    /// The era of the gas rules.
    pub feature_version: u64,
    /// Named prices and limits; of two with one name the later counts.
    pub entries: Vec<(String, u64)>,
}

/// Storage prices of the eras that priced storage by utilization.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct StorageGas {
    /// For reading a slot.
    pub per_item_read: u64,
    /// For creating a slot.
    pub per_item_create: u64,
    /// For rewriting a slot.
    pub per_item_write: u64,
    /// For each byte read.
    pub per_byte_read: u64,
    /// For each byte of a new slot.
    pub per_byte_create: u64,
    /// For each byte rewritten.
    pub per_byte_write: u64,
}

/// Scripts that governance approved, which get higher limits.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct ApprovedExecutionHashes {
    /// A proposal's id and its script's hash.
    pub entries: Vec<(u64, Vec<u8>)>,
}

impl ApprovedExecutionHashes {
    /// Whether some proposal approved the script with this hash.
    pub fn contains(&self, script_hash: &[u8]) -> bool {
        self.entries.iter().any(|(_, hash)| hash == script_hash)
    }
}

/// The gas that a transaction using randomness must put down.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct RequiredGasDeposit {
    /// In gas units, if any is asked.
    pub gas_amount: Option<u64>,
}

/// Whether a randomness attribute may name its own deposit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct AllowCustomMaxGasFlag {
    /// True if it may.
    pub value: bool,
}
