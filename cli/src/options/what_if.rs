//! Changes to run transactions under.

use anyhow::{Context, Result, anyhow};
use monomove_replay::{
    VersionSpec,
    files::Files,
    what_if::{Flag, Scenario, Target, TransactionEdit},
};
use std::path::PathBuf;

/// Changes to the state, and to one transaction.
#[derive(clap::Args)]
#[command(next_help_heading = "What if")]
pub struct WhatIfOptions {
    /// Runs these compiled modules in place of the chain's: a .mv file, or a package's build folder
    #[arg(long, value_name = "PATH")]
    package: Vec<PathBuf>,
    /// Gives an entry of the gas schedule another value, such as instr.call.base=4000
    #[arg(long, value_name = "NAME=VALUE")]
    price: Vec<String>,
    /// Runs under another version of the gas rules
    #[arg(long, value_name = "N", hide_short_help = true)]
    gas_version: Option<u64>,
    /// Turns a feature flag on, by its name or number
    #[arg(long, value_name = "FLAG", value_delimiter = ',')]
    enable: Vec<String>,
    /// Turns a feature flag off
    #[arg(long, value_name = "FLAG", value_delimiter = ',')]
    disable: Vec<String>,
    /// Gives the transaction another gas limit
    #[arg(long, value_name = "UNITS")]
    max_gas: Option<String>,
    /// Gives the transaction another argument. They count from 1, without the signers
    #[arg(long, value_name = "N=VALUE")]
    arg: Vec<String>,
}

impl WhatIfOptions {
    /// The changes to the state.
    pub fn scenario(&self, files: &Files) -> Result<Scenario> {
        let flags = |names: &[String]| -> Result<Vec<Flag>> {
            names
                .iter()
                .map(|name| name.parse().map_err(|error: String| anyhow!(error)))
                .collect()
        };
        let mut scenario = Scenario::default();
        scenario.enabled = flags(&self.enable)?;
        scenario.disabled = flags(&self.disable)?;
        scenario.gas_version = self.gas_version;
        for price in &self.price {
            let entry = price
                .split_once('=')
                .and_then(|(name, value)| Some((name.trim().into(), amount(value)?)));
            scenario
                .prices
                .push(entry.with_context(|| format!("--price takes NAME=NUMBER, not {price:?}"))?);
        }
        for path in &self.package {
            scenario.add_package(files, path)?;
        }
        Ok(scenario)
    }

    /// The changes to the transaction.
    pub fn edit(&self) -> Result<TransactionEdit> {
        let mut edit = TransactionEdit::default();
        if let Some(text) = &self.max_gas {
            edit.max_gas = Some(
                amount(text).with_context(|| format!("--max-gas takes a number, not {text:?}"))?,
            );
        }
        for argument in &self.arg {
            let entry = argument
                .split_once('=')
                .and_then(|(number, value)| Some((number.trim().parse().ok()?, value.into())));
            edit.arguments.push(
                entry.with_context(|| format!("--arg takes NUMBER=VALUE, not {argument:?}"))?,
            );
        }
        Ok(edit)
    }
}

/// A number whose thousands may be set apart, as a version's may.
fn amount(text: &str) -> Option<u64> {
    match text.parse() {
        Ok(VersionSpec::Exact(number)) => Some(number),
        _ => text.trim().parse().ok(),
    }
}

/// Reads a version, or a place in files as the table of outputs has it.
pub fn parse_target(text: &str) -> Result<Target, &'static str> {
    let target = match text.trim().split_once('.') {
        Some((block, index)) => block
            .parse()
            .ok()
            .zip(index.parse().ok())
            .map(|(block, index)| Target::Place { block, index }),
        None => amount(text).map(Target::Version),
    };
    target.ok_or("give a version, or BLOCK.INDEX such as 0.3")
}
