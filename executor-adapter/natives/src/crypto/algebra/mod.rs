//! `crypto_algebra`. Type arguments choose the structure, so each native is resolved to one operation and its prices
//! when it is bound.

mod arithmetic;
mod encoding;
mod groups;
mod structure;

use super::{Module, stores};
use monomove_crypto::algebra::{Element, Set};
use monomove_ledger::config::Features;
use monomove_vm_core::native::{Args, Rets};
use monomove_vm_core::{BoundNative, Link, NativeContext, VmError, VmResult};
use structure::{Curves, Generics};

const MEMORY_LIMIT: usize = 1 << 20;
const OUT_OF_MEMORY: u64 = 0x09_0003;
const NOT_IMPLEMENTED: u64 = 0x0C_0001;

type Binder = fn(&Generics<'_>) -> VmResult<BoundNative>;

pub(super) fn register(module: &mut Module<'_>, features: &Features) {
    let curves = Curves::enabled_by(features);
    for &(name, binder) in [arithmetic::NATIVES, encoding::NATIVES, groups::NATIVES]
        .into_iter()
        .flatten()
    {
        module.add(name, move |link| binder(&Generics { link, curves }));
    }
}

/// The elements that a session has made. A handle is a position here.
#[derive(Debug, Default)]
pub(super) struct Elements {
    made: Vec<Element>,
    bytes: usize,
}

impl Elements {
    fn get(&self, handle: u64, set: Set) -> VmResult<&Element> {
        let element = self
            .made
            .get(handle as usize)
            .filter(|element| element.set() == set);
        element.ok_or_else(|| VmError::invariant("a handle names no element of its structure"))
    }

    /// Stores the result of an operation that is defined on all that Move code can pass to it.
    fn add(&mut self, result: Option<Element>) -> VmResult<u64> {
        let element = result
            .ok_or_else(|| VmError::unsupported("algebra on points that are off their curve"))?;
        let used = self.bytes;
        let wanted = self.bytes + element.set().memory_size();
        if wanted > MEMORY_LIMIT {
            let limit = format!("Algebra context memory {MEMORY_LIMIT}-byte limit exceeded");
            let message =
                format!("{limit}: currently using {used} bytes; was asked for {wanted} bytes");
            return Err(VmError::abort(OUT_OF_MEMORY).with_message(message));
        }
        self.bytes = wanted;
        self.made.push(element);
        Ok(self.made.len() as u64 - 1)
    }

    /// Stores the result of a partial operation, as the flag and handle that Move turns into an option.
    fn add_if_some(&mut self, result: Option<Element>) -> VmResult<(bool, u64)> {
        if result.is_some() {
            Ok((true, self.add(result)?))
        } else {
            Ok((false, 0))
        }
    }
}

fn elements<'c>(cx: &'c mut NativeContext<'_>) -> &'c mut Elements {
    &mut stores(cx).elements
}

/// Binds `body` to what the type arguments resolved to. If they did not, the native fails when it is called.
fn bind<A: Args, R: for<'a> Rets<In<'a> = R>, Plan: Copy + Send + Sync + 'static>(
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
fn unresolved(cx: &NativeContext<'_>) -> VmError {
    let untagged = cx
        .function()
        .type_args()
        .iter()
        .find_map(|ty| ty.tag().err());
    untagged.unwrap_or_else(|| VmError::abort(NOT_IMPLEMENTED))
}
