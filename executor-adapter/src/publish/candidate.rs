//! A module that is to be published, and how it is refused.

use bytes::Bytes;
use monomove_bytecode::metadata::{CompilationMetadata, RuntimeMetadata};
use monomove_bytecode::{CompiledModule, DeserializerConfig, ModuleName, StatusCode, Tables};
use monomove_spec::PublishingSpec;
use monomove_vm_core::{VmError, VmResult};

/// A module that a transaction wants to publish.
pub(super) struct Candidate {
    pub name: ModuleName,
    pub bytes: Bytes,
    pub module: CompiledModule,
    pub metadata: RuntimeMetadata,
}

impl Candidate {
    pub fn decode(bytes: Vec<u8>, config: &DeserializerConfig) -> VmResult<Self> {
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

    pub fn check_complexity(&self) -> VmResult<()> {
        Ok(self
            .module
            .check_complexity(2048 + 20 * self.bytes.len() as u64)?)
    }

    pub fn check_version(&self, spec: &PublishingSpec) -> VmResult<()> {
        let oldest = spec.min_bytecode_version;
        if u64::from(self.module.version) < oldest {
            return Err(mismatch(
                &self.name,
                format_args!("its bytecode is older than version {oldest}"),
            ));
        }
        Ok(())
    }
}

pub(super) fn check_stable(code: &Tables, spec: &PublishingSpec) -> VmResult<()> {
    let is_unstable =
        || CompilationMetadata::of(code).is_some_and(|compilation| compilation.unstable);
    if spec.refuses_unstable_code && is_unstable() {
        return Err(refusal(
            StatusCode::UNSTABLE_BYTECODE_REJECTED,
            "mainnet takes no code from an unstable compiler",
        ));
    }
    Ok(())
}

pub(super) fn refusal(code: StatusCode, message: impl Into<String>) -> VmError {
    VmError::status(code).with_message(message.into())
}

/// The code of a bundle disagrees with its package's manifest or with its own metadata.
pub(super) fn mismatch(module: &ModuleName, message: impl std::fmt::Display) -> VmError {
    refusal(
        StatusCode::CONSTRAINT_NOT_SATISFIED,
        format!("{module}: {message}"),
    )
}
