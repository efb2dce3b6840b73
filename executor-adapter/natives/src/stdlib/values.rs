//! Comparing values, swapping them, and moving ranges between vectors.

use crate::gas::gas_parameters;
use crate::registry::{Bound, Registry};
use monomove_vm_core::native::{AnyMut, AnyRef, Owned};
use monomove_vm_core::{Link, VmError};
use std::cmp::Ordering;

const RANGE_OUT_OF_BOUNDS: u64 = 1;

gas_parameters! {
    struct ValuesGas in "move_stdlib." {
        compare: "cmp.compare.base",
        compare_per_unit: "cmp.compare.per_abs_val_unit",
        swap: "mem.swap.base",
        move_range: "vector.move_range.base",
        move_per_element: "vector.move_range.per_index_moved",
    }
}

pub(super) fn register(registry: &mut Registry<'_>) {
    let spec = registry.spec;
    let gas = ValuesGas::resolve(spec);
    registry.module("cmp", gas).native("compare", compare);
    registry.module("mem", gas).native("swap", swap);
    registry
        .module("vector", gas)
        .native("move_range", move_range);
}

fn compare(link: &Link<'_>, gas: ValuesGas) -> Bound {
    let compares_masks = link.config().spec.compares_closure_masks;
    link.body::<(AnyRef, AnyRef), Owned>(move |cx, (left, right)| {
        cx.charge(
            gas.compare
                + gas.compare_per_unit
                    * left
                        .compared_size(true)?
                        .saturating_add(right.compared_size(true)?),
        )?;
        let order = if !compares_masks && left.layout().has_closures() {
            left.compare_ignoring_masks(right)?
        } else {
            left.compare(right)?
        };
        let variant = match order {
            Ordering::Less => 0,
            Ordering::Equal => 1,
            Ordering::Greater => 2,
        };
        Ok(cx.heap().pack(cx.result_layout(0)?, variant, [])?)
    })
}

fn swap(link: &Link<'_>, gas: ValuesGas) -> Bound {
    link.body::<(AnyMut, AnyMut), ()>(move |cx, (mut left, mut right)| {
        cx.charge(gas.swap)?;
        Ok(left.swap(&mut right)?)
    })
}

fn move_range(link: &Link<'_>, gas: ValuesGas) -> Bound {
    link.body::<(AnyMut, u64, u64, AnyMut, u64), ()>(
        move |cx, (mut from, start, count, mut to, at)| {
            cx.charge(gas.move_range)?;
            let from_tail = (from.as_ref().elements()?.len() as u64)
                .checked_sub(start)
                .filter(|tail| count <= *tail);
            let to_tail = (to.as_ref().elements()?.len() as u64).checked_sub(at);
            let (from_tail, to_tail) = from_tail
                .zip(to_tail)
                .ok_or_else(|| VmError::abort(RANGE_OUT_OF_BOUNDS))?;
            cx.charge(gas.move_per_element * (from_tail + to_tail + count))?;
            Ok(from.move_range(start as usize, count as usize, &mut to, at as usize)?)
        },
    )
}
