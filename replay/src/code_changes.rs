//! Which writes outdate what an executor keeps under `BlockConfig::same_code`.

use monomove::ledger::{KeyKind, StateKey, WriteSet, config::*};
use std::sync::LazyLock;

static SETTINGS: LazyLock<[StateKey; 10]> = LazyLock::new(|| {
    [
        AllowCustomMaxGasFlag::key(),
        ApprovedExecutionHashes::key(),
        ChainId::key(),
        Configuration::key(),
        ExecutionConfig::key(),
        Features::key(),
        GasSchedule::key(),
        RequiredGasDeposit::key(),
        StorageGas::key(),
        StateKey::framework_group("keyless_account", "Group"),
    ]
});

/// The slots that the executor reads for its own rules.
pub(crate) fn settings() -> &'static [StateKey] {
    &*SETTINGS
}

/// Whether a module or a setting of the chain is written.
pub(crate) fn changes_code(writes: &WriteSet) -> bool {
    writes
        .iter()
        .any(|(key, _)| key.kind() == KeyKind::Module || SETTINGS.contains(key))
}
