//! The sandbox's code is valid, and its genesis and blocks are consistent.

use monomove_bytecode::verifier::{VerifierConfig, verify_module};
use monomove_ledger::CheckedTransaction;
use monomove_sandbox::{Chain, Coin, Genesis, Random, Traffic, modules};
use std::collections::BTreeSet;

#[test]
fn every_module_verifies() {
    let verify = |module| verify_module(&VerifierConfig::default(), module).err();
    let faults: Vec<_> = modules()
        .iter()
        .filter_map(|module| Some((module.name(), verify(module)?)))
        .collect();
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn each_price_is_set_once() {
    let entries = Genesis::default().gas.entries;
    assert_eq!(
        entries
            .iter()
            .map(|(name, _)| name)
            .collect::<BTreeSet<_>>()
            .len(),
        entries.len()
    );
    assert!(entries.contains(&("instr.bit_xor".into(), 500)));
}

#[test]
fn the_supply_is_what_accounts_and_pools_hold() {
    let chain = Chain::new(3);
    for coin in Coin::ALL {
        let holders = chain.accounts.iter().chain([&chain.root, &chain.developer]);
        let held: u64 = holders
            .map(|account| chain.balance(&account.address(), coin))
            .sum();
        let pooled: u64 = (0..Genesis::POOLS)
            .map(|pool| chain.reserve(pool, coin))
            .sum();
        assert_eq!(
            (held, chain.supply(coin)),
            (5 * Genesis::FUNDS, (held + pooled).into())
        );
    }
}

#[test]
fn traffic_is_signed_seeded_and_numbered_in_order() {
    let blocks = |seed| {
        let mut chain = Chain::new(3);
        let mut random = Random(seed);
        [20, 5].map(|size| chain.traffic(Traffic::Contended, size, &mut random))
    };
    let [first, second] = blocks(1);
    assert_eq!((first.begin_version, second.begin_version), (1, 22));
    assert_eq!(blocks(1)[1], second);
    assert_ne!(blocks(2)[1], second);
    assert!(
        first
            .transactions
            .into_iter()
            .all(|transaction| CheckedTransaction::check(transaction).is_valid())
    );
}
