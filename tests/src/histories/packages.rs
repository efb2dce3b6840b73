//! The three packages of a history, version after version.
//!
//! | Package | Modules | Upgraded |
//! |---|---|---|
//! | `base` | `notes` | Never |
//! | `core` | `rates`, `shapes`, each `kindN`, `depot`, `hooks`, `service` | Mostly |
//! | `outer` | `client`, which stores values of `core`'s types as `depot` does | Sometimes |
//!
//! An upgrade also adds a module `migrationN`, whose `init_module` takes steps on the new code.

use std::collections::BTreeMap;

use fastrand::Rng;
use monomove::bytecode::Address;
use monomove_assembler::Assembler;

use super::framework::{Framework, World, encoded};
use super::library::{self, WrapGrowth};
use super::places::{self, OPERATIONS, Place};
use super::types::{self, Kind, Language, Scope, Version};
use super::writer::ModuleWriter;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Package {
    Base,
    Core,
    Outer,
}

impl Package {
    fn name(self) -> &'static str {
        match self {
            Self::Base => "base",
            Self::Core => "core",
            Self::Outer => "outer",
        }
    }
}

/// One version of a package, as the two arguments that publish it.
#[derive(Clone)]
pub struct Release {
    pub header: Vec<u8>,
    pub modules: Vec<u8>,
}

/// A module's name and items.
type Source = (String, String);

pub struct Project {
    pub assembler: Assembler,
    /// The source of each release so far.
    pub listing: String,
    rng: Rng,
    owner: Address,
    framework: Framework,
    language: Language,
    kinds: Vec<Kind>,
    wraps: WrapGrowth,
    depot: Vec<Place>,
    client: Vec<Place>,
    version: Version,
    migrations: usize,
    /// Each package's modules, every one after those that it uses.
    sources: BTreeMap<Package, Vec<Source>>,
}

impl Project {
    /// Plans a project whose `core` will have this many versions.
    pub fn new(mut rng: Rng, world: &World, owner: Address, versions: usize) -> Self {
        let kinds = types::kinds(&mut rng, versions, world.language);
        let scope = Scope {
            kinds: &kinds,
            version: 0,
            language: world.language,
        };
        Self {
            assembler: world.assembler.clone(),
            listing: String::new(),
            owner,
            framework: world.framework,
            language: world.language,
            wraps: WrapGrowth::new(&mut rng, versions),
            depot: places::places(&mut rng, scope, versions),
            client: places::places(&mut rng, scope, versions),
            kinds,
            version: 0,
            migrations: 0,
            sources: BTreeMap::new(),
            rng,
        }
    }

    /// The first version of `package`, or the next.
    pub fn release(&mut self, package: Package) -> Release {
        let previous = self.sources.remove(&package).unwrap_or_default();
        let is_upgrade = !previous.is_empty();
        if is_upgrade && package == Package::Core {
            self.version += 1;
        }
        let mut sources = match package {
            Package::Base => vec![("notes".into(), library::NOTES.into())],
            Package::Core => self.core(&previous),
            Package::Outer => {
                let scope = Scope {
                    kinds: &self.kinds,
                    version: self.version,
                    language: self.language,
                };
                let client = places::module(&mut self.rng, scope, &self.client, self.framework);
                vec![("client".into(), client)]
            }
        };
        // If its upgrade failed, an earlier migration is new now, and must not fail again.
        let earlier = previous.iter().filter(|it| it.0.starts_with("migration"));
        sources.extend(earlier.map(|(name, _)| (name.clone(), "fun retired() {}".into())));
        if is_upgrade {
            for _ in 0..[0, 1, 1, 1, 2][self.rng.usize(..5)] {
                self.migrations += 1;
                sources.push((format!("migration{}", self.migrations), self.migration()));
            }
        }
        let release = self.assemble(package, &sources);
        self.sources.insert(package, sources);
        release
    }

