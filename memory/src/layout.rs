//! Where the parts of a value lie, and what is known about all values of a type.

use crate::{DeferredKind, plan::Plan};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

/// The unit of flat memory. Narrow integers are zero-extended to it, except as the elements of a vector.
pub const WORD: u32 = 8;
/// No layout is larger.
pub const MAX_SIZE: u32 = 512;
/// The size of the part of a vector, box or function value that lies in its owner.
const HEADER: u32 = 2 * WORD;
/// Larger structs are boxed, which bounds frames and the cost of a move.
const MAX_INLINE_STRUCT: u32 = MAX_SIZE;
/// Larger enums are boxed, so that padding cannot multiply memory.
const MAX_INLINE_ENUM: u32 = 256;
/// Account, a flag, and the permissions' address.
pub(crate) const SIGNER_SIZE: u32 = 72;

/// An integer type.
#[allow(missing_docs)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum IntType {
    U8,
    U16,
    U32,
    U64,
    U128,
    U256,
    I8,
    I16,
    I32,
    I64,
    I128,
    I256,
}

impl IntType {
    /// Every integer type, in declaration order.
    pub const ALL: [Self; 12] = {
        use IntType::*;
        [U8, U16, U32, U64, U128, U256, I8, I16, I32, I64, I128, I256]
    };

    /// The width in bytes.
    pub const fn bytes(self) -> u32 {
        1 << (self as u32 % 6)
    }

    /// Whether the type has negative values.
    pub const fn is_signed(self) -> bool {
        self as u32 >= 6
    }

    /// Move's name for the type.
    pub const fn name(self) -> &'static str {
        [
            "u8", "u16", "u32", "u64", "u128", "u256", "i8", "i16", "i32", "i64", "i128", "i256",
        ][self as usize]
    }
}

/// What each kind of value counts for in gas and towards the memory quota.
#[allow(missing_docs)]
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct AbstractSizes {
    /// Indexed by [`IntType`].
    pub integer: [u64; 12],
    /// As the element of a vector, indexed by [`IntType`].
    pub packed_integer: [u64; 12],
    pub bool: u64,
    pub packed_bool: u64,
    pub address: u64,
    pub packed_address: u64,
    pub structure: u64,
    pub closure: u64,
    pub vector: u64,
    pub reference: u64,
}

/// A shared [`LayoutInfo`].
pub type Layout = Arc<LayoutInfo>;

/// The shape of a type's values.
#[derive(Debug)]
pub enum Kind {
    /// A word holding 0 or 1.
    Bool,
    /// Little-endian, in two's complement.
    Int(IntType),
    /// 32 bytes.
    Address,
    /// See [`crate::Signer`].
    Signer,
    /// A header that points to elements of this layout.
    Vector(Layout),
    /// A struct: one variant and no tag.
    Struct(Aggregate),
    /// An enum.
    Enum(Aggregate),
    /// A function value. It carries the layouts of what it captures, which are built with these sizes.
    Function(Arc<AbstractSizes>),
    /// A [`crate::DeferredId`] in the first word.
    Deferred(DeferredKind),
    /// A [`crate::raw::Reference`]. It occurs only in frames.
    Reference,
    /// A type whose definition is missing, cyclic or too large to lay out. No value of it is ever made.
    Opaque,
}

/// The variants of a struct or enum.
#[derive(Debug)]
pub struct Aggregate {
    /// One for a struct.
    pub variants: Variants,
    /// Whether the fields lie in a buffer of their own.
    pub boxed: bool,
}

/// A list of variants. That of a [pending](LayoutInfo::pending) layout is empty until it is completed.
#[derive(Debug, Default)]
pub struct Variants {
    early: Box<[Variant]>,
    late: OnceLock<Box<[Variant]>>,
}

impl std::ops::Deref for Variants {
    type Target = [Variant];

    #[inline(always)]
    fn deref(&self) -> &[Variant] {
        #[cold]
        fn late(variants: &Variants) -> &[Variant] {
            variants.late.get().map_or(&[], |late| late)
        }
        if self.early.is_empty() {
            late(self)
        } else {
            &self.early
        }
    }
}

