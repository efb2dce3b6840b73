//! Source lines and parameter names, from what a package's publisher put on the chain.

use super::model::SourceLine;
use crate::{bounded, text::cut, values::Decoder};
use flate2::read::GzDecoder;
use monomove::{
    StateView,
    bytecode::{Address, Identifier, ModuleName, StructTag},
    ledger::{MoveAny, StateKey},
};
use serde::Deserialize;
use sha2::{Digest, Sha256};
use std::{
    collections::{BTreeMap, HashMap},
    io::Read,
};

/// More than a compressed transaction of the largest size holds of real source.
const MAX_UNPACKED: u64 = 8 << 20;
const MAX_LINE: usize = 300;

/// `0x1::code::PackageMetadata`.
#[derive(Deserialize)]
struct Package {
    _name_policy_number_digest_manifest: (String, u8, u64, String, Vec<u8>),
    modules: Vec<PackagedModule>,
    _dependencies: Vec<(Address, String)>,
    _extension: Option<MoveAny>,
}

/// The source and its map are gzipped, and empty if they were not published.
#[derive(Deserialize)]
struct PackagedModule {
    name: String,
    source: Vec<u8>,
    source_map: Vec<u8>,
    _extension: Option<MoveAny>,
}

/// A range of bytes in the file that has this SHA-256.
#[derive(Clone, Copy, Deserialize)]
struct Span {
    file: [u8; 32],
    start: u32,
    _end: u32,
}

type Named = (String, Span);

#[derive(Deserialize)]
struct SourceMap {
    _definition: Span,
    _module: Option<(Address, String)>,
    _structs: BTreeMap<u16, StructMap>,
    /// By the index of the function's definition.
    functions: BTreeMap<u16, FunctionMap>,
    _constants: BTreeMap<String, u16>,
}

#[derive(Deserialize)]
struct StructMap {
    _definition: Span,
    _type_parameters: Vec<Named>,
    _fields: Vec<Vec<Span>>,
}

#[derive(Deserialize)]
struct FunctionMap {
    _definition: Span,
    _type_parameters: Vec<Named>,
    parameters: Vec<Named>,
    _locals: Vec<Named>,
    _labels: BTreeMap<String, u16>,
    /// Each span lasts until the next offset that has one.
    code: BTreeMap<u16, Span>,
    _is_native: bool,
}

struct ModuleSource {
    text: Vec<u8>,
    map: SourceMap,
}

/// The sources of a state's modules.
pub(super) struct Sources<'a> {
    state: &'a dyn StateView,
    modules: HashMap<ModuleName, Option<ModuleSource>>,
}

/// What the source says of one function.
pub(super) struct FunctionSource<'a> {
    text: &'a [u8],
    map: &'a FunctionMap,
}

impl<'a> Sources<'a> {
    /// `replaced` are modules whose published source is no longer theirs.
    pub fn new<'m>(
        state: &'a dyn StateView,
        replaced: impl Iterator<Item = &'m ModuleName>,
    ) -> Self {
        Self {
            state,
            modules: replaced.map(|name| (name.clone(), None)).collect(),
        }
    }

    /// The function that displays as `name`.
    pub fn function(
        &mut self,
        name: &str,
        decoder: &mut Decoder<'_>,
    ) -> Option<FunctionSource<'_>> {
        let mut parts = name.split('<').next()?.split("::");
        let module = ModuleName::new(
            parts.next()?.parse().ok()?,
            Identifier::new(parts.next()?).ok()?,
        );
        let (index, _) = decoder.module(&module)?.find_function(parts.next()?)?;
        let source = self
            .modules
            .entry(module)
            .or_insert_with_key(|module| load(self.state, module))
            .as_ref()?;
        Some(FunctionSource {
            text: &source.text,
            map: source.map.functions.get(&index.0)?,
        })
    }
}

impl FunctionSource<'_> {
    pub fn parameter(&self, index: usize) -> Option<String> {
        // The compiler numbers the copies of a name, after a `#`.
        Some(self.map.parameters.get(index)?.0.split('#').next()?.into())
    }

    /// The line of an instruction. One that was inlined from another file has none.
    pub fn line(&self, offset: u16) -> Option<SourceLine> {
        let (_, span) = self.map.code.range(..=offset).next_back()?;
        if span.file[..] != Sha256::digest(self.text)[..] {
            return None;
        }
        let before = self.text.get(..span.start as usize)?;
        let number = before.iter().filter(|byte| **byte == b'\n').count();
        let text = self.text.split(|byte| *byte == b'\n').nth(number)?;
        Some(SourceLine {
            line: number + 1,
            text: cut(String::from_utf8_lossy(text).trim(), MAX_LINE),
        })
    }
}

fn load(state: &dyn StateView, name: &ModuleName) -> Option<ModuleSource> {
    let registry = StructTag::framework("code", "PackageRegistry", Vec::new());
    let stored = state
        .get(&StateKey::resource(&name.address, &registry).ok()?)
        .ok()??;
    let packages: Vec<Package> = bounded::decode(stored.bytes(), stored.bytes().len()).ok()?;
    let mut modules = packages.iter().flat_map(|package| &package.modules);
    let module = modules.find(|module| module.name == name.name.as_str())?;
    let map = unpack(&module.source_map)?;
    Some(ModuleSource {
        text: unpack(&module.source).unwrap_or_default(),
        map: bounded::decode(&map, map.len()).ok()?,
    })
}

fn unpack(packed: &[u8]) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    GzDecoder::new(packed)
        .take(MAX_UNPACKED)
        .read_to_end(&mut bytes)
        .ok()?;
    Some(bytes)
}
