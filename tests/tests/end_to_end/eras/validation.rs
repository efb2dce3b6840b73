//! The prologues and epilogues from before the unified ones.

use monomove::bytecode::{Address, StatusCode};
use monomove::ledger::auth::{AccountAuthenticator, TransactionAuthenticator};
use monomove::ledger::config::Feature;
use monomove::ledger::{
    CheckedTransaction, SignedTransaction, Transaction, TransactionOutput, TransactionStatus,
    encode,
};
use monomove::{BlockConfig, Executor, ExecutorConfig};
use monomove_sandbox::{Account, Chain, calls};

use super::{Era, SUCCESS};

const TERMS: &str = "price: u64, max_gas: u64, expiry: u64, chain: u8";
const OTHERS: &str = "others: vector<address>, keys: vector<vector<u8>>";
const BILL: &str = "refund: u64, price: u64, max_gas: u64, gas_left: u64";

/// A function that emits its arguments, but for the signer, in an event named after it.
fn echo(name: &str, parameters: &str) -> String {
    let names = parameters
        .split(", ")
        .filter_map(|parameter| parameter.split(':').next());
    let moves: Vec<_> = names.map(|name| format!("move {name}")).collect();
    format!(
        "#[event] struct Of_{name} has drop, store {{ {parameters} }}
         fun {name}(sender: signer, {parameters}) {{ event::emit<Of_{name}>(pack Of_{name}({})) }}\n",
        moves.join(", ")
    )
}

fn chain(extended: bool) -> Chain {
    let start = "number: u64, key: vector<u8>";
    let payer = "payer: address, payer_key: vector<u8>";
    let functions = [
        (
            "script_prologue",
            format!("{start}, {TERMS}, script: vector<u8>"),
        ),
        (
            "multi_agent_script_prologue",
            format!("{start}, {OTHERS}, {TERMS}"),
        ),
        (
            "fee_payer_script_prologue",
            format!("{start}, {OTHERS}, {payer}, {TERMS}"),
        ),
        ("epilogue", BILL.to_owned()),
        ("epilogue_gas_payer", format!("payer: address, {BILL}")),
    ];
    let both_forms = functions.map(|(name, parameters)| {
        echo(name, &parameters)
            + &echo(
                &format!("{name}_extended"),
                &format!("{parameters}, simulated: bool"),
            )
    });
    let mut era = Era::at(30)
        .modules(&format!(
            "module 0x1::transaction_validation {{ {} }}",
            both_forms.concat()
        ))
        .without(Feature::VersionedTransactionValidation)
        .without(Feature::AccountAbstraction)
        .without(Feature::DerivableAccountAbstraction)
        .without(Feature::DefaultAccountResource)
        .without(Feature::SponsoredAutomaticAccountV1Creation)
        .without(Feature::EmitFeeStatement);
    if !extended {
        era = era.without(Feature::TransactionSimulationEnhancement);
    }
    era.chain()
}

/// Runs a call by the first account, with an authenticator made from the one that it would have.
fn send(
    chain: &mut Chain,
    wrap: impl FnOnce(&SignedTransaction) -> TransactionAuthenticator,
) -> TransactionOutput {
    let raw = chain.accounts[0].raw(calls::app("counter", "increment", &[]));
    let mut signed = chain.accounts[0].signer().sign(raw).unwrap();
    signed.authenticator = wrap(&signed);
    execute(chain, Transaction::UserTransaction(signed))
}

fn execute(chain: &Chain, transaction: Transaction) -> TransactionOutput {
    let block = [CheckedTransaction::assume_valid(transaction)];
    let mut executor = Executor::new(ExecutorConfig::default()).unwrap();
    let output = executor.execute_block(&block, &chain.state, &BlockConfig::default());
    output.unwrap().outputs.remove(0)
}

/// Checks that these two functions were called with these arguments, as BCS.
fn assert_calls(output: &TransactionOutput, extended: bool, calls: [(&str, Vec<u8>); 2]) {
    assert_eq!(*output.status(), SUCCESS);
    let suffix = if extended { "_extended" } else { "" };
    let expected = calls.map(|(name, mut arguments)| {
        arguments.extend(extended.then_some(0));
        (
            format!("0x1::transaction_validation::Of_{name}{suffix}"),
            arguments,
        )
    });
    let events = output.events().iter();
    let actual: Vec<_> = events
        .map(|event| (event.type_tag().to_string(), event.data().to_vec()))
        .collect();
    assert_eq!(actual, expected);
}

#[test]
fn each_kind_of_sender_has_its_own_functions() {
    let terms = (
        Account::GAS_PRICE,
        Account::MAX_GAS,
        u64::from(u32::MAX),
        4_u8,
    );
    let bill = |output: &TransactionOutput| {
        (
            0_u64,
            Account::GAS_PRICE,
            Account::MAX_GAS,
            Account::MAX_GAS - output.gas_used(),
        )
    };
    let other = Address::special(7);
    let payer = Address::special(8);
    let no_key = Vec::<u8>::new;
    for extended in [false, true] {
        let mut chain = chain(extended);
        let key = chain.accounts[0].address().0.to_vec();

        let output = send(&mut chain, |signed| signed.authenticator.clone());
        let prologue = encode(&(0_u64, &key, terms, no_key())).unwrap();
        let epilogue = encode(&bill(&output)).unwrap();
        assert_calls(
            &output,
            extended,
            [("script_prologue", prologue), ("epilogue", epilogue)],
        );

        let output = send(&mut chain, |signed| {
            TransactionAuthenticator::multi_agent(
                signed.authenticator.sender().clone(),
                vec![other],
                vec![AccountAuthenticator::NoAccountAuthenticator],
            )
        });
        let prologue = encode(&(1_u64, &key, vec![other], vec![no_key()], terms)).unwrap();
        let epilogue = encode(&bill(&output)).unwrap();
        assert_calls(
            &output,
            extended,
            [
                ("multi_agent_script_prologue", prologue),
                ("epilogue", epilogue),
            ],
        );

        let output = send(&mut chain, |signed| {
            let proof = signed.authenticator.sender();
            TransactionAuthenticator::multi_agent(proof.clone(), vec![], vec![])
                .with_fee_payer(payer, proof.clone())
        });
        let prologue = encode(&(2_u64, &key, no_key(), no_key(), payer, &key, terms)).unwrap();
        let epilogue = encode(&(payer, bill(&output))).unwrap();
        assert_calls(
            &output,
            extended,
            [
                ("fee_payer_script_prologue", prologue),
                ("epilogue_gas_payer", epilogue),
            ],
        );
    }
}

#[test]
fn a_framework_without_the_prologue_of_its_era_discards_the_transaction() {
    let mut chain = Era::at(30)
        .without(Feature::VersionedTransactionValidation)
        .without(Feature::AccountAbstraction)
        .without(Feature::DerivableAccountAbstraction)
        .chain();
    let output = send(&mut chain, |signed| signed.authenticator.clone());
    let unexpected = StatusCode::UNEXPECTED_ERROR_FROM_KNOWN_MOVE_FUNCTION;
    assert_eq!(*output.status(), TransactionStatus::Discard(unexpected));
}
