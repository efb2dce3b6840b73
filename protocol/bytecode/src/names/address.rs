//! Account addresses.

use super::parse_error::ParseError;
use serde::{Deserialize, Serialize};
use std::{fmt, str::FromStr};

/// The address of an account or an object. It displays as `0x1` if special, else as `0x` and 64 digits.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
#[repr(transparent)]
pub struct Address(pub [u8; 32]);

impl Address {
    /// The size of an address in bytes.
    pub const LENGTH: usize = 32;
    /// `0x0`, the VM's own address.
    pub const ZERO: Self = Self::special(0);
    /// `0x1`, the framework's address.
    pub const ONE: Self = Self::special(1);
    /// The highest address.
    pub const MAX: Self = Self([0xff; 32]);

    /// The address whose last byte is `last` and whose other bytes are zero.
    pub const fn special(last: u8) -> Self {
        let mut bytes = [0; 32];
        bytes[31] = last;
        Self(bytes)
    }

    /// The address with these bytes, if there are exactly 32.
    pub fn from_slice(bytes: &[u8]) -> Option<Self> {
        bytes.try_into().ok().map(Self)
    }

    /// The address's bytes.
    pub const fn as_bytes(&self) -> &[u8; 32] {
        &self.0
    }

    /// Whether this is one of the reserved addresses `0x0` to `0xf`.
    #[inline]
    pub fn is_special(&self) -> bool {
        self.0[31] < 16 && self.0[..31] == [0; 31]
    }

    /// `0x` and the digits without leading zeros.
    pub fn to_short_string(&self) -> String {
        let digits = self.to_hex();
        let first = digits
            .find(|digit| digit != '0')
            .unwrap_or(digits.len() - 1);
        format!("0x{}", &digits[first..])
    }

    /// `0x` and all 64 digits.
    pub fn to_long_string(&self) -> String {
        format!("0x{}", self.to_hex())
    }

    /// All 64 digits, with no prefix.
    pub fn to_hex(&self) -> String {
        hex::encode(self.0)
    }
}

impl From<[u8; 32]> for Address {
    fn from(bytes: [u8; 32]) -> Self {
        Self(bytes)
    }
}

impl AsRef<[u8]> for Address {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_special() {
            write!(f, "{:#x}", self.0[31])
        } else {
            f.write_str(&self.to_long_string())
        }
    }
}

impl fmt::Debug for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.to_short_string())
    }
}

impl FromStr for Address {
    type Err = ParseError;

    /// Reads 1 to 64 hexadecimal digits, with or without `0x`.
    fn from_str(text: &str) -> Result<Self, ParseError> {
        let digits = text.strip_prefix("0x").unwrap_or(text);
        let mut bytes = [0; 32];
        if digits.is_empty() || hex::decode_to_slice(format!("{digits:0>64}"), &mut bytes).is_err()
        {
            return Err(ParseError::new(
                "an address of 1 to 64 hexadecimal digits",
                text,
            ));
        }
        Ok(Self(bytes))
    }
}
