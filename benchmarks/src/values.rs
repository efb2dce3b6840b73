//! The real flat values and regions, without an interpreter.

use crate::report::{MarkdownTable, Stopwatch};
use anyhow::Result;
use monomove::ledger::encode;
use monomove_memory::{
    AbstractSizes, Decoding, Encoding, Heap, IntType, Layout, LayoutInfo, OwnedValue, Region,
    ValueRef, Variant,
};
use std::hint::black_box;

const REPEATS: usize = 50;

fn samples() -> Result<[(&'static str, Layout, Vec<u8>); 4]> {
    let sizes = &AbstractSizes::default();
    let word = LayoutInfo::integer(IntType::U64, sizes);
    let vector = |element| LayoutInfo::vector(element, sizes);
    let record =
        |fields: &[Layout]| LayoutInfo::structure(Variant::new(fields.iter().cloned()), sizes);
    let named = record(&[
        word.clone(),
        vector(LayoutInfo::integer(IntType::U8, sizes)),
    ]);
    let entry = (7_u64, "sixteen letters!");
    Ok([
        (
            "4 words",
            record(&vec![word.clone(); 4]),
            encode(&[7_u64; 4])?,
        ),
        ("A word and a string", named.clone(), encode(&entry)?),
        (
            "A vector of 1,000 words",
            vector(word),
            encode(&vec![7_u64; 1_000])?,
        ),
        (
            "A vector of 1,000 (word, string)",
            vector(named),
            encode(&vec![entry; 1_000])?,
        ),
    ])
}

/// Each step that a stored value goes through. A changed value owns its buffers; an untouched one
/// shares them.
pub fn freezing(watch: Stopwatch) -> Result<MarkdownTable> {
    let mut table = MarkdownTable::new(&[
        "Value",
        "Bytes",
        "Decode, ns",
        "Freeze changed, ns",
        "Freeze untouched, ns",
        "Encode, ns",
    ]);
    let heap = Heap::default();
    let mut region = Region::new();
    let mut buffer = Vec::new();
    for (name, layout, bytes) in samples()? {
        let changed = heap.decode(&layout, &bytes, &mut Decoding::default())?;
        let untouched = OwnedValue::decode(&layout, &bytes, &mut Decoding::default())?;
        let mut time = |step: &mut dyn FnMut(&Region) -> bool| {
            watch.nanos_each(REPEATS, || {
                region.reset();
                assert!((0..REPEATS).all(|_| step(&region)));
            })
        };
        let decode = time(&mut |region| {
            black_box(region.decode_frozen(&layout, &bytes, &mut Decoding::default())).is_ok()
        });
        let mut freeze =
            |value: ValueRef<'_>| time(&mut |region| black_box(region.freeze(value)).is_ok());
        let compact = freeze(changed.as_ref());
        let share = freeze(untouched.frozen().value());
        let write = time(&mut |_| {
            buffer.clear();
            changed
                .as_ref()
                .encode(&mut buffer, &mut Encoding::default())
                .is_ok()
        });
        table.row(name, &[bytes.len() as f64, decode, compact, share, write]);
    }
    Ok(table)
}

/// Allocates garbage in the real heap. Emptying it stands for a collection that finds nothing
/// alive.
pub fn bump_only(watch: Stopwatch) -> MarkdownTable {
    const GARBAGE: [u8; 512] = [1; 512];
    const COLLECT_AT: usize = 3 << 19;
    let mut table = MarkdownTable::new(&[
        "Garbage, MiB",
        "Collected, ns",
        "Bump only, ns",
        "Collected, KiB",
        "Bump only, KiB",
    ]);
    let sizes = AbstractSizes::default();
    let mut heap = Heap::default();
    let layout = LayoutInfo::vector(LayoutInfo::integer(IntType::U8, &sizes), &sizes);
    for mebibytes in [1, 16, 256] {
        let count = (mebibytes << 20) / GARBAGE.len();
        let [collected, unbounded] = [COLLECT_AT / GARBAGE.len(), count].map(|lifetime| {
            let mut peak = 0;
            let nanos = watch.nanos_each(count, || {
                for start in (0..count).step_by(lifetime) {
                    assert!(
                        (start..count.min(start + lifetime))
                            .all(|_| black_box(heap.byte_vector(&layout, &GARBAGE)).is_ok())
                    );
                    peak = peak.max(heap.bytes());
                    heap.reset();
                }
            });
            (nanos, (peak >> 10) as f64)
        });
        table.row(
            mebibytes,
            &[collected.0, unbounded.0, collected.1, unbounded.1],
        );
    }
    table
}
