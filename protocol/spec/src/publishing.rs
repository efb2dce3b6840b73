//! What a package must satisfy to be published.

use monomove_bytecode::UpgradeRules;
use monomove_ledger::config::{ChainId, Feature, TimedFeature};

use crate::configs::ChainConfigs;
use crate::prices::Prices;

/// Which functions named `init_module` are accepted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum InitializerCheck {
    /// A generic one is not run. Any other must be private, take only signers and return nothing,
    /// or it is a `VERIFICATION_ERROR`.
    Lenient,
    /// It must be private, not generic, take one signer and return nothing, or it is an
    /// `INVALID_INIT_MODULE`.
    Strict,
}

/// The rules of publishing, beyond the verifier's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PublishingSpec {
    /// Whether modules and scripts from an unstable compiler are refused.
    pub refuses_unstable_code: bool,
    /// The oldest version of bytecode that may be published.
    pub min_bytecode_version: u64,
    /// Whether a module's size with all its types written out has a limit.
    pub limits_expanded_size: bool,
    /// Whether structs may be groups or their members. Metadata must then be well formed.
    pub resource_groups: bool,
    /// Whether a published struct may never become a group or a member.
    pub freezes_group_attributes: bool,
    /// Whether structs may be marked as events.
    pub module_events: bool,
    /// What an upgrade must keep.
    pub upgrade: UpgradeRules,
    /// Which functions named `init_module` are accepted.
    pub initializers: InitializerCheck,
}

impl PublishingSpec {
    pub(crate) fn resolve(configs: &ChainConfigs, prices: &Prices) -> Self {
        Self {
            refuses_unstable_code: configs.chain_id == ChainId::MAINNET,
            min_bytecode_version: prices.txn("min_module_bytecode_version"),
            limits_expanded_size: configs.has(Feature::SaferMetadata),
            resource_groups: configs.has(Feature::ResourceGroups),
            freezes_group_attributes: configs.has(Feature::SaferResourceGroups),
            module_events: configs.has(Feature::ModuleEvent),
            upgrade: UpgradeRules {
                keep_friends: !configs.has(Feature::TreatFriendAsPrivate),
                keep_friend_entries: configs.has_begun(TimedFeature::EntryCompatibility),
                friend_may_become_private: configs
                    .has(Feature::AllowFriendEntryVisibilityDowngrade),
            },
            initializers: if configs.since(35) {
                InitializerCheck::Strict
            } else {
                InitializerCheck::Lenient
            },
        }
    }
}
