//! What a program has declared so far.

use super::types::{self, Data, Signature, Ty, list};
use fastrand::Rng;
use monomove_bytecode::Address;
use std::{fmt::Write, rc::Rc};

/// The module that holds `main(&signer, u64, u64)`, and the entry function `go`, which
/// stores what `main` returns.
pub const APPLICATION: &str = "app";
pub(super) const LIBRARY: &str = "lib";

/// A function that later ones may call.
pub(super) struct Callee {
    pub home: &'static str,
    pub name: String,
    /// For each there is a parameter of just that type.
    pub type_parameters: usize,
    pub signature: Signature,
    /// It calls itself as often as its last parameter says.
    pub is_recursive: bool,
    pub uses_globals: bool,
    /// About how many expressions a call evaluates.
    pub cost: usize,
}

impl Callee {
    pub fn path(&self, arguments: &[Ty]) -> String {
        format!("{}::{}{}", self.home, self.name, types::angled(arguments))
    }

    pub fn returns_reference(&self) -> bool {
        self.signature.results.iter().any(Ty::is_reference)
    }
}

/// One way to make a value of a function type.
pub(super) struct Closure {
    pub signature: Rc<Signature>,
    pub target: String,
    pub mask: u64,
    pub captured: Vec<Ty>,
    pub cost: usize,
}

/// What has been declared so far. Each item uses only those before it.
pub(super) struct Program {
    pub owner: Address,
    /// How many in a thousand operations are not guarded against failing.
    pub risk: u32,
    /// How many in a thousand literals are extreme.
    pub extremes: u32,
    /// Whether references are left in their variables on some paths. That takes reference counts.
    pub is_untidy: bool,
    /// Few, so that types often match.
    pub primitives: Vec<Ty>,
    pub data: Vec<Rc<Data>>,
    pub globals: Vec<Ty>,
    pub callees: Vec<Callee>,
    pub closures: Vec<Closure>,
}

pub(super) fn pick<'a, T>(rng: &mut Rng, items: &'a [T]) -> Option<&'a T> {
    (!items.is_empty()).then(|| &items[rng.usize(..items.len())])
}

pub(super) fn one_in(rng: &mut Rng, count: u32) -> bool {
    rng.u32(..count) == 0
}

/// The entry function, which keeps `main`'s results where a transaction's output shows them.
pub(super) fn entry_point(results: &[Ty], owner: Address) -> String {
    let mut source = format!(
        "struct Results has key, drop {{ {} }}\n",
        types::fields(results)
    );
    let forget = format!("if exists<Results>(@{owner}) {{ move_from<Results>(@{owner}) pop }}");
    let store = "move_to<Results>(s, main(s, a, b) pack Results)";
    let _ = writeln!(
        source,
        "entry fun go(s: &signer, a: u64, b: u64) {{ {forget} {store} }}"
    );
    source
}

pub(super) fn result_list(results: &[Ty]) -> String {
    if results.is_empty() {
        String::new()
    } else {
        format!(": ({})", list(results))
    }
}
