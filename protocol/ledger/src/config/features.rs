//! The feature flags that governance switches.

use serde::{Deserialize, Serialize};

macro_rules! features {
    ($($bit:literal $name:ident)*) => {
        /// A feature flag, numbered by its bit in [`Features`].
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        #[non_exhaustive]
        pub enum Feature {
            $(#[doc = concat!("Flag ", $bit, ".")] $name = $bit,)*
        }

        impl Feature {
            /// Every flag known here, by rising number.
            pub const ALL: &[Feature] = &[$(Feature::$name),*];
        }
    };
}

features! {
    1 CodeDependencyCheck
    2 TreatFriendAsPrivate
    3 Sha512AndRipemd160Natives
    4 AptosStdChainIdNatives
    5 VmBinaryFormatV6
    6 DeprecatedCollectAndDistributeGasFees
    7 MultiEd25519PkValidateV2Natives
    8 Blake2b256Native
    9 ResourceGroups
    10 MultisigAccounts
    11 DelegationPools
    12 CryptographyAlgebraNatives
    13 Bls12381Structures
    14 Ed25519PubkeyValidateReturnFalseWrongLength
    15 StructConstructors
    16 PeriodicalRewardRateDecrease
    17 PartialGovernanceVoting
    18 SignatureCheckerV2
    19 StorageSlotMetadata
    20 ChargeInvariantViolation
    21 DelegationPoolPartialGovernanceVoting
    22 GasPayerEnabled
    23 AptosUniqueIdentifiers
    24 BulletproofsNatives
    25 SignerNativeFormatFix
    26 ModuleEvent
    27 EmitFeeStatement
    28 StorageDeletionRefund
    29 SignatureCheckerV2ScriptFix
    30 AggregatorV2Api
    31 SaferResourceGroups
    32 SaferMetadata
    33 SingleSenderAuthenticator
    34 SponsoredAutomaticAccountV1Creation
    35 FeePayerAccountOptional
    36 AggregatorV2DelayedFields
    37 ConcurrentTokenV2
    38 LimitMaxIdentifierLength
    39 OperatorBeneficiaryChange
    40 VmBinaryFormatV7
    41 ResourceGroupsSplitInVmChangeSet
    42 CommissionChangeDelegationPool
    43 Bn254Structures
    44 WebauthnSignature
    45 DeprecatedReconfigureWithDkg
    46 KeylessAccounts
    47 KeylessButZklessAccounts
    48 DeprecatedRemoveDetailedErrorFromHash
    49 JwkConsensus
    50 ConcurrentFungibleAssets
    51 RefundableBytes
    52 ObjectCodeDeployment
    53 MaxObjectNestingCheck
    54 KeylessAccountsWithPasskeys
    55 MultisigV2Enhancement
    56 DelegationPoolAllowlisting
    57 ModuleEventMigration
    58 RejectUnstableBytecode
    59 TransactionContextExtension
    60 CoinToFungibleAssetMigration
    61 PrimaryAptFungibleStoreAtUserAddress
    62 ObjectNativeDerivedAddress
    63 DispatchableFungibleAsset
    64 NewAccountsDefaultToFaAptStore
    65 OperationsDefaultToFaAptStore
    66 AggregatorV2IsAtLeastApi
    67 ConcurrentFungibleBalance
    68 DefaultToConcurrentFungibleBalance
    69 LimitVmTypeSize
    70 AbortIfMultisigPayloadMismatch
    71 DisallowUserNatives
    72 AllowSerializedScriptArgs
    73 UseCompatibilityCheckerV2
    74 EnableEnumTypes
    75 EnableResourceAccessControl
    76 RejectUnstableBytecodeForScript
    77 FederatedKeyless
    78 TransactionSimulationEnhancement
    79 CollectionOwner
    80 NativeMemoryOperations
    81 EnableLoaderV2
    82 DisallowInitModuleToPublishModules
    83 EnableCallTreeAndInstructionVmCache
    84 PermissionedSigner
    85 AccountAbstraction
    86 VmBinaryFormatV8
    87 BulletproofsBatchNatives
    88 DerivableAccountAbstraction
    89 EnableFunctionValues
    90 NewAccountsDefaultToFaStore
    91 DefaultAccountResource
    92 JwkConsensusPerKeyMode
    93 TransactionPayloadV2
    94 OrderlessTransactions
    95 EnableLazyLoading
    96 CalculateTransactionFeeForDistribution
    97 DistributeTransactionFee
    98 MonotonicallyIncreasingCounter
    99 EnableCaptureOption
    100 EnableTrustedCode
    101 EnableEnumOption
    102 VmBinaryFormatV9
    103 EnableFrameworkForOption
    104 SessionContinuation
    105 EnableFunctionReflection
    106 VmBinaryFormatV10
    107 SlhDsaSha2128sSignature
    108 EncryptedTransactions
    109 PublicStructEnumArgs
    110 MultisigScript
    111 TransactionLimits
    112 VersionedTransactionValidation
    113 StorageSlotNatives
    114 AllowFriendEntryVisibilityDowngrade
    115 MultisigTimelock
    116 HotnessInEpilogue
    117 TransactionInfoV1
    118 TradingNative
    119 NativePosition
    120 NativeOrderbook
    121 NativeCollateral
    122 ComputeTradingNativeStateRoots
    123 HotStateRootInTxnInfo
}

/// `0x1::features::Features`: one bit a flag, lowest bit first.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Features(#[serde(with = "serde_bytes")] Vec<u8>);

impl Features {
    /// Wraps the bit set as the chain stores it.
    pub fn from_bits(bits: Vec<u8>) -> Self {
        Self(bits)
    }

    /// The bit set as the chain stores it.
    pub fn bytes(&self) -> &[u8] {
        &self.0
    }

    /// Whether the flag is on.
    #[inline]
    pub fn is_enabled(&self, feature: Feature) -> bool {
        self.has_bit(feature as usize)
    }

    /// Whether the flag with this number is on, named here or not.
    #[inline]
    pub fn has_bit(&self, bit: usize) -> bool {
        self.0
            .get(bit / 8)
            .is_some_and(|byte| byte >> (bit % 8) & 1 == 1)
    }

    /// Turns the flag on.
    pub fn enable(&mut self, feature: Feature) {
        let bit = feature as usize;
        self.0.resize(self.0.len().max(bit / 8 + 1), 0);
        self.0[bit / 8] |= 1 << (bit % 8);
    }

    /// Turns the flag off.
    pub fn disable(&mut self, feature: Feature) {
        let bit = feature as usize;
        if let Some(byte) = self.0.get_mut(bit / 8) {
            *byte &= !(1 << (bit % 8));
        }
    }

    /// The numbers of the flags that are on but have no [`Feature`].
    pub fn unknown_bits(&self) -> impl Iterator<Item = usize> + '_ {
        let known = |bit: usize| Feature::ALL.iter().any(|&feature| feature as usize == bit);
        (0..self.0.len() * 8).filter(move |&bit| self.has_bit(bit) && !known(bit))
    }
}

impl FromIterator<Feature> for Features {
    fn from_iter<I: IntoIterator<Item = Feature>>(flags: I) -> Self {
        let mut features = Self::default();
        for flag in flags {
            features.enable(flag);
        }
        features
    }
}
