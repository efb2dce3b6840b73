//! What the framework's natives do to reference counts.
//!
//! Most only drop their arguments, and return new values. This lists the others: those that move
//! values or return references, and those that take their arguments apart.

use super::observed_values::values_at;
use crate::error::{VmError, VmResult};
use crate::ir::Referent;
use crate::limitation::Limitation;
use crate::program::{Function, ParamSlot, ParamSlots, Passing};
use crate::runtime::machine::{GlobalName, ReferenceCounts, SHARED_OWNER, UnownedGlobal};
use crate::runtime::native::{Billing, Body};
use crate::runtime::session::Session;
use monomove_bytecode::Address;
use monomove_memory::{Kind, ValueRef};

/// The abort of `table::remove_box` for a missing key, which is also what a counted value gives.
const TABLE_ITEM_NOT_FOUND: u64 = 0x6507;

/// What a native pays before it takes an argument apart. Prices go by their names on chain.
#[derive(Clone, Copy, Default)]
struct Preamble {
    base: Option<&'static str>,
    /// For each byte string that it has taken before. It takes the last argument first.
    per_byte: Option<&'static str>,
    loads_layout: bool,
}

enum NativeEffect {
    None,
    /// It takes every container in its by-value arguments apart.
    TakesApart(Preamble),
    SwapReferents,
    MoveElements,
    BorrowSignerAddress,
    BorrowSlotResource,
    AddItem,
    BorrowItem,
    RemoveItem,
}

fn effect_of(native: &Function) -> NativeEffect {
    let module = native.module().name();
    if !module.address.is_special() {
        return NativeEffect::None;
    }
    let at_once = NativeEffect::TakesApart(Preamble::default());
    let after = |base, per_byte| {
        NativeEffect::TakesApart(Preamble {
            base: Some(base),
            per_byte,
            loads_layout: false,
        })
    };
    match (module.name.as_str(), native.decl().name.as_str()) {
        ("mem", "swap") => NativeEffect::SwapReferents,
        ("vector", "move_range") => NativeEffect::MoveElements,
        ("signer", "borrow_address") => NativeEffect::BorrowSignerAddress,
        ("storage_slot", "borrow_storage_slot_resource" | "borrow_storage_slot_resource_mut") => {
            NativeEffect::BorrowSlotResource
        }
        ("table", "add_box") => NativeEffect::AddItem,
        ("table", "borrow_box" | "borrow_box_mut") => NativeEffect::BorrowItem,
        ("table", "remove_box") => NativeEffect::RemoveItem,
        ("util" | "from_bcs", "from_bytes") => NativeEffect::TakesApart(Preamble {
            loads_layout: true,
            ..Preamble::default()
        }),
        ("aggregator", "destroy") => after("aptos_framework.aggregator.destroy.base", None),
        ("aggregator_v2", "create_derived_string") => {
            after("aptos_framework.aggregator_v2.create_snapshot.base", None)
        }
        ("aggregator_v2", "derive_string_concat") => after(
            "aptos_framework.aggregator_v2.string_concat.base",
            Some("aptos_framework.aggregator_v2.string_concat.per_byte"),
        ),
        ("code", _) => after(
            "aptos_framework.code.request_publish.base",
            Some("aptos_framework.code.request_publish.per_byte"),
        ),
        ("bls12381", "aggregate_pubkeys_internal" | "aggregate_signatures_internal") => at_once,
        ("bls12381", _) => after("aptos_framework.bls12381.base", None),
        ("ristretto255", name) => ristretto_price(name).map_or(at_once, |price| after(price, None)),
        (
            "hash" | "aptos_hash" | "ed25519" | "multi_ed25519" | "secp256k1" | "consensus_config",
            _,
        ) => at_once,
        ("ristretto255_bulletproofs" | "confidential_range_proofs", _) => at_once,
        _ => NativeEffect::None,
    }
}

