//! The sizes of a value: for gas, and as BCS.

use crate::{DeferredId, DeferredKind, IntType, Kind, LayoutInfo, Signer, ValueError, ValueRef, ValueResult, encode::uleb128_len};

/// The most levels of a value that is copied, compared or serialized. Sizing allows one more.
pub const MAX_VALUE_DEPTH: u32 = 128;

/// What one walk over a value finds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Measure {
    /// The length of its BCS. It means nothing if the value cannot be serialized.
    pub encoded_len: u64,
    /// Its size for gas and the memory quota.
    pub abstract_size: u64,
    /// Its levels. A vector of primitives has one.
    pub depth: u32,
    /// How many deferred fields it holds.
    pub deferred: u32,
    /// Whether it holds a function value that has no BCS form.
    pub unserializable: bool,
}

impl Measure {
    #[inline(always)]
    fn add(&mut self, len: u64, units: u64, depth: u32) {
        self.encoded_len = self.encoded_len.saturating_add(len);
        self.abstract_size = self.abstract_size.saturating_add(units);
        self.depth = self.depth.max(depth);
    }

    /// `above` is the number of levels above the value.
    #[inline(always)]
    fn visit<const COMPARED: bool>(&mut self, value: ValueRef<'_>, above: u32) -> ValueResult<()> {
        let layout = value.layout();
        match (layout.fixed_len, layout.fixed_units()) {
            (Some(len), Some(units)) => self.add(len, units, above.saturating_add(layout.depth())),
            _ => self.visit_parts::<COMPARED>(value, above + 1)?,
        }
        Ok(())
    }

    fn visit_parts<const COMPARED: bool>(&mut self, value: ValueRef<'_>, depth: u32) -> ValueResult<()> {
        if depth > MAX_VALUE_DEPTH + 1 {
            return Err(ValueError::Depth);
        }
        let layout = value.layout();
        self.add(0, layout.own_units(), depth);
        let mut fields = match layout.kind() {
            Kind::Vector(element) => {
                let mut elements = value.elements()?;
                let count = elements.len() as u64;
                self.add(uleb128_len(count), 0, 0);
                match (element.fixed_len, element.fixed_units()) {
                    _ if count == 0 => {}
                    (Some(len), _) if element.is_primitive() && !(COMPARED && is_compared_unpacked(element)) => {
                        self.add(len * count, element.packed_units().saturating_mul(count), 0);
                    }
                    (Some(len), Some(units)) => {
                        let depth = depth.saturating_add(element.depth());
                        self.add(len.saturating_mul(count), units.saturating_mul(count), depth);
                    }
                    _ => elements.try_for_each(|element| self.visit_parts::<COMPARED>(element, depth + 1))?,
                }
                return Ok(());
            }
            Kind::Struct(_) => value.variant()?.1,
            Kind::Enum(_) => {
                let (tag, fields) = value.variant()?;
                self.add(uleb128_len(tag.into()), layout.tag_units, depth + 1);
                fields
            }
            Kind::Function(_) => {
                let closure = value.closure()?;
                match closure.target.stored_form() {
                    Some(form) => self.add(form.len() as u64, 0, 0),
                    None => self.unserializable = true,
                }
                closure.captured
            }
            Kind::Signer => {
                let addresses = 1 + u64::from(value.get::<Signer>()?.permissions.is_some());
                let units = layout.address_units.saturating_mul(addresses).saturating_add(layout.tag_units);
                self.add(1 + 32 * addresses, units, depth + 1);
                return Ok(());
            }
            Kind::Deferred(_) => {
                self.deferred += 1;
                self.add(value.get::<DeferredId>()?.width().into(), 0, 0);
                return Ok(());
            }
            _ => return Err(ValueError::Opaque),
        };
        fields.try_for_each(|field| self.visit::<COMPARED>(field, depth))
    }
}

/// AptosVM prices a comparison of these elements as if they were not packed.
fn is_compared_unpacked(element: &LayoutInfo) -> bool {
    matches!(element.kind(), Kind::Int(IntType::U16 | IntType::U32 | IntType::U256))
}

impl ValueRef<'_> {
    /// Walks the value. Vectors of fixed-size elements take constant time.
    #[inline]
    pub fn measure(self) -> ValueResult<Measure> {
        self.measure_as::<false>()
    }

    /// The value's size in the price of `==` and of ordering.
    #[inline]
    pub fn compared_size(self) -> ValueResult<u64> {
        Ok(self.measure_as::<true>()?.abstract_size)
    }

    /// Whether the value is shallow enough to be read through a reference. What is not a container is reached
    /// through its parent, which counts as a level.
    pub fn is_readable_at(self, depth: u32) -> bool {
        depth + u32::from(matches!(self.layout().kind(), Kind::Function(_))) <= MAX_VALUE_DEPTH
    }

    #[inline]
    fn measure_as<const COMPARED: bool>(self) -> ValueResult<Measure> {
        let mut measure = Measure::default();
        measure.visit::<COMPARED>(self, 0)?;
        if measure.depth > MAX_VALUE_DEPTH + 1 { Err(ValueError::Depth) } else { Ok(measure) }
    }

    /// The value's size for gas and the memory quota.
    #[inline]
    pub fn abstract_size(self) -> ValueResult<u64> {
        Ok(self.measure()?.abstract_size)
    }

    /// The abstract size of all but the outermost node: what the memory quota counts.
    #[inline]
    pub fn heap_size(self) -> ValueResult<u64> {
        Ok(self.abstract_size()?.saturating_sub(self.layout().own_units()))
    }

    /// Visits the deferred fields in the order of their BCS.
    pub fn for_each_deferred(self, mut visit: impl FnMut(DeferredKind, DeferredId)) -> ValueResult<()> {
        fn walk(value: ValueRef<'_>, depth: u32, visit: &mut dyn FnMut(DeferredKind, DeferredId)) -> ValueResult<()> {
            match value.layout().kind() {
                _ if !value.layout().has_deferred() => {}
                _ if depth > MAX_VALUE_DEPTH + 1 => return Err(ValueError::Depth),
                Kind::Deferred(kind) => visit(*kind, value.get()?),
                Kind::Vector(_) => value.elements()?.try_for_each(|element| walk(element, depth + 1, visit))?,
                _ => value.variant()?.1.try_for_each(|field| walk(field, depth + 1, visit))?,
            }
            Ok(())
        }
        walk(self, 1, &mut visit)
    }
}
