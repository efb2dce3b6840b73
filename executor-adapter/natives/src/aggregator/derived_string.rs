//! Strings with a snapshot inside. Each is padded to a width that does not depend on the snapshot's value.

use super::v2::{AggregatedType, BAD_SNAPSHOT_TYPE, Number};
use crate::gas::gas_parameters;
use crate::registry::{Bound, Registry};
use crate::support::{abort_with, result_from_bcs};
use monomove_memory::{DeferredId, DeferredKind, DeferredValue, Hole, Kind, Value};
use monomove_vm_core::native::{AnyRef, Bytes, Owned};
use monomove_vm_core::{Link, NativeContext, VmError, VmResult};

const TEXT_TOO_LONG: u64 = 0x3_0008;
const MAX_TEXT_BYTES: usize = 1024;
/// AptosVM stores an id of up to 20 digits in the string's place.
const MIN_TEXT_BYTES: usize = 20;

gas_parameters! {
    struct DerivedStringGas in "aptos_framework.aggregator_v2." {
        create: "create_snapshot.base",
        create_per_byte: "create_snapshot.per_byte",
        concat: "string_concat.base",
        concat_per_byte: "string_concat.per_byte",
        read: "read_snapshot.base",
    }
}

pub(super) fn register(registry: &mut Registry<'_>) {
    let spec = registry.spec;
    registry
        .module("aggregator_v2", DerivedStringGas::resolve(spec))
        .native("create_derived_string", create)
        .native("derive_string_concat", concat)
        .native("read_derived_string", read);
}

fn create(link: &Link<'_>, gas: DerivedStringGas) -> Bound {
    link.body::<(Bytes,), Owned>(move |cx, (text,)| {
        cx.charge(gas.create)?;
        cx.charge(gas.create_per_byte * text.len())?;
        if text.len() > MAX_TEXT_BYTES {
            return Err(too_long(&format!(
                "input string length ({}) exceeds",
                text.len()
            )));
        }
        let layout = cx.result_layout(0)?;
        let width = width_for(text.len().max(MIN_TEXT_BYTES));
        match layout.kind() {
            Kind::Deferred(_) => Ok(cx.heap().scalar(layout, cx.host().new_text(text, width)?)?),
            _ => padded(cx, text, width),
        }
    })
}

fn concat(link: &Link<'_>, gas: DerivedStringGas) -> Bound {
    let integer = AggregatedType::of(link)?;
    link.body::<(Bytes, AnyRef, Bytes), Owned>(move |cx, (prefix, snapshot, suffix)| {
        cx.charge(gas.concat)?;
        cx.charge(gas.concat_per_byte * suffix.len())?;
        cx.charge(gas.concat_per_byte * prefix.len())?;
        let before = prefix.len();
        let after = suffix.len();
        let around = prefix.len() + suffix.len();
        if around > MAX_TEXT_BYTES {
            return Err(too_long(&format!(
                "prefix and suffix string lengths ({before} + {after} = {around}) exceed"
            )));
        }
        let integer = integer.ok_or_else(|| VmError::abort(BAD_SNAPSHOT_TYPE))?;
        let width = width_for(around + integer.max().ilog10() as usize + 1);
        match Number::of(snapshot, integer)? {
            Number::Deferred(id) => {
                let derived = cx.host().concat_text(prefix, id, suffix, width)?;
                Ok(cx.heap().scalar(cx.result_layout(0)?, derived)?)
            }
            Number::Known(number) => padded(
                cx,
                &[prefix, number.to_string().as_bytes(), suffix].concat(),
                width,
            ),
        }
    })
}

fn read(link: &Link<'_>, gas: DerivedStringGas) -> Bound {
    link.body::<(AnyRef,), Vec<u8>>(move |cx, (derived,)| {
        cx.charge(gas.read)?;
        match derived.get() {
            Ok(id) => cx.host().read_text(id),
            Err(_) => Ok(derived.field(0)?.bytes()?.to_vec()),
        }
    })
}

/// The BCS length of a text of up to 16,383 bytes, followed by empty padding.
fn width_for(text_bytes: usize) -> u32 {
    let length_bytes = if text_bytes < 0x80 { 1 } else { 2 };
    length_bytes + text_bytes as u32 + 1
}

/// The native's result, where fields are not deferred.
fn padded<'a>(cx: &NativeContext<'a>, text: &[u8], width: u32) -> VmResult<Value<'a>> {
    let mut bytes = vec![0; width as usize];
    let whole = Hole {
        offset: 0,
        id: DeferredId::new(0, width),
        kind: DeferredKind::DerivedString,
    };
    whole.fill(&mut bytes, DeferredValue::Text(text))?;
    result_from_bcs(cx, &bytes)
}

fn too_long(cause: &str) -> VmError {
    abort_with(
        TEXT_TOO_LONG,
        format!("Derived snapshot cannot be constructed: {cause} maximum {MAX_TEXT_BYTES}"),
    )
}
