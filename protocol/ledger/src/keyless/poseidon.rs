//! Poseidon over BN254 with circom's parameters, and the keyless circuit's way of packing bytes into scalars.

use crate::auth::EphemeralPublicKey;
use crate::codec::encode;
use ark_bn254::Fr;
use ark_crypto_primitives::sponge::{
    CryptographicSponge, FieldBasedCryptographicSponge,
    poseidon::{PoseidonConfig, PoseidonSponge, find_poseidon_ark_and_mds},
};
use ark_ff::{AdditiveGroup, PrimeField};
use std::sync::OnceLock;

const MAX_INPUTS: usize = 16;
const BYTES_PER_SCALAR: usize = 31;
const FULL_ROUNDS: u8 = 8;
/// By the number of inputs, from one.
const PARTIAL_ROUNDS: [u8; MAX_INPUTS] = [
    56, 57, 56, 60, 60, 63, 64, 63, 60, 66, 60, 65, 70, 60, 64, 68,
];
const S_BOX_POWER: u64 = 5;

/// The longest `aud` claim that the circuit takes.
pub(super) const MAX_AUDIENCE_BYTES: usize = 120;

/// `None` unless there are 1 to 16 inputs.
pub(super) fn hash(inputs: &[Fr]) -> Option<Fr> {
    // The hash is the first word of one permutation of a zero and the inputs: a sponge with no capacity gives that.
    let mut sponge = PoseidonSponge::new(parameters(inputs.len())?);
    sponge.absorb(&Fr::ZERO);
    sponge.absorb(&inputs);
    sponge.squeeze_native_field_elements(1).pop()
}

/// Circom's constants are those of the Poseidon paper's generator, so they are derived here rather than listed.
fn parameters(inputs: usize) -> Option<&'static PoseidonConfig<Fr>> {
    static DERIVED: [OnceLock<PoseidonConfig<Fr>>; MAX_INPUTS] =
        [const { OnceLock::new() }; MAX_INPUTS];
    Some(DERIVED.get(inputs.checked_sub(1)?)?.get_or_init(|| {
        let full = FULL_ROUNDS;
        let partial = PARTIAL_ROUNDS[inputs - 1];
        let (constants, matrix) = find_poseidon_ark_and_mds(
            Fr::MODULUS_BIT_SIZE.into(),
            inputs,
            full.into(),
            partial.into(),
            0,
        );
        PoseidonConfig::new(
            full.into(),
            partial.into(),
            S_BOX_POWER,
            matrix,
            constants,
            inputs + 1,
            0,
        )
    }))
}

/// `None` for more bytes than always fit.
pub(super) fn scalar(bytes: &[u8]) -> Option<Fr> {
    (bytes.len() <= BYTES_PER_SCALAR).then(|| Fr::from_le_bytes_mod_order(bytes))
}

/// The bytes, padded with zeros to fill `room`, and then their length.
fn pack(bytes: &[u8], room: usize) -> Option<Vec<Fr>> {
    if bytes.len() > room || room > MAX_INPUTS * BYTES_PER_SCALAR {
        return None;
    }
    let mut scalars: Vec<_> = bytes
        .chunks(BYTES_PER_SCALAR)
        .map(Fr::from_le_bytes_mod_order)
        .collect();
    scalars.resize(room.div_ceil(BYTES_PER_SCALAR), Fr::ZERO);
    scalars.push(Fr::from(bytes.len() as u64));
    Some(scalars)
}

pub(super) fn pack_key(key: &EphemeralPublicKey, room: u16) -> Option<Vec<Fr>> {
    pack(&encode(key).ok()?, room.into())
}

pub(super) fn hash_text(text: &str, room: usize) -> Option<Fr> {
    hash(&pack(text.as_bytes(), room)?)
}
