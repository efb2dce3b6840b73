//! Keys and signatures as byte strings.

/// Bytes that are not a key or a signature of the scheme named.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("malformed {0}")]
pub struct Malformed(pub(super) &'static str);

/// Gives a type with `from_bytes` and `to_bytes` the wire form of a byte string, checked when it is read.
macro_rules! wire_bytes {
    ($($type:ty),*) => {$(
        impl serde::Serialize for $type {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.serialize_bytes(&self.to_bytes())
            }
        }

        impl<'de> serde::Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                Self::from_bytes(&serde_bytes::ByteBuf::deserialize(deserializer)?).map_err(serde::de::Error::custom)
            }
        }
    )*};
}
pub(super) use wire_bytes;
