//! BCS to flat value.

use crate::closure::{self, ClosureTarget};
use crate::deferred::{DeferredId, DeferredKind, DeferredValue, FoundField, MAX_DEFERRED_FIELDS};
use crate::error::{ValueError, ValueResult};
use crate::layout::{Kind, LayoutInfo, Variant};
use crate::plan::{PlanPart, PlanStep, PrimitiveRun};
use crate::raw::{self, ClosureHeader, Header};
use crate::region::Region;
use crate::scalar::{Scalar, Signer};
use crate::sizes::AbstractSizes;
use crate::wire::{BcsReader, Signers};
use monomove_bytecode::Address;
use std::{ptr, slice, sync::Arc};

/// Beyond any value that can be written, and well within the stack.
const MAX_DEPTH: u32 = 256;

/// Options for decoding.
#[derive(Default)]
pub struct Decoding<'a> {
    /// How signers are read.
    pub signers: Signers,
    /// Gives each deferred field the index of its id. Without it they are an error.
    pub deferred: Option<&'a mut dyn FnMut(FoundField<'_>) -> u32>,
}

/// Writes the value that `bytes` encode to `value`, with its buffers in `region`.
///
/// # Safety
/// `value` has room for `layout.size()` bytes.
#[inline]
pub(crate) unsafe fn decode(
    value: *mut u8,
    layout: &LayoutInfo,
    bytes: &[u8],
    region: &Region,
    owned: bool,
    options: &mut Decoding<'_>,
) -> ValueResult<()> {
    let mut decoder = Decoder {
        input: BcsReader::new(bytes),
        total: bytes.len(),
        region,
        owned,
        options,
        deferred: 0,
    };
    // SAFETY: as the caller promises.
    unsafe { decoder.value(value, layout, 1)? };
    if decoder.input.rest().is_empty() {
        Ok(())
    } else {
        Err(ValueError::Malformed)
    }
}

struct Decoder<'a, 'b> {
    input: BcsReader<'a>,
    total: usize,
    region: &'a Region,
    owned: bool,
    options: &'a mut Decoding<'b>,
    deferred: u32,
}

// Each unsafe method needs room for the value that it writes.
impl Decoder<'_, '_> {
    #[inline(always)]
    unsafe fn value(&mut self, value: *mut u8, layout: &LayoutInfo, depth: u32) -> ValueResult<()> {
        // SAFETY: a dense value's size is the length of its BCS.
        unsafe {
            match (layout.dense, layout.size() as usize) {
                (true, 8) => value.copy_from_nonoverlapping(self.input.take(8)?.as_ptr(), 8),
                (true, size) => {
                    value.copy_from_nonoverlapping(self.input.take(size)?.as_ptr(), size)
                }
                (false, _) => return self.parts(value, layout, depth),
            }
        }
        Ok(())
    }

    #[inline(always)]
    unsafe fn run(&mut self, fields: *mut u8, run: PrimitiveRun) -> ValueResult<()> {
        let bytes = self.input.take(run.len as usize)?;
        if run.ends_in_bool && bytes.last().is_some_and(|byte| *byte > 1) {
            return Err(ValueError::Malformed);
        }
        // SAFETY: the run lies within the fields, and its last primitive takes a whole word there.
        unsafe {
            let place = fields.add(run.offset as usize);
            let source = bytes.as_ptr();
            match bytes.len() {
                1 => place.cast::<u64>().write(bytes[0].into()),
                8 => place.copy_from_nonoverlapping(source, 8),
                16 => place.copy_from_nonoverlapping(source, 16),
                32 => place.copy_from_nonoverlapping(source, 32),
                len => {
                    place.cast::<u64>().add((len - 1) / 8).write(0);
                    place.copy_from_nonoverlapping(source, len);
                }
            }
        }
        Ok(())
    }

    unsafe fn parts(&mut self, value: *mut u8, layout: &LayoutInfo, depth: u32) -> ValueResult<()> {
        if depth > MAX_DEPTH {
            return Err(ValueError::Depth);
        }
        // SAFETY: each arm writes the words of the layout's flat form, for which there is room.
        unsafe {
            match layout.kind() {
                Kind::Bool | Kind::Int(_) => {
                    let bytes = self.input.take(layout.stride() as usize)?;
                    check_bools(layout, bytes)?;
                    value.cast::<u64>().write(
                        bytes
                            .iter()
                            .rev()
                            .fold(0, |word, byte| word << 8 | u64::from(*byte)),
                    );
                }
                Kind::Vector(element) => value.cast::<Header>().write(self.vector(element, depth)?),
                kind @ (Kind::Struct(aggregate) | Kind::Enum(aggregate)) => {
                    let tag = if let Kind::Enum(_) = kind {
                        self.input.length()?
                    } else {
                        0
                    };
                    let variant = aggregate.variants.get(tag).ok_or(ValueError::Malformed)?;
                    let tag = u16::try_from(tag).map_err(|_| ValueError::Malformed)?;
                    let fields =
                        raw::start(value, layout, tag, variant.size, self.region, self.owned);
                    for step in &variant.plan().steps {
                        match step {
                            PlanStep::Run(run) => self.run(fields, *run)?,
                            PlanStep::Part(PlanPart {
                                offset,
                                below,
                                layout,
                            }) => {
                                self.parts(fields.add(*offset as usize), layout, depth + below)?
                            }
                        }
                    }
                }
                Kind::Signer => {
                    let signer = self.signer()?;
                    value.write_bytes(0, Signer::WIDTH);
                    signer.to_flat(slice::from_raw_parts_mut(value, Signer::WIDTH));
                }
                Kind::Function(sizes) => value
                    .cast::<ClosureHeader>()
                    .write(self.closure(sizes, depth)?),
                Kind::Deferred(kind) => {
                    value.write_bytes(0, layout.size() as usize);
                    value
                        .cast::<u64>()
                        .write(self.deferred(*kind, layout.size() as usize)?.0);
                }
                Kind::Address | Kind::Reference | Kind::Opaque => return Err(ValueError::Opaque),
            }
        }
        Ok(())
    }

