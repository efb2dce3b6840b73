//! The spec as a whole.

use monomove_ledger::config::{ChainId, Features, GasSchedule, TimedFeatures};

use crate::bytecode::BytecodeSpec;
use crate::configs::ChainConfigs;
use crate::error::SpecError;
use crate::io_pricing::IoPricing;
use crate::natives::NativeSpec;
use crate::prices::Prices;
use crate::publishing::PublishingSpec;
use crate::storage::StorageSpec;
use crate::support;
use crate::transaction::TransactionSpec;
use crate::transaction_pricing::TransactionPricing;
use crate::vm::VmSpec;

/// All that the configs of an epoch decide about execution.
#[derive(Clone, Debug)]
pub struct Spec {
    /// What it was resolved from, for reports and for hosts. Execution reads the other fields.
    pub configs: ChainConfigs,
    /// Every gas parameter.
    pub prices: Prices,
    /// Which transactions are admitted, and how they begin and end.
    pub transaction: TransactionSpec,
    /// What a transaction pays and may use, beyond its instructions and its writes.
    pub pricing: TransactionPricing,
    /// How slots are written and paid for.
    pub storage: StorageSpec,
    /// How bytecode is read and verified.
    pub bytecode: BytecodeSpec,
    /// How code is loaded and run.
    pub vm: VmSpec,
    /// How the framework's natives behave.
    pub natives: NativeSpec,
    /// What a package must satisfy.
    pub publishing: PublishingSpec,
}

impl Spec {
    /// Resolves the configs.
    ///
    /// # Errors
    /// If they are damaged, or ask for something that is not implemented.
    pub fn resolve(configs: ChainConfigs) -> Result<Self, SpecError> {
        support::check(&configs)?;
        let prices = Prices::from_schedule(&configs.schedule)?;
        let io = IoPricing::resolve(&configs, &prices)?;
        Ok(Self::assemble(configs, prices, io))
    }

    /// The spec of a state that has no configs yet, which is enough to apply a genesis.
    pub fn before_genesis() -> Self {
        let configs = ChainConfigs {
            features: Features::default(),
            timed: TimedFeatures::new(ChainId::TESTING, 0),
            chain_id: ChainId::TESTING,
            schedule: GasSchedule {
                feature_version: 0,
                entries: Vec::new(),
            },
            storage_gas: None,
        };
        Self::assemble(configs, Prices::free(), IoPricing::default())
    }

    fn assemble(configs: ChainConfigs, mut prices: Prices, io: IoPricing) -> Self {
        set_table_prices(&configs, &mut prices, &io);
        Self {
            transaction: TransactionSpec::resolve(&configs),
            pricing: TransactionPricing::resolve(&configs, &prices),
            storage: StorageSpec::resolve(&configs, &prices, io),
            bytecode: BytecodeSpec::resolve(&configs),
            vm: VmSpec::resolve(&configs, &prices),
            natives: NativeSpec::resolve(&configs, &prices),
            publishing: PublishingSpec::resolve(&configs, &prices),
            prices,
            configs,
        }
    }
}

/// Loading a table's item costs what reading a resource does, whatever the schedule says of tables.
fn set_table_prices(configs: &ChainConfigs, prices: &mut Prices, io: &IoPricing) {
    // Before version 7, every access paid the price of a slot, and not only the first.
    let (each_access, first_access) = if configs.since(7) {
        (0, io.read.per_slot)
    } else {
        (io.read.per_slot, 0)
    };
    prices.set("table.common.load.base", each_access);
    prices.set("table.common.load.base_new", first_access);
    prices.set("table.common.load.per_byte", io.read.per_byte);
    prices.set("table.common.load.failure", 0);
}
