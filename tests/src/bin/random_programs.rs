//! Compares the optimized lowering with the precise one on many random programs.

use clap::Parser;
use monomove_tests::{
    lowerings::{Comparison, build, reduce},
    programs::{Placement, generate},
};
use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    path::PathBuf,
    process::ExitCode,
};

#[derive(Parser)]
enum Command {
    /// Checks consecutive seeds, and prints those on which the lowerings differ.
    Run { first: u64, count: u64 },
    /// Prints a program.
    Show { seed: u64 },
    /// Prints the smallest part of a program on which the lowerings still differ.
    Reduce { seed: u64 },
    /// Checks an edited program, with the arguments and limits of a seed.
    Check { seed: u64, source: PathBuf },
}

/// What is wrong with a program, if anything.
fn fault(comparison: &mut Comparison, source: &str, seed: u64) -> Option<String> {
    let errors = comparison.internal_errors();
    match catch_unwind(AssertUnwindSafe(|| comparison.check_source(source, seed))) {
        Ok(Ok(())) if comparison.internal_errors() > errors => Some("an internal error".into()),
        Ok(checked) => checked.err().map(|difference| difference.to_string()),
        Err(_) => {
            comparison.machine = Default::default();
            Some("the VM panicked".into())
        }
    }
}

fn main() -> Result<ExitCode, Box<dyn std::error::Error>> {
    let program = |seed| generate(seed, Placement::for_seed(seed));
    let (mut comparison, mut faults) = (Comparison::default(), 0);
    let mut report = |comparison: &mut Comparison, source: &str, seed| {
        if let Some(fault) = fault(comparison, source, seed) {
            faults += 1;
            println!("seed {seed}: {fault}");
        }
    };
    match Command::parse() {
        Command::Show { seed } => print!("{}", program(seed)),
        Command::Check { seed, source } => {
            let source = std::fs::read_to_string(source)?;
            build(&source)?;
            report(&mut comparison, &source, seed);
        }
        Command::Reduce { seed } => {
            let reduced = reduce(&program(seed), |source| {
                fault(&mut comparison, source, seed).is_some()
            });
            println!("{reduced}");
            report(&mut comparison, &reduced, seed);
        }
        Command::Run { first, count } => {
            (first..first + count).for_each(|seed| report(&mut comparison, &program(seed), seed));
            let Comparison {
                endings,
                compared,
                handed_over,
                refused,
                ..
            } = &comparison;
            println!("{count} programs: {faults} differ, {refused} do not verify");
            println!(
                "{compared} optimized calls compared, {handed_over} handed over to precise code"
            );
            println!("endings: {endings:?}");
        }
    }
    Ok(if faults == 0 {
        ExitCode::SUCCESS
    } else {
        ExitCode::FAILURE
    })
}
