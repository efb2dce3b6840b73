//! The type of an operand, as a view into the unit's tables. Instantiating one allocates nothing.

use crate::format::{ClosureMask, SignatureToken, StructHandleIndex, Tables, TypeParameterIndex};
use crate::names::AbilitySet;
use crate::verifier::op::Mutability;

#[derive(Clone, Copy)]
pub(super) struct TypeView<'a> {
    /// Set for a reference to the type that the other fields describe.
    pub reference: Option<Mutability>,
    head: Head<'a>,
    /// A vector's element, a struct's type arguments or a function's parameters.
    operands: &'a [SignatureToken],
    /// What the type parameters in `operands` and in a function's results stand for. If empty, for themselves.
    arguments: &'a [SignatureToken],
}

#[derive(Clone, Copy)]
enum Head<'a> {
    Primitive(&'a SignatureToken),
    Parameter(TypeParameterIndex),
    Vector,
    Struct(StructHandleIndex),
    /// The captured parameters are no part of the type.
    Function {
        results: &'a [SignatureToken],
        captured: ClosureMask,
        abilities: AbilitySet,
    },
}

impl<'a> TypeView<'a> {
    pub(super) const BOOL: Self = Self::new(Head::Primitive(&SignatureToken::Bool), &[], &[]);
    pub(super) const U8: Self = Self::new(Head::Primitive(&SignatureToken::U8), &[], &[]);
    pub(super) const U64: Self = Self::new(Head::Primitive(&SignatureToken::U64), &[], &[]);
    pub(super) const ADDRESS: Self = Self::new(Head::Primitive(&SignatureToken::Address), &[], &[]);
    pub(super) const SIGNER: Self = Self::new(Head::Primitive(&SignatureToken::Signer), &[], &[]);

    const fn new(
        head: Head<'a>,
        operands: &'a [SignatureToken],
        arguments: &'a [SignatureToken],
    ) -> Self {
        Self {
            reference: None,
            head,
            operands,
            arguments,
        }
    }

    pub(super) fn of(token: &'a SignatureToken) -> Self {
        Self::instance(token, &[])
    }

    pub(super) fn instance(token: &'a SignatureToken, arguments: &'a [SignatureToken]) -> Self {
        use SignatureToken::*;
        match token {
            TypeParameter(at) => match arguments.get(usize::from(*at)) {
                Some(argument) => Self::of(argument),
                None => Self::new(Head::Parameter(*at), &[], &[]),
            },
            Reference(to) => Self::instance(to, arguments).borrowed(Mutability::Shared),
            MutableReference(to) => Self::instance(to, arguments).borrowed(Mutability::Mutable),
            Vector(element) => Self::new(Head::Vector, std::slice::from_ref(element), arguments),
            Struct(handle) => Self::structure(*handle, &[]),
            StructInstantiation(handle, operands) => {
                Self::new(Head::Struct(*handle), operands, arguments)
            }
            Function(parameters, results, abilities) => {
                Self::closure(parameters, results, ClosureMask(0), *abilities, arguments)
            }
            primitive => Self::new(Head::Primitive(primitive), &[], &[]),
        }
    }

    pub(super) fn vector(element: &'a SignatureToken) -> Self {
        Self::new(Head::Vector, std::slice::from_ref(element), &[])
    }

    pub(super) fn structure(handle: StructHandleIndex, arguments: &'a [SignatureToken]) -> Self {
        Self::new(Head::Struct(handle), arguments, &[])
    }

    pub(super) fn closure(
        parameters: &'a [SignatureToken],
        results: &'a [SignatureToken],
        captured: ClosureMask,
        abilities: AbilitySet,
        arguments: &'a [SignatureToken],
    ) -> Self {
        Self::new(
            Head::Function {
                results,
                captured,
                abilities,
            },
            parameters,
            arguments,
        )
    }

    pub(super) fn borrowed(self, mutability: Mutability) -> Self {
        Self {
            reference: Some(mutability),
            ..self
        }
    }

    pub(super) fn referent(self) -> Self {
        Self {
            reference: None,
            ..self
        }
    }

    /// Whether this is a reference to `referent` that allows at least the given access.
    pub(super) fn refers_to(self, referent: Self, access: Mutability) -> bool {
        self.reference
            .is_some_and(|held| held == Mutability::Mutable || held == access)
            && self.referent() == referent
    }

