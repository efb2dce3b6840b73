//! The first byte says whether the rest are a plain transcript, a chunky one, or stakes to round.

#![no_main]

use std::sync::LazyLock;

use monomove_crypto::dkg::{ChunkyTranscript, Participant, Session, Thresholds, Weights};
use monomove_fuzz::dkg::{EPOCH, valid_transcript, validators};
use monomove_ledger::decode;

static VALIDATORS: LazyLock<Vec<Participant>> = LazyLock::new(validators);
static VALID: LazyLock<Vec<u8>> = LazyLock::new(valid_transcript);
static SESSION: LazyLock<Session<'static>> = LazyLock::new(|| {
    Session::new(EPOCH, &VALIDATORS, &VALIDATORS, Thresholds::default()).expect("it is valid")
});

/// The fuzzer cannot deal, so what is accepted must have the valid transcript's shares.
fn plain(bytes: &[u8]) {
    // The contributions before them may change places, and the fast path's transcript follows them.
    let shares = &VALID[VALID.len() / 2..VALID.len() - 1];
    if SESSION.accepts(bytes) {
        assert!(bytes.windows(shares.len()).any(|part| part == shares));
    } else {
        assert_ne!(bytes, *VALID);
    }
}

/// What is signed is itself a transcript, with nothing left to trim.
fn chunky(bytes: &[u8]) {
    const SALT_BYTES: usize = 32;
    let signed = |bytes: &[u8]| ChunkyTranscript::parse(bytes)?.signing_message();
    if let Some(message) = signed(bytes) {
        assert_eq!(signed(&message[SALT_BYTES..]), Some(message));
    }
}

fn stakes(bytes: &[u8]) {
    let Ok((secrecy, reconstruction, fast_secrecy, stakes)) = decode::<(_, _, _, Vec<u64>)>(bytes)
    else {
        return;
    };
    let thresholds = Thresholds {
        secrecy,
        reconstruction,
        fast_secrecy,
    };
    if let Some(weights) = Weights::new(&stakes, thresholds) {
        assert_eq!(weights.shares.len(), stakes.len());
        assert!((1..=weights.total()).contains(&weights.threshold));
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| match bytes {
    [0, rest @ ..] => plain(rest),
    [1, rest @ ..] => chunky(rest),
    [2, rest @ ..] => stakes(rest),
    _ => {}
});
