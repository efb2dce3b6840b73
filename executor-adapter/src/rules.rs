//! The rules of an epoch: the chain's [`Spec`], and what is built from it once.
//!
//! Configs that cannot run still load, and say why when a transaction needs them.

use std::sync::{Arc, LazyLock};

use bytes::Bytes;
use monomove_ledger::StateKey;
use monomove_ledger::config::{
    ChainId, Configuration, Features, GasSchedule, OnChainConfig, StorageGas, TimedFeatures,
};
use monomove_ledger::keyless::KeylessRules;

use monomove_spec::{ChainConfigs, Finding, FindingKind, OptionForm, Spec};
use monomove_vm_core::{GasLimits, NativeTable, VmConfig};

use crate::built_in::BuiltInModules;
use crate::error::{Error, Unsupported, UnsupportedKind};
use crate::native::HostNatives;
use crate::view::StateView;

/// What the host adds to the chain's configs.
#[derive(Clone, Copy)]
pub(crate) struct HostRules<'a> {
    pub natives: &'a HostNatives,
    pub built_in: Option<&'a BuiltInModules>,
    /// Whether code notes every module that a transaction loads.
    pub record_modules: bool,
    /// Whether a state that is newer than any compared with AptosVM may run.
    pub allow_unproven: bool,
}

impl HostRules<'_> {
    /// The framework's natives and the host's.
    pub fn all_natives(&self, spec: &Spec) -> NativeTable {
        self.natives.extend(monomove_natives::all_natives(spec))
    }
}

/// The bytes of the configs, which tell cheaply whether any has changed.
#[derive(Clone, Default)]
struct StoredConfigs {
    features: Option<Bytes>,
    schedule: Option<Bytes>,
    chain_id: Option<Bytes>,
    epoch: Option<Bytes>,
    keyless: Option<Bytes>,
    storage_gas: Option<Bytes>,
}

impl StoredConfigs {
    fn read(state: &dyn StateView) -> Result<Self, Error> {
        static KEYS: LazyLock<[StateKey; 5]> = LazyLock::new(|| {
            [
                Features::key(),
                GasSchedule::key(),
                ChainId::key(),
                Configuration::key(),
                KeylessRules::key(),
            ]
        });
        let read = |key: &StateKey| {
            state
                .get(key)
                .map(|value| value.map(|value| value.into_parts().0))
        };
        let [features, schedule, chain_id, epoch, keyless] = &*KEYS;
        let mut stored = Self {
            features: read(features)?,
            schedule: read(schedule)?,
            chain_id: read(chain_id)?,
            epoch: read(epoch)?,
            keyless: read(keyless)?,
            storage_gas: None,
        };
        if stored
            .gas_version()
            .is_some_and(ChainConfigs::needs_storage_gas)
        {
            stored.storage_gas = read(&StorageGas::key())?;
        }
        Ok(stored)
    }

    /// The first field of the schedule, without decoding the hundreds after it.
    fn gas_version(&self) -> Option<u64> {
        Some(u64::from_le_bytes(*self.schedule.as_ref()?.first_chunk()?))
    }

    /// Whether they are the same, but for the epoch's number and time and the keyless configs.
    fn has_same_settings(&self, other: &Self) -> bool {
        same(&self.features, &other.features)
            && same(&self.schedule, &other.schedule)
            && same(&self.chain_id, &other.chain_id)
            && same(&self.storage_gas, &other.storage_gas)
    }

    fn chain_id(&self) -> ChainId {
        decode(&self.chain_id).unwrap_or(ChainId::TESTING)
    }

    /// In microseconds.
    fn epoch_start(&self) -> u64 {
        decode::<Configuration>(&self.epoch).map_or(0, |epoch| epoch.last_reconfiguration_time)
    }

    fn timed_features(&self) -> TimedFeatures {
        TimedFeatures::new(self.chain_id(), self.epoch_start())
    }

    fn decode(&self) -> Result<ChainConfigs, Unsupported> {
        let schedule = decode(&self.schedule).ok_or_else(|| {
            let cause = absent(&self.schedule, "0x1::gas_schedule::GasScheduleV2");
            Unsupported::new(UnsupportedKind::GasVersion, format!("0 ({cause})"))
        })?;
        let features = decode(&self.features).ok_or_else(|| {
            let cause = absent(&self.features, "0x1::features::Features");
            Unsupported::new(UnsupportedKind::Feature, format!("defaults ({cause})"))
        })?;
        Ok(ChainConfigs {
            features,
            timed: self.timed_features(),
            chain_id: self.chain_id(),
            schedule,
            storage_gas: decode(&self.storage_gas),
        })
    }
}

/// All that the chain's configs and the host decide about execution.
pub(crate) struct Rules {
    pub spec: Arc<Spec>,
    /// The same `Arc` for as long as lowered code stays good.
    pub vm: Arc<VmConfig>,
    pub keyless: Arc<KeylessRules>,
    /// The modules that stand in for the state's, in the era that has any.
    pub built_in: Option<BuiltInModules>,
    /// Whether they run though they were never compared with AptosVM.
    pub is_unproven: bool,
    refusal: Option<Unsupported>,
    stored: StoredConfigs,
}

