//! The instructions that run out of line.

use super::MAX_FAST_DEPTH;
use super::faults::Fault;
use super::integers::{Int, convert, with_type};
use super::machine::{Exit, Fp, Ip, handlers, next};
use super::natives::MAX_MESSAGE;
use crate::gas::Linear;
use crate::translate::{Service, Sized, VariantField};
use crate::{Session, VmError, VmResult};
use monomove_bytecode::StatusCode;
use monomove_memory::raw::{self, ClosureHeader, Detach, Header, Reference};
use monomove_memory::{
    ClosureTarget, IntType, LayoutInfo, MAX_VALUE_DEPTH, Value, ValueError, ValueRef, Variant, WORD,
};
use std::slice;

/// Declares the list of services once, for the table of handlers and for their constant parameter.
macro_rules! services {
    ($($name:ident)*) => {
        const SERVICES: &[Service] = &[$(Service::$name),*];

        pub(super) fn handler(kind: Service) -> super::machine::Handler {
            match kind {
                $(Service::$name => service::<{ index_of(Service::$name) }>,)*
            }
        }
    };
}

services! {
    Trap Abort AbortMessage Cast Negate EqualBytes Equal Copy CopyClosure Box Unpack VariantField VecPack VecUnpack CaptureDepth
    PackClosure Exists BorrowGlobal BorrowGlobalMut MoveFrom MoveTo Native Lock Unlock Safepoint Check Admit
    Charge ChargeType ChargeTypesOnce GuardVariant UseMemory ReleaseMemory CorrectMemory ReleaseValue KeepMemory Height Depth Restrict
    Linger NoteMove NotePop CheckUnique
}

const fn index_of(kind: Service) -> usize {
    let mut index = 0;
    while SERVICES[index] as usize != kind as usize {
        index += 1;
    }
    index
}

handlers! {
    fn service[const KIND: usize](ip, fp, session, tank) {
        if !try_service::<KIND>(ip, fp, session, tank) {
            return Exit::Fail;
        }
        next!(ip.next(), fp, session, session.worker.meter.tank)
    }
}

#[inline(never)]
unsafe fn try_service<const KIND: usize>(
    ip: Ip,
    fp: Fp,
    session: &mut Session<'_, '_>,
    tank: i64,
) -> bool {
    use Service as S;
    session.save(ip, fp, tank);
    // SAFETY: the instruction's operands are what its kind says.
    let result = unsafe {
        match const { SERVICES[KIND] } {
            S::Trap => Err(ip.record::<VmError>().clone()),
            S::Abort => Err(VmError::abort(fp.get(ip.a))),
            S::AbortMessage => session.abort_with_message(ip, fp),
            S::Cast => cast(ip, fp),
            S::Negate => {
                with_type!(IntType::ALL[ip.c as usize], T => fp.get::<T>(ip.b).negate().map(|n| n.store(fp, ip.a)))
                    .ok_or_else(|| Fault::Arithmetic.into())
            }
            S::EqualBytes => {
                let bytes = |slot| slice::from_raw_parts(fp.at(slot), ip.imm as usize);
                fp.set(ip.a, u64::from((bytes(ip.b) == bytes(ip.c)) != (ip.d != 0)));
                Ok(())
            }
            S::Equal => session.equal(ip, fp),
            S::Copy => session.copy(ip, fp),
            S::CopyClosure => session.copy_closure(ip, fp),
            S::Box => {
                let data = session.move_to_heap(fp.at(ip.a), ip.b);
                fp.set(ip.a, Header { data, len: ip.c, capacity: 1 });
                Ok(())
            }
            S::Unpack => {
                fp.at(ip.a).copy_from(fp.get::<Header>(ip.b).data, ip.imm as usize);
                Ok(())
            }
            S::VariantField => session.variant_field(ip, fp),
            S::VecPack => {
                session.pack_vector(ip, fp);
                Ok(())
            }
            S::VecUnpack => unpack_vector(ip, fp),
            S::CaptureDepth => session.check_capture_depth(ip.record(), fp.at(ip.a)),
            S::PackClosure => {
                let target = ip.record::<ClosureTarget>();
                let captured = session.move_to_heap(fp.at(ip.a), target.captured().size);
                fp.set(ip.a, ClosureHeader::new(std::ptr::with_exposed_provenance(ip.imm as usize), captured, true));
                Ok(())
            }
            kind @ (S::Exists | S::BorrowGlobal | S::BorrowGlobalMut | S::MoveFrom | S::MoveTo) => {
                session.access_global(kind, ip, fp)
            }
            S::Native => session.call_native(ip.record(), fp.at(ip.a), ip.b != 0),

            S::Lock => session.set_lock(true),
            S::Unlock => session.set_lock(false),
            S::Safepoint
                if session.worker.options.collect_always || session.heap().bytes() > session.worker.collect_at =>
            {
                session.collect(session.position().lowered.site(ip).roots)
            }
            S::Safepoint => Ok(()),
            S::Check => session.check(fp.place(ip.a != 0, ip.b, ip.c).0, ip.record(), ip.d != 0),
            S::Admit => {
                session.worker.checker.admit(ip.record::<monomove_memory::OwnedValue>().frozen().value());
                Ok(())
            }
            kind => session.step_precisely(kind, ip, fp),
        }
    };
    result.map_err(|error| session.fail(error)).is_ok()
}

