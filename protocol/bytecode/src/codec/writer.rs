//! Writing the format's numbers and lists.

use super::{
    Wire,
    reader::{malformed, too_new},
};
use crate::{BytecodeError, BytecodeResult};

/// A binary being written. It keeps the first fault until [`Writer::finish`].
pub(super) struct Writer {
    bytes: Vec<u8>,
    version: u32,
    fault: Option<BytecodeError>,
}

impl Writer {
    pub fn new(version: u32) -> Self {
        Self {
            bytes: vec![],
            version,
            fault: None,
        }
    }

    pub fn len(&self) -> usize {
        self.bytes.len()
    }

    pub fn finish(self) -> BytecodeResult<Vec<u8>> {
        self.fault.map_or(Ok(self.bytes), Err)
    }

    pub fn ensure(&mut self, holds: bool, otherwise: &'static str) {
        if !holds {
            self.fault.get_or_insert(malformed(otherwise));
        }
    }

    pub fn require_version(&mut self, since: u32, what: &str) {
        if self.version < since {
            self.fault.get_or_insert(too_new(what, since, self.version));
        }
    }

    /// Writes a part that versions before `since` leave out, and that must be empty in them.
    pub fn since<T: Wire + Default + PartialEq>(&mut self, since: u32, part: &T, what: &str) {
        if self.version >= since {
            part.write(self);
        } else if *part != T::default() {
            self.require_version(since, what);
        }
    }

    pub fn append(&mut self, other: Self) {
        self.bytes.extend(other.bytes);
        self.fault = self.fault.take().or(other.fault);
    }

    pub fn raw(&mut self, bytes: &[u8]) {
        self.bytes.extend_from_slice(bytes);
    }

    pub fn byte(&mut self, byte: u8) {
        self.bytes.push(byte);
    }

    pub fn flag(&mut self, flag: bool) {
        self.byte(1 + u8::from(flag));
    }

    pub fn number(&mut self, mut value: u64, max: u64) {
        self.ensure(
            value <= max,
            "a count, size or index is over the format's limit",
        );
        while value >= 0x80 {
            self.byte(value as u8 | 0x80);
            value >>= 7;
        }
        self.byte(value as u8);
    }

    pub fn small_number(&mut self, value: u16, max: u16) {
        self.number(value.into(), max.into());
    }

    pub fn blob(&mut self, bytes: &[u8], max: u64) {
        self.number(bytes.len() as u64, max);
        self.raw(bytes);
    }

    pub fn list<T: Wire>(&mut self, items: &[T], max: u16) {
        self.list_with(items, max, T::write);
    }

    pub fn list_with<T>(&mut self, items: &[T], max: u16, write: impl Fn(&T, &mut Self)) {
        self.number(items.len() as u64, max.into());
        items.iter().for_each(|item| write(item, self));
    }
}
