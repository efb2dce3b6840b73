//! Runs the binary, and makes a small chain for it.

use monomove::{
    BlockConfig, Executor, ExecutorConfig, StateError, StateView, StorageUsage, ledger::*,
};
use monomove_sandbox::{Chain, Random, Traffic, calls};
use serde_json::Value;
use std::{
    fs,
    num::NonZeroUsize,
    path::{Path, PathBuf},
    process::Command,
    sync::LazyLock,
};
use tempfile::TempDir;

/// The binary, with nothing of the caller's environment: no proxy, no key and no home.
/// `MONOMOVE_BINARY` names another build of it to test, such as an installed one.
pub fn monomove() -> Command {
    let other = std::env::var_os("MONOMOVE_BINARY");
    let mut command = Command::new(other.unwrap_or(env!("CARGO_BIN_EXE_monomove").into()));
    command.env_clear();
    command
}

/// What a run printed, and how it ended.
#[derive(Debug)]
pub struct Ran {
    pub code: Option<i32>,
    pub out: String,
    pub err: String,
}

impl Ran {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self {
            code: output.status.code(),
            out: text(output.stdout),
            err: text(output.stderr),
        }
    }

    /// Asserts the exit code, and that each text was printed.
    #[track_caller]
    pub fn ends(self, code: i32, texts: &[&str]) -> Self {
        let missing = texts
            .iter()
            .find(|text| !self.out.contains(*text) && !self.err.contains(*text));
        let start: String = self.out.chars().take(3000).collect();
        assert!(
            self.code == Some(code) && missing.is_none(),
            "exit {:?}, missing {missing:?}\n{start}\n{}",
            self.code,
            self.err
        );
        self
    }

    pub fn json(&self) -> Vec<Value> {
        self.out
            .lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    }
}

/// A scratch folder in which the binary runs.
pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// A folder with the sample chain as `txns` and `state`.
    pub fn with_sample() -> Self {
        let folder = Self::new();
        folder.write("txns", encode(&SAMPLE.blocks).unwrap());
        folder.write("state", encode(&SAMPLE.state).unwrap());
        folder
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    /// The binary with these space-separated arguments.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = monomove();
        command
            .current_dir(self.0.path())
            .env("HOME", self.0.path())
            .args(arguments.split_whitespace());
        command
    }

    pub fn run(&self, arguments: &str) -> Ran {
        Ran::of(&mut self.command(arguments))
    }
}

/// Blocks, the state before them, and their outputs.
#[derive(Clone)]
pub struct Sample {
    pub state: StateSnapshot,
    pub blocks: Vec<TransactionBlock>,
    pub outputs: Vec<Vec<TransactionOutput>>,
}

/// A state that knows its size, as a node's does and no file's.
struct Measured<'a>(&'a StateSnapshot);

impl StateView for Measured<'_> {
    fn get(&self, key: &StateKey) -> Result<Option<StateValue>, StateError> {
        Ok(self.0.get(key).cloned())
    }

    fn usage(&self) -> Result<StorageUsage, StateError> {
        Ok(StorageUsage {
            items: self.0.len() as u64,
            bytes: 12_345,
        })
    }
}

impl Sample {
    /// Runs the blocks from number `first` on, after the outputs that the earlier ones have.
    pub fn run_from(mut self, first: usize) -> Self {
        let mut executor = Executor::new(ExecutorConfig::default()).unwrap();
        let mut state = self.state.clone();
        self.outputs.truncate(first);
        for (number, block) in self.blocks.iter().enumerate() {
            if number >= first {
                self.outputs.push(execute(&mut executor, block, &state));
            }
            self.outputs[number]
                .iter()
                .for_each(|output| state.apply(output.write_set()));
        }
        self
    }
}

fn execute(
    executor: &mut Executor,
    block: &TransactionBlock,
    state: &StateSnapshot,
) -> Vec<TransactionOutput> {
    let auxiliary: Vec<_> = block
        .persisted_auxiliary_infos
        .iter()
        .map(|info| AuxiliaryInfo::new(*info, None))
        .collect();
    let transactions = check_block(block.transactions.clone(), NonZeroUsize::MIN);
    executor
        .execute_block(
            &transactions,
            &Measured(state),
            &BlockConfig::default().with_auxiliary(&auxiliary),
        )
        .unwrap()
        .outputs
}

/// Versions 1 to 342: twenty blocks of 17, and between the tenth and the next a block of 2 that ends the epoch.
/// The first block has only transfers, and the second only swaps.
pub static SAMPLE: LazyLock<Sample> = LazyLock::new(|| {
    let mut chain = Chain::new(60);
    let mut random = Random(1);
    let mut executor = Executor::new(ExecutorConfig::default()).unwrap();
    let mut sample = Sample {
        state: chain.state.clone(),
        blocks: Vec::new(),
        outputs: Vec::new(),
    };
    for number in 0..21 {
        let block = match number {
            0 => chain.traffic(Traffic::Transfers, 16, &mut random),
            1 => chain.traffic(Traffic::Swaps(2), 16, &mut random),
            10 => {
                let transaction = chain.root.sign(calls::next_epoch());
                chain.block(vec![transaction])
            }
            _ => chain.traffic(Traffic::Market, 16, &mut random),
        };
        let outputs = execute(&mut executor, &block, &chain.state);
        assert!(
            outputs.iter().all(|output| output.status().is_kept()),
            "{outputs:?}"
        );
        chain.apply(&outputs);
        sample.blocks.push(block);
        sample.outputs.push(outputs);
    }
    sample
});
