//! Vectors.

use super::faults::{Fault, fault};
use super::machine::{Exit, Fp, Ip, Sequel, handlers, next};
use super::moves::{ANY, copy, copy_to_slot};
use crate::Session;
use crate::limitation::Limitation;
use monomove_memory::raw::{Header, Reference};
use std::mem::MaybeUninit;

/// The stride, which is known when the width is.
#[inline(always)]
fn stride<const W: usize>(ip: Ip) -> usize {
    if W == ANY { ip.imm as usize } else { W }
}

handlers! {
    fn borrow[const DIRECT: bool, const MUTABLE: bool, K: Sequel](ip, fp, session, tank) {
        let (place, owner) = fp.place(DIRECT, ip.b, ip.c);
        let (header, index) = (place.cast::<Header>(), fp.get::<u64>(ip.d));
        if index >= (*header).len.into() {
            return fault(ip, fp, session, tank, Fault::Index);
        }
        if MUTABLE && (*header).capacity == 0 {
            return reserve(ip, fp, session, tank, header, 0);
        }
        fp.set(ip.a, Reference::new((*header).data.add((index * ip.imm) as usize), owner));
        K::run(ip.next(), fp, session, tank)
    }

    fn read[const DIRECT: bool, const W: usize, K: Sequel](ip, fp, session, tank) {
        let (header, index) = (fp.place(DIRECT, ip.b, ip.c).0.cast::<Header>(), fp.get::<u64>(ip.d));
        if index >= (*header).len.into() {
            return fault(ip, fp, session, tank, Fault::Index);
        }
        copy_to_slot::<W>(fp.at(ip.a), (*header).data.add((index * (ip.imm & 0xffff_ffff) + (ip.imm >> 32)) as usize), 0);
        K::run(ip.next(), fp, session, tank)
    }

    fn push[const DIRECT: bool, const W: usize, K: Sequel](ip, fp, session, tank) {
        let (place, owner) = fp.place(DIRECT, ip.b, ip.c);
        let header = place.cast::<Header>();
        let len = (*header).len;
        if len >= (*header).capacity {
            return reserve(ip, fp, session, tank, header, 1);
        }
        if !DIRECT {
            session.heap().set_written(owner, true);
        }
        (*header).len = len + 1;
        copy::<W>((*header).data.add(len as usize * stride::<W>(ip)), fp.at(ip.a), stride::<W>(ip));
        K::run(ip.next(), fp, session, tank)
    }

    /// A shared buffer need not be copied: the element's own buffers are shared too.
    fn pop[const DIRECT: bool, const W: usize](ip, fp, session, tank) {
        let (place, owner) = fp.place(DIRECT, ip.b, ip.c);
        let header = place.cast::<Header>();
        let Some(len) = (*header).len.checked_sub(1) else { return fault(ip, fp, session, tank, Fault::Empty) };
        if !DIRECT {
            session.heap().set_written(owner, true);
        }
        (*header).len = len;
        copy_to_slot::<W>(fp.at(ip.a), (*header).data.add(len as usize * stride::<W>(ip)), stride::<W>(ip));
        next!(ip.next(), fp, session, tank)
    }

    fn swap[const DIRECT: bool](ip, fp, session, tank) {
        let (place, owner) = fp.place(DIRECT, ip.b, ip.c);
        let (header, first, second) = (place.cast::<Header>(), fp.get::<u64>(ip.a), fp.get::<u64>(ip.d));
        if first.max(second) >= (*header).len.into() {
            return fault(ip, fp, session, tank, Fault::Index);
        }
        if (*header).capacity == 0 {
            return reserve(ip, fp, session, tank, header, 0);
        }
        session.heap().set_written(owner, true);
        let element = |index: u64| (*header).data.add((index * ip.imm) as usize);
        if ip.imm == 8 {
            element(first).cast::<MaybeUninit<u64>>().swap(element(second).cast());
        } else if first != second {
            exchange(element(first), element(second), ip.imm as usize);
        }
        next!(ip.next(), fp, session, tank)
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

/// Gives the vector an owned buffer with room for `more`, and has the instruction run again.
#[inline(never)]
unsafe fn reserve(
    ip: Ip,
    fp: Fp,
    session: &mut Session<'_, '_>,
    tank: i64,
    header: *mut Header,
    more: usize,
) -> Exit {
    session.save(ip, fp, tank);
    // SAFETY: the header is a writable vector, and the immediate its stride.
    if unsafe { (*header).reserve(more, ip.imm as usize, session.heap().region()) }.is_err() {
        return session.fail(Limitation::VectorLength.into());
    }
    session.after_allocation();
    Exit::Resume
}
