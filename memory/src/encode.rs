//! Flat value to BCS.

use crate::value::{Piece, Planned};
use crate::{
    DeferredId, Hole, Kind, MAX_DEFERRED_FIELDS, MAX_VALUE_DEPTH, Signer, ValueError, ValueRef,
    ValueResult,
};

/// How signers are written and read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Signers {
    /// As an enum of a master and a permissioned variant.
    #[default]
    Tagged,
    /// As Move code sees them: a master signer is written as its address, and none can be read.
    AsAddress,
}

/// Options for [`ValueRef::encode`].
#[derive(Default)]
pub struct Encoding<'a> {
    /// How signers are written.
    pub signers: Signers,
    /// Receives the places of deferred fields, which are written as zeros. Without it they are an error.
    pub holes: Option<&'a mut Vec<Hole>>,
}

/// Appends a BCS length.
#[inline]
pub fn write_uleb128(out: &mut Vec<u8>, mut number: usize) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

#[inline]
pub(crate) fn uleb128_len(number: u64) -> u64 {
    if number < 0x80 {
        1
    } else {
        u64::from(number.ilog2() / 7 + 1)
    }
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
        if let (Kind::Vector(_), 1, true) = (
            value.layout().kind(),
            value.layout().depth(),
            depth <= MAX_VALUE_DEPTH,
        ) {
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
        for piece in fields.pieces() {
            match piece {
                Piece::Bytes(bytes) => self.bytes(bytes),
                Piece::Value(part, below) => self.value(part, depth + below)?,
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
                match shallow {
                    true => self.fields(fields, depth)?,
                    false => value
                        .variant()?
                        .1
                        .try_for_each(|field| self.parts(field, depth + 1))?,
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
                std::iter::once(account)
                    .chain(permissions)
                    .for_each(|address| self.out.extend_from_slice(&address.0));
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
