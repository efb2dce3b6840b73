//! BCS, both ways.

use crate::gas::{Cost, Traversal, gas_parameters};
use crate::registry::{Bound, Registry};
use crate::support::{check_copy_depth, holds_function, postpone, type_arg, with_buffer};
use monomove_memory::{Decoding, Encoding, Hole, Signers, ValueError, ValueRef, ValueResult};
use monomove_vm_core::native::{AnyRef, Bytes, Owned};
use monomove_vm_core::{Link, NativeContext, Schema, VmError, VmResult};

const CANNOT_SERIALIZE: u64 = 0x1c5;
const CANNOT_DESERIALIZE: u64 = 0x1_0001;

gas_parameters! {
    struct BcsGas in "" {
        encode_per_byte: "move_stdlib.bcs.to_bytes.per_byte_serialized",
        encode_failure: "move_stdlib.bcs.to_bytes.failure",
        size: "move_stdlib.bcs.serialized_size.base",
        size_per_byte: "move_stdlib.bcs.serialized_size.per_byte_serialized",
        size_failure: "move_stdlib.bcs.serialized_size.failure",
        decode: "aptos_framework.util.from_bytes.base",
        decode_per_byte: "aptos_framework.util.from_bytes.per_byte",
    }
}

#[derive(Clone, Copy)]
struct BcsSettings {
    gas: BcsGas,
    traversal: Traversal,
    type_limits_abort: bool,
    serializes_functions: bool,
}

impl BcsSettings {
    #[inline]
    fn encode(
        &self,
        value: ValueRef<'_>,
        bytes: &mut Vec<u8>,
        holes: Option<&mut Vec<Hole>>,
    ) -> ValueResult<()> {
        if !self.serializes_functions && holds_function(value) {
            return Err(ValueError::Unserializable);
        }
        let signers = Signers::AsAddress;
        value.encode(bytes, &mut Encoding { signers, holes })
    }
}

pub(super) fn register(registry: &mut Registry<'_>) {
    let spec = registry.spec;
    let settings = BcsSettings {
        gas: BcsGas::resolve(spec),
        traversal: Traversal::of(spec),
        type_limits_abort: spec.natives.type_limits_abort_to_bytes,
        serializes_functions: spec.natives.serializes_functions,
    };
    registry
        .module("bcs", settings)
        .native("to_bytes", to_bytes)
        .native("serialized_size", serialized_size);
    for module in ["from_bcs", "util"] {
        registry
            .module(module, settings)
            .native("from_bytes", from_bytes);
    }
}

/// Charges for a value that has no bytes, and aborts.
#[cold]
fn cannot_serialize<T>(cx: &mut NativeContext<'_>, cost: Cost) -> VmResult<T> {
    cx.charge(cost)?;
    Err(VmError::abort(CANNOT_SERIALIZE))
}

fn to_bytes(link: &Link<'_>, settings: BcsSettings) -> Bound {
    let schema = link.schema(type_arg(link, 0)?)?;
    link.body_with::<(AnyRef,), Owned, _>(schema, move |cx, schema, (value,)| {
        let gas = &settings.gas;
        settings
            .traversal
            .charge(cx, || Ok(value.compared_size(true)?))?;
        if let Err(error) = cx.use_schema(schema) {
            if settings.type_limits_abort && error.failure().is_some() {
                return cannot_serialize(cx, gas.encode_failure);
            }
            return Err(error);
        }
        check_copy_depth(value)?;
        let heap = cx.heap();
        let layout = cx.result_layout(0)?;
        if let Some(bytes) = value.as_bcs() {
            cx.charge(gas.encode_per_byte * bytes.len())?;
            return Ok(heap.byte_vector(layout, bytes)?);
        }
        with_buffer(cx, |cx, bytes| {
            if settings.encode(value, bytes, None).is_err() {
                return cannot_serialize(cx, gas.encode_failure);
            }
            cx.charge(gas.encode_per_byte * bytes.len())?;
            Ok(heap.byte_vector(layout, bytes)?)
        })
    })
}

fn serialized_size(link: &Link<'_>, settings: BcsSettings) -> Bound {
    let schema = link.schema(type_arg(link, 0)?)?;
    link.body_with::<(AnyRef,), u64, _>(schema, move |cx, schema, (value,)| {
        let gas = &settings.gas;
        cx.charge(gas.size)?;
        settings
            .traversal
            .charge(cx, || Ok(value.compared_size(true)?))?;
        // Unlike `to_bytes`, this turns every failure into an abort, a broken limit included.
        let Ok(size) = postpone(encoded_len(cx, &settings, schema, value))? else {
            return cannot_serialize(cx, gas.size_failure);
        };
        cx.charge(gas.size_per_byte * size)?;
        Ok(size as u64)
    })
}

/// Deferred fields have a fixed width, so a value that holds them has a size though it has no bytes
/// yet.
fn encoded_len(
    cx: &mut NativeContext<'_>,
    settings: &BcsSettings,
    schema: &Schema,
    value: ValueRef<'_>,
) -> VmResult<usize> {
    check_copy_depth(value)?;
    cx.use_schema(schema)?;
    if let Some(bytes) = value.as_bcs() {
        return Ok(bytes.len());
    }
    with_buffer(cx, |_, bytes| {
        settings.encode(value, bytes, Some(&mut Vec::new()))?;
        Ok(bytes.len())
    })
}

fn from_bytes(link: &Link<'_>, BcsSettings { gas, traversal, .. }: BcsSettings) -> Bound {
    let schema = link.schema(type_arg(link, 0)?)?;
    link.body_with::<(Bytes,), Owned, _>(schema, move |cx, schema, (bytes,)| {
        let layout = cx.use_schema(schema)?;
        cx.charge(gas.decode + gas.decode_per_byte * bytes.len())?;
        let mut decoding = Decoding {
            signers: Signers::AsAddress,
            deferred: None,
        };
        let value = cx
            .heap()
            .decode(layout, bytes, &mut decoding)
            .map_err(|_| VmError::abort(CANNOT_DESERIALIZE))?;
        traversal.charge(cx, || Ok(value.as_ref().abstract_size()?))?;
        Ok(value)
    })
}
