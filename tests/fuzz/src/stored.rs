//! A few finished histories, whose stored values the target `stored_value` replaces.

use monomove::ledger::{StateKey, TransactionOutput};
use monomove::{Error, ExecutorConfig};
use monomove_tests::histories::{FinishedHistory, History, Runner, World};

const HISTORIES: u64 = 6;

pub struct StoredValues {
    pub runner: Runner,
    histories: Vec<FinishedHistory>,
}

impl StoredValues {
    /// Always the same histories, on an executor with these settings.
    pub fn new(config: ExecutorConfig) -> Self {
        let world = World::sandbox();
        let mut faucet = World::faucet();
        let mut runner = Runner::new(world.state.clone(), config);
        let histories = (0..HISTORIES)
            .map(|seed| History::generate(world, seed, &mut faucet))
            .map(|history| FinishedHistory::run(history, &mut runner).expect("it runs"))
            .collect();
        Self { runner, histories }
    }

    /// Each slot that a history has written. An input's first byte is an index into these.
    pub fn slots(&self) -> impl Iterator<Item = &StateKey> {
        self.histories.iter().flat_map(|history| &history.slots)
    }

    /// What the survey of the slot's history gives with `bytes` in the slot, if there is such a slot.
    pub fn survey(
        &mut self,
        slot: u8,
        bytes: &[u8],
    ) -> Option<Result<Vec<TransactionOutput>, Error>> {
        let key = self.slots().nth(slot.into())?.clone();
        let history = self.histories.iter().find(|it| it.slots.contains(&key))?;
        Some(history.survey_with(&mut self.runner, &key, bytes))
    }
}
