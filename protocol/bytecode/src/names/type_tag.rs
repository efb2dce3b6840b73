//! Fully instantiated types, as transactions, state keys and events name them.

use super::ability::AbilitySet;
use super::address::Address;
use super::identifier::{Identifier, ModuleName};
use serde::{Deserialize, Serialize};
use std::fmt;

/// How many vectors, structs and functions a [`TypeTag`] may nest and still be encoded or decoded.
pub const MAX_TYPE_TAG_NESTING: usize = 8;

/// A type with no parameters left. It displays as its canonical string. The order of variants is the wire format.
#[allow(missing_docs)]
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum TypeTag {
    Bool,
    U8,
    U64,
    U128,
    Address,
    Signer,
    Vector(#[serde(with = "nested")] Box<TypeTag>),
    Struct(#[serde(with = "nested")] Box<StructTag>),
    U16,
    U32,
    U256,
    Function(#[serde(with = "nested")] Box<FunctionTag>),
    I8,
    I16,
    I32,
    I64,
    I128,
    I256,
}

/// A struct or an enum with its type arguments. It displays as its canonical string.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct StructTag {
    /// The account that holds the defining module.
    pub address: Address,
    /// The defining module.
    pub module: Identifier,
    /// The type's name in that module.
    pub name: Identifier,
    /// One type for each type parameter.
    pub type_args: Vec<TypeTag>,
}

/// The type of a function value. It displays as its canonical string.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct FunctionTag {
    /// What the function takes.
    pub args: Vec<ParameterTag>,
    /// What it returns.
    pub results: Vec<ParameterTag>,
    /// The abilities of the function value.
    pub abilities: AbilitySet,
}

/// A parameter or a result of a function type: the only place where a tag can be a reference.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum ParameterTag {
    /// `&T`.
    Reference(TypeTag),
    /// `&mut T`.
    MutableReference(TypeTag),
    /// `T`.
    Value(TypeTag),
}

impl TypeTag {
    /// Every type that has no parts.
    pub const PRIMITIVES: [Self; 15] = {
        use TypeTag::*;
        [
            Bool, U8, U16, U32, U64, U128, U256, I8, I16, I32, I64, I128, I256, Address, Signer,
        ]
    };

    /// `vector<element>`.
    pub fn vector(element: Self) -> Self {
        Self::Vector(Box::new(element))
    }

    /// The struct that this tag names, if it names one.
    pub fn as_struct(&self) -> Option<&StructTag> {
        if let Self::Struct(tag) = self {
            Some(tag)
        } else {
            None
        }
    }

    /// A primitive's name; otherwise `vector`, `struct` or `function`.
    pub fn keyword(&self) -> &'static str {
        match self {
            Self::Bool => "bool",
            Self::Address => "address",
            Self::Signer => "signer",
            Self::U8 => "u8",
            Self::I8 => "i8",
            Self::U16 => "u16",
            Self::I16 => "i16",
            Self::U32 => "u32",
            Self::I32 => "i32",
            Self::U64 => "u64",
            Self::I64 => "i64",
            Self::U128 => "u128",
            Self::I128 => "i128",
            Self::U256 => "u256",
            Self::I256 => "i256",
            Self::Vector(_) => "vector",
            Self::Struct(_) => "struct",
            Self::Function(_) => "function",
        }
    }

    /// The text that Move programs see for this type.
    pub fn to_canonical_string(&self) -> String {
        self.to_string()
    }

    /// This tag and all the tags inside it, each before its parts, left to right.
    pub fn preorder(&self) -> impl Iterator<Item = &Self> {
        let mut pending = vec![self];
        std::iter::from_fn(move || {
            let tag = pending.pop()?;
            match tag {
                Self::Vector(element) => pending.push(element),
                Self::Struct(inner) => pending.extend(inner.type_args.iter().rev()),
                Self::Function(inner) => {
                    pending.extend(
                        inner
                            .args
                            .iter()
                            .chain(&inner.results)
                            .rev()
                            .map(ParameterTag::inner),
                    );
                }
                _ => {}
            }
            Some(tag)
        })
    }
}

