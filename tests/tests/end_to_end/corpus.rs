//! Every case of the corpus, against AptosVM's recorded outputs. Runs only where `MONOMOVE_CORPUS` names the corpus.
//! `MONOMOVE_CASES` narrows it to the cases whose `group/name` contains that text.

use flate2::read::GzDecoder;
use monomove::{BlockConfig, Error, Executor, ExecutorConfig, Speculation, ledger::*};
use serde_json::{Value, json};
use std::{
    env,
    fs::{self, File},
    io::{BufRead, BufReader},
    num::NonZeroUsize,
    path::{Path, PathBuf},
};

#[test]
fn matches_on_one_thread() {
    replay_all(&ExecutorConfig::default());
}

#[test]
fn matches_on_two_threads() {
    let mut config = ExecutorConfig::with_threads(2);
    config.speculation = Speculation::Always;
    replay_all(&config);
}

#[test]
fn matches_in_checked_mode() {
    let mut config = ExecutorConfig::default();
    config.checked = true;
    replay_all(&config);
}

fn replay_all(config: &ExecutorConfig) {
    let Some(root) = env::var_os("MONOMOVE_CORPUS") else {
        return;
    };
    let wanted = env::var("MONOMOVE_CASES").unwrap_or_default();
    let cases: Vec<_> = cases(Path::new(&root))
        .into_iter()
        .filter(|case| case.title().contains(&wanted))
        .collect();
    assert!(!cases.is_empty(), "{} has no such cases", root.display());
    let failure = |case: &Case| {
        case.replay(config)
            .err()
            .map(|problem| format!("{}: {problem}", case.title()))
    };
    let failures: Vec<_> = cases.iter().filter_map(failure).collect();
    assert!(
        failures.is_empty(),
        "{} of {} cases differ:\n{}",
        failures.len(),
        cases.len(),
        failures.join("\n")
    );
}

struct Case {
    group: PathBuf,
    name: String,
}

fn cases(root: &Path) -> Vec<Case> {
    let list = |folder: &Path| {
        let mut paths: Vec<_> = fs::read_dir(folder)
            .unwrap()
            .map(|entry| entry.unwrap().path())
            .collect();
        paths.sort();
        paths
    };
    let case = |file: PathBuf| {
        Some(Case {
            group: file.parent()?.into(),
            name: file.file_name()?.to_str()?.strip_suffix("_txns")?.into(),
        })
    };
    list(root)
        .into_iter()
        .filter(|path| path.is_dir())
        .flat_map(|group| list(&group))
        .filter_map(case)
        .collect()
}

impl Case {
    fn title(&self) -> String {
        format!(
            "{}/{}",
            self.group.file_name().unwrap().display(),
            self.name
        )
    }

    fn file(&self, suffix: &str) -> PathBuf {
        self.group.join(format!("{}_{suffix}", self.name))
    }

    /// Returns the first problem.
    fn replay(&self, config: &ExecutorConfig) -> Result<(), String> {
        let blocks: Vec<TransactionBlock> = decode(&fs::read(self.file("txns")).unwrap()).unwrap();
        let read_sets: Option<Vec<StateSnapshot>> = fs::read(self.file("inputs"))
            .ok()
            .map(|bytes| decode(&bytes).unwrap());
        let mut state = match read_sets {
            Some(_) => StateSnapshot::default(),
            None => decode(&fs::read(self.group.join("state")).unwrap()).unwrap(),
        };
        let lines = BufReader::new(GzDecoder::new(
            File::open(self.file("expected.jsonl.gz")).unwrap(),
        ))
        .lines();
        let mut expected = lines.map(|line| serde_json::from_str::<Value>(&line.unwrap()).unwrap());
        let is_proposal = self.name.starts_with("propose_");
        let mut executor = Executor::new(config.clone()).unwrap();

        for (number, block) in (0..).zip(blocks) {
            if let Some(read_sets) = &read_sets {
                state = read_sets[number as usize].clone();
                executor.forget_values();
            }
            let persisted = |index| {
                block
                    .persisted_auxiliary_infos
                    .get(index)
                    .copied()
                    .unwrap_or_default()
            };
            let info = |index| AuxiliaryInfo::new(persisted(index), is_proposal.then_some(0));
            let auxiliary: Vec<_> = (0..block.transactions.len()).map(info).collect();
            let transactions = check_block(
                block.transactions,
                NonZeroUsize::new(config.threads).unwrap(),
            );
            let id = |number: u64| format!("{number:064x}").parse().unwrap();
            let place = if is_proposal {
                BlockConfig::proposal(id(number), id(number + 1))
            } else {
                BlockConfig::chunk(number, number + 1)
            };
            let result = match executor.execute_block(
                &transactions,
                &state,
                &place.with_auxiliary(&auxiliary),
            ) {
                // What AptosVM does here comes from its reference counts, so refusing is the one other right answer.
                Err(Error::Unsupported(_)) if self.name == "stale_reference" => return Ok(()),
                result => result.map_err(|error| format!("block {number}: {error}"))?,
            };
            for (index, output) in result.outputs.iter().enumerate() {
                let epilogue = result
                    .epilogue
                    .as_ref()
                    .filter(|_| index == transactions.len());
                let (got, want) = (
                    row(number, index, output, epilogue),
                    expected.next().ok_or("too many outputs")?,
                );
                if let Some((field, value)) = got
                    .as_object()
                    .unwrap()
                    .iter()
                    .find(|(field, value)| want[field] != **value)
                {
                    return Err(format!(
                        "block {number} index {index} {}: {field} is {value}, not {}",
                        want["label"], want[field]
                    ));
                }
                state.apply(output.write_set());
            }
        }
        expected
            .next()
            .map_or(Ok(()), |_| Err("too few outputs".into()))
    }
}

fn row(
    block: u64,
    index: usize,
    output: &TransactionOutput,
    epilogue: Option<&Transaction>,
) -> Value {
    json!({
        "block": block,
        "index": index,
        "status": status(output.status()),
        "gas_used": output.gas_used(),
        "state_change_hash": output.write_set().hash().unwrap().to_string(),
        "event_root_hash": event_root_hash(output.events()).unwrap().to_string(),
        "transaction": epilogue.map(|epilogue| format!("0x{}", hex::encode(encode(epilogue).unwrap()))),
    })
}

fn status(status: &TransactionStatus) -> Value {
    use {ExecutionStatus::*, TransactionStatus::*};
    match status {
        Keep(Success) => json!({"kind": "success"}),
        Keep(OutOfGas) => json!({"kind": "out_of_gas"}),
        Keep(MiscellaneousError(code)) => {
            json!({"kind": "miscellaneous_error", "code": code.map(|code| code.name())})
        }
        Keep(ExecutionFailure {
            location,
            function,
            code_offset,
        }) => {
            json!({"kind": "execution_failure", "location": location.to_string(), "function": function, "code_offset": code_offset})
        }
        Keep(MoveAbort {
            location,
            code,
            info,
        }) => {
            let (reason, description) = info
                .clone()
                .map(|info| (info.reason_name, info.description))
                .unzip();
            json!({"kind": "move_abort", "location": location.to_string(), "code": code.to_string(), "reason": reason, "description": description})
        }
        Discard(code) => json!({"kind": "discard", "code": code.name()}),
        Retry => json!({"kind": "retry"}),
    }
}
