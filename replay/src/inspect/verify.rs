//! Checks compiled modules and scripts with the bytecode verifier.

use crate::files::{Files, bytecode_files};
use anyhow::Result;
use monomove::{
    bytecode::{
        BytecodeResult, CompiledModule, CompiledScript, DeserializerConfig, ModuleName,
        verifier::{self, VerifierConfig},
    },
    ledger::{StateKey, StateSnapshot},
};
use serde::Serialize;
use std::{collections::HashMap, path::PathBuf};

/// What the verifier says of one file.
#[derive(Serialize)]
#[non_exhaustive]
pub struct Verification {
    /// The file's path.
    pub file: String,
    /// The module's name, or `script`, if the file could be read as either.
    pub name: Option<String>,
    /// The status code with which it is refused.
    pub code: Option<&'static str>,
    /// Why it is refused.
    pub message: Option<String>,
    /// Dependencies that were not found, so that nothing was linked.
    pub missing: Vec<String>,
}

/// Verifies the `.mv` files at or under `paths`, and links each whose dependencies are all among
/// them or in `state`.
pub fn verify_files(
    files: &Files,
    paths: &[PathBuf],
    state: &StateSnapshot,
) -> Result<Vec<Verification>> {
    let mut units = Vec::new();
    for given in paths {
        for path in bytecode_files(given)? {
            let unit = Unit::read(&files.bytecode(&path)?);
            units.push((path, unit));
        }
    }
    let modules = units.iter().filter_map(|(_, unit)| match unit {
        Ok(Unit::Module(module)) => Some((module.self_name(), module)),
        _ => None,
    });
    let modules: HashMap<_, _> = modules.collect();
    let verifications = units.iter().map(|(path, unit)| {
        let result = match unit {
            Ok(unit) => unit.verify(&modules, state),
            Err(error) => Err(error.clone()),
        };
        Verification {
            file: path.display().to_string(),
            name: unit.as_ref().ok().map(Unit::name),
            code: result.as_ref().err().map(|error| error.code.name()),
            message: result.as_ref().err().map(|error| error.message.to_string()),
            missing: result.iter().flatten().map(ToString::to_string).collect(),
        }
    });
    Ok(verifications.collect())
}

enum Unit {
    Module(CompiledModule),
    Script(CompiledScript),
}

impl Unit {
    /// Nothing in the bytes says which of the two they are. If they are neither, the error is that
    /// of a module.
    fn read(bytes: &[u8]) -> BytecodeResult<Self> {
        let config = DeserializerConfig::default();
        let as_script = |error| {
            CompiledScript::deserialize(bytes, &config)
                .map(Self::Script)
                .map_err(|_| error)
        };
        CompiledModule::deserialize(bytes, &config)
            .map(Self::Module)
            .or_else(as_script)
    }

    fn name(&self) -> String {
        match self {
            Self::Module(module) => module.self_name().to_string(),
            Self::Script(_) => "script".into(),
        }
    }

    /// Returns the dependencies that are nowhere to be found.
    fn verify(
        &self,
        given: &HashMap<ModuleName, &CompiledModule>,
        state: &StateSnapshot,
    ) -> BytecodeResult<Vec<ModuleName>> {
        let config = VerifierConfig::default();
        let names: Vec<_> = match self {
            Self::Module(module) => verifier::verify_module(&config, module)
                .map(|()| module.dependencies().collect())?,
            Self::Script(script) => verifier::verify_script(&config, script)
                .map(|()| script.dependencies().collect())?,
        };
        let mut stored = Vec::new();
        let mut missing = Vec::new();
        for name in names.iter().filter(|name| !given.contains_key(name)) {
            match state.get(&StateKey::module(&name.address, &name.name)) {
                Some(code) => stored.push(CompiledModule::deserialize(
                    code.bytes(),
                    &DeserializerConfig::default(),
                )?),
                None => missing.push(name.clone()),
            }
        }
        let dependencies = names
            .iter()
            .filter_map(|name| given.get(name).copied())
            .chain(&stored);
        match self {
            _ if !missing.is_empty() => {}
            Self::Module(module) => verifier::link_module(module, dependencies)?,
            Self::Script(script) => verifier::link_script(script, dependencies)?,
        }
        Ok(missing)
    }
}
