//! The copying collector.
//!
//! Move's values form trees, so an owned buffer needs no header or forwarding pointer. (Copies of a
//! function value may share what it captured; each then gets its own.) References are not traced:
//! they are sorted, and shifted along with the buffer that they point into.

use crate::error::{ValueError, ValueResult};
use crate::heap::Heap;
use crate::layout::{Kind, LayoutInfo};
use crate::raw::{self, ClosureHeader, Contents, Header, Node, Reference};

/// The roots of one collection.
#[derive(Default)]
pub struct Collector<'a> {
    values: Vec<(*mut u8, &'a LayoutInfo)>,
    references: Vec<*mut Reference>,
}

impl<'a> Collector<'a> {
    /// Adds a value that lies outside the heap.
    pub fn add_value(&mut self, value: *mut u8, layout: &'a LayoutInfo) {
        if layout.has_buffers() {
            self.values.push((value, layout));
        }
    }

    /// Adds the place of a reference.
    pub fn add_reference(&mut self, reference: *mut Reference) {
        self.references.push(reference);
    }

    /// Compacts what the roots own, sweeps the large objects, and frees the rest.
    ///
    /// # Safety
    /// The roots are distinct, valid and writable, and nothing else will use the heap's present
    /// memory. After an error, which only a value of a cyclic type can cause, nothing may use the
    /// roots either.
    pub unsafe fn collect(self, heap: &mut Heap) -> ValueResult<()> {
        let Self {
            mut values,
            references,
        } = self;
        // SAFETY: the places hold references.
        let mut references: Vec<_> = references
            .into_iter()
            .map(|at| (unsafe { at.read() }.target().addr(), at))
            .collect();
        references.sort_unstable();
        let to_space = heap.region.successor();
        let mut marked = Vec::new();
        while let Some((value, layout)) = values.pop() {
            // SAFETY: only valid values are queued.
            let (data, contents) = match unsafe { raw::node(value, layout) } {
                Node::Inline(fields, variant) => (fields, Contents::Fields(variant)),
                Node::Indirect(raw::Buffer {
                    contents: Contents::Elements(element, _),
                    owned: Some(_),
                    ..
                }) if element.is_opaque() => {
                    return Err(ValueError::Opaque);
                }
                Node::Indirect(buffer) if buffer.is_large() => {
                    marked.push(buffer.data);
                    (buffer.data, buffer.contents)
                }
                Node::Indirect(raw::Buffer {
                    data: old,
                    used,
                    owned: Some(size),
                    contents,
                }) => {
                    let new = to_space.allocate(size);
                    let first = references.partition_point(|(target, _)| *target < old.addr());
                    // SAFETY: the old buffer is still alive, and `value` and the references are
                    // writable.
                    unsafe {
                        new.copy_from_nonoverlapping(old, used);
                        repoint(value, layout, new);
                        for (target, at) in references[first..]
                            .iter()
                            .take_while(|(target, _)| *target < old.addr() + used)
                        {
                            at.write(Reference::new(
                                new.add(target - old.addr()),
                                at.read().owner(),
                            ));
                        }
                    }
                    (new, contents)
                }
                Node::Leaf | Node::Indirect(_) => continue,
            };
            contents.each(data, LayoutInfo::has_buffers, |part, layout| {
                values.push((part, layout))
            });
        }
        marked.sort_unstable();
        let from_space = std::mem::replace(&mut heap.region, to_space);
        heap.region
            .inherit(from_space, |block| marked.binary_search(&block).is_ok());
        Ok(())
    }
}

unsafe fn repoint(value: *mut u8, layout: &LayoutInfo, data: *mut u8) {
    // SAFETY: the caller passes a writable value that points to a buffer, so it is one of these two
    // headers.
    unsafe {
        if let Kind::Function(_) = layout.kind() {
            let header = &mut *value.cast::<ClosureHeader>();
            *header = ClosureHeader::new(header.target, data, header.is_fresh());
        } else {
            (*value.cast::<Header>()).data = data;
        }
    }
}
