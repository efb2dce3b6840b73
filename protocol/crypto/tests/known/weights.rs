//! Stakes rounded to shares. The expected values are those that Aptos's nodes reach.

use monomove_crypto::dkg::{Thresholds, Weights};

const UNEVEN: &[u64] = &[4_000, 10, 2_600, 1_900, 1_490];

/// The thresholds are in percent.
fn round(
    stakes: &[u64],
    secrecy: u128,
    reconstruction: u128,
    fast: Option<u128>,
) -> Option<Weights> {
    let bits = |percent: u128| (percent << 64) / 100;
    let thresholds = Thresholds {
        secrecy: bits(secrecy),
        reconstruction: bits(reconstruction),
        fast_secrecy: fast.map(bits),
    };
    Weights::new(stakes, thresholds)
}

fn weights(threshold: u64, shares: &[u64]) -> Option<Weights> {
    Some(Weights {
        shares: shares.into(),
        threshold,
    })
}

#[test]
fn tighter_thresholds_take_more_shares() {
    assert_eq!(round(&[1], 50, 66, None), weights(1, &[1]));
    assert_eq!(round(&[5; 4], 50, 66, None), weights(3, &[1; 4]));
    assert_eq!(round(UNEVEN, 50, 66, None), weights(4, &[2, 0, 1, 1, 1]));
    assert_eq!(round(UNEVEN, 50, 53, None), weights(21, &[15, 0, 10, 7, 6]));
    assert_eq!(
        round(UNEVEN, 50, 66, Some(99)),
        weights(17, &[12, 0, 8, 6, 4])
    );
}

#[test]
fn a_share_is_worth_at_least_one_unit_of_stake() {
    assert_eq!(round(&[1, 2, 4], 50, 55, None), weights(5, &[1, 2, 4]));
}

#[test]
fn thresholds_outside_the_middle_third_are_not_searched() {
    assert_eq!(round(UNEVEN, 30, 80, None), weights(5, &[4, 0, 2, 2, 1]));
    assert_eq!(round(&[7, 0, 11], 60, 120, None), weights(8, &[4, 0, 6]));
}

#[test]
fn there_are_no_weights_without_stake_or_without_a_gap() {
    assert_eq!(round(&[], 50, 66, None), None);
    assert_eq!(round(&[0, 0], 50, 66, None), None);
    assert_eq!(round(&[u64::MAX, 1], 50, 66, None), None);
    assert_eq!(round(UNEVEN, 50, 50, None), None);
}
