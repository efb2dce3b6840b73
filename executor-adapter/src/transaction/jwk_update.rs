//! The validator transaction that records an OIDC provider's keys, once a quorum has signed them.

use monomove_bytecode::Address;
use monomove_ledger::{HashValue, ProviderJwks, QuorumCertifiedUpdate};
use monomove_memory::Signer;
use monomove_natives::SessionId;
use monomove_vm_core::{Argument, VmResult};

use super::context::TransactionContext;
use super::encoding::encode;
use super::system::call_once;
use super::validator_set::{ValidatorSet, read_framework_resource};

/// Applies `update` if it is next in turn and has a quorum, and returns whether it did.
pub(super) fn apply(
    context: &mut TransactionContext<'_, '_>,
    update: &QuorumCertifiedUpdate,
    transaction_hash: HashValue,
) -> VmResult<bool> {
    let Some(validators) = ValidatorSet::read(context)? else {
        return Ok(false);
    };
    let observed = read_framework_resource::<Vec<ProviderJwks>>(context, "jwks", "ObservedJWKs")?;
    let Some(observed) = observed else {
        return Ok(false);
    };
    let voters = validators.into_voters()?;

    let keys = &update.update;
    let version = observed
        .iter()
        .rfind(|known| known.issuer == keys.issuer)
        .map_or(0, |known| known.version);
    let is_accepted = version.checked_add(1) == Some(keys.version)
        && keys
            .signing_message()
            .is_ok_and(|message| voters.have_signed(&update.multi_sig, &message));
    if !is_accepted {
        return Ok(false);
    }
    let arguments = [
        Argument::Signer(Signer::master(Address::ONE)),
        Argument::Bcs(&encode(&[keys][..])?),
    ];
    let id = SessionId::Validator(transaction_hash);
    call_once(
        context,
        id,
        ("jwks", "upsert_into_observed_jwks"),
        &arguments,
    )?;
    Ok(true)
}
