//! The step before execution: signatures, and all else that depends on the transaction alone.

use super::block::Transaction;
use super::executable::ExecutableRef;
use super::user::SignedTransaction;
use crate::auth::{AccountAuthenticator, AuthenticationKey, SchemesUsed};
use crate::codec::{EncodeError, encoded_size};
use crate::hash::HashValue;
use std::{
    num::NonZeroUsize,
    sync::{Arc, Mutex},
    thread,
};

/// What execution needs to know about a user transaction, worked out once.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct UserFacts {
    /// The bytes of the raw transaction.
    pub raw_size: u64,
    /// The bytes of the raw transaction and its authenticator.
    pub size: u64,
    /// The SHA3-256 of the script's code, if the payload is a script.
    pub script_hash: Option<HashValue>,
    /// The key that the sender's account must have; `None` where no public key signed.
    pub sender_key: Option<AuthenticationKey>,
    /// The same for each secondary signer.
    pub secondary_keys: Vec<Option<AuthenticationKey>>,
    /// The same for the fee payer; also `None` if there is none.
    pub fee_payer_key: Option<AuthenticationKey>,
    /// Whether an address occurs twice among the sender and the secondary signers.
    pub has_duplicate_signers: bool,
    /// The schemes that need a feature flag; `None` if a multi-key's bitmap does not fit its keys and signatures.
    pub schemes: Option<SchemesUsed>,
}

impl UserFacts {
    /// The facts of a transaction, whatever its signatures are worth.
    pub fn of(signed: &SignedTransaction) -> Result<Self, EncodeError> {
        Self::with_raw_bytes(signed, &signed.raw.bytes_as_sent()?)
    }

    fn with_raw_bytes(signed: &SignedTransaction, raw: &[u8]) -> Result<Self, EncodeError> {
        let size = raw.len() + encoded_size(&signed.authenticator)?;
        Ok(Self::with_sizes(signed, raw.len() as u64, size as u64))
    }

    fn with_sizes(signed: &SignedTransaction, raw_size: u64, size: u64) -> Self {
        let authenticator = &signed.authenticator;
        let mut addresses = authenticator.secondary_addresses().to_vec();
        addresses.sort_unstable();
        let secondary_keys = authenticator
            .secondary_signers()
            .iter()
            .map(AccountAuthenticator::authentication_key);
        Self {
            raw_size,
            size,
            script_hash: match signed.raw.payload.executable() {
                Some(ExecutableRef::Script(script)) => Some(HashValue::sha3_256(&script.code)),
                _ => None,
            },
            sender_key: authenticator.sender().authentication_key(),
            secondary_keys: secondary_keys.collect(),
            fee_payer_key: authenticator
                .fee_payer()
                .and_then(|(_, payer)| payer.authentication_key()),
            has_duplicate_signers: addresses.contains(&signed.raw.sender)
                || addresses.windows(2).any(|pair| pair[0] == pair[1]),
            schemes: authenticator.schemes_used(),
        }
    }
}

/// A transaction with the verdict on its signatures. One that is not valid is discarded when its turn comes.
/// Clones share one allocation.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CheckedTransaction(Arc<Checked>);

#[derive(Debug, PartialEq, Eq)]
struct Checked {
    transaction: Transaction,
    facts: Option<UserFacts>,
    is_valid: bool,
}

impl CheckedTransaction {
    /// Verifies the signatures. Transactions that have none are valid.
    pub fn check(transaction: Transaction) -> Self {
        Self::new(transaction, |signed, raw| signed.authenticator.verify(raw))
    }

    /// Takes the caller's word that the signatures are right.
    pub fn assume_valid(transaction: Transaction) -> Self {
        Self::new(transaction, |_, _| true)
    }

    /// Takes the caller's word that a user transaction's signatures are wrong.
    pub fn assume_invalid(transaction: Transaction) -> Self {
        Self::new(transaction, |_, _| false)
    }

    /// Takes the caller's word for the verdict, and for [`UserFacts::raw_size`] and [`UserFacts::size`]: a node has all
    /// three already.
    pub fn assume_measured(
        signed: SignedTransaction,
        is_valid: bool,
        raw_size: u64,
        size: u64,
    ) -> Self {
        let facts = Some(UserFacts::with_sizes(&signed, raw_size, size));
        Self(Arc::new(Checked {
            transaction: Transaction::UserTransaction(signed),
            facts,
            is_valid,
        }))
    }

    fn new(
        transaction: Transaction,
        verify: impl FnOnce(&SignedTransaction, &[u8]) -> bool,
    ) -> Self {
        let Some(signed) = transaction.as_user() else {
            return Self(Arc::new(Checked {
                transaction,
                facts: None,
                is_valid: true,
            }));
        };
        // What cannot be encoded cannot have been signed.
        let raw = signed.raw.bytes_as_sent().ok();
        let facts = raw
            .as_ref()
            .and_then(|raw| UserFacts::with_raw_bytes(signed, raw).ok());
        let is_valid = facts.is_some() && raw.is_some_and(|raw| verify(signed, &raw));
        Self(Arc::new(Checked {
            transaction,
            facts,
            is_valid,
        }))
    }

    /// Whether the signatures are right.
    #[inline]
    pub fn is_valid(&self) -> bool {
        self.0.is_valid
    }

    /// The transaction.
    #[inline]
    pub fn transaction(&self) -> &Transaction {
        &self.0.transaction
    }

    /// A user transaction and its facts. Every valid user transaction has them.
    #[inline]
    pub fn user(&self) -> Option<(&SignedTransaction, &UserFacts)> {
        self.0.transaction.as_user().zip(self.0.facts.as_ref())
    }

    /// The hash by which the chain knows the transaction.
    pub fn committed_hash(&self) -> Result<HashValue, EncodeError> {
        self.0.transaction.committed_hash()
    }
}

/// Verifies the signatures of a block on up to `threads` threads, and keeps its order.
pub fn check_block(
    transactions: Vec<Transaction>,
    threads: NonZeroUsize,
) -> Vec<CheckedTransaction> {
    // Fewer signatures than this take less time than starting a thread for them.
    const MIN_PER_THREAD: usize = 8;
    let threads = threads.get().min(transactions.len() / MIN_PER_THREAD);
    if threads <= 1 {
        return transactions
            .into_iter()
            .map(CheckedTransaction::check)
            .collect();
    }
    let mut slots: Vec<Option<CheckedTransaction>> = vec![None; transactions.len()];
    let queue = Mutex::new(transactions.into_iter().zip(&mut slots));
    let next = || queue.lock().ok()?.next();
    let work = || {
        while let Some((transaction, slot)) = next() {
            *slot = Some(CheckedTransaction::check(transaction));
        }
    };
    thread::scope(|scope| {
        for _ in 1..threads {
            // If the system has no thread to give, the others do its share.
            drop(thread::Builder::new().spawn_scoped(scope, work));
        }
        work();
    });
    drop(queue);
    slots.into_iter().flatten().collect()
}
