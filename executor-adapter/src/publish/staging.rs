//! Checks that a bundle may take the place of what is on chain.

use super::candidate::{Candidate, refusal};
use super::linking::Linker;
use super::stored::StoredCode;
use bytes::Bytes;
use monomove_bytecode::{Address, ModuleName, StatusCode};
use monomove_spec::{OptionForm, Spec};
use monomove_vm_core::{Session, VmResult};
use std::collections::BTreeMap;

/// Gives the modules to write, in the order of their names.
pub(super) fn stage(
    session: &mut Session<'_, '_>,
    bundle: &[Candidate],
    destination: Address,
    spec: &Spec,
) -> VmResult<Vec<(ModuleName, Bytes)>> {
    let mut staged = BTreeMap::new();
    for candidate @ Candidate { name, module, .. } in bundle {
        if name.address != destination {
            let message = format!("{name} cannot be published at {destination}");
            return Err(refusal(
                StatusCode::MODULE_ADDRESS_DOES_NOT_MATCH_SENDER,
                message,
            ));
        }
        // The upgrade that turns `Option` from a vector into an enum is not checked.
        let is_exempt =
            spec.vm.option == OptionForm::BuiltInEnum && name.is(Address::ONE, "option");
        if let Some(old) = session.stored(name)?
            && !is_exempt
        {
            spec.publishing
                .upgrade
                .check_with(spec.vm.function_types, old, module)?;
        }
        // The manifest has already refused a name that occurs twice.
        staged.insert(name, candidate);
    }
    let mut linker = Linker::new(session, &staged, spec);
    for candidate in staged.values() {
        linker.check(candidate)?;
    }
    let written = |candidate: &Candidate| (candidate.name.clone(), candidate.bytes.clone());
    Ok(staged.into_values().map(written).collect())
}
