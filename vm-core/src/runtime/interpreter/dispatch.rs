//! The handler of each instruction.

use super::handler::{Alone, Handler, erase};
use super::integers::{self, with_type};
use super::{
    calls, closures, collect, flow, globals, moves, natives, pairs, precise, reentrancy,
    restrictions, tracking, values, vectors,
};
use crate::gas::Charge;
use crate::ir::{BinaryOp, Comparison, ErasedHandler, Instruction, Width};
use ethnum::U256;
use monomove_memory::IntType;

/// Runs `$body` with `$name` as a constant that stands for a run-time value.
macro_rules! with {
    (bool $value:expr, $name:ident => $body:expr) => {
        with!($value, $name: bool => $body; false => false, true => true)
    };
    (bytes $value:expr, $name:ident => $body:expr) => {
        with!(Width::of($value), $name: usize => $body;
            Width::B1 => 1, Width::B2 => 2, Width::B4 => 4, Width::B8 => 8,
            Width::B16 => 16, Width::B24 => 24, Width::B32 => 32, Width::Any => moves::ANY)
    };
    (op $value:expr, $name:ident => $body:expr) => {
        with!(BinaryOp [Add Sub Mul Div Mod And Or Xor Shl Shr] $value, $name => $body)
    };
    (test $value:expr, $name:ident => $body:expr) => {
        with!(Comparison [Eq Ne Lt Le Gt Ge] $value, $name => $body)
    };
    ($enum:ident [$($variant:ident)*] $value:expr, $name:ident => $body:expr) => {
        with!($value, $name: usize => $body; $($enum::$variant => $enum::$variant as usize),*)
    };
    ($value:expr, $name:ident: $ty:ty => $body:expr; $($case:pat => $constant:expr),*) => {
        match $value {
            $($case => {
                const $name: $ty = $constant;
                $body
            })*
        }
    };
}

/// Casts of signed values run out of line.
macro_rules! with_unsigned {
    ($ty:expr, $name:ident => $body:expr) => {
        with_unsigned!($ty, $name => $body; U8 u8, U16 u16, U32 u32, U64 u64, U128 u128)
    };
    ($ty:expr, $name:ident => $body:expr; $($variant:ident $rust:ty),*) => {
        match $ty {
            $(IntType::$variant => {
                type $name = $rust;
                $body
            })*
            _ => {
                type $name = U256;
                $body
            }
        }
    };
}

/// Optimized code gives the next instruction too, and the handler may then run both.
pub(super) fn select_handler(
    instruction: &Instruction<'_>,
    next: Option<&Instruction<'_>>,
) -> ErasedHandler {
    let pair = next.and_then(|next| pairs::handler(instruction, next));
    erase(pair.unwrap_or_else(|| single_handler(instruction, next.is_some())))
}

