//! A text assembler for Move bytecode.