impl From<Box<[Variant]>> for Variants {
    fn from(early: Box<[Variant]>) -> Self {
        Self {
            early,
            late: OnceLock::new(),
        }
    }
}

/// The fields of a struct, of an enum's variant, or that a function value captures.
#[derive(Debug)]
pub struct Variant {
    /// In declaration order, without gaps.
    pub fields: Box<[Field]>,
    /// The bytes that the fields take.
    pub size: u32,
    /// Made when a value is first walked, which its transaction pays for.
    plan: OnceLock<Plan>,
}

/// One field.
#[derive(Debug)]
pub struct Field {
    /// From the first field.
    pub offset: u32,
    /// The field's layout.
    pub layout: Layout,
}

impl Variant {
    /// Lays the fields out in order.
    pub fn new(layouts: impl IntoIterator<Item = Layout>) -> Self {
        let mut size = 0;
        let place = |layout: Layout| {
            let offset = size;
            size += layout.size;
            Field { offset, layout }
        };
        let fields = layouts.into_iter().map(place).collect();
        Self {
            fields,
            size,
            plan: OnceLock::new(),
        }
    }

    #[inline(always)]
    pub(crate) fn plan(&self) -> &Plan {
        self.plan.get_or_init(|| Plan::of(self))
    }

    fn layouts(&self) -> impl Iterator<Item = &LayoutInfo> + Clone {
        self.fields.iter().map(|field| &*field.layout)
    }
}

