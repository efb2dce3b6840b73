//! Any bytes are refused or read as a transaction, which is written back the same and has its signatures checked.

#![no_main]

use monomove_ledger::{CheckedTransaction, Transaction, decode, encode};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(transaction) = decode::<Transaction>(bytes) else {
        return;
    };
    // Some keys and maps have several encodings, so it is the second writing that must equal the first.
    let written = encode(&transaction).expect("what was read can be written");
    let again: Transaction = decode(&written).expect("what was written can be read");
    assert_eq!(encode(&again).ok(), Some(written));
    let _ = CheckedTransaction::check(transaction).committed_hash();
});
