//! A type tag's BCS is canonical, and its text reads back as the same tag.

#![no_main]

use monomove_bytecode::TypeTag;
use monomove_ledger::{decode, encode};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(tag) = decode::<TypeTag>(bytes) {
        assert_eq!(encode(&tag).ok().as_deref(), Some(bytes));
        // Names in BCS are not validated, so this text may be anything.
        let _ = tag.to_string().parse::<TypeTag>();
    }
    if let Some(tag) = str::from_utf8(bytes)
        .ok()
        .and_then(|text| text.parse::<TypeTag>().ok())
    {
        assert_eq!(tag.to_string().parse().ok(), Some(tag));
    }
});
