//! The validator transaction that records an OIDC provider's keys, once a quorum has signed them.

use bytes::Bytes;
use monomove_bytecode::{Address, StatusCode};
use monomove_crypto::bls12381::{PublicKey, Signature};
use monomove_ledger::{
    AggregateSignature, HashValue, ProviderJwks, QuorumCertifiedUpdate, StateKey,
};
use monomove_memory::Signer;
use monomove_natives::SessionId;
use monomove_vm_core::{Argument, VmError, VmResult};
use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::context::TransactionContext;
use super::encoding::encode;
use super::system;
use super::verdict::Verdict;

/// `0x1::stake::ValidatorSet`.
#[derive(Deserialize)]
struct ValidatorSet {
    _scheme: u8,
    active: Vec<Validator>,
    leaving: Vec<Validator>,
    _joining: Vec<Validator>,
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

/// Applies `update`, or discards it if it is out of turn or lacks a quorum. `hash` is the validator transaction's.
pub(super) fn run(
    context: &mut TransactionContext<'_, '_>,
    update: &QuorumCertifiedUpdate,
    hash: HashValue,
) -> VmResult<Verdict> {
    let refused = Verdict::discard(StatusCode::ABORTED);
    let Some(validators) = read::<ValidatorSet>(context, "stake", "ValidatorSet")? else {
        return Ok(refused);
    };
    let Some(observed) = read::<Vec<ProviderJwks>>(context, "jwks", "ObservedJWKs")? else {
        return Ok(refused);
    };
    let mut voters: Vec<_> = validators
        .active
        .into_iter()
        .chain(validators.leaving)
        .collect();
    voters.sort_by_key(|voter| voter.index);
    if !voters
        .iter()
        .map(|voter| voter.index)
        .eq(0..voters.len() as u64)
    {
        return Err(VmError::unsupported(
            "a validator set whose indices are not consecutive",
        ));
    }

    let keys = &update.update;
    let version = observed
        .iter()
        .rfind(|known| known.issuer == keys.issuer)
        .map_or(0, |known| known.version);
    let is_next = version.checked_add(1) == Some(keys.version);
    if !is_next
        || !keys
            .signing_message()
            .is_ok_and(|message| is_certified(&voters, &update.multi_sig, &message))
    {
        return Ok(refused);
    }
    let arguments = [
        Argument::Signer(Signer::master(Address::ONE)),
        Argument::Bcs(&encode(&[keys][..])?),
    ];
    system::call_once(
        context,
        SessionId::Validator(hash),
        ("jwks", "upsert_into_observed_jwks"),
        &arguments,
    )?;
    Ok(Verdict::SUCCESS)
}

fn read<T: DeserializeOwned>(
    context: &mut TransactionContext<'_, '_>,
    module: &str,
    name: &str,
) -> VmResult<Option<T>> {
    Ok(context
        .resource(&StateKey::framework_resource(module, name))?
        .and_then(|bytes| bcs::from_bytes(&bytes).ok()))
}

/// Whether validators with more than two thirds of the voting power have signed `message`.
fn is_certified(voters: &[Validator], certificate: &AggregateSignature, message: &[u8]) -> bool {
    let verify = || {
        let signers: Vec<_> = certificate
            .signers
            .ones()
            .map(|index| voters.get(index))
            .collect::<Option<_>>()?;
        let power = |voter: &Validator| u128::from(voter.voting_power);
        let (signed, total): (u128, u128) = (
            signers.iter().copied().map(power).sum(),
            voters.iter().map(power).sum(),
        );
        let keys: Vec<_> = signers
            .iter()
            .map(|voter| PublicKey::parse(&voter.consensus_key))
            .collect::<Option<_>>()?;
        let key = PublicKey::parse(&PublicKey::aggregate(&keys)?)?;
        Some(
            signed > total * 2 / 3
                && Signature::parse(certificate.signature.as_ref()?)?.signs(message, &key),
        )
    };
    certificate.signers.byte_len() == voters.len().div_ceil(8) && verify() == Some(true)
}
