//! Random histories of upgrades, under each setting of the executor, and on damaged states.

use fastrand::Rng;
use monomove::{Error, ExecutorConfig};
use monomove_tests::histories::{Comparison, FinishedHistory, History, Runner, World};

const SEEDS: u64 = 8;

#[test]
fn no_setting_changes_a_history() {
    let world = World::sandbox();
    let mut comparison = Comparison::default();
    for seed in 0..SEEDS {
        let history = History::generate(world, seed, &mut World::faucet());
        if let Err(difference) = comparison.check(world, &history) {
            panic!("seed {seed}: {difference}");
        }
    }
    // A generator whose code does not verify or link would compare nothing.
    let endings = comparison.endings;
    let total: usize = endings.values().sum();
    assert!(endings["Success"] * 10 > total * 8, "{endings:?}");
    assert!(endings.contains_key("OutOfGas"), "{endings:?}");
    assert!(endings.contains_key("MoveAbort"), "{endings:?}");
}

#[test]
fn a_damaged_value_gives_outputs_or_a_refusal() {
    let world = World::sandbox();
    let mut rng = Rng::with_seed(0);
    let mut faucet = World::faucet();
    let mut config = ExecutorConfig::default();
    config.checked = true;
    let mut runner = Runner::new(world.state.clone(), config);
    let mut noticed = 0;
    for seed in 0..SEEDS {
        let history = History::generate(world, seed, &mut faucet);
        let history = FinishedHistory::run(history, &mut runner).unwrap();
        let sound = runner.try_out(&history.survey).unwrap();
        for _ in 0..10 {
            let (key, bytes) = history.damage(&runner, &mut rng).unwrap();
            match history.survey_with(&mut runner, &key, &bytes) {
                Ok(outputs) => noticed += u64::from(outputs != sound),
                Err(Error::Unsupported(_) | Error::Fatal { .. }) => noticed += 1,
                Err(error) => panic!("seed {seed}, {key:?} as {bytes:?}: {error}"),
            }
        }
    }
    assert!(noticed > SEEDS, "the surveys miss the damage");
}
