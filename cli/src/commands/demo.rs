//! `monomove demo`.

use crate::{
    context::Context,
    options::parse_threads,
    terminal::{Table, Tone, progress},
};
use anyhow::{Result, ensure};
use monomove::{
    BlockConfig, Executor, ExecutorConfig,
    bytecode::Address,
    ledger::{
        AuxiliaryInfo, CheckedTransaction, ExecutableRef, ExecutionStatus, OutputDifference,
        SignedTransaction, TransactionBlock, TransactionOutput, TransactionStatus, check_block,
        encode,
    },
};
use monomove_archive::writer::{DemoChain, Writer, WriterOptions};
use monomove_replay::{
    Verdict,
    files::write_whole,
    text::{counted, grouped},
};
use monomove_sandbox::{Account, Chain, Coin, Genesis, Random, Traffic};
use std::{
    io::Write,
    num::NonZeroUsize,
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

/// Every output is held for the comparison, so this bounds memory to about a gigabyte.
const MAX_TRANSACTIONS: u64 = 200_000;
const MAX_BLOCKS: u32 = 10_000;
const MAX_ACCOUNTS: u32 = 100_000;
/// The first round compiles the code; the fastest is shown.
const ROUNDS: u64 = 3;

/// Runs signed, fee-paying transfers and swaps on a built-in chain; needs no files
///
/// The blocks run on one thread and on several, and every output of the two is compared. The
/// chain's framework is far smaller than Aptos's, so a transaction here costs less than one on
/// mainnet.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  monomove demo
  monomove demo --accounts 4 --threads 8
  monomove demo --save chain && monomove replay chain/txns --state chain/state
  monomove demo --save-archive backup && monomove replay --archive backup")]
pub struct Demo {
    /// Blocks to run
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..=10_000_000))]
    blocks: u32,
    /// User transactions in each block
    #[arg(long, value_name = "N", default_value_t = 2_000, value_parser = clap::value_parser!(u32).range(1..))]
    transactions: u32,
    /// Accounts that trade; fewer means more conflicts
    #[arg(long, value_name = "N", default_value_t = 2_000, value_parser = clap::value_parser!(u32).range(1..=100_000_000))]
    accounts: u32,
    /// Threads of the parallel run (at least 2 are used), or `all` for one a core
    #[arg(long, value_name = "N", default_value = "all", value_parser = parse_threads)]
    threads: NonZeroUsize,
    /// Picks the transactions
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Writes DIR/txns and DIR/state, for `replay` and `bench`
    #[arg(long, value_name = "DIR")]
    save: Option<PathBuf>,
    /// Writes a signed archive of the chain, and DIR/waypoint.txt, instead of timing it
    #[arg(long, value_name = "DIR", conflicts_with = "save")]
    save_archive: Option<PathBuf>,
    /// Epochs that the archive's blocks are spread over
    #[arg(long, value_name = "N", default_value_t = 4, requires = "save_archive", value_parser = clap::value_parser!(u32).range(1..))]
    epochs: u32,
}

struct Block {
    begin_version: u64,
    transactions: Vec<CheckedTransaction>,
    auxiliary: Vec<AuxiliaryInfo>,
}

/// One pass through all the blocks.
struct Run {
    time: Duration,
    executions: u64,
    outputs: Vec<TransactionOutput>,
    end: Chain,
}

impl Demo {
    fn write_archive(&self, cx: &mut Context, folder: &Path) -> Result<Verdict> {
        ensure!(
            u64::from(self.transactions) <= MAX_TRANSACTIONS,
            "--transactions may be at most {}",
            grouped(MAX_TRANSACTIONS)
        );
        let chain = DemoChain {
            accounts: self.accounts as usize,
            epochs: self.epochs.min(self.blocks).into(),
            blocks: self.blocks.into(),
            transactions: self.transactions as usize,
            seed: self.seed,
        };
        let total = chain.blocks * u64::from(self.transactions);
        // A small chain has small files, so that it still has several of each kind.
        let mut options = WriterOptions::default();
        let bytes = (total + u64::from(self.accounts)) * 100;
        options.chunk_bytes = options.chunk_bytes.min(bytes as usize);
        options.backup_versions = options.backup_versions.min(total / 3);
        let mut writer = Writer::create(folder, options)?;
        let bar = progress(total + 2 * chain.blocks);
        chain.write(&mut writer, |_, _, _| bar.inc(1))?;
        let versions = counted(writer.next_version(), "version");
        let waypoint = writer.finish()?;
        drop(bar);

        let blocks = counted(chain.blocks, "block");
        let epochs = counted(chain.epochs, "epoch");
        writeln!(
            cx.out,
            "Saved {versions} in {blocks} and {epochs}, from the waypoint {waypoint}."
        )?;
        writeln!(
            cx.out,
            "Try: monomove replay --archive {} --waypoint {}",
            folder.display(),
            folder.join("waypoint.txt").display()
        )?;
        Ok(Verdict::Match)
    }

