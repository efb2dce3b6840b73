//! Equality and ordering under the old rule that ignores which parameters a function value captured.
//!
//! Two function values may then have captured values of different types. These compare by their
//! shapes, as a VM without types at run time sees them: a struct, an enum, a signer and a vector of
//! containers are each just a list.

use std::cmp::Ordering;

use monomove_bytecode::Address;

use crate::error::{ValueError, ValueResult};
use crate::layout::Kind;
use crate::sizes::MAX_VALUE_DEPTH;
use crate::value::{Closure, Elements, Fields, ValueRef, View};

impl ValueRef<'_> {
    /// [`Self::equals`] or [`Self::equals_behind_references`], ignoring masks.
    pub fn equals_ignoring_masks(
        self,
        other: ValueRef<'_>,
        by_reference: bool,
    ) -> ValueResult<bool> {
        let depth = if by_reference {
            self.depth_behind_reference()
        } else {
            1
        };
        Ok(order(Node::of(self)?, Node::of(other)?, Question::Equal, depth)?.is_eq())
    }

    /// [`Self::compare`], ignoring masks.
    pub fn compare_ignoring_masks(self, other: ValueRef<'_>) -> ValueResult<Ordering> {
        order(
            Node::of(self)?,
            Node::of(other)?,
            Question::Order,
            self.depth_behind_reference(),
        )
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Question {
    /// Lists of different lengths differ at once, and their items are not looked at.
    Equal,
    Order,
}

/// A value by its shape.
enum Node<'a> {
    /// A `u16`, or the tag that leads the list of an enum or a signer.
    Short(u16),
    Address(Address),
    /// Any other primitive.
    Primitive(ValueRef<'a>),
    /// A vector of primitives.
    Packed(ValueRef<'a>, Elements<'a>),
    Vector(Elements<'a>),
    Record(Option<u16>, Fields<'a>),
    Signer(Address, Option<Address>),
    Function(Closure<'a>),
    Deferred,
}

type Items<'a> = Box<dyn Iterator<Item = ValueResult<Node<'a>>> + 'a>;

impl<'a> Node<'a> {
    fn of(value: ValueRef<'a>) -> ValueResult<Self> {
        Ok(match value.view()? {
            View::U16(number) => Self::Short(number),
            View::Address(address) => Self::Address(address),
            View::Signer(signer) => Self::Signer(signer.account, signer.permissions),
            View::Vector(elements) if is_packed(&elements) => Self::Packed(value, elements),
            View::Vector(elements) => Self::Vector(elements),
            View::Struct(fields) => Self::Record(None, fields),
            View::Variant(tag, fields) => Self::Record(Some(tag), fields),
            View::Function(closure) => Self::Function(closure),
            View::Deferred(_) => Self::Deferred,
            _ => Self::Primitive(value),
        })
    }

    fn is_list(&self) -> bool {
        matches!(self, Self::Vector(_) | Self::Record(..) | Self::Signer(..))
    }

    /// How many items a list has, and those.
    fn items(self) -> (usize, Items<'a>) {
        match self {
            Self::Vector(elements) => (elements.len(), Box::new(elements.map(Self::of))),
            Self::Record(tag, fields) => {
                let count = usize::from(tag.is_some()) + fields.len();
                let tag = tag.map(|tag| Ok(Self::Short(tag)));
                (count, Box::new(tag.into_iter().chain(fields.map(Self::of))))
            }
            Self::Signer(account, permissions) => {
                let tag = Self::Short(permissions.is_some().into());
                let items = [tag, Self::Address(account)]
                    .into_iter()
                    .chain(permissions.map(Self::Address));
                (
                    2 + usize::from(permissions.is_some()),
                    Box::new(items.map(Ok)),
                )
            }
            _ => (0, Box::new(std::iter::empty())),
        }
    }
}

fn is_packed(elements: &Elements<'_>) -> bool {
    matches!(
        elements.layout().kind(),
        Kind::Bool | Kind::Int(_) | Kind::Address
    )
}

fn is_same_primitive(left: &Kind, right: &Kind) -> bool {
    match (left, right) {
        (Kind::Int(left), Kind::Int(right)) => left == right,
        (Kind::Bool, Kind::Bool) | (Kind::Address, Kind::Address) => true,
        _ => false,
    }
}

fn order(left: Node<'_>, right: Node<'_>, question: Question, depth: u32) -> ValueResult<Ordering> {
    if depth > MAX_VALUE_DEPTH {
        return Err(ValueError::Depth);
    }
    match (left, right) {
        (Node::Short(left), Node::Short(right)) => Ok(left.cmp(&right)),
        (Node::Address(left), Node::Address(right)) => Ok(left.cmp(&right)),
        (Node::Primitive(left), Node::Primitive(right))
            if is_same_primitive(left.layout().kind(), right.layout().kind()) =>
        {
            left.compare(right)
        }
        (Node::Packed(left, left_elements), Node::Packed(right, right_elements))
            if is_same_primitive(
                left_elements.layout().kind(),
                right_elements.layout().kind(),
            ) =>
        {
            left.compare(right)
        }
        (Node::Function(left), Node::Function(right)) => {
            match left.target.function().cmp(right.target.function()) {
                Ordering::Equal => {
                    let left = Node::Record(None, left.captured);
                    order_lists(left, Node::Record(None, right.captured), question, depth)
                }
                order => Ok(order),
            }
        }
        (Node::Deferred, Node::Deferred) => Err(ValueError::Deferred),
        (left, right) if left.is_list() && right.is_list() => {
            order_lists(left, right, question, depth)
        }
        _ => Err(ValueError::WrongType),
    }
}

fn order_lists(
    left: Node<'_>,
    right: Node<'_>,
    question: Question,
    depth: u32,
) -> ValueResult<Ordering> {
    let (left_count, left) = left.items();
    let (right_count, right) = right.items();
    let by_length = left_count.cmp(&right_count);
    if question == Question::Equal && by_length.is_ne() {
        return Ok(by_length);
    }
    for (left, right) in left.zip(right) {
        let order = order(left?, right?, question, depth + 1)?;
        if order.is_ne() {
            return Ok(order);
        }
    }
    Ok(by_length)
}
