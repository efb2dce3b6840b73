//! Checked mode, which validates every access through a reference.

use crate::error::{VmError, VmResult};
use monomove_memory::raw::{self, Header, Node};
use monomove_memory::{Kind, LayoutInfo, ValueRef, WORD};
use std::collections::BTreeMap;

#[derive(Default)]
pub(crate) struct Checker {
    /// The frozen memory that the session was given: the end of each range, by its start.
    frozen: BTreeMap<usize, usize>,
}

/// Calls `visit` with the start and length of the value and of each buffer under it.
fn each_range(value: ValueRef<'_>, mut visit: impl FnMut(usize, usize)) {
    visit(value.as_ptr().addr(), value.layout().stride() as usize);
    let mut pending = vec![(value.as_ptr().cast_mut(), value.layout())];
    while let Some((value, layout)) = pending.pop() {
        // SAFETY: the parts of a valid value are valid.
        let (data, contents) = match unsafe { raw::node(value, layout) } {
            Node::Leaf => continue,
            Node::Inline(fields, variant) => (fields, raw::Contents::Fields(variant)),
            Node::Indirect(buffer) => {
                visit(buffer.data.addr(), buffer.used);
                (buffer.data, buffer.contents)
            }
        };
        contents.each(data, LayoutInfo::has_buffers, |part, layout| {
            pending.push((part, layout))
        });
    }
}

impl Checker {
    #[inline]
    pub(crate) fn clear(&mut self) {
        if !self.frozen.is_empty() {
            self.frozen.clear();
        }
    }

    /// Allows reading a frozen value.
    pub(crate) fn admit(&mut self, value: ValueRef<'_>) {
        if !self.frozen.contains_key(&value.as_ptr().addr()) {
            each_range(value, |start, len| {
                let end = self.frozen.entry(start).or_default();
                *end = (start + len).max(*end);
            });
        }
    }

    fn is_frozen(&self, start: *const u8, len: usize) -> bool {
        self.frozen
            .range(..=start.addr())
            .rev()
            .find(|(start, end)| start != end)
            .is_some_and(|(_, end)| start.addr() + len <= *end)
    }
}

#[cold]
fn violation(what: &str) -> VmError {
    VmError::internal(format!("an access that checked mode refuses: {what}"))
}

impl Checker {
    /// Validates that a whole value of the layout lies there, in memory that the transaction may
    /// use in this way.
    ///
    /// `is_own` tells whether a range of bytes is in the transaction's own memory.
    pub(crate) fn check(
        &self,
        value: *const u8,
        layout: &LayoutInfo,
        for_writing: bool,
        is_own: impl Fn(*const u8, usize) -> bool,
    ) -> VmResult<()> {
        let len = layout.stride() as usize;
        match (is_own(value, len), self.is_frozen(value, len)) {
            (false, false) => return Err(violation("it is outside the transaction's regions")),
            (false, true) if for_writing => return Err(violation("it writes to frozen memory")),
            _ if !value.addr().is_multiple_of(len.min(WORD as usize)) => {
                return Err(violation("it is not aligned"));
            }
            _ => {}
        }
        let mut pending = vec![(value, layout)];
        while let Some((value, layout)) = pending.pop() {
            // SAFETY: the bytes are readable, and each tag is checked before the variant's fields are looked at.
            let node = unsafe {
                let is_of_type = match layout.kind() {
                    Kind::Bool => value.read() <= 1,
                    Kind::Signer => value.add(32).cast::<u64>().read() <= 1,
                    Kind::Struct(aggregate) | Kind::Enum(aggregate) if aggregate.boxed => {
                        ((*value.cast::<Header>()).len as usize) < aggregate.variants.len()
                    }
                    Kind::Enum(aggregate) => {
                        value.cast::<u64>().read() < aggregate.variants.len() as u64
                    }
                    Kind::Opaque | Kind::Reference => false,
                    _ => true,
                };
                if !is_of_type {
                    return Err(violation("the value is not of its type"));
                }
                raw::node(value, layout)
            };
            match node {
                Node::Leaf => {}
                Node::Inline(fields, variant) => {
                    pending.extend(variant.fields.iter().map(|field| {
                        (
                            fields.wrapping_add(field.offset as usize).cast_const(),
                            &*field.layout,
                        )
                    }))
                }
                Node::Indirect(raw::Buffer {
                    contents: raw::Contents::Elements(element, _),
                    ..
                }) if element.is_opaque() => {}
                Node::Indirect(buffer) => {
                    let is_in_bounds = match buffer.owned {
                        Some(size) => {
                            buffer.used <= size && (size == 0 || is_own(buffer.data, size))
                        }
                        None => buffer.used == 0 || self.is_frozen(buffer.data, buffer.used),
                    };
                    if !is_in_bounds {
                        return Err(violation("a buffer is out of bounds"));
                    }
                }
            }
        }
        Ok(())
    }
}
