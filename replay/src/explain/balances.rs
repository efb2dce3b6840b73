//! Who gained and lost what, from the values that a transaction wrote.
//!
//! Events would miss the fee, and whatever moves without one.

use super::model::{APT, APT_DECIMALS, BalanceChange};
use crate::values::{Decoder, Value};
use monomove::{
    StateView,
    bytecode::{Address, StructTag, TypeTag},
    ledger::{KeyKind, StateKey},
};
use std::collections::BTreeMap;

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Asset {
    Coin(TypeTag),
    /// By the address of its metadata.
    Fungible(Address),
}

/// Sums what slots hold, by account and asset.
#[derive(Default)]
pub(super) struct Balances(BTreeMap<(String, Asset), i128>);

fn is(value: &Value, module: &str, name: &str) -> bool {
    value
        .as_struct()
        .is_some_and(|found| found.ty.is(Address::ONE, module, name))
}

fn apt() -> Asset {
    Asset::Fungible(Address::special(0xa))
}

impl Balances {
    /// Counts what a slot holds: with a `sign` of -1 before the transaction, and of 1 after it.
    pub fn add_slot(&mut self, key: &StateKey, values: &[Value], sign: i128) {
        let Some(address) = key.address() else {
            return;
        };
        let holder = match key.kind() {
            KeyKind::TableItem => format!("table {address}"),
            _ => address.to_string(),
        };
        for value in values {
            self.add_coins(&holder, value, sign);
        }
        let member = |module, name| values.iter().find(|value| is(value, module, name));
        if let Some(store) = member("fungible_asset", "FungibleStore")
            && let Some(metadata) = store.field("metadata").and_then(Value::as_address)
        {
            let owner =
                member("object", "ObjectCore").and_then(|core| core.field("owner")?.as_address());
            let concurrent = member("fungible_asset", "ConcurrentFungibleBalance")
                .and_then(|balance| balance.field("balance")?.field("value"));
            let amount: i128 = store
                .field("balance")
                .into_iter()
                .chain(concurrent)
                .filter_map(Value::as_integer)
                .sum();
            self.add(
                owner.unwrap_or(address).to_string(),
                Asset::Fungible(metadata),
                sign * amount,
            );
        }
    }

    /// Finds every `Coin` inside a value, so pools and escrows count as well as accounts.
    fn add_coins(&mut self, holder: &str, value: &Value, sign: i128) {
        match value {
            Value::Struct(coin) if is(value, "coin", "Coin") => {
                let amount = coin
                    .fields
                    .first()
                    .and_then(|(_, amount)| amount.as_integer());
                if let (Some(ty), Some(amount)) = (coin.ty.type_args.first(), amount) {
                    let is_apt = ty
                        .as_struct()
                        .is_some_and(|tag| tag.is(Address::ONE, "aptos_coin", "AptosCoin"));
                    let asset = if is_apt {
                        apt()
                    } else {
                        Asset::Coin(ty.clone())
                    };
                    self.add(holder.into(), asset, sign * amount);
                }
            }
            Value::Struct(structure) => {
                for (_, field) in &structure.fields {
                    self.add_coins(holder, field, sign);
                }
            }
            Value::Vector(elements, _) => {
                for element in elements {
                    self.add_coins(holder, element, sign);
                }
            }
            _ => {}
        }
    }

    fn add(&mut self, account: String, asset: Asset, amount: i128) {
        let total = self.0.entry((account, asset)).or_default();
        *total = total.saturating_add(amount);
    }

    /// The balances that moved. `state` names their assets.
    pub fn changes(self, state: &dyn StateView, decoder: &mut Decoder<'_>) -> Vec<BalanceChange> {
        let moved = self.0.into_iter().filter(|(_, change)| *change != 0);
        let changes = moved.map(|((account, asset), change)| {
            let (symbol, decimals) = denomination(&asset, state, decoder).unzip();
            let asset = match asset {
                _ if asset == apt() => APT.into(),
                Asset::Coin(ty) => ty.to_string(),
                Asset::Fungible(metadata) => metadata.to_string(),
            };
            BalanceChange {
                account,
                asset,
                symbol,
                decimals,
                change,
            }
        });
        changes.collect()
    }
}

/// An asset's symbol and decimals.
fn denomination(
    asset: &Asset,
    state: &dyn StateView,
    decoder: &mut Decoder<'_>,
) -> Option<(String, u32)> {
    let key = match asset {
        _ if *asset == apt() => return Some(("APT".into(), APT_DECIMALS)),
        Asset::Coin(ty) => {
            let info = StructTag::framework("coin", "CoinInfo", vec![ty.clone()]);
            StateKey::resource(&ty.as_struct()?.address, &info)
        }
        Asset::Fungible(metadata) => StateKey::resource_group(
            metadata,
            &StructTag::framework("object", "ObjectGroup", Vec::new()),
        ),
    };
    let key = key.ok()?;
    let values = decoder.slot(&key, state.get(&key).ok()??.bytes());
    let info = values
        .iter()
        .find(|value| is(value, "coin", "CoinInfo") || is(value, "fungible_asset", "Metadata"))?;
    let Value::Text(symbol) = info.field("symbol")? else {
        return None;
    };
    Some((
        symbol.clone(),
        info.field("decimals")?.as_integer()?.try_into().ok()?,
    ))
}
