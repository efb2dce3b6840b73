//! The watch on references that the verifier has released on one path, but that AptosVM still counts.
//!
//! Such a reference keeps its container's count above one, and AptosVM fails when it takes that container apart. Flat
//! values have no identity to follow through moves. So once a value is moved from under one, the container's type is
//! *exposed*, and taking apart any value of that type is `Unsupported` for as long as the reference lingers.

use crate::limitation::Limitation;
use crate::{Session, VmResult};
use monomove_memory::raw::{self, Contents, Node, Reference};
use monomove_memory::{Kind, LayoutInfo, ValueRef};
use std::ptr::with_exposed_provenance;

/// Nobody pays for the watch, so one call from the host gets only so many steps of it.
const MAX_STEPS: usize = 20_000_000;

/// A reference local. The addresses are of its slot, its flag and its referent's layout.
struct Lingering {
    slot: usize,
    flag: usize,
    referent: usize,
    depth: usize,
    /// The reference that it held when a value was moved from under it, and the address of the container's layout.
    exposed: Option<(Reference, usize)>,
}

#[derive(Default)]
pub(crate) struct Watch {
    references: Vec<Lingering>,
    steps: usize,
}

fn layout_at<'a>(address: usize) -> &'a LayoutInfo {
    // SAFETY: only layouts that outlive the session are stored.
    unsafe { &*with_exposed_provenance(address) }
}

fn is_container(layout: &LayoutInfo) -> bool {
    matches!(
        layout.kind(),
        Kind::Vector(_) | Kind::Struct(_) | Kind::Enum(_) | Kind::Signer
    )
}

impl Lingering {
    fn held(&self) -> Option<Reference> {
        // SAFETY: the frame is live, and a reference local whose flag is set holds a word.
        unsafe {
            (*with_exposed_provenance::<u64>(self.flag) != 0)
                .then(|| *with_exposed_provenance(self.slot))
        }
    }

    fn exposed(&self) -> Option<&LayoutInfo> {
        self.exposed
            .filter(|(reference, _)| self.held() == Some(*reference))
            .map(|(_, layout)| layout_at(layout))
    }
}

/// The innermost container in `value` that holds `target` in its own words or buffer.
fn container_of<'a>(
    value: ValueRef<'a>,
    target: usize,
    steps: &mut usize,
) -> Option<&'a LayoutInfo> {
    let (mut found, mut pending) = (None, vec![(value.as_ptr().cast_mut(), value.layout())]);
    while let Some((value, layout)) = pending.pop() {
        *steps += 1;
        let covers =
            |start: *mut u8, len: usize| (start.addr()..start.addr() + len).contains(&target);
        // SAFETY: the parts of a valid value are valid.
        let (data, used, contents) = match unsafe { raw::node(value, layout) } {
            Node::Leaf => (value, 0, None),
            Node::Inline(fields, variant) => (fields, 0, Some(Contents::Fields(variant))),
            Node::Indirect(buffer) => (buffer.data, buffer.used, Some(buffer.contents)),
        };
        if covers(value, layout.stride() as usize) || covers(data, used) {
            found = Some(layout);
        }
        contents.into_iter().for_each(|parts| {
            parts.each(data, is_container, |part, layout| {
                pending.push((part, layout))
            })
        });
    }
    found
}

impl Watch {
    #[inline]
    pub(super) fn clear(&mut self) {
        self.references.clear();
        self.steps = 0;
    }

    fn check_steps(&self) -> VmResult<()> {
        match self.steps {
            ..=MAX_STEPS => Ok(()),
            _ => Err(Limitation::ReleasedReferenceSearch.into()),
        }
    }

    /// Comes before a value is moved.
    #[inline]
    pub(super) fn note_move(&mut self, value: ValueRef<'_>) -> VmResult<()> {
        self.steps += self.references.len();
        for local in &mut self.references {
            let Some(reference) = local
                .held()
                .filter(|_| local.exposed().is_none() && self.steps <= MAX_STEPS)
            else {
                continue;
            };
            if let Some(parent) = container_of(value, reference.target().addr(), &mut self.steps) {
                let parent = std::ptr::from_ref(parent).expose_provenance();
                local.exposed = Some((
                    reference,
                    if is_container(layout_at(local.referent)) {
                        local.referent
                    } else {
                        parent
                    },
                ));
            }
        }
        self.check_steps()
    }

    /// Comes before a value is taken apart: its outermost level, or if `is_deep` any part of it.
    #[inline]
    pub(super) fn check_unique(&mut self, layout: &LayoutInfo, is_deep: bool) -> VmResult<()> {
        self.steps += self.references.len();
        for exposed in self.references.iter().filter_map(Lingering::exposed) {
            let mut pending = vec![layout];
            while let Some(layout) = pending.pop().filter(|_| self.steps <= MAX_STEPS) {
                if layout.is(exposed) {
                    return Err(Limitation::ReleasedReference.into());
                }
                pending.extend(layout.parts().filter(|_| is_deep));
                self.steps += 1;
            }
        }
        self.check_steps()
    }
}

impl Session<'_, '_> {
    pub(super) fn linger(&mut self, slot: *mut u8, flag: *mut u8, referent: usize) {
        let (slot, flag, depth) = (
            slot.expose_provenance(),
            flag.expose_provenance(),
            self.depth(),
        );
        self.worker.lingering.references.push(Lingering {
            slot,
            flag,
            referent,
            depth,
            exposed: None,
        });
    }

    /// Drops the references of frames that have returned.
    #[inline]
    pub(super) fn forget_lingering(&mut self) {
        let depth = self.depth();
        while self
            .worker
            .lingering
            .references
            .pop_if(|known| known.depth > depth)
            .is_some()
        {}
    }
}
