//! Changes to a state: other modules, prices and flags.

use crate::{
    files::{Files, bytecode_files},
    text::closest,
    values::Overlay,
};
use anyhow::{Context, Result, anyhow, bail, ensure};
use monomove::{
    StateView,
    bytecode::{
        BytecodeError, CompiledModule, DeserializerConfig, ModuleName, UpgradeRules,
        verifier::{self, VerifierConfig},
    },
    ledger::{
        StateKey, StateValue,
        config::{Feature, Features, GasSchedule, OnChainConfig},
        encode,
    },
};
use std::{collections::BTreeMap, path::Path, str::FromStr};

/// A feature flag that this program knows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Flag(pub Feature);

impl FromStr for Flag {
    type Err = String;

    /// Reads a flag's number, or its name in any case, with or without underscores.
    fn from_str(text: &str) -> Result<Self, String> {
        let plain = |name: &str| name.trim().replace(['_', '-'], "").to_lowercase();
        let names: Vec<_> = Feature::ALL
            .iter()
            .map(|flag| format!("{flag:?}"))
            .collect();
        let wanted = plain(text);
        for (flag, name) in Feature::ALL.iter().zip(&names) {
            if plain(name) == wanted || wanted.parse() == Ok(*flag as usize) {
                return Ok(Self(*flag));
            }
        }
        Err(match closest(&wanted, names.iter().map(String::as_str)) {
            Some(name) => format!("there is no flag {text:?}; did you mean {name}?"),
            None => format!(
                "there is no flag {text:?}; give its number, or a name such as EnableFunctionValues"
            ),
        })
    }
}

struct LocalModule {
    compiled: CompiledModule,
    bytes: Vec<u8>,
}

/// Changes to a state. They are written into it directly, so no `init_module` runs.
#[derive(Default)]
pub struct Scenario {
    modules: BTreeMap<ModuleName, LocalModule>,
    /// Other values for parameters that the gas schedule has.
    pub prices: Vec<(String, u64)>,
    /// Another version of the gas rules.
    pub gas_version: Option<u64>,
    /// Flags to turn on.
    pub enabled: Vec<Flag>,
    /// Flags to turn off.
    pub disabled: Vec<Flag>,
}

fn refusal(error: &BytecodeError) -> String {
    format!("{} ({})", error.message, error.code.name())
}

impl Scenario {
    /// Takes a `.mv` file, or those under a folder, in place of the state's modules of their names.
    /// The copies of its dependencies that a compiler leaves beside a package are passed over.
    pub fn add_package(&mut self, files: &Files, path: &Path) -> Result<()> {
        let is_own = |file: &Path| {
            let inside = file.strip_prefix(path).unwrap_or(file);
            !inside
                .iter()
                .any(|part| part == "dependencies" || part == "bytecode_scripts")
        };
        let mut found = bytecode_files(path)?;
        found.retain(|file| is_own(file));
        ensure!(
            !found.is_empty(),
            "{}: it has no modules of its own",
            path.display()
        );
        for file in found {
            self.add_module(files.bytecode(&file)?)
                .with_context(|| file.display().to_string())?;
        }
        Ok(())
    }

    /// Takes a compiled module in place of the state's of its name.
    pub fn add_module(&mut self, bytes: Vec<u8>) -> Result<()> {
        let compiled = CompiledModule::deserialize(&bytes, &DeserializerConfig::default())
            .map_err(|error| anyhow!("it is not a module: {}", refusal(&error)))?;
        verifier::verify_module(&VerifierConfig::default(), &compiled)
            .map_err(|error| anyhow!("the verifier refuses it: {}", refusal(&error)))?;
        let name = compiled.self_name();
        let is_new = self
            .modules
            .get(&name)
            .is_none_or(|other| other.bytes == bytes);
        ensure!(is_new, "another file has the module {name} too");
        self.modules.insert(name, LocalModule { compiled, bytes });
        Ok(())
    }

    /// Whether nothing is changed.
    pub fn is_empty(&self) -> bool {
        self.modules.is_empty()
            && self.prices.is_empty()
            && self.gas_version.is_none()
            && self.enabled.is_empty()
            && self.disabled.is_empty()
    }

