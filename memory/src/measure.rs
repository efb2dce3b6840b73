//! The sizes of a value: for gas, and as BCS.

use crate::deferred::{DeferredId, DeferredKind};
use crate::error::{ValueError, ValueResult};
use crate::layout::{Kind, LayoutInfo};
use crate::scalar::Signer;
use crate::sizes::{IntType, MAX_VALUE_DEPTH};
use crate::value::{Elements, Planned, ValueRef};
use crate::wire::uleb128_len;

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

/// Why a value is measured. AptosVM's walk differs a little with that.
trait MeasureKind {
    const IS_COMPARISON: bool = true;
    const IS_BEHIND_REFERENCE: bool = false;
}

struct Plain;
struct Compared;
struct ComparedBehindReference;

impl MeasureKind for Plain {
    const IS_COMPARISON: bool = false;
}

impl MeasureKind for Compared {}

impl MeasureKind for ComparedBehindReference {
    const IS_BEHIND_REFERENCE: bool = true;
}

impl Measure {
    #[inline(always)]
    fn add(&mut self, len: u64, units: u64, depth: u32) {
        self.encoded_len = self.encoded_len.wrapping_add(len);
        self.abstract_size = self.abstract_size.saturating_add(units);
        self.depth = self.depth.max(depth);
    }

    /// `depth` is the value's own level. Vectors of primitives are common enough to need no call.
    #[inline(always)]
    fn visit<P: MeasureKind>(&mut self, value: ValueRef<'_>, depth: u32) -> ValueResult<()> {
        let layout = value.layout();
        match layout.kind() {
            Kind::Vector(element)
                if layout.depth() == 1 && !(P::IS_COMPARISON && is_compared_unpacked(element)) =>
            {
                let count = value.elements()?.len() as u64;
                let units = element
                    .packed_units()
                    .saturating_mul(count)
                    .saturating_add(layout.own_units());
                self.add(
                    uleb128_len(count) + count * u64::from(element.stride()),
                    units,
                    depth,
                );
                Ok(())
            }
            _ => self.visit_parts::<P>(value, depth),
        }
    }

    #[inline(always)]
    fn visit_fields<P: MeasureKind>(&mut self, fields: Planned<'_>, depth: u32) -> ValueResult<()> {
        let plan = fields.plan();
        self.add(plan.len, plan.units, depth + plan.levels);
        for (part, below) in fields.parts() {
            self.visit::<P>(part, depth + below)?;
        }
        Ok(())
    }

    fn visit_elements<P: MeasureKind>(
        &mut self,
        elements: Elements<'_>,
        depth: u32,
    ) -> ValueResult<()> {
        let element = elements.layout();
        let count = elements.len() as u64;
        self.add(uleb128_len(count), 0, 0);
        match (element.fixed_len, element.fixed_units(), element.kind()) {
            _ if count == 0 => {}
            (Some(len), Some(units), _) => {
                self.add(
                    len.saturating_mul(count),
                    units.saturating_mul(count),
                    depth.saturating_add(element.depth()),
                );
            }
            (.., Kind::Struct(_)) => {
                self.add(0, element.own_units().saturating_mul(count), 0);
                for element in elements {
                    self.visit_fields::<P>(element.planned()?.1, depth + 1)?;
                }
            }
            _ => {
                for element in elements {
                    self.visit::<P>(element, depth + 1)?;
                }
            }
        }
        Ok(())
    }

