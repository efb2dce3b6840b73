//! The kinds of transaction that the corpus lacks, and the calls beside blocks.

mod dkg;
mod keyless;
mod services;
mod system;

use monomove::{BlockConfig, Error, Executor, ExecutorConfig, bytecode::*, ledger::*};
use monomove_sandbox::{Chain, Genesis, assembler, calls};
use std::{num::NonZeroUsize, sync::LazyLock};

const SUCCESS: TransactionStatus = TransactionStatus::Keep(ExecutionStatus::Success);

static GENESIS: LazyLock<Genesis> = LazyLock::new(|| {
    let mut genesis = Genesis::default();
    genesis
        .modules
        .extend(assembler().modules(include_str!("framework.masm")).unwrap());
    genesis
});

fn chain() -> Chain {
    Chain::from_genesis(&GENESIS, 2)
}

fn executor() -> Executor {
    Executor::new(ExecutorConfig::default()).unwrap()
}

fn put(chain: &mut Chain, key: StateKey, value: &impl serde::Serialize) {
    chain
        .state
        .insert(key, StateValue::new(encode(value).unwrap().into(), None));
}

/// Runs a block of one transaction.
fn run(chain: &Chain, transaction: Transaction) -> Result<TransactionOutput, Error> {
    let block = check_block(vec![transaction], NonZeroUsize::MIN);
    Ok(executor()
        .execute_block(&block, &chain.state, &BlockConfig::default())?
        .outputs
        .remove(0))
}

fn status(chain: &Chain, transaction: Transaction) -> TransactionStatus {
    run(chain, transaction).unwrap().status().clone()
}

/// Sends `payload` as the next proposal of a multisig account.
fn as_multisig(account: u8, payload: TransactionPayload) -> TransactionOutput {
    let TransactionPayload::EntryFunction(call) = payload else {
        panic!("not a call")
    };
    let transaction_payload = Some(MultisigTransactionPayload::EntryFunction(call));
    let payload = Multisig {
        multisig_address: Address::special(account),
        transaction_payload,
    };
    let mut chain = chain();
    let transaction = chain.accounts[0].sign(TransactionPayload::Multisig(payload));
    run(&chain, transaction).unwrap()
}

#[test]
fn an_abort_with_no_status_of_its_own_discards_as_unexpected() {
    let refusal = |account| {
        as_multisig(account, calls::app("counter", "increment", &[]))
            .status()
            .clone()
    };
    assert_eq!(
        refusal(0xa),
        TransactionStatus::Discard(StatusCode::MULTISIG_TRANSACTION_INSUFFICIENT_APPROVALS)
    );
    assert_eq!(
        refusal(0xb),
        TransactionStatus::Discard(StatusCode::UNEXPECTED_ERROR_FROM_KNOWN_MOVE_FUNCTION)
    );
    assert_eq!(refusal(0xc), SUCCESS);
}

#[test]
fn a_failed_proposal_is_reported_by_a_transaction_that_succeeds() {
    let output = as_multisig(0xc, calls::app("work", "fail", &[7]));
    assert_eq!(*output.status(), SUCCESS);
    let fault = (format!("{:064x}::work", 0xcafe), "MoveAbort", 7_u64);
    assert_eq!(output.events()[0].data(), encode(&fault).unwrap());
}
