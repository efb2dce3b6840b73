//! Elements to and from bytes.

use super::element::{Element, Held, Set, with_type};
use ark_ec::CurveGroup;
use ark_serialize::{CanonicalDeserialize, CanonicalSerialize, Compress, Validate};

/// How an element is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    /// A field element, least significant byte first.
    LittleEndian,
    /// A field element, most significant byte first.
    BigEndian,
    /// A point, as x and a sign.
    Compressed,
    /// A point, as x and y.
    Uncompressed,
}

impl Encoding {
    fn compression(self) -> Compress {
        if self == Encoding::Compressed {
            Compress::Yes
        } else {
            Compress::No
        }
    }
}

impl Set {
    /// Bytes in an encoded element.
    pub fn encoded_size(self, encoding: Encoding) -> usize {
        let (bytes, degree) = self.dimensions();
        bytes
            * degree
            * if encoding == Encoding::Uncompressed {
                2
            } else {
                1
            }
    }

    /// Reads an element. Coordinates must be reduced, and points must pass the subgroup check.
    pub fn decode(self, bytes: &[u8], encoding: Encoding) -> Option<Element> {
        fn read<T: CanonicalDeserialize>(bytes: &[u8], encoding: Encoding) -> Option<T> {
            T::deserialize_with_mode(bytes, encoding.compression(), Validate::Yes).ok()
        }
        if bytes.len() != self.encoded_size(encoding) {
            return None;
        }
        if encoding == Encoding::BigEndian {
            return self.decode(
                &bytes.iter().rev().copied().collect::<Vec<_>>(),
                Encoding::LittleEndian,
            );
        }
        with_type!(self, T =>
            field: read(bytes, encoding).map(T::into_element),
            group: read::<<T as CurveGroup>::Affine>(bytes, encoding).map(|point| T::from(point).into_element()))
    }
}

impl Element {
    /// Writes the element.
    pub fn encode(&self, encoding: Encoding) -> Option<Vec<u8>> {
        let mut bytes = Vec::with_capacity(self.set().encoded_size(encoding));
        with_type!(self.set(), T => T::within(self)?.serialize_with_mode(&mut bytes, encoding.compression())).ok()?;
        if encoding == Encoding::BigEndian {
            bytes.reverse();
        }
        Some(bytes)
    }
}
