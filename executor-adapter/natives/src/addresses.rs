//! Addresses that are hashes.

use hashbrown::DefaultHashBuilder;
use indexmap::IndexMap;
use monomove_bytecode::Address;
use monomove_ledger::HashValue;

/// The last byte of what is hashed keeps these addresses apart from each other and from those of keys.
const UNIQUE_ADDRESS: u8 = 251;
const OBJECT_FROM_OBJECT: u8 = 252;

fn hash(parts: &[&[u8]]) -> Address {
    Address(monomove_crypto::hash::sha3_256_of(parts))
}

/// The session's unique address of this number, from 1.
pub(crate) fn unique_address(session: HashValue, number: u64) -> Address {
    hash(&[&session.0, &number.to_le_bytes(), &[UNIQUE_ADDRESS]])
}

/// The handle of a table or the key of a version 1 aggregator, after `earlier` others in the session.
pub(crate) fn numbered_handle(session: HashValue, earlier: u32) -> Address {
    hash(&[&session.0, &earlier.to_be_bytes()])
}

/// The object addresses that a worker has derived in this block. Transactions ask for the same stores again and again.
/// They are kept in order, so that a new one goes where the processor has already fetched.
#[derive(Debug, Default)]
pub(crate) struct ObjectAddresses(IndexMap<[Address; 2], Address, DefaultHashBuilder>);

impl ObjectAddresses {
    const KEPT: usize = 1024;

    pub fn clear(&mut self) {
        self.0.clear();
    }

    pub fn derive(&mut self, owner: &Address, origin: &Address) -> Address {
        if self.0.len() == Self::KEPT {
            self.clear();
        }
        *self
            .0
            .entry([*owner, *origin])
            .or_insert_with(|| hash(&[&owner.0, &origin.0, &[OBJECT_FROM_OBJECT]]))
    }
}