// Each unsafe function below needs an instruction of the kind that it is called for above.

unsafe fn cast(ip: Ip, fp: Fp) -> VmResult<()> {
    // SAFETY: `b` is of type `c`, and `a` has room for type `d`.
    let stored = unsafe {
        let wide = with_type!(IntType::ALL[ip.c as usize], T => fp.get::<T>(ip.b).widen());
        with_type!(IntType::ALL[ip.d as usize], T => convert::<T>(wide).map(|number| number.store(fp, ip.a)))
    };
    stored.ok_or_else(|| Fault::Arithmetic.into())
}

unsafe fn unpack_vector(ip: Ip, fp: Fp) -> VmResult<()> {
    // SAFETY: `b` is a vector of the layout's elements, and `a` has room for `c` of them.
    unsafe {
        let (header, layout) = (fp.get::<Header>(ip.b), ip.record::<LayoutInfo>());
        if header.len != ip.c {
            return Err(Fault::Length.into());
        }
        for index in 0..ip.c {
            Value::from_raw(header.data.add((index * layout.stride()) as usize), layout)
                .write_to(fp.at(ip.a + index * layout.size()));
        }
    }
    Ok(())
}

impl Session<'_, '_> {
    #[inline]
    unsafe fn move_to_heap(&mut self, words: *const u8, size: u32) -> *mut u8 {
        // SAFETY: the caller passes that many bytes, and the buffer is fresh and will be owned.
        let buffer = unsafe {
            let buffer = self.heap().region().allocate(size as usize);
            buffer.copy_from_nonoverlapping(words, size as usize);
            buffer
        };
        self.after_allocation();
        buffer
    }

