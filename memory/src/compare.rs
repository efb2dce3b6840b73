//! Equality and ordering.

use crate::error::{ValueError, ValueResult};
use crate::layout::Kind;
use crate::sizes::{IntType, MAX_VALUE_DEPTH};
use crate::value::{ValueRef, View};
use std::cmp::Ordering;

impl ValueRef<'_> {
    /// Move's `==`. It stops at the first difference, so only what comes before that can fail.
    #[inline]
    pub fn equals(self, other: ValueRef<'_>) -> ValueResult<bool> {
        equals(self, other, 1)
    }

    /// `==` on two references, which count as levels too.
    pub fn equals_behind_references(self, other: ValueRef<'_>) -> ValueResult<bool> {
        equals(self, other, self.depth_behind_reference())
    }

    /// Move's ordering of the values behind two references.
    pub fn compare(self, other: ValueRef<'_>) -> ValueResult<Ordering> {
        compare(self, other, self.depth_behind_reference())
    }

    /// The reference is a level. What is not a container is reached through its parent, which is
    /// one more.
    pub(crate) fn depth_behind_reference(self) -> u32 {
        if let Kind::Function(_) = self.layout().kind() {
            3
        } else {
            2
        }
    }
}

fn equals(left: ValueRef<'_>, right: ValueRef<'_>, depth: u32) -> ValueResult<bool> {
    fn all<'a, 'b>(
        left: impl ExactSizeIterator<Item = ValueRef<'a>>,
        right: impl ExactSizeIterator<Item = ValueRef<'b>>,
        depth: u32,
    ) -> ValueResult<bool> {
        if left.len() != right.len() {
            return Ok(false);
        }
        left.zip(right)
            .map(|(l, r)| equals(l, r, depth + 1))
            .find(|same| *same != Ok(true))
            .unwrap_or(Ok(true))
    }
    if depth > MAX_VALUE_DEPTH {
        return Err(ValueError::Depth);
    }
    let shallow = depth.saturating_add(left.layout().depth()) <= MAX_VALUE_DEPTH + 1;
    if shallow
        && let Some(left) = left.plain_bytes()
        && let Some(right) = right.plain_bytes()
    {
        return Ok(left == right);
    }
    match left.layout().kind() {
        Kind::Vector(_) => {
            let left = left.elements()?;
            let right = right.elements()?;
            match (left.plain_bytes(), right.plain_bytes()) {
                (Some(left), Some(right)) if shallow => Ok(left == right),
                _ => all(left, right, depth),
            }
        }
        Kind::Struct(_) | Kind::Enum(_) => {
            let (left_tag, left_fields) = left.variant()?;
            let (right_tag, right_fields) = right.variant()?;
            // The tag is compared as a first field, after the field counts.
            if depth == MAX_VALUE_DEPTH && left_fields.len() == right_fields.len() {
                return Err(ValueError::Depth);
            }
            Ok(left_tag == right_tag && all(left_fields, right_fields, depth)?)
        }
        Kind::Function(_) => {
            let left = left.closure()?;
            let right = right.closure()?;
            Ok(left.target.order(right.target).is_eq()
                && all(left.captured, right.captured, depth)?)
        }
        _ => Ok(compare(left, right, depth)?.is_eq()),
    }
}

fn compare(left: ValueRef<'_>, right: ValueRef<'_>, depth: u32) -> ValueResult<Ordering> {
    fn in_order<'a, 'b>(
        left: impl ExactSizeIterator<Item = ValueRef<'a>>,
        right: impl ExactSizeIterator<Item = ValueRef<'b>>,
        depth: u32,
    ) -> ValueResult<Ordering> {
        let by_length = left.len().cmp(&right.len());
        left.zip(right)
            .map(|(l, r)| compare(l, r, depth))
            .find(|order| *order != Ok(Ordering::Equal))
            .unwrap_or(Ok(by_length))
    }
    if depth > MAX_VALUE_DEPTH {
        return Err(ValueError::Depth);
    }
    // The usual keys of ordered maps.
    match left.layout().kind() {
        Kind::Int(IntType::U64) => return Ok(left.get::<u64>()?.cmp(&right.get()?)),
        Kind::Int(IntType::U128) => return Ok(left.get::<u128>()?.cmp(&right.get()?)),
        Kind::Struct(_) => return in_order(left.variant()?.1, right.variant()?.1, depth + 1),
        _ => {}
    }
    Ok(match (left.view()?, right.view()?) {
        (View::Bool(l), View::Bool(r)) => l.cmp(&r),
        (View::U8(l), View::U8(r)) => l.cmp(&r),
        (View::U16(l), View::U16(r)) => l.cmp(&r),
        (View::U32(l), View::U32(r)) => l.cmp(&r),

        (View::U256(l), View::U256(r)) => l.cmp(&r),
        (View::I8(l), View::I8(r)) => l.cmp(&r),
        (View::I16(l), View::I16(r)) => l.cmp(&r),
        (View::I32(l), View::I32(r)) => l.cmp(&r),
        (View::I64(l), View::I64(r)) => l.cmp(&r),
        (View::I128(l), View::I128(r)) => l.cmp(&r),
        (View::I256(l), View::I256(r)) => l.cmp(&r),
        (View::Address(l), View::Address(r)) => l.cmp(&r),
        (View::Signer(_) | View::Variant(..), _) if depth == MAX_VALUE_DEPTH => {
            return Err(ValueError::Depth);
        }
        (View::Signer(l), View::Signer(r)) => (l.permissions.is_some(), l.account, l.permissions)
            .cmp(&(r.permissions.is_some(), r.account, r.permissions)),
        (View::Vector(l), View::Vector(r)) => match (left.bytes(), right.bytes()) {
            (Ok(l), Ok(r)) => l.cmp(r),
            _ => in_order(l.clone(), r, depth + u32::from(!l.layout().is_primitive()))?,
        },

        (View::Variant(left_tag, l), View::Variant(right_tag, r)) => match left_tag.cmp(&right_tag)
        {
            Ordering::Equal => in_order(l, r, depth + 1)?,
            order => order,
        },
        (View::Function(l), View::Function(r)) => match l.target.order(r.target) {
            Ordering::Equal => in_order(l.captured, r.captured, depth + 1)?,
            order => order,
        },
        (View::Deferred(_), View::Deferred(_)) => return Err(ValueError::Deferred),
        _ => return Err(ValueError::WrongType),
    })
}