    fn visit_parts<P: MeasureKind>(&mut self, value: ValueRef<'_>, depth: u32) -> ValueResult<()> {
        if depth > MAX_VALUE_DEPTH + 1 {
            return Err(ValueError::Depth);
        }
        let layout = value.layout();
        self.add(0, layout.own_units(), depth);
        match layout.kind() {
            Kind::Bool | Kind::Int(_) | Kind::Address => self.add(layout.stride().into(), 0, 0),
            Kind::Vector(_) => self.visit_elements::<P>(value.elements()?, depth)?,
            kind @ (Kind::Struct(_) | Kind::Enum(_)) => {
                let (tag, fields) = value.planned()?;
                if let Kind::Enum(_) = kind {
                    self.add(uleb128_len(tag.into()), layout.tag_units, depth + 1);
                }
                self.visit_fields::<P>(fields, depth)?;
            }
            // The reference counts as a level for function values alone.
            Kind::Function(_) if P::IS_BEHIND_REFERENCE && depth > MAX_VALUE_DEPTH => {
                return Err(ValueError::Depth);
            }
            Kind::Function(_) => {
                let closure = value.closure()?;
                match closure.target.stored_form() {
                    Some(form) => self.add(form.len() as u64, 0, 0),
                    None => self.unserializable = true,
                }
                for captured in closure.captured {
                    self.visit::<P>(captured, depth + 1)?;
                }
            }
            Kind::Signer => {
                let addresses = 1 + u64::from(value.get::<Signer>()?.permissions.is_some());
                let units = layout
                    .address_units
                    .saturating_mul(addresses)
                    .saturating_add(layout.tag_units);
                self.add(1 + 32 * addresses, units, depth + 1);
            }
            Kind::Deferred(_) => {
                self.deferred += 1;
                self.add(value.get::<DeferredId>()?.width().into(), 0, 0);
            }
            Kind::Reference | Kind::Opaque => return Err(ValueError::Opaque),
        }
        Ok(())
    }
}

/// AptosVM prices a comparison of these elements as if they were not packed.
fn is_compared_unpacked(element: &LayoutInfo) -> bool {
    matches!(
        element.kind(),
        Kind::Int(IntType::U16 | IntType::U32 | IntType::U256)
    )
}

impl ValueRef<'_> {
    /// Walks the value. Vectors of fixed-size elements take constant time.
    #[inline]
    pub fn measure(self) -> ValueResult<Measure> {
        self.measure_as::<Plain>()
    }

    /// The value's size in the price of `==` and of ordering.
    #[inline]
    pub fn compared_size(self, is_behind_reference: bool) -> ValueResult<u64> {
        let measure = if is_behind_reference {
            self.measure_as::<ComparedBehindReference>()
        } else {
            self.measure_as::<Compared>()
        };
        Ok(measure?.abstract_size)
    }

    /// Whether the value is shallow enough to be read through a reference. What is not a container
    /// is reached through its parent, which counts as a level.
    pub fn is_readable_at(self, depth: u32) -> bool {
        depth + u32::from(matches!(self.layout().kind(), Kind::Function(_))) <= MAX_VALUE_DEPTH
    }

    #[inline]
    fn measure_as<P: MeasureKind>(self) -> ValueResult<Measure> {
        let mut measure = Measure::default();
        match (self.layout().fixed_len, self.layout().fixed_units()) {
            (Some(len), Some(units)) => measure.add(len, units, self.layout().depth()),
            _ => measure.visit::<P>(self, 1)?,
        }
        if measure.depth > MAX_VALUE_DEPTH + 1 {
            Err(ValueError::Depth)
        } else {
            Ok(measure)
        }
    }

    /// The value's size for gas and the memory quota.
    #[inline]
    pub fn abstract_size(self) -> ValueResult<u64> {
        Ok(self.measure()?.abstract_size)
    }

    /// The abstract size of all but the outermost node: what the memory quota counts.
    #[inline]
    pub fn heap_size(self) -> ValueResult<u64> {
        Ok(self
            .abstract_size()?
            .saturating_sub(self.layout().own_units()))
    }

    /// Visits the deferred fields in the order of their BCS.
    pub fn for_each_deferred(
        self,
        mut visit: impl FnMut(DeferredKind, DeferredId),
    ) -> ValueResult<()> {
        fn walk(
            value: ValueRef<'_>,
            depth: u32,
            visit: &mut dyn FnMut(DeferredKind, DeferredId),
        ) -> ValueResult<()> {
            match value.layout().kind() {
                _ if !value.layout().has_deferred() => {}
                _ if depth > MAX_VALUE_DEPTH + 1 => return Err(ValueError::Depth),
                Kind::Deferred(kind) => visit(*kind, value.get()?),
                Kind::Vector(_) => value
                    .elements()?
                    .try_for_each(|element| walk(element, depth + 1, visit))?,
                _ => value
                    .planned()?
                    .1
                    .parts()
                    .try_for_each(|(part, below)| walk(part, depth + below, visit))?,
            }
            Ok(())
        }
        walk(self, 1, &mut visit)
    }
}
