//! A state view that dawdles and fails.

use monomove::{
    StateError, StateView,
    ledger::{StateKey, StateSnapshot, StateValue},
};
use std::{thread, time::Duration};

#[derive(Clone, Copy)]
pub enum Fault {
    Error,
    Panic,
}

/// Treats each key by a digest of it and `salt`, so a seed picks the same keys in every process.
pub struct UnreliableView<'a> {
    pub state: &'a StateSnapshot,
    pub salt: u64,
    pub fault: Option<Fault>,
}

impl StateView for UnreliableView<'_> {
    fn get(&self, key: &StateKey) -> Result<Option<StateValue>, StateError> {
        let bytes = key
            .address()
            .into_iter()
            .flat_map(|address| address.0)
            .chain(key.payload().iter().copied());
        let digest = bytes.fold(self.salt, |digest, byte| {
            (digest ^ u64::from(byte)).wrapping_mul(0x9e37_79b9_7f4a_7c15)
        });
        match (digest >> 58, self.fault) {
            (0, Some(Fault::Error)) => return Err(StateError::new("an injected error")),
            // Unwinds as a panic does, without the message on the terminal.
            (0, Some(Fault::Panic)) => std::panic::resume_unwind(Box::new("an injected panic")),
            (1, _) => thread::sleep(Duration::from_micros(30)),
            (2..16, _) => thread::yield_now(),
            _ => {}
        }
        Ok(self.state.get(key).cloned())
    }
}
