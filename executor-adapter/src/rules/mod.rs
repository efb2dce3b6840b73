//! The rules of an epoch: one value, built from the on-chain gas schedule, features, chain id and epoch time.
//!
//! Everything that differs between eras of the chain is data here. Rules that this crate does not implement still
//! load, and say so when a transaction needs them.

mod pricing;
mod support;
mod vm;

use std::sync::{Arc, LazyLock};

use bytes::Bytes;
use monomove_ledger::StateKey;
use monomove_ledger::config::{
    ChainId, Configuration, Feature, Features, GasSchedule, OnChainConfig, TimedFeatures,
};
use monomove_ledger::keyless::KeylessRules;
use monomove_vm_core::{GasLimits, VmConfig};

use crate::{Error, Unsupported, native::HostNatives};
pub(crate) use pricing::{Pricing, StorageBill, WriteSize};

/// The stored configs, in the order of [`Rules::keys`].
type Sources = [Option<Bytes>; 5];

/// All that the chain's configs decide about execution.
pub(crate) struct Rules {
    pub features: Features,
    pub timed: TimedFeatures,
    pub chain_id: ChainId,
    pub gas_feature_version: u64,
    pub pricing: Pricing,
    /// The same `Arc` for as long as lowered code stays good.
    pub vm: Arc<VmConfig>,
    pub keyless: Arc<KeylessRules>,
    refusal: Option<Unsupported>,
    sources: Sources,
}

impl Rules {
    /// The slots that the rules are built from.
    pub fn keys() -> &'static [StateKey; 5] {
        static KEYS: LazyLock<[StateKey; 5]> = LazyLock::new(|| {
            [
                Features::key(),
                GasSchedule::key(),
                ChainId::key(),
                Configuration::key(),
                KeylessRules::key(),
            ]
        });
        &KEYS
    }

    /// Reads the rules, keeping as much of `previous` as still holds. It fails only if `read` does.
    pub fn load(
        read: &mut dyn FnMut(&StateKey) -> Result<Option<Bytes>, Error>,
        previous: Option<&Arc<Self>>,
        record_modules: bool,
        natives: &HostNatives,
    ) -> Result<Arc<Self>, Error> {
        let mut sources = Sources::default();
        for (source, key) in sources.iter_mut().zip(Self::keys()) {
            *source = read(key)?;
        }
        let previous = previous.filter(|previous| previous.vm.record_modules == record_modules);
        Ok(match previous {
            Some(previous)
                if previous
                    .sources
                    .iter()
                    .zip(&sources)
                    .all(|(old, new)| same(old, new)) =>
            {
                previous.clone()
            }
            _ => Arc::new(Self::build(
                sources,
                previous.map(Arc::as_ref),
                record_modules,
                natives,
            )),
        })
    }

    fn build(
        sources: Sources,
        previous: Option<&Self>,
        record_modules: bool,
        natives: &HostNatives,
    ) -> Self {
        let [features, schedule, chain_id, epoch, keyless] = &sources;
        let chain_id = decode(chain_id).unwrap_or(ChainId::TESTING);
        let epoch_start =
            decode::<Configuration>(epoch).map_or(0, |epoch| epoch.last_reconfiguration_time);
        let timed = TimedFeatures::new(chain_id, epoch_start);
        let keyless = match previous {
            Some(previous) if same(&previous.sources[4], keyless) => previous.keyless.clone(),
            _ => Arc::new(KeylessRules::new(keyless.as_deref())),
        };
        // Most epochs change nothing but their start time.
        if let Some(old) =
            previous.filter(|old| old.sources[..3] == sources[..3] && old.timed == timed)
        {
            let (features, pricing, vm, refusal) = (
                old.features.clone(),
                old.pricing.clone(),
                old.vm.clone(),
                old.refusal.clone(),
            );
            return Self {
                features,
                pricing,
                vm,
                refusal,
                keyless,
                sources,
                ..*old
            };
        }

        let (features, schedule) = (
            decode::<Features>(features),
            decode::<GasSchedule>(schedule),
        );
        let gas_feature_version = schedule
            .as_ref()
            .map_or(0, |schedule| schedule.feature_version);
        let built = support::check(features.as_ref(), schedule).and_then(|(features, schedule)| {
            vm::build(
                features,
                &timed,
                chain_id,
                schedule,
                record_modules,
                natives,
            )
        });
        let (pricing, vm, refusal) = match built {
            Ok((pricing, vm)) => (pricing, vm, None),
            Err(refusal) => (
                Pricing::default(),
                VmConfig {
                    record_modules,
                    ..VmConfig::default()
                },
                Some(refusal),
            ),
        };
        let (features, vm) = (features.unwrap_or_default(), Arc::new(vm));
        Self {
            features,
            timed,
            chain_id,
            gas_feature_version,
            pricing,
            vm,
            keyless,
            refusal,
            sources,
        }
    }

    /// Fails if transactions cannot run under these rules.
    pub fn check_supported(&self) -> Result<(), Unsupported> {
        self.refusal.clone().map_or(Ok(()), Err)
    }

    #[inline]
    pub fn has(&self, feature: Feature) -> bool {
        self.features.is_enabled(feature)
    }

    /// Whether accounts may authenticate through Move code.
    pub fn has_abstraction(&self) -> bool {
        self.has(Feature::AccountAbstraction) || self.has(Feature::DerivableAccountAbstraction)
    }

    pub fn emits_fee_statements(&self) -> bool {
        self.has(Feature::ModuleEvent) && self.has(Feature::EmitFeeStatement)
    }

    /// The ordinary limits, with a budget of `units` gas units.
    pub fn gas_limits(&self, units: u64) -> GasLimits {
        let Pricing {
            max_execution,
            max_io,
            memory_quota,
            max_dependencies,
            max_dependency_bytes,
            ..
        } = self.pricing;
        let balance = self.pricing.internal(units);
        GasLimits {
            balance,
            max_execution,
            max_io,
            memory_quota,
            max_dependencies,
            max_dependency_bytes,
        }
    }
}

fn decode<T: OnChainConfig>(source: &Option<Bytes>) -> Option<T> {
    T::decode(source.as_ref()?).ok()
}

/// Hosts mostly hand out the same buffer again, and the gas schedule is large.
fn same(old: &Option<Bytes>, new: &Option<Bytes>) -> bool {
    matches!((old, new), (Some(old), Some(new)) if std::ptr::eq(&old[..], &new[..])) || old == new
}
