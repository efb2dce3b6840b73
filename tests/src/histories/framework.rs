//! The frameworks that a history can run on, and what they spell differently.

use std::ops::Range;
use std::sync::LazyLock;

use monomove::bytecode::{Address, CompiledModule, DeserializerConfig};
use monomove::ledger::config::{ChainId, Feature, Features, GasSchedule, OnChainConfig};
use monomove::ledger::{Path, StateKey, StateSnapshot, TransactionPayload, encode};
use monomove_assembler::Assembler;
use monomove_sandbox::{Account, Chain, Coin, Genesis, calls};
use serde::Serialize;

use super::types::Language;

/// What each account of a history starts with.
const FUNDS: u64 = 2_000_000_000;

const REGISTER_ON_APTOS: &str = "let created: object::ConstructorRef = \
    object::create_named_object(me, b\"asset\") \
    fungible_asset::create_store<fungible_asset::Metadata>(&created, \
    fungible_asset::add_fungibility(&created, option::none<u128>(), string::utf8(b\"Asset\"), \
    string::utf8(b\"A\"), 0u8, string::utf8(b\"\"), string::utf8(b\"\"))) pop \
    dispatchable_fungible_asset::register_dispatch_functions(&created, \
    option::none<function_info::FunctionInfo>(), option::none<function_info::FunctionInfo>(), \
    option::some<function_info::FunctionInfo>(function_info::new_function_info(me, \
    string::utf8(b\"hooks\"), string::utf8(b\"balance\"))))";

/// Whose framework is at `0x1`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Framework {
    Sandbox,
    Aptos,
}

/// A state to start histories from. In it, `Account::numbered(0)` is rich and has sent nothing.
#[derive(Clone)]
pub struct World {
    pub state: StateSnapshot,
    pub(super) framework: Framework,
    pub(super) language: Language,
    pub(super) chain_id: ChainId,
    pub(super) assembler: Assembler,
    /// The gas units that the shortest transaction costs.
    intrinsic_gas: u64,
}

impl World {
    /// The sandbox, with stand-ins for the modules that it lacks.
    pub fn sandbox() -> &'static Self {
        static SANDBOX: LazyLock<World> = LazyLock::new(|| {
            let mut assembler = monomove_sandbox::assembler();
            let stand_ins = assembler.modules(include_str!("move/stand_ins.masm"));
            let mut genesis = Genesis::default();
            genesis.modules.extend(stand_ins.expect("they assemble"));
            let state = Chain::from_genesis(&genesis, 1).state;
            World {
                intrinsic_gas: intrinsic_gas(&state).expect("the sandbox has prices"),
                language: language(&state).expect("the sandbox has enums"),
                state,
                framework: Framework::Sandbox,
                chain_id: ChainId::TESTING,
                assembler,
            }
        });
        &SANDBOX
    }

    /// A state with Aptos's framework, unless it is malformed or from before enums.
    pub fn aptos(state: StateSnapshot) -> Option<Self> {
        let mut assembler = Assembler::new();
        for (key, value) in state.iter() {
            if matches!(key.path(), Some(Path::Code(name)) if name.address == Address::ONE) {
                let config = DeserializerConfig::default();
                assembler.add_dependency(CompiledModule::deserialize(value.bytes(), &config).ok()?);
            }
        }
        Some(Self {
            intrinsic_gas: intrinsic_gas(&state)?,
            language: language(&state)?,
            chain_id: ChainId::decode(state.get(&ChainId::key())?.bytes()).ok()?,
            state,
            framework: Framework::Aptos,
            assembler,
        })
    }

    /// Gas limits that admit a short transaction, and often run out while it runs.
    pub(super) fn tight_gas(&self) -> Range<u64> {
        let least = self.intrinsic_gas * 3 / 2 + 1;
        least..least * 5 / 2
    }

    /// The account that funds each history.
    pub fn faucet() -> Account {
        Account::numbered(0)
    }
}

