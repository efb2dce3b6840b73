//! Questions about all the parts of a value. The walks use no recursion.

use crate::layout::{Kind, LayoutInfo};
use crate::value::{ValueRef, View};

impl<'a> ValueRef<'a> {
    /// The values directly within: elements, fields, or what a function value captures.
    pub fn parts(self) -> impl Iterator<Item = ValueRef<'a>> {
        let (elements, fields) = match self.view() {
            Ok(View::Vector(elements)) => (Some(elements), None),
            Ok(View::Struct(fields) | View::Variant(_, fields)) => (None, Some(fields)),
            Ok(View::Function(closure)) => (None, Some(closure.captured)),
            _ => (None, None),
        };
        elements
            .into_iter()
            .flatten()
            .chain(fields.into_iter().flatten())
    }

    /// Whether `part` is this value, or lies in it or in a buffer under it.
    pub fn contains(self, part: ValueRef<'_>) -> bool {
        let holds = |first: ValueRef<'_>, count: usize| {
            let offset = part.as_ptr().addr().wrapping_sub(first.as_ptr().addr());
            offset < count * first.layout().stride() as usize
        };
        let mut pending = Vec::new();
        let mut next = Some(self);
        while let Some(value) = next {
            if holds(value, 1) {
                return true;
            }
            match value.elements() {
                Ok(mut elements) if !elements.layout().has_buffers() => {
                    let count = elements.len();
                    if elements.next().is_some_and(|first| holds(first, count)) {
                        return true;
                    }
                }
                _ if value.layout().has_buffers() => pending.extend(value.parts()),
                _ => {}
            }
            next = pending.pop();
        }
        false
    }

    /// Whether AptosVM can serialize the value with `older`, a layout of its type from before an
    /// upgrade. It writes a variant that the layout lacks only if that has no fields.
    pub fn is_encodable_as(self, older: &LayoutInfo) -> bool {
        let mut pending = Vec::new();
        let mut next = Some((self, older));
        while let Some((value, older)) = next {
            match (older.kind(), value.view()) {
                _ if older.is(value.layout()) => {}
                (Kind::Vector(element), Ok(View::Vector(elements))) => {
                    pending.extend(elements.map(|value| (value, &**element)));
                }
                (Kind::Struct(_) | Kind::Enum(_), _) => {
                    let Ok((tag, fields)) = value.variant() else {
                        return false;
                    };
                    for (at, field) in fields.enumerate() {
                        match older.variant_field(tag, at) {
                            Some(layout) => pending.push((field, layout)),
                            None => return false,
                        }
                    }
                }
                _ => return false,
            }
            next = pending.pop();
        }
        true
    }
}
