//! Names of modules and of their members.

use super::address::Address;
use super::parse_error::ParseError;
use serde::{Deserialize, Serialize};
use std::{borrow::Borrow, fmt, ops::Deref, str::FromStr, sync::Arc};

/// The name of a module, struct, function or field.
///
/// Decoding from BCS accepts any UTF-8, as Aptos does: a transaction may name a function that no module could define.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Identifier(Arc<str>);

impl Identifier {
    /// An identifier, if `text` is a valid one.
    pub fn new(text: &str) -> Result<Self, ParseError> {
        if Self::is_valid(text) {
            Ok(Self(text.into()))
        } else {
            Err(ParseError::new("an identifier", text))
        }
    }

    /// An identifier from text that is known to be valid, or that need not be.
    pub fn new_unchecked(text: &str) -> Self {
        Self(text.into())
    }

    /// Whether bytecode may hold this name.
    pub fn is_valid(text: &str) -> bool {
        // Old compilers named a script's own module `<SELF>`, with an optional number.
        if let Some(suffix) = text.strip_prefix("<SELF>") {
            let is_number = |digits: &str| {
                !digits.is_empty() && digits.bytes().all(|digit| digit.is_ascii_digit())
            };
            return suffix.is_empty() || suffix.strip_prefix('_').is_some_and(is_number);
        }
        let starts_well = match text.as_bytes() {
            [] => false,
            [only] => only.is_ascii_alphabetic(),
            [first, ..] => !first.is_ascii_digit(),
        };
        starts_well
            && text
                .bytes()
                .all(|byte| byte.is_ascii_alphanumeric() || byte == b'_' || byte == b'$')
    }

    /// The name as text.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl Deref for Identifier {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

impl Borrow<str> for Identifier {
    fn borrow(&self) -> &str {
        &self.0
    }
}

impl PartialEq<str> for Identifier {
    fn eq(&self, text: &str) -> bool {
        self.as_str() == text
    }
}

impl PartialEq<&str> for Identifier {
    fn eq(&self, text: &&str) -> bool {
        self.as_str() == *text
    }
}

impl FromStr for Identifier {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        Self::new(text)
    }
}

impl fmt::Display for Identifier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self)
    }
}

impl fmt::Debug for Identifier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self.as_str(), f)
    }
}

/// A module's full name. It displays as `0x1::coin`, with the address in its short form.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ModuleName {
    /// The account that holds the module.
    pub address: Address,
    /// The module's name within that account.
    pub name: Identifier,
}

impl ModuleName {
    /// The module `name` at `address`.
    pub fn new(address: Address, name: Identifier) -> Self {
        Self { address, name }
    }

    /// The module `0x1::name`.
    pub fn framework(name: &str) -> Self {
        Self::new(Address::ONE, Identifier::new_unchecked(name))
    }

    /// The name that stands for a script where a module's name is needed.
    pub fn script() -> Self {
        Self::new(Address::MAX, Identifier::new_unchecked("__script__"))
    }

    /// Whether this is the module `name` at `address`.
    pub fn is(&self, address: Address, name: &str) -> bool {
        self.address == address && self.name == name
    }
}

impl FromStr for ModuleName {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let (address, name) = text
            .split_once("::")
            .ok_or_else(|| ParseError::new("ADDRESS::MODULE", text))?;
        Ok(Self::new(address.parse()?, name.parse()?))
    }
}

impl fmt::Display for ModuleName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}::{}", self.address.to_short_string(), self.name)
    }
}

impl fmt::Debug for ModuleName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
