//! What a user transaction asks to run.

use super::encrypted::EncryptedPayload;
use super::executable::{
    EntryFunction, ExecutableRef, Multisig, MultisigTransactionPayload, Script,
    TransactionExecutable, TransactionExtraConfig, UserTxnLimitsRequest,
};
use monomove_bytecode::Address;
use serde::{Deserialize, Serialize};

/// A user transaction's code and options, in each form that the wire has had.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum TransactionPayload {
    /// Code that comes with the transaction.
    Script(Script),
    /// A retired way to publish, which is always discarded.
    ModuleBundle(u64),
    /// A call of published code.
    EntryFunction(EntryFunction),
    /// The next approved transaction of a multisig account.
    Multisig(Multisig),
    /// Code and options, apart from each other.
    Payload(TransactionPayloadInner),
    /// Code that stays secret until it is ordered.
    EncryptedPayload(Box<EncryptedPayload>),
}

/// The versions of [`TransactionPayload::Payload`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum TransactionPayloadInner {
    /// The first.
    V1 {
        /// The code.
        executable: TransactionExecutable,
        /// The options.
        extra_config: TransactionExtraConfig,
    },
}

impl TransactionPayload {
    /// The code to run; `None` for the retired module bundle.
    #[inline]
    pub fn executable(&self) -> Option<ExecutableRef<'_>> {
        Some(match self {
            Self::ModuleBundle(_) => return None,
            Self::Script(script) => ExecutableRef::Script(script),
            Self::EntryFunction(call) => ExecutableRef::EntryFunction(call),
            Self::Multisig(multisig) => multisig
                .transaction_payload
                .as_ref()
                .map_or(ExecutableRef::Empty, MultisigTransactionPayload::as_ref),
            Self::Payload(TransactionPayloadInner::V1 { executable, .. }) => executable.as_ref(),
            Self::EncryptedPayload(payload) => payload.executable(),
        })
    }

    /// The options, in the forms that have them.
    #[inline]
    pub fn extra_config(&self) -> Option<&TransactionExtraConfig> {
        match self {
            Self::Payload(TransactionPayloadInner::V1 { extra_config, .. }) => Some(extra_config),
            Self::EncryptedPayload(payload) => Some(&payload.original().extra_config),
            _ => None,
        }
    }

    /// The multisig account that the sender acts for.
    #[inline]
    pub fn multisig_address(&self) -> Option<Address> {
        if let Self::Multisig(multisig) = self {
            return Some(multisig.multisig_address);
        }
        let (TransactionExtraConfig::V1 {
            multisig_address, ..
        }
        | TransactionExtraConfig::V2 {
            multisig_address, ..
        }) = self.extra_config()?;
        *multisig_address
    }

    /// The nonce of an orderless transaction.
    #[inline]
    pub fn nonce(&self) -> Option<u64> {
        let (TransactionExtraConfig::V1 {
            replay_protection_nonce: nonce,
            ..
        }
        | TransactionExtraConfig::V2 {
            replay_protection_nonce: nonce,
            ..
        }) = self.extra_config()?;
        *nonce
    }

    /// The request for higher limits.
    #[inline]
    pub fn limits_request(&self) -> Option<&UserTxnLimitsRequest> {
        match self.extra_config()? {
            TransactionExtraConfig::V1 { .. } => None,
            TransactionExtraConfig::V2 {
                txn_limits_request, ..
            } => txn_limits_request.as_ref(),
        }
    }
}
