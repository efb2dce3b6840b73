//! The handler of each kind of instruction.

use super::integers::{self, with_type};
use super::machine::{Alone, Handler};
use super::{calls, flow, moves, services, vectors};
use crate::translate::{Binary, Comparison, Op, Transfer, Width};
use ethnum::U256;
use monomove_memory::IntType;

/// Runs `$body` with `$name` as a constant that stands for a run-time value.
macro_rules! with {
    (bool $value:expr, $name:ident => $body:expr) => { with!($value, $name: bool => $body; false => false, true => true) };
    (Width $value:expr, $name:ident => $body:expr) => {
        with!($value, $name: usize => $body; Width::B1 => 1, Width::B2 => 2, Width::B4 => 4, Width::B8 => 8,
            Width::B16 => 16, Width::B24 => 24, Width::B32 => 32, Width::Any => moves::ANY)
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

pub(super) fn handler(op: Op, is_optimized: bool) -> Handler {
    match op {
        Op::Const(width) => with!(Width width, W => moves::constant::<W, Alone>),
        Op::Literal(width) => with!(Width width, W => moves::literal::<W>),
        Op::Address => moves::address,
        Op::Offset => moves::offset::<Alone>,
        Op::Load { direct, width } => {
            with!(bool direct, D => with!(Width width, W => moves::load::<D, W, Alone>))
        }
        Op::Store(width) => with!(Width width, W => moves::store::<W, Alone>),
        Op::Unbox { direct, mutable } => {
            with!(bool direct, D => with!(bool mutable, M => moves::unbox::<D, M>))
        }
        Op::CheckTag { direct } => with!(bool direct, D => moves::check_tag::<D>),
        Op::TestTag { direct, equal } => {
            with!(bool direct, D => with!(bool equal, E => moves::test_tag::<D, E>))
        }
        Op::BranchTag { direct, equal } => {
            with!(bool direct, D => with!(bool equal, E => flow::branch_tag::<D, E, Alone>))
        }
        Op::VecBorrow { direct, mutable } => {
            with!(bool direct, D => with!(bool mutable, M => vectors::borrow::<D, M, Alone>))
        }
        Op::VecRead { direct, width } => {
            with!(bool direct, D => with!(Width width, W => vectors::read::<D, W, Alone>))
        }
        Op::VecPush { direct, width } => {
            with!(bool direct, D => with!(Width width, W => vectors::push::<D, W, Alone>))
        }
        Op::VecPop { direct, width } => {
            with!(bool direct, D => with!(Width width, W => vectors::pop::<D, W>))
        }
        Op::VecSwap { direct } => with!(bool direct, D => vectors::swap::<D>),
        Op::Binary { op, ty, immediate } => with_type!(ty, T => with!(bool immediate, I =>
            with!(Binary [Add Sub Mul Div Mod And Or Xor Shl Shr] op, OP => integers::binary::<T, OP, I, Alone>))),
        Op::Compare {
            test,
            ty,
            immediate,
        } => with_type!(ty, T => with!(bool immediate, I =>
            with!(Comparison [Eq Ne Lt Le Gt Ge] test, TEST => integers::compare::<T, TEST, I>))),
        Op::Branch {
            test,
            ty,
            immediate,
        } => with_type!(ty, T => with!(bool immediate, I =>
            with!(Comparison [Eq Ne Lt Le Gt Ge] test, TEST => integers::branch::<T, TEST, I, Alone>))),
        Op::Cast { from, to } => {
            with_unsigned!(from, From => with_unsigned!(to, To => integers::cast::<From, To>))
        }
        Op::Jump => flow::jump,
        Op::Pay => flow::pay,
        Op::PayByTag { direct } => with!(bool direct, D => flow::pay_by_tag::<D>),
        Op::Leave => flow::leave,
        Op::Call => flow::call,
        Op::Return { word } => with!(bool word, WORD => flow::ret::<WORD>),
        Op::Touch => flow::touch,
        Op::PayOnce => flow::pay_once::<Alone>,
        Op::Service(service) => services::handler(service),
        Op::Transfer(Transfer::Closure) if is_optimized => calls::call_lambda,
        Op::Transfer(kind) => {
            with!(Transfer [Precise Dispatch Closure Piece Fork] kind, KIND => calls::transfer::<KIND>)
        }
    }
}
