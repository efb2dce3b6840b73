//! Where the parts of a value lie, and what is known about all values of a type.

mod build;

use crate::deferred::DeferredKind;
use crate::plan::{Plan, PlanPart, PrimitiveRun};
use crate::sizes::{AbstractSizes, HEADER_SIZE, IntType};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

/// The most bytes that a variant's fields may take, so that no offset can overflow.
const MAX_VARIANT_SIZE: u32 = 1 << 30;
/// Structs can nest thousands deep, so a plan flattens only so many levels.
const MAX_FLATTENED_LEVELS: u32 = 8;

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
    /// A function value. It carries the layouts of what it captures, which are built with these
    /// sizes.
    Function(Arc<AbstractSizes>),
    /// A [`crate::DeferredId`] in the first word.
    Deferred(DeferredKind),
    /// A [`crate::raw::Reference`]. It occurs only in frames.
    Reference,
    /// A type whose definition is missing, cyclic or too large to lay out. No value of it is ever
    /// made.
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

/// A list of variants. That of a [pending](LayoutInfo::pending) layout has only those that were
/// completed, and derefs to an empty slice.
#[derive(Debug, Default)]
pub struct Variants {
    early: Box<[Variant]>,
    /// Only a layout that was made pending has this. Such a layout is always boxed.
    late: Option<OnceLock<LateVariants>>,
}

type LateVariants = Box<[OnceLock<Box<Variant>>]>;

impl Variants {
    #[cold]
    fn late(&self) -> &[OnceLock<Box<Variant>>] {
        let late = self.late.as_ref().and_then(OnceLock::get);
        late.map_or(&[], |late| late)
    }

    /// The variant with this tag, unless there is none or it is pending.
    #[inline(always)]
    pub fn get(&self, tag: usize) -> Option<&Variant> {
        match self.early.get(tag) {
            Some(variant) => Some(variant),
            None => self.late().get(tag)?.get().map(Box::as_ref),
        }
    }

    /// How many there are, pending ones included. It is zero while all are pending.
    pub fn len(&self) -> usize {
        match self.late {
            None => self.early.len(),
            Some(_) => self.late().len(),
        }
    }

    /// Whether [`Self::len`] is zero.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Those that are not pending, in order.
    pub fn iter(&self) -> impl Iterator<Item = &Variant> + Clone {
        (0..self.len()).filter_map(|tag| self.get(tag))
    }
}

impl std::ops::Index<usize> for Variants {
    type Output = Variant;

    #[inline(always)]
    fn index(&self, tag: usize) -> &Variant {
        self.get(tag).expect("a value's variant is laid out")
    }
}

impl std::ops::Deref for Variants {
    type Target = [Variant];

    fn deref(&self) -> &[Variant] {
        &self.early
    }
}

impl From<Box<[Variant]>> for Variants {
    fn from(early: Box<[Variant]>) -> Self {
        Self { early, late: None }
    }
}

/// The fields of a struct, of an enum's variant, or that a function value captures.
///
/// Whatever takes a variant in lays it out again, so a change to its offsets or size has no effect.
#[derive(Debug)]
pub struct Variant {
    /// In declaration order, without gaps.
    pub fields: Box<[Field]>,
    /// The bytes that the fields take.
    pub size: u32,
    /// Made when a value is first walked, which its transaction pays for.
    plan: OnceLock<Plan<Layout>>,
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
    /// Lays the fields out in order. Past 1 GiB they become one opaque field, which has no values.
    pub fn new(layouts: impl IntoIterator<Item = Layout>) -> Self {
        let fields = layouts
            .into_iter()
            .map(|layout| Field { offset: 0, layout });
        let mut variant = Self {
            fields: fields.collect(),
            size: 0,
            plan: OnceLock::new(),
        };
        variant.lay_out();
        variant
    }

    /// Computes the offsets and the size. Unsafe code trusts them, and until a layout or a closure
    /// target owns the variant, anyone can change them.
    pub(crate) fn lay_out(&mut self) {
        self.size = 0;
        for field in &mut self.fields {
            field.offset = self.size;
            self.size += field.layout.size;
            if self.size > MAX_VARIANT_SIZE {
                *self = Self::new([LayoutInfo::opaque(&AbstractSizes::default())]);
                return;
            }
        }
    }

    #[inline(always)]
    pub(crate) fn plan(&self) -> &Plan<Layout> {
        self.plan.get_or_init(|| self.make_plan())
    }

