//! Builds the stack maps and the list of safepoints.

use super::frame::FrameLayout;
use super::inlining::InlineStack;
use super::operand::Operand;
use crate::ir::{LinkId, Root, Safepoint, Spacing, StackMap, StackMapId, StackMaps};
use crate::program::LocalSet;

#[derive(Default)]
pub(crate) struct StackMapBuilder {
    maps: StackMaps,
    /// In precise code, for each of the lowest operands, the last link of the roots up to it.
    chained: Vec<Option<LinkId>>,
    safepoints: Vec<Safepoint>,
}

impl StackMapBuilder {
    /// Comes before an operand is pushed at this index.
    #[inline]
    pub(crate) fn forget_from(&mut self, index: usize) {
        self.chained.truncate(index);
    }

    /// An operand of precise code stays as it is while it is on the stack, so its link is shared.
    pub(crate) fn precise(
        &mut self,
        operands: &[Operand<'_>],
        spacing: Spacing,
        valid: LocalSet,
    ) -> StackMapId {
        self.forget_from(operands.len());
        let mut last = self.chained.last().copied().flatten();
        for operand in &operands[self.chained.len()..] {
            if let Some(root) = operand.root() {
                last = Some(self.maps.add_link(last, root));
            }
            self.chained.push(last);
        }
        self.maps.add(StackMap {
            last,
            locals: Some((spacing, valid)),
        })
    }

    /// Returns the map, and how many links it has added.
    pub(crate) fn optimized(
        &mut self,
        operands: &[Operand<'_>],
        frame: &FrameLayout<'_>,
        bodies: &InlineStack<'_>,
    ) -> (StackMapId, usize) {
        let mut roots: Vec<Root> = operands.iter().filter_map(Operand::root).collect();
        for body in bodies.iter() {
            let locals = frame[body.first_local..]
                .iter()
                .take(body.function.decl().locals);
            roots.extend(
                locals
                    .enumerate()
                    .filter_map(|(index, local)| local.root(body.valid.contains(index))),
            );
        }
        roots.sort_unstable_by_key(Root::sort_key);
        roots.dedup();
        if let Some(newest) = self.maps.newest()
            && self.maps.chain(newest.last).eq(roots.iter().rev().copied())
        {
            return (self.maps.add(newest), 0);
        }
        let mut last = None;
        for root in &roots {
            last = Some(self.maps.add_link(last, *root));
        }
        (self.maps.add(StackMap { last, locals: None }), roots.len())
    }

    /// Where several labels meet, the last one's map holds for all.
    pub(crate) fn add_safepoint(&mut self, index: u32, stack_map: StackMapId) {
        self.safepoints.pop_if(|last| last.index == index);
        self.safepoints.push(Safepoint { index, stack_map });
    }

    pub(crate) fn finish(self) -> (StackMaps, Vec<Safepoint>) {
        (self.maps, self.safepoints)
    }
}
