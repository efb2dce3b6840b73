//! Holds the optimized lowering to the precise one.

use crate::{
    machine::{Conditions, Machine, Outcome, PreciseForm},
    programs::{APPLICATION, OWNER, Placement, generate},
};
use fastrand::Rng;
use monomove_assembler::Assembler;
use monomove_bytecode::{
    CompiledModule, ModuleName, StatusCode,
    verifier::{VerifierConfig, verify_module},
};
use monomove_memory::Signer;
use monomove_vm_core::{Argument, Failure, GasLimits, Mode, Options, VmErrorKind};
use std::{collections::BTreeMap, fmt};

/// Later calls meet the resources that earlier ones stored.
const CALLS_PER_PROGRAM: usize = 2;
const MAX_DELETED_WORDS: usize = 8;
/// Enough for nearly every program, and an end to those that recur through function values.
pub const GENEROUS: GasLimits = GasLimits {
    balance: 400_000_000,
    memory_quota: 10_000_000,
    ..GasLimits::NONE
};

const FAST: Options = Options {
    mode: Mode::Fast,
    checked: false,
    collect_always: false,
};
const PRECISE: Options = Options {
    mode: Mode::Precise,
    ..FAST
};

/// A call on which two ways of running disagree, or that the VM could not judge.
#[derive(Debug)]
pub struct Difference {
    /// How the second call was made.
    pub conditions: Conditions,
    /// The outcome of the precise lowering.
    pub expected: Outcome,
    /// The outcome of the second call.
    pub found: Outcome,
}

impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Conditions { options, limits } = self.conditions;
        write!(f, "{options:?}")?;
        if limits != Some(GENEROUS) {
            write!(f, " with limits {limits:?}")?;
        }
        for (
            label,
            Outcome {
                results,
                writes,
                execution_gas,
                io_gas,
            },
        ) in [("expected", &self.expected), ("found", &self.found)]
        {
            write!(
                f,
                "\n  {label:8} gas {execution_gas} + {io_gas}, {results:?}, writes {writes:?}"
            )?;
        }
        Ok(())
    }
}

/// Compares lowerings, and counts what it has seen.
#[derive(Default)]
pub struct Comparison {
    /// The modules and resources that calls meet.
    pub machine: Machine,
    /// How the calls with generous limits ended.
    pub endings: BTreeMap<String, u64>,
    /// The calls that optimized code finished by itself.
    pub compared: u64,
    /// The calls with generous limits that optimized code handed over to precise code.
    pub handed_over: u64,
    /// The generated programs that the verifier refused.
    pub refused: u64,
    /// Whether calls are also made unmetered, and in precise code that collects. Each takes a lowering of its own.
    pub is_thorough: bool,
}

/// The modules of a source, if they assemble and verify.
pub fn build(source: &str) -> Result<Vec<CompiledModule>, Box<dyn std::error::Error>> {
    let modules = Assembler::new().modules(source)?;
    modules
        .iter()
        .try_for_each(|module| verify_module(&VerifierConfig::default(), module))?;
    Ok(modules)
}

impl Comparison {
    /// Checks the program with this seed.
    pub fn check_seed(&mut self, seed: u64) -> Result<(), Box<Difference>> {
        self.check_source(&generate(seed, Placement::for_seed(seed)), seed)
    }

    /// Checks a program of the generator's form. The seed chooses its arguments and limits.
    pub fn check_source(&mut self, source: &str, seed: u64) -> Result<(), Box<Difference>> {
        let modules = build(source).unwrap_or_default();
        let Some(application) = modules.iter().find(|module| module.name() == APPLICATION) else {
            self.refused += 1;
            return Ok(());
        };
        self.machine.install(&modules);
        let mut rng = Rng::with_seed(seed);
        self.machine.form = *[PreciseForm::Fragments, PreciseForm::Lazy]
            .get(rng.usize(..10))
            .unwrap_or(&PreciseForm::Whole);
        self.is_thorough = rng.u32(..8) == 0;
        (0..CALLS_PER_PROGRAM).try_for_each(|_| {
            let [a, b] = [rng.u64(..10), rng.u64(..1000)].map(Argument::U64);
            let arguments = [Argument::Signer(Signer::master(OWNER)), a, b];
            self.check_call(&application.self_name(), "main", &arguments, &mut rng)
        })
    }

