//! Superinstructions: one handler for two neighbours, which saves the jump between them.
//!
//! The second instruction stays in the code as it is, so jumps to it and its failures need nothing special. The kinds
//! are those that most often follow each other in mainnet transactions and in compute-heavy programs.

use super::machine::{Alone, Exit, Fp, Handler, Ip, Sequel};
use super::{flow, integers, moves, vectors};
use crate::Session;
use crate::translate::Width::{B1, B4, B8, B16};
use crate::translate::{Binary, Comparison, Op};
use monomove_memory::IntType::U64;
use std::marker::PhantomData;

macro_rules! sequels {
    ($($name:ident => $handler:expr;)*) => {$(
        struct $name<K>(PhantomData<K>);

        impl<K: Sequel> Sequel for $name<K> {
            #[inline(always)]
            unsafe fn run(ip: Ip, fp: Fp, session: &mut Session<'_, '_>, tank: i64) -> Exit {
                // SAFETY: the instruction is of the handler's kind.
                unsafe { $handler(ip, fp, session, tank) }
            }
        }
    )*};
}

macro_rules! pairs {
    (
        either { $($either:ident: $either_op:pat => $either_handler:expr;)* }
        second { $($second:ident: $second_op:pat => $second_handler:expr;)* }
    ) => {
        sequels! { $($either => $either_handler;)* $($second => $second_handler;)* }

        fn leading_to<K: Sequel>(first: Op) -> Option<Handler> {
            Some(match first {
                $($either_op => $either::<K>::run,)*
                _ => return None,
            })
        }

        /// The handler that runs both, if there is one.
        pub(super) fn handler(first: Op, second: Op) -> Option<Handler> {
            match second {
                $($either_op => leading_to::<$either<Alone>>(first),)*
                $($second_op => leading_to::<$second<Alone>>(first),)*
                _ => None,
            }
        }
    };
}

pairs! {
    either {
        Move: Op::Load { direct: true, width: B8 } => moves::load::<true, 8, K>;
        MoveTwo: Op::Load { direct: true, width: B16 } => moves::load::<true, 16, K>;
        Load: Op::Load { direct: false, width: B8 } => moves::load::<false, 8, K>;
        Length: Op::Load { direct: false, width: B4 } => moves::load::<false, 4, K>;
        Const: Op::Const(B8) => moves::constant::<8, K>;
        Store: Op::Store(B8) => moves::store::<8, K>;
        Offset: Op::Offset => moves::offset::<K>;
        Add: Op::Binary { op: Binary::Add, ty: U64, immediate: false } =>
            integers::binary::<u64, { Binary::Add as usize }, false, K>;
        AddConst: Op::Binary { op: Binary::Add, ty: U64, immediate: true } =>
            integers::binary::<u64, { Binary::Add as usize }, true, K>;
        SubConst: Op::Binary { op: Binary::Sub, ty: U64, immediate: true } =>
            integers::binary::<u64, { Binary::Sub as usize }, true, K>;
        Mul: Op::Binary { op: Binary::Mul, ty: U64, immediate: false } =>
            integers::binary::<u64, { Binary::Mul as usize }, false, K>;
        MulConst: Op::Binary { op: Binary::Mul, ty: U64, immediate: true } =>
            integers::binary::<u64, { Binary::Mul as usize }, true, K>;
        AndConst: Op::Binary { op: Binary::And, ty: U64, immediate: true } =>
            integers::binary::<u64, { Binary::And as usize }, true, K>;
        ShrConst: Op::Binary { op: Binary::Shr, ty: U64, immediate: true } =>
            integers::binary::<u64, { Binary::Shr as usize }, true, K>;
        IfEqConst: Op::Branch { test: Comparison::Eq, ty: U64, immediate: true } =>
            integers::branch::<u64, { Comparison::Eq as usize }, true, K>;
        IfNeConst: Op::Branch { test: Comparison::Ne, ty: U64, immediate: true } =>
            integers::branch::<u64, { Comparison::Ne as usize }, true, K>;
        IfNe: Op::Branch { test: Comparison::Ne, ty: U64, immediate: false } =>
            integers::branch::<u64, { Comparison::Ne as usize }, false, K>;
        IfLt: Op::Branch { test: Comparison::Lt, ty: U64, immediate: false } =>
            integers::branch::<u64, { Comparison::Lt as usize }, false, K>;
        IfGt: Op::Branch { test: Comparison::Gt, ty: U64, immediate: false } =>
            integers::branch::<u64, { Comparison::Gt as usize }, false, K>;
        IfGe: Op::Branch { test: Comparison::Ge, ty: U64, immediate: false } =>
            integers::branch::<u64, { Comparison::Ge as usize }, false, K>;
        UnlessTag: Op::BranchTag { direct: false, equal: false } => flow::branch_tag::<false, false, K>;
        Read: Op::VecRead { direct: false, width: B8 } => vectors::read::<false, 8, K>;
        ReadByte: Op::VecRead { direct: false, width: B1 } => vectors::read::<false, 1, K>;
        Push: Op::VecPush { direct: true, width: B8 } => vectors::push::<true, 8, K>;
        PushByte: Op::VecPush { direct: true, width: B1 } => vectors::push::<true, 1, K>;
        Borrow: Op::VecBorrow { direct: false, mutable: false } => vectors::borrow::<false, false, K>;
        PayOnce: Op::PayOnce => flow::pay_once::<K>;
    }
    second {
        Jump: Op::Jump => flow::jump;
        Call: Op::Call => flow::call;
        Return: Op::Return { word: false } => flow::ret::<false>;
        ReturnWord: Op::Return { word: true } => flow::ret::<true>;
        ModConst: Op::Binary { op: Binary::Mod, ty: U64, immediate: true } =>
            integers::binary::<u64, { Binary::Mod as usize }, true, Alone>;
        IfLtConst: Op::Branch { test: Comparison::Lt, ty: U64, immediate: true } =>
            integers::branch::<u64, { Comparison::Lt as usize }, true, Alone>;
    }
}
