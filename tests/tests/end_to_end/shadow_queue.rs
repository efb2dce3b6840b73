//! `shadow` beside a host that goes on, and changing the backend of a live switch.

use monomove::{
    BlockConfig, Error, Executor, ExecutorConfig, StateView,
    backend::{
        Backend, Cause, Counters, DetachedBlock, HostBlock, Metrics, Outcome, Settings, Switch,
        catches_panics_here,
    },
    ledger::{CheckedTransaction, StateKey, StateSnapshot},
};
use monomove_sandbox::{Chain, Coin, calls};
use std::sync::{Arc, RwLock};

#[derive(Clone)]
struct OwnedChunk {
    begin: u64,
    transactions: Vec<CheckedTransaction>,
    state: Arc<StateSnapshot>,
    reference: Outcome,
    /// MonoMove cannot run while the test holds this for writing.
    gate: Arc<RwLock<()>>,
    after_monomove: fn(&mut Outcome),
}

impl OwnedChunk {
    /// The chain's next block, which is applied to it.
    fn next(chain: &mut Chain, gate: &Arc<RwLock<()>>) -> Self {
        let payload = calls::transfer(Coin::Silver, chain.accounts[1].address(), 5);
        let transfer = chain.accounts[0].sign(payload);
        let block = chain.block(vec![transfer]);
        let transactions: Vec<_> = block
            .transactions
            .into_iter()
            .map(CheckedTransaction::assume_valid)
            .collect();
        let mut executor = Executor::new(ExecutorConfig::default()).unwrap();
        let result = executor.execute_block(&transactions, &chain.state, &BlockConfig::default());
        let chunk = Self {
            begin: block.begin_version,
            transactions,
            state: Arc::new(chain.state.clone()),
            reference: Outcome::new(result.unwrap().outputs, None),
            gate: Arc::clone(gate),
            after_monomove: |_| {},
        };
        chain.apply(&chunk.reference.outputs);
        chunk
    }
}

impl HostBlock for OwnedChunk {
    type Output = Outcome;
    type Error = ();

    fn run_reference(&self) -> Result<Outcome, ()> {
        Ok(self.reference.clone())
    }

    fn detach(&self, _: &Result<Outcome, ()>) -> Option<DetachedBlock> {
        Some(DetachedBlock::new(self.clone()))
    }

    fn reference_reads(&self) -> Vec<StateKey> {
        Vec::new()
    }

    fn transactions(&self) -> Result<Vec<CheckedTransaction>, Error> {
        Ok(self.transactions.clone())
    }

    fn state(&self) -> &dyn StateView {
        &*self.state
    }

    fn config(&self) -> BlockConfig<'_> {
        BlockConfig::chunk(self.begin, self.begin + self.transactions.len() as u64)
    }

    fn run_monomove(&self, executor: &mut Executor) -> Result<Outcome, Error> {
        drop(self.gate.read());
        let block = executor.execute_block(&self.transactions, self.state(), &self.config())?;
        let mut outcome = Outcome::new(block.outputs, None);
        (self.after_monomove)(&mut outcome);
        Ok(outcome)
    }

    fn describe(&self, output: &Outcome) -> Result<Outcome, Error> {
        Ok(output.clone())
    }
}

fn shadow(queue: usize) -> (Switch, Metrics) {
    let mut settings = Settings::default();
    settings.shadow_queue = queue;
    let metrics = Metrics::default();
    (
        Switch::new(Backend::Shadow, settings, 1, metrics.clone()),
        metrics,
    )
}

fn queued_skipped_compared(metrics: &Metrics) -> [u64; 3] {
    let Counters {
        blocks_queued,
        blocks_skipped,
        blocks_compared,
        ..
    } = metrics.read();
    [blocks_queued, blocks_skipped, blocks_compared]
}

#[test]
fn the_host_does_not_wait_and_a_full_queue_skips_blocks() {
    let (switch, metrics) = shadow(2);
    let mut chain = Chain::new(2);
    let gate = Arc::new(RwLock::new(()));
    let closed = gate.write();
    for _ in 0..5 {
        let block = OwnedChunk::next(&mut chain, &gate);
        assert_eq!(switch.execute(&block), Ok(block.reference));
    }
    assert_eq!(queued_skipped_compared(&metrics), [2, 3, 0]);
    drop(closed);
    switch.wait_for_shadow();
    assert_eq!(queued_skipped_compared(&metrics), [0, 3, 2]);

    // The values cached before the gap are stale.
    switch
        .execute(&OwnedChunk::next(&mut chain, &gate))
        .unwrap();
    switch.wait_for_shadow();
    assert_eq!(queued_skipped_compared(&metrics), [0, 3, 3]);
    assert_eq!(metrics.read().differences, 0);
}

#[test]
fn without_a_queue_each_block_is_compared_at_once() {
    let (switch, metrics) = shadow(0);
    switch
        .execute(&OwnedChunk::next(&mut Chain::new(2), &Arc::default()))
        .unwrap();
    assert_eq!(queued_skipped_compared(&metrics), [0, 0, 1]);
}

#[test]
fn the_queue_reports_a_difference_and_outlives_a_panic() {
    let (switch, metrics) = shadow(8);
    let mut chain = Chain::new(2);
    let faults: [fn(&mut Outcome); 3] = [
        |outcome| outcome.outputs.truncate(1),
        |_| {
            if catches_panics_here() {
                std::panic::resume_unwind(Box::new("planted"));
            }
        },
        |_| {},
    ];
    for after_monomove in faults {
        let block = OwnedChunk {
            after_monomove,
            ..OwnedChunk::next(&mut chain, &Arc::default())
        };
        switch.execute(&block).unwrap();
    }
    switch.wait_for_shadow();
    assert_eq!(queued_skipped_compared(&metrics), [0, 0, 2]);
    assert_eq!(metrics.read().differences, 1);
    assert_eq!(metrics.read().fallbacks(Cause::Panic), 1);
}

#[test]
fn the_backend_changes_between_blocks_either_way() {
    let (switch, metrics) = shadow(8);
    let mut chain = Chain::new(2);
    for backend in [
        Backend::MonoMove,
        Backend::AptosVm,
        Backend::MonoMove,
        Backend::Shadow,
    ] {
        switch.reconfigure(backend, Settings::default());
        assert_eq!(switch.backend(), backend);
        let block = OwnedChunk::next(&mut chain, &Arc::default());
        assert_eq!(switch.execute(&block), Ok(block.reference));
    }
    switch.wait_for_shadow();
    assert_eq!(metrics.read().blocks_on_monomove, 2);
    assert_eq!(queued_skipped_compared(&metrics), [0, 0, 1]);
}

#[test]
fn the_dashboard_and_the_alerts_name_only_counters_that_exist() {
    let names: Vec<_> = Counters::default().samples().map(|it| it.name).collect();
    for text in [
        include_str!("../../../executor-adapter/node/monitoring/dashboard.json"),
        include_str!("../../../executor-adapter/node/monitoring/alerts.yml"),
    ] {
        let words = text.split(|letter: char| !letter.is_alphanumeric() && letter != '_');
        let used: Vec<_> = words
            .filter_map(|word| word.strip_prefix("monomove_"))
            .collect();
        assert!(used.contains(&"differences"));
        for name in used {
            assert!(names.contains(&name), "there is no counter `{name}`");
        }
    }
}
