//! The runtime calls that abort, or that copy, compare, box or check a value.

use super::faults::Fault;
use super::handler::runtime_calls;
use super::natives::MAX_MESSAGE;
use super::sharing::LARGE_BUFFER;
use crate::error::{VmError, VmResult};
use crate::gas::Linear;
use crate::ir::{MAX_FAST_DEPTH, Place, PricedLayout, VariantField, decoded::*};
use crate::runtime::machine::Position;
use crate::runtime::session::Session;
use monomove_bytecode::StatusCode;
use monomove_memory::raw::{self, ClosureHeader, Detach, Header, Reference};
use monomove_memory::{IntType, MAX_VALUE_DEPTH, Value, ValueError, ValueRef, WORD};
use std::slice;
use std::sync::Arc;

runtime_calls! {
    fn trap(Trap { error }, _fp, _session) {
        Err(error.clone())
    }

    fn abort(Abort { code }, fp, _session) {
        Err(VmError::abort(fp.get(code)))
    }

    fn abort_with_message(AbortMessage { code, message, price }, fp, session) {
        let Header { data, len, .. } = fp.get(message);
        session.abort_with_message(fp.get(code), slice::from_raw_parts(data, len as usize), *price)
    }

    fn equal_bytes(EqualBytes { result, left, right, negated, bytes }, fp, _session) {
        let bytes_at = |slot| slice::from_raw_parts(fp.at(slot), bytes as usize);
        let is_equal = bytes_at(left) == bytes_at(right);
        fp.set(result, u64::from(is_equal != negated));
        Ok(())
    }

    fn equal_values(EqualValues { result, left, right, negated, by_reference, priced }, fp, session) {
        let value_at = |slot| {
            let place = Place { direct: !by_reference, slot, offset: 0 };
            ValueRef::from_raw(fp.resolve(place), &priced.layout)
        };
        let is_equal = session.equal(value_at(left), value_at(right), by_reference, priced.price)?;
        fp.set(result, u64::from(is_equal != negated));
        Ok(())
    }

    fn copy_value(CopyValue { result, source, is_local, priced }, fp, session) {
        session.copy(fp.at(result), fp.resolve(source), is_local, priced)
    }

    /// Captured values are never written to, so copies may share them if they own nothing in turn.
    fn copy_closure(CopyClosure { result, source, is_local, priced }, fp, session) {
        let header: ClosureHeader = fp.read(source);
        let Some(units) = (*header.target).flat_units() else {
            return session.copy(fp.at(result), fp.resolve(source), is_local, priced);
        };
        let meter = &mut session.worker.meter;
        meter.use_memory(units)?;
        meter.charge_execution(priced.price.of(units.saturating_add(priced.layout.own_units())))?;
        fp.set(result, header);
        Ok(())
    }

    fn pack_box(PackBox { start, bytes, tag }, fp, session) {
        let data = session.move_to_heap(fp.at(start), bytes);
        fp.set(start, Header { data, len: tag, capacity: 1 });
        Ok(())
    }

    fn unpack_box(UnpackBox { fields, header, bytes }, fp, _session) {
        fp.at(fields).copy_from(fp.get::<Header>(header).data, bytes as usize);
        Ok(())
    }

    fn borrow_variant_field(BorrowVariantField { result, reference, field }, fp, session) {
        let (value, owner) = fp.resolve_owned(Place::behind(reference, 0));
        fp.set(result, Reference::new(session.variant_field(value, field)?, owner));
        Ok(())
    }

    fn check_capture_depth(CheckCaptureDepth { start, captured }, fp, session) {
        for field in &captured.fields {
            let value = ValueRef::from_raw(fp.at(start + field.offset), &field.layout);
            session.check_capture_depth(value)?;
        }
        Ok(())
    }

    fn pack_closure(PackClosure { start, target }, fp, session) {
        let captured = session.move_to_heap(fp.at(start), target.captured().size);
        fp.set(start, ClosureHeader::new(Arc::as_ptr(target), captured, true));
        Ok(())
    }

    fn check_access(CheckAccess { place, for_writing, layout }, fp, session) {
        let is_own = |start, bytes| session.is_own(start, bytes);
        session.worker.interpreter.checker.check(fp.resolve(place), layout, for_writing, is_own)
    }

    fn admit_constant(AdmitConstant { constant }, _fp, session) {
        session.worker.interpreter.checker.admit(constant.frozen().value());
        Ok(())
    }
}