fn single_handler(instruction: &Instruction<'_>, is_optimized: bool) -> Handler {
    use Instruction as I;
    match *instruction {
        I::Const { bytes, .. } => with!(bytes bytes, W => moves::constant::<W, Alone>),
        I::Literal { bytes, .. } => with!(bytes bytes, W => moves::literal::<W>),
        I::AddressOf { .. } => moves::address_of,
        I::Offset { .. } => moves::offset::<Alone>,
        I::Load { source, bytes, .. } => with!(bool source.direct, D =>
            with!(bytes bytes, W => moves::load::<D, W, Alone>)),
        I::Store { bytes, .. } => with!(bytes bytes, W => moves::store::<W, Alone>),
        I::Unbox {
            header, mutable, ..
        } => with!(bool header.direct, D =>
            with!(bool mutable, M => moves::unbox::<D, M>)),
        I::CheckTag { place, .. } => with!(bool place.direct, D => moves::check_tag::<D>),
        I::TestTag { place, equal, .. } => with!(bool place.direct, D =>
            with!(bool equal, E => moves::test_tag::<D, E>)),
        I::BranchTag { place, equal, .. } => with!(bool place.direct, D =>
            with!(bool equal, E => flow::branch_tag::<D, E, Alone>)),
        I::VecBorrow {
            vector, mutable, ..
        } => with!(bool vector.direct, D =>
            with!(bool mutable, M => vectors::borrow::<D, M, Alone>)),
        I::VecRead { vector, bytes, .. } => with!(bool vector.direct, D =>
            with!(bytes bytes, W => vectors::read::<D, W, Alone>)),
        I::VecPush { vector, stride, .. } => with!(bool vector.direct, D =>
            with!(bytes stride, W => vectors::push::<D, W, Alone>)),
        I::VecPop { vector, stride, .. } => with!(bool vector.direct, D =>
            with!(bytes stride, W => vectors::pop::<D, W>)),
        I::VecSwap { vector, .. } => with!(bool vector.direct, D => vectors::swap::<D>),
        I::Binary { op, ty, right, .. } => with_type!(ty, T =>
            with!(bool right.is_immediate(), FORM =>
            with!(op op, OP => integers::binary::<T, OP, FORM, Alone>))),
        I::Compare {
            test, ty, right, ..
        } => with_type!(ty, T =>
            with!(bool right.is_immediate(), FORM =>
            with!(test test, TEST => integers::compare::<T, TEST, FORM>))),
        I::Branch {
            test, ty, right, ..
        } => with_type!(ty, T =>
            with!(bool right.is_immediate(), FORM =>
            with!(test test, TEST => integers::branch::<T, TEST, FORM, Alone>))),
        I::Cast { from, to, .. } => {
            with_unsigned!(from, From => with_unsigned!(to, To => integers::cast::<From, To>))
        }
        I::Jump { .. } => flow::jump,
        I::Call { .. } => flow::call,
        I::Return { moves_word, .. } => with!(bool moves_word, WORD => flow::ret::<WORD>),
        I::Pay { .. } => flow::pay,
        I::PayByTag { tag, .. } => with!(bool tag.direct, D => flow::pay_by_tag::<D>),
        I::PayOnce { .. } => flow::pay_once::<Alone>,
        I::Touch { .. } => flow::touch,
        I::CallClosure { .. } if is_optimized => closures::call_lambda,
        I::CallClosure { .. } => closures::call_closure,
        I::CallPrecise { .. } => calls::call_precise,
        I::Dispatch { .. } => natives::dispatch,
        I::Leave { .. } => flow::leave,
        I::EnterBlock { .. } => calls::enter_block,
        I::Fork { .. } => calls::fork,
        I::Resume { .. } => calls::resume,
        I::Trap { .. } => values::trap,
        I::Abort { .. } => values::abort,
        I::AbortMessage { .. } => values::abort_with_message,
        I::CastSigned { .. } => integers::cast_signed,
        I::Negate { .. } => integers::negate,
        I::EqualBytes { .. } => values::equal_bytes,
        I::EqualValues { .. } => values::equal_values,
        I::CopyValue { .. } => values::copy_value,
        I::CopyClosure { .. } => values::copy_closure,
        I::PackBox { .. } => values::pack_box,
        I::UnpackBox { .. } => values::unpack_box,
        I::BorrowVariantField { .. } => values::borrow_variant_field,
        I::VecPack { .. } => vectors::pack,
        I::VecUnpack { .. } => vectors::unpack,
        I::CheckCaptureDepth { .. } => values::check_capture_depth,
        I::PackClosure { .. } => values::pack_closure,
        I::Exists { .. } => globals::exists,
        I::BorrowGlobal { .. } => globals::borrow,
        I::BorrowGlobalMut { .. } => globals::borrow_mut,
        I::MoveFrom { .. } => globals::move_from,
        I::MoveTo { .. } => globals::move_to,
        I::CallNative { pending, .. } if pending != Charge::default() => {
            natives::call_native_paying
        }
        I::CallNative { .. } => natives::call_native,
        I::Lock { .. } => reentrancy::lock,
        I::Unlock { .. } => reentrancy::unlock,
        I::CollectIfDue { .. } => collect::collect_if_due,
        I::CheckAccess { .. } => values::check_access,
        I::AdmitConstant { .. } => values::admit_constant,
        I::Restrict { .. } => restrictions::restrict,
        I::ChargeOne { .. } => precise::charge_instruction,
        I::ChargeType { .. } => precise::charge_type,
        I::ChargeTypesOnce { .. } => precise::charge_types_once,
        I::GuardVariant { .. } => precise::guard_variant,
        I::UseMemory { .. } => precise::use_memory,
        I::ReleaseMemory { .. } => precise::release_memory,
        I::CorrectMemory { .. } => precise::correct_memory,
        I::ReleaseValue { .. } => precise::release_value,
        I::KeepMemory { .. } => precise::keep_memory,
        I::CheckHeight { .. } => precise::check_height,
        I::CheckDepth { .. } => precise::check_depth,
        I::TrackMove { .. } => tracking::move_value,
        I::TrackCopy { .. } => tracking::copy,
        I::TrackDrop { .. } => tracking::discard,
        I::TrackBorrowLocal { .. } => tracking::borrow_local,
        I::TrackBorrowField { .. } => tracking::borrow_field,
        I::TrackBorrowElement { .. } => tracking::borrow_element,
        I::TrackPack { .. } => tracking::pack,
        I::TrackUnpack { .. } => tracking::unpack,
        I::TrackWrite { .. } => tracking::write,
        I::TrackPush { .. } => tracking::push,
        I::TrackPop { .. } => tracking::pop,
        I::TrackSwap { .. } => tracking::swap,
        I::TrackOperands { .. } => tracking::operands,
        I::TrackEnter { .. } => tracking::enter,
        I::TrackReturn { .. } => tracking::leave,
    }
}