    /// Makes one call in every way, and then keeps its writes.
    pub fn check_call(
        &mut self,
        module: &ModuleName,
        function: &str,
        arguments: &[Argument<'_>],
        rng: &mut Rng,
    ) -> Result<(), Box<Difference>> {
        let Self {
            machine,
            endings,
            compared,
            handed_over,
            is_thorough,
            ..
        } = self;
        let mut call = |options, limits| {
            machine.call(module, function, arguments, Conditions { options, limits })
        };
        let expected = call(PRECISE, Some(GENEROUS));
        let ending = match &expected.results {
            Ok(_) => "success".into(),
            Err(VmErrorKind::Status(failure)) if is_counting_failure(failure) => {
                "a released reference".into()
            }
            Err(VmErrorKind::Status(failure)) => failure.code.name().into(),
            Err(other) => format!("{other:?}"),
        };
        let is_exhausted = [StatusCode::OUT_OF_GAS, StatusCode::MEMORY_LIMIT_EXCEEDED]
            .iter()
            .any(|code| code.name() == ending);
        *endings.entry(ending).or_default() += 1;

        let collecting = Options {
            collect_always: true,
            ..FAST
        };
        let mut trials: Vec<_> = [FAST, collecting]
            .map(|options| (options, Some(GENEROUS), expected.clone()))
            .into();
        if *is_thorough && !is_exhausted {
            trials.push((
                Options {
                    mode: Mode::Precise,
                    ..collecting
                },
                Some(GENEROUS),
                expected.clone(),
            ));
            trials.push((
                Options {
                    mode: Mode::Counting,
                    ..FAST
                },
                Some(GENEROUS),
                expected.clone(),
            ));
            let free = Outcome {
                execution_gas: 0,
                io_gas: 0,
                ..expected.clone()
            };
            trials.push((if rng.bool() { FAST } else { collecting }, None, free));
        }
        for limits in tight_limits(&expected, rng) {
            trials.push((FAST, Some(limits), call(PRECISE, Some(limits))));
        }
        for (options, limits, expected) in trials {
            let found = call(options, limits);
            let gives_up = matches!(
                found.results,
                Err(VmErrorKind::NeedsPrecise | VmErrorKind::NeedsReferenceCounts)
            );
            if options.mode == Mode::Fast && gives_up {
                *handed_over += u64::from(options == FAST && limits == Some(GENEROUS));
            } else if found == expected {
                *compared += u64::from(options.mode == Mode::Fast);
            } else {
                return Err(Box::new(Difference {
                    conditions: Conditions { options, limits },
                    expected,
                    found,
                }));
            }
        }
        machine.commit(expected);
        Ok(())
    }

    /// How many calls broke an invariant of the VM or met something that it does not support.
    pub fn internal_errors(&self) -> u64 {
        let is_internal = |ending: &str| {
            ["INVARIANT", "INTERNAL", "Internal", "Unsupported"]
                .iter()
                .any(|it| ending.contains(it))
        };
        let endings = self
            .endings
            .iter()
            .filter(|(ending, _)| is_internal(ending));
        endings.map(|(_, count)| count).sum()
    }
}

/// Whether it is AptosVM's failure for taking apart a value that a released reference points to.
pub fn is_counting_failure(failure: &Failure) -> bool {
    failure.code == StatusCode::UNKNOWN_INVARIANT_VIOLATION_ERROR && failure.sub_status == Some(2)
}

/// Just enough gas, one unit less, and limits that fall anywhere in the call.
fn tight_limits(full: &Outcome, rng: &mut Rng) -> [GasLimits; 4] {
    let needed = full.execution_gas + full.io_gas;
    let magnitude = rng.u32(5..14);
    let anywhere = match rng.u32(..3) {
        0 => GasLimits {
            balance: rng.u64(..=needed),
            ..GENEROUS
        },
        1 => GasLimits {
            max_execution: rng.u64(..=full.execution_gas),
            ..GENEROUS
        },
        _ => GasLimits {
            max_io: rng.u64(..=full.io_gas),
            ..GENEROUS
        },
    };
    [
        GasLimits {
            balance: needed,
            ..GENEROUS
        },
        GasLimits {
            balance: needed.saturating_sub(1),
            ..GENEROUS
        },
        GasLimits {
            memory_quota: rng.u64(..1 << magnitude),
            ..GENEROUS
        },
        anywhere,
    ]
}

/// Deletes blocks, lines and runs of words from a source for as long as it still fails.
pub fn reduce(source: &str, mut fails: impl FnMut(&str) -> bool) -> String {
    let mut source = source.to_owned();
    loop {
        let lines = source
            .lines()
            .map(str::trim)
            .filter(|line| !line.is_empty())
            .collect();
        let fewer_lines = delete_runs(lines, "\n", block_lengths, &mut fails);
        let words = fewer_lines.split(' ').collect();
        let fewer_words = delete_runs(
            words,
            " ",
            |_| (1..=MAX_DELETED_WORDS).rev().collect(),
            &mut fails,
        );
        if fewer_words.len() == source.len() {
            return source;
        }
        source = fewer_words;
    }
}

/// The lines up to the brace that closes those of the first, without and with one more.
fn block_lengths(lines: &[&str]) -> Vec<usize> {
    let mut depth = 0;
    let last = lines.iter().position(|line| {
        depth += line.matches('{').count() as isize - line.matches('}').count() as isize;
        depth <= 0
    });
    last.map_or(vec![], |last| vec![last + 1, last + 2])
}

fn delete_runs(
    mut pieces: Vec<&str>,
    glue: &str,
    lengths: fn(&[&str]) -> Vec<usize>,
    fails: &mut impl FnMut(&str) -> bool,
) -> String {
    for start in (0..pieces.len()).rev() {
        let (before, rest) = pieces.split_at(start);
        let mut shorter = lengths(rest)
            .into_iter()
            .filter_map(|length| Some([before, rest.get(length..)?].concat()));
        if let Some(shorter) = shorter.find(|shorter| fails(&shorter.join(glue))) {
            pieces = shorter;
        }
    }
    pieces.join(glue)
}
