//! A block executor for Aptos that returns the same bytes as AptosVM, many times faster.