    pub fn run(self, cx: &mut Context) -> Result<Verdict> {
        if let Some(folder) = &self.save_archive {
            return self.write_archive(cx, folder);
        }
        ensure!(
            self.blocks <= MAX_BLOCKS && self.accounts <= MAX_ACCOUNTS,
            "without --save-archive, --blocks may be at most {} and --accounts {}",
            grouped(MAX_BLOCKS.into()),
            grouped(MAX_ACCOUNTS.into())
        );
        let total = u64::from(self.blocks) * u64::from(self.transactions);
        let asked = grouped(total);
        let most = grouped(MAX_TRANSACTIONS);
        ensure!(
            total <= MAX_TRANSACTIONS,
            "--blocks times --transactions is {asked}, and may be at most {most}"
        );
        let threads = self.threads.get().max(2);
        let executors = [
            Executor::new(ExecutorConfig::default())?,
            Executor::new(ExecutorConfig::with_threads(threads))?,
        ];

        let bar = progress(u64::from(self.blocks) * (2 + 2 * ROUNDS));
        let mut chain = Chain::new(self.accounts as usize);
        let mut random = Random(self.seed);
        let sign = |_| chain.traffic(Traffic::Market, self.transactions as usize, &mut random);
        let blocks: Vec<_> = (0..self.blocks).map(sign).inspect(|_| bar.inc(1)).collect();
        if let Some(folder) = &self.save {
            write_whole(&folder.join("txns"), &encode(&blocks)?)?;
            write_whole(&folder.join("state"), &encode(&chain.state)?)?;
        }
        let blocks: Vec<_> = blocks
            .into_iter()
            .map(|block| self.check(block))
            .inspect(|_| bar.inc(1))
            .collect();
        let [alone, together] =
            executors.map(|executor| fastest(executor, &chain, &blocks, &|| bar.inc(1)));
        let alone = alone?;
        let together = together?;
        drop(bar);

        let blocks_run = counted(self.blocks.into(), "block");
        let each = counted(self.transactions.into(), "transaction");
        let accounts = counted(self.accounts.into(), "account");
        writeln!(
            cx.out,
            "{blocks_run} of {each}: signed, fee-paying transfers and swaps"
        )?;
        writeln!(
            cx.out,
            "among {accounts} and {} pools, on a small built-in framework.\n",
            Genesis::POOLS
        )?;
        print_samples(cx, &blocks, &alone.outputs)?;
        print_speeds(cx, [(1, &alone), (threads, &together)])?;
        let verdict = print_checks(cx, &chain, &alone, &together)?;
        if let Some(folder) = &self.save {
            let transactions = folder.join("txns");
            let state = folder.join("state");
            writeln!(
                cx.out,
                "\nSaved. Try: monomove replay {} --state {}",
                transactions.display(),
                state.display()
            )?;
        }
        Ok(verdict)
    }

    fn check(&self, block: TransactionBlock) -> Block {
        Block {
            begin_version: block.begin_version,
            auxiliary: block
                .persisted_auxiliary_infos
                .iter()
                .map(|&info| AuxiliaryInfo::new(info, None))
                .collect(),
            transactions: check_block(block.transactions, self.threads),
        }
    }
}

fn fastest(
    mut executor: Executor,
    start: &Chain,
    blocks: &[Block],
    tick: &dyn Fn(),
) -> Result<Run> {
    let mut round = || -> Result<Run> {
        let mut run = Run {
            time: Duration::ZERO,
            executions: 0,
            outputs: Vec::new(),
            end: start.clone(),
        };
        executor.forget_values();
        for Block {
            begin_version,
            transactions,
            auxiliary,
        } in blocks
        {
            let config =
                BlockConfig::chunk(*begin_version, begin_version + transactions.len() as u64);
            let started = Instant::now();
            let block = executor.execute_block(
                transactions,
                &run.end.state,
                &config.with_auxiliary(auxiliary),
            )?;
            run.time += started.elapsed();
            run.executions += block.stats.executions;
            run.end.apply(&block.outputs);
            run.outputs.extend(block.outputs);
            tick();
        }
        Ok(run)
    };
    let first = round()?;
    (1..ROUNDS).try_fold(first, |best, _| {
        Ok(std::cmp::min_by_key(best, round()?, |run| run.time))
    })
}