    fn core(&mut self, previous: &[Source]) -> Vec<Source> {
        let rng = &mut self.rng;
        let version = self.version;
        let scope = Scope {
            kinds: &self.kinds,
            version,
            language: self.language,
        };
        let mut sources = vec![
            ("rates".to_string(), library::rates(rng, version)),
            ("shapes".into(), self.wraps.shapes(version)),
        ];
        for (index, kind) in self.kinds.iter().enumerate() {
            if kind.since <= version {
                let kinds = &self.kinds[..index];
                let source = library::kind(rng, kind, Scope { kinds, ..scope });
                sources.push((format!("kind{index}"), source));
            }
        }
        let depot = places::module(rng, scope, &self.depot, self.framework);
        sources.push(("depot".into(), depot));
        // A module that stays as it was must still see the others change.
        for (name, source) in &mut sources {
            let old = previous.iter().find(|(old_name, _)| old_name == name);
            if let Some((_, old)) = old.filter(|_| rng.u32(..3) == 0) {
                source.clone_from(old);
            }
        }

        let balance = match rng.u32(..3) {
            0 => "depot::probe(1, 2)",
            _ => "rates::rate(3)",
        };
        let signature = self.framework.hook_signature();
        let hooks = format!("public fun balance{signature}: u64 {{ {balance} }}");
        sources.push(("hooks".into(), hooks));
        let (publish, header) = self.framework.publisher();
        let service = format!(
            "entry fun register(me: &signer) {{ {} }}
entry fun upgrade(me: &signer, before: vector<u8>, after: vector<u8>, header: {header}, \
             modules: vector<vector<u8>>) {{ depot::run(me, move before) \
             code::{publish}(me, move header, move modules) depot::run(me, move after) }}",
            self.framework.register_hook()
        );
        sources.push(("service".into(), service));
        sources
    }

    fn migration(&mut self) -> String {
        let steps = self.steps(1..8);
        let scope = Scope {
            kinds: &self.kinds,
            version: self.version,
            language: self.language,
        };
        let mut writer = ModuleWriter::new(&mut self.rng, scope);
        let own = places::computation(&mut writer, self.framework);
        let k = writer.rng.u8(..);
        writer.item(format!(
            "fun init_module(me: &signer) {{ let k: u64 = {k} {steps}{own} }}"
        ));
        writer.finish()
    }

    /// Code in which `me` takes some steps in `depot` and `client`.
    pub fn steps(&mut self, count: std::ops::Range<usize>) -> String {
        let mut code = String::new();
        for _ in 0..self.rng.usize(count) {
            let module = ["depot", "depot", "client"][self.rng.usize(..3)];
            let operation = self.rng.u8(..OPERATIONS);
            code += &format!("{module}::step(me, {operation}, {}) ", self.rng.u8(..));
        }
        code
    }

    fn assemble(&mut self, package: Package, sources: &[Source]) -> Release {
        let mut text = String::new();
        for (name, items) in sources {
            let version = self.language.bytecode_version;
            text += &format!("module OWNER::{name} {{ version {version}\n");
            for line in items.lines().filter(|line| self.language.allows(line)) {
                text += &format!("{line}\n");
            }
            text += "}\n";
        }
        self.listing += &format!("// {package:?}, at version {}\n{text}", self.version);
        let modules = self
            .assembler
            .modules(&text.replace("OWNER", &self.owner.to_string()))
            .unwrap_or_else(|error| {
                let line = text.lines().nth(error.line - 1).unwrap_or_default();
                panic!("generated code does not assemble: {error}: {line}")
            });
        let code: Vec<Vec<u8>> = modules
            .iter()
            .map(|module| module.serialize().expect("the module fits the format"))
            .collect();
        let names: Vec<&str> = sources.iter().map(|(name, _)| name.as_str()).collect();
        let others: Vec<&str> = self.sources.keys().map(|other| other.name()).collect();
        Release {
            header: (self.framework).header(package.name(), &names, self.owner, &others),
            modules: encoded(&code),
        }
    }
}
