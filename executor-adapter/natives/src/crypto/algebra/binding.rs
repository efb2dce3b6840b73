//! Binding an operation to what its type arguments stand for.

use super::structure::Generics;
use crate::crypto::support::stores;
use crate::crypto_stores::ElementStore;
use monomove_vm_core::native::{Args, Rets};
use monomove_vm_core::{BoundNative, Link, NativeContext, VmError, VmResult};

const NOT_IMPLEMENTED: u64 = 0x0C_0001;

pub(super) type AlgebraBinder = fn(&Generics<'_>) -> VmResult<BoundNative>;

pub(super) fn elements<'c>(cx: &'c mut NativeContext<'_>) -> &'c mut ElementStore {
    &mut stores(cx).elements
}

/// Binds `body` to what the type arguments resolved to. If they did not, the native fails when it is called.
pub(super) fn bind<A: Args, R: for<'a> Rets<In<'a> = R>, Plan: Copy + Send + Sync + 'static>(
    link: &Link<'_>,
    plan: Option<Plan>,
    body: for<'a> fn(&mut NativeContext<'a>, Plan, A::Out<'a>) -> VmResult<R>,
) -> VmResult<BoundNative> {
    link.body::<A, R>(move |cx, arguments| match plan {
        Some(plan) => body(cx, plan, arguments),
        None => Err(unresolved(cx)),
    })
}

/// The chain identifies a structure by its type tag, so a type too large to have one fails first.
pub(super) fn unresolved(cx: &NativeContext<'_>) -> VmError {
    let untagged = cx
        .function()
        .type_args()
        .iter()
        .find_map(|ty| ty.tag().err());
    untagged.unwrap_or_else(|| VmError::abort(NOT_IMPLEMENTED))
}
