//! The validator transactions that record the keys of the next epoch. The last one ends this epoch.
//!
//! Each function returns whether the result passed its checks, and was handed to the framework.

use bytes::Bytes;
use monomove_bytecode::Address;
use monomove_crypto::dkg::{ChunkyTranscript, Participant, Session, Thresholds};
use monomove_ledger::config::Configuration;
use monomove_ledger::{AggregateSignature, DkgTranscript, HashValue, MoveAny};
use monomove_memory::Signer;
use monomove_natives::SessionId;
use monomove_vm_core::{Argument, VmError, VmResult};
use serde::Deserialize;

use super::context::TransactionContext;
use super::system::call_once;
use super::validator_set::{ValidatorSet, read_framework_resource};
use crate::digest_key::{DigestKey, KeyCheck};

const MODULE: &str = "reconfiguration_with_dkg";

/// `0x1::dkg::DKGState`, or `0x1::chunky_dkg::ChunkyDKGState`.
#[derive(Deserialize)]
struct DkgState {
    _last_completed: Option<StoredSession>,
    in_progress: Option<StoredSession>,
}

#[derive(Deserialize)]
struct StoredSession {
    dealer_epoch: u64,
    config: MoveAny,
    dealers: Vec<Participant>,
    receivers: Vec<Participant>,
    _start_time_usecs: u64,
    _transcript: Bytes,
}

/// The parts of a chunky result.
pub(super) struct ChunkyResult<'a> {
    pub transcript: &'a DkgTranscript,
    pub signature: &'a AggregateSignature,
    pub encryption_key: &'a [u8],
}

/// Records the randomness keys, if they are a valid sharing for the session in progress.
pub(super) fn finish_plain(
    context: &mut TransactionContext<'_, '_>,
    result: &DkgTranscript,
    transaction_hash: HashValue,
) -> VmResult<bool> {
    let Some(state) = read_framework_resource::<DkgState>(context, "dkg", "DKGState")? else {
        return Ok(false);
    };
    if !is_current(context, result.epoch)? {
        return Ok(false);
    }
    let Some(stored) = state.in_progress else {
        return Ok(false);
    };
    let session = Session::new(
        stored.dealer_epoch,
        &stored.dealers,
        &stored.receivers,
        thresholds(&stored.config).unwrap_or_default(),
    )
    .map_err(|invalid| VmError::unsupported(invalid.to_string()))?;
    if !session.accepts(&result.transcript_bytes) {
        return Ok(false);
    }
    let arguments = [
        Argument::Signer(Signer::master(Address::ONE)),
        Argument::Bytes(&result.transcript_bytes),
    ];
    let id = SessionId::Validator(transaction_hash);
    call_once(context, id, (MODULE, "finish_with_dkg_result"), &arguments)?;
    Ok(true)
}

/// Records the decryption keys, if a session is in progress and a quorum vouches for them.
pub(super) fn finish_chunky(
    context: &mut TransactionContext<'_, '_>,
    result: &ChunkyResult<'_>,
    digest_key: &DigestKey,
    transaction_hash: HashValue,
) -> VmResult<bool> {
    if !is_current(context, result.transcript.epoch)? {
        return Ok(false);
    }
    let Some(validators) = ValidatorSet::read(context)? else {
        return Ok(false);
    };
    let state = read_framework_resource::<DkgState>(context, "chunky_dkg", "ChunkyDKGState")?;
    if state.is_none_or(|state| state.in_progress.is_none()) {
        return Ok(false);
    }
    let voters = validators.into_voters()?;
    let Some(transcript) = ChunkyTranscript::parse(&result.transcript.transcript_bytes) else {
        return Ok(false);
    };
    let is_certified = transcript.epoch() == result.transcript.epoch
        && transcript
            .signing_message()
            .is_some_and(|message| voters.have_signed(result.signature, &message));
    if !is_certified || !has_its_key(&transcript, result.encryption_key, digest_key)? {
        return Ok(false);
    }
    let arguments = [
        Argument::Signer(Signer::master(Address::ONE)),
        Argument::Bytes(&result.transcript.transcript_bytes),
        Argument::Bytes(result.encryption_key),
    ];
    let id = SessionId::Validator(transaction_hash);
    let function = (MODULE, "finish_with_chunky_dkg_result");
    call_once(context, id, function, &arguments)?;
    Ok(true)
}

fn is_current(context: &mut TransactionContext<'_, '_>, epoch: u64) -> VmResult<bool> {
    let current = context.config::<Configuration>()?;
    Ok(current.is_some_and(|current| current.epoch == epoch))
}

fn has_its_key(
    transcript: &ChunkyTranscript<'_>,
    claimed: &[u8],
    digest_key: &DigestKey,
) -> VmResult<bool> {
    match &digest_key.0 {
        KeyCheck::Derive(point) => Ok(transcript.encryption_key(point) == claimed),
        KeyCheck::Skip => Ok(true),
        KeyCheck::Undecided => Err(VmError::unsupported(
            "a chunky DKG result, when no digest key was given to check its encryption key",
        )),
    }
}

/// The thresholds in a randomness config, unless it is off or malformed.
fn thresholds(config: &MoveAny) -> Option<Thresholds> {
    match config.type_name.as_str() {
        "0x1::randomness_config::ConfigV1" => {
            let (secrecy, reconstruction) = bcs::from_bytes(&config.data).ok()?;
            Some(Thresholds {
                secrecy,
                reconstruction,
                fast_secrecy: None,
            })
        }
        "0x1::randomness_config::ConfigV2" => {
            let (secrecy, reconstruction, fast_secrecy) = bcs::from_bytes(&config.data).ok()?;
            Some(Thresholds {
                secrecy,
                reconstruction,
                fast_secrecy: Some(fast_secrecy),
            })
        }
        _ => None,
    }
}
