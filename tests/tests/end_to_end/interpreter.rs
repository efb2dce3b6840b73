//! What the interpreter may take of the machine: stack, heap and code.

use monomove_bytecode::{Address, StatusCode, StructTag};
use monomove_tests::lowerings::{GENEROUS, build};
use monomove_tests::machine::{Conditions, Machine, Outcome, PreciseForm, price};
use monomove_tests::worst;
use monomove_vm_core::{Argument, GasLimits, Mode, NativeTable, Options, VmErrorKind};
use std::collections::BTreeSet;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

const MEBIBYTE: usize = 1 << 20;
const LIMITS: GasLimits = GasLimits {
    balance: 4_000_000_000,
    ..GENEROUS
};

fn run(machine: &mut Machine, source: &str, n: u64, mode: Mode, limits: GasLimits) -> Outcome {
    let modules = build(source).unwrap();
    machine.install(&modules);
    let conditions = Conditions {
        options: Options {
            mode,
            ..Options::default()
        },
        limits: Some(limits),
    };
    machine.call(
        &modules[0].self_name(),
        "run",
        &[Argument::U64(n)],
        conditions,
    )
}

fn source_of(name: &str) -> String {
    worst::programs()
        .into_iter()
        .find(|program| program.name == name)
        .unwrap()
        .source
}

#[test]
fn the_worst_programs_give_one_result_in_little_code() {
    let mut machine = Machine::default();
    for worst::Worst {
        name,
        source,
        small,
        ..
    } in worst::programs()
    {
        let precise = run(&mut machine, &source, small, Mode::Precise, LIMITS);
        assert_eq!(precise.results, Ok(vec![]), "{name}");
        assert!(
            machine.bytes().1 < 16 * MEBIBYTE,
            "{name}: {:?}",
            machine.bytes()
        );
        let fast = run(&mut machine, &source, small, Mode::Fast, LIMITS);
        assert!(
            fast == precise || fast.results == Err(VmErrorKind::NeedsPrecise),
            "{name}: {fast:?}"
        );
        assert!(
            machine.bytes().1 < 32 * MEBIBYTE,
            "{name}: {:?}",
            machine.bytes()
        );
    }
}

#[test]
fn lazy_layouts_are_made_only_for_the_variants_that_have_values() {
    let join = |part: &dyn Fn(usize) -> String| (0..20).map(part).collect::<String>();
    let fields = |variant| join(&|field| format!(", f{field}: P<T, N{variant}, N{field}>"));
    let source = format!(
        "module 0xcafe::wide {{
             struct P<phantom T, phantom X, phantom Y> has drop {{ a: bool }}
             {}
             enum Wide<phantom T> has drop {{ {} Small {{ n: u64 }} }}
             fun at<T>(): u64 {{
                 let wide: Wide<T> = pack Wide<T>::Small(1)
                 *borrow_field Wide<T>.n(&wide)
             }}
             fun run(n: u64): u64 {{ n {} }}
         }}",
        join(&|n| format!("struct N{n} {{ a: bool }} ")),
        join(&|n| format!("V{n} {{ n: u64 {} }}, ", fields(n))),
        join(&|n| format!("at<N{n}> add ")),
    );
    let mut machine = Machine::default();
    machine.form = PreciseForm::Lazy;
    let outcome = run(&mut machine, &source, 5, Mode::Precise, LIMITS);
    assert_eq!(outcome.results, Ok(vec![25_u64.to_le_bytes().into()]));
    // All variants, at all twenty types, would take 5 MiB.
    assert!(machine.bytes().1 < MEBIBYTE, "{:?}", machine.bytes());
}

