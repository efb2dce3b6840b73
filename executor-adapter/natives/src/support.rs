//! Steps that natives of several families share.

use crate::state::FrameworkState;
use monomove_bytecode::{Identifier, StatusCode};
use monomove_memory::{Decoding, Kind, MAX_VALUE_DEPTH, Value, ValueError, ValueRef, View};
use monomove_spec::OptionForm;
use monomove_vm_core::{Link, NativeContext, Type, VmError, VmResult};

const MAX_ABORT_MESSAGE_BYTES: usize = 1024;

/// An abort with a message. The message is part of the transaction's status, so its wording is fixed.
#[cold]
pub(crate) fn abort_with(code: u64, message: impl Into<String>) -> VmError {
    let message = message.into();
    if message.len() > MAX_ABORT_MESSAGE_BYTES {
        return StatusCode::ABORT_MESSAGE_LIMIT_EXCEEDED.into();
    }
    VmError::abort(code).with_message(message)
}

/// Keeps a failure found at binding for the call, which pays before it fails. Other errors end the binding.
pub(crate) fn postpone<T>(result: VmResult<T>) -> VmResult<VmResult<T>> {
    match result {
        Err(error) if error.failure().is_none() => Err(error),
        result => Ok(result),
    }
}

/// The value behind [`postpone`], or its failure.
#[inline]
pub(crate) fn resume<T>(postponed: &VmResult<T>) -> VmResult<&T> {
    postponed.as_ref().map_err(VmError::clone)
}

/// One of the native's type arguments.
pub(crate) fn type_arg<'a>(link: &Link<'a>, index: usize) -> VmResult<&'a Type> {
    link.type_args().get(index).ok_or_else(|| link.mismatch())
}

/// The native's result, from its BCS.
#[inline]
pub(crate) fn result_from_bcs<'a>(cx: &NativeContext<'a>, bytes: &[u8]) -> VmResult<Value<'a>> {
    Ok(cx
        .heap()
        .decode(cx.result_layout(0)?, bytes, &mut Decoding::default())?)
}

/// The native's result, from a Rust value with the same BCS.
pub(crate) fn result_from<'a>(
    cx: &NativeContext<'a>,
    value: &impl serde::Serialize,
) -> VmResult<Value<'a>> {
    result_from_bcs(
        cx,
        &bcs::to_bytes(value).map_err(|_| ValueError::Unserializable)?,
    )
}

/// Runs `work` with an empty buffer that the worker keeps from call to call.
#[inline]
pub(crate) fn with_buffer<'a, T>(
    cx: &mut NativeContext<'a>,
    work: impl FnOnce(&mut NativeContext<'a>, &mut Vec<u8>) -> T,
) -> T {
    const MAX_KEPT_BYTES: usize = 64 << 10;
    let mut buffer = std::mem::take(&mut cx.extension::<FrameworkState>().buffer);
    let result = work(cx, &mut buffer);
    if buffer.capacity() <= MAX_KEPT_BYTES {
        buffer.clear();
        cx.extension::<FrameworkState>().buffer = buffer;
    }
    result
}

/// AptosVM copies a value before it serializes or formats it, and a copy has a depth limit.
#[inline]
pub(crate) fn check_copy_depth(value: ValueRef<'_>) -> VmResult<()> {
    let layout = value.layout();
    if (layout.has_closures() || layout.depth() > MAX_VALUE_DEPTH)
        && !value.is_readable_at(value.measure()?.depth)
    {
        return Err(ValueError::Depth.into());
    }
    Ok(())
}

/// The bytes as a name that bytecode could hold.
pub(crate) fn identifier(bytes: &[u8]) -> Option<&str> {
    str::from_utf8(bytes)
        .ok()
        .filter(|text| Identifier::is_valid(text))
}

/// The text of a Move string.
#[inline]
pub(crate) fn text(bytes: &[u8]) -> VmResult<&str> {
    str::from_utf8(bytes).map_err(|_| VmError::invariant("a string is not UTF-8"))
}

/// Refuses a state whose `Option` is not of the form that its flags say.
///
/// AptosVM's natives go by the flags, and would confuse one form with the other.
pub(crate) fn check_option_form(link: &Link<'_>, option: &Kind) -> VmResult<()> {
    let expects_struct = link.config().spec.option == OptionForm::Struct;
    let agrees = match option {
        Kind::Struct(_) => expects_struct,
        Kind::Enum(_) => !expects_struct,
        _ => true,
    };
    if agrees {
        Ok(())
    } else {
        Err(VmError::unsupported(
            "a state whose flags and framework disagree on whether Option is an enum",
        ))
    }
}

/// Whether there is a function value anywhere in `value`, whose depth has been checked.
pub(crate) fn holds_function(value: ValueRef<'_>) -> bool {
    value.layout().has_closures()
        && match value.view() {
            Ok(View::Function(_)) => true,
            Ok(View::Struct(mut fields) | View::Variant(_, mut fields)) => {
                fields.any(holds_function)
            }
            Ok(View::Vector(mut elements)) => elements.any(holds_function),
            _ => false,
        }
}
