//! What is known of the releases after the AptosVM that MonoMove was compared with.
//!
//! It comes from release notes and public source. No output under it has been compared.

use monomove_ledger::config::ChainId;

use crate::configs::ChainConfigs;

/// The newest gas version that has been compared with AptosVM.
pub(crate) const LAST_PROVEN_VERSION: u64 = 54;

/// A gas parameter of a later release.
pub(crate) struct UnprovenPrice {
    pub name: &'static str,
    /// The first gas version that was released with it.
    pub since: u64,
    /// Whether its rule is implemented.
    pub is_applied: bool,
}

const fn applied(since: u64, name: &'static str) -> UnprovenPrice {
    UnprovenPrice {
        name,
        since,
        is_applied: true,
    }
}

const fn unapplied(since: u64, name: &'static str) -> UnprovenPrice {
    UnprovenPrice {
        name,
        since,
        is_applied: false,
    }
}

pub(crate) const PRICES: &[UnprovenPrice] = &[
    applied(
        54,
        "aptos_framework.init.get_caller_address_and_module_id.base",
    ),
    applied(
        54,
        "aptos_framework.transaction_context.is_multisig_payload_txn.base",
    ),
    applied(
        54,
        "aptos_framework.transaction_context.is_orderless_txn.base",
    ),
    applied(54, "move_stdlib.string.index_of.per_byte"),
    applied(54, "move_stdlib.string.is_char_boundary.per_byte"),
    unapplied(54, "misc.abs_val.closure_per_ty_tag_unit"),
    unapplied(54, "misc.abs_val.closure_v2"),
    applied(55, "misc.value_traversal.base"),
    applied(55, "misc.value_traversal.per_abs_val_unit"),
    applied(55, "txn.min_module_bytecode_version"),
    unapplied(55, "instr.pack_closure.per_abs_val_unit"),
    unapplied(55, "misc.abs_val.closure_per_captured_layout_byte"),
    unapplied(55, "txn.high_limit_txn_excess_price_multiplier"),
];

/// A feature flag of a later release, by its number. Those that no rule asks for only steer the
/// framework's Move code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum UnprovenFlag {
    GasRefundFaMint = 124,
    FunctionValueDispatch = 125,
    DisableClosureBcsSerialization = 126,
    LazyModuleInitialization = 127,
    CheckFunctionTypeAbilities = 129,
}

impl UnprovenFlag {
    const ALL: [Self; 5] = [
        Self::GasRefundFaMint,
        Self::FunctionValueDispatch,
        Self::DisableClosureBcsSerialization,
        Self::LazyModuleInitialization,
        Self::CheckFunctionTypeAbilities,
    ];

    pub fn numbered(bit: usize) -> Option<Self> {
        Self::ALL.into_iter().find(|flag| *flag as usize == bit)
    }

    pub fn is_on(self, configs: &ChainConfigs) -> bool {
        configs.features.has_bit(self as usize)
    }
}

/// The day, in Unix seconds, on which a chain began the first dated rule of a later release.
pub(crate) fn first_dated_rule(chain: ChainId) -> Option<u64> {
    match chain {
        ChainId::MAINNET => Some(1_785_283_200),
        ChainId::TESTNET => Some(1_784_851_200),
        _ => None,
    }
}
