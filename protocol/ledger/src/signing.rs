//! Signing with Ed25519, for tests and demonstrations. Keys are not protected in memory.

use crate::auth::{
    AccountAuthenticator, AuthenticationKey, Ed25519PublicKey, Ed25519Signature, Signed,
    TransactionAuthenticator,
};
use crate::codec::EncodeError;
use crate::transaction::{RawTransaction, SignedTransaction};
use ed25519_dalek::{Signer, SigningKey};
use monomove_bytecode::Address;

/// An account with one Ed25519 key that it never rotated.
#[derive(Clone)]
pub struct Ed25519Signer(SigningKey);

impl Ed25519Signer {
    /// The account with this private key.
    pub fn from_seed(seed: [u8; 32]) -> Self {
        Self(SigningKey::from_bytes(&seed))
    }

    /// Its public key.
    pub fn public_key(&self) -> Ed25519PublicKey {
        Ed25519PublicKey(self.0.verifying_key().to_bytes())
    }

    /// Its address, which is also its authentication key.
    pub fn address(&self) -> Address {
        AuthenticationKey::ed25519(&self.public_key()).address()
    }

    /// Signs any bytes.
    pub fn sign_message(&self, message: &[u8]) -> Ed25519Signature {
        Ed25519Signature(self.0.sign(message).to_bytes())
    }

    /// Signs a transaction as its only account.
    pub fn sign(&self, raw: RawTransaction) -> Result<SignedTransaction, EncodeError> {
        let signature = self.sign_message(&signing_message(&raw)?);
        Ok(SignedTransaction {
            raw,
            authenticator: TransactionAuthenticator::ed25519(self.public_key(), signature),
        })
    }

    /// Signs a transaction as its sender, together with secondary signers.
    pub fn sign_multi_agent(
        &self,
        raw: RawTransaction,
        others: &[&Self],
    ) -> Result<SignedTransaction, EncodeError> {
        let message = Signed::WithAgents(&addresses(others)).message(&raw.bytes_as_sent()?);
        Ok(SignedTransaction {
            raw,
            authenticator: self.with_agents(others, &message),
        })
    }

    /// Signs a transaction as its sender, together with secondary signers and the account that pays.
    pub fn sign_with_fee_payer(
        &self,
        raw: RawTransaction,
        others: &[&Self],
        payer: &Self,
    ) -> Result<SignedTransaction, EncodeError> {
        let message =
            Signed::WithPayer(&addresses(others), payer.address()).message(&raw.bytes_as_sent()?);
        let authenticator = self
            .with_agents(others, &message)
            .with_fee_payer(payer.address(), payer.vouch(&message));
        Ok(SignedTransaction { raw, authenticator })
    }

    fn with_agents(&self, others: &[&Self], message: &[u8]) -> TransactionAuthenticator {
        let proofs = others.iter().map(|other| other.vouch(message)).collect();
        TransactionAuthenticator::multi_agent(self.vouch(message), addresses(others), proofs)
    }

    fn vouch(&self, message: &[u8]) -> AccountAuthenticator {
        AccountAuthenticator::Ed25519(self.public_key(), self.sign_message(message))
    }
}

/// What the only account of a transaction signs, whatever its scheme.
pub fn signing_message(raw: &RawTransaction) -> Result<Vec<u8>, EncodeError> {
    Ok(Signed::Alone.message(&raw.bytes_as_sent()?))
}

fn addresses(signers: &[&Ed25519Signer]) -> Vec<Address> {
    signers.iter().map(|signer| signer.address()).collect()
}
