//! The JSON of an archive: metadata lines, which list backups, and manifests, which list chunks.
//!
//! Every range here includes both of its ends.

use super::waypoint::Waypoint;
use crate::error::{Check, Flaw, require};
use monomove::ledger::HashValue;
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use std::{fmt, ops::RangeInclusive};

/// Versions, epochs and slot numbers stay below this, so that sums of them cannot overflow.
const MAX_NUMBER: u64 = 1 << 62;

/// A file's path from the archive's root. It cannot lead outside it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct Handle(String);

impl Handle {
    /// The path.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl TryFrom<String> for Handle {
    type Error = String;

    fn try_from(path: String) -> Result<Self, String> {
        let is_plain = |name: &str| {
            let is_allowed = |c: char| c.is_ascii_alphanumeric() || "._-+=".contains(c);
            !matches!(name, "" | "." | "..") && name.chars().all(is_allowed)
        };
        if path.len() > 1024 || !path.split('/').all(is_plain) {
            let start: String = path.chars().take(100).collect();
            return Err(format!("{start:?} is not a path inside the archive"));
        }
        Ok(Self(path))
    }
}

impl fmt::Display for Handle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// One line of metadata.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum MetadataLine {
    /// Lists epoch endings.
    EpochEndingBackup(EpochBackup),
    /// Lists a snapshot.
    StateSnapshotBackup(SnapshotBackup),
    /// Lists transactions.
    TransactionBackup(TransactionBackup),
}

impl MetadataLine {
    /// Reads a file's lines. Kinds that a replay has no use for are left out.
    pub fn parse_all(text: &[u8]) -> Result<Vec<Self>, Flaw> {
        const KINDS: [&str; 3] = [
            "EpochEndingBackup",
            "StateSnapshotBackup",
            "TransactionBackup",
        ];
        let mut lines = Vec::new();
        for line in serde_json::Deserializer::from_slice(text).into_iter() {
            let line: serde_json::Map<_, _> = line.map_err(bad_json)?;
            if !KINDS.iter().any(|kind| line.contains_key(*kind)) {
                continue;
            }
            let line = serde_json::from_value(line.into()).map_err(bad_json)?;
            match &line {
                Self::EpochEndingBackup(backup) => {
                    check_range(&backup.epochs())?;
                    check_range(&(backup.first_version..=backup.last_version))?;
                }
                Self::StateSnapshotBackup(backup) => check_range(&(0..=backup.version))?,
                Self::TransactionBackup(backup) => check_range(&backup.versions())?,
            }
            lines.push(line);
        }
        Ok(lines)
    }
}

/// A backup of consecutive epoch endings.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[expect(missing_docs, reason = "the fields are named as in the JSON")]
pub struct EpochBackup {
    pub first_epoch: u64,
    pub last_epoch: u64,
    pub first_version: u64,
    pub last_version: u64,
    pub manifest: Handle,
}

impl EpochBackup {
    /// The epochs whose endings it has.
    pub fn epochs(&self) -> RangeInclusive<u64> {
        self.first_epoch..=self.last_epoch
    }
}

/// A backup of the whole state after one version.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[expect(missing_docs, reason = "the fields are named as in the JSON")]
pub struct SnapshotBackup {
    pub version: u64,
    pub epoch: u64,
    pub manifest: Handle,
}

/// A backup of consecutive transactions.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[expect(missing_docs, reason = "the fields are named as in the JSON")]
pub struct TransactionBackup {
    pub first_version: u64,
    pub last_version: u64,
    pub manifest: Handle,
}

impl TransactionBackup {
    /// The versions that it has.
    pub fn versions(&self) -> RangeInclusive<u64> {
        self.first_version..=self.last_version
    }
}

/// The manifest of an [`EpochBackup`].
#[derive(Clone, Debug, Serialize, Deserialize)]
#[expect(missing_docs, reason = "the fields are named as in the JSON")]
pub struct EpochManifest {
    pub first_epoch: u64,
    pub last_epoch: u64,
    pub waypoints: Vec<Waypoint>,
    pub chunks: Vec<EpochChunk>,
}

/// A file of signed ledger infos.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[expect(missing_docs, reason = "the fields are named as in the JSON")]
pub struct EpochChunk {
    pub first_epoch: u64,
    pub last_epoch: u64,
    pub ledger_infos: Handle,
}

impl EpochManifest {
    /// Reads the manifest, which must agree with itself and with its metadata.
    pub fn parse(text: &[u8], backup: &EpochBackup) -> Result<Self, Flaw> {
        let manifest: Self = parse_json(text)?;
        let epochs = manifest.first_epoch..=manifest.last_epoch;
        let chunks = manifest.chunks.iter();
        let parts = chunks.map(|chunk| chunk.first_epoch..=chunk.last_epoch);
        check_parts("epoch", &backup.epochs(), &epochs, parts)?;
        let waypoints = manifest.waypoints.len() as u64;
        require!(
            waypoints == count(&epochs),
            Manifest,
            "it has {waypoints} waypoints for {} epochs",
            count(&epochs)
        );
        Ok(manifest)
    }
}

/// The manifest of a [`SnapshotBackup`].
#[derive(Clone, Debug, Serialize, Deserialize)]
#[expect(missing_docs, reason = "the fields are named as in the JSON")]
pub struct SnapshotManifest {
    pub version: u64,
    pub epoch: u64,
    #[serde(with = "bare_hex")]
    pub root_hash: HashValue,
    pub chunks: Vec<SnapshotChunk>,
    pub proof: Handle,
}

