//! States whose slots can be searched.

use monomove::{
    StateError, StateView, StorageUsage,
    ledger::{StateKey, StateKeyMap, StateSnapshot, StateValue, WriteSet},
};

/// A state whose slots can be searched, which is the only way to learn the type of a table's
/// entries.
pub trait Slots: StateView {
    /// The slots at hand whose values pass `test`.
    fn find(&self, test: &dyn Fn(&[u8]) -> bool) -> Vec<(StateKey, StateValue)>;

    /// The slots that were read as empty, since the last call, only because the state is partial.
    fn take_unknown_reads(&self) -> Vec<StateKey> {
        Vec::new()
    }
}

impl Slots for StateSnapshot {
    fn find(&self, test: &dyn Fn(&[u8]) -> bool) -> Vec<(StateKey, StateValue)> {
        self.iter()
            .filter(|(_, value)| test(value.bytes()))
            .map(|(key, value)| (key.clone(), value.clone()))
            .collect()
    }
}

/// Slots that stand in for those of a state, which is not copied.
#[derive(Clone, Debug, Default)]
pub struct Overlay(StateKeyMap<Option<StateValue>>);

impl Overlay {
    /// Gives a slot a value, or empties it.
    pub fn set(&mut self, key: StateKey, slot: Option<StateValue>) {
        self.0.insert(key, slot);
    }

    /// Lets the state's own slot show again.
    pub fn unset(&mut self, key: &StateKey) {
        self.0.remove(key);
    }

    /// Makes a transaction's writes.
    pub fn apply(&mut self, writes: &WriteSet) {
        for (key, op) in writes.iter() {
            self.set(key.clone(), op.value().cloned());
        }
    }

    /// The state that these slots make of `base`.
    pub fn over<'a>(&'a self, base: &'a dyn Slots) -> Overlaid<'a> {
        Overlaid {
            overlay: self,
            base,
        }
    }
}

/// A state under an [`Overlay`].
#[derive(Clone, Copy)]
pub struct Overlaid<'a> {
    overlay: &'a Overlay,
    base: &'a dyn Slots,
}

impl StateView for Overlaid<'_> {
    #[inline]
    fn get(&self, key: &StateKey) -> Result<Option<StateValue>, StateError> {
        match self.overlay.0.get(key) {
            Some(slot) => Ok(slot.clone()),
            None => self.base.get(key),
        }
    }

    fn usage(&self) -> Result<StorageUsage, StateError> {
        self.base.usage()
    }
}

impl Slots for Overlaid<'_> {
    fn find(&self, test: &dyn Fn(&[u8]) -> bool) -> Vec<(StateKey, StateValue)> {
        let mut found = self.base.find(test);
        found.retain(|(key, _)| !self.overlay.0.contains_key(key));
        for (key, slot) in &self.overlay.0 {
            if let Some(value) = slot.as_ref().filter(|value| test(value.bytes())) {
                found.push((key.clone(), value.clone()));
            }
        }
        found
    }

    fn take_unknown_reads(&self) -> Vec<StateKey> {
        self.base.take_unknown_reads()
    }
}
