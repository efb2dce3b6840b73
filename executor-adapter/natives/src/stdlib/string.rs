//! UTF-8 strings.

use crate::gas::gas_parameters;
use crate::registry::{Bound, Registry};
use crate::support::text;
use memchr::memmem;
use monomove_vm_core::native::Bytes;
use monomove_vm_core::{Link, VmError};

const REVERSED_RANGE: u64 = 1;

gas_parameters! {
    struct StringGas in "move_stdlib.string." {
        check: "check_utf8.base",
        check_per_byte: "check_utf8.per_byte",
        boundary: "is_char_boundary.base",
        boundary_per_byte: "is_char_boundary.per_byte",
        slice: "sub_string.base",
        slice_per_byte: "sub_string.per_byte",
        search: "index_of.base",
        search_per_byte: "index_of.per_byte",
        search_per_pattern_byte: "index_of.per_byte_pattern",
        search_per_skipped_byte: "index_of.per_byte_searched",
    }
}

pub(super) fn register(registry: &mut Registry<'_>) {
    let spec = registry.spec;
    registry
        .module("string", StringGas::resolve(spec))
        .native("internal_check_utf8", check_utf8)
        .native("internal_is_char_boundary", is_char_boundary)
        .native("internal_sub_string", sub_string)
        .native("internal_index_of", index_of);
}

fn check_utf8(link: &Link<'_>, gas: StringGas) -> Bound {
    link.body::<(Bytes,), bool>(move |cx, (bytes,)| {
        cx.charge(gas.check + gas.check_per_byte * bytes.len())?;
        Ok(str::from_utf8(bytes).is_ok())
    })
}

fn is_char_boundary(link: &Link<'_>, gas: StringGas) -> Bound {
    link.body::<(Bytes, u64), bool>(move |cx, (bytes, index)| {
        cx.charge(gas.boundary + gas.boundary_per_byte * bytes.len())?;
        Ok(text(bytes)?.is_char_boundary(index as usize))
    })
}

fn sub_string(link: &Link<'_>, gas: StringGas) -> Bound {
    link.body::<(Bytes, u64, u64), Bytes>(move |cx, (bytes, start, end)| {
        cx.charge(gas.slice)?;
        let len = end
            .checked_sub(start)
            .ok_or_else(|| VmError::abort(REVERSED_RANGE))?;
        cx.charge(gas.slice_per_byte * len)?;
        // The Move function around this one checks the range. AptosVM has no outcome for one that it let through.
        let part = text(bytes)?.get(start as usize..end as usize);
        part.map(str::as_bytes)
            .ok_or_else(|| VmError::unsupported("a substring that does not lie between characters"))
    })
}

fn index_of(link: &Link<'_>, gas: StringGas) -> Bound {
    link.body::<(Bytes, Bytes), u64>(move |cx, (bytes, pattern)| {
        cx.charge(gas.search)?;
        let pattern = text(pattern)?;
        cx.charge(gas.search_per_pattern_byte * pattern.len())?;
        cx.charge(gas.search_per_byte * bytes.len())?;
        let position =
            memmem::find(text(bytes)?.as_bytes(), pattern.as_bytes()).unwrap_or(bytes.len());
        cx.charge(gas.search_per_skipped_byte * position)?;
        Ok(position as u64)
    })
}
