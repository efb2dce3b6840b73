//! A Block-STM scheduler and multi-version map with deferred updates.
