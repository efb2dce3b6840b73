//! The generator's types. Every value type has `copy`, `drop` and `store`.

use fastrand::Rng;
use std::{
    fmt::{self, Display, Write},
    rc::Rc,
};

#[derive(Clone, PartialEq)]
pub(super) enum Ty {
    Bool,
    Address,
    Integer(Integer),
    Parameter(usize),
    Vector(Rc<Ty>),
    Data(Rc<Data>, Vec<Ty>),
    Function(Rc<Signature>),
    /// `true` for a mutable one.
    Reference(Rc<Ty>, bool),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Integer {
    pub is_signed: bool,
    pub bits: u32,
}

impl Integer {
    pub(super) fn random(rng: &mut Rng) -> Self {
        Self {
            is_signed: rng.bool(),
            bits: 8 << rng.u32(..6),
        }
    }
}

#[derive(Clone, PartialEq)]
pub(super) struct Signature {
    pub parameters: Vec<Ty>,
    pub results: Vec<Ty>,
}

impl Signature {
    pub(super) fn instantiate(&self, arguments: &[Ty]) -> Self {
        Self {
            parameters: instantiate(&self.parameters, arguments),
            results: instantiate(&self.results, arguments),
        }
    }
}

/// A struct or an enum. A struct has one variant.
pub(super) struct Data {
    pub home: &'static str,
    pub name: String,
    pub type_parameters: usize,
    pub is_enum: bool,
    pub variants: Vec<Vec<Ty>>,
    /// So many fields at the start are the same in every variant.
    pub common_fields: usize,
}

impl PartialEq for Data {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Data {
    /// How an instruction of the home module names one variant, or with `None` the whole.
    pub(super) fn operand(&self, arguments: &[Ty], variant: Option<usize>) -> String {
        let variant = variant
            .filter(|_| self.is_enum)
            .map_or(String::new(), |variant| format!("::V{variant}"));
        format!("{}{}{variant}", self.name, angled(arguments))
    }

    /// The type, and the functions through which other modules build it and reach its fields.
    pub(super) fn declaration(self: &Rc<Self>) -> String {
        let arguments: Vec<_> = (0..self.type_parameters).map(Ty::Parameter).collect();
        let (name, generics, ty) = (
            &self.name,
            angled(&arguments),
            Ty::Data(self.clone(), arguments.clone()),
        );
        let variants = self
            .variants
            .iter()
            .enumerate()
            .map(|(at, types)| format!("V{at} {{ {} }}", fields(types)));
        let (kind, body) = if self.is_enum {
            ("enum", list(variants))
        } else {
            ("struct", fields(&self.variants[0]))
        };
        let mut source =
            format!("{kind} {name}{generics} has copy, drop, store, key {{ {body} }}\n");
        for (at, types) in self.variants.iter().enumerate() {
            let moves: String = (0..types.len())
                .map(|field| format!("move f{field} "))
                .collect();
            let (fields, variant) = (fields(types), self.operand(&arguments, Some(at)));
            let _ = writeln!(
                source,
                "public fun make_{name}_{at}{generics}({fields}): {ty} {{ {moves}pack {variant} }}"
            );
        }
        for (at, field) in self.variants[0].iter().enumerate().take(self.common_fields) {
            for (suffix, reference) in [("", "&"), ("_mut", "&mut ")] {
                let head = format!(
                    "field{suffix}_{name}_{at}{generics}(of: {reference}{ty}): ({reference}{field})"
                );
                let whole = self.operand(&arguments, None);
                let _ = writeln!(
                    source,
                    "public fun {head} {{ move of borrow_field{suffix} {whole}.f{at} }}"
                );
            }
        }
        source
    }
}

impl Ty {
    pub(super) const U8: Self = Self::Integer(Integer {
        is_signed: false,
        bits: 8,
    });
    pub(super) const U64: Self = Self::Integer(Integer {
        is_signed: false,
        bits: 64,
    });

    pub(super) fn is_reference(&self) -> bool {
        matches!(self, Self::Reference(..))
    }

    pub(super) fn referent(&self) -> &Self {
        if let Self::Reference(referent, _) = self {
            referent
        } else {
            self
        }
    }

    /// What can be borrowed from any value of the type: a vector's element, or the fields that all variants have.
    pub(super) fn parts(&self) -> Vec<Self> {
        match self {
            Self::Vector(element) => vec![Self::clone(element)],
            Self::Data(data, arguments) => {
                instantiate(&data.variants[0][..data.common_fields], arguments)
            }
            _ => vec![],
        }
    }

    pub(super) fn instantiate(&self, arguments: &[Self]) -> Self {
        match self {
            Self::Parameter(at) => arguments[*at].clone(),
            Self::Vector(element) => Self::Vector(Rc::new(element.instantiate(arguments))),
            Self::Reference(to, is_mutable) => {
                Self::Reference(Rc::new(to.instantiate(arguments)), *is_mutable)
            }
            Self::Data(data, own) => Self::Data(data.clone(), instantiate(own, arguments)),
            _ => self.clone(),
        }
    }

    /// Binds this type's parameters so that it becomes `target`.
    pub(super) fn unify(&self, target: &Self, bound: &mut [Option<Self>]) -> bool {
        match (self, target) {
            (Self::Parameter(at), _) => bound[*at].get_or_insert_with(|| target.clone()) == target,
            (Self::Vector(own), Self::Vector(other)) => own.unify(other, bound),
            (Self::Data(a, own), Self::Data(b, other)) => {
                a == b
                    && own
                        .iter()
                        .zip(other)
                        .all(|(own, other)| own.unify(other, bound))
            }
            _ => self == target,
        }
    }
}

impl Display for Ty {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bool => f.write_str("bool"),
            Self::Address => f.write_str("address"),
            Self::Integer(Integer { is_signed, bits }) => {
                write!(f, "{}{bits}", if *is_signed { 'i' } else { 'u' })
            }
            Self::Parameter(at) => write!(f, "T{at}"),
            Self::Vector(element) => write!(f, "vector<{element}>"),
            Self::Data(data, arguments) => {
                write!(f, "{}::{}{}", data.home, data.name, angled(arguments))
            }
            Self::Reference(to, is_mutable) => {
                write!(f, "&{}{to}", if *is_mutable { "mut " } else { "" })
            }
            Self::Function(signature) => {
                let parameters = list(signature.parameters.iter().map(|ty| format!("({ty})")));
                write!(
                    f,
                    "| {parameters} |({}) has copy + drop + store",
                    list(&signature.results)
                )
            }
        }
    }
}

pub(super) fn instantiate(types: &[Ty], arguments: &[Ty]) -> Vec<Ty> {
    types.iter().map(|ty| ty.instantiate(arguments)).collect()
}

pub(super) fn list(items: impl IntoIterator<Item: Display>) -> String {
    items
        .into_iter()
        .map(|item| item.to_string())
        .collect::<Vec<_>>()
        .join(", ")
}

pub(super) fn angled(items: &[impl Display]) -> String {
    if items.is_empty() {
        String::new()
    } else {
        format!("<{}>", list(items))
    }
}

pub(super) fn fields(types: &[Ty]) -> String {
    list(
        types
            .iter()
            .enumerate()
            .map(|(at, ty)| format!("f{at}: {ty}")),
    )
}
