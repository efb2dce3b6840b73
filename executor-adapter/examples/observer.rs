//! Prints each call of a swap with the start of its arguments, and counts its instructions.
//!
//! `cargo run --release -p monomove --example observer`

use monomove::{
    BlockConfig, Error, Executor, ExecutorConfig, Observer, Step, ValueShape,
    ledger::CheckedTransaction,
};
use monomove_sandbox::{Chain, Coin, calls};

#[derive(Default)]
struct CallPrinter {
    depth: usize,
    arguments: Vec<String>,
    instructions: u64,
}

impl Observer for CallPrinter {
    fn value_limit(&self) -> usize {
        1
    }

    fn observe(&mut self, step: Step<'_>) {
        match step {
            Step::Arguments { values, .. } => {
                let texts = values.iter().map(|value| match &value.shape {
                    ValueShape::Integer(digits) => digits.clone(),
                    _ => "_".into(),
                });
                self.arguments = texts.collect();
            }
            Step::Enter { function, .. } => {
                println!(
                    "{}{function}({})",
                    "  ".repeat(self.depth),
                    self.arguments.join(", ")
                );
                self.depth += 1;
            }
            Step::Leave => self.depth -= 1,
            Step::Instruction { .. } => self.instructions += 1,
            _ => {}
        }
    }
}

fn main() -> Result<(), Error> {
    let mut chain = Chain::new(1);
    let swap = chain.accounts[0].sign(calls::swap(0, Coin::Gold, 1000, 0));
    let transactions = [CheckedTransaction::check(swap)];

    let mut printer = CallPrinter::default();
    let mut executor = Executor::new(ExecutorConfig::default())?;
    executor.execute_observed(
        &transactions,
        &chain.state,
        &BlockConfig::default(),
        &mut printer,
    )?;
    println!("{} instructions", printer.instructions);
    Ok(())
}