#[test]
fn types_that_unfold_without_end_run_on_lazy_layouts() {
    let mut machine = Machine::default();
    let source = source_of("unfolding types");
    assert_eq!(
        run(&mut machine, &source, 12, Mode::Fast, LIMITS).results,
        Err(VmErrorKind::NeedsPrecise)
    );
    assert_eq!(
        run(&mut machine, &source, 12, Mode::Precise, LIMITS).results,
        Err(VmErrorKind::NeedsLazyLayouts)
    );
    let eager = run(&mut machine, &source, 2, Mode::Precise, LIMITS);
    machine.form = PreciseForm::Lazy;
    assert_eq!(run(&mut machine, &source, 2, Mode::Precise, LIMITS), eager);
    assert_eq!(
        run(&mut machine, &source, 12, Mode::Precise, LIMITS).results,
        Ok(vec![])
    );
    assert!(machine.bytes().1 < 20 * MEBIBYTE, "{:?}", machine.bytes());
}

#[test]
fn fragments_keep_their_values_while_idle_ones_are_dropped() {
    let forks: String = (0..1000)
        .map(|at| format!("&typed pop true br_true b{at} b{at}: "))
        .collect();
    let level = |at: usize| {
        format!(
            "fun f{at}<T>(kept: vector<u64>): vector<u64> {{
                let typed: vector<W<T>> = vec_pack<W<T>> 0 let own: vector<u64> = vec_pack<u64> 1({at}) {forks}
                kept = f{next}<vector<T>>(f{next}<W<T>>(move kept))
                vec_push<u64>(&mut kept, vec_pop<u64>(&mut own)) move kept
            }}",
            next = at + 1
        )
    };
    let source = format!(
        "module 0xa1::m {{
            struct W<phantom T> has drop {{ a: bool }} {} fun f6<T>(kept: vector<u64>): vector<u64> {{ move kept }}
            fun run(n: u64): vector<u64> {{ f0<u8>(vec_pack<u64> 0) }}
        }}",
        (0..6).map(level).collect::<String>()
    );
    fn post_order(level: u64) -> Vec<u64> {
        if level == 6 {
            vec![]
        } else {
            [post_order(level + 1), post_order(level + 1), vec![level]].concat()
        }
    }
    let expected = [63]
        .into_iter()
        .chain(post_order(0).into_iter().flat_map(u64::to_le_bytes))
        .collect();
    let mut machine = Machine::default();
    let modules = build(&source).unwrap();
    machine.install(&modules);
    machine.form = PreciseForm::Fragments;
    let options = Options {
        mode: Mode::Precise,
        checked: true,
        collect_always: true,
    };
    let conditions = Conditions {
        options,
        limits: Some(LIMITS),
    };
    assert_eq!(
        machine
            .call(
                &modules[0].self_name(),
                "run",
                &[Argument::U64(0)],
                conditions
            )
            .results,
        Ok(vec![expected])
    );
}

#[test]
fn garbage_for_the_whole_budget_takes_constant_memory() {
    let mut machine = Machine::default();
    let outcome = run(
        &mut machine,
        &source_of("garbage"),
        u64::MAX,
        Mode::Precise,
        LIMITS,
    );
    assert!(
        matches!(outcome.results, Err(VmErrorKind::Status(failure)) if failure.code == StatusCode::OUT_OF_GAS)
    );
    assert!(machine.bytes().0 < 3 * MEBIBYTE, "{:?}", machine.bytes());
    // This many rounds allocate 28 MB.
    assert_eq!(
        run(
            &mut machine,
            &source_of("garbage"),
            300_000,
            Mode::Fast,
            GasLimits::NONE
        )
        .results,
        Ok(vec![])
    );
    assert!(machine.bytes().0 < 3 * MEBIBYTE, "{:?}", machine.bytes());
}

