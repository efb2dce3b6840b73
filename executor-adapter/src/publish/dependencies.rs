//! Charges for every module that publishing has to look at.

use super::candidate::{Candidate, refusal};
use super::stored::StoredCode;
use monomove_bytecode::{ModuleName, StatusCode};
use monomove_spec::Loading;
use monomove_vm_core::{Session, VmResult};
use std::collections::BTreeSet;

/// Charges the versions being replaced, then the new ones, then what they use.
pub(super) fn charge(
    session: &mut Session<'_, '_>,
    bundle: &[Candidate],
    loading: Loading,
) -> VmResult<()> {
    // Those at special addresses are free, and are not even looked up here.
    let charged = || {
        bundle
            .iter()
            .filter(|candidate| !candidate.name.address.is_special())
    };
    for Candidate { name, .. } in charged() {
        if session.mark_visited(name)
            && let Some(size) = session.stored_size(name)?
        {
            session.charge_replaced(name, size)?;
        }
    }
    for Candidate { name, bytes, .. } in charged() {
        session.charge_dependency(name, bytes.len() as u64)?;
    }
    let names: BTreeSet<_> = bundle.iter().map(|candidate| &candidate.name).collect();
    let is_outside = |module: &ModuleName| !names.contains(module);
    let modules = || bundle.iter().map(|candidate| &candidate.module);
    if loading != Loading::Lazy {
        let named = modules().flat_map(|module| module.dependencies().chain(module.friend_names()));
        return session.charge_transitively(&named.filter(is_outside).collect::<Vec<_>>());
    }
    for used in modules()
        .flat_map(|module| module.dependencies())
        .filter(is_outside)
    {
        session.charge_module(&used)?;
    }
    if let Some(friend) = modules()
        .flat_map(|module| module.friend_names())
        .find(is_outside)
    {
        let message = format!("friend {friend} is not in the bundle");
        return Err(refusal(
            StatusCode::FRIEND_NOT_FOUND_IN_MODULE_BUNDLE,
            message,
        ));
    }
    Ok(())
}
