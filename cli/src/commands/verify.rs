//! `monomove verify`.

use super::Context;
use crate::{
    exit::Verdict,
    options::Format,
    terminal::{Tone, printable},
};
use anyhow::{Context as _, Result, ensure};
use monomove::{
    bytecode::{
        BytecodeResult, CompiledModule, CompiledScript, DeserializerConfig, ModuleName,
        verifier::{self, VerifierConfig},
    },
    ledger::{StateKey, StateSnapshot},
};
use serde::Serialize;
use std::{
    collections::HashMap,
    fs,
    io::Write,
    path::{Path, PathBuf},
};

const MAGIC: &[u8] = &[0xa1, 0x1c, 0xeb, 0x0b];

/// Checks compiled modules and scripts with the bytecode verifier
///
/// Each is also linked, if all its dependencies are among the files or in the state.
/// The exit code is 1 if any is refused.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  monomove verify coin.mv
  monomove verify build/app/bytecode_modules --state state")]
pub struct Verify {
    /// `.mv` files, or folders to search for them
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    /// A state whose modules the files may depend on
    #[arg(long, value_name = "FILE")]
    state: Option<PathBuf>,
    /// How to print the results
    #[arg(long, default_value = "text")]
    format: Format,
}

enum Unit {
    Module(CompiledModule),
    Script(CompiledScript),
}

#[derive(Serialize)]
struct Outcome {
    file: String,
    name: Option<String>,
    code: Option<&'static str>,
    message: Option<String>,
    /// Dependencies that were not found, so that nothing was linked.
    missing: Vec<String>,
}

impl Verify {
    pub fn run(self, cx: &mut Context) -> Result<Verdict> {
        let state = self
            .state
            .as_ref()
            .map(|path| cx.files.state(path))
            .transpose()?
            .unwrap_or_default();
        let mut units = Vec::new();
        for given in &self.paths {
            let found = bytecode_files(given).with_context(|| given.display().to_string())?;
            ensure!(
                !found.is_empty(),
                "{}: it has no .mv files",
                given.display()
            );
            for path in found {
                let bytes = cx.files.read(&path)?;
                ensure!(
                    bytes.starts_with(MAGIC),
                    "{}: it is not Move bytecode",
                    path.display()
                );
                units.push((path, Unit::read(&bytes)));
            }
        }
        let modules = units.iter().filter_map(|(_, unit)| match unit {
            Ok(Unit::Module(module)) => Some((module.self_name(), module)),
            _ => None,
        });
        let modules: HashMap<_, _> = modules.collect();
        let mut verdict = Verdict::Match;
        for (path, unit) in &units {
            let result = unit
                .as_ref()
                .map_err(Clone::clone)
                .and_then(|unit| unit.verify(&modules, &state));
            let outcome = Outcome {
                file: path.display().to_string(),
                name: unit.as_ref().ok().map(Unit::name),
                code: result.as_ref().err().map(|error| error.code.name()),
                message: result.as_ref().err().map(|error| error.message.to_string()),
                missing: result.iter().flatten().map(ToString::to_string).collect(),
            };
            if outcome.code.is_some() {
                verdict = Verdict::Difference;
            }
            match self.format {
                Format::Jsonl => cx.out.json_line(&outcome)?,
                Format::Text => outcome.print(cx)?,
            }
        }
        Ok(verdict)
    }
}

impl Unit {
    /// Nothing in the bytes says which of the two they are. If they are neither, the error is that of a module.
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
        let (mut stored, mut missing) = (Vec::new(), Vec::new());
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

impl Outcome {
    fn print(&self, cx: &mut Context) -> Result<()> {
        let name = self
            .name
            .as_ref()
            .map(|name| format!(" ({name})"))
            .unwrap_or_default();
        let (word, detail) = match (self.code, &self.missing[..]) {
            (Some(code), _) => (
                cx.out.paint(Tone::Bad, "refused"),
                format!(": {code}: {}", self.message.as_deref().unwrap_or_default()),
            ),
            (None, []) => (cx.out.paint(Tone::Good, "ok     "), String::new()),
            (None, missing) => (
                cx.out.paint(Tone::Good, "ok     "),
                format!(", but not linked for want of {}", missing.join(", ")),
            ),
        };
        Ok(writeln!(
            cx.out,
            "{word} {}",
            printable(format_args!("{}{name}{detail}", self.file))
        )?)
    }
}

/// The path itself, or the `.mv` files under it in order. Links to folders are not followed.
fn bytecode_files(path: &Path) -> Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.into()]);
    }
    let (mut folders, mut files) = (vec![path.to_owned()], Vec::new());
    while let Some(folder) = folders.pop() {
        for entry in fs::read_dir(folder)? {
            let entry = entry?;
            if entry.file_type()?.is_dir() {
                folders.push(entry.path());
            } else if entry
                .path()
                .extension()
                .is_some_and(|extension| extension == "mv")
            {
                files.push(entry.path());
            }
        }
    }
    files.sort();
    Ok(files)
}