impl<'b> Session<'_, 'b> {
    /// Whether the bytes lie in the transaction's own memory.
    fn is_own(&self, start: *const u8, bytes: usize) -> bool {
        let Position { lowered, fp, .. } = self.position();
        // SAFETY: the region is only asked.
        let region = unsafe { self.heap().region() };
        self.worker
            .interpreter
            .stack
            .is_in_frames(start, bytes, fp, lowered.frame_size)
            || self.worker.cells.contains(start, bytes)
            || region.contains(start, bytes)
    }

    /// # Safety
    /// `words` has that many bytes, and the caller makes the buffer part of a value.
    #[inline]
    pub(super) unsafe fn move_to_heap(&mut self, words: *const u8, bytes: u32) -> *mut u8 {
        // SAFETY: as the caller promises. The buffer is fresh.
        let buffer = unsafe {
            let buffer = self.heap().region().allocate(bytes as usize);
            buffer.copy_from_nonoverlapping(words, bytes as usize);
            buffer
        };
        self.after_allocation();
        buffer
    }

    /// Charges for an instruction whose price was not known when it was lowered.
    #[inline(always)]
    fn charge_by_size(&mut self, price: Linear, units: u64) -> VmResult<()> {
        if self.is_precise() {
            self.charge_instruction(price.of(units))
        } else {
            self.worker.meter.charge_execution(price.of(units))
        }
    }

    #[cold]
    fn abort_with_message(&mut self, code: u64, message: &[u8], price: Linear) -> VmResult<()> {
        let length = message.len() as u64;
        if self.is_precise() {
            let per_byte = self.code.config().gas.sizes.packed_integer[IntType::U8 as usize];
            self.worker
                .meter
                .release_memory(per_byte.saturating_mul(length));
        }
        self.charge_by_size(price, length)?;
        if message.len() > MAX_MESSAGE {
            return Err(StatusCode::ABORT_MESSAGE_LIMIT_EXCEEDED.into());
        }
        let message = str::from_utf8(message).map_err(|_| StatusCode::INVALID_ABORT_MESSAGE)?;
        Err(VmError::abort(code).with_message(message))
    }

    /// # Safety
    /// `source` is a valid value of the layout, and `result` has room for one.
    #[inline(always)]
    unsafe fn copy(
        &mut self,
        result: *mut u8,
        source: *mut u8,
        is_local: bool,
        priced: &'b PricedLayout,
    ) -> VmResult<()> {
        let layout = &*priced.layout;
        if self.is_metered() {
            // SAFETY: as the caller promises.
            let value = unsafe { ValueRef::from_raw(source, layout) };
            let measure = value.measure()?;
            // A local is copied and then charged for. A reference is charged for and then read.
            if is_local && measure.depth > MAX_VALUE_DEPTH {
                return Err(ValueError::Depth.into());
            }
            self.worker
                .meter
                .use_memory(measure.abstract_size.saturating_sub(layout.own_units()))?;
            self.charge_by_size(priced.price, measure.abstract_size)?;
            if !is_local && !value.is_readable_at(measure.depth) {
                return Err(ValueError::Depth.into());
            }
            if measure.abstract_size >= LARGE_BUFFER && priced.is_unborrowed {
                // SAFETY: as the caller promises, and the translator has found no reference.
                unsafe { self.share_if_copied_often(source, layout) }?;
            }
        }
        // SAFETY: as the caller promises. The copy gets buffers of its own before anyone sees it.
        unsafe {
            Value::from_raw(source, layout).write_to(result);
            raw::detach(result, layout, self.heap().region(), Detach::Copy)?;
        }
        self.after_allocation();
        Ok(())
    }

    #[inline(always)]
    fn equal(
        &mut self,
        left: ValueRef<'_>,
        right: ValueRef<'_>,
        by_reference: bool,
        price: Linear,
    ) -> VmResult<bool> {
        if self.is_metered() {
            if !by_reference && self.is_precise() {
                let units = left.heap_size()?.saturating_add(right.heap_size()?);
                self.worker.meter.release_memory(units);
            }
            let units = left
                .compared_size(by_reference)?
                .saturating_add(right.compared_size(by_reference)?);
            self.charge_by_size(price, units)?;
        }
        if left.layout().has_closures() && !self.code.config.spec.compares_closure_masks {
            Ok(left.equals_ignoring_masks(right, by_reference)?)
        } else if by_reference {
            Ok(left.equals_behind_references(right)?)
        } else {
            Ok(left.equals(right)?)
        }
    }

    /// The address of an enum's field.
    ///
    /// # Safety
    /// `value` is a valid enum of the field's layout, and is writable if the borrow is mutable.
    #[inline(always)]
    unsafe fn variant_field(&mut self, value: *mut u8, field: &VariantField) -> VmResult<*mut u8> {
        let aggregate = field.layout.as_aggregate().ok_or(Fault::Variant)?;
        let offset_in = |tag: u32| {
            if !field.has_field[tag as usize] {
                return Err(Fault::Variant);
            }
            Ok(aggregate.variants[tag as usize].fields[field.index].offset)
        };
        // SAFETY: such a value starts with its tag or its header, and the field lies in its variant.
        unsafe {
            if !aggregate.boxed {
                return Ok(value.add((WORD + offset_in(value.cast::<u32>().read())?) as usize));
            }
            let header = value.cast::<Header>();
            let offset = offset_in((*header).len)?;
            if field.mutable {
                self.own_box(&mut *header, &field.layout);
            }
            Ok((*header).data.add(offset as usize))
        }
    }

    fn check_capture_depth(&self, value: ValueRef<'_>) -> VmResult<()> {
        let depth = value.measure().map(|measure| measure.depth);
        if depth.is_ok_and(|depth| depth < MAX_FAST_DEPTH) {
            return Ok(());
        }
        if !self.is_precise() {
            return Err(VmError::needs_precise());
        }
        if self.code.config().closure_depth_check && depth? > MAX_VALUE_DEPTH {
            return Err(ValueError::Depth.into());
        }
        Ok(())
    }
}
