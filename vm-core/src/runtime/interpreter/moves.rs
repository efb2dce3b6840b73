//! Constants, copies, references, boxes and tags.

use super::faults::{Fault, fault};
use super::machine::{Exit, Fp, Ip, Sequel, handlers, next};
use crate::Session;
use monomove_memory::LayoutInfo;
use monomove_memory::raw::{Header, Owner, Reference};
use std::mem::MaybeUninit;

/// The width of instructions whose immediate gives it.
pub(super) const ANY: usize = 0;

/// Copies `W` bytes, or `size`. The places may overlap.
///
/// Words go one at a time, as they were written: a wider load could not be served from the pending stores.
#[inline(always)]
pub(super) unsafe fn copy<const W: usize>(to: *mut u8, from: *const u8, size: usize) {
    // SAFETY: the caller passes places of that size, which are word-aligned unless they are smaller than a word.
    unsafe {
        if W == ANY || W < 8 {
            return to.copy_from(from, if W == ANY { size } else { W });
        }
        let word = |at: usize| {
            if at * 8 < W {
                from.cast::<MaybeUninit<u64>>().add(at).read_volatile()
            } else {
                MaybeUninit::uninit()
            }
        };
        let put = |at: usize, word| {
            if at * 8 < W {
                to.cast::<MaybeUninit<u64>>().add(at).write(word)
            }
        };
        let words = (word(0), word(1), word(2), word(3));
        put(0, words.0);
        put(1, words.1);
        put(2, words.2);
        put(3, words.3);
    }
}

/// Copies into a slot, which takes a whole word.
#[inline(always)]
pub(super) unsafe fn copy_to_slot<const W: usize>(to: *mut u8, from: *const u8, size: usize) {
    // SAFETY: as for `copy`.
    unsafe {
        match W {
            1 => to.cast::<u64>().write(from.read().into()),
            2 => to.cast::<u64>().write(from.cast::<u16>().read().into()),
            4 => to.cast::<u64>().write(from.cast::<u32>().read().into()),
            _ => copy::<W>(to, from, size),
        }
    }
}

handlers! {
    fn constant[const W: usize, K: Sequel](ip, fp, session, tank) {
        fp.set(ip.a, ip.imm);
        for word in 1..W as u32 / 8 {
            fp.set(ip.a + 8 * word, 0_u64);
        }
        K::run(ip.next(), fp, session, tank)
    }

    fn literal[const W: usize](ip, fp, session, tank) {
        copy::<W>(fp.at(ip.a), std::ptr::with_exposed_provenance(ip.imm as usize), ip.b as usize);
        next!(ip.next(), fp, session, tank)
    }

    fn address(ip, fp, session, tank) {
        fp.set(ip.a, Reference::new(fp.at(ip.b), Owner::default()));
        next!(ip.next(), fp, session, tank)
    }

    fn offset[K: Sequel](ip, fp, session, tank) {
        fp.set(ip.a, fp.get::<u64>(ip.b).wrapping_add(u64::from(ip.c) << Reference::SHIFT));
        K::run(ip.next(), fp, session, tank)
    }

    fn load[const DIRECT: bool, const W: usize, K: Sequel](ip, fp, session, tank) {
        copy_to_slot::<W>(fp.at(ip.a), fp.place(DIRECT, ip.b, ip.c).0, ip.imm as usize);
        K::run(ip.next(), fp, session, tank)
    }

    fn store[const W: usize, K: Sequel](ip, fp, session, tank) {
        let (place, owner) = fp.place(false, ip.b, ip.c);
        session.heap().set_written(owner, true);
        copy::<W>(place, fp.at(ip.a), ip.imm as usize);
        K::run(ip.next(), fp, session, tank)
    }

    fn unbox[const DIRECT: bool, const MUTABLE: bool](ip, fp, session, tank) {
        let (place, owner) = fp.place(DIRECT, ip.b, ip.c);
        let header = place.cast::<Header>();
        if MUTABLE && (*header).capacity == 0 {
            return own_box(ip, fp, session, tank, header);
        }
        fp.set(ip.a, Reference::new((*header).data, owner));
        next!(ip.next(), fp, session, tank)
    }

    fn check_tag[const DIRECT: bool](ip, fp, session, tank) {
        if fp.place(DIRECT, ip.b, ip.c).0.cast::<u32>().read() != ip.imm as u32 {
            return fault(ip, fp, session, tank, Fault::Variant);
        }
        next!(ip.next(), fp, session, tank)
    }

    fn test_tag[const DIRECT: bool, const EQUAL: bool](ip, fp, session, tank) {
        let is_equal = fp.place(DIRECT, ip.b, ip.c).0.cast::<u32>().read() == ip.imm as u32;
        fp.set(ip.a, u64::from(is_equal == EQUAL));
        next!(ip.next(), fp, session, tank)
    }
}

/// Copies a shared box, and has the instruction run again.
#[cold]
#[inline(never)]
unsafe fn own_box(
    ip: Ip,
    fp: Fp,
    session: &mut Session<'_, '_>,
    tank: i64,
    header: *mut Header,
) -> Exit {
    session.save(ip, fp, tank);
    // SAFETY: the header is a writable box of the layout in the immediate.
    unsafe { session.own_box(&mut *header, ip.record::<LayoutInfo>()) };
    Exit::Resume
}

impl Session<'_, '_> {
    /// # Safety
    /// The header is that of a valid value of this boxed layout.
    pub(super) unsafe fn own_box(&mut self, header: &mut Header, layout: &LayoutInfo) {
        let size = layout
            .as_aggregate()
            .map_or(0, |aggregate| aggregate.variants[header.len as usize].size);
        // SAFETY: that is the size of the box's fields, and the copy is owned.
        unsafe { header.own_box(size, self.heap().region()) };
        self.after_allocation();
    }
}
