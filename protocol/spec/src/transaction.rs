//! Which transactions are admitted, how they begin and end, and how their failures are recorded.

use monomove_ledger::config::{Feature, TimedFeature};

use crate::configs::ChainConfigs;

/// The course of a transaction, and the end of its block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TransactionSpec {
    /// The kinds of signature and payload that are admitted.
    pub gates: Gates,
    /// The generation of the framework's prologue and epilogue.
    pub validation: Validation,
    /// How failures are recorded.
    pub status: StatusSpec,
    /// Which first transactions create their sender's account.
    pub account_creation: AccountCreation,
    /// How many slots the budget of such a transaction must cover.
    pub slots_of_new_account: u64,
    /// Whether the size that a transaction pays for includes its signatures.
    pub size_includes_authenticator: bool,
    /// Whether an epilogue that is not versioned is followed by the event that states the fee.
    pub emits_fee_statement: bool,
    /// Whether the deposits of deleted slots are paid back.
    pub refunds_deletions: bool,
    /// Whether the framework's options, objects and fixed-point numbers may be arguments.
    pub struct_constructors: bool,
    /// Whether any public struct or enum may be an argument.
    pub public_struct_arguments: bool,
    /// Whether a simulation checks that a multisig proposal is approved.
    pub simulation_checks_multisig: bool,
    /// Whether a multisig transaction without a payload offers no bytes, and not the BCS of an
    /// empty vector.
    pub absent_multisig_payload_is_empty: bool,
    /// Whether a block's epilogue lists what its proposers earned.
    pub pays_proposers: bool,
    /// Whether a block's epilogue lists the slots that become hot.
    pub hot_keys_in_epilogue: bool,
}

impl TransactionSpec {
    pub(crate) fn resolve(configs: &ChainConfigs) -> Self {
        let emits_fee_statement =
            configs.has(Feature::ModuleEvent) && configs.has(Feature::EmitFeeStatement);
        Self {
            gates: Gates::resolve(configs),
            validation: Validation::resolve(configs),
            status: StatusSpec::resolve(configs),
            account_creation: AccountCreation::resolve(configs),
            slots_of_new_account: if configs.has(Feature::NewAccountsDefaultToFaStore) {
                1
            } else {
                2
            },
            size_includes_authenticator: configs
                .has_begun(TimedFeature::UseFullTransactionSizeForGasCheck),
            emits_fee_statement,
            refunds_deletions: emits_fee_statement && configs.has(Feature::StorageDeletionRefund),
            struct_constructors: configs.has(Feature::StructConstructors),
            public_struct_arguments: configs.has(Feature::PublicStructEnumArgs),
            simulation_checks_multisig: configs.has(Feature::TransactionSimulationEnhancement),
            absent_multisig_payload_is_empty: configs.has(Feature::AbortIfMultisigPayloadMismatch),
            pays_proposers: configs.has(Feature::CalculateTransactionFeeForDistribution),
            hot_keys_in_epilogue: configs.has(Feature::HotnessInEpilogue),
        }
    }
}

/// What a transaction may use. One that uses anything else fails with `FEATURE_UNDER_GATING`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Gates {
    /// The authenticator that wraps any one account.
    pub single_sender: bool,
    /// Passkeys.
    pub webauthn: bool,
    /// Post-quantum signatures.
    pub slh_dsa: bool,
    /// Accounts that authenticate through a Move function.
    pub abstracted_accounts: bool,
    /// Those whose address is derived from that function.
    pub derivable_accounts: bool,
    /// The payload that carries extra settings.
    pub payload_v2: bool,
    /// A nonce in place of a sequence number.
    pub orderless: bool,
    /// Encrypted payloads.
    pub encrypted: bool,
    /// A script as the proposal of a multisig account.
    pub multisig_scripts: bool,
    /// Limits raised on the strength of a stake.
    pub raised_limits: bool,
    /// A script's arguments given as BCS.
    pub serialized_script_arguments: bool,
}

impl Gates {
    fn resolve(configs: &ChainConfigs) -> Self {
        Self {
            single_sender: configs.has(Feature::SingleSenderAuthenticator),
            webauthn: configs.has(Feature::WebauthnSignature),
            slh_dsa: configs.has(Feature::SlhDsaSha2128sSignature),
            abstracted_accounts: configs.has(Feature::AccountAbstraction),
            derivable_accounts: configs.has(Feature::DerivableAccountAbstraction),
            payload_v2: configs.has(Feature::TransactionPayloadV2),
            orderless: configs.has(Feature::OrderlessTransactions),
            encrypted: configs.has(Feature::EncryptedTransactions),
            multisig_scripts: configs.has(Feature::MultisigScript),
            raised_limits: configs.has(Feature::TransactionLimits)
                && configs.has(Feature::VersionedTransactionValidation),
            serialized_script_arguments: configs.has(Feature::AllowSerializedScriptArgs),
        }
    }

    /// Whether any account may authenticate through Move code.
    pub fn has_abstraction(&self) -> bool {
        self.abstracted_accounts || self.derivable_accounts
    }
}

/// A generation of the functions in `0x1::transaction_validation`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Validation {
    /// A prologue each for a lone sender, several signers and a fee payer.
    BySender {
        /// The `_extended` functions, which are told whether they serve a simulation.
        extended: bool,
    },
    /// One prologue that takes signers, and one more for a fee payer.
    Unified {
        /// The `_v2` functions, which know of orderless transactions.
        orderless: bool,
    },
    /// One prologue and one epilogue, whose details are one enum.
    Versioned,
}

impl Validation {
    fn resolve(configs: &ChainConfigs) -> Self {
        if configs.has(Feature::VersionedTransactionValidation) {
            Self::Versioned
        } else if Gates::resolve(configs).has_abstraction() {
            Self::Unified {
                orderless: configs.has(Feature::TransactionPayloadV2),
            }
        } else {
            Self::BySender {
                extended: configs.has(Feature::TransactionSimulationEnhancement),
            }
        }
    }
}

/// Which transactions with the sequence number zero create their sender's `Account`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AccountCreation {
    /// None.
    Never,
    /// Those with a fee payer.
    Sponsored,
    /// All. One whose gas is free need not cover the account.
    Always,
}

impl AccountCreation {
    fn resolve(configs: &ChainConfigs) -> Self {
        if configs.has(Feature::DefaultAccountResource) {
            Self::Always
        } else if configs.has(Feature::SponsoredAutomaticAccountV1Creation) {
            Self::Sponsored
        } else {
            Self::Never
        }
    }
}

/// How a failure becomes the status that the chain records.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct StatusSpec {
    /// Whether an abort keeps its message, and is named by its whole code before its reason.
    pub abort_messages: bool,
    /// Whether a value that is too deep is a miscellaneous error, which has no place.
    pub value_depth_is_miscellaneous: bool,
    /// The same for passing the memory quota.
    pub memory_limit_is_miscellaneous: bool,
    /// Whether a transaction that breaks an invariant of the VM pays, and is not discarded.
    pub keeps_invariant_violations: bool,
}

impl StatusSpec {
    fn resolve(configs: &ChainConfigs) -> Self {
        Self {
            abort_messages: configs.has(Feature::VmBinaryFormatV10),
            value_depth_is_miscellaneous: configs.has(Feature::EnableFunctionValues),
            memory_limit_is_miscellaneous: configs.since(42),
            keeps_invariant_violations: configs.has(Feature::ChargeInvariantViolation),
        }
    }
}
