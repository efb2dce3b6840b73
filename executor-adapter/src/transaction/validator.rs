//! Transactions that validators agree on among themselves.

use monomove_ledger::{HashValue, ValidatorTransaction};
use monomove_vm_core::{VmError, VmResult};

use super::context::TransactionContext;
use super::dkg::{self, ChunkyResult};
use super::encoding::encode;
use super::jwk_update;
use crate::digest_key::DigestKey;

/// Applies `transaction` if it passes its checks, and returns whether it did.
pub(super) fn apply(
    context: &mut TransactionContext<'_, '_>,
    transaction: &ValidatorTransaction,
    digest_key: &DigestKey,
) -> VmResult<bool> {
    let hash = HashValue::salted("ValidatorTransaction", &encode(transaction)?);
    match transaction {
        ValidatorTransaction::ObservedJwkUpdate(update) => jwk_update::apply(context, update, hash),
        ValidatorTransaction::DkgResult(result) => dkg::finish_plain(context, result, hash),
        ValidatorTransaction::ChunkyDkgResult {
            transcript,
            signature,
            encryption_key,
        } => {
            let result = ChunkyResult {
                transcript,
                signature,
                encryption_key,
            };
            dkg::finish_chunky(context, &result, digest_key, hash)
        }
        _ => Err(VmError::unsupported(
            "a validator transaction of an unknown kind",
        )),
    }
}
