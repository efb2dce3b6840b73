//! The interface between Move code and functions written in Rust.
//!
//! A native is registered as a *binder*, which runs once for each instantiation, when a caller is lowered. It looks
//! up prices and whatever depends on the type arguments, and returns the body.

#[allow(unsafe_code)]
mod abi;
mod billing;
#[allow(unsafe_code)]
mod context;
#[allow(unsafe_code)]
mod link;

pub use abi::{AnyMut, AnyRef, Arg, Args, Bytes, Owned, Ref, Ret, Rets};
#[doc(hidden)]
pub use billing::Billing;
pub(crate) use billing::LateBill;
pub use context::NativeContext;
pub(crate) use link::Body;
pub use link::{BoundNative, Link};
