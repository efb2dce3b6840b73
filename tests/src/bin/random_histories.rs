//! Checks many random histories, or writes them to files for another executor to run.

use std::error::Error;
use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Parser;
use fastrand::Rng;
use monomove::ExecutorConfig;
use monomove::ledger::{Transaction, TransactionBlock, decode, encode, event_root_hash};
use monomove_tests::histories::{Comparison, FinishedHistory, History, Runner, World};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

#[derive(Parser)]
struct Options {
    /// A state with Aptos's framework, in place of the sandbox. See `World` for what it must hold.
    #[arg(long, value_name = "FILE")]
    state: Option<PathBuf>,
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Checks consecutive seeds, and prints those whose outputs depend on the executor's settings.
    Run { first: u64, count: u64 },
    /// Prints a history's source and transactions.
    Show { seed: u64 },
    /// Writes the histories' blocks to one file, and prints each seed with its first block.
    Write {
        first: u64,
        count: u64,
        txns: PathBuf,
    },
    /// Runs histories, and then their surveys with one value damaged.
    ///
    /// It writes `state`, and for each damaged value a block in `txns` and a key and its bytes in
    /// `patches`. It prints each output's hashes, or the block's error.
    Damage {
        first: u64,
        count: u64,
        /// How many damaged states to make of each history.
        each: usize,
        folder: PathBuf,
    },
}

fn main() -> Result<ExitCode> {
    let options = Options::parse();
    let world = match &options.state {
        Some(path) => {
            World::aptos(decode(&fs::read(path)?)?).ok_or("not the state of a chain with enums")?
        }
        None => World::sandbox().clone(),
    };
    match options.command {
        Command::Run { first, count } => return Ok(run(&world, first..first + count)),
        Command::Show { seed } => {
            let history = History::generate(&world, seed, &mut World::faucet());
            print!("{}", history.listing);
        }
        Command::Write { first, count, txns } => write(&world, first..first + count, &txns)?,
        Command::Damage {
            first,
            count,
            each,
            folder,
        } => damage(&world, first..first + count, each, &folder)?,
    }
    Ok(ExitCode::SUCCESS)
}

fn run(world: &World, seeds: Range<u64>) -> ExitCode {
    let mut comparison = Comparison::default();
    let mut exit = ExitCode::SUCCESS;
    for seed in seeds {
        let history = History::generate(world, seed, &mut World::faucet());
        if let Err(difference) = comparison.check(world, &history) {
            println!("seed {seed}: {difference}");
            exit = ExitCode::FAILURE;
        }
    }
    println!("endings: {:?}", comparison.endings);
    exit
}

fn write(world: &World, seeds: Range<u64>, path: &Path) -> Result<()> {
    let mut faucet = World::faucet();
    let mut blocks = Vec::new();
    for seed in seeds {
        let history = History::generate(world, seed, &mut faucet);
        println!("{seed} {}", blocks.len());
        blocks.extend(history.blocks);
        blocks.push(history.survey);
    }
    write_blocks(blocks, path)
}

fn damage(world: &World, seeds: Range<u64>, each: usize, folder: &Path) -> Result<()> {
    let mut rng = Rng::with_seed(seeds.start);
    let mut faucet = World::faucet();
    let mut runner = Runner::new(world.state.clone(), ExecutorConfig::default());
    let mut histories = Vec::new();
    for seed in seeds {
        let history = History::generate(world, seed, &mut faucet);
        histories.push(FinishedHistory::run(history, &mut runner)?);
    }
    let mut blocks = Vec::new();
    let mut patches = Vec::new();
    for history in histories
        .iter()
        .flat_map(|it| std::iter::repeat_n(it, each))
    {
        let Some((key, bytes)) = history.damage(&runner, &mut rng) else {
            continue;
        };
        let block = blocks.len();
        match history.survey_with(&mut runner, &key, &bytes) {
            Err(error) => println!("{block} error {:?}", error.to_string()),
            Ok(outputs) => {
                for (index, output) in outputs.iter().enumerate() {
                    let writes = output.write_set().hash()?;
                    let events = event_root_hash(output.events())?;
                    println!("{block} {index} {writes} {events} {:?}", output.status());
                }
            }
        }
        blocks.push(history.survey.clone());
        patches.push((key, bytes));
    }
    fs::create_dir_all(folder)?;
    fs::write(folder.join("state"), encode(&runner.state)?)?;
    fs::write(folder.join("patches"), encode(&patches)?)?;
    write_blocks(blocks, &folder.join("txns"))
}

fn write_blocks(blocks: Vec<Vec<Transaction>>, path: &Path) -> Result<()> {
    let mut numbered = Vec::new();
    let mut version = 1;
    for transactions in blocks {
        let begin_version = version;
        version += transactions.len() as u64;
        numbered.push(TransactionBlock {
            begin_version,
            transactions,
            ..TransactionBlock::default()
        });
    }
    Ok(fs::write(path, encode(&numbered)?)?)
}
