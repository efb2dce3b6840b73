//! Accounts that sign transactions and count them.

use monomove_bytecode::Address;
use monomove_ledger::config::ChainId;
use monomove_ledger::signing::Ed25519Signer;
use monomove_ledger::{HashValue, RawTransaction, Transaction, TransactionPayload};

/// A key, and the next sequence number of the account that it controls. The keys are public knowledge.
#[derive(Clone)]
pub struct Account {
    signer: Ed25519Signer,
    address: Address,
    /// The number that the next transaction gets.
    pub sequence_number: u64,
}

impl Account {
    /// The gas limit of a transaction, unless it is changed before signing.
    pub const MAX_GAS: u64 = 100_000;
    /// The gas price of a transaction, unless it is changed before signing.
    pub const GAS_PRICE: u64 = 100;

    /// The same account for the same number, always.
    pub fn numbered(number: u64) -> Self {
        let signer = Ed25519Signer::from_seed(HashValue::sha3_256(&number.to_le_bytes()).0);
        Self {
            address: signer.address(),
            signer,
            sequence_number: 0,
        }
    }

    /// An account at a chosen address. It can sign only if genesis funds it, which also records its key.
    pub fn at(address: Address) -> Self {
        Self {
            signer: Ed25519Signer::from_seed(address.0),
            address,
            sequence_number: 0,
        }
    }

    /// The account's address.
    pub fn address(&self) -> Address {
        self.address
    }

    /// The account's key.
    pub fn signer(&self) -> &Ed25519Signer {
        &self.signer
    }

    /// The account's next transaction, to be changed and then signed.
    pub fn raw(&mut self, payload: TransactionPayload) -> RawTransaction {
        let sequence_number = self.sequence_number;
        self.sequence_number += u64::from(payload.nonce().is_none());
        RawTransaction {
            sender: self.address,
            sequence_number,
            payload,
            max_gas_amount: Self::MAX_GAS,
            gas_unit_price: Self::GAS_PRICE,
            expiration_timestamp_secs: u32::MAX.into(),
            chain_id: ChainId::TESTING,
        }
    }

    /// Signs `raw` as it is.
    pub fn sign_raw(&self, raw: RawTransaction) -> Transaction {
        Transaction::UserTransaction(
            self.signer
                .sign(raw)
                .expect("the transaction has a BCS encoding"),
        )
    }

    /// The account's next transaction, signed.
    pub fn sign(&mut self, payload: TransactionPayload) -> Transaction {
        let raw = self.raw(payload);
        self.sign_raw(raw)
    }
}