/// A file of slots, in the order of their keys' hashes.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[expect(missing_docs, reason = "the fields are named as in the JSON")]
pub struct SnapshotChunk {
    pub first_idx: u64,
    pub last_idx: u64,
    #[serde(with = "bare_hex")]
    pub first_key: HashValue,
    #[serde(with = "bare_hex")]
    pub last_key: HashValue,
    pub blobs: Handle,
    pub proof: Handle,
}

impl SnapshotChunk {
    /// How many slots it has.
    pub fn slots(&self) -> u64 {
        count(&(self.first_idx..=self.last_idx))
    }
}

impl SnapshotManifest {
    /// Reads the manifest, which must agree with itself and with its metadata.
    pub fn parse(text: &[u8], backup: &SnapshotBackup) -> Result<Self, Flaw> {
        let manifest: Self = parse_json(text)?;
        require!(
            manifest.version == backup.version && manifest.epoch == backup.epoch,
            Manifest,
            "it is of version {} in epoch {}, and its metadata says {} in {}",
            manifest.version,
            manifest.epoch,
            backup.version,
            backup.epoch
        );
        let slots = 0..=manifest.chunks.last().map_or(0, |chunk| chunk.last_idx);
        let parts = manifest
            .chunks
            .iter()
            .map(|chunk| chunk.first_idx..=chunk.last_idx);
        check_parts("slot", &slots, &slots, parts)?;
        Ok(manifest)
    }

    /// How many slots the state has.
    pub fn slots(&self) -> u64 {
        self.chunks.last().map_or(0, |chunk| chunk.last_idx + 1)
    }
}

/// The manifest of a [`TransactionBackup`].
#[derive(Clone, Debug, Serialize, Deserialize)]
#[expect(missing_docs, reason = "the fields are named as in the JSON")]
pub struct TransactionManifest {
    pub first_version: u64,
    pub last_version: u64,
    pub chunks: Vec<TransactionChunk>,
}

/// A file of transactions with their outputs.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[expect(missing_docs, reason = "the fields are named as in the JSON")]
pub struct TransactionChunk {
    pub first_version: u64,
    pub last_version: u64,
    pub transactions: Handle,
    pub proof: Handle,
    #[serde(default)]
    pub format: RecordFormat,
}

impl TransactionChunk {
    /// How many transactions it has.
    pub fn records(&self) -> u64 {
        count(&(self.first_version..=self.last_version))
    }
}

/// What a transaction's record holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum RecordFormat {
    /// The transaction, its info, its events and its write set.
    #[default]
    V0,
    /// The same, with the auxiliary info second.
    V1,
}

impl TransactionManifest {
    /// Reads the manifest, which must agree with itself and with its metadata.
    pub fn parse(text: &[u8], backup: &TransactionBackup) -> Result<Self, Flaw> {
        let manifest: Self = parse_json(text)?;
        let versions = manifest.first_version..=manifest.last_version;
        let chunks = manifest.chunks.iter();
        let parts = chunks.map(|chunk| chunk.first_version..=chunk.last_version);
        check_parts("version", &backup.versions(), &versions, parts)?;
        Ok(manifest)
    }
}

fn parse_json<T: DeserializeOwned>(text: &[u8]) -> Result<T, Flaw> {
    serde_json::from_slice(text).map_err(bad_json)
}

fn bad_json(error: serde_json::Error) -> Flaw {
    Check::Format.fails(format_args!("it is not the JSON expected: {error}"))
}

fn count(range: &RangeInclusive<u64>) -> u64 {
    range.end() - range.start() + 1
}

fn check_range(range: &RangeInclusive<u64>) -> Result<(), Flaw> {
    let is_range = !range.is_empty() && *range.end() < MAX_NUMBER;
    require!(
        is_range,
        Format,
        "{} to {} is not a range",
        range.start(),
        range.end()
    );
    Ok(())
}

/// Makes sure that a manifest has the range that is `listed` for it, and that its chunks tile it.
fn check_parts(
    unit: &str,
    listed: &RangeInclusive<u64>,
    own: &RangeInclusive<u64>,
    parts: impl Iterator<Item = RangeInclusive<u64>>,
) -> Result<(), Flaw> {
    require!(
        listed == own,
        Manifest,
        "it has {unit}s {own:?}, and its metadata says {listed:?}"
    );
    check_range(own)?;
    let mut next = *own.start();
    for part in parts {
        check_range(&part)?;
        require!(
            *part.start() == next,
            Continuity,
            "no chunk begins at {unit} {next}"
        );
        next = part.end() + 1;
    }
    require!(
        next == own.end() + 1,
        Continuity,
        "its chunks end before {unit} {next}"
    );
    Ok(())
}

/// A hash as 64 hex digits with no prefix.
mod bare_hex {
    use monomove::ledger::HashValue;
    use serde::{Deserialize, Deserializer, Serializer, de::Error};

    pub fn serialize<S: Serializer>(hash: &HashValue, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&hex::encode(hash.0))
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<HashValue, D::Error> {
        String::deserialize(deserializer)?
            .parse()
            .map_err(D::Error::custom)
    }
}