impl Rules {
    /// Reads the rules, keeping as much of `previous` as still holds. It fails only if `state` does.
    pub fn load(
        state: &dyn StateView,
        previous: Option<&Arc<Self>>,
        host: HostRules<'_>,
    ) -> Result<Arc<Self>, Error> {
        let stored = StoredConfigs::read(state)?;
        let keyless = match previous {
            Some(old) if same(&old.stored.keyless, &stored.keyless) => old.keyless.clone(),
            _ => Arc::new(KeylessRules::new(stored.keyless.as_deref())),
        };
        let reusable = previous.filter(|old| {
            old.vm.record_modules == host.record_modules && old.stored.has_same_settings(&stored)
        });
        Ok(match reusable {
            Some(old)
                if same(&old.stored.epoch, &stored.epoch)
                    && Arc::ptr_eq(&old.keyless, &keyless) =>
            {
                old.clone()
            }
            // Most epochs change nothing but their start time.
            Some(old) if old.stored.timed_features() == stored.timed_features() => Arc::new(Self {
                spec: old.spec.clone(),
                vm: old.vm.clone(),
                keyless,
                built_in: old.built_in.clone(),
                is_unproven: old.is_unproven,
                refusal: old.refusal.clone(),
                stored,
            }),
            _ => Arc::new(Self::build(stored, keyless, host)),
        })
    }

    fn build(stored: StoredConfigs, keyless: Arc<KeylessRules>, host: HostRules<'_>) -> Self {
        let built = stored.decode().and_then(|configs| {
            let findings = configs.findings();
            let (spec, built_in) = resolve(configs, host)?;
            if !findings.is_empty() && !host.allow_unproven {
                return Err(unproven(&findings));
            }
            Ok((spec, built_in, !findings.is_empty()))
        });
        match built {
            Ok((spec, built_in, is_unproven)) => Self {
                vm: Arc::new(VmConfig::from_spec(
                    &spec,
                    host.all_natives(&spec),
                    host.record_modules,
                )),
                spec: Arc::new(spec),
                is_unproven,
                keyless,
                built_in,
                refusal: None,
                stored,
            },
            Err(refusal) => Self {
                spec: Arc::new(Spec::before_genesis()),
                vm: Arc::new(VmConfig {
                    record_modules: host.record_modules,
                    ..VmConfig::default()
                }),
                keyless,
                built_in: None,
                is_unproven: false,
                refusal: Some(refusal),
                stored,
            },
        }
    }

    /// Fails if transactions cannot run under these rules.
    pub fn check_supported(&self) -> Result<(), Unsupported> {
        self.refusal.clone().map_or(Ok(()), Err)
    }

    /// The ordinary limits, with a budget of `units` gas units.
    pub fn gas_limits(&self, units: u64) -> GasLimits {
        let pricing = &self.spec.pricing;
        GasLimits {
            balance: pricing.internal(units),
            max_execution: pricing.ceilings.execution,
            max_io: pricing.ceilings.io,
            memory_quota: pricing.memory_quota,
            max_dependencies: pricing.max_dependencies,
            max_dependency_bytes: pricing.max_dependency_bytes,
        }
    }
}

/// The configs of a state and the start of its epoch, or why it has none that can be read.
pub(crate) fn read_configs(
    state: &dyn StateView,
) -> Result<Result<(ChainConfigs, u64), Unsupported>, Error> {
    let stored = StoredConfigs::read(state)?;
    Ok(stored
        .decode()
        .map(|configs| (configs, stored.epoch_start())))
}

/// The spec, and the modules that stand in for the state's under it.
pub(crate) fn resolve(
    configs: ChainConfigs,
    host: HostRules<'_>,
) -> Result<(Spec, Option<BuiltInModules>), Unsupported> {
    let spec = Spec::resolve(configs)
        .map_err(|error| Unsupported::new(UnsupportedKind::GasVersion, error.to_string()))?;
    let built_in = built_in_modules(&spec, host)?;
    Ok((spec, built_in))
}

/// The refusal of a state with these findings, of which there is at least one.
fn unproven(findings: &[Finding]) -> Unsupported {
    let first = &findings[0];
    let kind = match first.kind {
        FindingKind::UnknownFlag | FindingKind::UnprovenFlag => UnsupportedKind::Feature,
        _ => UnsupportedKind::GasVersion,
    };
    let more = match findings.len() - 1 {
        0 => String::new(),
        count => format!(", and {count} more that `monomove support` lists"),
    };
    let remedy = "pass --unproven, or set ExecutorConfig::allow_unproven, to run it anyway";
    Unsupported::new(kind, format!("an unproven state ({first}{more}): {remedy}"))
}

fn built_in_modules(
    spec: &Spec,
    host: HostRules<'_>,
) -> Result<Option<BuiltInModules>, Unsupported> {
    match (spec.vm.option, host.built_in) {
        (OptionForm::BuiltInEnum, None) => Err(Unsupported::new(
            UnsupportedKind::Feature,
            "flag 101 on with 103 off, without AptosVM's copies of `option` and `mem`: pass a state of \
             framework release 1.38 to --builtin-from, or set ExecutorConfig::built_in_modules",
        )),
        (OptionForm::BuiltInEnum, modules) => Ok(modules.cloned()),
        _ => Ok(None),
    }
}

fn decode<T: OnChainConfig>(stored: &Option<Bytes>) -> Option<T> {
    T::decode(stored.as_ref()?).ok()
}

/// Why a config that is needed could not be decoded.
fn absent(stored: &Option<Bytes>, name: &str) -> String {
    match stored {
        Some(_) => format!("the state's {name} is malformed"),
        None => format!("the state has no {name}"),
    }
}

/// Hosts mostly hand out the same buffer again, and the gas schedule is large.
fn same(old: &Option<Bytes>, new: &Option<Bytes>) -> bool {
    matches!((old, new), (Some(old), Some(new)) if std::ptr::eq(&old[..], &new[..])) || old == new
}
