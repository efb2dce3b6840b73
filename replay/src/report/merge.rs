//! Puts shards' results together.

use crate::{
    files::{Files, results_files},
    history::{Findings, Results, Tally},
    verdict::Verdict,
    versions::Versions,
};
use anyhow::{Context, Result, ensure};
use monomove::ledger::config::ChainId;
use serde::Serialize;
use std::{collections::BTreeSet, fs, path::PathBuf};

/// One file's part in a report.
#[derive(Serialize)]
pub struct ShardSummary {
    /// The file's name.
    pub file: String,
    /// The versions that it was given.
    pub share: Versions,
    /// How those that ran went.
    pub total: Tally,
}

/// The results of one or more runs over one chain.
#[derive(Serialize)]
pub struct Merged {
    format: &'static str,
    version: u64,
    /// The worst that was found. A gap is worse than something unsupported.
    pub verdict: Verdict,
    /// The chain's id.
    pub chain_id: u8,
    /// The public network that has that id.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub chain_name: Option<&'static str>,
    /// The versions of the program that ran.
    pub executors: BTreeSet<String>,
    /// From the first version that any run was asked for to the last.
    pub range: Versions,
    /// The sum over that.
    pub total: Tally,
    /// The parts of it that did not run.
    pub gaps: Vec<Versions>,
    /// The files, in the order of their versions.
    pub shards: Vec<ShardSummary>,
    /// How the versions that ran went.
    pub findings: Findings,
}

impl Merged {
    /// The chain, the range and its dates.
    pub fn subject(&self) -> String {
        let name = self
            .chain_name
            .map(|name| format!(" ({name})"))
            .unwrap_or_default();
        let dates = self
            .findings
            .period
            .map(|period| format!(" ({period})"))
            .unwrap_or_default();
        format!("Chain {}{name}, {}{dates}", self.chain_id, self.range)
    }

    /// The versions of the program that ran, as a list.
    pub fn executor_list(&self) -> String {
        self.executors
            .iter()
            .cloned()
            .collect::<Vec<_>>()
            .join(", ")
    }

    /// Merges results files, and those in folders. A file that is named twice counts once.
    pub fn load(files: &Files, paths: &[PathBuf]) -> Result<Self> {
        let mut shards = Vec::new();
        let mut seen = BTreeSet::new();
        for given in paths {
            for path in results_files(given)? {
                if seen.insert(fs::canonicalize(&path).unwrap_or(path.clone())) {
                    shards.push((path.display().to_string(), Results::load(files, &path)?));
                }
            }
        }
        Self::new(shards)
    }

    /// Merges named results. It refuses those of different chains, and a version that would count
    /// twice.
    pub fn new(mut files: Vec<(String, Results)>) -> Result<Self> {
        files.sort_by_key(|(_, results)| results.share);
        let (first_name, first) = files.first().context("there are no results")?;
        let range = files
            .iter()
            .fold(first.range, |all, (_, results)| Versions {
                begin: all.begin.min(results.range.begin),
                end: all.end.max(results.range.end),
            });
        let mut findings = Findings::default();
        let mut gaps = Vec::new();
        let mut reached = range.begin;
        let mut reached_by = first_name;
        for (name, results) in &files {
            ensure!(
                results.chain_id == first.chain_id,
                "{name} is of chain {}, but {first_name} is of chain {}",
                results.chain_id,
                first.chain_id
            );
            let done = results.done();
            if done.is_empty() {
                continue;
            }
            ensure!(
                done.begin >= reached,
                "{reached_by} and {name} both have {}",
                Versions {
                    begin: done.begin,
                    end: reached.min(done.end)
                }
            );
            gaps.push(Versions {
                begin: reached,
                end: done.begin,
            });
            (reached, reached_by) = (done.end, name);
            let Findings {
                buckets,
                differences,
                unsupported,
                period,
                eras,
                trusted,
            } = results.findings.clone();
            findings.trusted.extend(trusted);
            if let Some(period) = period {
                findings.period = Some(period.joined(findings.period));
            }
            for (version, gas_version) in eras {
                findings.add_era(version, gas_version);
            }
            buckets
                .into_iter()
                .for_each(|bucket| bucket.append_to(&mut findings.buckets, range));
            differences
                .into_iter()
                .for_each(|(version, difference)| _ = findings.add_difference(version, difference));
            unsupported
                .into_iter()
                .for_each(|(reason, obstacle)| findings.add_obstacle(reason, obstacle));
        }
        gaps.push(Versions {
            begin: reached,
            end: range.end,
        });
        gaps.retain(|gap| !gap.is_empty());
        let summary = |(file, results): &(String, Results)| ShardSummary {
            file: file.clone(),
            share: results.share,
            total: results.findings.total(),
        };
        Ok(Self {
            format: "monomove-report",
            version: 1,
            verdict: match findings.verdict() {
                Verdict::Match | Verdict::Unsupported if !gaps.is_empty() => Verdict::Incomplete,
                verdict => verdict,
            },
            chain_id: first.chain_id,
            chain_name: match ChainId(first.chain_id) {
                ChainId::MAINNET => Some("mainnet"),
                ChainId::TESTNET => Some("testnet"),
                _ => None,
            },
            executors: files
                .iter()
                .map(|(_, results)| results.executor.clone())
                .collect(),
            range,
            total: findings.total(),
            gaps,
            shards: files.iter().map(summary).collect(),
            findings,
        })
    }
}
