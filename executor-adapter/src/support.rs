//! Whether a state can be run, asked before any block is.
//!
//! A state is *proven* if all of its rules were compared with AptosVM, *unproven* if it has any
//! that is newer, and *unsupported* if no transaction can run on it. Blocks on an unproven state
//! are unsupported too, unless [`allow_unproven`](crate::ExecutorConfig::allow_unproven) is set.
//!
//! ```
//! use monomove::{Executor, ExecutorConfig, support::Verdict};
//! use monomove_sandbox::{Chain, Genesis};
//!
//! let mut genesis = Genesis::default();
//! genesis.gas.entries.push(("instr.teleport".into(), 7));
//! let state = Chain::from_genesis(&genesis, 0).state;
//!
//! let support = Executor::new(ExecutorConfig::default())?.support(&state)?;
//! assert_eq!(support.verdict(), Verdict::Unproven);
//! assert_eq!(support.findings[0].to_string(), "price instr.teleport is unknown");
//! # Ok::<(), monomove::Error>(())
//! ```

use crate::block::Executor;
use crate::error::{Error, Unsupported};
use crate::rules;
use crate::view::StateView;
use monomove_bytecode::{
    Address, CompiledModule, DeserializerConfig, Identifier, ModuleName, StructTag,
};
use monomove_ledger::{MoveAny, StateKey, decode};
use monomove_natives::is_absent_from_aptos;
use monomove_spec::Spec;
use monomove_vm_core::NativeTable;
use std::collections::BTreeSet;
use std::fmt;

pub use monomove_spec::{Finding, FindingKind};

/// How far a state is supported.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Verdict {
    /// All of its rules were compared with AptosVM.
    Proven,
    /// It can run, but has something that is newer than that.
    Unproven,
    /// No transaction can run on it.
    Unsupported,
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Proven => "proven",
            Self::Unproven => "unproven",
            Self::Unsupported => "unsupported",
        })
    }
}

/// What stands between a state and being proven.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Support {
    /// The state's gas version, if its configs can be read.
    pub gas_version: Option<u64>,
    /// Each thing that is not proven, the gravest first.
    pub findings: Vec<Finding>,
    /// Why the chain may have given other outputs than the AptosVM that MonoMove follows.
    pub caveat: Option<&'static str>,
}

impl Support {
    /// What the findings come to.
    pub fn verdict(&self) -> Verdict {
        if self.findings.is_empty() {
            Verdict::Proven
        } else if self
            .findings
            .iter()
            .any(|finding| finding.kind == FindingKind::Unsupported)
        {
            Verdict::Unsupported
        } else {
            Verdict::Unproven
        }
    }

    fn refuse(&mut self, cause: &Unsupported) {
        self.findings
            .insert(0, Finding::new(FindingKind::Unsupported, cause.to_string()));
    }
}

impl Executor {
    /// Judges the state by its on-chain configs, which are at most six slots.
    ///
    /// # Errors
    /// If the view fails.
    pub fn support(&self, view: &dyn StateView) -> Result<Support, Error> {
        Ok(self.judge_configs(view)?.0)
    }

    /// Like [`Executor::support`], and also looks for natives that this executor lacks. It reads
    /// each module of the packages at special addresses, and those of `also` at such an address.
    ///
    /// # Errors
    /// If the view fails.
    pub fn support_with_natives(
        &self,
        view: &dyn StateView,
        also: &[ModuleName],
    ) -> Result<Support, Error> {
        let (mut support, spec) = self.judge_configs(view)?;
        let Some(spec) = spec else {
            return Ok(support);
        };
        let natives = self.host_rules().all_natives(&spec);
        let mut modules: BTreeSet<_> = also
            .iter()
            .filter(|module| module.address.is_special())
            .cloned()
            .collect();
        for address in (0..=0xf).map(Address::special) {
            match packaged_modules(view, address)? {
                Some(names) => modules.extend(names),
                None => support.findings.push(malformed(format_args!(
                    "package registry at {}",
                    address.to_short_string()
                ))),
            }
        }
        for module in &modules {
            support
                .findings
                .extend(unknown_natives(view, module, &natives)?);
        }
        support.findings.sort_by_key(|finding| finding.kind);
        Ok(support)
    }

    fn judge_configs(&self, view: &dyn StateView) -> Result<(Support, Option<Spec>), Error> {
        let mut support = Support::default();
        let resolved = rules::read_configs(view)?.and_then(|(configs, epoch_start)| {
            support.gas_version = Some(configs.schedule.feature_version);
            support.findings = configs.findings();
            support.caveat = configs.caveat(epoch_start);
            rules::resolve(configs, self.host_rules())
        });
        match resolved {
            Ok((spec, _)) => Ok((support, Some(spec))),
            Err(cause) => {
                support.refuse(&cause);
                Ok((support, None))
            }
        }
    }
}

fn malformed(what: fmt::Arguments<'_>) -> Finding {
    Finding::new(
        FindingKind::Unsupported,
        format!("the state's {what} is malformed"),
    )
}

/// The modules that `0x1::code` lists at this address, or `None` if the list is malformed.
fn packaged_modules(
    view: &dyn StateView,
    address: Address,
) -> Result<Option<Vec<ModuleName>>, Error> {
    /// The name, the source, its map, and an extension.
    type ModuleEntry = (Identifier, Vec<u8>, Vec<u8>, Option<MoveAny>);
    /// The name, upgrade policy and count, digest and manifest; the modules; what it depends on.
    type Package = (
        (String, u8, u64, String, Vec<u8>),
        Vec<ModuleEntry>,
        (Vec<(Address, String)>, Option<MoveAny>),
    );

    let tag = StructTag::framework("code", "PackageRegistry", vec![]);
    let key =
        StateKey::resource(&address, &tag).map_err(|error| Error::Internal(error.to_string()))?;
    let Some(registry) = view.get(&key)? else {
        return Ok(Some(Vec::new()));
    };
    let Ok(packages) = decode::<Vec<Package>>(registry.bytes()) else {
        return Ok(None);
    };
    let modules = packages.into_iter().flat_map(|(_, modules, _)| modules);
    Ok(Some(
        modules
            .map(|(name, ..)| ModuleName::new(address, name))
            .collect(),
    ))
}

fn unknown_natives(
    view: &dyn StateView,
    name: &ModuleName,
    natives: &NativeTable,
) -> Result<Vec<Finding>, Error> {
    let Some(stored) = view.get(&StateKey::module(&name.address, &name.name))? else {
        return Ok(Vec::new());
    };
    let Ok(module) = CompiledModule::deserialize(stored.bytes(), &DeserializerConfig::default())
    else {
        return Ok(vec![malformed(format_args!("module {name}"))]);
    };
    let declared = module
        .function_defs
        .iter()
        .filter(|function| function.is_native());
    let unknown = declared
        .map(|function| module.function_name(function))
        .filter(|function| {
            !natives.contains(name.address, &name.name, function)
                && !is_absent_from_aptos(name, function)
        });
    Ok(unknown
        .map(|function| Finding::new(FindingKind::UnknownNative, format!("{name}::{function}")))
        .collect())
}
