//! `monomove explain`.

use crate::{
    context::Context,
    explanation::{self, Detail},
    options::{
        ConnectionOptions, Format, WhatIfOptions, WorkloadFiles, parse_waypoint, store_place,
    },
    printer::Printer,
    terminal::note,
};
use anyhow::{Context as _, Result, anyhow, bail, ensure};
use monomove::Executor;
use monomove_archive::{Archive, Location, Request, Waypoint, seek};
use monomove_replay::{
    Verdict,
    explain::{Locator, Options, Subject, TransactionId, explain, page},
    files::write_whole,
    history::built_in_modules_on,
};
use std::{path::PathBuf, sync::Arc};

/// The parts of each argument and result that `--full` keeps.
const FULL_VALUE_LIMIT: usize = 2_000;

/// Says what one transaction did: why it failed, its calls, events, writes, balances and fee
///
/// The exit code is 0 however the transaction ended, and 1 if its output is not the record's.
#[derive(clap::Args)]
#[command(
    mut_arg("transactions", |arg| arg.value_name("TRANSACTION")
        .help("A version, a hash, an explorer's URL, a transactions file, or a capture's folder")),
    after_help = "Examples:
  monomove explain latest --node mainnet
  monomove explain 'https://explorer.aptoslabs.com/txn/VERSION?network=testnet' --html tx.html
  monomove explain 5,000,000 --archive s3://BUCKET/PATH --db state
  monomove explain txns --state state --block 2 --index 7
  monomove explain saved --package build/app --arg 2=500"
)]
pub struct Explain {
    #[command(flatten)]
    workload: WorkloadFiles,
    /// Checks the output against these rows, or against a record that `capture` saved
    #[arg(long, value_name = "FILE")]
    expect: Option<PathBuf>,
    /// The block's place in the file, from 0 [default: the first with a user transaction]
    #[arg(long, value_name = "N")]
    block: Option<usize>,
    /// The transaction's place in the block, from 0 [default: the first user transaction]
    #[arg(long, value_name = "N")]
    index: Option<usize>,
    /// Lists calls so deep [default: as deep as fits a screen]
    #[arg(long, value_name = "N")]
    depth: Option<usize>,
    /// Lists everything, with whole addresses and long values
    #[arg(long)]
    full: bool,
    /// Also writes one page, with a tree that folds and a flame graph
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// How to print it
    #[arg(long, default_value = "text")]
    format: Format,
    /// mainnet, testnet, devnet, or a full node's REST API [default: that of the explorer's URL]
    #[arg(long, value_name = "URL", help_heading = "Node", conflicts_with_all = ["inputs", "state", "propose", "expect", "block", "index"])]
    node: Option<String>,
    #[command(flatten, next_help_heading = "Node")]
    connection: ConnectionOptions,
    /// Takes the version from Aptos's backup files: a folder, or a URL with s3://, gs:// or https://
    #[arg(long, value_name = "LOCATION", help_heading = "Archive", conflicts_with_all = ["node", "inputs", "state", "propose", "expect", "block", "index"])]
    archive: Option<String>,
    /// What the archive is proven from: VERSION:HASH, a file with one, `mainnet` or `testnet`
    #[arg(long, value_name = "WAYPOINT", help_heading = "Archive", value_parser = parse_waypoint, requires = "archive")]
    waypoint: Vec<Waypoint>,
    /// Moves the state in this folder forward to the version [default: one in the cache]
    #[arg(
        long,
        value_name = "DIR",
        help_heading = "Archive",
        requires = "archive"
    )]
    db: Option<PathBuf>,
    #[command(flatten)]
    what_if: WhatIfOptions,
}

impl Explain {
    fn find_in_archive(
        &self,
        cx: &mut Context,
        location: Location,
    ) -> Result<(Subject<'static>, Executor)> {
        let given = self.workload.given().to_string_lossy();
        let locator: Locator = given.parse().map_err(|error| anyhow!("{given}: {error}"))?;
        let TransactionId::Version(version) = locator.id else {
            bail!("an archive has no index of hashes: give the transaction's version");
        };
        let mut request = Request::new(store_place(&self.db, None)?);
        request.waypoints = self.waypoint.clone();
        request.executor = cx.executor_config();
        request.executor.allow_unproven = true;
        let threads = std::thread::available_parallelism()?;
        let archive = Archive::open(location, &self.connection.access(), threads)?;
        let version = version.resolve(archive.catalog.last_version().unwrap_or(0));
        let mut printer = Printer::new(&mut cx.out, self.format, None);
        let found = seek(&archive, &request, version, &mut printer)?;
        let record = found.record;
        let subject = Subject::recorded(
            &record.to_committed(),
            record.auxiliary,
            Box::new(found.store),
        )?;
        Ok((subject, Executor::new(found.executor)?))
    }

    pub fn run(self, cx: &mut Context) -> Result<Verdict> {
        let mut options = Options::default();
        options.scenario = self.what_if.scenario(&cx.files)?;
        options.edit = self.what_if.edit()?;
        if self.full {
            options.value_limit = FULL_VALUE_LIMIT;
        }
        let explanation = if let Some(location) = &self.archive {
            let (subject, mut executor) = self.find_in_archive(cx, location.parse()?)?;
            explain(&subject, &mut executor, &options)?
        } else if self.node.is_none() && self.workload.names_files() {
            let workload = self
                .workload
                .load_expecting(&cx.files, self.expect.as_deref())?;
            let mut executor = Executor::new(workload.configure(cx.executor_config()))?;
            let subject = Subject::in_workload(&workload, self.block, self.index, &mut executor)?;
            explain(&subject, &mut executor, &options)?
        } else {
            let given = self.workload.given().to_string_lossy();
            let locator: Locator = given.parse().map_err(|error| anyhow!("{given}: {error}"))?;
            ensure!(
                self.block.is_none() && self.index.is_none() && self.expect.is_none(),
                "--block, --index and --expect are for files, and there is no file {given}"
            );
            let url = self.node.as_deref().or(locator.network);
            let node = Arc::new(
                self.connection
                    .node(url.context("say where it is, with --node mainnet or a node's URL")?)?,
            );
            let version = locator.id.find(&node)?;
            let subject = Subject::on_node(&node, version)?;
            let mut config = cx.executor_config();
            config.allow_unproven = true;
            if config.built_in_modules.is_none() {
                config.built_in_modules =
                    built_in_modules_on(&node, version, &subject)?.map(|found| found.modules);
            }
            explain(&subject, &mut Executor::new(config)?, &options)?
        };

        for warning in &explanation.warnings {
            note(warning);
        }
        if let Some(path) = &self.html {
            write_whole(path, page(&explanation, self.full)?.as_bytes())?;
        }
        let detail = Detail {
            is_full: self.full,
            depth: self.depth,
        };
        match self.format {
            Format::Jsonl => cx.out.json_line(&explanation)?,
            Format::Text => explanation::print(&mut cx.out, &explanation, detail)?,
        }
        Ok(match explanation.record {
            Some(record) if !record.matches => Verdict::Difference,
            _ => Verdict::Match,
        })
    }
}
