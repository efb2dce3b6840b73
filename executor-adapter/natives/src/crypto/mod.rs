//! The cryptographic natives: their charges, abort codes and handles. The mathematics is in `monomove-crypto`.

mod algebra;
mod bls12381;
mod ed25519;
mod hash;
mod range_proof;
mod ristretto_point;
mod ristretto_scalar;
mod secp256k1;

use crate::registry::ModuleNatives;
use crate::{Cost, FrameworkState};
use monomove_bytecode::StatusCode;
use monomove_ledger::config::Features;
use monomove_memory::ValueRef;
use monomove_vm_core::{Link, NativeContext, NativeTable, VmError, VmResult};

pub(crate) fn register(table: &mut NativeTable, features: &Features) {
    algebra::register(&mut Module::new(table, "crypto_algebra", ()), features);
    bls12381::register(&mut Module::new(table, "bls12381", ()));
    ed25519::register_single(&mut Module::new(table, "ed25519", ()), features);
    ed25519::register_multi(&mut Module::new(table, "multi_ed25519", ()));
    hash::register(table);
    range_proof::register(table);
    ristretto_point::register(&mut Module::new(table, "ristretto255", ()));
    ristretto_scalar::register(&mut Module::new(table, "ristretto255", ()));
    secp256k1::register(&mut Module::new(table, "secp256k1", ()));
}

/// What Move code holds handles to. They last for one session.
#[derive(Debug, Default)]
pub(crate) struct Stores {
    points: ristretto_point::Points,
    elements: algebra::Elements,
}

fn stores<'c>(cx: &'c mut NativeContext<'_>) -> &'c mut Stores {
    &mut cx.extension::<FrameworkState>().session.crypto
}

type Module<'t> = ModuleNatives<'t, ()>;

/// The parameters `prefix` + each of `names`. There are hundreds, so each is looked up only when its native is bound.
fn prices<const N: usize>(link: &Link<'_>, prefix: &str, names: [&str; N]) -> VmResult<[Cost; N]> {
    let mut costs = [Cost(0); N];
    // A chain has no schedule while its genesis runs.
    if !link.config().schedule.is_empty() {
        for (cost, name) in costs.iter_mut().zip(names) {
            *cost = Cost(link.gas(&format!("{prefix}{name}"))?);
        }
    }
    Ok(costs)
}

/// The bytes of each element of a vector of byte strings, or of structs around them.
fn byte_strings(vector: ValueRef<'_>) -> VmResult<Vec<&[u8]>> {
    Ok(vector
        .elements()?
        .map(ValueRef::bytes)
        .collect::<Result<_, _>>()?)
}

/// Bytes whose length the framework's Move code has already checked.
fn sized<const N: usize>(bytes: &[u8]) -> VmResult<&[u8; N]> {
    bytes
        .try_into()
        .map_err(|_| VmError::status(StatusCode::INTERNAL_TYPE_ERROR))
}
