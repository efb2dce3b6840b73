//! Reading and writing the format's numbers and lists.

use crate::error::{BytecodeError, BytecodeResult};
use crate::status::StatusCode;

/// Something with one encoding in the binary format.
pub(super) trait BinaryForm: Sized {
    fn read(input: &mut BinaryReader<'_>) -> BytecodeResult<Self>;
    fn write(&self, output: &mut BinaryWriter);
}

#[cold]
pub(super) fn malformed(message: &'static str) -> BytecodeError {
    BytecodeError::new(StatusCode::MALFORMED, message)
}

#[cold]
pub(super) fn too_new(what: &str, since: u32, version: u32) -> BytecodeError {
    BytecodeError::new(
        StatusCode::MALFORMED,
        format!("{what} needs bytecode version {since}, and this is {version}"),
    )
}

/// The bytes not yet read of one part of a binary.
#[derive(Clone)]
pub(super) struct BinaryReader<'a> {
    rest: &'a [u8],
    pub version: u32,
    pub max_identifier_size: u64,
}

impl<'a> BinaryReader<'a> {
    pub fn new(rest: &'a [u8], version: u32, max_identifier_size: u64) -> Self {
        Self {
            rest,
            version,
            max_identifier_size,
        }
    }

    #[inline]
    pub fn read<T: BinaryForm>(&mut self) -> BytecodeResult<T> {
        T::read(self)
    }

    #[inline]
    pub fn require_version(&self, since: u32, what: &str) -> BytecodeResult<()> {
        if self.version < since {
            Err(too_new(what, since, self.version))
        } else {
            Ok(())
        }
    }

    #[inline]
    pub fn byte(&mut self) -> BytecodeResult<u8> {
        self.array(StatusCode::MALFORMED).map(|[byte]| byte)
    }

    /// `N` bytes. Fewer give `if_short`.
    #[inline]
    pub fn array<const N: usize>(&mut self, if_short: StatusCode) -> BytecodeResult<[u8; N]> {
        let (bytes, rest) = self
            .rest
            .split_first_chunk()
            .ok_or_else(|| BytecodeError::new(if_short, "cut short"))?;
        self.rest = rest;
        Ok(*bytes)
    }

    /// A reader of the next `size` bytes, which this one skips.
    pub fn split_off(&mut self, size: usize) -> BytecodeResult<Self> {
        let (taken, rest) = self
            .rest
            .split_at_checked(size)
            .ok_or_else(|| malformed("cut short"))?;
        self.rest = rest;
        Ok(Self {
            rest: taken,
            ..*self
        })
    }

    /// A length of at most `max`, and that many bytes.
    pub fn blob(&mut self, max: u64) -> BytecodeResult<&'a [u8]> {
        let size = self.number(max)?;
        Ok(self.split_off(size as usize)?.rest)
    }

    /// A ULEB128 number of at most `max`, in its shortest form.
    #[inline]
    pub fn number(&mut self, max: u64) -> BytecodeResult<u64> {
        let first = self.byte()?;
        let value = if first < 0x80 {
            first.into()
        } else {
            self.long_number(first)?
        };
        if value > max {
            Err(malformed("a count or index is over its limit"))
        } else {
            Ok(value)
        }
    }

    fn long_number(&mut self, first: u8) -> BytecodeResult<u64> {
        let mut value = u128::from(first & 0x7f);
        for shift in (7..64).step_by(7) {
            let byte = self.byte()?;
            value |= u128::from(byte & 0x7f) << shift;
            match byte {
                0 => break,
                1..0x80 => {
                    return value
                        .try_into()
                        .map_err(|_| malformed("a number is over 64 bits"));
                }
                _ => {}
            }
        }
        Err(malformed("a number is not in its shortest form"))
    }

    #[inline]
    pub fn small_number(&mut self, max: u16) -> BytecodeResult<u16> {
        self.number(max.into()).map(|value| value as u16)
    }

    /// A boolean, or the presence of an option: 1 for no and 2 for yes.
    pub fn flag(&mut self) -> BytecodeResult<bool> {
        match self.byte()? {
            byte @ (1 | 2) => Ok(byte == 2),
            _ => Err(malformed("a flag is neither 1 nor 2")),
        }
    }

    /// A count of at most `max`, and that many items.
    #[inline]
    pub fn list<T: BinaryForm>(&mut self, max: u16) -> BytecodeResult<Vec<T>> {
        self.list_with(max, T::read)
    }

    #[inline]
    pub fn list_with<T>(
        &mut self,
        max: u16,
        item: impl Fn(&mut Self) -> BytecodeResult<T>,
    ) -> BytecodeResult<Vec<T>> {
        let count = self.small_number(max)?;
        self.repeat(count, item)
    }

    #[inline]
    pub fn repeat<T>(
        &mut self,
        count: u16,
        item: impl Fn(&mut Self) -> BytecodeResult<T>,
    ) -> BytecodeResult<Vec<T>> {
        // Every item takes a byte, so a false count cannot reserve more than the input could fill.
        let mut items = Vec::with_capacity(self.rest.len().min(count.into()));
        for _ in 0..count {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// Items until the bytes run out.
    pub fn rows<T: BinaryForm>(mut self) -> BytecodeResult<Vec<T>> {
        let mut rows = vec![];
        while !self.rest.is_empty() {
            rows.push(self.read()?);
        }
        Ok(rows)
    }
}

/// A binary being written. It keeps the first fault until [`Writer::finish`].
pub(super) struct BinaryWriter {
    bytes: Vec<u8>,
    version: u32,
    fault: Option<BytecodeError>,
}

impl BinaryWriter {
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
    pub fn since<T: BinaryForm + Default + PartialEq>(&mut self, since: u32, part: &T, what: &str) {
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

    pub fn list<T: BinaryForm>(&mut self, items: &[T], max: u16) {
        self.list_with(items, max, T::write);
    }

    pub fn list_with<T>(&mut self, items: &[T], max: u16, write: impl Fn(&T, &mut Self)) {
        self.number(items.len() as u64, max.into());
        for item in items.iter() {
            write(item, self);
        }
    }
}
