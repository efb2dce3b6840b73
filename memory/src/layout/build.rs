//! Making the layout of each kind of type.

use super::{Aggregate, Kind, Layout, LayoutInfo, Variant, Variants};
use crate::deferred::DeferredKind;
use crate::sizes::{AbstractSizes, HEADER_SIZE, IntType, MAX_SIZE, SIGNER_SIZE, WORD};
use std::sync::{Arc, OnceLock};

/// Larger structs are boxed, which bounds frames and the cost of a move.
const MAX_INLINE_STRUCT: u32 = MAX_SIZE;
/// Larger enums are boxed, so that padding cannot multiply memory.
const MAX_INLINE_ENUM: u32 = 256;

impl LayoutInfo {
    fn leaf(kind: Kind, size: u32, units: u64) -> Self {
        Self {
            kind,
            size,
            stride: size,
            depth: 1,
            own_units: units,
            packed_units: units,
            tag_units: 0,
            address_units: 0,
            fixed_units: Some(units),
            fixed_len: None,
            dense: false,
            plain: false,
            has_buffers: false,
            has_deferred: false.into(),
            has_closures: false,
        }
    }

    fn primitive(kind: Kind, bytes: u32, units: u64, packed_units: u64) -> Layout {
        let size = bytes.max(WORD);
        let fixed_len = Some(bytes.into());
        let leaf = Self::leaf(kind, size, units);
        Arc::new(Self {
            stride: bytes,
            packed_units,
            fixed_len,
            dense: bytes == size,
            plain: true,
            ..leaf
        })
    }

    /// The layout of `bool`.
    pub fn bool(sizes: &AbstractSizes) -> Layout {
        Self::primitive(Kind::Bool, 1, sizes.bool, sizes.packed_bool)
    }

    /// The layout of an integer type.
    pub fn integer(ty: IntType, sizes: &AbstractSizes) -> Layout {
        Self::primitive(
            Kind::Int(ty),
            ty.bytes(),
            sizes.integer[ty as usize],
            sizes.packed_integer[ty as usize],
        )
    }

    /// The layout of `address`.
    pub fn address(sizes: &AbstractSizes) -> Layout {
        Self::primitive(Kind::Address, 32, sizes.address, sizes.packed_address)
    }

    /// The layout of `signer`, which gas treats as an enum of one or two addresses.
    pub fn signer(sizes: &AbstractSizes) -> Layout {
        let tag_units = sizes.integer[IntType::U16 as usize];
        let address_units = sizes.address;
        let leaf = Self::leaf(Kind::Signer, SIGNER_SIZE, sizes.structure);
        Arc::new(Self {
            depth: 2,
            tag_units,
            address_units,
            fixed_units: None,
            ..leaf
        })
    }

    /// The layout of every reference.
    pub fn reference(sizes: &AbstractSizes) -> Layout {
        Arc::new(Self::leaf(Kind::Reference, WORD, sizes.reference))
    }

    /// The layout of every function type.
    pub fn function(sizes: &Arc<AbstractSizes>) -> Layout {
        let leaf = Self::leaf(Kind::Function(sizes.clone()), HEADER_SIZE, sizes.closure);
        Arc::new(Self {
            fixed_units: None,
            has_buffers: true,
            has_closures: true,
            ..leaf
        })
    }

    /// The layout of a type that has no values.
    pub fn opaque(sizes: &AbstractSizes) -> Layout {
        Arc::new(Self {
            fixed_units: None,
            ..Self::leaf(Kind::Opaque, WORD, sizes.structure)
        })
    }

    /// The element of a vector that closes a cycle of structs. Walking such a vector fails unless
    /// it is empty.
    pub fn cycle(sizes: &AbstractSizes) -> Layout {
        Arc::new(Self {
            depth: u32::MAX,
            fixed_units: None,
            ..Self::leaf(Kind::Opaque, WORD, sizes.structure)
        })
    }

    /// A deferred field that takes the place of `size` bytes. It is opaque above [`MAX_SIZE`].
    pub fn deferred(kind: DeferredKind, size: u32, sizes: &AbstractSizes) -> Layout {
        if size > MAX_SIZE {
            return Self::opaque(sizes);
        }
        let word = IntType::U64 as usize;
        let leaf = Self::leaf(
            Kind::Deferred(kind),
            size.max(WORD).next_multiple_of(WORD),
            sizes.integer[word],
        );
        Arc::new(Self {
            packed_units: sizes.packed_integer[word],
            has_deferred: true.into(),
            ..leaf
        })
    }

