//! Direct pointers against `(index, generation)` handles on every heap access.

use super::{WordHeap, compare, mixed};
use crate::report::{MarkdownTable, Stopwatch};

const STEPS: u64 = 100_000;
const GENERATION: u32 = 7;

/// An object is a pointer to the next, a handle to the next, and a field.
const OBJECT_WORDS: u64 = 4;

struct HandleSlot {
    address: u32,
    generation: u32,
}

/// Follows a shuffled ring of objects, reading a field of each.
pub fn run(watch: Stopwatch) -> MarkdownTable {
    let mut table = MarkdownTable::new(&["Live objects", "Pointer, ns", "Handle, ns", "Ratio"]);
    let mut heap = WordHeap::new();
    for objects in [256, 16_384, 524_288] {
        let mut ring: Vec<u64> = (0..objects).collect();
        ring.sort_by_key(|&object| mixed(object));
        for (&object, &next) in ring.iter().zip(ring.iter().cycle().skip(1)) {
            *heap.word(object * OBJECT_WORDS) = next * OBJECT_WORDS;
            *heap.word(object * OBJECT_WORDS + 1) = u64::from(GENERATION) << 32 | next;
            *heap.word(object * OBJECT_WORDS + 2) = object;
        }
        let entry = |object| HandleSlot {
            address: (object * OBJECT_WORDS) as u32,
            generation: GENERATION,
        };
        let entries: Vec<_> = (0..objects).map(entry).collect();
        let walk = |through_handles| {
            let mut address = 0;
            let mut sum = 0;
            for _ in 0..STEPS {
                address = if through_handles {
                    let handle = *heap.word(address + 1);
                    let entry = &entries[handle as u32 as usize];
                    assert_eq!(u64::from(entry.generation), handle >> 32);
                    u64::from(entry.address)
                } else {
                    *heap.word(address)
                };
                sum += *heap.word(address + 2);
            }
            sum
        };
        table.row(objects, &compare(watch, STEPS, walk));
    }
    table
}
