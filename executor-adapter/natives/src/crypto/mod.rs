//! The cryptographic natives: their charges, abort codes and handles. The mathematics is in `monomove-crypto`.

mod algebra;
mod bls12381;
mod ed25519;
mod hash;
mod range_proof;
mod ristretto_point;
mod ristretto_scalar;
mod secp256k1;
mod support;

use crate::registry::Registry;

pub(crate) fn register(registry: &mut Registry<'_>) {
    let spec = &registry.spec.natives;
    algebra::register(&mut registry.module("crypto_algebra", ()), spec.algebra);
    bls12381::register(&mut registry.module("bls12381", ()));
    ed25519::register_single(
        &mut registry.module("ed25519", ()),
        spec.short_ed25519_key_aborts,
    );
    ed25519::register_multi(&mut registry.module("multi_ed25519", ()));
    hash::register(registry);
    range_proof::register(registry);
    ristretto_point::register(&mut registry.module("ristretto255", ()));
    ristretto_scalar::register(&mut registry.module("ristretto255", ()));
    secp256k1::register(&mut registry.module("secp256k1", ()));
}
