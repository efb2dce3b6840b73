//! The native functions of the Aptos framework.
