//! View calls, simulation and admission to a mempool.

use super::*;
use monomove::{
    Validity, ViewCall,
    ledger::auth::{AccountAuthenticator, TransactionAuthenticator},
};
use monomove_sandbox::Coin;

fn signed(chain: &Chain, change: impl FnOnce(&mut RawTransaction)) -> SignedTransaction {
    let mut sender = chain.accounts[0].clone();
    let mut raw = sender.raw(calls::transfer(
        Coin::Silver,
        chain.accounts[1].address(),
        5,
    ));
    change(&mut raw);
    sender.signer().sign(raw).unwrap()
}

#[test]
fn a_mempool_takes_what_can_run_now_or_later() {
    let chain = chain();
    let mut executor = executor();
    let mut judge = |transaction| executor.validate(&transaction, &chain.state).unwrap();
    assert_eq!(judge(signed(&chain, |_| {})), Validity::Accepted);
    assert_eq!(
        judge(signed(&chain, |raw| raw.sequence_number = 9)),
        Validity::Accepted
    );
    assert_eq!(
        judge(signed(&chain, |raw| raw.payload = calls::app("work", "fail", &[1]))),
        Validity::Accepted
    );
    let expired = signed(&chain, |raw| raw.expiration_timestamp_secs = 1);
    assert_eq!(
        judge(expired),
        Validity::Rejected(StatusCode::TRANSACTION_EXPIRED)
    );
    let mut forged = signed(&chain, |_| {});
    forged.raw.gas_unit_price += 1;
    assert_eq!(
        judge(forged),
        Validity::Rejected(StatusCode::INVALID_SIGNATURE)
    );
}

#[test]
fn a_simulation_gives_the_real_output_without_a_signature() {
    let chain = chain();
    let mut executor = executor();
    let transaction = signed(&chain, |_| {});
    let real = run(&chain, Transaction::UserTransaction(transaction.clone())).unwrap();
    let mut unsigned = signed(&chain, |raw| raw.gas_unit_price += 1);
    unsigned.raw = transaction.raw;
    assert_eq!(
        (
            real.status(),
            &executor.simulate(&unsigned, &chain.state).unwrap()
        ),
        (&SUCCESS, &real)
    );

    unsigned.authenticator =
        TransactionAuthenticator::single_sender(AccountAuthenticator::NoAccountAuthenticator);
    assert_eq!(
        *executor.simulate(&unsigned, &chain.state).unwrap().status(),
        SUCCESS
    );
    unsigned.raw.sequence_number = 9;
    let early = executor.simulate(&unsigned, &chain.state).unwrap();
    assert_eq!(
        *early.status(),
        TransactionStatus::Discard(StatusCode::SEQUENCE_NUMBER_TOO_NEW)
    );
    assert!(early.write_set().is_empty());
}

#[test]
fn a_view_call_is_metered_and_reaches_only_view_functions() {
    let chain = chain();
    let mut executor = executor();
    let call = |module, function, type_args| {
        let owner = encode(&chain.accounts[0].address()).unwrap();
        ViewCall::new(
            ModuleName::framework(module),
            Identifier::new(function).unwrap(),
            type_args,
            vec![owner],
        )
    };
    let mut view = |call: &ViewCall| {
        executor
            .view(call, &chain.state)
            .unwrap()
            .values
            .map_err(|failure| failure.code)
    };
    let mut balance = call("coin", "balance", vec![Coin::Gold.type_tag()]);
    assert_eq!(view(&balance), Ok(vec![encode(&Genesis::FUNDS).unwrap()]));
    balance.max_gas = 0;
    assert_eq!(view(&balance), Err(StatusCode::OUT_OF_GAS));
    let writer = call("account", "create_account_if_does_not_exist", vec![]);
    assert_eq!(
        view(&writer),
        Err(StatusCode::INVALID_MAIN_FUNCTION_SIGNATURE)
    );
}
