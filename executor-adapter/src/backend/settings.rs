//! What an operator writes in a node's execution config.

use crate::{DigestKey, ExecutorConfig};
use serde::{Deserialize, Serialize};
use std::path::PathBuf;

const MEBIBYTE: usize = 1 << 20;

/// Whose outputs a node commits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Backend {
    /// The node's own executor alone.
    #[default]
    #[serde(rename = "aptos_vm")]
    AptosVm,
    /// Both run. The node's own outputs are committed, and each difference is reported.
    #[serde(rename = "shadow")]
    Shadow,
    /// MonoMove's outputs are committed. A block that it cannot finish runs on the node's own
    /// executor.
    #[serde(rename = "monomove")]
    MonoMove,
}

/// What MonoMove may use in a node. Nothing that an operator writes here changes an output.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Settings {
    /// Worker threads. Zero means as many as the node's own executor has.
    pub threads: usize,
    /// The memory of one block, in MiB.
    pub block_memory_mib: usize,
    /// The memory of the values that are kept between blocks, in MiB.
    pub storage_cache_mib: usize,
    /// The memory of compiled code, in MiB.
    pub code_cache_mib: usize,
    /// The folder in which [`Backend::Shadow`] saves blocks that differ or fail. Without one they
    /// are only logged.
    pub save_to: Option<PathBuf>,
    /// The most blocks that one process saves, so that a fault in every block cannot fill the disk.
    pub save_at_most: u64,
    /// How many blocks may wait for [`Backend::Shadow`] to compare them; further ones are skipped.
    /// At zero, each is compared before the node gets its outputs.
    pub shadow_queue: usize,
    /// The digest key that the node's own executor has. The node fills it in, not the operator.
    #[serde(skip)]
    pub digest_key: DigestKey,
}

impl Default for Settings {
    fn default() -> Self {
        let executor = ExecutorConfig::default();
        Self {
            threads: 0,
            block_memory_mib: executor.block_memory / MEBIBYTE,
            storage_cache_mib: executor.storage_cache_memory / MEBIBYTE,
            code_cache_mib: executor.code_memory / MEBIBYTE,
            save_to: None,
            save_at_most: 100,
            shadow_queue: 8,
            digest_key: DigestKey::default(),
        }
    }
}

impl Settings {
    /// The executor that these settings describe, in a node whose own executor has `node_threads`
    /// threads.
    pub fn executor_config(&self, node_threads: usize) -> ExecutorConfig {
        ExecutorConfig {
            threads: if self.threads == 0 {
                node_threads.max(1)
            } else {
                self.threads
            },
            block_memory: self.block_memory_mib.saturating_mul(MEBIBYTE),
            storage_cache_memory: self.storage_cache_mib.saturating_mul(MEBIBYTE),
            code_memory: self.code_cache_mib.saturating_mul(MEBIBYTE),
            digest_key: self.digest_key,
            ..ExecutorConfig::default()
        }
    }
}