    fn vector(&mut self, element: &LayoutInfo, depth: u32) -> ValueResult<Header> {
        let len = self.input.length()?;
        let stride = element.stride() as usize;
        if len == 0 {
            return Ok(Header::EMPTY);
        }
        if element.fixed_len.unwrap_or(1).saturating_mul(len as u64)
            > self.input.rest().len() as u64
        {
            return Err(ValueError::Malformed);
        }
        let data = self.region.allocate(len * stride);
        if element.dense || element.is_primitive() {
            let bytes = self.input.take(len * stride)?;
            check_bools(element, bytes)?;
            // SAFETY: the buffer is fresh, and of that length.
            unsafe { data.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) };
        } else {
            // SAFETY: the buffer has room for `len` elements, whose stride is their size.
            (0..len).try_for_each(|at| unsafe {
                self.parts(data.add(at * stride), element, depth + 1)
            })?;
        }
        Ok(Header {
            data,
            len: len as u32,
            capacity: if self.owned { len as u32 } else { 0 },
        })
    }

    fn signer(&mut self) -> ValueResult<Signer> {
        let tag = self.input.byte()?;
        if self.options.signers == Signers::AsAddress || tag > 1 {
            return Err(ValueError::Malformed);
        }
        let mut address = || self.input.take(32).map(Address::from_flat);
        Ok(Signer {
            account: address()?,
            permissions: (tag == 1).then(address).transpose()?,
        })
    }

    fn closure(&mut self, sizes: &Arc<AbstractSizes>, depth: u32) -> ValueResult<ClosureHeader> {
        let (function, mask) = closure::read_prefix(&mut self.input)?;
        let mut layouts = Vec::new();
        let mut parts = Vec::new();
        for _ in 0..mask.captured_count() {
            let layout = closure::read_layout(&mut self.input, sizes, depth)?;
            let part = self.region.allocate(layout.size() as usize);
            // SAFETY: the room was just allocated.
            unsafe { self.value(part, &layout, depth + 1)? };
            layouts.push(layout);
            parts.push(part);
        }
        let target = Arc::new(ClosureTarget::new(
            function,
            mask,
            Variant::new(layouts),
            true,
            0,
        ));
        let captured = self.region.allocate(target.captured().size as usize);
        for (field, part) in target.captured().fields.iter().zip(parts) {
            // SAFETY: the part holds a value of the field's layout, and the buffer is fresh.
            unsafe {
                ptr::copy_nonoverlapping(
                    part,
                    captured.add(field.offset as usize),
                    field.layout.size() as usize,
                )
            };
        }
        let pointer = Arc::as_ptr(&target);
        self.region.keep(target);
        Ok(if self.owned {
            ClosureHeader::new(pointer, captured, false)
        } else {
            ClosureHeader::shared(pointer, captured)
        })
    }

    fn deferred(&mut self, kind: DeferredKind, size: usize) -> ValueResult<DeferredId> {
        let identify = self.options.deferred.as_mut().ok_or(ValueError::Deferred)?;
        self.deferred += 1;
        if self.deferred > MAX_DEFERRED_FIELDS {
            return Err(ValueError::TooManyDeferred);
        }
        let offset = self.total - self.input.rest().len();
        let value = match (kind, size) {
            (DeferredKind::DerivedString, _) => {
                let text = self.input.byte_string()?;
                let _padding = self.input.byte_string()?;
                DeferredValue::Text(text)
            }
            (_, 8) => DeferredValue::Integer(u64::from_flat(self.input.take(8)?).into()),
            (_, 16) => DeferredValue::Integer(u128::from_flat(self.input.take(16)?)),
            _ => return Err(ValueError::Malformed),
        };
        let width = (self.total - self.input.rest().len() - offset) as u32;
        Ok(DeferredId::new(
            identify(FoundField {
                kind,
                offset: offset as u32,
                width,
                value,
            }),
            width,
        ))
    }
}

#[inline]
fn check_bools(layout: &LayoutInfo, bytes: &[u8]) -> ValueResult<()> {
    let invalid = matches!(layout.kind(), Kind::Bool) && bytes.iter().any(|byte| *byte > 1);
    if invalid {
        Err(ValueError::Malformed)
    } else {
        Ok(())
    }
}
