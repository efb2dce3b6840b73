//! Flat values of stored state, and the block memory manager.
