//! The signatures of an epoch's validators.

use crate::{
    error::{Check, Flaw, require},
    format::ledger_info::{EpochState, SignedLedgerInfo},
    hash,
};
use blst::{
    BLST_ERROR::BLST_SUCCESS,
    min_pk::{AggregatePublicKey, PublicKey, Signature},
};
use std::{collections::HashMap, sync::Arc};

/// Keeps Aptos's signatures apart from other uses of the curve.
pub(crate) const SIGNATURE_DOMAIN: &[u8] = b"BLS_SIG_BLS12381G2_XMD:SHA-256_SSWU_RO_POP_";

/// Decompressed keys. Validators seldom change theirs, so epochs share them.
#[derive(Default)]
pub struct KeyCache(HashMap<Vec<u8>, Arc<PublicKey>>);

/// The keys and voting powers of one epoch.
pub struct ValidatorSet(Vec<(Arc<PublicKey>, u64)>);

impl ValidatorSet {
    /// Reads the keys. The chain has checked their subgroup and their proofs of possession.
    pub fn new(state: &EpochState, cache: &mut KeyCache) -> Result<Self, Flaw> {
        let count = state.validators.len();
        require!(
            count <= usize::from(u16::MAX),
            Format,
            "it names {count} validators"
        );
        let mut validators = Vec::with_capacity(count);
        for validator in &state.validators {
            let bytes = &validator.public_key;
            if !cache.0.contains_key(bytes) {
                let key = PublicKey::from_bytes(bytes).map_err(|_| {
                    let address = validator.address;
                    Check::Format.fails(format_args!("validator {address} has no valid key"))
                })?;
                cache.0.insert(bytes.clone(), Arc::new(key));
            }
            validators.push((Arc::clone(&cache.0[bytes]), validator.voting_power));
        }
        Ok(Self(validators))
    }

    /// Makes sure that more than two thirds of the voting power signed the ledger info.
    pub fn verify(&self, signed: &SignedLedgerInfo) -> Result<(), Flaw> {
        let bitmap = &signed.signature().signers;
        let count = self.0.len();
        require!(
            bitmap.byte_len() == count.div_ceil(8) && bitmap.ones().all(|signer| signer < count),
            Quorum,
            "its list of signers does not fit the epoch's {count} validators"
        );
        let signers: Vec<_> = bitmap.ones().map(|signer| &self.0[signer]).collect();
        let total: u128 = self.0.iter().map(|(_, power)| u128::from(*power)).sum();
        let held: u128 = signers.iter().map(|(_, power)| u128::from(*power)).sum();
        let needed = total * 2 / 3 + 1;
        require!(
            held >= needed,
            Quorum,
            "too few signers: they hold {held} of the voting power, and {needed} of {total} is \
             needed"
        );

        let keys: Vec<_> = signers.iter().map(|(key, _)| &**key).collect();
        let key = AggregatePublicKey::aggregate(&keys, false).ok();
        let signature = signed.signature().signature.as_ref();
        let signature = signature.and_then(|bytes| Signature::from_bytes(bytes).ok());
        let message = hash::LEDGER_INFO.signing_message(signed.info());
        let is_valid = key.zip(signature).is_some_and(|(key, signature)| {
            let key = key.to_public_key();
            signature.verify(true, &message, SIGNATURE_DOMAIN, &[], &key, false) == BLST_SUCCESS
        });
        require!(
            is_valid,
            Signature,
            "the validators of epoch {} did not sign this ledger info",
            signed.info().epoch
        );
        Ok(())
    }
}