impl StructTag {
    /// The type `0x1::module::name<type_args>`.
    pub fn framework(module: &str, name: &str, type_args: Vec<TypeTag>) -> Self {
        let module = Identifier::new_unchecked(module);
        let name = Identifier::new_unchecked(name);
        Self {
            address: Address::ONE,
            module,
            name,
            type_args,
        }
    }

    /// The defining module.
    pub fn module_name(&self) -> ModuleName {
        ModuleName::new(self.address, self.module.clone())
    }

    /// Whether this is `address::module::name`, with any type arguments.
    pub fn is(&self, address: Address, module: &str, name: &str) -> bool {
        self.name == name && self.module == module && self.address == address
    }

    /// The text that Move programs see for this type.
    pub fn to_canonical_string(&self) -> String {
        self.to_string()
    }
}

impl ParameterTag {
    /// The type without its reference.
    pub fn inner(&self) -> &TypeTag {
        let (Self::Value(inner) | Self::Reference(inner) | Self::MutableReference(inner)) = self;
        inner
    }
}

impl From<StructTag> for TypeTag {
    fn from(tag: StructTag) -> Self {
        Self::Struct(Box::new(tag))
    }
}

struct Commas<'a, T>(&'a [T]);

impl<T: fmt::Display> fmt::Display for Commas<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (at, item) in self.0.iter().enumerate() {
            if at > 0 {
                f.write_str(", ")?;
            }
            write!(f, "{item}")?;
        }
        Ok(())
    }
}

impl fmt::Display for TypeTag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Vector(element) => write!(f, "vector<{element}>"),
            Self::Struct(inner) => inner.fmt(f),
            Self::Function(inner) => inner.fmt(f),
            primitive => f.write_str(primitive.keyword()),
        }
    }
}

impl fmt::Display for StructTag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{}::{}::{}",
            self.address.to_short_string(),
            self.module,
            self.name
        )?;
        if self.type_args.is_empty() {
            Ok(())
        } else {
            write!(f, "<{}>", Commas(&self.type_args))
        }
    }
}

impl fmt::Display for FunctionTag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "|{}|({})", Commas(&self.args), Commas(&self.results))?;
        if self.abilities.is_empty() {
            Ok(())
        } else {
            write!(f, " has {}", self.abilities)
        }
    }
}

impl fmt::Display for ParameterTag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Value(inner) => inner.fmt(f),
            Self::Reference(inner) => write!(f, "&{inner}"),
            Self::MutableReference(inner) => write!(f, "&mut {inner}"),
        }
    }
}

macro_rules! debug_as_display {
    ($($tag:ty),*) => {$(
        impl fmt::Debug for $tag {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Display::fmt(self, f)
            }
        }
    )*};
}
debug_as_display!(TypeTag, StructTag, FunctionTag, ParameterTag);

/// Counts nesting while serde recurses. Serde passes no state down, so the count lives in the thread.
mod nested {
    use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};
    use std::cell::Cell;

    const TOO_DEEP: &str = "a type tag nests more than 8 deep";

    thread_local!(static OPEN_LEVELS: Cell<usize> = const { Cell::new(0) });

    struct Level;

    impl Level {
        fn enter() -> Option<Self> {
            let open = OPEN_LEVELS.get();
            (open < crate::names::type_tag::MAX_TYPE_TAG_NESTING).then(|| {
                OPEN_LEVELS.set(open + 1);
                Self
            })
        }
    }

    impl Drop for Level {
        fn drop(&mut self) {
            OPEN_LEVELS.set(OPEN_LEVELS.get() - 1);
        }
    }

    pub fn serialize<T: Serialize, S: Serializer>(
        inner: &T,
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        let _level = Level::enter().ok_or_else(|| ser::Error::custom(TOO_DEEP))?;
        inner.serialize(serializer)
    }

    pub fn deserialize<'de, T: Deserialize<'de>, D: Deserializer<'de>>(
        deserializer: D,
    ) -> Result<T, D::Error> {
        let _level = Level::enter().ok_or_else(|| de::Error::custom(TOO_DEEP))?;
        T::deserialize(deserializer)
    }
}
