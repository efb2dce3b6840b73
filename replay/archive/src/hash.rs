//! The salted hashes of an archive.

use monomove::ledger::{Domain, HashValue};
use monomove_crypto::hash::sha3_256_of;
use serde::Serialize;

/// Hashes the values of one of Aptos's types.
pub struct Hasher(Domain);

pub static TRANSACTION: Hasher = Hasher::new("Transaction");
pub static TRANSACTION_INFO: Hasher = Hasher::new("TransactionInfo");
pub static TRANSACTION_ACCUMULATOR: Hasher = Hasher::new("TransactionAccumulator");
pub static PLAINTEXT: Hasher = Hasher::new("DecryptedPlaintext");
pub static EVENT: Hasher = Hasher::new("ContractEvent");
pub static EVENT_ACCUMULATOR: Hasher = Hasher::new("EventAccumulator");
pub static WRITE_SET: Hasher = Hasher::new("WriteSet");
pub static STATE_VALUE: Hasher = Hasher::new("StateValue");
pub static STATE_LEAF: Hasher = Hasher::new("SparseMerkleLeafNode");
pub static STATE_NODE: Hasher = Hasher::new("SparseMerkleInternal");
pub static LEDGER_INFO: Hasher = Hasher::new("LedgerInfo");
pub static WAYPOINT: Hasher = Hasher::new("Ledger2WaypointConverter");

/// Stands for an empty subtree of an accumulator.
pub const EMPTY_ACCUMULATOR: HashValue = HashValue(*b"ACCUMULATOR_PLACEHOLDER_HASH\0\0\0\0");
/// Stands for an empty subtree of the state.
pub const EMPTY_STATE: HashValue = HashValue(*b"SPARSE_MERKLE_PLACEHOLDER_HASH\0\0");

impl Hasher {
    const fn new(type_name: &'static str) -> Self {
        Self(Domain::new(type_name))
    }

    pub fn of_bytes(&self, bytes: &[u8]) -> HashValue {
        HashValue(sha3_256_of(&[self.0.salt(), bytes]))
    }

    pub fn of_pair(&self, left: &HashValue, right: &HashValue) -> HashValue {
        HashValue(sha3_256_of(&[self.0.salt(), &left.0, &right.0]))
    }

    pub fn of_value(&self, value: &impl Serialize) -> HashValue {
        self.of_bytes(&encoded(value))
    }

    pub fn signing_message(&self, value: &impl Serialize) -> Vec<u8> {
        self.0.signing_message(&encoded(value))
    }
}

/// The BCS of a value that was decoded from BCS, or that has no type tags and no huge lists.
pub fn encoded(value: &impl Serialize) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(256);
    bcs::serialize_into(&mut bytes, value).expect("the value is within the limits of BCS");
    bytes
}
