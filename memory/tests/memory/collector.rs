//! The collector, with roots that lie in a buffer as they would in a frame.

use crate::samples::{self, EncodedSample, sizes};
use fastrand::Rng;
use monomove_memory::raw::{Owner, Reference};
use monomove_memory::{Collector, Decoding, Heap, IntType, LayoutInfo, ValueRef, write_uleb128};

/// A value outside the heap, whose buffers are in it.
fn root(heap: &Heap, layout: &LayoutInfo, bytes: &[u8]) -> Vec<u64> {
    let mut slot = vec![0; layout.size() as usize / 8];
    // SAFETY: the slot is of the layout's size.
    unsafe {
        heap.decode(layout, bytes, &mut Decoding::default())
            .unwrap()
            .write_to(slot.as_mut_ptr().cast())
    };
    slot
}

/// Some part of a value, as deep as chance takes it.
fn part<'a>(rng: &mut Rng, value: ValueRef<'a>) -> ValueRef<'a> {
    let parts: Vec<_> = value
        .elements()
        .into_iter()
        .flatten()
        .chain(value.variant().into_iter().flat_map(|it| it.1))
        .collect();
    if parts.is_empty() || rng.u32(..5) == 0 {
        value
    } else {
        let chosen = parts[rng.usize(..parts.len())];
        part(rng, chosen)
    }
}

#[test]
fn values_and_references_into_them_survive() {
    let mut heap = Box::<Heap>::default();
    for seed in 0..500 {
        let mut rng = Rng::with_seed(seed);
        let layout = samples::layout(&mut rng, 4);
        let bytes = EncodedSample::of(&mut rng, &layout).bytes;
        let mut slot = root(&heap, &layout, &bytes);
        let slot = slot.as_mut_ptr().cast::<u8>();
        // SAFETY: the slot holds a value of the layout, and only it and the reference are used
        // after a collection.
        unsafe {
            let target = part(&mut rng, ValueRef::from_raw(slot, &layout));
            let mut reference = Reference::new(target.as_ptr(), Owner(7));
            let expected = target.to_bcs();
            for _ in 0..2 {
                let mut collector = Collector::default();
                collector.add_value(slot, &layout);
                collector.add_reference(&raw mut reference);
                collector.collect(&mut heap).unwrap();
                heap.byte_header(&[0xff; 4096]).unwrap();
            }
            assert_eq!(
                ValueRef::from_raw(slot, &layout).to_bcs(),
                Ok(bytes),
                "seed {seed}"
            );
            assert_eq!(
                ValueRef::from_raw(reference.target(), target.layout()).to_bcs(),
                expected,
                "seed {seed}"
            );
            assert_eq!(reference.owner(), Owner(7));
        }
    }
}

#[test]
fn large_objects_stay_in_place_until_nothing_holds_them() {
    const LEN: usize = 4 << 20;
    let mut heap = Box::<Heap>::default();
    let mut bytes = vec![];
    let layout = LayoutInfo::vector(LayoutInfo::integer(IntType::U8, &sizes()), &sizes());
    write_uleb128(&mut bytes, LEN);
    bytes.resize(bytes.len() + LEN, 9);
    let [mut kept, _dropped] = [(); 2].map(|()| root(&heap, &layout, &bytes));
    let before = kept.clone();
    let mut collector = Collector::default();
    collector.add_value(kept.as_mut_ptr().cast(), &layout);
    // SAFETY: the one root is valid, and the other value is not used again.
    unsafe { collector.collect(&mut heap) }.unwrap();
    assert_eq!((kept, heap.bytes()), (before, LEN));
    // SAFETY: no value is used again.
    unsafe { Collector::default().collect(&mut heap) }.unwrap();
    assert_eq!(heap.bytes(), 0);
}
