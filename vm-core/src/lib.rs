//! The monomorphizing re-compiler and interpreter for Move, with exact gas.
