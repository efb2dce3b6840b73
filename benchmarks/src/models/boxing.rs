//! Structs and enums held inline against behind a pointer. Sizes are known only at run time, as in
//! an interpreter.

use super::{WordHeap, compare, mixed};
use crate::report::{MarkdownTable, Stopwatch};
use std::hint::black_box;

const VALUES: u64 = 2_000;
const FRAME: u64 = 0;
const VECTOR: u64 = 1 << 13;
const BOXES: u64 = 1 << 21;

/// Packs a struct, moves it between frame slots, and reads a field after each move.
pub fn structs(watch: Stopwatch) -> MarkdownTable {
    let mut table =
        MarkdownTable::new(&["Struct bytes, moves", "Inline, ns", "Boxed, ns", "Ratio"]);
    let mut heap = WordHeap::new();
    for (bytes, moves) in [16, 32, 256, 1024]
        .into_iter()
        .flat_map(|bytes| [(bytes, 0), (bytes, 1), (bytes, 4)])
    {
        let words = black_box(bytes / 8);
        let life = |boxed: bool| {
            let mut sum = 0;
            let mut free = BOXES;
            for value in 0..VALUES {
                let mut slot = FRAME;
                let fields = if boxed {
                    // A header, then the fields. The region is reused once it holds 64 KB.
                    free = if free > BOXES + 8192 {
                        BOXES
                    } else {
                        free + 1 + words
                    };
                    *heap.word(free) = words;
                    *heap.word(slot) = free + 1;
                    free + 1
                } else {
                    slot
                };
                heap.0[fields as usize..][..words as usize].fill(value);
                for moved in 0..=moves {
                    if moved > 0 && boxed {
                        *heap.word(slot + 1) = *heap.word(slot);
                        slot += 1;
                    } else if moved > 0 {
                        heap.copy(slot, slot + words, words);
                        slot += words;
                    }
                    let fields = if boxed {
                        *heap.word(black_box(slot))
                    } else {
                        black_box(slot)
                    };
                    sum += *heap.word(fields + 1);
                }
            }
            sum
        };
        table.row(format!("{bytes}, {moves}"), &compare(watch, VALUES, life));
    }
    table
}

/// Pushes enums onto a vector and then reads them. One in ten is the large variant; the rest hold a
/// word.
pub fn enums(watch: Stopwatch) -> MarkdownTable {
    let mut table = MarkdownTable::new(&[
        "Largest variant, bytes",
        "Inline, ns",
        "Boxed, ns",
        "Ratio",
        "Inline/boxed memory",
    ]);
    let mut heap = WordHeap::new();
    for bytes in [16, 32, 64, 128, 256, 1024, 4096] {
        let large = black_box(bytes / 8);
        let sizes: Vec<u64> = (0..VALUES)
            .map(|value| {
                if mixed(value).is_multiple_of(10) {
                    large
                } else {
                    1
                }
            })
            .collect();
        let life = |boxed: bool| {
            let stride = black_box(if boxed { 1 } else { 1 + large });
            let mut free = BOXES;
            for (value, &words) in (0..).zip(&sizes) {
                let mut tag = FRAME;
                if boxed {
                    *heap.word(free) = words;
                    *heap.word(FRAME) = free + 1;
                    (tag, free) = (free + 1, free + 2 + words);
                }
                heap.0[tag as usize..][..1 + words as usize].fill(value);
                heap.copy(FRAME, VECTOR + value * stride, stride);
            }
            let read = |value| {
                let element = VECTOR + value * stride;
                let tag = if boxed { *heap.word(element) } else { element };
                *heap.word(tag) + *heap.word(tag + 1)
            };
            (0..VALUES).map(read).sum()
        };
        let [inline, boxed, ratio] = compare(watch, VALUES, life);
        let memory =
            (VALUES * (1 + large)) as f64 / sizes.iter().map(|words| 3 + words).sum::<u64>() as f64;
        table.row(bytes, &[inline, boxed, ratio, memory]);
    }
    table
}
