//! The endpoints, and the checks on what they return.

use super::{
    error::NodeError,
    http::{Answer, Ask, Connection, Http, Setback},
    url::NodeUrl,
};
use crate::{bounded, committed::Committed, rows::Hex, text::grouped, versions::Versions};
use monomove::ledger::{HashValue, StateKey, StateValue, encode};
use serde::{Deserialize, Deserializer, de::DeserializeOwned};

/// Which chain a node is on, and how much of it the node has.
#[derive(Clone, Copy, Deserialize)]
pub struct Ledger {
    /// The chain's id.
    pub chain_id: u8,
    /// The first version that is not pruned.
    #[serde(deserialize_with = "quoted_number")]
    pub oldest_ledger_version: u64,
    /// The last version.
    #[serde(deserialize_with = "quoted_number")]
    pub ledger_version: u64,
}

impl Ledger {
    /// Makes sure that the node still has the state that `version` starts from.
    pub fn require_state_before(&self, version: u64) -> anyhow::Result<()> {
        anyhow::ensure!(
            version.saturating_sub(1) >= self.oldest_ledger_version,
            "the node has pruned the state before version {}: it can replay from {} on",
            grouped(version),
            grouped(self.oldest_ledger_version.saturating_add(1))
        );
        Ok(())
    }
}

fn quoted_number<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u64, D::Error> {
    String::deserialize(deserializer)?
        .parse()
        .map_err(serde::de::Error::custom)
}

/// A full node.
pub struct Node(Http);

impl Node {
    /// A client that has sent nothing yet.
    pub fn new(url: NodeUrl, settings: Connection) -> anyhow::Result<Self> {
        Http::new(url, settings).map(Self)
    }

    /// The root of its API.
    pub fn url(&self) -> &NodeUrl {
        &self.0.url
    }

    /// How many requests may be under way at once.
    pub fn connections(&self) -> usize {
        self.0.settings.connections.into()
    }

    /// Its chain and versions.
    pub fn ledger(&self) -> Result<Ledger, NodeError> {
        self.0.ask("", &Ask::Json, |answer| {
            let not_a_node = || Setback::Refusal("its answer is not that of an Aptos node".into());
            serde_json::from_slice(&body(answer)?).map_err(|_| not_a_node())
        })
    }

    /// The first version of the block that holds `version`.
    pub fn block_start(&self, version: u64) -> Result<u64, NodeError> {
        self.0.ask(
            &format!("/blocks/by_version/{version}"),
            &Ask::Bcs,
            |answer| {
                type Block = (u64, HashValue, u64, u64, u64, Option<Vec<Committed>>);
                let (_height, _id, _time, first, last, _transactions): Block =
                    read(&body(answer)?, "a block")?;
                (first..=last)
                    .contains(&version)
                    .then_some(first)
                    .ok_or(Setback::passing("it sent another block"))
            },
        )
    }

    /// The transactions of `versions`. A node sends fewer than asked if its pages are smaller, so
    /// this may ask again.
    pub fn transactions(&self, versions: Versions) -> Result<Vec<Committed>, NodeError> {
        let mut all = Vec::new();
        while let (start, limit @ 1..) = (
            versions.begin + all.len() as u64,
            versions.len() - all.len() as u64,
        ) {
            all.extend(self.0.ask(
                &format!("/transactions?start={start}&limit={limit}"),
                &Ask::Bcs,
                |answer| {
                    let page: Vec<Committed> = read(
                        &body(answer)?,
                        &format!("the transactions from version {start}"),
                    )?;
                    if !(1..=limit).contains(&(page.len() as u64))
                        || page.iter().zip(start..).any(|(one, at)| one.version != at)
                    {
                        return Err(Setback::passing(
                            "it sent other versions than those asked for",
                        ));
                    }
                    match page.iter().find(|one| !one.is_intact()) {
                        Some(one) => Err(Setback::passing(format!(
                            "version {} does not fit its own hashes",
                            one.version
                        ))),
                        None => Ok(page),
                    }
                },
            )?);
        }
        Ok(all)
    }

    /// The version of the committed transaction with this hash, if the node knows one.
    pub fn version_of(&self, hash: HashValue) -> Result<Option<u64>, NodeError> {
        let path = format!("/transactions/by_hash/{}", Hex::from(hash));
        self.0.ask(&path, &Ask::Bcs, |answer| {
            const ON_CHAIN: u8 = 0;
            const PENDING: u8 = 1;
            let Answer::Body(bytes) = answer else {
                return Ok(None);
            };
            if bytes.first() == Some(&PENDING) {
                return Ok(None);
            }
            match read::<(u8, Committed)>(&bytes, "a transaction")? {
                (ON_CHAIN, one) if one.info.receipt().transaction_hash == hash => {
                    Ok(Some(one.version))
                }
                _ => Err(Setback::passing("it sent another transaction")),
            }
        })
    }

    /// What a slot held after `version`, with its metadata. No other endpoint gives that.
    pub fn state_value(
        &self,
        key: &StateKey,
        version: u64,
    ) -> Result<Option<StateValue>, NodeError> {
        let key = encode(key).map_err(|error| NodeError::Unknown(error.to_string()))?;
        let request = serde_json::json!({ "key": Hex(key) }).to_string();
        let path = format!("/experimental/state_values/raw?ledger_version={version}");
        self.0
            .ask(&path, &Ask::BcsFor(&request), |answer| match answer {
                Answer::Body(bytes) => read(&bytes, "a state value").map(Some),
                Answer::Absent => Ok(None),
            })
    }
}

fn body(answer: Answer) -> Result<Vec<u8>, Setback> {
    match answer {
        Answer::Body(bytes) => Ok(bytes),
        Answer::Absent => Err(Setback::Refusal("404 Not Found".into())),
    }
}

/// A body that ends early was damaged on its way. One that is whole and unreadable is in a form
/// that is not known here.
fn read<T: DeserializeOwned>(bytes: &[u8], what: &str) -> Result<T, Setback> {
    bounded::decode(bytes, bytes.len()).map_err(|error| match bytes {
        _ if bounded::is_cut(&error) => Setback::passing("its answer is cut short"),
        [b'<', ..] | [b'{', b'"', ..] | [b'[', b'{', b'"', ..] if str::from_utf8(bytes).is_ok() => {
            Setback::passing("it sent text instead of BCS")
        }
        _ => Setback::Unknown(format!("{what}: {error}")),
    })
}
