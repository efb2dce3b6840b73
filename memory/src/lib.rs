//! Flat Move values: layouts, regions, the collector and BCS.
//!
//! A value is a run of 8-byte words described by a [`Layout`]. Vectors, boxes and function values point to a buffer,
//! which is either *owned* by that one value or *shared*: frozen, immutable, and copied on the first write. A shared
//! buffer holds only shared buffers.
//!
//! The modules that touch raw memory are marked below. The others are safe code over [`ValueRef`].

mod closure;
#[allow(unsafe_code)]
mod collector;
mod compare;
#[allow(unsafe_code)]
mod decode;
mod deferred;
mod encode;
#[allow(unsafe_code)]
mod frozen;
mod handles;
#[allow(unsafe_code)]
mod heap;
mod layout;
mod measure;
mod plan;
#[allow(unsafe_code)]
pub mod raw;
#[allow(unsafe_code)]
mod region;
mod scalar;
#[allow(unsafe_code)]
mod value;

pub use closure::{ClosureTarget, FunctionName};
pub use collector::Collector;
pub use decode::Decoding;
pub use deferred::{
    DeferredId, DeferredKind, DeferredValue, FoundField, Hole, MAX_DEFERRED_FIELDS,
};
pub use encode::{Encoding, Signers, write_uleb128};
pub use frozen::{Frozen, OwnedValue};
pub use handles::{Handle, HandleTable, StaleHandle};
pub use heap::{Heap, Value, ValueMut};
pub use layout::{
    AbstractSizes, Aggregate, Field, IntType, Kind, Layout, LayoutInfo, MAX_SIZE, Variant,
    Variants, WORD,
};
pub use measure::{MAX_VALUE_DEPTH, Measure};
pub use region::Region;
pub use scalar::{Scalar, Signer};
pub use value::{Closure, Elements, Fields, ValueRef, View};

/// Why an operation on a value failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ValueError {
    /// The value nests deeper than [`MAX_VALUE_DEPTH`].
    #[error("the value is nested too deeply")]
    Depth,
    /// The operation needs the value of a deferred field.
    #[error("the value holds a deferred field")]
    Deferred,
    /// One value holds more than [`MAX_DEFERRED_FIELDS`].
    #[error("the value holds too many deferred fields")]
    TooManyDeferred,
    /// The bytes are not the BCS of a value of the layout.
    #[error("the bytes do not encode a value of this type")]
    Malformed,
    /// The value has no BCS form: a function that cannot be stored, or a signer where none may be.
    #[error("the value cannot be serialized")]
    Unserializable,
    /// An index or range lies outside a vector.
    #[error("the index is out of bounds")]
    OutOfBounds,
    /// The value is not of the type that the caller asked for.
    #[error("the value has another type")]
    WrongType,
    /// The layout is [`Kind::Opaque`].
    #[error("the type has no flat layout")]
    Opaque,
}

/// The result of an operation on a value.
pub type ValueResult<T> = Result<T, ValueError>;
