//! What happens between a payload's request to publish modules and their being written.
//!
//! The first check that fails gives the transaction's status, and the charges before it stand, so the order here
//! is part of the protocol.

mod attributes;
mod dependencies;
mod events;
mod groups;
mod initialize;
mod manifest;
mod script;
mod staging;
mod stored;

pub(crate) use script::check_script;

use crate::rules::Rules;
use bytes::Bytes;
use monomove_bytecode::{
    CompiledModule, DeserializerConfig, ModuleName, StatusCode, Tables,
    metadata::{CompilationMetadata, RuntimeMetadata},
};
use monomove_ledger::config::ChainId;
use monomove_natives::PublishRequest;
use monomove_vm_core::{ExecutionGuard, Session, VmError, VmResult};
use stored::Stored;

/// A module that a transaction wants to publish.
struct Candidate {
    name: ModuleName,
    bytes: Bytes,
    module: CompiledModule,
    metadata: RuntimeMetadata,
}

impl Candidate {
    fn decode(bytes: Vec<u8>, config: &DeserializerConfig) -> VmResult<Self> {
        let module = CompiledModule::deserialize(&bytes, config)
            .map_err(|error| refusal(StatusCode::CODE_DESERIALIZATION_ERROR, error.to_string()))?;
        let metadata = RuntimeMetadata::for_publishing(&module).unwrap_or_default();
        Ok(Self {
            name: module.self_name(),
            bytes: bytes.into(),
            module,
            metadata,
        })
    }

    fn check_complexity(&self) -> VmResult<()> {
        Ok(self
            .module
            .check_complexity(2048 + 20 * self.bytes.len() as u64)?)
    }
}

/// Charges for the request, checks it, and runs the initializers of its new modules in the payload's session.
///
/// Gives the modules to write, in the order of their names.
pub(crate) fn publish<'b>(
    session: &mut Session<'_, 'b>,
    guard: &'b ExecutionGuard<'_>,
    rules: &Rules,
    mut request: PublishRequest,
) -> VmResult<Vec<(ModuleName, Bytes)>> {
    let decode = |bytes| Candidate::decode(bytes, &rules.vm.deserializer);
    let bundle = std::mem::take(&mut request.modules)
        .into_iter()
        .map(decode)
        .collect::<VmResult<Vec<_>>>()?;
    dependencies::charge(session, &bundle)?;
    bundle.iter().try_for_each(Candidate::check_complexity)?;
    bundle
        .iter()
        .try_for_each(|candidate| check_stable(&candidate.module, rules))?;
    bundle.iter().try_for_each(manifest::check_natives)?;
    for candidate in &bundle {
        manifest::check_off(candidate, &mut request)?;
        attributes::check(candidate, &rules.spec.configs.features)?;
    }
    groups::check(session, &bundle, &rules.spec.configs.features)?;
    bundle
        .iter()
        .try_for_each(|candidate| events::check(candidate, session.stored(&candidate.name)?))?;
    manifest::check_all_present(&request)?;
    let staged = staging::stage(session, &bundle, request.destination, rules)?;
    initialize::run(session, guard, &bundle, &staged)?;
    Ok(staged)
}

fn check_stable(code: &Tables, rules: &Rules) -> VmResult<()> {
    let is_unstable =
        || CompilationMetadata::of(code).is_some_and(|compilation| compilation.unstable);
    if rules.spec.configs.chain_id == ChainId::MAINNET && is_unstable() {
        return Err(refusal(
            StatusCode::UNSTABLE_BYTECODE_REJECTED,
            "mainnet takes no code from an unstable compiler",
        ));
    }
    Ok(())
}

fn refusal(code: StatusCode, message: impl Into<String>) -> VmError {
    VmError::status(code).with_message(message.into())
}

/// The code of a bundle disagrees with its package's manifest or with its own metadata.
fn mismatch(module: &ModuleName, message: impl std::fmt::Display) -> VmError {
    refusal(
        StatusCode::CONSTRAINT_NOT_SATISFIED,
        format!("{module}: {message}"),
    )
}
