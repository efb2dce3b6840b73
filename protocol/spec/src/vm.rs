//! How code is loaded and run.

use monomove_bytecode::FunctionTypeRules;
use monomove_ledger::config::{
    ChainId, Feature, Features, GasSchedule, TimedFeature, TimedFeatures,
};

use crate::bytecode::function_types;
use crate::configs::ChainConfigs;
use crate::prices::Prices;

/// The limits on types before they were in the schedule.
const FIXED_TYPE_SIZE: u64 = 128;
const FIXED_TYPE_DEPTH: u64 = 20;

/// When modules are loaded and paid for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Loading {
    /// Each module when it is first needed.
    Lazy,
    /// A payload's module with all that it uses or befriends, transitively, before it runs.
    Eager {
        /// Whether those modules are paid for.
        charges_code: bool,
        /// Whether the modules of its type arguments are paid for in the same way.
        charges_type_arguments: bool,
    },
}

impl Loading {
    fn resolve(configs: &ChainConfigs) -> Self {
        if configs.has(Feature::EnableLazyLoading) {
            return Self::Lazy;
        }
        Self::Eager {
            charges_code: configs.since(15),
            charges_type_arguments: configs.since(31),
        }
    }
}

/// The checks on depth beside those of copying, comparing and serializing a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DepthCheck {
    /// Packing a struct or a vector checks how deep any value of its type could be.
    pub of_types: bool,

    /// Packing a function value checks how deep its captured values are.
    pub of_captures: bool,
}

/// What `0x1::option::Option` is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OptionForm {
    /// A struct around a vector.
    Struct,
    /// An enum, from modules that stand in for the state's `option` and `mem`.
    BuiltInEnum,
    /// An enum, from the state.
    Enum,
}

impl OptionForm {
    /// The form under these flags.
    pub fn of(features: &Features) -> Self {
        if !features.is_enabled(Feature::EnableEnumOption) {
            Self::Struct
        } else if features.is_enabled(Feature::EnableFrameworkForOption) {
            Self::Enum
        } else {
            Self::BuiltInEnum
        }
    }
}

/// What it costs to walk a value that is serialized or loaded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TraversalPrice {
    base: u64,
    per_unit: u64,
}

impl TraversalPrice {
    fn resolve(prices: &Prices) -> Option<Self> {
        const BASE: &str = "misc.value_traversal.base";
        if !prices.has_unproven(BASE) {
            return None;
        }
        Some(Self {
            base: prices.get(BASE)?,
            per_unit: prices.get("misc.value_traversal.per_abs_val_unit")?,
        })
    }

    /// The gas for a value of this abstract size.
    pub fn of(self, units: u64) -> u64 {
        self.base
            .saturating_add(self.per_unit.saturating_mul(units))
    }
}

/// The rules of the loader and the interpreter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct VmSpec {
    /// When modules are loaded and paid for.
    pub loading: Loading,
    /// Whether modules have a price and a limit at all.
    pub charges_dependencies: bool,
    /// Whether the charge that empties the budget counts as execution or I/O in the fee statement.
    pub itemizes_unpaid_charge: bool,
    /// Whether passing that limit in running code keeps its own status, and is not a verification
    /// error.
    pub reports_dependency_limit: bool,
    /// What an option is.
    pub option: OptionForm,
    /// What keeps values from nesting too deeply.
    pub depth_check: DepthCheck,
    /// The most nodes of a type.
    pub max_type_size: u64,
    /// The most levels of a type.
    pub max_type_depth: u64,
    /// Whether those limits apply to the locals of every generic function.
    pub limits_local_types: bool,
    /// Whether they apply to every constant and packed vector.
    pub limits_vector_types: bool,
    /// Whether a reference counts towards them when a type is built.
    pub references_count_as_nodes: bool,
    /// Whether they apply to a packed function's type as a whole, and not to each part.
    pub limits_whole_closure_types: bool,
    /// The most nodes of the layout of a serialized type.
    pub max_layout_nodes: u32,
    /// Whether a struct that occurs again in a layout counts as one node.
    pub layouts_share_structs: bool,
    /// Whether a resource that cannot be serialized is an `INTERNAL_TYPE_ERROR`.
    pub unserializable_is_type_error: bool,
    /// Whether aggregators, snapshots and derived strings hold ids instead of values.
    pub deferred_fields: bool,
    /// Whether a generic call pays for its type arguments once for each caller, and not at each
    /// call.
    pub function_caches: bool,
    /// Whether an emitted event still counts towards the memory quota.
    pub events_keep_memory: bool,
    /// Whether function values that captured different parameters differ.
    pub compares_closure_masks: bool,
    /// Whether code at special addresses goes without run-time type checks, which have limits of
    /// their own.
    pub trusted_framework: bool,
    /// How function types are verified and compared.
    pub function_types: FunctionTypeRules,
    /// What walking a value costs, if it has a price.
    pub traversal: Option<TraversalPrice>,
}

impl VmSpec {
    pub(crate) fn resolve(configs: &ChainConfigs, prices: &Prices) -> Self {
        Self {
            loading: Loading::resolve(configs),
            charges_dependencies: configs.since(15),
            itemizes_unpaid_charge: configs.since(12),
            reports_dependency_limit: configs.since(42),
            option: OptionForm::of(&configs.features),
            depth_check: DepthCheck {
                of_types: !configs.since(42),

                of_captures: configs.has_begun(TimedFeature::ClosureDepthCheck),
            },
            max_type_size: if configs.since(20) {
                prices.txn("max_ty_size")
            } else {
                FIXED_TYPE_SIZE
            },
            max_type_depth: if configs.since(20) {
                prices.txn("max_ty_depth")
            } else {
                FIXED_TYPE_DEPTH
            },
            limits_local_types: configs.since(45),
            limits_vector_types: configs.since(46),
            references_count_as_nodes: !configs.since(46),
            limits_whole_closure_types: configs.since(53),
            max_layout_nodes: max_layout_nodes(configs),
            layouts_share_structs: configs.since(45),
            unserializable_is_type_error: !configs.since(42),
            deferred_fields: configs.has(Feature::AggregatorV2DelayedFields)
                && configs.has(Feature::ResourceGroupsSplitInVmChangeSet),
            function_caches: configs.has(Feature::EnableCallTreeAndInstructionVmCache),
            events_keep_memory: configs.since(4),
            compares_closure_masks: configs.since(49),
            trusted_framework: configs.has(Feature::EnableTrustedCode),
            function_types: function_types(configs),
            traversal: TraversalPrice::resolve(prices),
        }
    }
}

fn max_layout_nodes(configs: &ChainConfigs) -> u32 {
    let limit = if configs.since(34) { 512 } else { 256 };
    // Eager loading compares before it counts, and so lets one more through.
    limit + u32::from(Loading::resolve(configs) != Loading::Lazy)
}

impl Default for VmSpec {
    /// The newest rules that have been compared with AptosVM.
    fn default() -> Self {
        let configs = ChainConfigs {
            features: Feature::ALL.iter().copied().collect(),
            timed: TimedFeatures::new(ChainId::TESTING, u64::MAX),
            chain_id: ChainId::TESTING,
            schedule: GasSchedule {
                feature_version: 54,
                entries: Vec::new(),
            },
            storage_gas: None,
        };
        Self {
            max_type_size: FIXED_TYPE_SIZE,
            max_type_depth: FIXED_TYPE_DEPTH,
            ..Self::resolve(&configs, &Prices::free())
        }
    }
}
