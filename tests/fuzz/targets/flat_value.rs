//! The first bytes describe a layout. The rest are refused, or read as a flat value that survives every operation.

#![no_main]

use monomove_memory::{
    AbstractSizes, Decoding, Heap, IntType, Layout, LayoutInfo, OwnedValue, Region, Variant,
};
use std::{slice::Iter, sync::Arc};

const MAX_NODES: usize = 64;

struct Describer<'a> {
    bytes: Iter<'a, u8>,
    sizes: Arc<AbstractSizes>,
    nodes: usize,
}

impl Describer<'_> {
    fn layout(&mut self) -> Option<Layout> {
        self.nodes = Some(self.nodes + 1).filter(|nodes| *nodes <= MAX_NODES)?;
        let sizes = &self.sizes.clone();
        Some(match self.bytes.next()? % 19 {
            integer @ 0..12 => LayoutInfo::integer(IntType::ALL[usize::from(integer)], sizes),
            12 => LayoutInfo::bool(sizes),
            13 => LayoutInfo::address(sizes),
            14 => LayoutInfo::signer(sizes),
            15 => LayoutInfo::function(sizes),
            16 => LayoutInfo::vector(self.layout()?, sizes),
            17 => LayoutInfo::structure(self.fields(1)?, sizes),
            _ => {
                let variants = (0..=self.bytes.next()? % 4).map(|_| self.fields(0));
                LayoutInfo::enumeration(variants.collect::<Option<_>>()?, sizes)
            }
        })
    }

    fn fields(&mut self, least: u8) -> Option<Variant> {
        let fields = (0..least + self.bytes.next()? % 8).map(|_| self.layout());
        Some(Variant::new(fields.collect::<Option<Vec<_>>>()?))
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut describer = Describer {
        bytes: bytes.iter(),
        sizes: Arc::default(),
        nodes: 0,
    };
    let Some(layout) = describer.layout() else {
        return;
    };
    let bytes = describer.bytes.as_slice();
    let heap = Heap::default();
    let region = Region::new();
    let owned = OwnedValue::decode(&layout, bytes, &mut Decoding::default());
    let Ok(value) = heap.decode(&layout, bytes, &mut Decoding::default()) else {
        return assert!(owned.is_err());
    };
    let value = value.as_ref();
    let owned = owned.expect("both decoders take the same bytes");
    let copy = heap.copy(value).expect("a copy");
    let frozen = region.freeze(value).expect("a frozen copy");
    for other in [value, copy.as_ref(), frozen.value(), owned.frozen().value()] {
        assert_eq!(other.to_bcs().as_deref(), Ok(bytes));
        assert_eq!(
            other.measure().map(|measure| measure.encoded_len as usize),
            Ok(bytes.len())
        );
        assert_eq!(other.equals(value), Ok(true));
        assert_eq!(other.compare(value), Ok(std::cmp::Ordering::Equal));
    }
});
