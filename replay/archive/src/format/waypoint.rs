//! The one value that a replay trusts.

use super::ledger_info::LedgerInfo;
use crate::hash;
use monomove::ledger::HashValue;
use serde::{Deserialize, Serialize};
use std::{fmt, str::FromStr};

/// The networks whose genesis is built in: name, chain id and waypoint.
const NETWORKS: [(&str, u8, &str); 2] = [
    (
        "mainnet",
        1,
        "0:6072b68a942aace147e0655c5704beaa255c84a7829baa4e72a500f1516584c4",
    ),
    (
        "testnet",
        2,
        "0:4b56f15c1dcef7f9f3eb4b4798c0cba0f1caacc0d35f1c80ad9b7a21f1f8b454",
    ),
];

/// Names the ending of one epoch, and so the validators of the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Waypoint {
    /// The epoch's last version.
    pub version: u64,
    /// The hash of the parts of its ledger info that all validators agree on.
    pub hash: HashValue,
}

impl Waypoint {
    /// The waypoint that vouches for `info`.
    pub fn of(info: &LedgerInfo) -> Self {
        let agreed = (
            info.epoch,
            info.accumulator_root,
            info.version,
            info.timestamp_usecs,
            &info.next_epoch_state,
        );
        Self {
            version: info.version,
            hash: hash::WAYPOINT.of_value(&agreed),
        }
    }

    /// The public network whose genesis this is.
    pub fn network(self) -> Option<&'static str> {
        let found = NETWORKS.iter().find(|(.., text)| text.parse() == Ok(self));
        found.map(|(name, ..)| *name)
    }

    /// The chain id of the public network whose genesis this is.
    pub fn chain_id(self) -> Option<u8> {
        let found = NETWORKS.iter().find(|(.., text)| text.parse() == Ok(self));
        found.map(|(_, id, _)| *id)
    }

    /// The public network that has this chain id.
    pub fn network_with_id(chain_id: u8) -> Option<&'static str> {
        let found = NETWORKS.iter().find(|(_, id, _)| *id == chain_id);
        found.map(|(name, ..)| *name)
    }
}

impl fmt::Display for Waypoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.version, hex::encode(self.hash.0))
    }
}

/// Text that is not a waypoint.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a waypoint is VERSION:HASH with 64 hex digits, or `mainnet` or `testnet`")]
#[non_exhaustive]
pub struct ParseWaypointError;

impl FromStr for Waypoint {
    type Err = ParseWaypointError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.trim().to_ascii_lowercase();
        let network = NETWORKS.iter().find(|(name, ..)| *name == text);
        let text = network.map_or(text.as_str(), |(.., waypoint)| waypoint);
        let (version, hash) = text.split_once(':').ok_or(ParseWaypointError)?;
        Ok(Self {
            version: version.parse().map_err(|_| ParseWaypointError)?,
            hash: hash.parse().map_err(|_| ParseWaypointError)?,
        })
    }
}

impl TryFrom<String> for Waypoint {
    type Error = ParseWaypointError;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse()
    }
}

impl From<Waypoint> for String {
    fn from(waypoint: Waypoint) -> Self {
        waypoint.to_string()
    }
}
