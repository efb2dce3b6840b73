//! Programs that are written to make a monomorphizing VM over flat memory do the most for the least gas.
//!
//! Each is a module `0xbad::worst` with `entry fun run(n: u64)`, and stays within the chain's limits on code.

use std::fmt::Write;

/// One attack.
pub struct Worst {
    /// What it goes for.
    pub name: &'static str,
    /// The module's source.
    pub source: String,
    /// An `n` with which it succeeds quickly.
    pub small: u64,
    /// An `n` with which it takes all the gas, or all of some other limit.
    pub large: u64,
}

fn repeated(count: usize, piece: impl Fn(usize) -> String) -> String {
    (0..count).map(piece).collect()
}

/// `n` levels of a tree of calls, in which every call has type arguments of its own and runs `body`.
fn instantiations(body: &str) -> String {
    const LEVELS: usize = 17;
    let level = |at: usize| {
        let next = at + 1;
        format!(
            "fun f{at}<T>(n: u64) {{ if eq(n, 0) {{ ret }} body<T>(n) f{next}<A<T>>(sub(n, 1)) f{next}<B<T>>(sub(n, 1)) }}\n"
        )
    };
    format!(
        "struct A<phantom T> has drop {{ a: bool }} struct B<phantom T> {{ b: bool }}
        fun body<T>(n: u64) {{ {body} }}
        {} fun f{LEVELS}<T>(n: u64) {{ }}
        entry fun run(n: u64) {{ f0<u8>(n) }}",
        repeated(LEVELS, level)
    )
}

/// Runs `step` `n` times, after `start`.
fn looping(start: &str, step: &str) -> String {
    format!("entry fun run(n: u64) {{ {start} while gt(n, 0) {{ {step} n = sub(n, 1) }} }}")
}

/// Structs `S0` to `S{levels}`, each twice the one before, and functions `make0` and so on.
fn doubling(levels: usize) -> String {
    let mut source =
        "struct S0 has copy, drop { a: u256 } fun make0(): S0 { pack S0(1u256) }\n".to_owned();
    for at in 1..=levels {
        let half = at - 1;
        let _ = writeln!(
            source,
            "struct S{at} has copy, drop {{ a: S{half}, b: S{half} }}"
        );
        let _ = writeln!(
            source,
            "fun make{at}(): S{at} {{ let half: S{half} = make{half}() pack S{at}(half, move half) }}"
        );
    }
    source
}

/// Each type unfolds into twice as many others as the one before.
fn unfolding(levels: usize) -> String {
    let level = |at: usize| {
        format!(
            "struct U{}<phantom T> has drop {{ a: vector<U{at}<L<T>>>, b: vector<U{at}<R<T>>> }}\n",
            at + 1
        )
    };
    let types = "struct L<phantom T> { a: bool } struct R<phantom T> { a: bool } struct U0<phantom T> has drop { a: bool }";
    format!(
        "{types} {} {}",
        repeated(levels, level),
        instantiations(&format!("vec_pack<U{levels}<T>> 0 pop"))
    )
}

