//! End-to-end tests of MonoMove.
