//! Which function to look at, and in which state.

use crate::{
    commands::Context,
    node::{Connection, Node},
    options::parse_version,
    terminal::{counted, grouped},
    values::Slots,
};
use anyhow::{Context as _, Result, anyhow, bail, ensure};
use monomove::{
    StateError, StateView,
    bytecode::{
        CompiledModule, DeserializerConfig, FunctionDefinition, Identifier, ModuleName, TypeTag,
    },
    ledger::{StateKey, StateValue},
};
use std::{fmt, path::PathBuf, str::FromStr};

/// A function with its type arguments, such as `0x1::coin::balance<0x1::aptos_coin::AptosCoin>`.
#[derive(Clone)]
pub struct FunctionPath {
    /// Its module.
    pub module: ModuleName,
    /// Its name there.
    pub name: Identifier,
    /// Its type arguments.
    pub type_args: Vec<TypeTag>,
}

impl FromStr for FunctionPath {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        // It is written as a struct type is.
        match text.trim().parse() {
            Ok(TypeTag::Struct(tag)) => Ok(Self {
                module: tag.module_name(),
                name: tag.name,
                type_args: tag.type_args,
            }),
            _ => Err("give ADDRESS::MODULE::FUNCTION, and any type arguments in <>".into()),
        }
    }
}

impl fmt::Display for FunctionPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}::{}", self.module, self.name)
    }
}

impl FunctionPath {
    /// The function's module, as `state` has it.
    pub fn module_in(&self, state: &dyn StateView) -> Result<CompiledModule> {
        let stored = state.get(&StateKey::module(&self.module.address, &self.module.name))?;
        let stored = stored.with_context(|| format!("the state has no module {}", self.module))?;
        CompiledModule::deserialize(stored.bytes(), &DeserializerConfig::default())
            .with_context(|| format!("the module {} is malformed", self.module))
    }

    /// The function's definition, if it takes as many type arguments as were given.
    pub fn definition_in<'m>(&self, module: &'m CompiledModule) -> Result<&'m FunctionDefinition> {
        let (_, definition) = module
            .find_function(&self.name)
            .ok_or_else(|| anyhow!("there is no function {self}"))?;
        let (needed, given) = (
            module[definition.handle].type_parameters.len(),
            self.type_args.len(),
        );
        let wanted = counted(needed as u64, "type argument");
        ensure!(
            needed == given,
            "{self} takes {wanted}, not {given}: they go in <> after the name"
        );
        Ok(definition)
    }
}

/// Where a state comes from.
#[derive(clap::Args)]
#[command(next_help_heading = "State")]
#[command(group = clap::ArgGroup::new("source").args(["state", "inputs", "node"]).required(true))]
pub struct StateOptions {
    /// A state file
    #[arg(long, value_name = "FILE")]
    state: Option<PathBuf>,
    /// A file of read sets, of which the first is used
    #[arg(long, value_name = "FILE")]
    inputs: Option<PathBuf>,
    /// A full node's REST API, with or without /v1. An API key is read from MONOMOVE_API_KEY
    #[arg(long, value_name = "URL")]
    node: Option<String>,
    /// The version after which the node's state is read [default: its newest]
    #[arg(long, value_name = "VERSION", value_parser = parse_version, requires = "node", conflicts_with_all = ["state", "inputs"])]
    at: Option<u64>,
    #[command(flatten)]
    connection: Connection,
}

impl StateOptions {
    /// Reads the file, or makes sure that the node has the version.
    pub fn open(&self, cx: &Context) -> Result<Box<dyn Slots>> {
        match (&self.state, &self.inputs, &self.node) {
            (Some(path), ..) => Ok(Box::new(cx.files.state(path)?)),
            (_, Some(path), _) => {
                let first = cx.files.read_sets(path)?.into_iter().next();
                Ok(Box::new(first.with_context(|| {
                    format!("{}: it has no read sets", path.display())
                })?))
            }
            (.., Some(url)) => {
                let node = Node::new(url.parse()?, self.connection)?;
                let ledger = node.ledger()?;
                let (oldest, newest) = (ledger.oldest_ledger_version, ledger.ledger_version);
                let version = self.at.unwrap_or(newest);
                let known = format!("{} to {}", grouped(oldest), grouped(newest));
                ensure!(
                    (oldest..=newest).contains(&version),
                    "the node has versions {known}, not {}",
                    grouped(version)
                );
                Ok(Box::new(NodeAt { node, version }))
            }
            _ => bail!("give --state, --inputs or --node"),
        }
    }
}

/// A node's state after one version.
struct NodeAt {
    node: Node,
    version: u64,
}

impl StateView for NodeAt {
    fn get(&self, key: &StateKey) -> Result<Option<StateValue>, StateError> {
        self.node
            .state_value(key, self.version)
            .map_err(StateError::new)
    }
}

impl Slots for NodeAt {
    fn find(&self, _: &dyn Fn(&[u8]) -> bool) -> Vec<(StateKey, StateValue)> {
        Vec::new()
    }
}
