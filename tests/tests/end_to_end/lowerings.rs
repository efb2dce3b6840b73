//! Optimized code against precise code, on a quick batch of random programs.

use monomove_tests::lowerings::{Comparison, reduce};

const PROGRAMS: u64 = 300;

#[test]
fn random_programs_agree() {
    let mut comparison = Comparison::default();
    for seed in 0..PROGRAMS {
        comparison
            .check_seed(seed)
            .unwrap_or_else(|difference| panic!("seed {seed}: {difference}"));
    }
    assert_eq!(comparison.internal_errors(), 0, "{:?}", comparison.endings);
    // Agreement says little unless the programs verify, get far, and stay in optimized code.
    assert!(
        comparison.refused < PROGRAMS / 20,
        "{} programs do not verify",
        comparison.refused
    );
    assert!(
        comparison.endings["success"] > PROGRAMS && comparison.endings.len() > 3,
        "{:?}",
        comparison.endings
    );
    assert!(
        comparison.handed_over < PROGRAMS / 20,
        "{} calls needed precise code",
        comparison.handed_over
    );
}

#[test]
fn reducing_keeps_only_what_the_failure_needs() {
    let source = "a\nif {\nb\nc\n}\nwhile {\nd\n}\ne";
    let is_balanced = |source: &str| source.matches('{').count() == source.matches('}').count();
    assert_eq!(
        reduce(source, |source| is_balanced(source) && source.contains('c')),
        "{\nc\n}"
    );
}
