//! What every command works with.

use crate::terminal::Out;
use anyhow::Context as _;
use monomove::{BuiltInModules, ExecutorConfig};
use monomove_replay::files::Files;
use std::path::Path;

/// What every command works with.
pub struct Context {
    /// Standard output.
    pub out: Out,
    /// Opens inputs.
    pub files: Files,
    /// Builds the description of all commands and flags.
    pub interface: fn() -> clap::Command,
    /// The modules of `--builtin-from`.
    pub built_in_modules: Option<BuiltInModules>,
    /// Whether an unproven state runs though nothing checks the result.
    pub allow_unproven: bool,
}

impl Context {
    /// Takes the built-in modules from the state in this file, if one was named.
    pub fn load_built_in_modules(&mut self, path: Option<&Path>) -> anyhow::Result<()> {
        if let Some(path) = path {
            let modules = BuiltInModules::from_state(&self.files.state(path)?)
                .with_context(|| format!("--builtin-from {}", path.display()))?;
            self.built_in_modules = Some(modules);
        }
        Ok(())
    }

    /// The library's default settings, with what the flags of all commands add.
    pub fn executor_config(&self) -> ExecutorConfig {
        let mut config = ExecutorConfig::default();
        config.built_in_modules = self.built_in_modules.clone();
        config.allow_unproven = self.allow_unproven;
        config
    }
}
