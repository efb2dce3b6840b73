//! Jump threading.

use crate::gas::Charge;
use crate::ir::{Input, Instruction, Label, Slot, Step};
use monomove_memory::{IntType, WORD};

/// Chains of jumps are followed only so far, as one may be a loop.
const MAX_THREADED: usize = 4;

/// Sends each jump past the jumps that it lands on, and past a test of the constant just stored.
pub(super) fn thread_jumps(steps: &mut [Step<'_>]) {
    let mut is_target = vec![false; steps.len() + 1];
    for target in steps.iter().filter_map(|step| step.instruction.target()) {
        is_target[target.index()] = true;
    }
    for index in 0..steps.len() {
        for _ in 0..MAX_THREADED {
            let Some(target) = thread_once(steps, index, is_target[index]) else {
                break;
            };
            is_target[target.index()] = true;
        }
    }
}

/// Moves the target of the jump at `index` one step on, and returns the new one.
fn thread_once(steps: &mut [Step<'_>], index: usize, is_target: bool) -> Option<Label> {
    let jump = steps[index].instruction;
    let (target, charge) = jump.jump()?;
    let mut landing = *steps.get(target.index())?;
    let is_unconditional = matches!(jump, Instruction::Jump { .. });
    let (next_target, next_charge) = match &mut landing.instruction {
        Instruction::Jump { target, charge } => (*target, *charge),
        Instruction::Branch {
            test,
            ty: IntType::U64,
            left,
            right: Input::Immediate(right),
            target: taken,
            charge,
        } if is_unconditional && !is_target => {
            let before = steps.get(index.checked_sub(1)?)?;
            if test.holds(constant_in(*left, before)?, *right) {
                (*taken, *charge)
            } else {
                (Label(target.0 + 1), Charge::default())
            }
        }
        Instruction::Return {
            charge: at_return, ..
        } if is_unconditional => {
            at_return.0 += charge.0;
            steps[index] = landing;
            return None;
        }
        _ => return None,
    };
    let total = Charge(charge.0 + next_charge.0);
    if total.gas().unsigned_abs() > 2 * Charge::MAX_GAS {
        return None;
    }
    let (target, charge) = steps[index].instruction.jump_mut()?;
    *target = next_target;
    *charge = total;
    Some(next_target)
}

/// The word that the instruction stores in the slot, if that is all it does.
fn constant_in(slot: Slot, step: &Step<'_>) -> Option<u64> {
    match step.instruction {
        Instruction::Const {
            result,
            bytes: WORD,
            value,
        } if result == slot => Some(value),
        _ => None,
    }
}
