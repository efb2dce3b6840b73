//! From steps and labels to the instructions that run.

use super::translator::{Step, Translator, ill_typed};
use super::{BYTES_PER_LOAD, INSTRUCTION_BYTES, Lowered, Op, Width};
use crate::VmResult;
use crate::gas::Charge;
use crate::runtime::interpreter::Instr;
use monomove_memory::IntType;

/// Chains of jumps are followed only so far, as one may be a loop.
const MAX_THREADED: usize = 4;

impl Step {
    fn charge(&self) -> i64 {
        (u64::from(self.d) << 32 | u64::from(self.c)) as i64
    }

    fn aim(&mut self, target: u32, charge: i64) {
        (self.b, self.c, self.d) = (target, charge as u32, (charge >> 32) as u32);
    }
}

impl Translator<'_, '_> {
    pub(super) fn finish(mut self) -> VmResult<Lowered> {
        let hot = self.section.steps.len();
        let mut steps = std::mem::take(&mut self.section.steps);
        steps.append(&mut self.other_section.steps);
        let mut is_target = vec![false; steps.len() + 1];
        for step in steps.iter_mut().filter(|step| step.op.is_jump()) {
            let label = &self.labels[step.b as usize];
            let (is_cold, index) = label.position.ok_or_else(ill_typed)?;
            let target = index + if is_cold { hot } else { 0 };
            step.aim(target as u32, step.site.pending.0 - label.pending.0);
            is_target[target] = true;
        }
        let is_optimized = !self.is_precise();
        if is_optimized {
            thread_jumps(&mut steps, &mut is_target);
        }
        let encode = |(index, step): (usize, &Step)| {
            let distance = (step.b as i32 - index as i32) * size_of::<Instr>() as i32;
            let b = if step.op.is_jump() {
                distance as u32
            } else {
                step.b
            };
            let following = steps
                .get(index + 1)
                .filter(|_| is_optimized)
                .map(|next| next.op);
            Instr::new(step.op, following, [step.a, b, step.c, step.d], step.imm)
        };
        // Where several labels meet, the last one's roots hold for all.
        self.safepoints.reverse();
        self.safepoints.dedup_by_key(|(index, _)| *index);
        self.safepoints.reverse();
        let bytes = steps.len() * INSTRUCTION_BYTES
            + self.roots.bytes()
            + self.record_bytes
            + 2 * size_of::<Lowered>();
        Ok(Lowered {
            code: steps.iter().enumerate().map(encode).collect(),
            need: if self.is_precise() {
                0
            } else {
                self.need.max(self.frame_size.div_ceil(BYTES_PER_LOAD))
            },
            frame_size: self.frame_size,
            holds_pieces: false,
            bytes,
            ops: steps.iter().map(|step| step.op).collect(),
            sites: steps.iter().map(|step| step.site).collect(),
            scopes: self.scopes,
            roots: self.roots,
            safepoints: self.safepoints.into(),
            modules: self.modules.into(),
            records: self.records,
        })
    }
}

/// Sends each jump past the jumps that it lands on, and past a test of the constant that was just stored.
fn thread_jumps(steps: &mut [Step], is_target: &mut [bool]) {
    let follows_only = |steps: &[Step], is_target: &[bool], index: usize| {
        index
            .checked_sub(1)
            .filter(|_| !is_target[index])
            .map(|before| steps[before])
    };
    for index in 0..steps.len() {
        for _ in 0..MAX_THREADED {
            let (jump, Some(landing)) = (
                steps[index],
                steps
                    .get(steps[index].b as usize)
                    .filter(|_| steps[index].op.is_jump()),
            ) else {
                break;
            };
            let stored = follows_only(steps, is_target, index)
                .filter(|before| before.op == Op::Const(Width::B8) && before.a == landing.a);
            let (target, charge) = match (jump.op, landing.op, stored) {
                (_, Op::Jump, _) => (landing.b, landing.charge()),
                (
                    Op::Jump,
                    Op::Branch {
                        test,
                        ty: IntType::U64,
                        immediate: true,
                    },
                    Some(constant),
                ) => {
                    if test.holds(constant.imm, landing.imm) {
                        (landing.b, landing.charge())
                    } else {
                        (jump.b + 1, 0)
                    }
                }
                (Op::Jump, Op::Return { .. }, _) => {
                    let mut copy = Step {
                        site: landing.site,
                        ..*landing
                    };
                    copy.aim(0, jump.charge() + landing.charge());
                    steps[index] = copy;
                    break;
                }
                _ => break,
            };
            if Charge(jump.charge() + charge).gas().unsigned_abs() > 2 * Charge::MAX_GAS {
                break;
            }
            is_target[target as usize] = true;
            steps[index].aim(target, jump.charge() + charge);
        }
    }
}
