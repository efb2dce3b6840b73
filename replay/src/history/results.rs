//! What a run has found so far. `report` merges these.

use super::provenance::{Period, Trust};
use crate::{
    files::{Files, json_error},
    rows::Difference,
    text::{counted, grouped},
    verdict::Verdict,
    versions::Versions,
};
use anyhow::{Result, ensure};
use monomove::{
    StateError, StateView,
    ledger::{
        Transaction,
        config::{GasSchedule, OnChainConfig},
    },
};
use serde::{Deserialize, Serialize};
use std::{
    collections::{BTreeMap, BTreeSet},
    path::Path,
};

const FORMAT: &str = "monomove-results";
const VERSION: u64 = 1;
/// A range is tallied in this many parts, however long it is, which keeps the file small.
const BUCKETS: u64 = 120;
/// Differences, and reasons for not running, that are kept in words. All are counted.
const MAX_LISTED: usize = 200;

/// Counts of transactions, and what they took.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Tally {
    /// Those whose output is the chain's.
    pub matched: u64,
    /// Those whose output is not, or whose block failed.
    pub different: u64,
    /// Those in a block that has something unsupported.
    pub unsupported: u64,
    /// The blocks that begin here.
    pub blocks: u64,
    /// The blocks that were given the state's size from the chain's record.
    pub usage_from_record: u64,
    /// The checkpoints at which the state root was compared.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub state_roots: u64,
    /// Those that ran on an unproven state.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub unproven: u64,
    /// The gas that the chain charged.
    pub gas_used: u64,
    /// Time spent, fetching included.
    pub micros: u64,
}

fn is_zero(count: &u64) -> bool {
    *count == 0
}

impl Tally {
    /// All the transactions.
    pub fn transactions(&self) -> u64 {
        self.matched
            .saturating_add(self.different)
            .saturating_add(self.unsupported)
    }

    /// The sum of two.
    pub fn plus(self, other: Self) -> Self {
        Self {
            matched: self.matched.saturating_add(other.matched),
            different: self.different.saturating_add(other.different),
            unsupported: self.unsupported.saturating_add(other.unsupported),
            blocks: self.blocks.saturating_add(other.blocks),
            usage_from_record: self
                .usage_from_record
                .saturating_add(other.usage_from_record),
            state_roots: self.state_roots.saturating_add(other.state_roots),
            unproven: self.unproven.saturating_add(other.unproven),
            gas_used: self.gas_used.saturating_add(other.gas_used),
            micros: self.micros.saturating_add(other.micros),
        }
    }
}

/// The tally of consecutive versions.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Bucket {
    /// Which.
    pub versions: Versions,
    /// How they went.
    pub tally: Tally,
}

impl Bucket {
    /// How many versions each bucket of `range` has.
    pub fn width(range: Versions) -> u64 {
        range.len().div_ceil(BUCKETS).max(1)
    }

    /// Appends this to `buckets`, or joins it to their last if it goes on from there in the same
    /// part of `range`.
    pub fn append_to(self, buckets: &mut Vec<Self>, range: Versions) {
        let part = |bucket: &Self| (bucket.versions.begin - range.begin) / Self::width(range);
        match buckets.last_mut() {
            Some(last) if last.versions.end == self.versions.begin && part(last) == part(&self) => {
                last.versions.end = self.versions.end;
                last.tally = last.tally.plus(self.tally);
            }
            _ => buckets.push(self),
        }
    }
}

/// Blocks that could not run, all for one reason.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Obstacle {
    /// Where the first begins.
    pub first_version: u64,
    /// The transactions in all of them.
    pub transactions: u64,
}

/// How some versions went.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Findings {
    /// In order, and without overlaps.
    pub buckets: Vec<Bucket>,
    /// The first difference of each block, by version.
    pub differences: BTreeMap<u64, Difference>,
    /// By reason.
    pub unsupported: BTreeMap<String, Obstacle>,
    /// When the blocks were made.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub period: Option<Period>,
    /// The gas version of each era, by the first of its versions that ran.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub eras: BTreeMap<u64, u64>,
    /// What the records were proven from. A node's are not proven.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub trusted: BTreeSet<Trust>,
}

impl Findings {
    /// The sum of the buckets.
    pub fn total(&self) -> Tally {
        self.buckets
            .iter()
            .fold(Tally::default(), |total, bucket| total.plus(bucket.tally))
    }

    /// Notes a difference, unless enough earlier ones are listed. Returns whether it did.
    pub fn add_difference(&mut self, version: u64, difference: Difference) -> bool {
        self.has_room_for_differences() && self.differences.insert(version, difference).is_none()
    }

    /// Whether another difference would be listed.
    pub fn has_room_for_differences(&self) -> bool {
        self.differences.len() < MAX_LISTED
    }

    /// Notes blocks that could not run. They must come after those already noted.
    pub fn add_obstacle(&mut self, reason: String, obstacle: Obstacle) {
        let is_listed =
            self.unsupported.len() < MAX_LISTED || self.unsupported.contains_key(&reason);
        let reason = if is_listed {
            reason
        } else {
            "other reasons".into()
        };
        let entry = self.unsupported.entry(reason).or_insert(Obstacle {
            transactions: 0,
            ..obstacle
        });
        entry.transactions = entry.transactions.saturating_add(obstacle.transactions);
    }

    /// Notes the time of the block that `first` begins.
    pub fn note_time(&mut self, first: &Transaction) {
        if let Some(metadata) = first.as_block_metadata() {
            let moment = Period {
                first_usecs: metadata.timestamp_usecs,
                last_usecs: metadata.timestamp_usecs,
            };
            self.period = Some(moment.joined(self.period));
        }
    }