#[test]
fn the_stack_stays_flat_from_one_instruction_to_the_next() {
    let depths = Arc::new(Mutex::new(BTreeSet::new()));
    let mut natives = NativeTable::new();
    let seen = depths.clone();
    natives.add(Address::ONE, "flat", "probe", move |link| {
        let seen = seen.clone();
        link.body::<(), ()>(move |_, ()| {
            let marker = 0_u8;
            seen.lock()
                .unwrap()
                .insert(std::hint::black_box(&raw const marker).addr());
            Ok(())
        })
    });
    let steps = ["u8", "u16", "u32", "u64", "u128", "u256", "i8", "i64", "i128", "i256"].map(|ty| {
        format!(
            "let a{ty}: {ty} = cast_{ty}(n) let v{ty}: vector<{ty}> = vec_pack<{ty}> 0
            a{ty} = mod(div(mul(sub(add(a{ty}, a{ty}), a{ty}), 2{ty}), a{ty}), 3{ty})
            vec_push<{ty}>(&mut v{ty}, a{ty}) vec_push<{ty}>(&mut v{ty}, same<{ty}>(a{ty})) vec_swap<{ty}>(&mut v{ty}, 0, 1)
            a{ty} vec_borrow_mut<{ty}>(&mut v{ty}, 0) write_ref
            if lt(*vec_borrow<{ty}>(&v{ty}, 0), vec_pop<{ty}>(&mut v{ty})) {{ abort(1) }}\n"
        )
    });
    let source = format!(
        "module 0x1::flat {{
            native fun probe()
            fun same<T>(value: T): T {{ move value }}
            fun run(n: u64) {{
                while gt(n, 0) {{
                    {} n = call_closure<|u64|(u64) has copy + drop>(sub(n, 1), pack_closure same<u64> 0) probe()
                }}
            }}
        }}",
        steps.concat()
    );
    assert_eq!(
        run(
            &mut Machine::with_natives(natives),
            &source,
            50,
            Mode::Fast,
            LIMITS
        )
        .results,
        Ok(vec![])
    );
    assert_eq!(depths.lock().unwrap().len(), 1);
}

#[test]
fn a_vector_of_signed_integers_counts_for_one_of_them_as_an_element() {
    let needed = |ty: &str, inner: &str| {
        let source = format!(
            "module 0x1::m {{ fun run(n: u64) {{ vec_pack<vector<{ty}>> 1({inner}) pop }} }}"
        );
        let mut machine = Machine::default();
        (0..).find(|&memory_quota| {
            run(
                &mut machine,
                &source,
                0,
                Mode::Precise,
                GasLimits {
                    memory_quota,
                    ..LIMITS
                },
            )
            .results
            .is_ok()
        })
    };
    let size = |name: &str| price(&format!("misc.abs_val.{name}"));
    let packed = |ty: &str| size(&format!("per_{ty}_packed"));
    assert_eq!(needed("i8", "vec_pack<i8> 0"), Some(size("vector")));
    assert_eq!(
        needed("u8", "vec_pack<u8> 1(1u8)"),
        Some(packed("u8") + size("vector"))
    );
    assert_eq!(needed("i8", "vec_pack<i8> 1(1i8)"), Some(2 * packed("i8")));
}

#[test]
fn long_calls_in_progress_hold_little_code() {
    let filler = "&typed pop ".repeat(3000);
    let before = "&typed pop ".repeat(200);
    let level = |at: usize| {
        let next = (at + 1) % 40;
        format!(
            "fun f{at}<T: drop>(n: u64) {{
                let typed: vector<T> = vec_pack<T> 0
                if eq(n, 0) {{ abort(7) }}
                {before} f{next}<T>(sub(n, 1)) {filler}
            }}"
        )
    };
    let levels: String = (0..40).map(level).collect();
    let source = format!("module 0xa1::m {{ {levels} fun run(n: u64) {{ f0<u8>(n) }} }}");
    let mut machine = Machine::default();
    machine.form = PreciseForm::Fragments;
    let outcome = run(&mut machine, &source, 100, Mode::Precise, LIMITS);
    assert!(
        matches!(outcome.results, Err(VmErrorKind::Status(failure)) if failure.sub_status == Some(7))
    );
    // Whole blocks would take tens of megabytes.
    assert!(
        machine.fragment_bytes() < 4 * MEBIBYTE,
        "{}",
        machine.fragment_bytes()
    );
}

