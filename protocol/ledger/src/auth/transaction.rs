//! The consent of all the accounts in a transaction.

use super::account::AccountAuthenticator;
use super::ed25519::{
    Ed25519PublicKey, Ed25519Signature, MultiEd25519PublicKey, MultiEd25519Signature,
};
use super::keyless::KeylessSignature;
use super::single_key::{AnyPublicKey, AnySignature};
use crate::codec::encode;
use crate::hash::Domain;
use monomove_bytecode::Address;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use std::iter;

/// The most signatures of the sender and the secondary signers together. The fee payer's do not count.
const MAX_SIGNATURES: usize = 32;

/// The wire form of a [`TransactionAuthenticator`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum AuthenticatorKind {
    /// A sender with one Ed25519 key.
    Ed25519,
    /// A sender with several.
    MultiEd25519,
    /// A sender and secondary signers.
    MultiAgent,
    /// Those, and an account that pays.
    FeePayer,
    /// A sender of any kind.
    SingleSender,
}

/// The schemes in a transaction that a feature flag must allow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct SchemesUsed {
    /// A keyless key with a keyless signature.
    pub keyless: bool,
    /// A passkey's signature, other than inside a keyless one.
    pub webauthn: bool,
    /// An SLH-DSA signature.
    pub slh_dsa: bool,
}

/// The proofs of a transaction's sender, secondary signers and fee payer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TransactionAuthenticator {
    kind: AuthenticatorKind,
    sender: AccountAuthenticator,
    secondary_addresses: Vec<Address>,
    secondary_signers: Vec<AccountAuthenticator>,
    fee_payer: Option<Box<(Address, AccountAuthenticator)>>,
}

/// What the accounts of a transaction sign, around the BCS of the raw transaction.
pub(crate) enum Signed<'a> {
    Alone,
    WithAgents(&'a [Address]),
    WithPayer(&'a [Address], Address),
}

impl Signed<'_> {
    pub(crate) fn message(&self, raw: &[u8]) -> Vec<u8> {
        static ALONE: Domain = Domain::new("RawTransaction");
        static SHARED: Domain = Domain::new("RawTransactionWithData");
        let (variant, rest) = match self {
            Self::Alone => return ALONE.signing_message(raw),
            Self::WithAgents(addresses) => (0, encode(addresses)),
            Self::WithPayer(addresses, payer) => (1, encode(&(addresses, payer))),
        };
        // Only a list of 2^31 addresses has no encoding, and such a transaction is refused for its own.
        [
            SHARED.salt(),
            &[variant][..],
            raw,
            &rest.unwrap_or_default(),
        ]
        .concat()
    }
}

impl TransactionAuthenticator {
    /// A sender with one Ed25519 key.
    pub fn ed25519(key: Ed25519PublicKey, signature: Ed25519Signature) -> Self {
        Self {
            kind: AuthenticatorKind::Ed25519,
            ..Self::single_sender(AccountAuthenticator::Ed25519(key, signature))
        }
    }

    /// A sender with several Ed25519 keys.
    pub fn multi_ed25519(key: MultiEd25519PublicKey, signature: MultiEd25519Signature) -> Self {
        let sender = AccountAuthenticator::MultiEd25519(key, signature);
        Self {
            kind: AuthenticatorKind::MultiEd25519,
            ..Self::single_sender(sender)
        }
    }

    /// A sender of any kind.
    pub fn single_sender(sender: AccountAuthenticator) -> Self {
        Self {
            kind: AuthenticatorKind::SingleSender,
            ..Self::multi_agent(sender, Vec::new(), Vec::new())
        }
    }

    /// A sender and secondary signers. The prologue refuses lists of unequal length.
    pub fn multi_agent(
        sender: AccountAuthenticator,
        secondary_addresses: Vec<Address>,
        secondary_signers: Vec<AccountAuthenticator>,
    ) -> Self {
        Self {
            kind: AuthenticatorKind::MultiAgent,
            sender,
            secondary_addresses,
            secondary_signers,
            fee_payer: None,
        }
    }

    /// The same signers, and an account that pays for them.
    pub fn with_fee_payer(self, address: Address, payer: AccountAuthenticator) -> Self {
        Self {
            kind: AuthenticatorKind::FeePayer,
            fee_payer: Some(Box::new((address, payer))),
            ..self
        }
    }

    /// The wire form.
    #[inline]
    pub fn kind(&self) -> AuthenticatorKind {
        self.kind
    }

    /// The sender's proof.
    #[inline]
    pub fn sender(&self) -> &AccountAuthenticator {
        &self.sender
    }

    /// The secondary signers' accounts.
    #[inline]
    pub fn secondary_addresses(&self) -> &[Address] {
        &self.secondary_addresses
    }

    /// The secondary signers' proofs.
    #[inline]
    pub fn secondary_signers(&self) -> &[AccountAuthenticator] {
        &self.secondary_signers
    }

    /// The account that pays in the sender's place, and its proof.
    #[inline]
    pub fn fee_payer(&self) -> Option<(&Address, &AccountAuthenticator)> {
        self.fee_payer
            .as_deref()
            .map(|(address, payer)| (address, payer))
    }

