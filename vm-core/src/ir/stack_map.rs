//! What the collector must know of at each safepoint.
//!
//! Precise code has a safepoint after each allocation, and may have a thousand operands and 255
//! locals alive at each. So a map is a chain that shares its lower links with other maps, and the
//! locals are listed only when a collection happens.

use super::operand::{Record, Slot};
use crate::program::{Flow, Function, LocalSet, LocalType};
use monomove_memory::{LayoutInfo, MAX_SIZE, WORD};
use std::num::NonZeroU32;

/// A slot that the collector must know of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Root {
    pub(crate) slot: Slot,
    /// The value's layout, or `None` for a reference.
    pub(crate) layout: Option<Record<LayoutInfo>>,
    /// A slot that says whether the value is there, where paths that differ in that have merged.
    pub(crate) flag: Option<Slot>,
    /// The size of the value.
    pub(crate) bytes: u32,
}

impl Root {
    /// The root for a value of this layout or a reference to one, if it can point into the heap.
    #[inline]
    pub(crate) fn new(slot: Slot, layout: &LayoutInfo, is_reference: bool) -> Option<Self> {
        if is_reference {
            Some(Self {
                slot,
                layout: None,
                flag: None,
                bytes: WORD,
            })
        } else if layout.has_buffers() {
            Some(Self {
                slot,
                layout: Some(Record::of(layout)),
                flag: None,
                bytes: layout.size(),
            })
        } else {
            None
        }
    }

    /// An order in which equal roots are neighbours.
    pub(crate) fn sort_key(&self) -> (Slot, Option<usize>, Option<Slot>) {
        (self.slot, self.layout.map(Record::address), self.flag)
    }
}

/// How the locals of a frame are spaced.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Spacing {
    /// Without gaps.
    Packed,
    /// With room in each generic local for any type, so that all instantiations have the same slots.
    Uniform,
}

impl Spacing {
    fn is_open(self, flow: &Flow, index: usize, local: &LocalType) -> bool {
        self == Self::Uniform && flow.generic.contains(index) && !local.is_reference
    }

    /// The bytes that a local takes.
    pub(crate) fn room(self, flow: &Flow, index: usize, local: &LocalType) -> u32 {
        if self.is_open(flow, index, local) {
            MAX_SIZE
        } else if local.is_reference {
            WORD
        } else {
            local.layout.size()
        }
    }

    /// Whether precise code keeps a flag that says if the local holds a value. A reference needs
    /// none: one that is not there on every path is never read.
    pub(crate) fn has_flag(self, flow: &Flow, index: usize, local: &LocalType) -> bool {
        flow.uncertain.contains(index)
            && !local.is_reference
            && (!local.layout.is_primitive() || self.is_open(flow, index, local))
    }

    /// The roots among the locals of a frame of precise code. Flags follow the last local.
    pub(super) fn roots(self, function: &Function, valid: LocalSet) -> impl Iterator<Item = Root> {
        let flow = function.flow();
        let locals = function.local_types.get().into_iter().flatten().enumerate();
        let sizes = locals
            .clone()
            .map(|(index, local)| self.room(flow, index, local));
        let mut next_flag = Slot(sizes.sum());
        let mut next_slot = Slot(0);
        locals.filter_map(move |(index, local)| {
            let slot = next_slot;
            next_slot += self.room(flow, index, local);
            let mut flag = None;
            if self.has_flag(flow, index, local) {
                flag = Some(next_flag);
                next_flag += WORD;
            } else if !valid.contains(index) {
                return None;
            }
            Root::new(slot, &local.layout, local.is_reference).map(|root| Root { flag, ..root })
        })
    }
}

/// The number of a link in a chain of roots.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct LinkId(u32);

struct Link {
    root: Root,
    below: Option<LinkId>,
}

/// The roots of a frame at one point of its code.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct StackMap {
    pub(crate) last: Option<LinkId>,
    /// In precise code, the locals that are certain to hold a value.
    pub(crate) locals: Option<(Spacing, LocalSet)>,
}

/// The number of a [`StackMap`], counted from one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct StackMapId(NonZeroU32);

impl StackMapId {
    /// Its number once [`StackMaps::append`] has put so many maps before it.
    pub(crate) fn shifted(self, by: u32) -> Self {
        Self(self.0.saturating_add(by))
    }

    fn index(self) -> usize {
        self.0.get() as usize - 1
    }
}

/// The stack maps of some lowered code.
#[derive(Default)]
pub(crate) struct StackMaps {
    maps: Vec<StackMap>,
    links: Vec<Link>,
}

impl StackMaps {
    /// The roots of a map, in a call of `function`.
    pub(crate) fn roots<'a>(
        &'a self,
        map: StackMapId,
        function: &'a Function,
    ) -> impl Iterator<Item = Root> {
        let StackMap { last, locals } = self.maps[map.index()];
        let locals = locals
            .into_iter()
            .flat_map(|(spacing, valid)| spacing.roots(function, valid));
        self.chain(last).chain(locals)
    }

    /// The roots of a chain, from its last link down.
    pub(crate) fn chain(&self, last: Option<LinkId>) -> impl Iterator<Item = Root> {
        let link = |id: Option<LinkId>| id.map(|id| &self.links[id.0 as usize]);
        std::iter::successors(link(last), move |above| link(above.below)).map(|link| link.root)
    }

    pub(crate) fn add_link(&mut self, below: Option<LinkId>, root: Root) -> LinkId {
        self.links.push(Link { root, below });
        LinkId(self.links.len() as u32 - 1)
    }

    pub(crate) fn add(&mut self, map: StackMap) -> StackMapId {
        if self.newest() != Some(map) {
            self.maps.push(map);
        }
        StackMapId(NonZeroU32::MIN.saturating_add(self.maps.len() as u32 - 1))
    }

    pub(crate) fn newest(&self) -> Option<StackMap> {
        self.maps.last().copied()
    }

    pub(super) fn get(&self, map: StackMapId) -> Option<StackMap> {
        self.maps.get(map.index()).copied()
    }

    /// The roots of all chains.
    pub(super) fn linked_roots(&self) -> impl Iterator<Item = Root> {
        self.links.iter().map(|link| link.root)
    }

    /// Takes the maps of other code, and returns what their numbers have grown by.
    #[inline]
    pub(crate) fn append(&mut self, other: &mut Self) -> u32 {
        let first_map = self.maps.len() as u32;
        if !other.maps.is_empty() {
            let first_link = self.links.len() as u32;
            let moved = |link: Option<LinkId>| link.map(|link| LinkId(link.0 + first_link));
            self.maps.extend(other.maps.drain(..).map(|map| StackMap {
                last: moved(map.last),
                ..map
            }));
            self.links.extend(other.links.drain(..).map(|link| Link {
                below: moved(link.below),
                ..link
            }));
        }
        first_map
    }

    pub(crate) fn bytes(&self) -> usize {
        size_of_val(&*self.maps) + size_of_val(&*self.links)
    }
}
