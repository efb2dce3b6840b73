//! The parts of BCS that encoding and decoding share.

use crate::error::{ValueError, ValueResult};

const MAX_LENGTH: u64 = i32::MAX as u64;

/// How signers are written and read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Signers {
    /// As an enum of a master and a permissioned variant.
    #[default]
    Tagged,
    /// As Move code sees them: a master signer is written as its address, and none can be read.
    AsAddress,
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

/// Bytes that are being read.
pub(crate) struct BcsReader<'a> {
    rest: &'a [u8],
}

impl<'a> BcsReader<'a> {
    #[inline(always)]
    pub(crate) fn new(bytes: &'a [u8]) -> Self {
        Self { rest: bytes }
    }

    #[inline(always)]
    pub(crate) fn rest(&self) -> &'a [u8] {
        self.rest
    }

    #[inline(always)]
    pub(crate) fn take(&mut self, len: usize) -> ValueResult<&'a [u8]> {
        self.rest.split_off(..len).ok_or(ValueError::Malformed)
    }

    #[inline(always)]
    pub(crate) fn byte(&mut self) -> ValueResult<u8> {
        self.rest
            .split_off_first()
            .copied()
            .ok_or(ValueError::Malformed)
    }

    /// A ULEB128 in its shortest form.
    #[inline]
    pub(crate) fn length(&mut self) -> ValueResult<usize> {
        let mut number = 0;
        for shift in (0..32).step_by(7) {
            let byte = self.byte()?;
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                let canonical = (byte != 0 || shift == 0) && number <= MAX_LENGTH;
                return if canonical {
                    Ok(number as usize)
                } else {
                    Err(ValueError::Malformed)
                };
            }
        }
        Err(ValueError::Malformed)
    }

    pub(crate) fn byte_string(&mut self) -> ValueResult<&'a [u8]> {
        let len = self.length()?;
        self.take(len)
    }
}
