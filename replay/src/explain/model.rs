//! What is said of a transaction. Its JSON is that of `monomove explain --format jsonl`.

use crate::{
    inspect::CallTree,
    rows::{Op, Status},
    text::{decimal, grouped},
    values::{FieldChange, Value},
};
use serde::Serialize;
use std::fmt;

/// All that one transaction did.
#[derive(Serialize)]
#[non_exhaustive]
pub struct Explanation {
    /// The block's number in its file, from 0.
    pub block: usize,
    /// The transaction's place in the block.
    pub index: usize,
    /// Its ledger version, if it is from a chain.
    pub version: Option<u64>,
    /// The hash by which the chain knows it.
    pub hash: String,
    /// Who sent it, if it is a user's.
    pub sender: Option<String>,
    /// Who paid for it, if that is another account.
    pub fee_payer: Option<String>,
    /// The multisig account that it acts for.
    pub multisig: Option<String>,
    /// The function that it calls, with its type arguments, or else its kind.
    pub function: String,
    /// What it passes, without the signers.
    pub arguments: Vec<Argument>,
    /// How it ended.
    pub status: Status,
    /// The status code behind that, such as `ARITHMETIC_ERROR`.
    pub cause: &'static str,
    /// How its output compares with the record, if there is one. Under a what-if, that is the
    /// output without the changes.
    pub record: Option<RecordCheck>,
    /// Under a what-if, what changed, a line each.
    pub what_changed: Option<Vec<String>>,
    /// The functions that were running when it failed, the innermost first.
    pub stack: Vec<Frame>,
    /// Each call, before those that it made. The free prologue and epilogue are left out.
    pub calls: Vec<Call>,
    /// The calls beyond those that are listed.
    pub calls_omitted: u64,
    /// Its events, in order.
    pub events: Vec<Event>,
    /// Its writes, in the order of their keys.
    pub writes: Vec<Write>,
    /// The coins and fungible assets that it moved, the fee included.
    pub balances: Vec<BalanceChange>,
    /// What it paid, if it is a user's and was kept.
    pub fee: Option<Fee>,
    /// Internal gas units to the gas unit.
    pub gas_scale: u64,
    /// Reasons to doubt the above, a sentence each.
    pub warnings: Vec<String>,
    #[serde(skip)]
    pub(super) profile: CallTree,
}

impl Explanation {
    /// Where the transaction is, in words.
    pub fn place(&self) -> String {
        match self.version {
            Some(version) => format!("version {}", grouped(version)),
            None => format!("block {}, transaction {}", self.block, self.index),
        }
    }

    /// The status, with the cause where the status alone does not name it.
    pub fn outcome(&self) -> String {
        match &self.status {
            Status::ExecutionFailure { location, .. } => {
                let place = self.stack.first().map_or(location, |frame| &frame.function);
                format!("{} in {place}", self.cause)
            }
            Status::Success if !self.stack.is_empty() => {
                "success, but the multisig payload failed".into()
            }
            Status::MoveAbort {
                location,
                code,
                reason,
                description,
            } => {
                let mut text = match reason.as_deref() {
                    Some(reason) if !reason.is_empty() => {
                        format!("abort {reason} (code {code}) in {location}")
                    }
                    _ => format!("abort with code {code} in {location}"),
                };
                if let Some(description) = description
                    .as_deref()
                    .map(str::trim)
                    .filter(|text| !text.is_empty())
                {
                    text += &format!(": {description}");
                }
                text
            }
            other => other.to_string(),
        }
    }

    /// How the output compares with the record, in words.
    pub fn record_verdict(&self) -> &'static str {
        match (
            self.record.as_ref().map(|record| record.matches),
            &self.what_changed,
        ) {
            (None, _) => "none was given",
            (Some(true), None) => "the output matches",
            (Some(true), Some(_)) => "without the changes, the output matches",
            (Some(false), None) => "the output differs",
            (Some(false), Some(_)) => "without the changes, the output differs",
        }
    }

    /// The accounts that take part, each with its role.
    pub fn accounts(&self) -> impl Iterator<Item = (&'static str, &str)> {
        let roles = [
            ("sender", &self.sender),
            ("fee payer", &self.fee_payer),
            ("multisig", &self.multisig),
        ];
        roles
            .into_iter()
            .filter_map(|(role, account)| Some((role, account.as_deref()?)))
    }

    /// Internal gas as gas units, to three decimals.
    pub fn gas_units(&self, internal: u64) -> String {
        let thousandths = u128::from(internal) * 1000 / u128::from(self.gas_scale.max(1));
        format!(
            "{}.{:03}",
            grouped((thousandths / 1000) as u64),
            thousandths % 1000
        )
    }
}

/// A value that is passed to a function.
#[derive(Clone, Serialize)]
#[non_exhaustive]
pub struct Argument {
    /// The parameter's name, if the package has a source map.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// Its type, or the type that it refers to.
    #[serde(rename = "type")]
    pub type_name: Option<String>,
    /// The value, as it was when it was passed.
    pub value: Value,
}

/// How an output compares with the chain's record.
#[derive(Serialize)]
#[non_exhaustive]
pub struct RecordCheck {
    /// Whether status, gas, writes and events are the same.
    pub matches: bool,
    /// What differs, a line each.
    pub details: Vec<String>,
}

/// A function that was running when the transaction failed.
#[derive(Serialize)]
#[non_exhaustive]
pub struct Frame {
    /// Its name, with its type arguments.
    pub function: String,
    /// What it was passed.
    pub arguments: Vec<Argument>,
    /// The instruction that it had reached. A native has none.
    pub offset: Option<u16>,
    /// The line of that instruction, if the chain has the package's source and source map.
    pub source: Option<SourceLine>,
}

