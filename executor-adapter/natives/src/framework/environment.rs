//! Randomness, the size of the state, and debugging, which does nothing on a chain.

use crate::registry::{Bound, ModuleNatives, NativeRules, Registered};
use crate::support::result_from;
use crate::{FrameworkState, SessionId};
use monomove_bytecode::StatusCode;
use monomove_vm_core::native::{AnyRef, Bytes, Owned};
use monomove_vm_core::{Link, NativeTable, VmError};

const RANDOMNESS_COULD_BE_BIASED: u64 = 1;

crate::gas_parameters! {
    struct Gas in "aptos_framework." {
        draw: "randomness.fetch_and_inc_counter",
        usage: "state_storage.get_usage.base",
    }
}

pub(super) fn register(table: &mut NativeTable, rules: &NativeRules<'_>) -> Registered {
    let gas = Gas::resolve(&rules.gas)?;
    ModuleNatives::new(table, "randomness", gas)
        .native("fetch_and_increment_txn_counter", next_draw)
        .native("is_unbiasable", is_unbiasable);
    ModuleNatives::new(table, "state_storage", gas)
        .native("get_state_storage_usage_only_at_epoch_beginning", usage);
    ModuleNatives::new(table, "debug", ())
        .native("native_print", print)
        .native("print", print)
        .native("native_stack_trace", |link, ()| {
            link.body::<(), Bytes>(|_, ()| Ok(&[]))
        })
        .native("print_stack_trace", |link, ()| {
            link.body::<(), ()>(|_, ()| Ok(()))
        });
    Ok(())
}

fn next_draw(link: &Link<'_>, gas: Gas) -> Bound {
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

fn is_unbiasable(link: &Link<'_>, _: Gas) -> Bound {
    link.body::<(), bool>(|cx, ()| Ok(cx.extension::<FrameworkState>().session.unbiasable))
}

fn usage(link: &Link<'_>, gas: Gas) -> Bound {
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