    /// The proofs of the sender, the secondary signers and the fee payer, in that order.
    pub fn signers(&self) -> impl Iterator<Item = &AccountAuthenticator> {
        self.agents()
            .chain(self.fee_payer().map(|(_, payer)| payer))
    }

    /// Each keyless signature with its key, in the signers' order; `None` if some bitmap does not make a quorum.
    pub fn keyless(&self) -> Option<Vec<(&AnyPublicKey, &KeylessSignature)>> {
        let keyless = self
            .any_signatures()?
            .into_iter()
            .filter_map(|pair| match pair {
                (
                    key @ (AnyPublicKey::Keyless(_) | AnyPublicKey::FederatedKeyless(_)),
                    AnySignature::Keyless(signature),
                ) => Some((key, &**signature)),
                _ => None,
            });
        Some(keyless.collect())
    }

    /// The schemes that need a feature flag; `None` if some bitmap does not make a quorum.
    pub fn schemes_used(&self) -> Option<SchemesUsed> {
        let pairs = self.any_signatures()?;
        Some(SchemesUsed {
            keyless: !self.keyless()?.is_empty(),
            webauthn: pairs
                .iter()
                .any(|(_, signature)| matches!(signature, AnySignature::WebAuthn(_))),
            slh_dsa: pairs
                .iter()
                .any(|(_, signature)| matches!(signature, AnySignature::SlhDsa(_))),
        })
    }

    /// Whether every account signed the raw transaction with this BCS.
    pub(crate) fn verify(&self, raw: &[u8]) -> bool {
        if self
            .agents()
            .map(AccountAuthenticator::signature_count)
            .sum::<usize>()
            > MAX_SIGNATURES
        {
            return false;
        }
        let addresses = self.secondary_addresses();
        match (self.fee_payer(), self.kind) {
            (Some((address, payer)), _) => {
                // The others may sign before they know who will pay, with zero for that address.
                let named = Signed::WithPayer(addresses, *address).message(raw);
                let unnamed = Signed::WithPayer(addresses, Address::ZERO).message(raw);
                payer.verify(&named)
                    && self
                        .agents()
                        .all(|agent| agent.verify(&unnamed) || agent.verify(&named))
            }
            (None, AuthenticatorKind::MultiAgent) => {
                let message = Signed::WithAgents(addresses).message(raw);
                self.agents().all(|agent| agent.verify(&message))
            }
            (None, _) => self.sender.verify(&Signed::Alone.message(raw)),
        }
    }

    fn agents(&self) -> impl Iterator<Item = &AccountAuthenticator> {
        iter::once(&self.sender).chain(&self.secondary_signers)
    }

    fn any_signatures(&self) -> Option<Vec<(&AnyPublicKey, &AnySignature)>> {
        Some(
            self.signers()
                .map(AccountAuthenticator::any_signatures)
                .collect::<Option<Vec<_>>>()?
                .concat(),
        )
    }
}

#[derive(Serialize, Deserialize)]
enum WireAuthenticator<Account, Addresses, Accounts> {
    Ed25519(Ed25519PublicKey, Ed25519Signature),
    MultiEd25519(MultiEd25519PublicKey, MultiEd25519Signature),
    MultiAgent(Account, Addresses, Accounts),
    FeePayer(Account, Addresses, Accounts, Address, Account),
    SingleSender(Account),
}

impl Serialize for TransactionAuthenticator {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let addresses = self.secondary_addresses();
        let signers = self.secondary_signers();
        let wire = match (self.kind, &self.sender, self.fee_payer()) {
            (_, sender, Some((address, payer))) => {
                WireAuthenticator::FeePayer(sender, addresses, signers, *address, payer)
            }
            (AuthenticatorKind::MultiAgent, sender, _) => {
                WireAuthenticator::MultiAgent(sender, addresses, signers)
            }
            (AuthenticatorKind::Ed25519, AccountAuthenticator::Ed25519(key, signature), _) => {
                WireAuthenticator::Ed25519(*key, *signature)
            }
            (
                AuthenticatorKind::MultiEd25519,
                AccountAuthenticator::MultiEd25519(key, signature),
                _,
            ) => WireAuthenticator::MultiEd25519(key.clone(), signature.clone()),
            (_, sender, _) => WireAuthenticator::SingleSender(sender),
        };
        wire.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for TransactionAuthenticator {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(match WireAuthenticator::deserialize(deserializer)? {
            WireAuthenticator::Ed25519(key, signature) => Self::ed25519(key, signature),
            WireAuthenticator::MultiEd25519(key, signature) => Self::multi_ed25519(key, signature),
            WireAuthenticator::MultiAgent(sender, addresses, signers) => {
                Self::multi_agent(sender, addresses, signers)
            }
            WireAuthenticator::FeePayer(sender, addresses, signers, address, payer) => {
                Self::multi_agent(sender, addresses, signers).with_fee_payer(address, payer)
            }
            WireAuthenticator::SingleSender(sender) => Self::single_sender(sender),
        })
    }
}
