//! The first byte picks a slot, and the rest are its value. Transactions that use it give outputs or
//! a refusal, and the same outputs on fast code as on precise, checked code.

#![no_main]

use std::cell::RefCell;

use monomove::{Error, ExecutorConfig};
use monomove_fuzz::stored::StoredValues;

thread_local! {
    static CHAINS: RefCell<[StoredValues; 2]> = RefCell::new([false, true].map(|is_careful| {
        let mut config = ExecutorConfig::default();
        config.precise = is_careful;
        config.checked = is_careful;
        StoredValues::new(config)
    }));
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((&slot, value)) = bytes.split_first() else {
        return;
    };
    let [fast, careful] = CHAINS.with_borrow_mut(|chains| {
        chains.each_mut().map(|it| match it.survey(slot, value)? {
            Ok(outputs) => Some(outputs),
            Err(Error::Unsupported(_) | Error::Fatal { .. }) => None,
            Err(error) => panic!("{error}"),
        })
    });
    if let (Some(fast), Some(careful)) = (fast, careful) {
        assert!(fast == careful, "fast and precise code differ");
    }
});
