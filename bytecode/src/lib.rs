//! Move's names, type tags, status codes, binary format and verifier.
