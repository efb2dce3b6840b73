//! No layout that safe code can make leads a write out of its value.

use crate::samples::sizes;
use monomove_bytecode::{Address, ClosureMask, Identifier, ModuleName};
use monomove_memory::{
    ClosureTarget, DeferredId, DeferredKind, FunctionName, Heap, IntType, Layout, LayoutInfo,
    MAX_SIZE, ValueError, Variant,
};

fn word() -> Layout {
    LayoutInfo::integer(IntType::U64, &sizes())
}

/// Two words, with an offset and a size that are both wrong.
fn forged() -> Variant {
    let mut variant = Variant::new([word(), word()]);
    variant.fields[1].offset = 1 << 31;
    variant.size = 0;
    variant
}

fn offsets_and_size(variant: &Variant) -> (Vec<u32>, u32) {
    (
        variant.fields.iter().map(|field| field.offset).collect(),
        variant.size,
    )
}

#[test]
fn a_changed_variant_is_laid_out_again_by_every_layout() {
    let completed = LayoutInfo::pending(false, &sizes());
    completed.complete([forged()].into());
    let heap = Box::<Heap>::default();
    let word = word();
    for layout in [
        LayoutInfo::structure(forged(), &sizes()),
        LayoutInfo::enumeration([forged()].into(), &sizes()),
        completed,
    ] {
        let variant = &layout.as_aggregate().unwrap().variants[0];
        assert_eq!(offsets_and_size(variant), (vec![0, 8], 16));
        let fields = [7_u64, 9].map(|number| heap.scalar(&word, number).unwrap());
        let value = heap.pack(&layout, 0, fields).unwrap();
        assert_eq!(value.as_ref().field(1).unwrap().get(), Ok(9_u64));
    }
}

#[test]
fn a_changed_variant_is_laid_out_again_by_a_closure_target() {
    let name = Identifier::new("f").unwrap();
    let function = FunctionName {
        module: ModuleName {
            address: Address([0; 32]),
            name: name.clone(),
        },
        name,
        type_args: Vec::new(),
    };
    let target = ClosureTarget::new(function, ClosureMask(3), forged(), true, 0);
    assert_eq!(offsets_and_size(target.captured()), (vec![0, 8], 16));
}

#[test]
fn only_a_pending_layout_can_be_completed() {
    let empty = LayoutInfo::enumeration(Box::default(), &sizes());
    assert!(!empty.is_pending());
    empty.complete([Variant::new([word()])].into());
    let heap = Box::<Heap>::default();
    let word = word();
    let packed = heap.pack(&empty, 0, [heap.scalar(&word, 7_u64).unwrap()]);
    assert_eq!(packed.err(), Some(ValueError::WrongType));

    let pending = LayoutInfo::pending(false, &sizes());
    pending.complete([forged(), forged()].into());
    assert!(pending.is_pending());
    pending.complete([forged()].into());
    assert!(!pending.is_pending());
}

#[test]
fn sizes_that_would_overflow_have_no_values() {
    let heap = Box::<Heap>::default();
    let deferred = LayoutInfo::deferred(DeferredKind::Aggregator, u32::MAX, &sizes());
    let made = heap.scalar(&deferred, DeferredId::new(0, 8));
    assert_eq!(made.err(), Some(ValueError::WrongType));

    let largest = LayoutInfo::deferred(DeferredKind::Aggregator, MAX_SIZE, &sizes());
    let variant = Variant::new(vec![largest; (1 << 30) / MAX_SIZE as usize + 1]);
    assert_eq!(variant.fields.len(), 1);
    assert!(variant.fields[0].layout.is_opaque());
}
