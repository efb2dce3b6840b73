//! A state, the accounts that act on it, and the numbering of its blocks.

use crate::account::Account;
use crate::framework::{APPS, Coin};
use crate::genesis::Genesis;
use crate::slots::{self, GroupMembers};
use monomove_bytecode::Address;
use monomove_ledger::config::{Configuration, OnChainConfig};
use monomove_ledger::{
    BlockMetadata, HashValue, PersistedAuxiliaryInfo, StateKey, StateSnapshot, Transaction,
    TransactionBlock, TransactionOutput, decode,
};
use serde::de::DeserializeOwned;

const BLOCK_MICROSECONDS: u64 = 100_000;

/// A chain in memory.
#[derive(Clone)]
pub struct Chain {
    /// Genesis, with the outputs given to [`Chain::apply`].
    pub state: StateSnapshot,
    /// Funded users: `accounts[n]` is `Account::numbered(n)`.
    pub accounts: Vec<Account>,
    /// The account at `0x1`, which may change configs and upgrade the framework.
    pub root: Account,
    /// The account at [`APPS`], which may publish and upgrade applications.
    pub developer: Account,
    round: u64,
    next_version: u64,
}

impl Chain {
    /// The default genesis, with this many users.
    pub fn new(users: usize) -> Self {
        Self::from_genesis(&Genesis::default(), users)
    }

    /// The given genesis, with this many users.
    pub fn from_genesis(genesis: &Genesis, users: usize) -> Self {
        let accounts: Vec<_> = (0..users as u64).map(Account::numbered).collect();
        let root = Account::at(Address::ONE);
        let developer = Account::at(APPS);
        let state = genesis.state(accounts.iter().chain([&root, &developer]));
        Self {
            state,
            accounts,
            root,
            developer,
            round: 0,
            next_version: 1,
        }
    }

    /// The next block: its metadata, then `transactions`. Versions follow on from the block before.
    pub fn block(&mut self, transactions: Vec<Transaction>) -> TransactionBlock {
        self.round += 1;
        let metadata = Transaction::BlockMetadata(BlockMetadata {
            id: HashValue::sha3_256(&self.round.to_le_bytes()),
            epoch: self
                .read::<Configuration>(&Configuration::key())
                .map_or(1, |current| current.epoch),
            round: self.round,
            proposer: Address::ONE,
            previous_block_votes_bitvec: vec![],
            failed_proposer_indices: vec![],
            timestamp_usecs: Genesis::TIME + self.round * BLOCK_MICROSECONDS,
        });
        let transactions: Vec<_> = std::iter::once(metadata).chain(transactions).collect();
        let infos = (0..transactions.len() as u32)
            .map(|transaction_index| PersistedAuxiliaryInfo::V1 { transaction_index });
        let begin_version = self.next_version;
        self.next_version += transactions.len() as u64;
        TransactionBlock {
            begin_version,
            persisted_auxiliary_infos: infos.collect(),
            transactions,
        }
    }

    /// Makes the writes of executed transactions.
    pub fn apply(&mut self, outputs: &[TransactionOutput]) {
        for output in outputs.iter() {
            self.state.apply(output.write_set());
        }
    }

    /// The value in a slot, unless the slot is empty or holds something else.
    pub fn read<T: DeserializeOwned>(&self, key: &StateKey) -> Option<T> {
        decode(self.state.get(key)?.bytes()).ok()
    }

    /// What `at` holds of `coin`.
    pub fn balance(&self, at: &Address, coin: Coin) -> u64 {
        let held = |wallet: GroupMembers| decode(wallet.get(&coin.resource("Balance"))?).ok();
        self.read(&slots::wallet(at)).and_then(held).unwrap_or(0)
    }

    /// How much of `coin` exists.
    pub fn supply(&self, coin: Coin) -> u128 {
        self.read(&slots::supply(coin))
            .map_or(0, |[value, _limit]: [u128; 2]| value)
    }

    /// What a pool holds of `coin`.
    pub fn reserve(&self, pool: u64, coin: Coin) -> u64 {
        self.read(&slots::pool(pool))
            .map_or(0, |reserves: [u64; 2]| reserves[coin as usize])
    }

    /// How many of the transactions of `at` the state has counted.
    pub fn sequence_number(&self, at: &Address) -> u64 {
        self.read(&slots::account(at))
            .map_or(0, |(_key_hash, sent): (Vec<u8>, u64)| sent)
    }

    /// The value of the counter resource `Plain`, `Deferred` or `Bounded`.
    pub fn counter(&self, name: &str) -> Option<u64> {
        let (value, _limit) = self
            .state
            .get(&slots::app("counter", name))?
            .bytes()
            .split_first_chunk()?;
        Some(u64::from_le_bytes(*value))
    }
}
