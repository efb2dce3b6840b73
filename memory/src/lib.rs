//! Flat Move values: layouts, regions, the collector and BCS.
//!
//! A value is a run of 8-byte words described by a [`Layout`]. Vectors, boxes and function values
//! point to a buffer, which is either *owned* by that one value or *shared*: frozen, immutable, and
//! copied on the first write. A shared buffer holds only shared buffers.
//!
//! The modules that touch raw memory are marked below. The others are safe code over [`ValueRef`].

mod closure;
#[allow(unsafe_code)]
mod collector;
mod compare;
mod compare_untyped;
#[allow(unsafe_code)]
mod decode;
mod deferred;
mod encode;
mod error;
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
mod search;
mod sizes;
#[allow(unsafe_code)]
mod value;
mod wire;

pub use closure::{ClosureTarget, FunctionName};
pub use collector::Collector;
pub use decode::Decoding;
pub use deferred::{
    DeferredId, DeferredKind, DeferredValue, FoundField, Hole, MAX_DEFERRED_FIELDS,
};
pub use encode::Encoding;
pub use error::{ValueError, ValueResult};
pub use frozen::{Frozen, OwnedValue};
pub use handles::{Generation, Handle, HandleTable, StaleHandle};
pub use heap::{Heap, Value, ValueMut};
pub use layout::{Aggregate, Field, Kind, Layout, LayoutInfo, Variant, Variants};
pub use measure::Measure;
pub use region::Region;
pub use scalar::{Scalar, Signer};
pub use sizes::{AbstractSizes, IntType, MAX_SIZE, MAX_VALUE_DEPTH, WORD};
pub use value::{Closure, Elements, Fields, ValueRef, View};
pub use wire::{Signers, write_uleb128};
