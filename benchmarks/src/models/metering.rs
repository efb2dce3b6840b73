//! Gas charged once for a basic block against once for each instruction, with nothing else changed.

use super::{compare, mixed};
use crate::report::{MarkdownTable, Stopwatch};
use std::hint::black_box;

const INSTRUCTIONS: u64 = 240;
const LAPS: u64 = 200;

struct MeteredMachine {
    slots: [u64; 256],
    gas: u64,
}

struct Instruction {
    handler: fn(&mut MeteredMachine, &Instruction) -> bool,
    operands: [u8; 3],
    cost: u32,
}

fn compute<const CHARGES: bool, const ADDS: bool>(
    machine: &mut MeteredMachine,
    instruction: &Instruction,
) -> bool {
    if CHARGES {
        let Some(left) = machine.gas.checked_sub(instruction.cost.into()) else {
            return false;
        };
        machine.gas = left;
    }
    let [to, left, right] = instruction.operands.map(usize::from);
    let left = machine.slots[left];
    let right = machine.slots[right];
    machine.slots[to] = if ADDS {
        left.wrapping_add(right)
    } else {
        left.wrapping_mul(right)
    };
    true
}

/// Runs blocks of a multiplication and then additions. Both sides switch between two handlers in
/// the same pattern, or the branch predictor would decide the result.
pub fn run(watch: Stopwatch) -> MarkdownTable {
    let mut table = MarkdownTable::new(&[
        "Instructions a block",
        "By block, ns",
        "By instruction, ns",
        "Ratio",
    ]);
    for block in [2, 5, 20] {
        let [by_block, by_instruction] = [block, 1].map(|span| {
            let instruction = |index: u64| Instruction {
                handler: match (index.is_multiple_of(block), span) {
                    (true, _) => compute::<true, false>,
                    (false, 1) => compute::<true, true>,
                    (false, _) => compute::<false, true>,
                },
                operands: [0, 8, 16].map(|shift| (mixed(index) >> shift) as u8 % 32),
                cost: 3 * span as u32,
            };
            (0..INSTRUCTIONS).map(instruction).collect::<Vec<_>>()
        });
        let interpret = |each: bool| {
            let code = black_box(if each { &by_instruction } else { &by_block });
            let mut machine = MeteredMachine {
                slots: [1; 256],
                gas: u64::MAX,
            };
            for _ in 0..LAPS {
                assert!(
                    code.iter()
                        .all(|instruction| (instruction.handler)(&mut machine, instruction))
                );
            }
            machine.gas ^ machine.slots[0]
        };
        table.row(block, &compare(watch, INSTRUCTIONS * LAPS, interpret));
    }
    table
}
