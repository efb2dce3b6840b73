//! Work beside execution that every core can share: checking signatures and hashing outputs.

use rayon::{ThreadPool, ThreadPoolBuilder, prelude::*};
use std::sync::LazyLock;

/// Fewer items than this take less time than waking another thread for them.
const MIN_SHARE: usize = 8;

/// `None` if the system has no threads to give, in which case the caller does all the work.
static POOL: LazyLock<Option<ThreadPool>> = LazyLock::new(|| ThreadPoolBuilder::new().build().ok());

/// Maps the items on all cores, and keeps their order.
pub(crate) fn map<T: Send, R: Send>(items: Vec<T>, work: impl Fn(T) -> R + Sync) -> Vec<R> {
    if items.len() >= 2 * MIN_SHARE
        && let Some(pool) = &*POOL
    {
        let work = &work;
        return pool.install(|| {
            items
                .into_par_iter()
                .with_min_len(MIN_SHARE)
                .map(work)
                .collect()
        });
    }
    items.into_iter().map(work).collect()
}
