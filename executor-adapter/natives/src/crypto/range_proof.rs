//! Bulletproofs, for `ristretto255_bulletproofs` and `confidential_range_proofs`.

use crate::crypto::support::{byte_strings, prices, sized, stores};
use crate::crypto_stores::handle;
use crate::registry::Registry;
use monomove_crypto::range_proof::{BATCH_SIZES, Claim, RangeProof, WIDTHS};
use monomove_crypto::ristretto::Point;
use monomove_memory::ValueRef;
use monomove_vm_core::native::{AnyRef, Bytes};
use monomove_vm_core::{BoundNative, Link, NativeContext, VmError, VmResult};

const PREFIX: &str = "aptos_framework.bulletproofs.";
const MALFORMED_PROOF: u64 = 0x01_0001;
const UNSUPPORTED_WIDTH: u64 = 0x01_0003;
const UNSUPPORTED_BATCH: u64 = 0x01_0004;

pub(super) fn register(registry: &mut Registry<'_>) {
    registry
        .module("ristretto255_bulletproofs", ())
        .add("verify_range_proof_internal", verify_one);
    for module in ["ristretto255_bulletproofs", "confidential_range_proofs"] {
        registry
            .module(module, ())
            .add("verify_batch_range_proof_internal", verify_batch);
    }
}

fn verify_one(link: &Link<'_>) -> VmResult<BoundNative> {
    let [base, per_byte, per_bit] = prices(
        link,
        PREFIX,
        [
            "base",
            "per_byte_rangeproof_deserialize",
            "per_bit_rangeproof_verify",
        ],
    )?;
    link.body::<(Bytes, AnyRef, AnyRef, Bytes, u64, Bytes), bool>(
        move |cx, (commitment, value, blinding, proof, width, domain)| {
            let commitments = &[*sized(commitment)?];
            width_position(width)?;
            let blinding_base = pedersen_base(cx, blinding, 0x0A_0001, "rand")?;
            let value_base = pedersen_base(cx, value, 0x0A_0002, "val")?;
            cx.charge(base + per_byte * proof.len())?;
            let proof = parse(proof)?;
            cx.charge(per_bit * width)?;
            Ok(proof.proves(&Claim {
                commitments,
                value_base,
                blinding_base,
                width,
                domain,
            }))
        },
    )
}

fn verify_batch(link: &Link<'_>) -> VmResult<BoundNative> {
    let widths = WIDTHS.map(|width| width.to_string());
    let row = |size| {
        prices(
            link,
            &format!("{PREFIX}verify.base_batch_{size}_bits_"),
            widths.each_ref().map(String::as_str),
        )
    };
    let costs = BATCH_SIZES
        .into_iter()
        .map(row)
        .collect::<VmResult<Vec<_>>>()?;
    link.body::<(AnyRef, AnyRef, AnyRef, Bytes, u64, Bytes), bool>(
        move |cx, (batch, value, blinding, proof, width, domain)| {
            let commitments = &byte_strings(batch)?
                .into_iter()
                .map(|bytes| sized(bytes).copied())
                .collect::<VmResult<Vec<_>>>()?;
            let column = width_position(width)?;
            let row = batch_position(commitments.len())?;
            let blinding_base = pedersen_base(cx, blinding, 0x0A_0003, "batch rand")?;
            let value_base = pedersen_base(cx, value, 0x0A_0004, "batch val")?;
            cx.charge(costs[row][column])?;
            Ok(parse(proof)?.proves(&Claim {
                commitments,
                value_base,
                blinding_base,
                width,
                domain,
            }))
        },
    )
}

fn width_position(width: u64) -> VmResult<usize> {
    WIDTHS.binary_search(&width).map_err(|_| {
        let message = format!("Range of {width} bits is not supported (must be 8, 16, 32, or 64)");
        VmError::abort(UNSUPPORTED_WIDTH).with_message(message)
    })
}

fn batch_position(size: usize) -> VmResult<usize> {
    BATCH_SIZES.binary_search(&size).map_err(|_| {
        let message = format!("Batch size {size} is not supported (must be 1, 2, 4, 8, or 16)");
        VmError::abort(UNSUPPORTED_BATCH).with_message(message)
    })
}

/// The point behind a handle, or an abort with `code` that names the point's `role`.
fn pedersen_base(
    cx: &mut NativeContext<'_>,
    point: ValueRef<'_>,
    code: u64,
    role: &str,
) -> VmResult<Point> {
    let found = stores(cx).points.find(handle(point)?);
    found.ok_or_else(|| {
        VmError::abort(code).with_message(format!("Invalid point for verify {role} base"))
    })
}

fn parse(proof: &[u8]) -> VmResult<RangeProof> {
    RangeProof::parse(proof).ok_or_else(|| VmError::abort(MALFORMED_PROOF))
}
