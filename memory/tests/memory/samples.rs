//! Random layouts, and values of them as BCS with their sizes worked out on the side.

use fastrand::Rng;
use monomove_memory::{AbstractSizes, IntType, Kind, Layout, LayoutInfo, Variant, write_uleb128};

pub fn sizes() -> AbstractSizes {
    AbstractSizes {
        integer: std::array::from_fn(|at| 40 + at as u64),
        packed_integer: std::array::from_fn(|at| 1 + at as u64),
        bool: 53,
        packed_bool: 13,
        address: 59,
        packed_address: 17,
        structure: 61,
        closure: 67,
        vector: 71,
        reference: 73,
    }
}

/// Wide structs and enums come often enough to be boxed.
pub fn layout(rng: &mut Rng, levels: u32) -> Layout {
    let variant = |rng: &mut Rng, least| {
        let count = if rng.u32(..8) == 0 {
            24
        } else {
            rng.usize(least..4)
        };
        Variant::new(
            (0..count).map(|_| layout(rng, if count > 4 { levels.min(2) } else { levels } - 1)),
        )
    };
    match rng.u32(..if levels == 0 { 4 } else { 12 }) {
        0 => LayoutInfo::bool(&sizes()),
        1 => LayoutInfo::address(&sizes()),
        2 | 3 => LayoutInfo::integer(IntType::ALL[rng.usize(..12)], &sizes()),
        4..7 => LayoutInfo::vector(layout(rng, levels - 1), &sizes()),
        7..11 => LayoutInfo::structure(variant(rng, 1), &sizes()),
        _ => LayoutInfo::enumeration(
            (0..rng.u32(1..4)).map(|_| variant(rng, 0)).collect(),
            &sizes(),
        ),
    }
}

#[derive(Default)]
pub struct EncodedSample {
    pub bytes: Vec<u8>,
    pub units: u64,
    pub depth: u32,
}

impl EncodedSample {
    pub fn of(rng: &mut Rng, layout: &LayoutInfo) -> Self {
        let mut sample = Self::default();
        sample.add(rng, layout, 1);
        sample
    }

    fn add_primitive(&mut self, rng: &mut Rng, layout: &LayoutInfo) {
        let largest = if let Kind::Bool = layout.kind() {
            1
        } else {
            u8::MAX
        };
        self.bytes
            .extend((0..layout.stride()).map(|_| rng.u8(..=largest)));
    }

    fn add(&mut self, rng: &mut Rng, layout: &LayoutInfo, level: u32) {
        self.units += layout.own_units();
        self.depth = self.depth.max(level);
        match layout.kind() {
            Kind::Vector(element) if element.is_primitive() => {
                let len = rng.usize(..200);
                write_uleb128(&mut self.bytes, len);
                (0..len).for_each(|_| self.add_primitive(rng, element));
                self.units += len as u64 * element.packed_units();
            }
            Kind::Vector(element) => {
                let len = rng.usize(..4);
                write_uleb128(&mut self.bytes, len);
                (0..len).for_each(|_| self.add(rng, element, level + 1));
            }
            kind @ (Kind::Struct(aggregate) | Kind::Enum(aggregate)) => {
                let tag = rng.usize(..aggregate.variants.len());
                if let Kind::Enum(_) = kind {
                    self.bytes.push(tag as u8);
                    self.units += layout.tag_units();
                    self.depth = self.depth.max(level + 1);
                }
                aggregate.variants[tag]
                    .fields
                    .iter()
                    .for_each(|field| self.add(rng, &field.layout, level + 1));
            }
            _ => self.add_primitive(rng, layout),
        }
    }
}
