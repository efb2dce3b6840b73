//! A local is used only where it surely holds a value, and a value without `drop` is never lost.

use super::blocks::{Analysis, BasicBlocks};
use super::meter::WorkMeter;
use super::type_view::TypeView;
use crate::U256;
use crate::error::BytecodeResult;
use crate::format::{LocalIndex, Tables};
use crate::status::StatusCode::{self, *};
use crate::verifier::op::Effect;
use crate::verifier::refusal::require;
use crate::verifier::unit::FunctionBody;

const COST_OF_STEP: usize = 15;
const COST_OF_RETURN_PER_LOCAL: usize = 30;
const COST_OF_JOIN: usize = 10;
const COST_OF_JOIN_PER_LOCAL: usize = 5;

/// One bit for each local.
type LocalBits = U256;

#[inline]
fn only(local: LocalIndex) -> LocalBits {
    let bit = 1 << (local % 128);
    if local < 128 {
        LocalBits::from_words(0, bit)
    } else {
        LocalBits::from_words(bit, 0)
    }
}

/// The locals that hold a value.
#[derive(Clone, Copy, PartialEq)]
struct Filled {
    on_every_path: LocalBits,
    on_some_path: LocalBits,
}

struct Locals {
    count: usize,
    without_drop: LocalBits,
}

pub(super) fn check(
    tables: &Tables,
    body: &FunctionBody<'_>,
    blocks: &BasicBlocks,
    meter: &mut WorkMeter,
) -> BytecodeResult<()> {
    let mut parameters = LocalBits::ZERO;
    let mut without_drop = LocalBits::ZERO;
    for local in (0..=LocalIndex::MAX).take(body.local_count()) {
        if usize::from(local) < body.parameters.len() {
            parameters |= only(local);
        }
        if !TypeView::of(body.local(local))
            .abilities(tables, body.type_parameters)
            .has_drop()
        {
            without_drop |= only(local);
        }
    }
    let entry = Filled {
        on_every_path: parameters,
        on_some_path: parameters,
    };
    blocks.solve(
        &body.ops,
        &mut Locals {
            count: body.local_count(),
            without_drop,
        },
        entry,
        meter,
    )
}

impl Filled {
    fn must_hold(&self, local: LocalIndex, code: StatusCode) -> BytecodeResult<()> {
        require(
            self.on_every_path & only(local) != 0,
            code,
            "the local may be empty",
        )
    }
}

impl Analysis<'_> for Locals {
    type State = Filled;

    fn step(
        &mut self,
        filled: &mut Filled,
        op: Effect<'_>,
        meter: &mut WorkMeter,
    ) -> BytecodeResult<()> {
        meter.charge(COST_OF_STEP)?;
        match op {
            Effect::CopyLocal(local) => filled.must_hold(local, COPYLOC_UNAVAILABLE_ERROR)?,
            Effect::BorrowLocal(local, _) => {
                filled.must_hold(local, BORROWLOC_UNAVAILABLE_ERROR)?
            }
            Effect::MoveLocal(local) => {
                filled.must_hold(local, MOVELOC_UNAVAILABLE_ERROR)?;
                filled.on_every_path &= !only(local);
                filled.on_some_path &= !only(local);
            }
            Effect::StoreLocal(local) => {
                let lost = filled.on_some_path & self.without_drop & only(local);
                require(
                    lost == 0,
                    STLOC_UNSAFE_TO_DESTROY_ERROR,
                    "a value without drop may be overwritten",
                )?;
                filled.on_every_path |= only(local);
                filled.on_some_path |= only(local);
            }
            Effect::Return => {
                meter.charge(self.count * COST_OF_RETURN_PER_LOCAL)?;
                let lost = filled.on_some_path & self.without_drop;
                require(
                    lost == 0,
                    UNSAFE_RET_UNUSED_VALUES_WITHOUT_DROP,
                    "a value without drop may be left behind",
                )?;
            }
            _ => {}
        }
        Ok(())
    }

    fn join(
        &self,
        known: &mut Filled,
        incoming: &Filled,
        meter: &mut WorkMeter,
    ) -> BytecodeResult<bool> {
        meter.charge(COST_OF_JOIN + self.count * COST_OF_JOIN_PER_LOCAL)?;
        let before = *known;
        known.on_every_path &= incoming.on_every_path;
        known.on_some_path |= incoming.on_some_path;
        Ok(*known != before)
    }
}
