//! From version 6, code may jump anywhere so long as every loop has one entry and loops do not nest too deep.
//!
//! This is Tarjan's test of reducibility: fold each loop into its head, innermost first.

use super::blocks::{BasicBlocks, BlockIndex};
use crate::error::BytecodeResult;
use crate::status::StatusCode::*;
use crate::verifier::refusal::require;
use smallvec::SmallVec;
use std::cmp::Reverse;

pub(super) const MAX_LOOP_DEPTH: usize = 5;

#[derive(Clone, Default)]
struct LoopNode {
    /// The blocks that jump back here.
    latches: SmallVec<[BlockIndex; 2]>,
    /// The other blocks that lead here.
    entries: SmallVec<[BlockIndex; 2]>,
    folded_into: Option<BlockIndex>,
    depth: usize,
}

pub(super) fn check(blocks: &BasicBlocks) -> BytecodeResult<()> {
    let edges = || {
        let from_each = |&from: &BlockIndex| {
            blocks.all()[from]
                .successors
                .iter()
                .map(move |&to| (from, to))
        };
        blocks.reachable().iter().flat_map(from_each)
    };
    let mut heads: Vec<_> = edges()
        .filter(|(from, to)| blocks.encloses(*to, *from))
        .map(|(_, to)| to)
        .collect();
    if heads.is_empty() {
        return Ok(());
    }
    heads.sort_unstable_by_key(|head| Reverse(blocks.all()[*head].subtree.start));
    heads.dedup();
    let mut nodes = vec![LoopNode::default(); blocks.all().len()];
    for (from, to) in edges() {
        if blocks.encloses(to, from) {
            nodes[to].latches.push(from)
        } else {
            nodes[to].entries.push(from)
        }
    }

    for head in heads {
        let mut pending = nodes[head].latches.to_vec();
        let mut deepest = 0;
        while let Some(mut member) = pending.pop() {
            // A chain is no longer than the loops are deep.
            while let Some(outer) = nodes[member].folded_into {
                member = outer;
            }
            require(
                blocks.encloses(head, member),
                INVALID_LOOP_SPLIT,
                "a loop has a second entry",
            )?;
            if member != head {
                nodes[member].folded_into = Some(head);
                deepest = deepest.max(nodes[member].depth);
                pending.extend(&nodes[member].entries);
            }
        }
        nodes[head].depth = deepest + 1;
        require(
            deepest < MAX_LOOP_DEPTH,
            LOOP_MAX_DEPTH_REACHED,
            "loops nest too deep",
        )?;
    }
    Ok(())
}
