//! Copying a resource when it is borrowed mutably against when it is first written.

use super::{WordHeap, compare, mixed};
use crate::report::{MarkdownTable, Stopwatch};
use std::hint::black_box;

const BORROWS: u64 = 2_000;
const ACCESSES: u64 = 8;
const SHARED: u64 = 0;
const OWNED: u64 = 1 << 16;

/// Borrows a resource and makes eight accesses through the reference: all writes, or all reads.
///
/// The lazy side pays only for a test on each write. It is not charged for redirecting the other
/// live references.
pub fn run(watch: Stopwatch) -> MarkdownTable {
    let mut table = MarkdownTable::new(&[
        "Resource bytes, borrows that write",
        "Eager, ns",
        "Lazy, ns",
        "Ratio",
    ]);
    let mut heap = WordHeap::new();
    for (bytes, percent) in [64, 512, 8192]
        .into_iter()
        .flat_map(|bytes| [(bytes, 100), (bytes, 90), (bytes, 50)])
    {
        let words = black_box(bytes / 8);
        let writes: Vec<bool> = (0..BORROWS)
            .map(|borrow| mixed(borrow) % 100 < percent)
            .collect();
        let borrow_all = |lazy: bool| {
            let mut sum = 0;
            for &writes in &writes {
                let mut base = SHARED;
                if !lazy {
                    heap.copy(SHARED, OWNED, words);
                    base = OWNED;
                }
                for field in 0..ACCESSES {
                    base = black_box(base);
                    if writes {
                        if lazy && base < OWNED {
                            heap.copy(SHARED, OWNED, words);
                            base = OWNED;
                        }
                        *heap.word(base + field) += field;
                    }
                    sum += *heap.word(base + field);
                }
            }
            sum
        };
        table.row(
            format!("{bytes}, {percent}%"),
            &compare(watch, BORROWS, borrow_all),
        );
    }
    table
}
