//! Payloads that were sent encrypted. Consensus has opened them, or failed to, before they reach the executor.

use monomove::{
    BlockConfig, Executor, ExecutorConfig,
    bytecode::StatusCode,
    ledger::{
        CheckedTransaction, DecryptionFailureReason, EncryptedInner, EncryptedPayload,
        ExecutionStatus, HashValue, TransactionExecutable, TransactionExtraConfig,
        TransactionPayload, TransactionStatus, decode,
    },
};
use monomove_sandbox::{Account, Chain, Genesis, calls};

const LEAST_PRICE: u64 = 200;
/// In gas units.
const SURCHARGE: u64 = 1000;

fn sealed() -> EncryptedInner {
    // Three empty fields, a key and a nonce, two more empty fields, and a signature.
    let ciphertext = decode(&[0; 3 + 16 + 12 + 2 + 64]).unwrap();
    let extra_config = TransactionExtraConfig::V1 {
        multisig_address: None,
        replay_protection_nonce: None,
    };
    let payload_hash = HashValue::ZERO;
    EncryptedInner {
        ciphertext,
        extra_config,
        payload_hash,
        encryption_epoch: 1,
        claimed_entry_fun: None,
    }
}

fn opened() -> EncryptedPayload {
    let TransactionPayload::EntryFunction(call) = calls::app("counter", "increment", &[]) else {
        panic!("not a call")
    };
    let executable = TransactionExecutable::EntryFunction(call);
    EncryptedPayload::Decrypted {
        original: sealed(),
        eval_proof: vec![],
        executable,
        decryption_nonce: [0; 16],
    }
}

/// The status and the gas used, and the chain afterwards.
fn send(
    payload: EncryptedPayload,
    price: u64,
    budget: u64,
    surcharge: u64,
) -> (TransactionStatus, u64, Chain) {
    let mut genesis = Genesis::default();
    let scale = genesis
        .gas
        .entries
        .iter()
        .find(|(name, _)| name == "txn.gas_unit_scaling_factor")
        .unwrap()
        .1;
    genesis.set_price("txn.encrypted_txn_decryption.base", surcharge * scale);
    genesis.set_price("txn.encrypted_txn_min_price_per_gas_unit", LEAST_PRICE);
    let mut chain = Chain::from_genesis(&genesis, 1);
    let mut raw = chain.accounts[0].raw(TransactionPayload::EncryptedPayload(Box::new(payload)));
    raw.gas_unit_price = price;
    raw.max_gas_amount = budget;
    let block = [CheckedTransaction::check(chain.accounts[0].sign_raw(raw))];
    let mut executor = Executor::new(ExecutorConfig::default()).unwrap();
    let outputs = executor
        .execute_block(&block, &chain.state, &BlockConfig::default())
        .unwrap()
        .outputs;
    chain.apply(&outputs);
    (outputs[0].status().clone(), outputs[0].gas_used(), chain)
}

#[test]
fn a_decrypted_payload_runs_and_pays_for_its_decryption() {
    let (_, without, _) = send(opened(), LEAST_PRICE, Account::MAX_GAS, 0);
    let (status, gas, chain) = send(opened(), LEAST_PRICE, Account::MAX_GAS, SURCHARGE);
    assert_eq!(status, TransactionStatus::Keep(ExecutionStatus::Success));
    assert_eq!(
        (gas, chain.counter("Plain")),
        (without + SURCHARGE, Some(1))
    );
}

#[test]
fn a_payload_that_stays_sealed_fails_and_pays() {
    let reason = DecryptionFailureReason::CryptoFailure;
    let failed = EncryptedPayload::FailedDecryption {
        original: sealed(),
        eval_proof: None,
        reason,
    };
    for payload in [failed, EncryptedPayload::Encrypted(sealed())] {
        let (status, gas, chain) = send(payload, LEAST_PRICE, Account::MAX_GAS, SURCHARGE);
        let failure =
            ExecutionStatus::MiscellaneousError(Some(StatusCode::FAILED_TO_DESERIALIZE_ARGUMENT));
        assert_eq!(status, TransactionStatus::Keep(failure));
        assert!(gas > SURCHARGE);
        assert_eq!(chain.sequence_number(&chain.accounts[0].address()), 1);
    }
}

#[test]
fn the_price_is_checked_before_the_budget() {
    for (price, code) in [
        (
            LEAST_PRICE - 1,
            StatusCode::ENCRYPTED_TXN_GAS_UNIT_PRICE_BELOW_MIN_BOUND,
        ),
        (
            LEAST_PRICE,
            StatusCode::MAX_GAS_UNITS_BELOW_MIN_TRANSACTION_GAS_UNITS,
        ),
    ] {
        assert_eq!(
            send(opened(), price, SURCHARGE, SURCHARGE).0,
            TransactionStatus::Discard(code)
        );
    }
}
