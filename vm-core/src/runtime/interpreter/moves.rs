//! Constants, copies, references, boxes and tags.

use super::faults::{Fault, fault};
use super::handler::{Continuation, Exit, handlers, next};
use crate::ir::{Place, decoded::*};
use crate::runtime::machine::{Fp, Ip};
use crate::runtime::session::Session;
use monomove_memory::LayoutInfo;
use monomove_memory::raw::{Header, Owner, Reference};
use std::mem::MaybeUninit;

/// The width of instructions whose handlers take it from an operand.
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
    fn constant[const W: usize, K: Continuation](ip, fp, session, fuel) {
        let Const { result, value } = ip.decode();
        fp.set(result, value);
        for word in 1..W as u32 / 8 {
            fp.set(result + 8 * word, 0_u64);
        }
        K::run(ip.next(), fp, session, fuel)
    }

    fn literal[const W: usize](ip, fp, session, fuel) {
        let Literal { result, bytes, words } = ip.decode();
        copy::<W>(fp.at(result), words.cast(), bytes as usize);
        next!(ip.next(), fp, session, fuel)
    }

    fn address_of(ip, fp, session, fuel) {
        let AddressOf { result, slot } = ip.decode();
        fp.set(result, Reference::new(fp.at(slot), Owner::default()));
        next!(ip.next(), fp, session, fuel)
    }

    fn offset[K: Continuation](ip, fp, session, fuel) {
        let Offset { result, reference, offset } = ip.decode();
        let distance = u64::from(offset) << Reference::SHIFT;
        fp.set(result, fp.get::<u64>(reference).wrapping_add(distance));
        K::run(ip.next(), fp, session, fuel)
    }

    fn load[const DIRECT: bool, const W: usize, K: Continuation](ip, fp, session, fuel) {
        let Load { result, source, bytes } = ip.decode_as(DIRECT);
        copy_to_slot::<W>(fp.at(result), fp.resolve(source), bytes as usize);
        K::run(ip.next(), fp, session, fuel)
    }

    fn store[const W: usize, K: Continuation](ip, fp, session, fuel) {
        let Store { reference, offset, .. } = ip.decode();
        let (target, owner) = fp.resolve_owned(Place::behind(reference, offset));
        session.heap().set_written(owner, true);
        let Store { value, bytes, .. } = ip.decode();
        copy::<W>(target, fp.at(value), bytes as usize);
        K::run(ip.next(), fp, session, fuel)
    }

    fn unbox[const DIRECT: bool, const MUTABLE: bool](ip, fp, session, fuel) {
        let Unbox { result, header, layout } = ip.decode_as(DIRECT);
        let (header, owner) = fp.resolve_owned(header);
        let header = header.cast::<Header>();
        if MUTABLE && (*header).capacity == 0 {
            return own_box(ip, fp, session, fuel, header, layout);
        }
        fp.set(result, Reference::new((*header).data, owner));
        next!(ip.next(), fp, session, fuel)
    }

    fn check_tag[const DIRECT: bool](ip, fp, session, fuel) {
        let CheckTag { place, tag } = ip.decode_as(DIRECT);
        if fp.read::<u32>(place) != tag {
            return fault(ip, fp, session, fuel, Fault::Variant);
        }
        next!(ip.next(), fp, session, fuel)
    }

    fn test_tag[const DIRECT: bool, const EQUAL: bool](ip, fp, session, fuel) {
        let TestTag { result, place, tag } = ip.decode_as(DIRECT);
        let is_equal = fp.read::<u32>(place) == tag;
        fp.set(result, u64::from(is_equal == EQUAL));
        next!(ip.next(), fp, session, fuel)
    }
}

/// Copies a shared box, and has the instruction run again.
#[cold]
#[inline(never)]
unsafe fn own_box(
    ip: Ip,
    fp: Fp,
    session: &mut Session<'_, '_>,
    fuel: i64,
    header: *mut Header,
    layout: &LayoutInfo,
) -> Exit {
    session.save(ip, fp, fuel);
    // SAFETY: the caller passes a writable box of this layout.
    unsafe { session.own_box(&mut *header, layout) };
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
