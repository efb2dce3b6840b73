//! The chain's limits on keyless signers.

use serde::{Deserialize, Serialize};

/// The chain's clock type holds no later second.
pub(super) const LAST_SECOND: u64 = i64::MAX as u64;

/// `0x1::keyless_account::Configuration`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct KeylessSettings {
    pub(super) recovery_audiences: Vec<String>,
    pub(super) max_signers: u16,
    pub(super) max_lifetime_secs: u64,
    pub(super) prover_key: Option<Vec<u8>>,
    pub(super) max_ephemeral_key_bytes: u16,
    pub(super) max_issuer_bytes: u16,
    pub(super) max_extra_field_bytes: u16,
    pub(super) max_header_bytes: u32,
}