    /// Notes the gas version of the state before `version`, which must come after those noted.
    pub fn note_era(&mut self, version: u64, state: &dyn StateView) -> Result<(), StateError> {
        let schedule = state.get(&GasSchedule::key())?;
        if let Some(gas_version) = schedule
            .as_ref()
            .and_then(|stored| stored.bytes().first_chunk())
        {
            self.add_era(version, u64::from_le_bytes(*gas_version));
        }
        Ok(())
    }

    /// Notes that `version`, which must come after those noted, ran on this gas version.
    pub fn add_era(&mut self, version: u64, gas_version: u64) {
        let is_new = self.eras.values().next_back() != Some(&gas_version);
        if is_new && self.eras.len() < MAX_LISTED {
            self.eras.insert(version, gas_version);
        }
    }

    /// The worst that was found.
    pub fn verdict(&self) -> Verdict {
        match self.total() {
            Tally { different: 1.., .. } => Verdict::Difference,
            Tally {
                unsupported: 1.., ..
            } => Verdict::Unsupported,
            _ => Verdict::Match,
        }
    }

    /// The counts, in one line.
    pub fn counts(&self) -> String {
        let total = self.total();
        let [matched, different, unsupported] =
            [total.matched, total.different, total.unsupported].map(grouped);
        let all = counted(total.transactions(), "transaction");
        let blocks = match total.blocks {
            0 if total.unsupported > 0 => String::new(),
            count => format!(" in {}", counted(count, "block")),
        };
        format!("{all}{blocks}: {matched} match, {different} differ, {unsupported} unsupported")
    }

    /// What was and was not compared, a sentence each.
    pub fn scope(&self) -> Vec<String> {
        let mut lines = vec![
            "Compared with the chain's record: status, gas used, write-set hash and event root."
                .to_owned(),
        ];
        if let blocks @ 1.. = self.total().usage_from_record {
            let blocks = counted(blocks, "block");
            lines.push(format!("Not compared: the size of the state, which the API does not give. It was taken from the record for {blocks}."));
        }
        if let roots @ 1.. = self.total().state_roots {
            let checkpoints = counted(roots, "checkpoint");
            lines.push(format!("The state root was compared at {checkpoints}."));
        }
        if let count @ 1.. = self.total().unproven {
            let count = counted(count, "transaction");
            lines.push(format!(
                "{count} ran on an unproven state, whose rules were never compared with AptosVM."
            ));
        }
        lines.extend(self.trusted.iter().map(ToString::to_string));
        lines
    }
}

/// The file that one run, or one shard of it, keeps.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Results {
    format: String,
    version: u64,
    /// The version of the program that ran.
    pub executor: String,
    /// The chain's id.
    pub chain_id: u8,
    /// The range of all shards together.
    pub range: Versions,
    /// This shard's part of it.
    pub share: Versions,
    /// How the share has gone, from its start on.
    pub findings: Findings,
}

impl Results {
    /// A share of which nothing has run.
    pub fn new(chain_id: u8, range: Versions, share: Versions) -> Self {
        let executor = env!("CARGO_PKG_VERSION").into();
        Self {
            format: FORMAT.into(),
            version: VERSION,
            executor,
            chain_id,
            range,
            share,
            findings: Findings::default(),
        }
    }

    /// Reads a file, and makes sure that its counts add up.
    pub fn load(files: &Files, path: &Path) -> Result<Self> {
        let explain = |error| json_error(error, "a results file");
        files.parse_text(path, |text| {
            let json: serde_json::Value = serde_json::from_reader(text).map_err(explain)?;
            ensure!(json["format"] == FORMAT, "it is not a results file");
            ensure!(
                json["version"] == VERSION,
                "it is of version {}; this program reads version {VERSION}",
                json["version"]
            );
            let results = Self::deserialize(json).map_err(explain)?;
            let next = |at, bucket: &Bucket| {
                let Bucket { versions, tally } = *bucket;
                (versions.begin == at
                    && !versions.is_empty()
                    && versions.len() == tally.transactions())
                .then_some(versions.end)
            };
            let is_continuous = results
                .findings
                .buckets
                .iter()
                .try_fold(results.share.begin, next)
                .is_some();
            let is_inside =
                results.range.covers(results.share) && results.share.covers(results.done());
            ensure!(is_continuous && is_inside, "its counts do not add up");
            Ok(results)
        })
    }

    /// The versions that have run.
    pub fn done(&self) -> Versions {
        let end = self
            .findings
            .buckets
            .last()
            .map_or(self.share.begin, |bucket| bucket.versions.end);
        Versions {
            begin: self.share.begin,
            end,
        }
    }

    /// The versions that have not.
    pub fn left(&self) -> Versions {
        Versions {
            begin: self.done().end,
            end: self.share.end,
        }
    }

    /// Counts the versions that are left before `end` as unsupported, without their blocks.
    pub fn pass_over(&mut self, end: u64, reason: String) {
        let first_version = self.left().begin;
        let transactions = end.saturating_sub(first_version);
        self.findings.add_obstacle(
            reason,
            Obstacle {
                first_version,
                transactions,
            },
        );
        let width = Bucket::width(self.range);
        while self.left().begin < end {
            let begin = self.left().begin;
            let room = width - (begin - self.range.begin) % width;
            let versions = Versions {
                begin,
                end: end.min(begin.saturating_add(room)),
            };
            let tally = Tally {
                unsupported: versions.len(),
                ..Tally::default()
            };
            Bucket { versions, tally }.append_to(&mut self.findings.buckets, self.range);
        }
    }

    /// Counts the first transaction that is left.
    pub fn count_next(&mut self, tally: Tally) {
        let version = self.left().begin;
        Bucket {
            versions: Versions::inclusive(version, version),
            tally,
        }
        .append_to(&mut self.findings.buckets, self.range);
    }
}
