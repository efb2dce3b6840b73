//! The `monomove` command.

#![forbid(unsafe_code)]

mod changes;
mod commands;
mod context;
mod exit;
mod explanation;
mod options;
mod printer;
mod table;
mod terminal;

use clap::{CommandFactory, Parser};
use commands::Command;
use context::Context;
use monomove_replay::files::Files;
use std::{io::Write, path::PathBuf, process::ExitCode};
use tracing_subscriber::{filter::Targets, layer::SubscriberExt};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const AFTER_HELP: &str = "\
Examples:
  monomove demo
  monomove replay txns --state state --threads 4
  monomove explain latest --node mainnet
  monomove replay --node mainnet --from latest-1000 --to latest

Exit codes:
  0 done, and all that was compared matches   3 something is unsupported
  1 a difference was found                    4 unfinished: a server failed, the disk is full, or a report has gaps
  2 bad input                                 5 the executor failed

RUST_LOG=debug logs to standard error. NO_COLOR turns colours off.";

/// Replays, times and inspects Aptos blocks.
#[derive(Parser)]
#[command(name = "monomove", version, after_help = AFTER_HELP)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Refuses input files that are larger than this once decompressed
    #[arg(long, global = true, display_order = 900, value_name = "SIZE", default_value = "512MiB", value_parser = options::parse_size)]
    max_file_size: usize,
    /// A state of framework release 1.38, whose `option` and `mem` the blocks of late 2025 need
    #[arg(
        long,
        global = true,
        display_order = 901,
        value_name = "STATE",
        hide_short_help = true
    )]
    builtin_from: Option<PathBuf>,
    /// Runs a state whose rules were never compared with AptosVM, though nothing checks the result
    #[arg(long, global = true, display_order = 902, hide_short_help = true)]
    unproven: bool,
}

fn start_logging() {
    let Ok(setting) = std::env::var("RUST_LOG") else {
        return;
    };
    match setting.parse::<Targets>() {
        Ok(filter) => {
            let printer = tracing_subscriber::fmt::layer()
                .with_writer(std::io::stderr)
                .log_internal_errors(false);
            // This fails only if there is a subscriber already.
            drop(tracing::subscriber::set_global_default(
                tracing_subscriber::registry().with(filter).with(printer),
            ));
        }
        Err(error) => terminal::note(format_args!("RUST_LOG is ignored: {error}")),
    }
}

fn main() -> ExitCode {
    let cli = Cli::parse();
    start_logging();
    let mut context = Context {
        out: terminal::Out::new(),
        files: Files::new(cli.max_file_size),
        interface: Cli::command,
        built_in_modules: None,
        allow_unproven: cli.unproven,
    };
    let result = context
        .load_built_in_modules(cli.builtin_from.as_deref())
        .and_then(|()| cli.command.run(&mut context));
    let flushed = context.out.flush();
    exit::conclude(result.and_then(|verdict| Ok(flushed.map(|()| verdict)?)))
}
