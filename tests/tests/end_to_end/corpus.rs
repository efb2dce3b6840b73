//! Recorded cases, against the outputs that AptosVM gave.
//!
//! `MONOMOVE_CORPUS` names a folder of them. `MONOMOVE_MORE_CASES` names further folders, separated
//! as in `PATH`. `MONOMOVE_CASES` narrows all to those whose `group/name` contains that text.
//! `MONOMOVE_BUILTIN_FROM` names a state with the modules that some eras need built in.

use monomove::{BuiltInModules, Executor, ExecutorConfig, Speculation};
use monomove_replay::{
    Progress,
    files::Files,
    rows::Difference,
    workload::{self, Case},
};
use std::{env, path::PathBuf};

#[test]
#[ignore = "needs the recorded cases that MONOMOVE_CORPUS names"]
fn matches_on_one_thread() {
    replay_all(ExecutorConfig::default());
}

#[test]
#[ignore = "needs the recorded cases that MONOMOVE_CORPUS names"]
fn matches_on_two_threads() {
    let mut config = ExecutorConfig::with_threads(2);
    config.speculation = Speculation::Always;
    replay_all(config);
}

#[test]
#[ignore = "needs the recorded cases that MONOMOVE_CORPUS names"]
fn matches_in_checked_mode() {
    let mut config = ExecutorConfig::default();
    config.checked = true;
    replay_all(config);
}

fn replay_all(mut config: ExecutorConfig) {
    if let Some(path) = env::var_os("MONOMOVE_BUILTIN_FROM") {
        let state = Files::default().state(path.as_ref()).unwrap();
        config.built_in_modules = Some(BuiltInModules::from_state(&state).unwrap());
    }
    let cases = selected_cases();
    let mut failures = Vec::new();
    for case in &cases {
        if let Err(problem) = replay(case, &config) {
            failures.push(format!("{}: {problem:#}", case.title()));
        }
    }
    assert!(
        failures.is_empty(),
        "{} of {} cases differ:\n{}",
        failures.len(),
        cases.len(),
        failures.join("\n")
    );
}

fn selected_cases() -> Vec<Case> {
    let corpus = env::var_os("MONOMOVE_CORPUS").expect("set MONOMOVE_CORPUS");
    let mut folders = vec![PathBuf::from(corpus)];
    if let Some(more) = env::var_os("MONOMOVE_MORE_CASES") {
        folders.extend(env::split_paths(&more));
    }
    let mut cases = Vec::new();
    for folder in folders {
        let found = Case::all_in(&folder).unwrap();
        assert!(!found.is_empty(), "{} has no cases", folder.display());
        cases.extend(found);
    }
    let wanted = env::var("MONOMOVE_CASES").unwrap_or_default();
    cases.retain(|case| case.title().contains(&wanted));
    assert!(!cases.is_empty(), "no case has {wanted:?} in its name");
    cases
}

fn replay(case: &Case, config: &ExecutorConfig) -> anyhow::Result<()> {
    let workload = case.load(&Files::default())?;
    let mut executor = Executor::new(config.clone())?;
    let comparison = workload::replay(&workload, &mut executor, None, &mut StopAtDifference)?;
    assert!(comparison.different == 0 && comparison.outputs >= workload.transaction_count());
    Ok(())
}

struct StopAtDifference;

impl Progress for StopAtDifference {
    fn difference(&mut self, difference: &Difference) -> anyhow::Result<()> {
        anyhow::bail!(
            "{}\n  {}",
            difference.title,
            difference.details.join("\n  ")
        )
    }
}