#[test]
fn operands_outlast_the_end_of_a_fragment_within_a_block() {
    let pushes: String = (0..400)
        .map(|at| format!("vec_pack<u64> 1({at}) 1u8 pop "))
        .collect();
    let sums = "store v vec_pop<u64>(&mut v) total add store total ".repeat(400);
    let source = format!(
        "module 0xa1::m {{ fun run(total: u64): u64 {{ let v: vector<u64> {pushes} {sums} total }} }}"
    );
    let mut machine = Machine::default();
    let optimized = run(&mut machine, &source, 0, Mode::Fast, LIMITS);
    assert_eq!(
        optimized.results,
        Ok(vec![79_800_u64.to_le_bytes().to_vec()])
    );
    machine.form = PreciseForm::Fragments;
    assert_eq!(
        run(&mut machine, &source, 0, Mode::Precise, LIMITS),
        optimized
    );
}

/// Each call takes 128 KB, so 200 of them cross three segments of the stack.
#[test]
fn arguments_and_results_cross_the_segments_of_a_deep_stack() {
    let fields: Vec<_> = (0..16).map(|at| format!("f{at}: u256")).collect();
    let locals: String = (0..250).map(|at| format!("let l{at}: Large ")).collect();
    let source = format!(
        "module 0xa1::m {{
            struct Large has drop {{ {} }}
            fun down(n: u64, log: vector<u64>, count: &mut u64): (vector<u64>, u64) {{
                let sum: u64 = 0 {locals}
                *count = add(*count, 1)
                if gt(n, 0) {{ (log, sum) = down(sub(n, 1), move log, count) }}
                vec_push<u64>(&mut log, n) move log add(sum, n)
            }}
            fun run(n: u64): (u64, u64, u64) {{
                let count: u64 = 0 let log: vector<u64> let sum: u64
                down(n, vec_pack<u64> 0, &mut count) pop pop
                (log, sum) = down(n, vec_pack<u64> 0, &mut count)
                vec_len<u64>(&log) sum count
            }}
        }}",
        fields.join(", ")
    );
    let modules = build(&source).unwrap();
    let mut machine = Machine::default();
    machine.install(&modules);
    let expected = [201_u64, 20_100, 402].map(|number| number.to_le_bytes().to_vec());
    for form in [PreciseForm::Whole, PreciseForm::Fragments] {
        machine.form = form;
        let options = Options {
            mode: Mode::Precise,
            checked: true,
            collect_always: false,
        };
        let conditions = Conditions {
            options,
            limits: Some(LIMITS),
        };
        let outcome = machine.call(
            &modules[0].self_name(),
            "run",
            &[Argument::U64(200)],
            conditions,
        );
        assert_eq!(outcome.results, Ok(expected.to_vec()));
    }
}

/// Each way of passing the last of the gas: between reads, before a native, in a copy.
#[test]
fn optimized_code_runs_out_of_gas_by_itself_unless_a_read_is_in_doubt() {
    let calls = Arc::new(AtomicU64::new(0));
    let counter = calls.clone();
    let mut natives = NativeTable::new();
    natives.add(Address::ONE, "m", "note", move |link| {
        let counter = counter.clone();
        link.body::<(), ()>(move |context, ()| {
            counter.fetch_add(1, Ordering::Relaxed);
            context.charge(700_u64)
        })
    });
    let source = "module 0x1::m {
        struct R has key { n: u64 }
        native fun note()
        fun run(n: u64) {
            let v: vector<u64> = vec_pack<u64> 1(n)
            while gt(n, 0) {
                n = sub(n, 1) v pop note()
                if eq(n, 2) { exists<R>(@0x7) pop }
            }
        }
    }";
    let mut machine = Machine::with_natives(natives);
    let full = run(&mut machine, source, 4, Mode::Precise, LIMITS);
    let balances = (0..full.execution_gas + full.io_gas).step_by(401);
    let mut restarts = 0;
    for balance in balances.clone() {
        let mut outcome_in = |mode| {
            calls.store(0, Ordering::Relaxed);
            let outcome = run(
                &mut machine,
                source,
                4,
                mode,
                GasLimits { balance, ..LIMITS },
            );
            (outcome, calls.load(Ordering::Relaxed))
        };
        let fast = outcome_in(Mode::Fast);
        if fast.0.results == Err(VmErrorKind::NeedsPrecise) {
            restarts += 1;
        } else {
            assert_eq!(fast, outcome_in(Mode::Precise), "balance {balance}");
        }
    }
    assert!(
        (1..balances.count() / 5).contains(&restarts),
        "{restarts} restarts"
    );
}