/// All the attacks.
pub fn programs() -> Vec<Worst> {
    const ENDLESS: u64 = u64::MAX;
    let sums = "n = add(n, 0) ".repeat(500);
    let locals = |ty: &str| repeated(250, |at| format!("let l{at}: {ty} "));
    let hops = repeated(1000, |at| format!("branch b{at} b{at}: "));
    // A block that touches a generic local is lowered anew for each list of type arguments.
    let (generic, touch) = ("let t: A<T> = pack A<T>(true)", "move t store t");
    let forks = format!(
        "{generic} {}",
        repeated(1000, |at| format!("{touch} true br_true b{at} b{at}: "))
    );
    let vectors = repeated(250, |at| format!("let l{at}: vector<u8> = vec_pack<u8> 0 "));
    let crowded = format!(
        "{vectors} {} {} {}",
        "vec_pack<u8> 0 ".repeat(900),
        "nothing() ".repeat(2000),
        "pop ".repeat(900)
    );
    let lingering = format!(
        "{} if gt(n, 0) {{ {} }}",
        locals("&u64"),
        repeated(250, |at| format!("l{at} = &m "))
    );
    let names = repeated(150, |at| {
        format!(
            "struct N{at}<T> has drop {{ a: T, b: vector<N{}<T>> }}\n",
            at + 1
        )
    });
    let naming = repeated(150, |at| format!("let v{at}: vector<N{at}<P<T>>> "));
    let calls = |at: usize| {
        format!(
            "fun g{at}<T>(n: u64) {{ if eq(n, 0) {{ {} }} }}\n",
            format!("g{}<T>(n) ", at + 1).repeat(20)
        )
    };
    let padded = format!(
        "{} enum Padded has copy, drop {{ Small, Large {{ a: S2, b: S1, c: S0 }} }}",
        doubling(2)
    );
    let nested = "let all: vector<vector<u8>> = vec_pack<vector<u8>> 0 let i: u64 = 0
        while lt(i, 50000) { vec_push<vector<u8>>(&mut all, vec_pack<u8> 1(7u8)) i = add(i, 1) }";
    let programs = [
        ("instantiations", instantiations(""), 8, 17),
        ("unreached code", instantiations(&format!("if eq(n, 99) {{ {sums} }}")), 10, 17),
        ("code that runs once", instantiations(&format!("{generic} {}", "move n store n ".repeat(3000))), 5, 17),
        ("blocks and locals", instantiations(&format!("{generic} {} {hops}", locals("u64"))), 4, 17),
        ("branches that run once", instantiations(&forks), 4, 17),
        ("calls among many values", format!("fun nothing() {{ }} {}", instantiations(&crowded)), 3, 17),
        ("released references", looping(&format!("let m: u64 = 0 {lingering}"), &hops), 10, ENDLESS),
        ("inlining", format!("{} fun g8<T>(n: u64) {{ }} {}", repeated(8, calls), instantiations("g0<T>(n)")), 9, 17),
        ("unfolding types", unfolding(10), 2, 17),
        (
            "naming types",
            format!(
                "struct P<phantom T> has drop {{ a: bool }} struct N150<T> has drop {{ a: T }} {names} {}",
                instantiations(&naming)
            ),
            3,
            17,
        ),
        (
            "large frames",
            format!(
                "{} fun down(n: u64) {{ {} if gt(n, 0) {{ down(sub(n, 1)) }} }} entry fun run(n: u64) {{ down(n) }}",
                doubling(4),
                locals("S4")
            ),
            1000,
            ENDLESS,
        ),
        ("nested structs", format!("{} {}", doubling(14), looping("", "make14() pop")), 1, ENDLESS),
        (
            "garbage",
            looping("", "vec_pack<u256> 1(1u256) let v: vector<u256> store v vec_push<u256>(&mut v, 2u256) move v pop"),
            20_000,
            ENDLESS,
        ),
        (
            "garbage beside live data",
            format!(
                "{} {}",
                doubling(4),
                looping(&format!("{nested} let s: S4 = make4()"), "s = vec_unpack<S4> 1(vec_pack<S4> 1(move s))")
            ),
            20_000,
            ENDLESS,
        ),
        (
            "padded enums",
            format!(
                "{padded} {}",
                looping("let v: vector<Padded> = vec_pack<Padded> 0", "vec_push<Padded>(&mut v, pack Padded::Small)")
            ),
            1000,
            ENDLESS,
        ),
        (
            "function values on a deep stack",
            "fun look() { }
            fun down(depth: u64, n: u64) {
                if gt(depth, 0) { down(sub(depth, 1), n) ret }
                while gt(n, 0) { pack_closure look 0 call_closure<||() has copy + drop> n = sub(n, 1) }
            }
            #[module_lock] entry fun run(n: u64) { down(900, n) }"
                .to_owned(),
            1000,
            ENDLESS,
        ),
        ("running out of gas", looping("", ""), 1000, ENDLESS),
    ];
    let program = |(name, items, small, large)| Worst {
        name,
        source: format!("module 0xbad::worst {{ {items} }}"),
        small,
        large,
    };
    programs.map(program).into()
}
