//! Addresses that are hashes.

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

/// The object addresses that a transaction has derived. It asks for the same few stores again and again.
#[derive(Debug, Default)]
pub(crate) struct ObjectAddresses {
    recent: Vec<Derived>,
    /// How many have been derived, which says whose turn it is to be replaced.
    count: usize,
}

#[derive(Debug)]
struct Derived {
    owner: Address,
    origin: Address,
    address: Address,
}

impl ObjectAddresses {
    const KEPT: usize = 32;

    pub fn clear(&mut self) {
        self.recent.clear();
        self.count = 0;
    }

    pub fn derive(&mut self, owner: &Address, origin: &Address) -> Address {
        if let Some(known) = self.recent.iter().find(|known| known.owner == *owner && known.origin == *origin) {
            return known.address;
        }
        let address = hash(&[&owner.0, &origin.0, &[OBJECT_FROM_OBJECT]]);
        let derived = Derived { owner: *owner, origin: *origin, address };
        match self.recent.get_mut(self.count % Self::KEPT) {
            Some(oldest) => *oldest = derived,
            None => self.recent.push(derived),
        }
        self.count += 1;
        address
    }
}
