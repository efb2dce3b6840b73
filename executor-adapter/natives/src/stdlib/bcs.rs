//! BCS, both ways.

use crate::registry::{Bound, ModuleNatives, NativeRules, Registered};
use crate::support::{check_copy_depth, postpone, type_arg, with_buffer};
use monomove_memory::{Decoding, Encoding, Signers, ValueRef};
use monomove_vm_core::native::{AnyRef, Bytes, Owned};
use monomove_vm_core::{Link, NativeContext, NativeTable, Schema, VmError, VmResult};

const CANNOT_SERIALIZE: u64 = 0x1c5;
const CANNOT_DESERIALIZE: u64 = 0x1_0001;

crate::gas_parameters! {
    struct Gas in "" {
        encode_per_byte: "move_stdlib.bcs.to_bytes.per_byte_serialized",
        encode_failure: "move_stdlib.bcs.to_bytes.failure",
        size: "move_stdlib.bcs.serialized_size.base",
        size_per_byte: "move_stdlib.bcs.serialized_size.per_byte_serialized",
        size_failure: "move_stdlib.bcs.serialized_size.failure",
        decode: "aptos_framework.util.from_bytes.base",
        decode_per_byte: "aptos_framework.util.from_bytes.per_byte",
    }
}

pub(super) fn register(table: &mut NativeTable, rules: &NativeRules<'_>) -> Registered {
    let gas = Gas::resolve(&rules.gas)?;
    ModuleNatives::new(table, "bcs", gas)
        .native("to_bytes", to_bytes)
        .native("serialized_size", serialized_size);
    for module in ["from_bcs", "util"] {
        ModuleNatives::new(table, module, gas).native("from_bytes", from_bytes);
    }
    Ok(())
}

fn to_bytes(link: &Link<'_>, gas: Gas) -> Bound {
    link.body_with::<(AnyRef,), Owned, _>(
        link.schema(type_arg(link, 0)?)?,
        move |cx, schema, (value,)| {
            cx.use_schema(schema)?;
            check_copy_depth(value)?;
            let heap = cx.heap();
            let layout = cx.result_layout(0)?;
            if let Some(bytes) = value.as_bcs() {
                cx.charge(gas.encode_per_byte * bytes.len())?;
                return Ok(heap.byte_vector(layout, bytes)?);
            }
            with_buffer(cx, |cx, bytes| {
                if value
                    .encode(
                        bytes,
                        &mut Encoding {
                            signers: Signers::AsAddress,
                            holes: None,
                        },
                    )
                    .is_err()
                {
                    cx.charge(gas.encode_failure)?;
                    return Err(VmError::abort(CANNOT_SERIALIZE));
                }
                cx.charge(gas.encode_per_byte * bytes.len())?;
                Ok(heap.byte_vector(layout, bytes)?)
            })
        },
    )
}

fn serialized_size(link: &Link<'_>, gas: Gas) -> Bound {
    link.body_with::<(AnyRef,), u64, _>(
        link.schema(type_arg(link, 0)?)?,
        move |cx, schema, (value,)| {
            cx.charge(gas.size)?;
            // Unlike `to_bytes`, this turns every failure into an abort, a broken limit included.
            let Ok(size) = postpone(encoded_len(cx, schema, value))? else {
                cx.charge(gas.size_failure)?;
                return Err(VmError::abort(CANNOT_SERIALIZE));
            };
            cx.charge(gas.size_per_byte * size)?;
            Ok(size as u64)
        },
    )
}

/// Deferred fields have a fixed width, so a value that holds them has a size though it has no bytes yet.
fn encoded_len(
    cx: &mut NativeContext<'_>,
    schema: &Schema,
    value: ValueRef<'_>,
) -> VmResult<usize> {
    check_copy_depth(value)?;
    cx.use_schema(schema)?;
    if let Some(bytes) = value.as_bcs() {
        return Ok(bytes.len());
    }
    with_buffer(cx, |_, bytes| {
        value.encode(
            bytes,
            &mut Encoding {
                signers: Signers::AsAddress,
                holes: Some(&mut Vec::new()),
            },
        )?;
        Ok(bytes.len())
    })
}

fn from_bytes(link: &Link<'_>, gas: Gas) -> Bound {
    link.body_with::<(Bytes,), Owned, _>(
        link.schema(type_arg(link, 0)?)?,
        move |cx, schema, (bytes,)| {
            let layout = cx.use_schema(schema)?;
            cx.charge(gas.decode + gas.decode_per_byte * bytes.len())?;
            let value = cx.heap().decode(
                layout,
                bytes,
                &mut Decoding {
                    signers: Signers::AsAddress,
                    deferred: None,
                },
            );
            value.map_err(|_| VmError::abort(CANNOT_DESERIALIZE))
        },
    )
}
