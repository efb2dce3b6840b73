//! The library on a thread with little stack.

use monomove::{
    BlockConfig, Executor, ExecutorConfig, StateError, StateView,
    ledger::{
        CheckedTransaction, ExecutionStatus, StateKey, StateSnapshot, StateValue, TransactionStatus,
    },
};
use monomove_sandbox::{Chain, Coin, calls};
use std::{hint::black_box, thread};

const CALLER_STACK: usize = 256 << 10;

/// Needs several times the caller's stack for each read, and does so from within an execution.
struct DeepView(StateSnapshot);

impl StateView for DeepView {
    fn get(&self, key: &StateKey) -> Result<Option<StateValue>, StateError> {
        black_box(&mut [0_u8; 4 * CALLER_STACK]);
        Ok(self.0.get(key).cloned())
    }
}

#[test]
fn a_block_needs_none_of_the_callers_stack() {
    let mut chain = Chain::new(2);
    let payload = calls::transfer(Coin::Gold, chain.accounts[1].address(), 5);
    let transactions = [CheckedTransaction::check(chain.accounts[0].sign(payload))];
    let view = DeepView(chain.state);
    let run = move || {
        let mut executor = Executor::new(ExecutorConfig::default())?;
        executor.execute_block(&transactions, &view, &BlockConfig::default())
    };
    let caller = thread::Builder::new().stack_size(CALLER_STACK).spawn(run);
    let block = caller.unwrap().join().unwrap().unwrap();
    assert_eq!(
        block.outputs[0].status(),
        &TransactionStatus::Keep(ExecutionStatus::Success)
    );
}
