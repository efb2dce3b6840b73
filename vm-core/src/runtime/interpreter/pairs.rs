//! Superinstructions: one handler for two neighbours, which saves the jump between them.
//!
//! The second instruction stays in the code as it is, so jumps to it and its failures need nothing
//! special. The kinds are those that most often follow each other in mainnet transactions and in
//! compute-heavy programs.

use super::handler::{Alone, Continuation, Exit, Handler};
use super::{flow, integers, moves, vectors};
use crate::ir::{BinaryOp, Comparison, Input, Instruction as I, Place};
use crate::runtime::machine::{Fp, Ip};
use crate::runtime::session::Session;
use monomove_memory::IntType::U64;
use std::marker::PhantomData;

macro_rules! continuations {
    ($($name:ident => $handler:expr;)*) => {$(
        struct $name<K>(PhantomData<K>);

        impl<K: Continuation> Continuation for $name<K> {
            #[inline(always)]
            unsafe fn run(ip: Ip, fp: Fp, session: &mut Session<'_, '_>, fuel: i64) -> Exit {
                // SAFETY: the instruction is of the handler's kind.
                unsafe { $handler(ip, fp, session, fuel) }
            }
        }
    )*};
}

macro_rules! pairs {
    (
        either { $($either:ident: $either_kind:pat => $either_handler:expr;)* }
        second { $($second:ident: $second_kind:pat => $second_handler:expr;)* }
    ) => {
        continuations! { $($either => $either_handler;)* $($second => $second_handler;)* }

        /// The kinds that may come first. Telling them apart is not repeated for each second kind.
        #[derive(Clone, Copy)]
        enum First {
            $($either,)*
        }

        fn leading_to<K: Continuation>(first: First) -> Handler {
            match first {
                $(First::$either => $either::<K>::run,)*
            }
        }

        /// The handler that runs both, if there is one.
        pub(super) fn handler(first: &I<'_>, second: &I<'_>) -> Option<Handler> {
            let first = match *first {
                $($either_kind => First::$either,)*
                _ => return None,
            };
            Some(match *second {
                $($either_kind => leading_to::<$either<Alone>>(first),)*
                $($second_kind => leading_to::<$second<Alone>>(first),)*
                _ => return None,
            })
        }
    };
}

/// Patterns for a place, for arithmetic on `u64`s, and for a branch on them.
macro_rules! place {
    (frame) => {
        Place { direct: true, .. }
    };
    (reference) => {
        Place { direct: false, .. }
    };
}

macro_rules! binary {
    ($op:ident, $right:ident) => {
        I::Binary {
            op: BinaryOp::$op,
            ty: U64,
            right: Input::$right(_),
            ..
        }
    };
}

macro_rules! branch {
    ($test:ident, $right:ident) => {
        I::Branch {
            test: Comparison::$test,
            ty: U64,
            right: Input::$right(_),
            ..
        }
    };
}

pairs! {
    either {
        Move: I::Load { source: place!(frame), bytes: 8, .. } => moves::load::<true, 8, K>;
        MoveTwo: I::Load { source: place!(frame), bytes: 16, .. } => moves::load::<true, 16, K>;
        Load: I::Load { source: place!(reference), bytes: 8, .. } => moves::load::<false, 8, K>;
        Length: I::Load { source: place!(reference), bytes: 4, .. } => moves::load::<false, 4, K>;
        Const: I::Const { bytes: 8, .. } => moves::constant::<8, K>;
        Store: I::Store { bytes: 8, .. } => moves::store::<8, K>;
        Offset: I::Offset { .. } => moves::offset::<K>;
        Add: binary!(Add, Slot) => integers::binary::<u64, { BinaryOp::Add as usize }, false, K>;
        AddConst: binary!(Add, Immediate) =>
            integers::binary::<u64, { BinaryOp::Add as usize }, true, K>;
        SubConst: binary!(Sub, Immediate) =>
            integers::binary::<u64, { BinaryOp::Sub as usize }, true, K>;
        Mul: binary!(Mul, Slot) => integers::binary::<u64, { BinaryOp::Mul as usize }, false, K>;
        MulConst: binary!(Mul, Immediate) =>
            integers::binary::<u64, { BinaryOp::Mul as usize }, true, K>;
        AndConst: binary!(And, Immediate) =>
            integers::binary::<u64, { BinaryOp::And as usize }, true, K>;
        ShrConst: binary!(Shr, Immediate) =>
            integers::binary::<u64, { BinaryOp::Shr as usize }, true, K>;
        IfEqConst: branch!(Eq, Immediate) =>
            integers::branch::<u64, { Comparison::Eq as usize }, true, K>;
        IfNeConst: branch!(Ne, Immediate) =>
            integers::branch::<u64, { Comparison::Ne as usize }, true, K>;
        IfNe: branch!(Ne, Slot) => integers::branch::<u64, { Comparison::Ne as usize }, false, K>;
        IfLt: branch!(Lt, Slot) => integers::branch::<u64, { Comparison::Lt as usize }, false, K>;
        IfGt: branch!(Gt, Slot) => integers::branch::<u64, { Comparison::Gt as usize }, false, K>;
        IfGe: branch!(Ge, Slot) => integers::branch::<u64, { Comparison::Ge as usize }, false, K>;
        UnlessTag: I::BranchTag { place: place!(reference), equal: false, .. } =>
            flow::branch_tag::<false, false, K>;
        Read: I::VecRead { vector: place!(reference), bytes: 8, .. } =>
            vectors::read::<false, 8, K>;
        ReadByte: I::VecRead { vector: place!(reference), bytes: 1, .. } =>
            vectors::read::<false, 1, K>;
        Push: I::VecPush { vector: place!(frame), stride: 8, .. } => vectors::push::<true, 8, K>;
        PushByte: I::VecPush { vector: place!(frame), stride: 1, .. } =>
            vectors::push::<true, 1, K>;
        Borrow: I::VecBorrow { vector: place!(reference), mutable: false, .. } =>
            vectors::borrow::<false, false, K>;
        PayOnce: I::PayOnce { .. } => flow::pay_once::<K>;
    }
    second {
        Jump: I::Jump { .. } => flow::jump;
        Call: I::Call { .. } => flow::call;
        Return: I::Return { moves_word: false, .. } => flow::ret::<false>;
        ReturnWord: I::Return { moves_word: true, .. } => flow::ret::<true>;
        ModConst: binary!(Mod, Immediate) =>
            integers::binary::<u64, { BinaryOp::Mod as usize }, true, Alone>;
        IfLtConst: branch!(Lt, Immediate) =>
            integers::branch::<u64, { Comparison::Lt as usize }, true, Alone>;
    }
}
