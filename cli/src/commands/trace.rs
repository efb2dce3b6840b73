//! `monomove trace`.

use crate::{
    context::Context,
    options::{Format, WorkloadFiles},
    terminal::Tone,
};
use anyhow::{Context as _, Result};
use monomove::{Executor, ledger::FeeStatement};
use monomove_replay::{
    Verdict,
    files::write_whole,
    inspect::{CallTree, flame_graph},
    rows::{Row, describe},
    text::{grouped, printable},
    workload::Pass,
};
use std::{io::Write, path::PathBuf};

/// Shows where a transaction's gas goes, as a call tree or a flame graph
#[derive(clap::Args)]
#[command(after_help = "Examples:
  monomove trace txns --state state
  monomove trace txns --state state --block 2 --index 7 --depth 3
  monomove trace txns --inputs inputs --svg gas.svg

Gas is in internal units, of which a chain's schedule makes about a million to the gas unit. Prologue and epilogue are
free, and are left out.")]
pub struct Trace {
    #[command(flatten)]
    workload: WorkloadFiles,
    /// The block's place in the file, from 0 [default: the first with a user transaction]
    #[arg(long, value_name = "N")]
    block: Option<usize>,
    /// The transaction's place in the block, from 0 [default: the first user transaction]
    #[arg(long, value_name = "N")]
    index: Option<usize>,
    /// Lists calls only so deep; their gas still counts for their callers
    #[arg(long, value_name = "N")]
    depth: Option<usize>,
    /// Writes a flame graph to this file, instead of listing the calls
    #[arg(long, value_name = "FILE", conflicts_with = "format")]
    svg: Option<PathBuf>,
    /// How to print the calls
    #[arg(long, default_value = "text")]
    format: Format,
}

impl Trace {
    pub fn run(self, cx: &mut Context) -> Result<Verdict> {
        let workload = self.workload.load_expecting(&cx.files, None)?;
        let (number, index) = workload.choose(self.block, self.index)?;
        let mut executor = Executor::new(workload.configure(cx.executor_config()))?;
        let mut pass = Pass::new(&workload);
        for _ in 0..number {
            let earlier = pass.execute(&mut executor, &pass.config())?;
            pass.advance(&earlier.outputs);
        }
        let transactions = &workload.blocks()[number].transactions()[..=index];
        let mut tree = CallTree::new(index);
        let block = executor.execute_observed(transactions, &pass.state, &pass.config(), &mut tree);
        let block = block.with_context(|| format!("block {number}"))?;
        let (output, fee) = block
            .outputs
            .get(index)
            .zip(block.fees.get(index))
            .context("the transaction did not run")?;
        let status = Row::new(number, index, output)?.status;
        let title = format!(
            "block {number}, transaction {index}: {}",
            describe(transactions[index].transaction())
        );

        let mut lines = tree.lines();
        lines.retain(|line| self.depth.is_none_or(|depth| line.depth <= depth));
        if self.format == Format::Jsonl {
            for line in &lines {
                cx.out.json_line(line)?;
            }
            return Ok(Verdict::Match);
        }
        let heading = cx.out.paint(Tone::Heading, printable(&title));
        let status = cx.out.paint(Tone::of(&status), printable(status));
        writeln!(cx.out, "{heading}\n{status}, {}", summary(fee))?;
        if let Some(path) = &self.svg {
            write_whole(path, flame_graph(&title, &lines).as_bytes())?;
            writeln!(cx.out, "wrote {}", path.display())?;
            return Ok(Verdict::Match);
        }
        let whole = lines.first().map_or(1, |root| root.total.max(1));
        let width = grouped(whole).len().max("total".len());
        let titles = cx.out.paint(
            Tone::Heading,
            format!("{:>width$}   share  {:>width$}  call", "total", "own"),
        );
        writeln!(cx.out, "\n{titles}")?;
        for line in &lines {
            let total = grouped(line.total);
            let own = grouped(line.own);
            let share = 100.0 * line.total as f64 / whole as f64;
            let indent = "  ".repeat(line.depth);
            let label = printable(line.label());
            writeln!(
                cx.out,
                "{total:>width$}  {share:>5.1}%  {own:>width$}  {indent}{label}"
            )?;
        }
        Ok(Verdict::Match)
    }
}

fn summary(fee: &FeeStatement) -> String {
    let [total, execution, io, storage, refund] = [
        fee.total_charge_gas_units,
        fee.execution_gas_units,
        fee.io_gas_units,
        fee.storage_fee_octas,
        fee.storage_fee_refund_octas,
    ]
    .map(grouped);
    format!(
        "{total} gas units: {execution} for execution, {io} for I/O, and {storage} octas for storage ({refund} refunded)"
    )
}
