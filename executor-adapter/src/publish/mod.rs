//! What happens between a payload's request to publish modules and their being written.
//!
//! The first check that fails gives the transaction's status, and the charges before it stand, so the order here
//! is part of the protocol.

mod attributes;
mod candidate;
mod dependencies;
mod events;
mod groups;
mod initialize;
mod linking;
mod manifest;
mod script;
mod staging;
mod stored;

pub(crate) use script::check_script;

use crate::rules::Rules;
use bytes::Bytes;
use candidate::{Candidate, check_stable};
use monomove_bytecode::ModuleName;
use monomove_natives::PublishRequest;
use monomove_vm_core::{ExecutionGuard, Session, VmResult};
use stored::StoredCode;

/// Charges for the request, checks it, and runs the initializers of its new modules in the payload's session.
///
/// Gives the modules to write, in the order of their names.
pub(crate) fn publish<'b>(
    session: &mut Session<'_, 'b>,
    guard: &'b ExecutionGuard<'_>,
    rules: &Rules,
    mut request: PublishRequest,
) -> VmResult<Vec<(ModuleName, Bytes)>> {
    let spec = &*rules.spec;
    let decode = |bytes| Candidate::decode(bytes, &spec.bytecode.deserializer);
    let bundle = std::mem::take(&mut request.modules)
        .into_iter()
        .map(decode)
        .collect::<VmResult<Vec<_>>>()?;
    if spec.vm.charges_dependencies {
        dependencies::charge(session, &bundle, spec.vm.loading)?;
    }
    for candidate in &bundle {
        candidate.check_complexity()?;
    }
    for candidate in &bundle {
        check_stable(&candidate.module, &spec.publishing)?;
    }
    for candidate in &bundle {
        candidate.check_version(&spec.publishing)?;
    }
    for candidate in &bundle {
        manifest::check_natives(candidate)?;
    }
    for candidate in &bundle {
        manifest::check_off(candidate, &mut request)?;
        attributes::check(candidate, &spec.publishing)?;
    }
    groups::check(session, &bundle, spec)?;
    for candidate in &bundle {
        events::check(candidate, session.stored(&candidate.name)?)?;
    }
    manifest::check_all_present(&request)?;
    let staged = staging::stage(session, &bundle, request.destination, spec)?;
    initialize::run(
        session,
        guard,
        &bundle,
        &staged,
        spec.publishing.initializers,
    )?;
    Ok(staged)
}
