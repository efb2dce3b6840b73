//! Flat value to BCS.

use crate::deferred::{DeferredId, Hole, MAX_DEFERRED_FIELDS};
use crate::error::{ValueError, ValueResult};
use crate::layout::Kind;
use crate::scalar::Signer;
use crate::sizes::MAX_VALUE_DEPTH;
use crate::value::{PlanItem, Planned, ValueRef};
use crate::wire::{Signers, write_uleb128};

/// Options for [`ValueRef::encode`].
#[derive(Default)]
pub struct Encoding<'a> {
    /// How signers are written.
    pub signers: Signers,
    /// Receives the places of deferred fields, which are written as zeros. Without it they are an
    /// error.
    pub holes: Option<&'a mut Vec<Hole>>,
}

impl<'a> ValueRef<'a> {
    /// The value's BCS without a copy, if its flat bytes are just that.
    #[inline]
    pub fn as_bcs(self) -> Option<&'a [u8]> {
        let layout = self.layout();
        self.plain_bytes().filter(|_| {
            (layout.dense || layout.is_primitive()) && layout.depth() <= MAX_VALUE_DEPTH
        })
    }

    /// Appends the value's BCS.
    #[inline]
    pub fn encode(self, out: &mut Vec<u8>, options: &mut Encoding<'_>) -> ValueResult<()> {
        Encoder {
            out,
            options,
            deferred: 0,
        }
        .value(self, 1)
    }

    /// The value's BCS, with the default options.
    pub fn to_bcs(self) -> ValueResult<Vec<u8>> {
        let mut out = Vec::with_capacity(self.layout().size() as usize);
        self.encode(&mut out, &mut Encoding::default())
            .map(|()| out)
    }
}

struct Encoder<'a, 'b> {
    out: &'a mut Vec<u8>,
    options: &'a mut Encoding<'b>,
    deferred: u32,
}

impl Encoder<'_, '_> {
    /// The common widths get copies of a known length.
    #[inline(always)]
    fn bytes(&mut self, bytes: &[u8]) {
        match bytes.len() {
            1 => self.out.push(bytes[0]),
            8 => self.out.extend_from_slice(&bytes[..8]),
            16 => self.out.extend_from_slice(&bytes[..16]),
            32 => self.out.extend_from_slice(&bytes[..32]),
            _ => self.out.extend_from_slice(bytes),
        }
    }

    /// Vectors of primitives are common enough to need no call.
    #[inline(always)]
    fn value(&mut self, value: ValueRef<'_>, depth: u32) -> ValueResult<()> {
        let layout = value.layout();
        if matches!(layout.kind(), Kind::Vector(_))
            && layout.depth() == 1
            && depth <= MAX_VALUE_DEPTH
        {
            let elements = value.elements()?;
            write_uleb128(self.out, elements.len());
            self.out
                .extend_from_slice(elements.plain_bytes().unwrap_or_default());
            return Ok(());
        }
        self.parts(value, depth)
    }

    #[inline(always)]
    fn fields(&mut self, fields: Planned<'_>, depth: u32) -> ValueResult<()> {
        for item in fields.items() {
            match item {
                PlanItem::Bytes(bytes) => self.bytes(bytes),
                PlanItem::Value(part, below) => self.value(part, depth + below)?,
            }
        }
        Ok(())
    }

    fn parts(&mut self, value: ValueRef<'_>, depth: u32) -> ValueResult<()> {
        if depth > MAX_VALUE_DEPTH {
            return Err(ValueError::Depth);
        }
        // Levels may be skipped only where none of them can be too deep.
        let shallow = depth.saturating_add(value.layout().depth()) <= MAX_VALUE_DEPTH + 1;
        match value.layout().kind() {
            Kind::Bool | Kind::Int(_) | Kind::Address => {
                self.bytes(value.plain_bytes().unwrap_or_default())
            }
            Kind::Vector(element) => {
                let mut elements = value.elements()?;
                write_uleb128(self.out, elements.len());
                match (elements.plain_bytes(), element.kind()) {
                    (Some(bytes), _) if shallow && (element.dense || element.is_primitive()) => {
                        self.out.extend_from_slice(bytes)
                    }
                    (_, Kind::Struct(_)) if shallow => {
                        for element in elements {
                            self.fields(element.planned()?.1, depth + 1)?;
                        }
                    }
                    _ => elements.try_for_each(|element| self.value(element, depth + 1))?,
                }
            }
            kind @ (Kind::Struct(_) | Kind::Enum(_)) => {
                let (tag, fields) = value.planned()?;
                if let Kind::Enum(_) = kind {
                    write_uleb128(self.out, tag.into());
                }
                if shallow {
                    self.fields(fields, depth)?;
                } else {
                    for field in value.variant()?.1 {
                        self.parts(field, depth + 1)?;
                    }
                }
            }
            Kind::Function(_) => {
                let closure = value.closure()?;
                let form = closure
                    .target
                    .stored_form()
                    .ok_or(ValueError::Unserializable)?;
                self.out.extend_from_slice(&form.prefix);
                for (layout, captured) in form.layouts.iter().zip(closure.captured) {
                    self.out.extend_from_slice(layout);
                    self.value(captured, depth + 1)?;
                }
            }
            Kind::Signer => {
                let Signer {
                    account,
                    permissions,
                } = value.get()?;
                match self.options.signers {
                    Signers::Tagged => self.out.push(permissions.is_some().into()),
                    Signers::AsAddress if permissions.is_some() => {
                        return Err(ValueError::Unserializable);
                    }
                    Signers::AsAddress => {}
                }
                self.out.extend_from_slice(&account.0);
                if let Some(permissions) = permissions {
                    self.out.extend_from_slice(&permissions.0);
                }
            }
            Kind::Deferred(kind) => {
                let holes = self.options.holes.as_mut().ok_or(ValueError::Deferred)?;
                self.deferred += 1;
                if self.deferred > MAX_DEFERRED_FIELDS {
                    return Err(ValueError::TooManyDeferred);
                }
                let id: DeferredId = value.get()?;
                holes.push(Hole {
                    offset: self.out.len() as u32,
                    id,
                    kind: *kind,
                });
                self.out.resize(self.out.len() + id.width() as usize, 0);
            }
            _ => return Err(ValueError::Opaque),
        }
        Ok(())
    }
}
