//! Flat value to BCS.

use crate::{DeferredId, Hole, Kind, MAX_DEFERRED_FIELDS, MAX_VALUE_DEPTH, Signer, ValueError, ValueRef, ValueResult};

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
    u64::from((number | 1).ilog2() / 7 + 1)
}

impl<'a> ValueRef<'a> {
    /// The value's BCS without a copy, if its flat bytes are just that.
    #[inline]
    pub fn as_bcs(self) -> Option<&'a [u8]> {
        let layout = self.layout();
        self.plain_bytes().filter(|_| (layout.dense || layout.is_primitive()) && layout.depth() <= MAX_VALUE_DEPTH)
    }

    /// Appends the value's BCS.
    #[inline]
    pub fn encode(self, out: &mut Vec<u8>, options: &mut Encoding<'_>) -> ValueResult<()> {
        Encoder { out, options, deferred: 0 }.value(self, 1)
    }

    /// The value's BCS, with the default options.
    pub fn to_bcs(self) -> ValueResult<Vec<u8>> {
        let mut out = Vec::with_capacity(self.layout().size() as usize);
        self.encode(&mut out, &mut Encoding::default()).map(|()| out)
    }
}

struct Encoder<'a, 'b> {
    out: &'a mut Vec<u8>,
    options: &'a mut Encoding<'b>,
    deferred: u32,
}

impl Encoder<'_, '_> {
    #[inline(always)]
    fn value(&mut self, value: ValueRef<'_>, depth: u32) -> ValueResult<()> {
        let layout = value.layout();
        let shallow = depth.saturating_add(layout.depth()) <= MAX_VALUE_DEPTH + 1;
        match value.plain_bytes() {
            // The common widths get copies of a known length.
            Some(&[byte]) if shallow => self.out.push(byte),
            Some(bytes) if shallow && layout.dense && bytes.len() == 8 => self.out.extend_from_slice(&bytes[..8]),
            Some(bytes) if shallow && (layout.dense || layout.is_primitive()) => self.out.extend_from_slice(bytes),
            _ => return self.parts(value, depth, shallow),
        }
        Ok(())
    }

    fn parts(&mut self, value: ValueRef<'_>, depth: u32, shallow: bool) -> ValueResult<()> {
        if depth > MAX_VALUE_DEPTH {
            return Err(ValueError::Depth);
        }
        match value.layout().kind() {
            Kind::Vector(element) => {
                let mut elements = value.elements()?;
                write_uleb128(self.out, elements.len());
                match elements.plain_bytes() {
                    Some(bytes) if shallow && (element.dense || element.is_primitive()) => {
                        self.out.extend_from_slice(bytes)
                    }
                    _ => elements.try_for_each(|element| self.value(element, depth + 1))?,
                }
            }
            kind @ (Kind::Struct(_) | Kind::Enum(_)) => {
                let (tag, mut fields) = value.variant()?;
                if let Kind::Enum(_) = kind {
                    write_uleb128(self.out, tag.into());
                }
                fields.try_for_each(|field| self.value(field, depth + 1))?;
            }
            Kind::Function(_) => {
                let closure = value.closure()?;
                let form = closure.target.stored_form().ok_or(ValueError::Unserializable)?;
                self.out.extend_from_slice(&form.prefix);
                for (layout, captured) in form.layouts.iter().zip(closure.captured) {
                    self.out.extend_from_slice(layout);
                    self.value(captured, depth + 1)?;
                }
            }
            Kind::Signer => {
                let Signer { account, permissions } = value.get()?;
                match self.options.signers {
                    Signers::Tagged => self.out.push(permissions.is_some().into()),
                    Signers::AsAddress if permissions.is_some() => return Err(ValueError::Unserializable),
                    Signers::AsAddress => {}
                }
                std::iter::once(account).chain(permissions).for_each(|address| self.out.extend_from_slice(&address.0));
            }
            Kind::Deferred(kind) => {
                let holes = self.options.holes.as_mut().ok_or(ValueError::Deferred)?;
                self.deferred += 1;
                if self.deferred > MAX_DEFERRED_FIELDS {
                    return Err(ValueError::TooManyDeferred);
                }
                let id: DeferredId = value.get()?;
                holes.push(Hole { offset: self.out.len() as u32, id, kind: *kind });
                self.out.resize(self.out.len() + id.width() as usize, 0);
            }
            _ => return Err(ValueError::Opaque),
        }
        Ok(())
    }
}
