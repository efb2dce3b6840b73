//! Vectors.

use super::faults::{Fault, fault};
use super::handler::{Continuation, Exit, handlers, next, runtime_calls};
use super::moves::{ANY, copy, copy_to_slot};
use crate::ir::decoded::*;
use crate::limitation::Limitation;
use crate::runtime::machine::{Fp, Ip};
use crate::runtime::session::Session;
use monomove_memory::raw::{Header, Reference};
use monomove_memory::{Value, WORD};
use std::mem::MaybeUninit;

/// The stride, which is known when the width is.
#[inline(always)]
fn known_stride<const W: usize>(stride: u32) -> usize {
    if W == ANY { stride as usize } else { W }
}

handlers! {
    fn borrow[const DIRECT: bool, const MUTABLE: bool, K: Continuation](ip, fp, session, fuel) {
        let VecBorrow { result, vector, index, stride } = ip.decode_as(DIRECT);
        let (header, owner) = fp.resolve_owned(vector);
        let header = header.cast::<Header>();
        let index: u64 = fp.get(index);
        if index >= (*header).len.into() {
            return fault(ip, fp, session, fuel, Fault::Index);
        }
        if MUTABLE && (*header).capacity == 0 {
            return reserve::<0>(ip, fp, session, fuel, header, stride as usize);
        }
        fp.set(result, Reference::new((*header).data.add((index * stride) as usize), owner));
        K::run(ip.next(), fp, session, fuel)
    }

    fn read[const DIRECT: bool, const W: usize, K: Continuation](ip, fp, session, fuel) {
        let VecRead { result, vector, index, stride, offset } = ip.decode_as(DIRECT);
        let header = fp.resolve(vector).cast::<Header>();
        let index: u64 = fp.get(index);
        if index >= (*header).len.into() {
            return fault(ip, fp, session, fuel, Fault::Index);
        }
        let distance = index * u64::from(stride) + u64::from(offset);
        copy_to_slot::<W>(fp.at(result), (*header).data.add(distance as usize), 0);
        K::run(ip.next(), fp, session, fuel)
    }

    fn push[const DIRECT: bool, const W: usize, K: Continuation](ip, fp, session, fuel) {
        let VecPush { vector, stride, .. } = ip.decode_as(DIRECT);
        let stride = known_stride::<W>(stride);
        let (header, owner) = fp.resolve_owned(vector);
        let header = header.cast::<Header>();
        let len = (*header).len;
        if len >= (*header).capacity {
            return reserve::<1>(ip, fp, session, fuel, header, stride);
        }
        if !DIRECT {
            session.heap().set_written(owner, true);
        }
        (*header).len = len + 1;
        let VecPush { value, .. } = ip.decode_as(DIRECT);
        copy::<W>((*header).data.add(len as usize * stride), fp.at(value), stride);
        K::run(ip.next(), fp, session, fuel)
    }

    /// A shared buffer need not be copied: the element's own buffers are shared too.
    fn pop[const DIRECT: bool, const W: usize](ip, fp, session, fuel) {
        let VecPop { vector, .. } = ip.decode_as(DIRECT);
        let (header, owner) = fp.resolve_owned(vector);
        let header = header.cast::<Header>();
        let Some(len) = (*header).len.checked_sub(1) else {
            return fault(ip, fp, session, fuel, Fault::Empty);
        };
        if !DIRECT {
            session.heap().set_written(owner, true);
        }
        (*header).len = len;
        let VecPop { result, stride, .. } = ip.decode_as(DIRECT);
        let stride = known_stride::<W>(stride);
        copy_to_slot::<W>(fp.at(result), (*header).data.add(len as usize * stride), stride);
        next!(ip.next(), fp, session, fuel)
    }

    fn swap[const DIRECT: bool](ip, fp, session, fuel) {
        let VecSwap { vector, first, second, stride } = ip.decode_as(DIRECT);
        let (header, owner) = fp.resolve_owned(vector);
        let header = header.cast::<Header>();
        let first: u64 = fp.get(first);
        let second: u64 = fp.get(second);
        if first.max(second) >= (*header).len.into() {
            return fault(ip, fp, session, fuel, Fault::Index);
        }
        if (*header).capacity == 0 {
            return reserve::<0>(ip, fp, session, fuel, header, stride as usize);
        }
        session.heap().set_written(owner, true);
        let VecSwap { stride, .. } = ip.decode_as(DIRECT);
        let element = |index: u64| (*header).data.add((index * stride) as usize);
        if stride == 8 {
            element(first).cast::<MaybeUninit<u64>>().swap(element(second).cast());
        } else if first != second {
            exchange(element(first), element(second), stride as usize);
        }
        next!(ip.next(), fp, session, fuel)
    }
}

runtime_calls! {
    fn pack(VecPack { start, count, element }, fp, session) {
        let stride = element.stride();
        if stride < WORD {
            // Narrow elements take a word each in the frame, so they are closed up first.
            for index in 1..count {
                let wide = fp.at(start + index * WORD);
                fp.at(start + index * stride).copy_from(wide, stride as usize);
            }
        }
        let data = session.move_to_heap(fp.at(start), count * stride);
        fp.set(start, Header { data, len: count, capacity: count });
        Ok(())
    }

    fn unpack(VecUnpack { start, vector, count, element }, fp, _session) {
        let header: Header = fp.get(vector);
        if header.len != count {
            return Err(Fault::Length.into());
        }
        for index in 0..count {
            let source = header.data.add((index * element.stride()) as usize);
            Value::from_raw(source, element).write_to(fp.at(start + index * element.size()));
        }
        Ok(())
    }
}

#[inline(never)]
unsafe fn exchange(first: *mut u8, second: *mut u8, stride: usize) {
    // SAFETY: the caller passes two distinct elements, which are whole words unless they are smaller than one.
    unsafe {
        if stride < 8 {
            std::ptr::swap_nonoverlapping(first, second, stride);
        } else {
            std::ptr::swap_nonoverlapping::<MaybeUninit<u64>>(
                first.cast(),
                second.cast(),
                stride / 8,
            );
        }
    }
}

/// Gives the vector an owned buffer with room for `MORE`, and has the instruction run again.
#[inline(never)]
unsafe fn reserve<const MORE: usize>(
    ip: Ip,
    fp: Fp,
    session: &mut Session<'_, '_>,
    fuel: i64,
    header: *mut Header,
    stride: usize,
) -> Exit {
    session.save(ip, fp, fuel);
    // SAFETY: the caller passes a writable vector with this stride.
    if unsafe { (*header).reserve(MORE, stride, session.heap().region()) }.is_err() {
        return session.fail(Limitation::VectorLength.into());
    }
    session.after_allocation();
    Exit::Resume
}
