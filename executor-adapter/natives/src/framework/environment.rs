//! Randomness, the size of the state, and debugging, which does nothing on a chain.

use crate::gas::gas_parameters;
use crate::registry::{Bound, Registry};
use crate::session_id::SessionId;
use crate::state::FrameworkState;
use crate::support::result_from;
use monomove_bytecode::StatusCode;
use monomove_vm_core::native::{AnyRef, Bytes, Owned};
use monomove_vm_core::{Link, VmError};

const RANDOMNESS_COULD_BE_BIASED: u64 = 1;

gas_parameters! {
    struct EnvironmentGas in "aptos_framework." {
        draw: "randomness.fetch_and_inc_counter",
        usage: "state_storage.get_usage.base",
    }
}

pub(super) fn register(registry: &mut Registry<'_>) {
    let spec = registry.spec;
    let gas = EnvironmentGas::resolve(spec);
    registry
        .module("randomness", gas)
        .native("fetch_and_increment_txn_counter", next_draw)
        .native("is_unbiasable", is_unbiasable);
    registry
        .module("state_storage", gas)
        .native("get_state_storage_usage_only_at_epoch_beginning", usage);
    registry
        .module("debug", ())
        .native("native_print", print)
        .native("print", print)
        .native("native_stack_trace", |link, ()| {
            link.body::<(), Bytes>(|_, ()| Ok(&[]))
        })
        .native("print_stack_trace", |link, ()| {
            link.body::<(), ()>(|_, ()| Ok(()))
        });
}

fn next_draw(link: &Link<'_>, gas: EnvironmentGas) -> Bound {
    link.body::<(), [u8; 8]>(move |cx, ()| {
        cx.charge(gas.draw)?;
        let session = &mut cx.extension::<FrameworkState>().session;
        if !session.unbiasable {
            return Err(VmError::abort(RANDOMNESS_COULD_BE_BIASED));
        }
        session.random_draws += 1;
        Ok((session.random_draws - 1).to_le_bytes())
    })
}

fn is_unbiasable(link: &Link<'_>, _: EnvironmentGas) -> Bound {
    link.body::<(), bool>(|cx, ()| Ok(cx.extension::<FrameworkState>().session.unbiasable))
}

fn usage(link: &Link<'_>, gas: EnvironmentGas) -> Bound {
    link.body::<(), Owned>(move |cx, ()| {
        cx.charge(gas.usage)?;
        // AptosVM runs a user transaction on a view of its own changes, which does not know the state's size.
        if let SessionId::User { .. } = cx.extension::<FrameworkState>().session.id {
            return Err(StatusCode::VM_EXTENSION_ERROR.into());
        }
        let items_and_bytes = cx.host().storage_usage()?;
        result_from(cx, &items_and_bytes)
    })
}

fn print(link: &Link<'_>, (): ()) -> Bound {
    link.body::<(AnyRef,), ()>(|_, _| Ok(()))
}
