//! Payloads that call the sandbox's entry functions.

use crate::encoding::encoded;
use crate::framework::{APPS, Coin};
use monomove_bytecode::{Address, CompiledModule, CompiledScript, Identifier, ModuleName, TypeTag};
use monomove_ledger::config::Features;
use monomove_ledger::{EntryFunction, Script, TransactionArgument, TransactionPayload};

/// Calls any entry function. `args` holds the BCS of each argument after the signers.
pub fn entry(
    at: Address,
    module: &str,
    function: &str,
    ty_args: Vec<TypeTag>,
    args: Vec<Vec<u8>>,
) -> TransactionPayload {
    let module = ModuleName {
        address: at,
        name: Identifier::new_unchecked(module),
    };
    let function = Identifier::new_unchecked(function);
    TransactionPayload::EntryFunction(EntryFunction {
        module,
        function,
        ty_args,
        args,
    })
}

/// Calls an application's function whose arguments are all `u64`, such as `app("counter", "raise", &[5])`.
///
/// | Module | Functions |
/// |---|---|
/// | `counter` | `increment`, `increment_deferred`, `take_ticket`, `raise(n)`, `lower(n)`, `read_bounded`, `increment_key(k)`, `remove_key(k)` |
/// | `work` | `compute(steps)`, `allocate(vectors)`, `fail(code)` |
pub fn app(module: &str, function: &str, args: &[u64]) -> TransactionPayload {
    entry(
        APPS,
        module,
        function,
        vec![],
        args.iter().map(encoded).collect(),
    )
}

/// Sends coins.
pub fn transfer(coin: Coin, to: Address, amount: u64) -> TransactionPayload {
    entry(
        Address::ONE,
        "coin",
        "transfer",
        vec![coin.type_tag()],
        vec![encoded(&to), encoded(&amount)],
    )
}

/// Sells `amount` of one coin to a pool, and aborts unless that buys `at_least` of the other.
pub fn swap(pool: u64, sold: Coin, amount: u64, at_least: u64) -> TransactionPayload {
    app(
        "swap",
        if sold == Coin::Gold {
            "sell_gold"
        } else {
            "sell_silver"
        },
        &[pool, amount, at_least],
    )
}

/// Creates, changes or deletes the sender's group member for the type `kind`, in a cycle of four.
pub fn tally(kind: TypeTag) -> TransactionPayload {
    entry(APPS, "counter", "tally", vec![kind], vec![])
}

/// Publishes or compatibly upgrades modules at the sender's address.
pub fn publish(modules: &[CompiledModule]) -> TransactionPayload {
    let names: Vec<_> = modules
        .iter()
        .map(|module| module.name().as_str())
        .collect();
    let code: Vec<_> = modules
        .iter()
        .map(|module| module.serialize().expect("the module fits the format"))
        .collect();
    entry(
        Address::ONE,
        "code",
        "publish",
        vec![],
        vec![encoded(&names), encoded(&code)],
    )
}

/// Runs a script.
pub fn script(
    script: &CompiledScript,
    ty_args: Vec<TypeTag>,
    args: Vec<TransactionArgument>,
) -> TransactionPayload {
    TransactionPayload::Script(Script {
        code: script.serialize().expect("the script fits the format"),
        ty_args,
        args,
    })
}

/// Ends the epoch. Only the root account may.
pub fn next_epoch() -> TransactionPayload {
    entry(
        Address::ONE,
        "reconfiguration",
        "next_epoch",
        vec![],
        vec![],
    )
}

/// Replaces the feature flags and ends the epoch. Only the root account may.
pub fn set_features(features: &Features) -> TransactionPayload {
    entry(
        Address::ONE,
        "features",
        "replace",
        vec![],
        vec![encoded(features)],
    )
}

/// Changes a gas parameter and ends the epoch. Only the root account may.
pub fn set_price(name: &str, value: u64) -> TransactionPayload {
    entry(
        Address::ONE,
        "gas_schedule",
        "set_price",
        vec![],
        vec![encoded(name), encoded(&value)],
    )
}
