//! States in which one of a history's values is damaged.

use std::collections::BTreeSet;

use fastrand::Rng;
use monomove::Error;
use monomove::ledger::{Path, StateKey, StateValue, Transaction, TransactionOutput};

use super::comparison::Runner;
use super::history::History;

/// A history that has run, but for its survey.
pub struct FinishedHistory {
    /// The owner's resources and groups of its own types, and all rows of tables.
    pub slots: Vec<StateKey>,
    pub survey: Vec<Transaction>,
}

impl FinishedHistory {
    pub fn run(history: History, runner: &mut Runner) -> Result<Self, Error> {
        let mut written = BTreeSet::new();
        for block in &history.blocks {
            for output in runner.commit(block)? {
                written.extend(output.write_set().iter().map(|(key, _)| key.clone()));
            }
        }
        let is_own = |key: &StateKey| match key.path() {
            Some(Path::Resource(tag) | Path::ResourceGroup(tag)) => {
                tag.address == history.owner && key.address() == Some(history.owner)
            }
            Some(_) => false,
            None => true,
        };
        let slots = written
            .into_iter()
            .filter(|key| is_own(key) && runner.state.get(key).is_some());
        Ok(Self {
            slots: slots.collect(),
            survey: history.survey,
        })
    }

    /// One of the slots, and its bytes with a small fault.
    pub fn damage(&self, runner: &Runner, rng: &mut Rng) -> Option<(StateKey, Vec<u8>)> {
        let key = rng.choice(&self.slots)?;
        let mut bytes = runner.state.get(key)?.bytes().to_vec();
        let at = rng.choice(0..bytes.len())?;
        match rng.u32(..10) {
            0 => bytes.truncate(at),
            1 => bytes.insert(at, rng.u8(..)),
            2 => bytes[at] = bytes[at].wrapping_add(1),
            3 => bytes[at] = bytes[at].wrapping_sub(1),
            _ => bytes[at] ^= 1 << rng.u32(..8),
        }
        Some((key.clone(), bytes))
    }

    /// Runs the survey with `bytes` in the slot `key`, and puts the true value back.
    pub fn survey_with(
        &self,
        runner: &mut Runner,
        key: &StateKey,
        bytes: &[u8],
    ) -> Result<Vec<TransactionOutput>, Error> {
        let sound = runner.state.remove(key).expect("the slot has a value");
        let (_, metadata) = sound.clone().into_parts();
        let damaged = StateValue::new(bytes.to_vec().into(), metadata);
        runner.state.insert(key.clone(), damaged);
        let outputs = runner.try_out(&self.survey);
        runner.state.insert(key.clone(), sound);
        outputs
    }
}