    pub(super) fn is(&self, kind: fn(&SignatureToken) -> bool) -> bool {
        self.reference.is_none() && matches!(self.head, Head::Primitive(token) if kind(token))
    }

    /// The operands that remain, and a function's results.
    fn parts(
        &self,
    ) -> (
        impl Iterator<Item = Self> + use<'a>,
        impl Iterator<Item = Self> + use<'a>,
    ) {
        let (results, captured) = match self.head {
            Head::Function {
                results, captured, ..
            } => (results, captured),
            _ => (&[][..], ClosureMask(0)),
        };
        let arguments = self.arguments;
        let view = move |token| Self::instance(token, arguments);
        (
            captured.remaining(self.operands).map(view),
            results.iter().map(view),
        )
    }

    /// For two vectors or two structs, which have no results and capture nothing.
    #[inline]
    fn has_same_operands(&self, other: &Self) -> bool {
        if self.operands.len() != other.operands.len() {
            return false;
        }
        let same = |(ours, theirs)| {
            Self::instance(ours, self.arguments) == Self::instance(theirs, other.arguments)
        };
        let is_same_view = std::ptr::eq(self.operands, other.operands)
            && self.arguments.is_empty()
            && other.arguments.is_empty();
        is_same_view || self.operands.iter().zip(other.operands).all(same)
    }

    fn has_same_parts(&self, other: &Self) -> bool {
        let (operands, results) = self.parts();
        let (other_operands, other_results) = other.parts();
        operands.eq(other_operands) && results.eq(other_results)
    }

    #[inline]
    pub(super) fn node_count(&self) -> usize {
        let own = 1 + usize::from(self.reference.is_some());
        if self.operands.is_empty() && !matches!(self.head, Head::Function { .. }) {
            return own;
        }
        own + self.inner_node_count()
    }

    fn inner_node_count(&self) -> usize {
        if let Head::Function { .. } = self.head {
            let (operands, results) = self.parts();
            return operands.chain(results).map(|part| part.node_count()).sum();
        }
        let count = |operand| Self::instance(operand, self.arguments).node_count();
        self.operands.iter().map(count).sum()
    }

    /// Whether a value of type `source` may be stored as this type. A function may lose abilities on the way, but
    /// only at the top of a type or behind a shared reference.
    #[inline]
    pub(super) fn accepts(&self, source: &Self) -> bool {
        match (self.head, source.head) {
            (
                Head::Function {
                    abilities: needed, ..
                },
                Head::Function {
                    abilities: held, ..
                },
            ) if self.reference != Some(Mutability::Mutable) => {
                self.reference == source.reference
                    && held.contains(needed)
                    && self.has_same_parts(source)
            }
            _ => self == source,
        }
    }

    pub(super) fn abilities(&self, tables: &Tables, type_parameters: &[AbilitySet]) -> AbilitySet {
        let holding = |held: AbilitySet, part: Self| {
            held.with_argument(part.abilities(tables, type_parameters))
        };
        match self.head {
            _ if self.reference.is_some() => AbilitySet::REFERENCES,
            Head::Primitive(SignatureToken::Signer) => AbilitySet::SIGNER,
            Head::Primitive(_) => AbilitySet::PRIMITIVES,
            Head::Parameter(at) => type_parameters
                .get(usize::from(at))
                .copied()
                .unwrap_or_default(),
            Head::Function { abilities, .. } => abilities,
            Head::Vector => self.parts().0.fold(AbilitySet::PRIMITIVES, holding),
            Head::Struct(handle) => {
                let arguments = self.parts().0.zip(&tables[handle].type_parameters);
                let held = arguments
                    .filter(|(_, parameter)| !parameter.is_phantom)
                    .map(|(argument, _)| argument);
                held.fold(tables[handle].abilities, holding)
            }
        }
    }
}

impl PartialEq for TypeView<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.reference == other.reference
            && match (self.head, other.head) {
                (Head::Primitive(a), Head::Primitive(b)) => {
                    std::mem::discriminant(a) == std::mem::discriminant(b)
                }
                (Head::Parameter(a), Head::Parameter(b)) => a == b,
                (Head::Vector, Head::Vector) => self.has_same_operands(other),
                (Head::Struct(a), Head::Struct(b)) => a == b && self.has_same_operands(other),
                (Head::Function { abilities: a, .. }, Head::Function { abilities: b, .. }) => {
                    a == b && self.has_same_parts(other)
                }
                _ => false,
            }
    }
}