    /// The layout of `vector<element>`.
    pub fn vector(element: Layout, sizes: &AbstractSizes) -> Layout {
        let depth = if element.is_primitive() {
            1
        } else {
            element.depth.saturating_add(1)
        };
        let has_deferred = element.has_deferred().into();
        let has_closures = element.has_closures;
        let leaf = Self::leaf(Kind::Vector(element), HEADER_SIZE, sizes.vector);
        Arc::new(Self {
            depth,
            fixed_units: None,
            has_buffers: true,
            has_deferred,
            has_closures,
            ..leaf
        })
    }

    /// The layout of a struct. It is opaque if it has no fields, which verified code rules out.
    pub fn structure(mut fields: Variant, sizes: &AbstractSizes) -> Layout {
        fields.lay_out();
        if fields.fields.is_empty() {
            return Self::opaque(sizes);
        }
        let sum = |start: u64, part: fn(&Self) -> Option<u64>| {
            fields
                .layouts()
                .try_fold(start, |sum, field| Some(sum.saturating_add(part(field)?)))
        };
        let fixed_units = sum(sizes.structure, |field| field.fixed_units);
        let fixed_len = sum(0, |field| field.fixed_len);
        let boxed = fields.size > MAX_INLINE_STRUCT;
        let dense = !boxed && fields.layouts().all(|field| field.dense);
        let plain = !boxed && fields.layouts().all(|field| field.plain);
        let size = fields.size;
        let variants = Box::<[_]>::from([fields]).into();
        let base = Self::aggregate(Kind::Struct, Aggregate { variants, boxed }, size, sizes);
        Arc::new(Self {
            fixed_units,
            fixed_len,
            dense,
            plain,
            ..base
        })
    }

    /// The layout of an enum.
    pub fn enumeration(mut variants: Box<[Variant]>, sizes: &AbstractSizes) -> Layout {
        variants.iter_mut().for_each(Variant::lay_out);
        let largest = variants.iter().map(|variant| variant.size).max();
        let size = WORD + largest.unwrap_or(0);
        let tag_units = sizes.integer[IntType::U16 as usize];
        let units = |variant: &Variant| {
            let start = sizes.structure.saturating_add(tag_units);
            variant.layouts().try_fold(start, |sum, field| {
                Some(sum.saturating_add(field.fixed_units?))
            })
        };
        let first = variants.first().and_then(units);
        let uniform = variants
            .iter()
            .all(|variant| units(variant) == first && variant.layouts().all(|f| f.depth == 1));
        let aggregate = Aggregate {
            variants: variants.into(),
            boxed: size > MAX_INLINE_ENUM,
        };
        let base = Self::aggregate(Kind::Enum, aggregate, size, sizes);
        Arc::new(Self {
            tag_units,
            fixed_units: first.filter(|_| uniform),
            ..base
        })
    }

    /// The layout of a struct or enum whose fields have not been looked at. It is boxed, and
    /// assumes the worst of them. It has no values until it is [completed](Self::complete).
    pub fn pending(is_enum: bool, sizes: &AbstractSizes) -> Layout {
        let (kind, tag_units): (fn(Aggregate) -> Kind, _) = if is_enum {
            (Kind::Enum, sizes.integer[IntType::U16 as usize])
        } else {
            (Kind::Struct, 0)
        };
        let base = Self::aggregate(
            kind,
            Aggregate {
                variants: Variants {
                    early: Box::default(),
                    late: Some(OnceLock::new()),
                },
                boxed: true,
            },
            HEADER_SIZE,
            sizes,
        );
        Arc::new(Self {
            depth: u32::MAX,
            tag_units,
            fixed_units: None,
            has_closures: true,
            ..base
        })
    }

    fn aggregate(
        kind: fn(Aggregate) -> Kind,
        aggregate: Aggregate,
        inline_size: u32,
        sizes: &AbstractSizes,
    ) -> Self {
        let fields = || aggregate.variants.iter().flat_map(Variant::layouts);
        let depth = fields()
            .map(|field| field.depth)
            .max()
            .unwrap_or(1)
            .saturating_add(1);
        let has_buffers = aggregate.boxed || fields().any(|field| field.has_buffers);
        let has_deferred = fields().any(Self::has_deferred).into();
        let has_closures = fields().any(|field| field.has_closures);
        let size = if aggregate.boxed {
            HEADER_SIZE
        } else {
            inline_size
        };
        Self {
            depth,
            has_buffers,
            has_deferred,
            has_closures,
            ..Self::leaf(kind(aggregate), size, sizes.structure)
        }
    }
}