/// The price of a Ristretto native that charges before it looks at its arguments.
fn ristretto_price(name: &str) -> Option<&'static str> {
    Some(match name {
        "point_mul_internal" => "aptos_framework.ristretto255.point_mul",
        "basepoint_mul_internal" => "aptos_framework.ristretto255.basepoint_mul",
        "basepoint_double_mul_internal" => "aptos_framework.ristretto255.basepoint_double_mul",
        "double_scalar_mul_internal" => "aptos_framework.ristretto255.point_double_mul",
        "new_point_from_64_uniform_bytes_internal" => {
            "aptos_framework.ristretto255.point_from_64_uniform_bytes"
        }
        "scalar_is_canonical_internal" => "aptos_framework.ristretto255.scalar_is_canonical",
        "scalar_invert_internal" => "aptos_framework.ristretto255.scalar_invert",
        "scalar_mul_internal" => "aptos_framework.ristretto255.scalar_mul",
        "scalar_add_internal" => "aptos_framework.ristretto255.scalar_add",
        "scalar_sub_internal" => "aptos_framework.ristretto255.scalar_sub",
        _ => return None,
    })
}

/// Adds the lengths of the value's byte strings, in order. With a path, only those before its end.
fn byte_strings(
    value: ValueRef<'_>,
    until: Option<&[u64]>,
    lengths: &mut Vec<u64>,
) -> VmResult<()> {
    let parts: Vec<_> = match value.layout().kind() {
        _ if until.is_some_and(<[u64]>::is_empty) => return Ok(()),
        _ if value.layout().is_byte_string() => {
            lengths.push(value.bytes()?.len() as u64);
            return Ok(());
        }
        Kind::Vector(_) => value.elements()?.collect(),
        Kind::Struct(_) => value.variant()?.1.collect(),
        _ => return Ok(()),
    };
    for (position, part) in (0..).zip(parts) {
        match until {
            Some([last, rest @ ..]) if *last == position => {
                return byte_strings(part, Some(rest), lengths);
            }
            _ => byte_strings(part, None, lengths)?,
        }
    }
    Ok(())
}

/// The arguments of a native, or what they refer to.
struct Arguments<'a>(Vec<ValueRef<'a>>);

impl<'a> Arguments<'a> {
    /// # Safety
    /// `frame` holds valid arguments, which stay as they are while this is used.
    unsafe fn read(params: &'a [ParamSlot], frame: *mut u8) -> Self {
        // SAFETY: as the caller promises.
        Self(unsafe { values_at(params, frame) })
    }

    fn number(&self, index: usize) -> Option<u64> {
        self.0.get(index)?.get().ok()
    }

    /// The address in the first field of the first argument.
    fn handle(&self) -> Option<Address> {
        self.0.first()?.field(0).ok()?.get().ok()
    }

    fn table_item(&self) -> Option<GlobalName> {
        Some(GlobalName::TableItem(
            self.handle()?,
            self.0.get(1)?.to_bcs().ok()?,
        ))
    }
}