    #[cold]
    fn make_plan(&self) -> Plan<Layout> {
        let mut plan = Plan::default();
        self.add_to_plan(&mut plan, 0, 1);
        plan
    }

    /// Adds the fields, which lie at offset `start` and `below` levels under the plan's variant.
    fn add_to_plan(&self, plan: &mut Plan<Layout>, start: u32, below: u32) {
        for Field { offset, layout } in &self.fields {
            let offset = start + offset;
            match layout.kind() {
                Kind::Struct(inner) if !inner.boxed && below < MAX_FLATTENED_LEVELS => {
                    inner.variants[0].add_to_plan(plan, offset, below + 1);
                }
                kind if layout.is_primitive() => plan.add_run(PrimitiveRun {
                    offset,
                    len: layout.stride(),
                    ends_in_bool: matches!(kind, Kind::Bool),
                }),
                _ => {
                    plan.add_part(PlanPart {
                        offset,
                        below,
                        layout: layout.clone(),
                    });
                    continue;
                }
            }
            plan.units = plan.units.saturating_add(layout.own_units());
            plan.levels = plan.levels.max(below);
        }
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
    /// Whether this is [`Kind::Opaque`].
    #[inline]
    pub fn is_opaque(&self) -> bool {
        matches!(self.kind, Kind::Opaque)
    }

    /// Whether it was made [pending](Self::pending), and still awaits any of its variants.
    pub fn is_pending(&self) -> bool {
        self.late_variants().is_some_and(|late| {
            late.get()
                .is_none_or(|late| late.iter().any(|variant| variant.get().is_none()))
        })
    }

    /// Gives a pending layout all its variants: see [`Self::complete_variant`].
    pub fn complete(&self, variants: Box<[Variant]>) {
        let Ok(count) = u16::try_from(variants.len()) else {
            return;
        };
        for (tag, variant) in (0..count).zip(variants) {
            self.complete_variant(count, tag, variant);
        }
    }

    /// Gives a pending layout one of its `count` variants. Only the first count, and the first call
    /// for each tag, has an effect. It does nothing to any other layout, or to a struct unless the
    /// count is one.
    pub fn complete_variant(&self, count: u16, tag: u16, mut variant: Variant) {
        let fits = count == 1 || matches!(self.kind, Kind::Enum(_));
        if fits && let Some(late) = self.late_variants() {
            variant.lay_out();
            let late = late.get_or_init(|| (0..count).map(|_| OnceLock::new()).collect());
            if let Some(place) = late.get(usize::from(tag)) {
                place.get_or_init(|| Box::new(variant));
            }
        }
    }

    fn late_variants(&self) -> Option<&OnceLock<LateVariants>> {
        self.as_aggregate()?.variants.late.as_ref()
    }

    /// Whether both are structs, or both enums, whose fields [may take each other's place](Self::is).
    pub fn has_fields_of(&self, other: &Self) -> bool {
        let (ours, theirs) = match (&self.kind, &other.kind) {
            (Kind::Struct(ours), Kind::Struct(theirs)) | (Kind::Enum(ours), Kind::Enum(theirs)) => {
                (&ours.variants, &theirs.variants)
            }
            _ => return false,
        };
        let is_same = |(ours, theirs): (&Variant, &Variant)| {
            ours.fields.len() == theirs.fields.len()
                && ours
                    .layouts()
                    .zip(theirs.layouts())
                    .all(|(ours, theirs)| ours.is(theirs))
        };
        ours.late.is_none()
            && theirs.late.is_none()
            && ours.len() == theirs.len()
            && ours.iter().zip(theirs.iter()).all(is_same)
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

    /// The shape.
    #[inline]
    pub fn kind(&self) -> &Kind {
        &self.kind
    }

    /// The bytes that a value takes in a frame or a field: a multiple of a word.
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
        let variant = self.as_aggregate()?.variants.get(usize::from(variant))?;
        Some(&variant.fields.get(index)?.layout)
    }

    /// Whether this is `vector<u8>`, or a struct whose only field is one: the two have the same
    /// flat form.
    #[inline]
    pub fn is_byte_string(&self) -> bool {
        let inner = match &self.kind {
            Kind::Struct(aggregate) if self.size == HEADER_SIZE && !aggregate.boxed => {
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
            let late = late.and_then(OnceLock::into_inner).unwrap_or_default();
            let late = late.into_iter().filter_map(OnceLock::into_inner);
            let variants = early.into_iter().chain(late.map(|variant| *variant));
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
