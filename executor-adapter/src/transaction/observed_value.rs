//! A running function's arguments and results, as an observer gets them.

use monomove_bytecode::{Address, ClosureMask, Identifier, ModuleName, TypeTag};
use monomove_memory::{ValueRef, View};
use monomove_vm_core::Type;
use std::sync::Arc;

/// Bytes that count as one part of a value.
const BYTES_PER_PART: usize = 8;
/// Values are copied by recursion, so parts that lie deeper are left out.
const MAX_DEPTH: usize = 32;

/// A copy of the start of a value. For a reference, it is the value that it refers to.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ObservedValue {
    /// Its type, unless that is too large to have a tag.
    pub ty: Option<Arc<TypeTag>>,
    /// Its parts.
    pub shape: ValueShape,
}

/// The parts of a value, without the names that its type gives them.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's comment explains its fields")]
pub enum ValueShape {
    /// A `bool`.
    Bool(bool),
    /// An integer of any width, in decimal.
    Integer(String),
    /// An `address`.
    Address(Address),
    /// The `signer` of an address.
    Signer(Address),
    /// The `start` of a `vector<u8>`, which has `omitted` more bytes.
    Bytes { start: Vec<u8>, omitted: usize },
    /// The `start` of any other vector, which has `omitted` more elements.
    Vector { start: Vec<Self>, omitted: usize },
    /// A struct, whose `variant` is 0, or an enum.
    Struct { variant: u16, fields: Vec<Self> },
    /// A function value: the function's `module`, `name` and `type_args`, and the values that it has
    /// `captured` for the parameters in `mask`.
    Function {
        module: ModuleName,
        name: Identifier,
        type_args: Vec<TypeTag>,
        mask: ClosureMask,
        captured: Vec<Self>,
    },
    /// An aggregator's value, which is not known while its transaction runs.
    Deferred,
    /// A part beyond the observer's limit.
    Omitted,
}

impl ObservedValue {
    /// Copies about `limit` parts of the value.
    pub(super) fn new(ty: &Type, value: ValueRef<'_>, limit: usize) -> Self {
        let ty = ty.referent().unwrap_or(ty);
        Self {
            ty: ty.tag().ok().cloned(),
            shape: Copier { parts_left: limit }.copy(value, 0),
        }
    }
}

struct Copier {
    parts_left: usize,
}

impl Copier {
    fn copy(&mut self, value: ValueRef<'_>, depth: usize) -> ValueShape {
        let integer = |number: &dyn ToString| ValueShape::Integer(number.to_string());
        let view = value
            .view()
            .ok()
            .filter(|_| self.parts_left > 0 && depth < MAX_DEPTH);
        let Some(view) = view else {
            return ValueShape::Omitted;
        };
        self.parts_left -= 1;
        match view {
            View::Bool(value) => ValueShape::Bool(value),
            View::U8(number) => integer(&number),
            View::U16(number) => integer(&number),
            View::U32(number) => integer(&number),
            View::U64(number) => integer(&number),
            View::U128(number) => integer(&number),
            View::U256(number) => integer(&number),
            View::I8(number) => integer(&number),
            View::I16(number) => integer(&number),
            View::I32(number) => integer(&number),
            View::I64(number) => integer(&number),
            View::I128(number) => integer(&number),
            View::I256(number) => integer(&number),
            View::Address(address) => ValueShape::Address(address),
            View::Signer(signer) => ValueShape::Signer(signer.account),
            View::Vector(elements) => match value.bytes() {
                Ok(bytes) => self.bytes(bytes),
                Err(_) => self.vector(elements, depth),
            },
            View::Struct(fields) => ValueShape::Struct {
                variant: 0,
                fields: self.all(fields, depth),
            },
            View::Variant(variant, fields) => ValueShape::Struct {
                variant,
                fields: self.all(fields, depth),
            },
            View::Function(closure) => {
                let function = closure.target.function();
                ValueShape::Function {
                    module: function.module.clone(),
                    name: function.name.clone(),
                    type_args: function.type_args.to_vec(),
                    mask: closure.target.mask(),
                    captured: self.all(closure.captured, depth),
                }
            }
            View::Deferred(_) => ValueShape::Deferred,
        }
    }

    fn all<'v>(
        &mut self,
        values: impl Iterator<Item = ValueRef<'v>>,
        depth: usize,
    ) -> Vec<ValueShape> {
        values.map(|value| self.copy(value, depth + 1)).collect()
    }

    fn bytes(&mut self, bytes: &[u8]) -> ValueShape {
        let length = bytes
            .len()
            .min(self.parts_left.saturating_mul(BYTES_PER_PART));
        self.parts_left -= length / BYTES_PER_PART;
        ValueShape::Bytes {
            start: bytes[..length].into(),
            omitted: bytes.len() - length,
        }
    }

    fn vector<'v>(
        &mut self,
        mut elements: impl ExactSizeIterator<Item = ValueRef<'v>>,
        depth: usize,
    ) -> ValueShape {
        let mut start = Vec::new();
        while self.parts_left > 0
            && depth + 1 < MAX_DEPTH
            && let Some(element) = elements.next()
        {
            start.push(self.copy(element, depth + 1));
        }
        ValueShape::Vector {
            start,
            omitted: elements.len(),
        }
    }
}
