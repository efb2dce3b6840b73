//! The unified prologues and epilogues admit, refuse and charge as the versioned ones do.

use crate::sandbox::run;
use monomove::bytecode::StatusCode;
use monomove::ledger::config::{ChainId, Feature};
use monomove::ledger::*;
use monomove_sandbox::{Account, Chain, Coin, Genesis, calls};

const SUCCESS: TransactionStatus = TransactionStatus::Keep(ExecutionStatus::Success);

/// A chain without the flags `off`, whose framework has no prologue or epilogue but those `kept`.
fn chain(off: &[Feature], kept: [&str; 3]) -> Chain {
    let mut genesis = Genesis::default();
    for flag in off {
        genesis.features.disable(*flag);
    }
    let mut modules = genesis.modules.iter_mut();
    let validation = modules
        .find(|module| *module.name() == "transaction_validation")
        .unwrap();
    for name in &mut validation.identifiers {
        let is_entry_point = name.contains("_prologue") || name.contains("_epilogue");
        if is_entry_point && !kept.contains(&name.as_str()) {
            *name = format!("hidden_{name}").parse().unwrap();
        }
    }
    Chain::from_genesis(&genesis, 3)
}

fn versioned() -> Chain {
    chain(&[], ["versioned_prologue", "versioned_epilogue", ""])
}

fn unified() -> Chain {
    chain(
        &[
            Feature::VersionedTransactionValidation,
            Feature::TransactionPayloadV2,
        ],
        [
            "unified_prologue",
            "unified_prologue_fee_payer",
            "unified_epilogue",
        ],
    )
}

fn unified_v2() -> Chain {
    chain(
        &[Feature::VersionedTransactionValidation],
        [
            "unified_prologue_v2",
            "unified_prologue_fee_payer_v2",
            "unified_epilogue_v2",
        ],
    )
}

fn increment() -> TransactionPayload {
    calls::app("counter", "increment", &[])
}

fn sponsored(sender: &mut Account, others: &[&Account], payer: &Account) -> Transaction {
    let raw = sender.raw(increment());
    let others: Vec<_> = others.iter().map(|other| other.signer()).collect();
    let signed = sender
        .signer()
        .sign_with_fee_payer(raw, &others, payer.signer());
    Transaction::UserTransaction(signed.unwrap())
}

fn outputs(chain: &mut Chain, transactions: Vec<Transaction>) -> Vec<TransactionOutput> {
    let block = chain.block(transactions);
    run(chain, block)
}

fn statuses(outputs: &[TransactionOutput]) -> Vec<TransactionStatus> {
    outputs
        .iter()
        .map(|output| output.status().clone())
        .collect()
}

#[test]
fn each_generation_gives_the_same_outputs() {
    let traffic = |mut chain: Chain| {
        let [mut sender, other, payer] = [0, 1, 2].map(Account::numbered);
        let transactions = vec![
            sender.sign(calls::app("counter", "increment_key", &[1])),
            sender.sign(calls::app("counter", "remove_key", &[1])),
            sender.sign(calls::app("work", "fail", &[7])),
            sponsored(&mut sender, &[&other], &payer),
        ];
        let outputs = outputs(&mut chain, transactions);
        let paid = Genesis::FUNDS - chain.balance(&payer.address(), Coin::Gold);
        assert_eq!(paid, outputs[3].gas_used() * Account::GAS_PRICE);
        assert_eq!(chain.sequence_number(&sender.address()), 4);
        assert_eq!(chain.counter("Plain"), Some(1));
        outputs
    };
    let expected = traffic(versioned());
    assert_eq!(traffic(unified()), expected);
    assert_eq!(traffic(unified_v2()), expected);
}

#[test]
fn each_generation_refuses_for_the_same_reasons() {
    let changed = |change: fn(&mut RawTransaction)| {
        let mut sender = Account::numbered(0);
        let mut raw = sender.raw(increment());
        change(&mut raw);
        sender.sign_raw(raw)
    };
    let pauper = Account::numbered(9);
    let cases = [
        (
            changed(|raw| raw.sequence_number = 1),
            StatusCode::SEQUENCE_NUMBER_TOO_NEW,
        ),
        (
            changed(|raw| raw.expiration_timestamp_secs = 1),
            StatusCode::TRANSACTION_EXPIRED,
        ),
        (
            changed(|raw| raw.chain_id = ChainId::MAINNET),
            StatusCode::BAD_CHAIN_ID,
        ),
        (
            changed(|raw| raw.sender = Account::numbered(1).address()),
            StatusCode::INVALID_AUTH_KEY,
        ),
        (
            sponsored(&mut Account::numbered(0), &[], &pauper),
            StatusCode::INSUFFICIENT_BALANCE_FOR_TRANSACTION_FEE,
        ),
    ];
    let (transactions, codes): (Vec<_>, Vec<_>) = cases.into_iter().unzip();
    let expected: Vec<_> = codes.into_iter().map(TransactionStatus::Discard).collect();
    for mut chain in [versioned(), unified(), unified_v2()] {
        assert_eq!(
            statuses(&outputs(&mut chain, transactions.clone())),
            expected
        );
    }
}

#[test]
fn a_nonce_is_used_once_and_leaves_the_sequence_number() {
    let TransactionPayload::EntryFunction(call) = increment() else {
        panic!("not a call")
    };
    let payload = TransactionPayload::Payload(TransactionPayloadInner::V1 {
        executable: TransactionExecutable::EntryFunction(call),
        extra_config: TransactionExtraConfig::V1 {
            multisig_address: None,
            replay_protection_nonce: Some(5),
        },
    });
    let mut sender = Account::numbered(0);
    let twice = vec![sender.sign(payload); 2];
    for mut chain in [versioned(), unified_v2()] {
        assert_eq!(
            statuses(&outputs(&mut chain, twice.clone())),
            [
                SUCCESS,
                TransactionStatus::Discard(StatusCode::NONCE_ALREADY_USED)
            ]
        );
        assert_eq!(chain.sequence_number(&sender.address()), 0);
    }
    assert_eq!(
        *outputs(&mut unified(), twice)[0].status(),
        TransactionStatus::Discard(StatusCode::FEATURE_UNDER_GATING)
    );
}
