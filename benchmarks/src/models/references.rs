//! A reference as one word, with a tag in a spare bit, against a `(base, offset)` pair.

use super::{WordHeap, compare, mixed};
use crate::report::{MarkdownTable, Stopwatch};
use std::hint::black_box;

const LAPS: u64 = 20_000;
const OBJECTS: u64 = 1 << 10;
const OBJECT_WORDS: u64 = 8;
const TAG: u64 = 1 << 63;

struct ReferenceMachine {
    heap: WordHeap,
    sum: u64,
}

/// Takes the frame slots of its result and of its operand.
type ReferenceHandler = fn(&mut ReferenceMachine, u64, u64);

fn borrow<const PAIR: bool>(machine: &mut ReferenceMachine, to: u64, _: u64) {
    *machine.heap.word(to) = if PAIR { OBJECTS } else { OBJECTS | TAG };
    if PAIR {
        *machine.heap.word(to + 1) = 0;
    }
}

fn advance<const PAIR: bool, const WORDS: u64>(machine: &mut ReferenceMachine, to: u64, from: u64) {
    if PAIR {
        *machine.heap.word(to) = *machine.heap.word(from);
        *machine.heap.word(to + 1) = *machine.heap.word(from + 1) + WORDS;
    } else {
        *machine.heap.word(to) = *machine.heap.word(from) + WORDS;
    }
}

fn read<const PAIR: bool>(machine: &mut ReferenceMachine, _: u64, from: u64) {
    let first = *machine.heap.word(from);
    let address = if PAIR {
        first + *machine.heap.word(from + 1)
    } else {
        first & !TAG
    };
    machine.sum += *machine.heap.word(address);
}

/// Borrows an object, borrows a field, passes the reference on twice, borrows an inner field, and
/// reads it.
fn program<const PAIR: bool>() -> [ReferenceHandler; 6] {
    [
        borrow::<PAIR>,
        advance::<PAIR, 2>,
        advance::<PAIR, 0>,
        advance::<PAIR, 0>,
        advance::<PAIR, 1>,
        read::<PAIR>,
    ]
}

/// Times the use of a reference, and what a collector does to find the object that one points into.
pub fn run(watch: Stopwatch) -> MarkdownTable {
    let mut table = MarkdownTable::new(&["Work", "One word, ns", "Pair, ns", "Ratio"]);
    let mut machine = ReferenceMachine {
        heap: WordHeap::new(),
        sum: 0,
    };
    *machine.heap.word(OBJECTS + 3) = 5;
    let interpret = |pair: bool| {
        let (code, width) = black_box(if pair {
            (program::<true>(), 2)
        } else {
            (program::<false>(), 1)
        });
        machine.sum = 0;
        for _ in 0..LAPS {
            (1..).zip(code).for_each(|(slot, handler)| {
                handler(&mut machine, slot * width, (slot - 1) * width)
            });
        }
        machine.sum
    };
    table.row(
        "An instruction on references",
        &compare(watch, LAPS * 6, interpret),
    );

    // An interior pointer needs a search among the objects; a pair names its object.
    let starts: Vec<u64> = (0..10_000).map(|object| object * OBJECT_WORDS).collect();
    let roots: Vec<_> = (0..1_000)
        .map(|root| {
            (
                starts[mixed(root) as usize % starts.len()],
                root % OBJECT_WORDS,
            )
        })
        .collect();
    let find_objects = |pair: bool| {
        let object = |&(base, offset): &(u64, u64)| {
            if pair {
                base
            } else {
                starts[starts.partition_point(|&start| start <= base + offset) - 1]
            }
        };
        black_box(&roots).iter().map(object).sum()
    };
    table.row(
        "A live reference in a collection",
        &compare(watch, 1_000, find_objects),
    );
    table
}