    unsafe fn pack_vector(&mut self, ip: Ip, fp: Fp) {
        // SAFETY: `b` elements of the layout lie at `a`. Narrow ones are closed up in place first.
        unsafe {
            let stride = ip.record::<LayoutInfo>().stride();
            if stride < WORD {
                (1..ip.b).for_each(|index| {
                    fp.at(ip.a + index * stride)
                        .copy_from(fp.at(ip.a + index * WORD), stride as usize)
                });
            }
            let data = self.move_to_heap(fp.at(ip.a), ip.b * stride);
            fp.set(
                ip.a,
                Header {
                    data,
                    len: ip.b,
                    capacity: ip.b,
                },
            );
        }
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
    unsafe fn abort_with_message(&mut self, ip: Ip, fp: Fp) -> VmResult<()> {
        // SAFETY: `b` is a `vector<u8>`, `a` a `u64`, and the immediate a price.
        let (message, code, price) = unsafe {
            let header = fp.get::<Header>(ip.b);
            (
                slice::from_raw_parts(header.data, header.len as usize),
                fp.get(ip.a),
                *ip.record::<Linear>(),
            )
        };
        if self.is_precise() {
            let per_byte = self.code.config.gas.sizes.packed_integer[IntType::U8 as usize];
            self.worker
                .meter
                .release_memory(per_byte.saturating_mul(message.len() as u64));
        }
        self.charge_by_size(price, message.len() as u64)?;
        match str::from_utf8(message) {
            _ if message.len() > MAX_MESSAGE => {
                Err(StatusCode::ABORT_MESSAGE_LIMIT_EXCEEDED.into())
            }
            Ok(message) => Err(VmError::abort(code).with_message(message)),
            Err(_) => Err(StatusCode::INVALID_ABORT_MESSAGE.into()),
        }
    }

    #[inline(always)]
    unsafe fn copy(&mut self, ip: Ip, fp: Fp) -> VmResult<()> {
        // SAFETY: the place holds a valid value of the record's layout, and `a` has room for one.
        unsafe {
            let (Sized { layout, price }, source) =
                (ip.record(), fp.place(ip.d & 1 != 0, ip.b, ip.c).0);
            if self.is_metered() {
                let value = ValueRef::from_raw(source, layout);
                let measure = value.measure()?;
                // A local is copied and then charged for. A reference is charged for and then read.
                let is_local = ip.d & 2 != 0;
                if is_local && measure.depth > MAX_VALUE_DEPTH {
                    return Err(ValueError::Depth.into());
                }
                self.worker
                    .meter
                    .use_memory(measure.abstract_size.saturating_sub(layout.own_units()))?;
                self.charge_by_size(*price, measure.abstract_size)?;
                if !is_local && !value.is_readable_at(measure.depth) {
                    return Err(ValueError::Depth.into());
                }
            }
            Value::from_raw(source, layout).write_to(fp.at(ip.a));
            raw::detach(fp.at(ip.a), layout, self.heap().region(), Detach::Copy)?;
        }
        self.after_allocation();
        Ok(())
    }

    /// Captured values are never written to, so copies may share them if they own nothing in turn.
    #[inline(always)]
    unsafe fn copy_closure(&mut self, ip: Ip, fp: Fp) -> VmResult<()> {
        // SAFETY: the place holds a valid function value, and `a` has room for one.
        unsafe {
            let (Sized { layout, price }, header) = (
                ip.record(),
                fp.place(ip.d & 1 != 0, ip.b, ip.c)
                    .0
                    .cast::<ClosureHeader>()
                    .read(),
            );
            let Some(units) = (*header.target).flat_units() else {
                return self.copy(ip, fp);
            };
            self.worker.meter.use_memory(units)?;
            self.worker
                .meter
                .charge_execution(price.of(units.saturating_add(layout.own_units())))?;
            fp.set(ip.a, header);
        }
        Ok(())
    }

    #[inline(always)]
    unsafe fn equal(&mut self, ip: Ip, fp: Fp) -> VmResult<()> {
        let (negated, by_value) = (ip.d & 1 != 0, ip.d & 2 == 0);
        // SAFETY: `b` and `c` are valid values of the record's layout, or references to such.
        let (Sized { price, .. }, [left, right]) = unsafe {
            let record = ip.record::<Sized>();
            (
                record,
                [ip.b, ip.c]
                    .map(|slot| ValueRef::from_raw(fp.place(by_value, slot, 0).0, &record.layout)),
            )
        };
        if self.is_metered() {
            if by_value && self.is_precise() {
                self.worker
                    .meter
                    .release_memory(left.heap_size()?.saturating_add(right.heap_size()?));
            }
            self.charge_by_size(
                *price,
                left.compared_size(!by_value)?
                    .saturating_add(right.compared_size(!by_value)?),
            )?;
        }
        let is_equal = if by_value {
            left.equals(right)
        } else {
            left.equals_behind_references(right)
        }?;
        // SAFETY: `a` has room for a word.
        unsafe { fp.set(ip.a, u64::from(is_equal != negated)) };
        Ok(())
    }

    #[inline(always)]
    unsafe fn variant_field(&mut self, ip: Ip, fp: Fp) -> VmResult<()> {
        // SAFETY: `b` refers to a valid enum of the record's layout, which is writable if the borrow is mutable.
        unsafe {
            let (
                VariantField {
                    layout,
                    offsets,
                    mutable,
                },
                (value, owner),
            ) = (ip.record(), fp.place(false, ip.b, 0));
            let is_boxed = layout
                .as_aggregate()
                .is_some_and(|aggregate| aggregate.boxed);
            let tag = value
                .add(if is_boxed {
                    Header::LEN_OFFSET as usize
                } else {
                    0
                })
                .cast::<u32>()
                .read();
            let offset = offsets[tag as usize].ok_or(Fault::Variant)?;
            if is_boxed && *mutable {
                self.own_box(&mut *value.cast(), layout);
            }
            let fields = if is_boxed {
                (*value.cast::<Header>()).data
            } else {
                value.add(WORD as usize)
            };
            fp.set(ip.a, Reference::new(fields.add(offset as usize), owner));
        }
        Ok(())
    }

    unsafe fn check_capture_depth(
        &mut self,
        captured: &Variant,
        values: *const u8,
    ) -> VmResult<()> {
        for field in &captured.fields {
            // SAFETY: the values are those that the variant describes.
            let depth =
                unsafe { ValueRef::from_raw(values.add(field.offset as usize), &field.layout) }
                    .measure()
                    .map(|measure| measure.depth);
            match depth {
                Ok(depth) if depth < MAX_FAST_DEPTH => {}
                _ if !self.is_precise() => return Err(VmError::needs_precise()),
                _ if !self.code.config.closure_depth_check => {}
                Ok(depth) if depth <= MAX_VALUE_DEPTH => {}
                other => return Err(other.err().unwrap_or(ValueError::Depth).into()),
            }
        }
        Ok(())
    }
}
