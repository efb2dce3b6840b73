//! Aptos's wire types, hashes, on-chain configs and signature checks.
