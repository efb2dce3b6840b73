//! A Move value with the names of its fields.

use monomove::bytecode::{Address, Identifier, StructTag};
use serde::{Serialize, Serializer, ser::SerializeMap};
use std::{
    collections::{HashMap, HashSet},
    fmt,
    sync::Arc,
};

/// A Move value with the names of its fields.
///
/// It displays much as Move writes it. Its JSON is that of Aptos's API, except that every integer
/// is a string.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Value {
    /// A `bool`.
    Bool(bool),
    /// An integer of any width, in decimal.
    Integer(String),
    /// An `address`.
    Address(Address),
    /// The `signer` of an address.
    Signer(Address),
    /// A `vector<u8>`, and how many more bytes it has than these.
    Bytes(Vec<u8>, usize),
    /// A `0x1::string::String`.
    Text(String),
    /// Any other vector, and how many more elements it has than these.
    Vector(Vec<Value>, usize),
    /// A struct, or a variant of an enum.
    Struct(Box<Structure>),
    /// A function value: the function's name, and what it has captured.
    Function(String, Vec<Value>),
    /// Bytes whose type is not known, or that are not of their type.
    Undecoded(Vec<u8>),
    /// An aggregator's value while its transaction runs, when it is not yet known.
    Deferred,
    /// A part of a large value that was left out.
    Omitted,
}

/// A struct, or a variant of an enum.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Structure {
    /// Its type.
    pub ty: Arc<StructTag>,
    /// Its variant, if it is of an enum.
    pub variant: Option<Identifier>,
    /// Its fields, in order.
    pub fields: Vec<(Identifier, Value)>,
}

/// A leaf of a value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Field {
    /// The way to it, such as `coin.value` or `owners[2]`; empty if the value is the leaf.
    pub path: String,
    /// Its value.
    pub text: String,
}

/// A leaf in two versions of a value.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct FieldChange {
    /// The way to it.
    pub path: String,
    /// What it is in the first, if that has it.
    pub before: Option<String>,
    /// What it is in the second, if that has it.
    pub after: Option<String>,
}

impl FieldChange {
    /// Pairs up all leaves of two values, changed or not.
    pub fn pairs(before: &[Field], after: &[Field]) -> Vec<Self> {
        let [old, new] = [before, after].map(|fields| {
            let texts = fields.iter().map(|field| (&field.path, &field.text));
            texts.collect::<HashMap<_, _>>()
        });
        let mut seen = HashSet::new();
        let paths = before.iter().chain(after).map(|field| &field.path);
        paths
            .filter(|path| seen.insert(*path))
            .map(|path| Self {
                path: path.clone(),
                before: old.get(path).copied().cloned(),
                after: new.get(path).copied().cloned(),
            })
            .collect()
    }

    /// Whether the two differ here.
    pub fn is_change(&self) -> bool {
        self.before != self.after
    }
}

/// Paths repeat their prefixes, so a deep value's leaves could take far more memory than it does.
const MAX_PATH_BYTES: usize = 16 << 20;

impl Value {
    /// The struct's field of this name.
    pub fn field(&self, name: &str) -> Option<&Self> {
        let mut fields = self.as_struct()?.fields.iter();
        Some(&fields.find(|(field, _)| field.as_str() == name)?.1)
    }

    /// Its parts, if it is a struct or an enum.
    pub fn as_struct(&self) -> Option<&Structure> {
        match self {
            Self::Struct(structure) => Some(structure),
            _ => None,
        }
    }

    /// Its number, if it is an integer that fits.
    pub fn as_integer(&self) -> Option<i128> {
        match self {
            Self::Integer(digits) => digits.parse().ok(),
            _ => None,
        }
    }

    /// The address, if it is one or an `Object`.
    pub fn as_address(&self) -> Option<Address> {
        match self {
            Self::Address(address) => Some(*address),
            Self::Struct(object) if object.ty.is(Address::ONE, "object", "Object") => {
                self.field("inner")?.as_address()
            }
            _ => None,
        }
    }

    /// Its leaves, in order. An enum's variant is a leaf too.
    pub fn fields(&self) -> Vec<Field> {
        let mut leaves = Leaves {
            fields: Vec::new(),
            path_bytes: 0,
        };
        leaves.add(self, "");
        leaves.fields
    }
}

struct Leaves {
    fields: Vec<Field>,
    path_bytes: usize,
}

