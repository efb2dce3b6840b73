//! The monomove command: replay, time and inspect Aptos blocks.