impl Frame {
    /// How far it had come, in words.
    pub fn position(&self) -> String {
        match (&self.source, self.offset) {
            (Some(source), Some(offset)) => format!("at line {}, offset {offset}", source.line),
            (None, Some(offset)) => format!("at offset {offset}"),
            (_, None) => String::new(),
        }
    }
}

/// A line of Move source, as its publisher gave it. The chain does not check it against the code.
#[derive(Serialize)]
#[non_exhaustive]
pub struct SourceLine {
    /// Its number, from 1.
    pub line: usize,
    /// Its text.
    pub text: String,
}

/// One call of a function.
#[derive(Serialize)]
#[non_exhaustive]
pub struct Call {
    /// How many calls are around it.
    pub depth: usize,
    /// The function's name, with its type arguments.
    pub function: String,
    /// Whether it is a native.
    pub native: bool,
    /// What it was passed.
    pub arguments: Vec<Value>,
    /// What it returned; `None` if it failed.
    pub results: Option<Vec<Value>>,
    /// The internal gas of the call, with those that it made.
    pub gas: u64,
    /// How many of the listed calls lie inside it.
    pub descendants: usize,
}

impl Call {
    /// The arguments, with commas between them, each as `show` makes it.
    pub fn arguments_text(&self, show: impl Fn(&Value) -> String) -> String {
        self.arguments
            .iter()
            .map(show)
            .collect::<Vec<_>>()
            .join(", ")
    }

    /// The same for the results, if it returned any.
    pub fn results_text(&self, show: impl Fn(&Value) -> String) -> Option<String> {
        match self.results.as_deref()? {
            [] => None,
            [one] => Some(show(one)),
            several => Some(format!(
                "({})",
                several.iter().map(show).collect::<Vec<_>>().join(", ")
            )),
        }
    }
}

/// One event.
#[derive(Serialize)]
#[non_exhaustive]
pub struct Event {
    /// Its type.
    #[serde(rename = "type")]
    pub type_name: String,
    /// Its value.
    pub value: Value,
}

/// One write.
#[derive(Serialize)]
#[non_exhaustive]
pub struct Write {
    /// The slot in words.
    pub slot: String,
    /// What happens to it.
    pub op: Op,
    /// The fields that change.
    pub changes: Vec<FieldChange>,
}

/// How much of one asset an account gained or lost.
#[derive(Serialize)]
#[non_exhaustive]
pub struct BalanceChange {
    /// The owner of the store, or the address or table that holds the coins.
    pub account: String,
    /// The coin's type, or the address of the fungible asset's metadata.
    pub asset: String,
    /// The asset's symbol, if the state has it. Anyone may give an asset any symbol.
    pub symbol: Option<String>,
    /// The decimal places of its amounts, if the state has them.
    pub decimals: Option<u32>,
    /// The change, in the asset's smallest unit. JSON has it as a string.
    #[serde(serialize_with = "as_string")]
    pub change: i128,
}

fn as_string<S: serde::Serializer>(number: &i128, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(number)
}

impl BalanceChange {
    /// The change with its sign, in whole units if the decimals are known.
    pub fn amount(&self) -> String {
        let sign = if self.change < 0 { '-' } else { '+' };
        format!(
            "{sign}{}",
            decimal(self.change.unsigned_abs(), self.decimals.unwrap_or(0))
        )
    }

    /// The symbol, with the asset itself unless that is the chain's own coin.
    pub fn asset_name(&self) -> String {
        match &self.symbol {
            Some(symbol) if self.asset == APT => symbol.clone(),
            Some(symbol) => format!("{symbol} ({})", self.asset),
            None => self.asset.clone(),
        }
    }
}

/// The address of APT's metadata, which stands for its coin too.
pub(super) const APT: &str = "0xa";
pub(super) const APT_DECIMALS: u32 = 8;

/// What a transaction paid.
#[derive(Serialize)]
#[non_exhaustive]
pub struct Fee {
    /// The gas units charged.
    pub gas_used: u64,
    /// The most that it offered.
    pub max_gas: u64,
    /// Octas for a gas unit.
    pub gas_unit_price: u64,
    /// The gas units for computing.
    pub execution_gas: u64,
    /// The gas units for reading and writing.
    pub io_gas: u64,
    /// Octas for new slots and bytes.
    pub storage_octas: u64,
    /// Octas paid back for deleted slots.
    pub refund_octas: u64,
}

/// An amount of octas, which displays in APT.
struct Apt(u128);

impl fmt::Display for Apt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let unit = 10_u128.pow(APT_DECIMALS);
        write!(f, "{}.{:08} APT", self.0 / unit, self.0 % unit)
    }
}

impl Fee {
    /// Each part's name, its amount in APT, and a remark.
    pub fn parts(&self) -> Vec<[String; 3]> {
        let price = u128::from(self.gas_unit_price);
        let gas = |name: &str, units: u64, remark: &str| {
            [
                name.into(),
                Apt(u128::from(units) * price).to_string(),
                format!("{} gas units{remark}", grouped(units)),
            ]
        };
        let octas =
            |name: &str, octas: u64| [name.into(), Apt(octas.into()).to_string(), String::new()];
        let offer = format!(
            " of at most {}, at {} octas each",
            grouped(self.max_gas),
            grouped(self.gas_unit_price)
        );
        let mut parts = vec![
            gas("execution", self.execution_gas, ""),
            gas("I/O", self.io_gas, ""),
            octas("storage", self.storage_octas),
            gas("total", self.gas_used, &offer),
        ];
        if self.refund_octas > 0 {
            parts.push(octas("refund", self.refund_octas));
        }
        parts
    }
}
