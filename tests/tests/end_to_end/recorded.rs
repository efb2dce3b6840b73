//! Running a committed block whole, and what is said when a host leaves something out.

use monomove::{
    BlockConfig, Error, Executor, ExecutorConfig, Omission, StorageUsage,
    ledger::{
        CheckedTransaction, ExecutionStatus, StateKey, StateValue, TransactionStatus, decode,
        encode,
    },
};
use monomove_sandbox::{Chain, Genesis, assembler, calls};

const CONTEXT: &str = "module 0x1::transaction_context {
    native fun monotonically_increasing_counter_internal(microseconds: u64): u128
    public entry fun count() { pop(monotonically_increasing_counter_internal(1)) }
}";

fn executor() -> Executor {
    Executor::new(ExecutorConfig::default()).unwrap()
}

#[test]
fn a_transaction_that_needs_its_index_gets_it_or_is_named() {
    let mut genesis = Genesis::default();
    genesis.modules.push(assembler().module(CONTEXT).unwrap());
    let mut chain = Chain::from_genesis(&genesis, 1);
    let call = calls::entry(
        "0x1".parse().unwrap(),
        "transaction_context",
        "count",
        vec![],
        vec![],
    );
    let transaction = chain.accounts[0].sign(call);
    let mut block = chain.block(vec![transaction]);

    let usage = StorageUsage { items: 1, bytes: 2 };
    let whole = executor()
        .execute_recorded(block.clone(), &chain.state, usage)
        .unwrap();
    assert_eq!(
        *whole.outputs[1].status(),
        TransactionStatus::Keep(ExecutionStatus::Success)
    );

    let transactions: Vec<_> = block
        .transactions
        .iter()
        .cloned()
        .map(CheckedTransaction::check)
        .collect();
    let config = BlockConfig::chunk(1, 3);
    let partial = executor()
        .execute_block(&transactions, &chain.state, &config)
        .unwrap();
    assert!(
        partial
            .omissions(&config)
            .contains(&Omission::AuxiliaryInfo(1))
    );

    block.persisted_auxiliary_infos.clear();
    let refused = executor().execute_recorded(block, &chain.state, usage);
    assert!(matches!(refused, Err(Error::Config(_))));
}

#[test]
fn the_size_of_the_state_is_stored_or_its_lack_is_named() {
    let modules = "module 0x1::state_storage {
        struct Usage has copy, drop, store { items: u64, bytes: u64 }
        struct StateStorageUsage has key { epoch: u64, usage: Usage }
        native fun get_state_storage_usage_only_at_epoch_beginning(): Usage
        public fun note() {
            let usage: Usage = get_state_storage_usage_only_at_epoch_beginning()
            let noted: &mut StateStorageUsage = borrow_global_mut<StateStorageUsage>(@0x1)
            noted.usage = usage
        }
    }
    module 0x1::block {
        fun block_prologue(
            vm: signer, id: address, epoch: u64, round: u64, proposer: address,
            absent: vector<u64>, votes: vector<u8>, time: u64
        ) { state_storage::note() }
    }";
    let mut genesis = Genesis::default();
    genesis
        .modules
        .extend(assembler().modules(modules).unwrap());
    let mut chain = Chain::from_genesis(&genesis, 0);
    let block = chain.block(vec![]);

    let key = StateKey::framework_resource("state_storage", "StateStorageUsage");
    let noted = StateValue::new(encode(&[7_u64, 1, 1]).unwrap().into(), None);
    chain.state.insert(key.clone(), noted);
    for (items, omissions) in [(3, vec![]), (0, vec![Omission::StorageUsage])] {
        let usage = StorageUsage {
            items,
            bytes: 10 * items,
        };
        let ran = executor()
            .execute_recorded(block.clone(), &chain.state, usage)
            .unwrap();
        let stored = ran.outputs[0]
            .write_set()
            .get(&key)
            .unwrap()
            .bytes()
            .unwrap();
        assert_eq!(decode(stored), Ok([7, items, 10 * items]));
        assert_eq!(ran.omissions(&BlockConfig::default()), omissions);
    }
}