impl<'b> Session<'_, 'b> {
    /// Runs a native's body, and keeps the reference counts if this run has them.
    ///
    /// # Safety
    /// `frame` holds the native's arguments.
    #[inline(always)]
    pub(super) unsafe fn count_native<T>(
        &mut self,
        native: &'b Function,
        slots: &ParamSlots,
        frame: *mut u8,
        body: impl FnOnce(&mut Self) -> VmResult<T>,
    ) -> VmResult<T> {
        if self.reference_counts.is_none() {
            return body(self);
        }
        let unowned = self.unowned_arguments(slots);
        // SAFETY: the body has not run yet.
        let arguments = unsafe { Arguments::read(&slots.params, frame) };
        let failure = self.apply_effect(native, slots, &arguments)?;
        self.heap().set_written(SHARED_OWNER, false);
        let result = body(self)?;
        // A native that writes through one of its mutable references writes through all of them.
        if self.heap().is_written(SHARED_OWNER) {
            for global in unowned {
                self.worker.globals.note_unowned_write(global);
            }
        }
        self.count_unowned_borrow();
        failure.map_or(Ok(result), Err)
    }

    /// The globals without an owner of their own that the native may write to.
    fn unowned_arguments(&mut self, slots: &ParamSlots) -> Vec<UnownedGlobal> {
        let counts = self.counts();
        let mutable = (0..slots.params.len())
            .filter(|index| slots.params[*index].passing == Passing::MutableReference);
        mutable
            .filter_map(|index| counts.global_behind(counts.operand(index)))
            .collect()
    }

    /// Changes the counts as the native will if it succeeds: should it fail, they no longer matter.
    /// Returns the failure that must take the place of its success.
    #[inline(never)]
    fn apply_effect(
        &mut self,
        native: &'b Function,
        slots: &ParamSlots,
        arguments: &Arguments<'_>,
    ) -> VmResult<Option<VmError>> {
        let first = self.counts().operand(0);
        let mut failure = None;
        // The cells from this one on are dropped.
        let mut kept = 0;
        match effect_of(native) {
            NativeEffect::None if self.is_dispatch(native)? => {
                kept = slots.params.len().saturating_sub(1)
            }
            NativeEffect::None => {}
            NativeEffect::TakesApart(preamble) => {
                self.take_apart(native, slots, arguments, preamble)?
            }
            NativeEffect::SwapReferents => self.counts().swap_referents(first),
            NativeEffect::MoveElements => {
                if let [Some(start), Some(count), Some(position)] =
                    [1, 2, 4].map(|index| arguments.number(index))
                    && start.max(count).max(position) <= u32::MAX.into()
                {
                    let to = self.counts().operand(3);
                    self.counts()
                        .move_elements(first, start..start + count, to, position);
                }
            }
            NativeEffect::BorrowSignerAddress => {
                self.counts().borrow_part(first, 0, Referent::Primitive);
                kept = 1;
            }
            NativeEffect::BorrowSlotResource => {
                if let (Some(address), Some(ty)) = (arguments.handle(), native.type_args().get(1)) {
                    self.counts()
                        .borrow_global(first, GlobalName::Resource(address, ty.clone()));
                    kept = 1;
                }
            }
            NativeEffect::AddItem => {
                if let Some(name) = arguments.table_item() {
                    let value = self.counts().operand(2);
                    self.counts().store_global(name, value);
                }
            }
            NativeEffect::BorrowItem => {
                if let Some(name) = arguments.table_item() {
                    self.counts().borrow_global(first, name);
                    kept = 1;
                }
            }
            NativeEffect::RemoveItem => {
                if let Some(name) = arguments.table_item() {
                    let taken = self.counts().take_global(first, &name);
                    failure = taken.err().map(|_| VmError::abort(TABLE_ITEM_NOT_FOUND));
                    kept = 1;
                }
            }
        }
        let counts = self.counts();
        for index in kept..slots.params.len() {
            counts.discard(counts.operand(index));
        }
        Ok(failure)
    }

    /// Fails, after the charges that come first, if a reference counts towards a part of an argument.
    fn take_apart(
        &mut self,
        native: &'b Function,
        slots: &ParamSlots,
        arguments: &Arguments<'_>,
        preamble: Preamble,
    ) -> VmResult<()> {
        let by_value = (0..slots.params.len())
            .rev()
            .filter(|index| slots.params[*index].passing == Passing::Value);
        let counts = self.counts();
        let counted = |index| Some((index, counts.first_counted(counts.operand(index))?));
        let Some((counted, path)) = by_value.clone().find_map(counted) else {
            return Ok(());
        };
        if preamble.loads_layout
            && let Some(ty) = native.type_args().first()
        {
            self.schema(ty)?;
        }
        // A native that is billed at its end pays nothing for such a failure.
        if self.code.bind(self.host, native)?.1 != Billing::AsItGoes {
            return Err(ReferenceCounts::failure());
        }
        if let Some(base) = preamble.base {
            self.charge_parameter(base, 1)?;
        }
        if let Some(per_byte) = preamble.per_byte {
            let mut lengths = Vec::new();
            for index in by_value.take_while(|index| *index >= counted) {
                byte_strings(
                    arguments.0[index],
                    (index == counted).then_some(&path),
                    &mut lengths,
                )?;
            }
            for length in lengths {
                self.charge_parameter(per_byte, length)?;
            }
        }
        // There AptosVM takes the failure for a bug of its own, and gives up the whole block.
        if !path.is_empty() && native.module().name().is(Address::ONE, "aggregator_v2") {
            return Err(Limitation::ReleasedReferenceInDerivedString.into());
        }
        Err(ReferenceCounts::failure())
    }

    fn is_dispatch(&self, native: &'b Function) -> VmResult<bool> {
        Ok(matches!(
            self.code.bind(self.host, native)?.0,
            Body::Dispatch(_)
        ))
    }

    fn charge_parameter(&mut self, name: &str, count: u64) -> VmResult<()> {
        let price = self.code.config().schedule.get(name);
        let price = price.ok_or_else(|| Limitation::GasParameter { name: name.into() })?;
        self.worker
            .meter
            .charge_execution(price.saturating_mul(count))
    }
}
