//! The validators of the present epoch, and whether a quorum of them has signed a message.

use bytes::Bytes;
use monomove_bytecode::Address;
use monomove_crypto::bls12381::{PublicKey, Signature};
use monomove_ledger::{AggregateSignature, StateKey};
use monomove_vm_core::{VmError, VmResult};
use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::context::TransactionContext;

/// `0x1::stake::ValidatorSet`.
#[derive(Deserialize)]
pub(super) struct ValidatorSet {
    scheme: u8,
    active: Vec<Validator>,
    leaving: Vec<Validator>,
    joining: Vec<Validator>,
    _totals: [u128; 2],
}

#[derive(Deserialize)]
struct Validator {
    _address: Address,
    voting_power: u64,
    consensus_key: Bytes,
    _network_addresses: [Bytes; 2],
    index: u64,
}

/// The validators that vote, in the order of their indices.
pub(super) struct Voters(Vec<Validator>);

impl ValidatorSet {
    /// The stored set, unless it is missing or malformed.
    pub fn read(context: &mut TransactionContext<'_, '_>) -> VmResult<Option<Self>> {
        let set = read_framework_resource::<Self>(context, "stake", "ValidatorSet")?;
        Ok(set.filter(Self::is_well_formed))
    }

    fn is_well_formed(&self) -> bool {
        const BLS12381: u8 = 0;
        let mut all = self.active.iter().chain(&self.leaving).chain(&self.joining);
        self.scheme == BLS12381 && all.all(|it| PublicKey::parse(&it.consensus_key).is_some())
    }

    pub fn into_voters(self) -> VmResult<Voters> {
        let mut voters = self.active;
        voters.extend(self.leaving);
        voters.sort_by_key(|voter| voter.index);
        let indices = voters.iter().map(|voter| voter.index);
        if !indices.eq(0..voters.len() as u64) {
            return Err(VmError::unsupported(
                "a validator set whose indices are not consecutive",
            ));
        }
        Ok(Voters(voters))
    }
}

impl Voters {
    /// Whether validators with more than two thirds of the voting power have signed `message`.
    pub fn have_signed(&self, certificate: &AggregateSignature, message: &[u8]) -> bool {
        let signature = certificate.signature.as_deref().and_then(Signature::parse);
        match (signature, self.quorum_key(certificate)) {
            (Some(signature), Some(key)) => signature.signs(message, &key),
            _ => false,
        }
    }

    /// The sum of the keys of those whom `certificate` names, if they are a quorum.
    fn quorum_key(&self, certificate: &AggregateSignature) -> Option<PublicKey> {
        if certificate.signers.byte_len() != self.0.len().div_ceil(8) {
            return None;
        }
        let mut signed = 0;
        let mut keys = Vec::new();
        for index in certificate.signers.ones() {
            let signer = self.0.get(index)?;
            signed += u128::from(signer.voting_power);
            keys.push(PublicKey::parse(&signer.consensus_key)?);
        }
        let total: u128 = self.0.iter().map(|it| u128::from(it.voting_power)).sum();
        if signed <= total * 2 / 3 {
            return None;
        }
        PublicKey::parse(&PublicKey::aggregate(&keys)?)
    }
}

/// A resource of the framework's own account, unless it is missing or malformed.
pub(super) fn read_framework_resource<T: DeserializeOwned>(
    context: &mut TransactionContext<'_, '_>,
    module: &str,
    name: &str,
) -> VmResult<Option<T>> {
    let bytes = context.resource(&StateKey::framework_resource(module, name))?;
    Ok(bytes.and_then(|bytes| bcs::from_bytes(&bytes).ok()))
}
