//! The memory that recorded transactions need, and how they would conflict in one block.

use crate::report::MarkdownTable;
use anyhow::{Context, Result, ensure};
use monomove::ledger::{CheckedTransaction, StateKey, StateSnapshot, TransactionBlock, decode};
use monomove::{BlockConfig, Executor, ExecutorConfig};
use std::{collections::BTreeSet, path::Path};

/// What one recorded block touches, code aside.
struct BlockAccesses {
    reads: BTreeSet<StateKey>,
    writes: BTreeSet<StateKey>,
    /// Values read, their bytes, the bytes of their flat forms and of the written ones, and bytes
    /// written.
    figures: [usize; 4],
}

/// The sizes, and then the conflicts, of the blocks in `folder`.
pub fn describe(folder: &Path) -> Result<[MarkdownTable; 2]> {
    let mut blocks = Vec::new();
    for entry in folder
        .read_dir()
        .with_context(|| folder.display().to_string())?
    {
        if let Some(case) = entry?.path().to_string_lossy().strip_suffix("_txns") {
            blocks.extend(accesses_of(case).with_context(|| case.to_owned())?);
        }
    }
    ensure!(
        blocks.len() > 1,
        "{} holds fewer than two recorded blocks",
        folder.display()
    );

    let mut sizes = MarkdownTable::new(&[
        &format!("{} blocks", blocks.len()),
        "Least",
        "Median",
        "Most",
    ]);
    for (column, name) in [
        "Values read",
        "Bytes read",
        "Bytes of flat values kept",
        "Bytes written",
    ]
    .iter()
    .enumerate()
    {
        let mut figures: Vec<_> = blocks
            .iter()
            .map(|accesses| accesses.figures[column])
            .collect();
        figures.sort_unstable();
        sizes.row(
            name,
            &[0, figures.len() / 2, figures.len() - 1].map(|at| figures[at] as f64),
        );
    }

    let universal = |key: &StateKey| blocks.iter().all(|accesses| accesses.writes.contains(key));
    let mut conflicts = MarkdownTable::new(&["One writes what another reads", "Ordered pairs, %"]);
    conflicts.row("Any slot", &[conflict_rate(&blocks, |_| true)]);
    conflicts.row(
        "Any slot but those that all write",
        &[conflict_rate(&blocks, |key| !universal(key))],
    );
    Ok([sizes, conflicts])
}

fn accesses_of(case: &str) -> Result<Vec<BlockAccesses>> {
    let blocks: Vec<TransactionBlock> = decode(&std::fs::read(format!("{case}_txns"))?)?;
    let states: Vec<StateSnapshot> = decode(&std::fs::read(format!("{case}_inputs"))?)?;
    let accesses = |(block, state): (TransactionBlock, StateSnapshot)| {
        let transactions: Vec<_> = block
            .transactions
            .into_iter()
            .map(CheckedTransaction::check)
            .collect();
        let mut executor = Executor::new(ExecutorConfig::default())?;
        let outputs = executor
            .execute_block(&transactions, &state, &BlockConfig::chunk(0, 1))?
            .outputs;
        let writes = || outputs.iter().flat_map(|output| output.write_set().iter());
        let values = || {
            state
                .iter()
                .filter(|(key, _)| key.kind() != monomove::ledger::KeyKind::Module)
        };
        let figures = [
            values().count(),
            values().map(|(_, value)| value.bytes().len()).sum(),
            executor.stats().storage_cache_bytes,
            writes()
                .filter_map(|(_, write)| write.bytes())
                .map(|bytes| bytes.len())
                .sum(),
        ];
        let reads = values().map(|(key, _)| key.clone());
        let writes = writes().map(|(key, _)| key.clone());
        Ok(BlockAccesses {
            reads: reads.collect(),
            writes: writes.collect(),
            figures,
        })
    };
    blocks.into_iter().zip(states).map(accesses).collect()
}

fn conflict_rate(all: &[BlockAccesses], counts: impl Fn(&StateKey) -> bool) -> f64 {
    let pairs =
        (0..all.len()).flat_map(|writer| (0..all.len()).map(move |reader| (writer, reader)));
    let conflict = |&(writer, reader): &(usize, usize)| {
        writer != reader
            && all[writer]
                .writes
                .intersection(&all[reader].reads)
                .any(&counts)
    };
    100.0 * pairs.filter(conflict).count() as f64 / (all.len() * (all.len() - 1)) as f64
}
