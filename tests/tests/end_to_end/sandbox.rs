//! The sandbox's framework and applications do what they say, on the real executor.

use monomove::bytecode::StatusCode;
use monomove::ledger::{
    CheckedTransaction, ExecutionStatus, Transaction, TransactionBlock, TransactionOutput,
    TransactionStatus,
};
use monomove::{BlockConfig, Executor, ExecutorConfig};
use monomove_sandbox::{Account, Chain, Coin, Genesis, Random, Traffic, calls};

/// Runs the block and applies it. The outputs are those after the block's metadata.
pub fn run(chain: &mut Chain, block: TransactionBlock) -> Vec<TransactionOutput> {
    let transactions: Vec<_> = block
        .transactions
        .into_iter()
        .map(CheckedTransaction::check)
        .collect();
    let mut executor = Executor::new(ExecutorConfig::default()).unwrap();
    let mut outputs = executor
        .execute_block(&transactions, &chain.state, &BlockConfig::default())
        .unwrap()
        .outputs;
    chain.apply(&outputs);
    outputs.split_off(1)
}

fn statuses(chain: &mut Chain, transactions: Vec<Transaction>) -> Vec<TransactionStatus> {
    let block = chain.block(transactions);
    run(chain, block)
        .iter()
        .map(|output| output.status().clone())
        .collect()
}

const SUCCESS: TransactionStatus = TransactionStatus::Keep(ExecutionStatus::Success);

#[test]
fn contended_traffic_conserves_coins_and_counts_every_transaction() {
    let mut chain = Chain::new(5);
    let block = chain.traffic(Traffic::Contended, 300, &mut Random(3));
    let before = chain.supply(Coin::Gold);
    let outputs = run(&mut chain, block);
    let charged: u64 = outputs
        .iter()
        .map(|output| output.gas_used() * Account::GAS_PRICE)
        .sum();
    assert!(
        (before - u128::from(charged)..before).contains(&chain.supply(Coin::Gold)),
        "fees less refunds are burnt"
    );
    for coin in Coin::ALL {
        let holders = chain.accounts.iter().chain([&chain.root, &chain.developer]);
        let held: u64 = holders
            .map(|account| chain.balance(&account.address(), coin))
            .sum();
        let pooled: u64 = (0..Genesis::POOLS)
            .map(|pool| chain.reserve(pool, coin))
            .sum();
        assert_eq!(chain.supply(coin), u128::from(held + pooled));
    }
    assert!(
        chain
            .accounts
            .iter()
            .all(|account| chain.sequence_number(&account.address()) == account.sequence_number)
    );
}

#[test]
fn a_swap_follows_the_constant_product() {
    let mut chain = Chain::new(1);
    let swaps = [
        calls::swap(7, Coin::Gold, 1_000_000, 997_000),
        calls::swap(7, Coin::Gold, 1_000_000, 996_999),
    ];
    let transactions = swaps.map(|swap| chain.accounts[0].sign(swap)).into();
    let statuses = statuses(&mut chain, transactions);
    assert!(matches!(
        statuses[..],
        [
            TransactionStatus::Keep(ExecutionStatus::MoveAbort { code: 1, .. }),
            SUCCESS
        ]
    ));
    assert_eq!(chain.reserve(7, Coin::Gold), Genesis::FUNDS + 1_000_000);
    assert_eq!(
        chain.balance(&chain.accounts[0].address(), Coin::Silver),
        Genesis::FUNDS + 996_999
    );
}

#[test]
fn the_prologue_refuses_replays_gaps_strangers_and_paupers() {
    let mut chain = Chain::new(2);
    let call = || calls::app("counter", "increment", &[]);
    let [first, _skipped, third] = [(); 3].map(|()| chain.accounts[0].sign(call()));
    let forged = Account::numbered(9).sign_raw(chain.accounts[1].raw(call()));
    let transactions = vec![
        first.clone(),
        first,
        third,
        forged,
        Account::numbered(9).sign(call()),
    ];
    let refusals = [
        StatusCode::SEQUENCE_NUMBER_TOO_OLD,
        StatusCode::SEQUENCE_NUMBER_TOO_NEW,
        StatusCode::INVALID_AUTH_KEY,
        StatusCode::INSUFFICIENT_BALANCE_FOR_TRANSACTION_FEE,
    ];
    assert_eq!(
        statuses(&mut chain, transactions),
        [&[SUCCESS][..], &refusals.map(TransactionStatus::Discard)].concat()
    );
    assert_eq!(chain.counter("Plain"), Some(1));
}
