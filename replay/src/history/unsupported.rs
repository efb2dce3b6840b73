//! Finds out from a chain's configs alone that versions cannot run, so that they are not fetched.

use crate::{
    node::{Node, NodeState},
    versions::Versions,
};
use monomove::{Error, Executor, StateView, support::Verdict};
use std::sync::Arc;

/// Versions that cannot run, all for one reason.
pub(super) struct UnsupportedSpan {
    /// The version after the last.
    pub end: u64,
    pub reason: String,
}

/// The start of `versions` that cannot run, if `state`, which is that before them, is unsupported.
/// A reason that holds at two versions is taken to hold between them, as releases only go forward.
pub(super) fn unsupported_start(
    executor: &Executor,
    node: &Arc<Node>,
    versions: Versions,
    state: &dyn StateView,
) -> Result<Option<UnsupportedSpan>, Error> {
    // Before genesis there are no configs to judge.
    if versions.begin == 0 {
        return Ok(None);
    }
    let Some(reason) = refusal(executor, state)? else {
        return Ok(None);
    };
    let holds_before = |version: u64| {
        let state = NodeState::new(node, Some(version - 1));
        Ok::<_, Error>(refusal(executor, &state)?.as_ref() == Some(&reason))
    };
    let mut last_refused = versions.begin;
    let mut end = versions.end;
    if holds_before(versions.last())? {
        last_refused = versions.last();
    }
    while last_refused + 1 < end {
        let middle = last_refused.midpoint(end);
        if holds_before(middle)? {
            last_refused = middle;
        } else {
            end = middle;
        }
    }
    Ok(Some(UnsupportedSpan { end, reason }))
}

fn refusal(executor: &Executor, state: &dyn StateView) -> Result<Option<String>, Error> {
    let support = executor.support(state)?;
    let gravest = support
        .findings
        .first()
        .filter(|_| support.verdict() == Verdict::Unsupported);
    Ok(gravest.map(ToString::to_string))
}
