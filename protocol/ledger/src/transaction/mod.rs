//! What a block is made of.

mod block;
mod checked;
mod encrypted;
mod executable;
mod payload;
mod system;
mod user;
mod validator;

pub use block::{AuxiliaryInfo, PersistedAuxiliaryInfo, Transaction, TransactionBlock};
pub use checked::{CheckedTransaction, UserFacts, check_block};
pub use encrypted::{
    Ciphertext, ClaimedEntryFunction, DecryptionFailureReason, EncryptedInner, EncryptedPayload,
};
pub use executable::{
    EntryFunction, ExecutableRef, Multisig, MultisigTransactionPayload, RequestedMultipliers,
    Script, TransactionArgument, TransactionExecutable, TransactionExtraConfig,
    UserTxnLimitsRequest,
};
pub use payload::{TransactionPayload, TransactionPayloadInner};
pub use system::{
    BlockEndInfo, BlockEpiloguePayload, BlockMetadata, BlockMetadataExt, ChangeSet,
    DecryptionPayload, FeeDistribution, RoundSecret, WriteSetPayload,
};
pub use user::{RawTransaction, ReplayProtector, SignedTransaction};
pub use validator::{
    AggregateSignature, DkgTranscript, MoveAny, ProviderJwks, QuorumCertifiedUpdate,
    ValidatorTransaction,
};
