//! Where the sandbox's state is stored.

use crate::framework::{APPS, Coin, app_type};
use monomove_bytecode::{Address, StructTag};
use monomove_ledger::StateKey;
use std::collections::BTreeMap;

/// The members of a resource group, encoded.
pub type GroupMembers = BTreeMap<StructTag, Vec<u8>>;

/// The handles of the tables that genesis makes.
pub const NONCES: Address = Address([0xa1; 32]);
pub const POOLS: Address = Address([0xa2; 32]);
pub const KEYED: Address = Address([0xa3; 32]);

pub fn resource(at: &Address, tag: &StructTag) -> StateKey {
    StateKey::resource(at, tag).expect("the type is shallow")
}

pub fn account(at: &Address) -> StateKey {
    resource(at, &StructTag::framework("account", "Account", vec![]))
}

pub fn wallet(at: &Address) -> StateKey {
    StateKey::resource_group(at, &StructTag::framework("coin", "Wallet", vec![]))
        .expect("the type is shallow")
}

pub fn supply(coin: Coin) -> StateKey {
    resource(&Address::ONE, &coin.resource("Supply"))
}

pub fn app(module: &str, name: &str) -> StateKey {
    resource(&APPS, &app_type(module, name))
}

pub fn pool(id: u64) -> StateKey {
    StateKey::table_item(&POOLS, &id.to_le_bytes())
}
