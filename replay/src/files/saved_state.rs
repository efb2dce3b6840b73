//! A state from a file, which may hold only a part of its chain's.

use crate::values::Slots;
use anyhow::{Result, ensure};
use monomove::{
    StateError, StateView,
    ledger::{StateKey, StateSnapshot, StateValue},
};
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;

/// No plain state starts so: its second byte would be a kind of key that does not exist.
pub(super) const CAPTURE_MAGIC: [u8; 15] = *b"monomove-state\n";
/// Version 1 was a plain state, which could not tell an empty slot from one that was never read.
const CAPTURE_VERSION: u8 = 2;

/// The slots that a captured range used, as they were before it. Its BCS is the capture's `state`.
#[derive(Serialize, Deserialize)]
pub(crate) struct CaptureState {
    magic: [u8; 15],
    version: u8,
    values: StateSnapshot,
    empty: BTreeSet<StateKey>,
}

impl Default for CaptureState {
    fn default() -> Self {
        Self {
            magic: CAPTURE_MAGIC,
            version: CAPTURE_VERSION,
            values: StateSnapshot::default(),
            empty: BTreeSet::new(),
        }
    }
}

impl CaptureState {
    pub(crate) fn add(&mut self, key: StateKey, slot: Option<StateValue>) {
        if let Some(value) = slot {
            self.values.insert(key, value);
        } else {
            self.empty.insert(key);
        }
    }

    pub(super) fn check_version(start: &[u8]) -> Result<()> {
        if let Some(&version) = start.get(CAPTURE_MAGIC.len()) {
            ensure!(
                version == CAPTURE_VERSION,
                "it is of version {version}; this program reads version {CAPTURE_VERSION}"
            );
        }
        Ok(())
    }
}

/// A state from a file. One that is partial reads a slot that it does not know as empty, and notes
/// the read for [`Slots::take_unknown_reads`].
pub struct SavedState {
    values: StateSnapshot,
    /// The slots that are known to be empty; `None` if all that have no value are.
    empty: Option<BTreeSet<StateKey>>,
    unknown_reads: Mutex<BTreeSet<StateKey>>,
}

impl SavedState {
    /// A state in which every other slot is empty.
    pub fn whole(values: StateSnapshot) -> Self {
        Self {
            values,
            empty: None,
            unknown_reads: Mutex::default(),
        }
    }

    /// A state of which nothing else is known, as a read set is to any but its own block.
    pub fn partial(values: StateSnapshot) -> Self {
        Self {
            empty: Some(BTreeSet::new()),
            ..Self::whole(values)
        }
    }

    /// The slots that have a value.
    pub fn values(&self) -> &StateSnapshot {
        &self.values
    }

    /// The slots that have a value.
    pub fn into_values(self) -> StateSnapshot {
        self.values
    }
}

impl From<CaptureState> for SavedState {
    fn from(captured: CaptureState) -> Self {
        Self {
            empty: Some(captured.empty),
            ..Self::whole(captured.values)
        }
    }
}

impl StateView for SavedState {
    fn get(&self, key: &StateKey) -> Result<Option<StateValue>, StateError> {
        let value = self.values.get(key);
        if value.is_none()
            && self
                .empty
                .as_ref()
                .is_some_and(|empty| !empty.contains(key))
        {
            self.unknown_reads.lock().insert(key.clone());
        }
        Ok(value.cloned())
    }
}

impl Slots for SavedState {
    fn find(&self, test: &dyn Fn(&[u8]) -> bool) -> Vec<(StateKey, StateValue)> {
        self.values.find(test)
    }

    fn take_unknown_reads(&self) -> Vec<StateKey> {
        std::mem::take(&mut *self.unknown_reads.lock())
            .into_iter()
            .collect()
    }
}

/// A warning, if a run read slots that its file does not know.
pub fn unknown_reads_warning(keys: &[StateKey]) -> Option<String> {
    const NAMED: usize = 3;
    let names: Vec<_> = keys.iter().take(NAMED).map(ToString::to_string).collect();
    let more = match keys.len() {
        0 => return None,
        1..=NAMED => String::new(),
        count => format!(" and {} more", count - NAMED),
    };
    Some(format!(
        "warning: the result may be wrong: the file holds only part of the state, and what it does not know was read as empty: {}{more}",
        names.join(", ")
    ))
}
