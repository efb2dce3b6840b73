//! Steps that the cryptographic natives share.

use crate::crypto_stores::CryptoStores;
use crate::gas::Cost;
use crate::state::FrameworkState;
use monomove_bytecode::StatusCode;
use monomove_memory::ValueRef;
use monomove_vm_core::{Link, NativeContext, VmError, VmResult};

pub(super) fn stores<'c>(cx: &'c mut NativeContext<'_>) -> &'c mut CryptoStores {
    &mut cx.extension::<FrameworkState>().session.crypto
}

/// The parameters `prefix` + each of `names`. There are hundreds, so each is looked up only when its native is bound.
pub(super) fn prices<const N: usize>(
    link: &Link<'_>,
    prefix: &str,
    names: [&str; N],
) -> VmResult<[Cost; N]> {
    let mut costs = [Cost(0); N];
    for (cost, name) in costs.iter_mut().zip(names) {
        *cost = Cost(link.gas(&format!("{prefix}{name}"))?);
    }
    Ok(costs)
}

/// The bytes of each element of a vector of byte strings, or of structs around them.
pub(super) fn byte_strings(vector: ValueRef<'_>) -> VmResult<Vec<&[u8]>> {
    Ok(vector
        .elements()?
        .map(ValueRef::bytes)
        .collect::<Result<_, _>>()?)
}

/// Bytes whose length the framework's Move code has already checked.
pub(super) fn sized<const N: usize>(bytes: &[u8]) -> VmResult<&[u8; N]> {
    bytes
        .try_into()
        .map_err(|_| VmError::status(StatusCode::INTERNAL_TYPE_ERROR))
}
