//! BCS, with errors that do not expose the crate behind it.

use serde::{Deserialize, Serialize};

/// Bytes that are not the BCS of the type asked for.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct DecodeError(bcs::Error);

impl DecodeError {
    /// Whether the bytes ended before the value did.
    pub fn is_truncated(&self) -> bool {
        self.0 == bcs::Error::Eof
    }
}

/// A value with no BCS form: a type tag nested too deeply, or a sequence of 2^31 items.
/// Nothing that was decoded gives this.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("cannot be encoded: {0}")]
pub struct EncodeError(pub(crate) bcs::Error);

/// Reads a value that takes up all of `bytes`.
pub fn decode<'a, T: Deserialize<'a>>(bytes: &'a [u8]) -> Result<T, DecodeError> {
    bcs::from_bytes(bytes).map_err(DecodeError)
}

/// The BCS of a value.
pub fn encode<T: Serialize + ?Sized>(value: &T) -> Result<Vec<u8>, EncodeError> {
    bcs::to_bytes(value).map_err(EncodeError)
}

pub(crate) fn encoded_size<T: Serialize + ?Sized>(value: &T) -> Result<usize, EncodeError> {
    bcs::serialized_size(value).map_err(EncodeError)
}

/// Appends a length in ULEB128, then the bytes.
pub(crate) fn push_sized(out: &mut Vec<u8>, bytes: &[u8]) {
    let mut length = bytes.len();
    while length >= 0x80 {
        out.push(length as u8 | 0x80);
        length >>= 7;
    }
    out.push(length as u8);
    out.extend_from_slice(bytes);
}

/// A list of byte strings, each copied whole instead of byte by byte.
pub(crate) mod byte_strings {
    use serde::{Deserialize, Deserializer, Serializer};
    use serde_bytes::{ByteBuf, Bytes};

    pub fn serialize<S: Serializer>(strings: &[Vec<u8>], serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(strings.iter().map(|string| Bytes::new(string)))
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(
        deserializer: D,
    ) -> Result<Vec<Vec<u8>>, D::Error> {
        Ok(Vec::<ByteBuf>::deserialize(deserializer)?
            .into_iter()
            .map(ByteBuf::into_vec)
            .collect())
    }
}

/// 64 bytes with no length in front, which is more than serde's arrays hold.
pub(crate) mod bare_64 {
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    pub fn serialize<S: Serializer>(bytes: &[u8; 64], serializer: S) -> Result<S::Ok, S::Error> {
        let (halves, _) = bytes.as_chunks::<32>();
        (halves[0], halves[1]).serialize(serializer)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<[u8; 64], D::Error> {
        let halves = <[[u8; 32]; 2]>::deserialize(deserializer)?;
        Ok(std::array::from_fn(|at| halves[at / 32][at % 32]))
    }
}