impl Leaves {
    fn add(&mut self, value: &Value, path: &str) {
        if self.path_bytes > MAX_PATH_BYTES {
            return;
        }
        match value {
            Value::Struct(structure) => {
                if let Some(variant) = &structure.variant {
                    self.leaf(path, variant);
                }
                for (name, field) in &structure.fields {
                    let dot = if path.is_empty() { "" } else { "." };
                    self.add(field, &format!("{path}{dot}{name}"));
                }
            }
            Value::Vector(elements, _) if !elements.is_empty() => {
                for (at, element) in elements.iter().enumerate() {
                    self.add(element, &format!("{path}[{at}]"));
                }
            }
            Value::Undecoded(_) if path.is_empty() => self.leaf("(bytes)", value),
            _ => self.leaf(path, value),
        }
    }

    fn leaf(&mut self, path: &str, text: &dyn fmt::Display) {
        self.path_bytes += path.len();
        self.fields.push(Field {
            path: path.into(),
            text: text.to_string(),
        });
        if self.path_bytes > MAX_PATH_BYTES {
            self.fields.push(Field {
                path: "(the rest)".into(),
                text: Value::Omitted.to_string(),
            });
        }
    }
}

fn write_list(f: &mut fmt::Formatter<'_>, values: &[Value]) -> fmt::Result {
    for (at, value) in values.iter().enumerate() {
        write!(f, "{}{value}", if at == 0 { "" } else { ", " })?;
    }
    Ok(())
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bool(value) => write!(f, "{value}"),
            Self::Integer(digits) => f.write_str(digits),
            Self::Address(address) => write!(f, "{address}"),
            Self::Signer(address) => write!(f, "signer({address})"),
            Self::Bytes(bytes, 0) | Self::Undecoded(bytes) => write!(f, "0x{}", hex::encode(bytes)),
            Self::Bytes(bytes, more) => write!(f, "0x{}… ({more} more bytes)", hex::encode(bytes)),
            Self::Text(text) => write!(f, "{text:?}"),
            Self::Vector(elements, more) => {
                f.write_str("[")?;
                write_list(f, elements)?;
                if *more > 0 {
                    write!(
                        f,
                        "{}… {more} more",
                        if elements.is_empty() { "" } else { ", " }
                    )?;
                }
                f.write_str("]")
            }
            Self::Struct(structure) => match self.as_address() {
                Some(address) => write!(f, "Object({address})"),
                None => structure.fmt(f),
            },
            Self::Function(name, captured) => {
                write!(f, "fun {name}(")?;
                write_list(f, captured)?;
                f.write_str(")")
            }
            Self::Deferred => f.write_str("(deferred)"),
            Self::Omitted => f.write_str("…"),
        }
    }
}

impl Structure {
    /// What it holds, if it is an `Option`, which was a struct before it was an enum.
    fn as_option(&self) -> Option<Option<&Value>> {
        if !self.ty.is(Address::ONE, "option", "Option") {
            return None;
        }
        match (&self.variant, self.fields.first()) {
            (Some(_), field) => Some(field.map(|(_, value)| value)),
            (None, Some((_, Value::Vector(elements, 0)))) => Some(elements.first()),
            _ => None,
        }
    }
}

impl fmt::Display for Structure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.as_option() {
            Some(Some(value)) => return write!(f, "some({value})"),
            Some(None) => return f.write_str("none"),
            None => write!(f, "{}", self.ty.name)?,
        }
        if let Some(variant) = &self.variant {
            write!(f, "::{variant}")?;
        }
        for (at, (name, value)) in self.fields.iter().enumerate() {
            write!(f, "{}{name}: {value}", if at == 0 { " { " } else { ", " })?;
        }
        f.write_str(if self.fields.is_empty() { "" } else { " }" })
    }
}

impl Serialize for Value {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Bool(value) => serializer.serialize_bool(*value),
            Self::Text(text) => serializer.serialize_str(text),
            Self::Signer(address) => serializer.collect_str(address),
            Self::Vector(elements, more) => {
                serializer.collect_seq(elements.iter().chain((*more > 0).then_some(&Self::Omitted)))
            }
            Self::Struct(structure) => {
                let mut map = serializer.serialize_map(None)?;
                if let Some(variant) = &structure.variant {
                    map.serialize_entry("__variant__", variant.as_str())?;
                }
                for (name, value) in &structure.fields {
                    map.serialize_entry(name.as_str(), value)?;
                }
                map.end()
            }
            Self::Function(name, captured) => {
                let mut map = serializer.serialize_map(None)?;
                map.serialize_entry("__fun_name__", name)?;
                map.serialize_entry("__captured__", captured)?;
                map.end()
            }
            Self::Deferred | Self::Omitted => serializer.serialize_none(),
            _ => serializer.collect_str(self),
        }
    }
}