/// A type's flat form.
#[derive(Debug)]
pub struct LayoutInfo {
    kind: Kind,
    size: u32,
    stride: u32,
    depth: u32,
    own_units: u64,
    packed_units: u64,
    /// An enum's or signer's tag.
    pub(crate) tag_units: u64,
    /// Each address of a signer.
    pub(crate) address_units: u64,
    fixed_units: Option<u64>,
    pub(crate) fixed_len: Option<u64>,
    /// The flat bytes are the BCS.
    pub(crate) dense: bool,
    plain: bool,
    has_buffers: bool,
    /// Above a pending layout, it is known only after [`Self::note_deferred`].
    has_deferred: AtomicBool,
    has_closures: bool,
}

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
        let (size, fixed_len) = (bytes.max(WORD), Some(bytes.into()));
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
        let (tag_units, address_units) = (sizes.integer[IntType::U16 as usize], sizes.address);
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
        let leaf = Self::leaf(Kind::Function(sizes.clone()), HEADER, sizes.closure);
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

    /// The element of a vector that closes a cycle of structs. Walking such a vector fails unless it is empty.
    pub fn cycle(sizes: &AbstractSizes) -> Layout {
        Arc::new(Self {
            depth: u32::MAX,
            fixed_units: None,
            ..Self::leaf(Kind::Opaque, WORD, sizes.structure)
        })
    }

    /// Whether this is [`Kind::Opaque`].
    #[inline]
    pub fn is_opaque(&self) -> bool {
        matches!(self.kind, Kind::Opaque)
    }

    /// A deferred field that takes the place of `size` bytes.
    pub fn deferred(kind: DeferredKind, size: u32, sizes: &AbstractSizes) -> Layout {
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
        let (has_deferred, has_closures) = (element.has_deferred().into(), element.has_closures);
        let leaf = Self::leaf(Kind::Vector(element), HEADER, sizes.vector);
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
    pub fn structure(fields: Variant, sizes: &AbstractSizes) -> Layout {
        if fields.fields.is_empty() {
            return Self::opaque(sizes);
        }
        let sum = |start: u64, part: fn(&Self) -> Option<u64>| {
            fields
                .layouts()
                .try_fold(start, |sum, field| Some(sum.saturating_add(part(field)?)))
        };
        let (fixed_units, fixed_len) = (
            sum(sizes.structure, |field| field.fixed_units),
            sum(0, |field| field.fixed_len),
        );
        let boxed = fields.size > MAX_INLINE_STRUCT;
        let dense = !boxed && fields.layouts().all(|field| field.dense);
        let plain = !boxed && fields.layouts().all(|field| field.plain);
        let (size, variants) = (fields.size, Box::<[_]>::from([fields]).into());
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
    pub fn enumeration(variants: Box<[Variant]>, sizes: &AbstractSizes) -> Layout {
        let size = WORD
            + variants
                .iter()
                .map(|variant| variant.size)
                .max()
                .unwrap_or(0);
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

    /// The layout of a struct or enum whose fields have not been looked at. It is boxed, and assumes the worst of them.
    /// It has no values until it is [completed](Self::complete).
    pub fn pending(is_enum: bool, sizes: &AbstractSizes) -> Layout {
        let (kind, tag_units): (fn(Aggregate) -> Kind, _) = if is_enum {
            (Kind::Enum, sizes.integer[IntType::U16 as usize])
        } else {
            (Kind::Struct, 0)
        };
        let base = Self::aggregate(
            kind,
            Aggregate {
                variants: Variants::default(),
                boxed: true,
            },
            HEADER,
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

    /// Whether it awaits its variants.
    pub fn is_pending(&self) -> bool {
        self.as_aggregate()
            .is_some_and(|aggregate| aggregate.variants.is_empty())
    }

    /// Gives a pending layout its variants. Only the first call counts.
    pub fn complete(&self, variants: Box<[Variant]>) {
        if let Some(aggregate) = self.as_aggregate() {
            aggregate.variants.late.get_or_init(|| variants);
        }
    }

    /// The layouts directly within.
    pub fn parts(&self) -> impl Iterator<Item = &Self> {
        let variants = self
            .as_aggregate()
            .into_iter()
            .flat_map(|aggregate| aggregate.variants.iter());
        variants
            .flat_map(Variant::layouts)
            .chain(self.element().map(Arc::as_ref))
    }

    /// Takes over [`Self::has_deferred`] from its parts, which were pending when it was made.
    pub fn note_deferred(&self) {
        self.has_deferred
            .fetch_or(self.parts().any(Self::has_deferred), Ordering::Relaxed);
    }

    fn aggregate(
        kind: fn(Aggregate) -> Kind,
        aggregate: Aggregate,
        inline_size: u32,
        sizes: &AbstractSizes,
    ) -> Self {
        let fields = aggregate.variants.iter().flat_map(Variant::layouts);
        let depth = fields
            .clone()
            .map(|field| field.depth)
            .max()
            .unwrap_or(1)
            .saturating_add(1);
        let has_buffers = aggregate.boxed || fields.clone().any(|field| field.has_buffers);
        let has_deferred = fields.clone().any(Self::has_deferred).into();
        let has_closures = { fields }.any(|field| field.has_closures);
        let size = if aggregate.boxed { HEADER } else { inline_size };
        Self {
            depth,
            has_buffers,
            has_deferred,
            has_closures,
            ..Self::leaf(kind(aggregate), size, sizes.structure)
        }
    }

    /// The shape.
    #[inline]
    pub fn kind(&self) -> &Kind {
        &self.kind
    }

    /// The bytes that a value takes in a frame or a field: a multiple of [`WORD`].
    #[inline]
    pub fn size(&self) -> u32 {
        self.size
    }

    /// The bytes that a value takes in a vector, which are all that a reference to it may touch.
    #[inline]
    pub fn stride(&self) -> u32 {
        self.stride
    }

    /// The most levels that a value can have, not counting what function values capture.
    pub fn depth(&self) -> u32 {
        self.depth
    }

    /// The abstract size of the outermost node.
    #[inline]
    pub fn own_units(&self) -> u64 {
        self.own_units
    }

    /// The abstract size of the outermost node as a vector's element.
    #[inline]
    pub fn packed_units(&self) -> u64 {
        self.packed_units
    }

    /// The abstract size of an enum's tag.
    pub fn tag_units(&self) -> u64 {
        self.tag_units
    }

    /// The abstract size, if all values have the same.
    #[inline]
    pub fn fixed_units(&self) -> Option<u64> {
        self.fixed_units
    }

    /// Whether this is `bool`, an integer or `address`.
    #[inline]
    pub fn is_primitive(&self) -> bool {
        matches!(self.kind, Kind::Bool | Kind::Int(_) | Kind::Address)
    }

    /// Whether two values are equal exactly when their bytes are.
    #[inline]
    pub fn is_plain(&self) -> bool {
        self.plain
    }

    /// Whether a value may point to a buffer.
    #[inline]
    pub fn has_buffers(&self) -> bool {
        self.has_buffers
    }

    /// Whether a value may hold a deferred field, not counting what function values capture.
    #[inline]
    pub fn has_deferred(&self) -> bool {
        self.has_deferred.load(Ordering::Relaxed)
    }

    /// Whether a value may hold a function value.
    #[inline]
    pub fn has_closures(&self) -> bool {
        self.has_closures
    }

    /// The element layout of a vector.
    #[inline]
    pub fn element(&self) -> Option<&Layout> {
        if let Kind::Vector(element) = &self.kind {
            Some(element)
        } else {
            None
        }
    }

    /// The variants of a struct or enum.
    #[inline]
    pub fn as_aggregate(&self) -> Option<&Aggregate> {
        if let Kind::Struct(aggregate) | Kind::Enum(aggregate) = &self.kind {
            Some(aggregate)
        } else {
            None
        }
    }

    /// The layout of a struct's field.
    pub fn field(&self, index: usize) -> Option<&Layout> {
        self.variant_field(0, index)
    }

    /// The layout of a variant's field.
    pub fn variant_field(&self, variant: u16, index: usize) -> Option<&Layout> {
        Some(
            &self
                .as_aggregate()?
                .variants
                .get(usize::from(variant))?
                .fields
                .get(index)?
                .layout,
        )
    }

    /// Whether this is `vector<u8>`, or a struct whose only field is one: the two have the same flat form.
    #[inline]
    pub fn is_byte_string(&self) -> bool {
        let inner = match &self.kind {
            Kind::Struct(aggregate) if self.size == HEADER && !aggregate.boxed => {
                &aggregate.variants[0].fields[0].layout
            }
            _ => self,
        };
        inner
            .element()
            .is_some_and(|element| matches!(element.kind, Kind::Int(IntType::U8)))
    }

    /// Whether values of the two layouts may take each other's place.
    #[inline]
    pub fn is(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
            || match (&self.kind, &other.kind) {
                (Kind::Int(ours), Kind::Int(theirs)) => ours == theirs,
                (Kind::Vector(ours), Kind::Vector(theirs)) => ours.is(theirs),
                (Kind::Deferred(ours), Kind::Deferred(theirs)) => {
                    ours == theirs && self.size == other.size
                }
                (Kind::Bool, Kind::Bool)
                | (Kind::Address, Kind::Address)
                | (Kind::Signer, Kind::Signer)
                | (Kind::Function(_), Kind::Function(_)) => true,
                _ => false,
            }
    }
}

impl Drop for Aggregate {
    /// Structs can nest thousands deep, so the chain is taken apart in a loop.
    fn drop(&mut self) {
        let detach = |aggregate: &mut Self| {
            let Variants { early, late } = std::mem::take(&mut aggregate.variants);
            let variants = early
                .into_iter()
                .chain(late.into_inner().into_iter().flatten());
            variants
                .flat_map(|variant| variant.fields)
                .map(|field| field.layout)
        };
        let mut children: Vec<Layout> = detach(self).collect();
        while let Some(child) = children.pop() {
            match Arc::into_inner(child).map(|last_owner| last_owner.kind) {
                Some(Kind::Vector(element)) => children.push(element),
                Some(Kind::Struct(mut inner) | Kind::Enum(mut inner)) => {
                    children.extend(detach(&mut inner))
                }
                _ => {}
            }
        }
    }
}
