//! The real executor, end to end and with its switches flipped.

use crate::report::{MarkdownTable, Stopwatch};
use crate::scenario::Scenario;
use anyhow::Result;
use monomove::ExecutorConfig;
use monomove_sandbox::Traffic;

const USERS: usize = 2_000;

type ConfigChange = fn(&mut ExecutorConfig);

fn switched(switch: ConfigChange) -> ExecutorConfig {
    let mut config = ExecutorConfig::default();
    switch(&mut config);
    config
}

/// Each kind of traffic, on one thread and on all.
pub fn workloads(watch: Stopwatch) -> Result<MarkdownTable> {
    let threads = std::thread::available_parallelism()?.get();
    let parallel = format!("{threads} threads, µs");
    let mut table = MarkdownTable::new(&[
        "A transaction of",
        "1 thread, µs",
        &parallel,
        "Speed-up",
        "Executions",
    ]);
    for (name, traffic, users, size) in [
        ("Transfers", Traffic::Transfers, USERS, 2_000),
        ("Transfers between 2 accounts", Traffic::Transfers, 2, 2_000),
        ("Swaps on 64 pools", Traffic::Swaps(64), USERS, 2_000),
        ("Swaps on 1 pool", Traffic::Swaps(1), USERS, 2_000),
        ("One plain counter", Traffic::Counter, USERS, 2_000),
        ("One aggregator", Traffic::DeferredCounter, USERS, 2_000),
        ("Tickets from snapshots", Traffic::Tickets, USERS, 2_000),
        (
            "A loop of 10,000 steps",
            Traffic::Compute(10_000),
            USERS,
            200,
        ),
    ] {
        let scenario = Scenario::new(traffic, users, 2, size);
        let alone = scenario.cost(watch, ExecutorConfig::default())?;
        let together = scenario.cost(watch, ExecutorConfig::with_threads(threads))?;
        table.row(
            name,
            &[
                alone.micros,
                together.micros,
                alone.micros / together.micros,
                together.executions,
            ],
        );
    }
    Ok(table)
}

/// Blocks of mainnet's size among few enough accounts that they recur.
pub fn caches(watch: Stopwatch) -> Result<MarkdownTable> {
    let mut table =
        MarkdownTable::new(&["What is kept", "A transaction, µs", "Reads of the state"]);
    let scenario = Scenario::new(Traffic::Market, 200, 50, 40);
    let switches: [(&str, ConfigChange); 4] = [
        ("Values and code, across blocks", |_| {}),
        ("Values within a block; code across", |config| {
            config.storage_cache_memory = 0
        }),
        ("Values within a transaction; code across", |config| {
            config.storage_cache_memory = 0;
            config.block_memory = 1;
        }),
        ("Values and code within a block", |config| {
            config.reset_every_block = true
        }),
    ];
    for (name, switch) in switches {
        let cost = scenario.cost(watch, switched(switch))?;
        table.row(name, &[cost.micros, cost.storage_reads]);
    }
    Ok(table)
}

/// The slow modes, as multiples of the default.
pub fn modes(watch: Stopwatch) -> Result<MarkdownTable> {
    let mut table = MarkdownTable::new(&[
        "A transaction of",
        "Default, µs",
        "Precise, x",
        "Checked, x",
        "Always collecting, x",
    ]);
    let switches: [ConfigChange; 3] = [
        |config| config.precise = true,
        |config| config.checked = true,
        |config| config.collect_always = true,
    ];
    for (name, traffic, size) in [
        ("Transfers and swaps", Traffic::Market, 500),
        ("A loop of 10,000 steps", Traffic::Compute(10_000), 10),
        ("100 short-lived vectors", Traffic::Allocation(100), 10),
    ] {
        let scenario = Scenario::new(traffic, USERS, 1, size);
        let mut figures = vec![scenario.cost(watch, ExecutorConfig::default())?.micros];
        for switch in switches {
            figures.push(scenario.cost(watch, switched(switch))?.micros / figures[0]);
        }
        table.row(name, &figures);
    }
    Ok(table)
}

/// Transactions that leave more and more garbage: about a kilobyte a vector, as it grows to 64
/// words.
pub fn collection(watch: Stopwatch) -> Result<MarkdownTable> {
    let mut table = MarkdownTable::new(&["Vectors a transaction", "A vector, ns"]);
    for vectors in [200, 1_000, 5_000, 20_000] {
        let cost = Scenario::new(Traffic::Allocation(vectors), 1, 1, 2)
            .cost(watch, ExecutorConfig::default())?;
        table.row(vectors, &[cost.micros * 1e3 / vectors as f64]);
    }
    Ok(table)
}
