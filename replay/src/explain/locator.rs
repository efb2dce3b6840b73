//! How people name a transaction of a chain.

use crate::{
    node::{Node, NodeUrl},
    text::grouped,
    versions::VersionSpec,
};
use anyhow::{Context, Result, ensure};
use monomove::ledger::HashValue;
use std::str::FromStr;

/// A transaction of a chain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TransactionId {
    /// The one at a version.
    Version(VersionSpec),
    /// The one with a hash.
    Hash(HashValue),
}

/// A version, a hash, or an explorer's URL that has either.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Locator {
    /// Which transaction.
    pub id: TransactionId,
    /// The public network that a URL is about, if it is about one.
    pub network: Option<&'static str>,
}

impl FromStr for TransactionId {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.trim().to_lowercase();
        let digits = text.strip_prefix("0x").unwrap_or(&text);
        if digits.len() < text.len() || digits.len() == 64 {
            let mut hash = [0; 32];
            hex::decode_to_slice(digits, &mut hash)
                .map_err(|_| "a hash has 64 hexadecimal digits")?;
            return Ok(Self::Hash(HashValue(hash)));
        }
        text.parse()
            .map(Self::Version)
            .map_err(|_| "it is not a file, a version, a hash or an explorer's URL")
    }
}

impl FromStr for Locator {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const BEFORE_ID: [&str; 5] = ["txn", "tx", "transaction", "transactions", "version"];
        let text = text
            .trim()
            .trim_matches(['<', '>', '"', '\''])
            .to_lowercase();
        if !text.contains('/') {
            return Ok(Self {
                id: text.parse()?,
                network: None,
            });
        }
        let url = text.split('#').next().unwrap_or_default();
        let (path, query) = url.split_once('?').unwrap_or((url, ""));
        let mut parts = path.split('/').skip_while(|part| !BEFORE_ID.contains(part));
        let id = parts
            .nth(1)
            .ok_or("it is not a file, nor the URL of a transaction's page")?;
        // Explorers show mainnet unless they are asked for another network.
        let network = query
            .split('&')
            .find_map(|pair| pair.strip_prefix("network="))
            .unwrap_or("mainnet");
        Ok(Self {
            id: id.parse()?,
            network: NodeUrl::NETWORKS
                .into_iter()
                .find(|known| *known == network),
        })
    }
}

impl TransactionId {
    /// Its version on `node`, which must also have the state before it.
    pub fn find(self, node: &Node) -> Result<u64> {
        let ledger = node.ledger()?;
        let version = match self {
            Self::Version(version) => version.resolve(ledger.ledger_version),
            Self::Hash(hash) => node.version_of(hash)?.with_context(|| {
                format!(
                    "the node has no transaction 0x{}: it is pending, of another network, or before version {}",
                    hex::encode(hash.0),
                    grouped(ledger.oldest_ledger_version)
                )
            })?,
        };
        ensure!(
            matches!(self, Self::Hash(_)) || version <= ledger.ledger_version,
            "version {} is past the node's last, {}",
            grouped(version),
            grouped(ledger.ledger_version)
        );
        ledger.require_state_before(version)?;
        Ok(version)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn explorers_urls_give_the_transaction_and_its_network() {
        let hash = TransactionId::Hash(HashValue([0xab; 32]));
        let version = TransactionId::Version(VersionSpec::Exact(5_663_916_074));
        let digits = "AB".repeat(32);
        for (text, id, network) in [
            ("5,663,916,074".to_owned(), version, None),
            (format!(" 0X{digits}\n"), hash, None),
            (digits.clone(), hash, None),
            (
                "https://explorer.example/txn/5663916074".into(),
                version,
                Some("mainnet"),
            ),
            (
                format!("explorer.example/txn/0x{digits}/events?a=b&network=testnet#top"),
                hash,
                Some("testnet"),
            ),
            (
                "https://scan.example/version/5663916074/?network=local".into(),
                version,
                None,
            ),
        ] {
            assert_eq!(text.parse(), Ok(Locator { id, network }), "{text}");
        }
        for text in [
            "",
            "0xab",
            "https://explorer.example/account/0x1",
            "no/such/file",
            "5.5",
        ] {
            assert!(text.parse::<Locator>().is_err(), "{text}");
        }
    }
}