    /// The modules that are replaced or added.
    pub fn modules(&self) -> impl Iterator<Item = &ModuleName> {
        self.modules.keys()
    }

    /// The slots of `state` that change. It fails if the chain would refuse a module as an upgrade.
    pub fn overlay(&self, state: &dyn StateView) -> Result<Overlay> {
        let mut overlay = Overlay::default();
        let mut replace = |key: StateKey, bytes: Vec<u8>| {
            let metadata = state.get(&key)?.and_then(|old| old.metadata());
            overlay.set(key, Some(StateValue::new(bytes.into(), metadata)));
            anyhow::Ok(())
        };
        if !self.prices.is_empty() || self.gas_version.is_some() {
            replace(GasSchedule::key(), encode(&self.schedule(state)?)?)?;
        }
        if !self.enabled.is_empty() || !self.disabled.is_empty() {
            replace(Features::key(), encode(&self.features(state)?)?)?;
        }
        for (name, module) in &self.modules {
            self.check_upgrade(state, name, &module.compiled)?;
            replace(
                StateKey::module(&name.address, &name.name),
                module.bytes.clone(),
            )?;
        }
        Ok(overlay)
    }

    fn schedule(&self, state: &dyn StateView) -> Result<GasSchedule> {
        let stored = state
            .get(&GasSchedule::key())?
            .context("the state has no gas schedule")?;
        let mut schedule =
            GasSchedule::decode(stored.bytes()).context("the state's gas schedule is malformed")?;
        schedule.feature_version = self.gas_version.unwrap_or(schedule.feature_version);
        for (name, value) in &self.prices {
            // Of two entries with one name, the later counts.
            if let Some(entry) = schedule
                .entries
                .iter_mut()
                .rfind(|(known, _)| known == name)
            {
                entry.1 = *value;
            } else if self.gas_version.is_some() {
                schedule.entries.push((name.clone(), *value));
            } else {
                let names = schedule.entries.iter().map(|(known, _)| known.as_str());
                let hint = closest(name, names).map(|known| format!("; did you mean {known}?"));
                bail!(
                    "the gas schedule has no {name:?}{}",
                    hint.unwrap_or_default()
                );
            }
        }
        Ok(schedule)
    }

    fn features(&self, state: &dyn StateView) -> Result<Features> {
        let mut features = match state.get(&Features::key())? {
            Some(stored) => {
                Features::decode(stored.bytes()).context("the state's flags are malformed")?
            }
            None => Features::default(),
        };
        for flag in &self.enabled {
            ensure!(
                !self.disabled.contains(flag),
                "the flag {:?} is turned both on and off",
                flag.0
            );
            features.enable(flag.0);
        }
        for flag in &self.disabled {
            features.disable(flag.0);
        }
        Ok(features)
    }

    fn check_upgrade(
        &self,
        state: &dyn StateView,
        name: &ModuleName,
        module: &CompiledModule,
    ) -> Result<()> {
        if let Some(old) = stored_module(state, name)? {
            let rules = UpgradeRules {
                keep_friends: false,
                keep_friend_entries: true,
                friend_may_become_private: true,
            };
            rules.check(&old, module).map_err(|error| {
                anyhow!("the module is not a compatible upgrade: {}", error.message)
            })?;
        }
        let mut stored = Vec::new();
        let mut local = Vec::new();
        for dependency in module.dependencies() {
            if let Some(replaced) = self.modules.get(&dependency) {
                local.push(&replaced.compiled);
            } else if let Some(found) = stored_module(state, &dependency)? {
                stored.push(found);
            } else {
                // A partial state has only the modules that were called. The run links the rest.
                return Ok(());
            }
        }
        verifier::link_module(module, local.into_iter().chain(&stored))
            .map_err(|error| anyhow!("the module {name} does not link: {}", refusal(&error)))
    }
}

fn stored_module(state: &dyn StateView, name: &ModuleName) -> Result<Option<CompiledModule>> {
    let Some(code) = state.get(&StateKey::module(&name.address, &name.name))? else {
        return Ok(None);
    };
    CompiledModule::deserialize(code.bytes(), &DeserializerConfig::default())
        .map(Some)
        .with_context(|| format!("the state's module {name} is malformed"))
}
