//! The session against which the target `dkg_transcript` verifies.

use monomove_crypto::dkg::{Participant, Thresholds, Weights};
use monomove_tests::dealer::{Transcript, participant};

pub const EPOCH: u64 = 1;
const STAKES: [u64; 3] = [5, 3, 2];

pub fn validators() -> Vec<Participant> {
    let stakes = STAKES.into_iter().enumerate();
    stakes.map(|(at, stake)| participant(at, stake)).collect()
}

/// The only valid transcript that the fuzzer is given.
pub fn valid_transcript() -> Vec<u8> {
    let weights = Weights::new(&STAKES, Thresholds::default()).expect("there is stake");
    Transcript::deal(EPOCH, &[0, 2], &weights).to_bytes()
}
