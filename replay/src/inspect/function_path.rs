//! Which function to look at.

use crate::text::counted;
use anyhow::{Context as _, Result, anyhow, ensure};
use monomove::{
    StateView,
    bytecode::{
        CompiledModule, DeserializerConfig, FunctionDefinition, Identifier, ModuleName, TypeTag,
    },
    ledger::StateKey,
};
use std::{fmt, str::FromStr};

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
        match text.trim().replace("0X", "0x").parse() {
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
        let needed = module[definition.handle].type_parameters.len();
        let given = self.type_args.len();
        let wanted = counted(needed as u64, "type argument");
        ensure!(
            needed == given,
            "{self} takes {wanted}, not {given}: they go in <> after the name"
        );
        Ok(definition)
    }
}
