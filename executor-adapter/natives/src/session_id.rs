//! What names one run of Move code. Its hash seeds table handles, aggregator keys and unique addresses.

use monomove_bytecode::Address;
use monomove_ledger::{Domain, HashValue};

/// A step of a user transaction. Each step is a session of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// The checks before the payload.
    Prologue,
    /// The script or entry function.
    Payload,
    /// What is run after the payload has failed, before the epilogue.
    AbortHook,
    /// Fee collection.
    Epilogue,
}

/// What keeps a user transaction from being run twice.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Uniqueness {
    /// The sender's sequence number.
    SequenceNumber(u64),
    /// The nonce of an orderless transaction.
    Nonce {
        /// The nonce.
        nonce: u64,
        /// When the transaction expires, in seconds.
        expiration: u64,
    },
}

/// The identity of a session.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum SessionId {
    /// A session that belongs to no transaction, such as a view function's.
    #[default]
    Void,
    /// A phase of a user transaction.
    User {
        /// Which phase.
        phase: Phase,
        /// The sender.
        sender: Address,
        /// The sequence number or nonce.
        uniqueness: Uniqueness,
        /// The hash of the code, if the payload is a script.
        script_hash: Option<HashValue>,
    },
    /// A genesis script, by the id that it was given.
    Genesis(HashValue),
    /// A block metadata transaction, by block id.
    BlockMetadata(HashValue),
    /// An extended block metadata transaction, by block id.
    BlockMetadataExt(HashValue),
    /// A block epilogue, by block id.
    BlockEpilogue(HashValue),
    /// A validator transaction, by its hash.
    Validator(HashValue),
}

impl SessionId {
    /// The hash that Move code sees as the transaction's.
    pub fn hash(&self) -> HashValue {
        static DOMAIN: Domain = Domain::new("SessionId");
        DOMAIN.hash(&self.encode())
    }

    /// What `transaction_context::get_script_hash` returns.
    pub(crate) fn script_hash(&self) -> &[u8] {
        match self {
            SessionId::User {
                script_hash: Some(hash),
                ..
            }
            | SessionId::Validator(hash) => &hash.0,
            _ => &[],
        }
    }

    /// The session's place among those of one transaction, a part of the monotonic counter.
    pub(crate) fn rank(&self) -> u8 {
        self.variant_and_rank().1
    }

    fn variant_and_rank(&self) -> (u8, u8) {
        use {Phase::*, Uniqueness::*};
        match self {
            SessionId::Genesis(_) => (2, 0),
            SessionId::Void => (5, 5),
            SessionId::BlockMetadata(_) => (1, 10),
            SessionId::BlockMetadataExt(_) => (7, 15),
            SessionId::Validator(_) => (8, 20),
            SessionId::User {
                phase, uniqueness, ..
            } => match (phase, uniqueness) {
                (Prologue, SequenceNumber(_)) => (3, 25),
                (Prologue, Nonce { .. }) => (10, 30),
                (Payload, SequenceNumber(_)) => (0, 35),
                (Payload, Nonce { .. }) => (9, 40),
                (AbortHook, SequenceNumber(_)) => (6, 45),
                (AbortHook, Nonce { .. }) => (12, 50),
                (Epilogue, SequenceNumber(_)) => (4, 55),
                (Epilogue, Nonce { .. }) => (11, 60),
            },
            SessionId::BlockEpilogue(_) => (13, 65),
        }
    }

    /// The BCS form. Every variant ends in a hash as a byte vector, save `Void`.
    fn encode(&self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(96);
        bytes.push(self.variant_and_rank().0);
        let hash: &[u8] = match self {
            SessionId::Void => return bytes,
            SessionId::User {
                sender, uniqueness, ..
            } => {
                bytes.extend(sender.0);
                match *uniqueness {
                    Uniqueness::SequenceNumber(number) => bytes.extend(number.to_le_bytes()),
                    Uniqueness::Nonce { nonce, expiration } => {
                        bytes.extend(nonce.to_le_bytes());
                        bytes.extend(expiration.to_le_bytes());
                    }
                }
                self.script_hash()
            }
            SessionId::Genesis(hash)
            | SessionId::BlockMetadata(hash)
            | SessionId::BlockMetadataExt(hash)
            | SessionId::BlockEpilogue(hash)
            | SessionId::Validator(hash) => &hash.0,
        };
        bytes.push(hash.len() as u8);
        bytes.extend(hash);
        bytes
    }
}
