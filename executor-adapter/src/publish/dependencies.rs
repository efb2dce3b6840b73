//! Charges for every module that publishing has to look at.

use super::{Candidate, refusal, stored::Stored};
use monomove_bytecode::StatusCode;
use monomove_vm_core::{Session, VmResult};
use std::collections::BTreeSet;

/// Charges the versions being replaced, then the new ones, then what they use directly.
pub(super) fn charge(session: &mut Session<'_, '_>, bundle: &[Candidate]) -> VmResult<()> {
    // Those at special addresses are free, and are not even looked up here.
    let charged = || {
        bundle
            .iter()
            .filter(|candidate| !candidate.name.address.is_special())
    };
    for Candidate { name, .. } in charged() {
        if session.stored(name)?.is_some() {
            session.charge_module(name)?;
        }
    }
    for Candidate { name, bytes, .. } in charged() {
        session.mark_visited(name);
        session.charge_dependency(name, bytes.len() as u64)?;
    }
    let names: BTreeSet<_> = bundle.iter().map(|candidate| &candidate.name).collect();
    let used = bundle
        .iter()
        .flat_map(|candidate| candidate.module.dependencies());
    used.filter(|dependency| !names.contains(dependency))
        .try_for_each(|dependency| session.charge_module(&dependency))?;

    match bundle
        .iter()
        .flat_map(|candidate| candidate.module.friend_names())
        .find(|friend| !names.contains(friend))
    {
        None => Ok(()),
        Some(friend) => Err(refusal(
            StatusCode::FRIEND_NOT_FOUND_IN_MODULE_BUNDLE,
            format!("friend {friend} is not in the bundle"),
        )),
    }
}
