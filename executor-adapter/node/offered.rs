//! Views of the state that outlive a block's execution, so that it can be compared later.

use aptos_types::state_store::{
    StateView, StateViewId, StateViewResult, TStateView, state_key::StateKey,
    state_slot::StateSlot, state_storage_usage::StateStorageUsage, state_value::StateValue,
};
use parking_lot::Mutex;
use std::collections::VecDeque;

/// A view that no block takes keeps its version of the state alive, so only so many are held.
const MOST_OFFERED: usize = 4;

static OFFERED: Mutex<VecDeque<OwnedView>> = Mutex::new(VecDeque::new());

pub(crate) struct OwnedView(Box<dyn StateView + Send + Sync>);

impl OwnedView {
    pub(crate) fn offer(view: impl StateView + Send + Sync + 'static) {
        let mut offered = OFFERED.lock();
        offered.retain(|earlier| earlier.0.id() != view.id());
        offered.truncate(MOST_OFFERED - 1);
        offered.push_front(Self(Box::new(view)));
    }

    /// The view that was offered under this id, if the id names one state.
    pub(crate) fn take(id: StateViewId) -> Option<Self> {
        if !matches!(
            id,
            StateViewId::BlockExecution { .. } | StateViewId::ChunkExecution { .. }
        ) {
            return None;
        }
        let mut offered = OFFERED.lock();
        let place = offered.iter().position(|view| view.0.id() == id)?;
        offered.remove(place)
    }
}

impl TStateView for OwnedView {
    type Key = StateKey;

    fn get_usage(&self) -> StateViewResult<StateStorageUsage> {
        self.0.get_usage()
    }

    fn next_version(&self) -> u64 {
        self.0.next_version()
    }

    fn get_state_slot(&self, key: &StateKey) -> StateViewResult<StateSlot> {
        self.0.get_state_slot(key)
    }

    fn get_state_value(&self, key: &StateKey) -> StateViewResult<Option<StateValue>> {
        self.0.get_state_value(key)
    }
}