fn intrinsic_gas(state: &StateSnapshot) -> Option<u64> {
    let schedule = GasSchedule::decode(state.get(&GasSchedule::key())?.bytes()).ok()?;
    let price = |name: &str| {
        let (_, price) = schedule.entries.iter().find(|(key, _)| key == name)?;
        Some(*price)
    };
    let scale = price("txn.gas_unit_scaling_factor")?.max(1);
    Some(price("txn.min_transaction_gas_units")?.div_ceil(scale))
}

fn language(state: &StateSnapshot) -> Option<Language> {
    const VERSIONS: [(Feature, u32); 4] = [
        (Feature::VmBinaryFormatV10, 10),
        (Feature::VmBinaryFormatV9, 9),
        (Feature::EnableFunctionValues, 8),
        (Feature::EnableEnumTypes, 7),
    ];
    let features = Features::decode(state.get(&Features::key())?.bytes()).ok()?;
    let (_, bytecode_version) = VERSIONS
        .into_iter()
        .find(|&(flag, _)| features.is_enabled(flag))?;
    Some(Language {
        bytecode_version,
        has_reflection: features.is_enabled(Feature::EnableFunctionReflection),
        has_comparison: state.get(&StateKey::module(&Address::ONE, "cmp")).is_some(),
    })
}

impl Framework {
    pub(super) fn table_add(self) -> &'static str {
        match self {
            Self::Sandbox => "insert",
            Self::Aptos => "add",
        }
    }

    /// The generic parameters and parameters of `hooks::balance`.
    pub(super) fn hook_signature(self) -> &'static str {
        match self {
            Self::Sandbox => "(holder: u64)",
            Self::Aptos => "<T: key>(holder: object::Object<T>)",
        }
    }

    /// Code with which `me` makes `hooks::balance` the target of [`Framework::dispatch`].
    pub(super) fn register_hook(self) -> &'static str {
        match self {
            Self::Sandbox => "",
            Self::Aptos => REGISTER_ON_APTOS,
        }
    }

    /// Code that leaves what `hooks::balance` returns to a dispatching native.
    pub(super) fn dispatch(self) -> &'static str {
        match self {
            Self::Sandbox => "dispatchable_fungible_asset::derived_balance(@OWNER)",
            Self::Aptos => {
                "let issuer: address = @OWNER \
                 dispatchable_fungible_asset::derived_balance<fungible_asset::FungibleStore>(\
                 object::address_to_object<fungible_asset::FungibleStore>(\
                 object::create_object_address(&issuer, b\"asset\")))"
            }
        }
    }

    /// The function of `0x1::code` that publishes, and the type of its header.
    pub(super) fn publisher(self) -> (&'static str, &'static str) {
        match self {
            Self::Sandbox => ("publish", "vector<string::String>"),
            Self::Aptos => ("publish_package_txn", "vector<u8>"),
        }
    }

    /// The argument that describes a package, which may use the `others` of the same `owner`.
    pub(super) fn header(
        self,
        package: &str,
        modules: &[&str],
        owner: Address,
        others: &[&str],
    ) -> Vec<u8> {
        const COMPATIBLE: u8 = 1;
        if self == Self::Sandbox {
            return encoded(modules);
        }
        let no_extension = None::<u8>;
        let modules: Vec<_> = modules
            .iter()
            .map(|it| (it, "", "", no_extension))
            .collect();
        let mut dependencies = vec![(Address::ONE, "AptosFramework")];
        dependencies.extend(others.iter().map(|&name| (owner, name)));
        let unnumbered = (package, COMPATIBLE, 0_u64, "", "");
        encoded(&encoded(&(unnumbered, modules, dependencies, no_extension)))
    }

    pub(super) fn funding(self, receiver: Address) -> TransactionPayload {
        match self {
            Self::Sandbox => calls::transfer(Coin::Gold, receiver, FUNDS),
            Self::Aptos => {
                let arguments = vec![encoded(&receiver), encoded(&FUNDS)];
                calls::entry(Address::ONE, "aptos_account", "transfer", vec![], arguments)
            }
        }
    }
}

pub(super) fn encoded<T: Serialize + ?Sized>(value: &T) -> Vec<u8> {
    encode(value).expect("the value has a BCS encoding")
}