/// Shows the first transaction of each function and outcome.
fn print_samples(cx: &mut Context, blocks: &[Block], outputs: &[TransactionOutput]) -> Result<()> {
    let mut table = Table::new(&[
        "call", "sender", "outcome", "gas", "writes", "events", "like it",
    ]);
    let mut kinds: Vec<(_, &SignedTransaction, &TransactionOutput, u64)> = Vec::new();
    for (transaction, output) in blocks
        .iter()
        .flat_map(|block| &block.transactions)
        .zip(outputs)
    {
        let Some((signed, _)) = transaction.user() else {
            continue;
        };
        let Some(ExecutableRef::EntryFunction(call)) = signed.raw.payload.executable() else {
            continue;
        };
        let kind = (
            format!("{}::{}", call.module.name, call.function),
            outcome(output.status()),
        );
        match kinds.iter_mut().find(|known| known.0 == kind) {
            Some((.., count)) => *count += 1,
            None => kinds.push((kind, signed, output, 1)),
        }
    }
    kinds.sort_by_key(|&(.., count)| std::cmp::Reverse(count));
    for ((call, outcome), signed, output, count) in kinds {
        let figures = [
            output.gas_used(),
            output.write_set().len() as u64,
            output.events().len() as u64,
            count,
        ];
        table.row(
            [call, abbreviated(&signed.raw.sender), outcome]
                .into_iter()
                .chain(figures.map(grouped)),
        );
    }
    table.print(&mut cx.out)?;
    Ok(writeln!(cx.out)?)
}

fn abbreviated(address: &Address) -> String {
    format!("0x{}…", hex::encode(&address.0[..3]))
}

fn outcome(status: &TransactionStatus) -> String {
    match status {
        TransactionStatus::Keep(ExecutionStatus::Success) => "success".into(),
        TransactionStatus::Keep(ExecutionStatus::MoveAbort {
            info: Some(info), ..
        }) => info.reason_name.clone(),
        other => format!("{other:?}"),
    }
}

fn print_speeds(cx: &mut Context, runs: [(usize, &Run); 2]) -> Result<()> {
    let mut table = Table::new(&[
        "threads",
        "transactions a second",
        "µs each",
        "executions each",
        "speed-up",
    ]);
    for (threads, run) in runs {
        let count = run.outputs.len() as f64;
        let seconds = run.time.as_secs_f64();
        table.row([
            threads.to_string(),
            grouped((count / seconds) as u64),
            format!("{:.1}", seconds * 1e6 / count),
            format!("{:.2}", run.executions as f64 / count),
            format!("{:.2}x", runs[0].1.time.as_secs_f64() / seconds),
        ]);
    }
    table.print(&mut cx.out)?;
    Ok(writeln!(
        cx.out,
        "Execution alone, best of {ROUNDS} rounds. Signatures were checked beforehand.\n"
    )?)
}

fn print_checks(cx: &mut Context, start: &Chain, alone: &Run, together: &Run) -> Result<Verdict> {
    let count = alone.outputs.len();
    let difference = OutputDifference::first(&alone.outputs, &together.outputs);
    let agreement = match &difference {
        None => format!(
            "Both runs agree on all {} outputs: status, gas, writes and events.",
            grouped(count as u64)
        ),
        Some(difference) => format!("The runs differ: {difference}."),
    };
    let fees: i128 = alone
        .outputs
        .iter()
        .map(|output| i128::from(output.gas_used() * Account::GAS_PRICE))
        .sum();
    let burnt = start.supply(Coin::Gold) as i128 - alone.end.supply(Coin::Gold) as i128;
    let accounting = match fees == burnt {
        true => format!(
            "The coin's supply fell by exactly the fees: {}.",
            grouped(fees as u64)
        ),
        false => format!("The fees were {fees}, but the coin's supply fell by {burnt}."),
    };
    for (holds, text) in [
        (difference.is_none(), agreement),
        (fees == burnt, accounting),
    ] {
        let mark = if holds {
            cx.out.paint(Tone::Good, "ok")
        } else {
            cx.out.paint(Tone::Bad, "FAILED")
        };
        writeln!(cx.out, "{mark}  {text}")?;
    }
    Ok(if difference.is_none() && fees == burnt {
        Verdict::Match
    } else {
        Verdict::Difference
    })
}
