//! What the framework's natives keep between calls: filled by the executor before a session, and read after it.

use crate::addresses::ObjectAddresses;
use crate::crypto_stores::CryptoStores;
use crate::session_id::SessionId;
use hashbrown::HashMap;
use monomove_bytecode::{Address, TypeTag};
use monomove_ledger::{CheckedTransaction, ContractEvent, HashValue};
use monomove_memory::Hole;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

/// Where in its block a transaction stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TransactionIndex {
    /// It is being executed at this index.
    Block(u32),
    /// It is being validated or simulated, as if at this index.
    Simulation(u32),
    /// The block does not say.
    Unknown,
}

/// The user transaction that a session belongs to.
#[derive(Clone, Debug)]
pub struct UserTransaction {
    /// The transaction.
    pub transaction: CheckedTransaction,
    /// Its place in the block.
    pub index: TransactionIndex,
}

/// An event as a native left it.
#[derive(Clone, Debug)]
pub struct EmittedEvent {
    /// The event. Its deferred fields are zeros.
    pub event: ContractEvent,
    /// Where those lie in its data.
    pub holes: Vec<Hole>,
}

/// Modules that `0x1::code` has asked to publish when the payload ends.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PublishRequest {
    /// The account to publish under.
    pub destination: Address,
    /// The modules' bytes.
    pub modules: Vec<Vec<u8>>,
    /// The names that the modules must have.
    pub expected_modules: BTreeSet<String>,
    /// The modules that they may depend on, by address; the empty name stands for all. `None` allows any.
    pub allowed_dependencies: Option<BTreeMap<Address, BTreeSet<String>>>,
    /// Whether an upgrade must be compatible.
    pub check_compatibility: bool,
}

/// The one publishing request that a session may make.
#[derive(Debug, Default)]
pub(crate) enum Publishing {
    #[default]
    Open,
    Requested(Box<PublishRequest>),
    Closed,
}

/// What starts afresh with each session.
#[derive(Debug, Default)]
pub(crate) struct SessionState {
    pub id: SessionId,
    /// Hashed on first use: most sessions never ask.
    hash: Option<HashValue>,
    pub unique_addresses: u64,
    pub monotonic_counter: u16,
    pub tables_created: u32,
    pub random_draws: u64,
    pub unbiasable: bool,
    pub publishing: Publishing,
    pub crypto: CryptoStores,
}

impl SessionState {
    pub fn hash(&mut self) -> HashValue {
        *self.hash.get_or_insert_with(|| self.id.hash())
    }
}

/// A worker's own copies of events' tags. Each event holds its tag, and a count that all threads change is slow.
#[derive(Debug, Default)]
pub(crate) struct OwnTags(HashMap<usize, [Arc<TypeTag>; 2]>);

impl OwnTags {
    const KEPT: usize = 1024;

    pub fn of(&mut self, shared: &Arc<TypeTag>) -> Arc<TypeTag> {
        if self.0.len() == Self::KEPT {
            self.0.clear();
        }
        // The original is kept, so that its address names no other.
        let [_, own] = self
            .0
            .entry(Arc::as_ptr(shared).addr())
            .or_insert_with(|| [shared.clone(), Arc::new((**shared).clone())]);
        own.clone()
    }
}

/// The state of the framework's natives. A worker keeps one and uses it for every transaction.
#[derive(Debug, Default)]
pub struct FrameworkState {
    pub(crate) chain_id: u8,
    pub(crate) user: Option<UserTransaction>,
    pub(crate) object_addresses: ObjectAddresses,
    pub(crate) session: SessionState,
    session_number: u64,
    pub(crate) events: Vec<EmittedEvent>,
    pub(crate) event_tags: OwnTags,
    /// Empty between calls.
    pub(crate) buffer: Vec<u8>,
}

impl FrameworkState {
    /// Starts a transaction. `user` is `None` for those of the system.
    pub fn begin_transaction(&mut self, chain_id: u8, user: Option<UserTransaction>) {
        self.chain_id = chain_id;
        self.user = user;
    }

    /// Forgets what was worked out for the transactions of the last block.
    pub fn begin_block(&mut self) {
        self.object_addresses.clear();
    }

    /// Starts a session of the current transaction, and drops any events that the last one left.
    pub fn begin_session(&mut self, id: SessionId) {
        self.session = SessionState {
            id,
            ..SessionState::default()
        };
        self.session_number += 1;
        self.events.clear();
    }

    /// A number that differs for every session, by which other extensions can tell that theirs is over.
    pub fn session_number(&self) -> u64 {
        self.session_number
    }

    /// Takes the session's events, in the order that they were emitted.
    pub fn drain_events(&mut self) -> std::vec::Drain<'_, EmittedEvent> {
        self.events.drain(..)
    }

    /// Lets this session draw randomness: its caller cannot see the result and then abort.
    pub fn mark_unbiasable(&mut self) {
        self.session.unbiasable = true;
    }

    /// Takes the session's publishing request, and refuses any later one.
    pub fn take_publish_request(&mut self) -> Option<PublishRequest> {
        match std::mem::replace(&mut self.session.publishing, Publishing::Closed) {
            Publishing::Requested(request) => Some(*request),
            Publishing::Open | Publishing::Closed => None,
        }
    }
}
