//! BCS for the arguments of framework functions.

use std::ops::Deref;

use monomove_bytecode::StatusCode;
use monomove_vm_core::{VmError, VmResult};
use serde::Serialize;

/// Encodes a value off the hot path.
pub(super) fn encode<T: Serialize + ?Sized>(value: &T) -> VmResult<Vec<u8>> {
    bcs::to_bytes(value).map_err(|_| VmError::status(StatusCode::UNREACHABLE))
}

/// BCS bytes, appended piece by piece.
#[derive(Default)]
pub(super) struct Encoded(Vec<u8>);

impl Encoded {
    #[inline(always)]
    pub fn raw(&mut self, bytes: &[u8]) -> &mut Self {
        self.0.reserve(
            bytes
                .len()
                .max(if self.0.capacity() == 0 { 128 } else { 0 }),
        );
        self.0.extend_from_slice(bytes);
        self
    }

    pub fn byte(&mut self, byte: u8) -> &mut Self {
        self.raw(&[byte])
    }

    pub fn flag(&mut self, flag: bool) -> &mut Self {
        self.byte(flag.into())
    }

    pub fn word(&mut self, word: u64) -> &mut Self {
        self.raw(&word.to_le_bytes())
    }

    /// The length of a vector, seven bits a byte.
    pub fn length(&mut self, mut length: usize) -> &mut Self {
        while length >= 0x80 {
            self.byte(length as u8 | 0x80);
            length >>= 7;
        }
        self.byte(length as u8)
    }

    /// A `vector<u8>`.
    pub fn bytes(&mut self, bytes: &[u8]) -> &mut Self {
        self.length(bytes.len()).raw(bytes)
    }

    /// An `Option<vector<u8>>`.
    pub fn optional_bytes(&mut self, bytes: Option<&[u8]>) -> &mut Self {
        match bytes {
            Some(bytes) => self.flag(true).bytes(bytes),
            None => self.flag(false),
        }
    }

    /// A vector, each of whose elements `push` appends.
    pub fn list<I>(&mut self, items: I, push: impl Fn(&mut Self, I::Item) -> &mut Self) -> &mut Self
    where
        I: IntoIterator<IntoIter: ExactSizeIterator>,
    {
        let items = items.into_iter();
        let out = self.length(items.len());
        items.fold(out, push)
    }

    pub fn truncate(&mut self, length: usize) {
        self.0.truncate(length);
    }
}

impl Deref for Encoded {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_bcs_across_length_boundaries() {
        for length in [0, 1, 127, 128, 16_383, 16_384] {
            let bytes = vec![7u8; length];
            let words = vec![u64::MAX - 1; length];
            let mut out = Encoded::default();
            out.optional_bytes(Some(&bytes))
                .optional_bytes(None)
                .list(&words, |out, word| out.word(*word));
            assert_eq!(
                out[..],
                bcs::to_bytes(&(Some(&bytes), None::<u8>, &words)).unwrap()
            );
        }
    }
}
