//! How the framework's natives behave.

use monomove_ledger::config::{Feature, TimedFeature};

use crate::configs::ChainConfigs;
use crate::prices::Prices;
use crate::unproven::UnprovenFlag;

/// When a table's item counts towards the memory quota.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TableMemory {
    /// Never.
    Uncounted,
    /// Each time that it is looked up.
    AtEachAccess,
    /// Once, when it is read from storage.
    WhenLoaded,
}

impl TableMemory {
    fn resolve(configs: &ChainConfigs) -> Self {
        if !configs.has_begun(TimedFeature::FixMemoryUsageTracking) {
            Self::Uncounted
        } else if configs.has_begun(TimedFeature::FixTableNativesMemoryDoubleCounting) {
            Self::WhenLoaded
        } else {
            Self::AtEachAccess
        }
    }
}

/// The rules of `crypto_algebra`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AlgebraSpec {
    /// Whether the structures of BLS12-381 exist.
    pub bls12381: bool,
    /// Whether those of BN254 do.
    pub bn254: bool,
    /// Whether serializing a point pays for bringing it to affine form.
    pub charges_affine_serialization: bool,
    /// Whether the one of BN254's scalar field has its own price, and not that of BLS12-381's.
    pub bn254_one_has_own_price: bool,
}

/// The rules of the natives, beyond their prices.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NativeSpec {
    /// Whether a native's charges are added up and made when it returns or aborts.
    pub billed_at_end: bool,
    /// Whether `bcs::to_bytes` aborts on a type beyond the limits, and does not fail.
    pub type_limits_abort_to_bytes: bool,
    /// Whether `bcs` and the keys of tables take function values.
    pub serializes_functions: bool,
    /// Whether `bcs::constant_serialized_size` pays for one node when it meets a struct again.
    pub sizes_each_struct_once: bool,
    /// When a table's item counts towards the memory quota.
    pub table_memory: TableMemory,
    /// Whether formatting pays for each byte of a byte vector.
    pub formatting_charges_bytes: bool,
    /// Whether a signer can be formatted.
    pub formats_signers: bool,
    /// Whether there are permissioned signers.
    pub permissioned_signers: bool,
    /// Whether an asset's hooks may be at special addresses.
    pub dispatches_to_framework: bool,
    /// Whether validating an Ed25519 key of the wrong length aborts, and does not return false.
    pub short_ed25519_key_aborts: bool,
    /// The rules of `crypto_algebra`.
    pub algebra: AlgebraSpec,
    /// Whether the natives of trading positions are switched on.
    pub trading_positions: bool,
    /// Whether Move code can ask if its transaction is orderless.
    pub tells_orderless: bool,
    /// Whether it can ask if its transaction has a multisig payload.
    pub tells_multisig: bool,
    /// Whether the framework can ask which module has called it.
    pub tells_calling_module: bool,
}

impl NativeSpec {
    pub(crate) fn resolve(configs: &ChainConfigs, prices: &Prices) -> Self {
        let is_priced = |native| prices.has_unproven(&format!("aptos_framework.{native}.base"));
        Self {
            billed_at_end: !configs.since(36),
            type_limits_abort_to_bytes: !configs.has(Feature::EnableLazyLoading),
            serializes_functions: !UnprovenFlag::DisableClosureBcsSerialization.is_on(configs),
            sizes_each_struct_once: configs
                .has_begun(TimedFeature::ConstantSerializedSizeLocalCache),
            table_memory: TableMemory::resolve(configs),
            formatting_charges_bytes: configs.has_begun(TimedFeature::ChargeBytesForPrints),
            formats_signers: configs.has(Feature::SignerNativeFormatFix),
            permissioned_signers: configs.has(Feature::PermissionedSigner),
            dispatches_to_framework: configs.has(Feature::AccountAbstraction)
                || configs.has(Feature::DerivableAccountAbstraction),
            short_ed25519_key_aborts: !configs
                .has(Feature::Ed25519PubkeyValidateReturnFalseWrongLength),
            algebra: AlgebraSpec {
                bls12381: configs.has(Feature::Bls12381Structures),
                bn254: configs.has(Feature::Bn254Structures),
                charges_affine_serialization: configs.since(21),
                bn254_one_has_own_price: configs.since(50),
            },
            trading_positions: configs.has(Feature::NativePosition),
            tells_orderless: is_priced("transaction_context.is_orderless_txn"),
            tells_multisig: is_priced("transaction_context.is_multisig_payload_txn"),
            tells_calling_module: is_priced("init.get_caller_address_and_module_id"),
        }
    }
}
