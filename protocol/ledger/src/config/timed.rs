//! Rules that start at a date instead of by a flag.

use super::resources::ChainId;

/// A rule that each network adopted at its own time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum TimedFeature {
    /// Modules have a complexity budget.
    ModuleComplexityCheck,
    /// An upgrade must keep friend entry functions.
    EntryCompatibility,
    /// Formatting pays for each byte.
    ChargeBytesForPrints,
    /// The memory quota counts heap sizes correctly.
    FixMemoryUsageTracking,
    /// Closures could not capture options.
    DisabledCaptureOption,
    /// A table value counts once towards the memory quota.
    FixTableNativesMemoryDoubleCounting,
    /// Packing a closure checks the depth of what it captures.
    ClosureDepthCheck,
    /// The algebra natives report their inner failures.
    FixCryptoAlgebraNativesResultHandling,
    /// A transaction's size includes its authenticator.
    UseFullTransactionSizeForGasCheck,
    /// The verifier has tighter limits.
    EnableStrictBoundsInProdConfig,
    /// Some of the tighter limits are relaxed.
    RevisedBoundsInProdConfig,
    /// Sizing a type visits each struct once.
    ConstantSerializedSizeLocalCache,
}

/// Unix seconds at which each rule starts on mainnet, testnet and the local test chain.
const STARTS: [(TimedFeature, [u64; 3]); 12] = [
    (
        TimedFeature::ModuleComplexityCheck,
        [1_720_033_200, 1_719_356_400, 0],
    ),
    (
        TimedFeature::EntryCompatibility,
        [1_731_441_600, 1_730_923_200, 0],
    ),
    (
        TimedFeature::ChargeBytesForPrints,
        [1_741_737_600, 1_741_377_600, 0],
    ),
    (
        TimedFeature::FixMemoryUsageTracking,
        [1_741_737_600, 1_741_377_600, 3_600],
    ),
    (
        TimedFeature::DisabledCaptureOption,
        [0, 1_757_962_800, 3_600],
    ),
    (
        TimedFeature::FixTableNativesMemoryDoubleCounting,
        [1_761_066_000, 1_760_659_200, 0],
    ),
    (
        TimedFeature::ClosureDepthCheck,
        [1_770_667_200, 1_770_098_400, 0],
    ),
    (
        TimedFeature::FixCryptoAlgebraNativesResultHandling,
        [1_770_667_200, 1_770_098_400, 3_600],
    ),
    (
        TimedFeature::UseFullTransactionSizeForGasCheck,
        [1_770_667_200, 1_770_098_400, 1_771_264_800],
    ),
    (
        TimedFeature::EnableStrictBoundsInProdConfig,
        [1_772_215_200, 1_772_042_400, 0],
    ),
    (
        TimedFeature::RevisedBoundsInProdConfig,
        [1_772_733_600, 1_772_600_400, 0],
    ),
    (
        TimedFeature::ConstantSerializedSizeLocalCache,
        [1_773_421_200, 1_773_288_000, 0],
    ),
];

/// The timed rules in force during one epoch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TimedFeatures(u32);

impl TimedFeatures {
    /// The rules of an epoch that began at `epoch_start_micros`. Other chains than the three dated ones have them all.
    pub fn new(chain: ChainId, epoch_start_micros: u64) -> Self {
        let start = |[mainnet, testnet, testing]: [u64; 3]| match chain {
            ChainId::MAINNET => mainnet,
            ChainId::TESTNET => testnet,
            ChainId::TESTING => testing,
            _ => 0,
        };
        let begun = STARTS
            .iter()
            .filter(|(_, starts)| epoch_start_micros >= start(*starts) * 1_000_000);
        Self(begun.fold(0, |bits, (feature, _)| bits | 1 << *feature as u32))
    }

    /// Whether the rule is in force.
    #[inline]
    pub fn is_enabled(self, feature: TimedFeature) -> bool {
        self.0 >> feature as u32 & 1 == 1
    }
}