#[test]
fn a_vector_that_is_copied_often_is_shared_until_it_is_written() {
    let source = "module 0xa1::m {
        fun bump(v: vector<u64>): u64 { 7 vec_borrow_mut<u64>(&mut v, 0) write_ref vec_pop<u64>(&mut v) }
        fun first(v: vector<u64>): u64 { *vec_borrow<u64>(&v, 0) }
        fun run(n: u64): u64 {
            let v: vector<u64> = vec_pack<u64> 0 let sum: u64 = 0
            while lt(vec_len<u64>(&v), 1024) { vec_push<u64>(&mut v, 1) }
            while gt(n, 0) { sum = add(sum, first(v)) n = sub(n, 1) }
            sum = add(sum, bump(v))
            vec_push<u64>(&mut v, 2)
            add(add(sum, first(v)), vec_pop<u64>(&mut v))
        }
    }";
    let [fast, precise] = [Mode::Fast, Mode::Precise].map(|mode| {
        // Unshared, the further copies would take 800 kB, with no collection yet.
        let [(_, few), (outcome, many)] = [70, 170].map(|copies| {
            let mut machine = Machine::default();
            let outcome = run(&mut machine, source, copies, mode, LIMITS);
            (outcome, machine.bytes().0)
        });
        assert_eq!(many, few, "{mode:?}");
        outcome
    });
    assert_eq!(fast.results, Ok(vec![174_u64.to_le_bytes().to_vec()]));
    assert_eq!(fast, precise);
}

/// A reference has room for the numbers of 65,534 globals.
#[test]
fn writes_are_told_apart_among_more_globals_than_references_can_number() {
    const GLOBALS: u32 = 65_540;
    let source = "module 0xa1::m {
        struct R has key { n: u64, v: vector<u8> }
        fun run(owners: vector<address>) {
            while gt(vec_len<address>(&owners), 3) { borrow_global_mut<R>(vec_pop<address>(&mut owners)) pop }
            0 borrow_field_mut R.n(borrow_global_mut<R>(vec_pop<address>(&mut owners))) write_ref
            borrow_global_mut<R>(vec_pop<address>(&mut owners)) pop
            vec_push<u8>(borrow_field_mut R.v(borrow_global_mut<R>(vec_pop<address>(&mut owners))), 9u8)
        }
    }";
    let modules = build(source).unwrap();
    let mut machine = Machine::default();
    machine.install(&modules);
    let address = |number: u32| {
        let mut address = Address([0xee; 32]);
        address.0[..4].copy_from_slice(&number.to_be_bytes());
        address
    };
    let owners: Vec<_> = (0..GLOBALS).map(address).collect();
    let tag: StructTag = "0xa1::m::R".parse().unwrap();
    let key = |owner: Address| (owner, tag.to_string());
    machine.commit(Outcome {
        results: Ok(vec![]),
        writes: owners
            .iter()
            .map(|owner| (key(*owner), Some(vec![0; 9])))
            .collect(),
        execution_gas: 0,
        io_gas: 0,
    });
    let options = Options {
        mode: Mode::Precise,
        ..Options::default()
    };
    let conditions = Conditions {
        options,
        limits: Some(GasLimits::NONE),
    };
    let length = [0x84, 0x80, 0x04];
    let owners_bcs: Vec<u8> = length
        .into_iter()
        .chain(owners.iter().flat_map(|owner| owner.0))
        .collect();
    let outcome = machine.call(
        &modules[0].self_name(),
        "run",
        &[Argument::Bcs(&owners_bcs)],
        conditions,
    );
    assert_eq!(outcome.results, Ok(vec![]));
    let written: Vec<_> = outcome.writes.into_keys().collect();
    assert_eq!(written, [key(owners[0]), key(owners[2])]);
}
