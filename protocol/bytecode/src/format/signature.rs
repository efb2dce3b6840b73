//! Types as bytecode writes them.

use super::index::StructHandleIndex;
use crate::names::AbilitySet;

/// A list of types.
pub type Signature = Vec<SignatureToken>;

/// A type parameter's position in its function or struct.
pub type TypeParameterIndex = u16;

/// A type that may mention type parameters. The deserializer refuses one that nests more than 256 deep.
#[allow(missing_docs)]
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum SignatureToken {
    Bool,
    U8,
    U16,
    U32,
    U64,
    U128,
    U256,
    I8,
    I16,
    I32,
    I64,
    I128,
    I256,
    Address,
    Signer,
    TypeParameter(TypeParameterIndex),
    Vector(Box<Self>),
    Reference(Box<Self>),
    MutableReference(Box<Self>),
    Struct(StructHandleIndex),
    StructInstantiation(StructHandleIndex, Vec<Self>),
    /// Parameters, results, and the abilities of the function value.
    Function(Vec<Self>, Vec<Self>, AbilitySet),
}

impl SignatureToken {
    /// Whether this is `&T` or `&mut T`.
    pub fn is_reference(&self) -> bool {
        matches!(self, Self::Reference(_) | Self::MutableReference(_))
    }

    /// Whether this is `&mut T`.
    pub fn is_mutable_reference(&self) -> bool {
        matches!(self, Self::MutableReference(_))
    }

    /// Whether this is one of `u8` to `u256`.
    pub fn is_unsigned_integer(&self) -> bool {
        matches!(
            self,
            Self::U8 | Self::U16 | Self::U32 | Self::U64 | Self::U128 | Self::U256
        )
    }

    /// Whether this is one of `i8` to `i256`.
    pub fn is_signed_integer(&self) -> bool {
        matches!(
            self,
            Self::I8 | Self::I16 | Self::I32 | Self::I64 | Self::I128 | Self::I256
        )
    }

    /// Whether this is an integer of any width and sign.
    pub fn is_integer(&self) -> bool {
        self.is_unsigned_integer() || self.is_signed_integer()
    }

    /// The struct or enum that this names, if it names one.
    pub fn struct_handle(&self) -> Option<StructHandleIndex> {
        if let Self::Struct(handle) | Self::StructInstantiation(handle, _) = self {
            Some(*handle)
        } else {
            None
        }
    }

    /// The types directly inside this one, left to right.
    pub fn children(&self) -> impl DoubleEndedIterator<Item = &Self> {
        let (first, second) = self.child_lists();
        first.iter().chain(second)
    }

    /// The types directly inside. Only a function type has a second list: its results.
    #[inline]
    fn child_lists(&self) -> (&[Self], &[Self]) {
        match self {
            Self::Vector(inner) | Self::Reference(inner) | Self::MutableReference(inner) => {
                (std::slice::from_ref(inner), &[])
            }
            Self::StructInstantiation(_, arguments) => (arguments, &[]),
            Self::Function(parameters, results, _) => (parameters, results),
            _ => (&[], &[]),
        }
    }

    /// This type and all the types inside it, each before its parts, left to right.
    pub fn preorder(&self) -> impl Iterator<Item = &Self> {
        self.preorder_with_depth().map(|(token, _)| token)
    }

    /// Like [`Self::preorder`], with the depth of each type. This one is at depth 1.
    pub fn preorder_with_depth(&self) -> impl Iterator<Item = (&Self, usize)> {
        #[inline(never)]
        fn push_children<'a>(
            token: &'a SignatureToken,
            depth: usize,
            pending: &mut Vec<(&'a SignatureToken, usize)>,
        ) {
            pending.extend(token.children().rev().map(|child| (child, depth + 1)));
        }
        // Only siblings wait in the vector, so a type without any never allocates.
        let mut next = Some((self, 1));
        let mut pending = vec![];
        std::iter::from_fn(move || {
            let (token, depth) = next.take().or_else(|| pending.pop())?;
            match token.child_lists() {
                ([], []) => {}
                ([only], []) => next = Some((only, depth + 1)),
                _ => push_children(token, depth, &mut pending),
            }
            Some((token, depth))
        })
    }

    /// This type with `arguments` in place of its type parameters. A parameter with no argument stays.
    pub fn instantiate(&self, arguments: &[Self]) -> Self {
        let one = |inner: &Self| Box::new(inner.instantiate(arguments));
        let all = |list: &[Self]| {
            list.iter()
                .map(|inner| inner.instantiate(arguments))
                .collect()
        };
        match self {
            Self::TypeParameter(index) => {
                arguments.get(usize::from(*index)).unwrap_or(self).clone()
            }
            Self::Vector(inner) => Self::Vector(one(inner)),
            Self::Reference(inner) => Self::Reference(one(inner)),
            Self::MutableReference(inner) => Self::MutableReference(one(inner)),
            Self::StructInstantiation(handle, list) => {
                Self::StructInstantiation(*handle, all(list))
            }
            Self::Function(parameters, results, abilities) => {
                Self::Function(all(parameters), all(results), *abilities)
            }
            leaf => leaf.clone(),
        }
    }
}
