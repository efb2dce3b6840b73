//! The node's transactions in MonoMove's types.
//!
//! The node has checked the keys and measured the sizes, so the common shapes are copied field by
//! field. All others go through BCS.

use crate::{
    names::{our_address, our_module, our_type},
    transcode::transcode,
};
use aptos_block_executor::txn_provider::default::DefaultTxnProvider;
use aptos_crypto::ed25519::{Ed25519PublicKey, Ed25519Signature};
use aptos_types::transaction::{
    AuxiliaryInfo, AuxiliaryInfoTrait, PersistedAuxiliaryInfo, SignedTransaction, Transaction,
    TransactionPayload,
    authenticator::{AccountAuthenticator, AnyPublicKey, AnySignature, TransactionAuthenticator},
    signature_verified_transaction::SignatureVerifiedTransaction,
};
use monomove::{
    Error,
    bytecode::Identifier,
    ledger::{self as ours, CheckedTransaction, auth},
};
use move_core_types::account_address::AccountAddress;

pub(crate) type Transactions = DefaultTxnProvider<SignatureVerifiedTransaction, AuxiliaryInfo>;

pub(crate) fn convert(
    verified: &SignatureVerifiedTransaction,
) -> Result<CheckedTransaction, Error> {
    match verified.borrow_into_inner() {
        Transaction::UserTransaction(signed) => {
            let raw_size = signed.raw_txn_bytes_len() as u64;
            let size = signed.txn_bytes_len() as u64;
            Ok(CheckedTransaction::assume_measured(
                user(signed)?,
                verified.is_valid(),
                raw_size,
                size,
            ))
        }
        system if verified.is_valid() => transcode(system).map(CheckedTransaction::assume_valid),
        _ => Err(Error::Internal(
            "a transaction without signatures is marked as badly signed".into(),
        )),
    }
}

pub(crate) fn auxiliary(info: &AuxiliaryInfo) -> ours::AuxiliaryInfo {
    let persisted = match *info.persisted_info() {
        PersistedAuxiliaryInfo::None => ours::PersistedAuxiliaryInfo::None,
        PersistedAuxiliaryInfo::V1 { transaction_index } => {
            ours::PersistedAuxiliaryInfo::V1 { transaction_index }
        }
        PersistedAuxiliaryInfo::TimestampNotYetAssignedV1 { transaction_index } => {
            ours::PersistedAuxiliaryInfo::TimestampNotYetAssignedV1 { transaction_index }
        }
    };
    ours::AuxiliaryInfo::new(persisted, info.proposer_index())
}

fn user(signed: &SignedTransaction) -> Result<ours::SignedTransaction, Error> {
    let raw = ours::RawTransaction {
        sender: our_address(&signed.sender()),
        sequence_number: signed.sequence_number(),
        payload: payload(signed.payload())?,
        max_gas_amount: signed.max_gas_amount(),
        gas_unit_price: signed.gas_unit_price(),
        expiration_timestamp_secs: signed.expiration_timestamp_secs(),
        chain_id: ours::config::ChainId(signed.chain_id().id()),
    };
    Ok(ours::SignedTransaction {
        raw,
        authenticator: authenticator(signed.authenticator_ref())?,
    })
}

fn payload(payload: &TransactionPayload) -> Result<ours::TransactionPayload, Error> {
    let TransactionPayload::EntryFunction(call) = payload else {
        return transcode(payload);
    };
    Ok(ours::TransactionPayload::EntryFunction(
        ours::EntryFunction {
            module: our_module(call.module()),
            function: Identifier::new_unchecked(call.function().as_str()),
            ty_args: call
                .ty_args()
                .iter()
                .map(our_type)
                .collect::<Result<_, _>>()?,
            args: call.args().to_vec(),
        },
    ))
}

fn authenticator(
    authenticator: &TransactionAuthenticator,
) -> Result<auth::TransactionAuthenticator, Error> {
    let agents = |sender, addresses: &[AccountAddress], signers: &[AccountAuthenticator]| {
        let signers = signers.iter().map(account).collect::<Result<_, _>>()?;
        let addresses = addresses.iter().map(our_address).collect();
        Ok::<_, Error>(auth::TransactionAuthenticator::multi_agent(
            account(sender)?,
            addresses,
            signers,
        ))
    };
    Ok(match authenticator {
        TransactionAuthenticator::Ed25519 {
            public_key,
            signature,
        } => {
            let (key, signature) = ed25519(public_key, signature);
            auth::TransactionAuthenticator::ed25519(key, signature)
        }
        TransactionAuthenticator::SingleSender { sender } => {
            auth::TransactionAuthenticator::single_sender(account(sender)?)
        }
        TransactionAuthenticator::MultiAgent {
            sender,
            secondary_signer_addresses: at,
            secondary_signers: by,
        } => agents(sender, at, by)?,
        TransactionAuthenticator::FeePayer {
            sender,
            secondary_signer_addresses: at,
            secondary_signers: by,
            fee_payer_address: payer,
            fee_payer_signer: consent,
        } => agents(sender, at, by)?.with_fee_payer(our_address(payer), account(consent)?),
        other => transcode(other)?,
    })
}

fn account(authenticator: &AccountAuthenticator) -> Result<auth::AccountAuthenticator, Error> {
    if let AccountAuthenticator::Ed25519 {
        public_key,
        signature,
    } = authenticator
    {
        let (key, signature) = ed25519(public_key, signature);
        return Ok(auth::AccountAuthenticator::Ed25519(key, signature));
    }
    if let AccountAuthenticator::SingleKey {
        authenticator: single,
    } = authenticator
        && let AnyPublicKey::Ed25519 { public_key } = single.public_key()
        && let AnySignature::Ed25519 { signature } = single.signature()
    {
        let (key, signature) = ed25519(public_key, signature);
        let key = auth::AnyPublicKey::Ed25519(key);
        let signature = auth::AnySignature::Ed25519(signature);
        return Ok(auth::AccountAuthenticator::SingleKey(key, signature));
    }
    transcode(authenticator)
}

fn ed25519(
    key: &Ed25519PublicKey,
    signature: &Ed25519Signature,
) -> (auth::Ed25519PublicKey, auth::Ed25519Signature) {
    (
        auth::Ed25519PublicKey::assume_point(key.to_bytes()),
        auth::Ed25519Signature::assume_reduced(signature.to_bytes()),
    )
}
