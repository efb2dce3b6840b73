//! An indexer: runs blocks, and prints each event as a line of JSON with its fields by name.
//!
//! `cargo run --release -p monomove-replay --example indexer [CAPTURE]`
//!
//! `CAPTURE` is a folder that `monomove capture` wrote. Without it, the blocks are the sandbox's.

use anyhow::Result;
use monomove::{Executor, ExecutorConfig, ledger::encode};
use monomove_replay::{
    Progress, Replayed,
    files::{CaptureFolder, Files, write_whole},
    values::Decoder,
    workload::{self, Workload},
};
use monomove_sandbox::{Chain, Random, Traffic};
use serde_json::json;
use std::{env, path::PathBuf};

struct Indexer;

impl Progress for Indexer {
    fn output(&mut self, replayed: Replayed<'_>) -> Result<()> {
        let mut decoder = Decoder::new(replayed.state);
        for event in replayed.output.events() {
            let line = json!({
                "block": replayed.row.block,
                "index": replayed.row.index,
                "type": event.type_tag().to_string(),
                "data": decoder.event(event),
            });
            println!("{line}");
        }
        Ok(())
    }
}

fn main() -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let folder = match env::args_os().nth(1) {
        Some(folder) => PathBuf::from(folder),
        None => {
            let mut chain = Chain::new(10);
            let blocks = vec![chain.traffic(Traffic::Market, 5, &mut Random(1))];
            write_whole(&scratch.path().join("txns"), &encode(&blocks)?)?;
            write_whole(&scratch.path().join("state"), &encode(&chain.state)?)?;
            scratch.path().into()
        }
    };

    let files = Files::default();
    let folder = CaptureFolder::open(&folder)?;
    let mut workload = Workload::load_folder(&files, &folder, false)?;
    if let Some(record) = &folder.record {
        workload.expect(&files, record)?;
    }
    let mut executor = Executor::new(workload.configure(ExecutorConfig::default()))?;
    let comparison = workload::replay(&workload, &mut executor, None, &mut Indexer)?;
    anyhow::ensure!(comparison.different == 0, "an output is not the chain's");
    Ok(())
}
