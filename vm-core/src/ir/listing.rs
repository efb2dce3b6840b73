//! Lowered code as text.

use super::instruction::Instruction;
use super::operand::Fields;
use super::translation::{Step, Translation};
use monomove_bytecode::CodeOffset;

/// One lowered instruction.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ListedInstruction {
    /// The offset of the bytecode that it comes from, in the function itself or in the inlined one.
    pub offset: CodeOffset,
    /// The function whose inlined body it is a part of.
    pub inlined_from: Option<String>,
    /// The operation and its operands. Slots are byte offsets in the frame.
    pub text: String,
}

impl Translation<'_> {
    pub(crate) fn listing(&self) -> Vec<ListedInstruction> {
        let list = |step: &Step<'_>| {
            let scope = &self.tables.scopes[step.source.scope as usize];
            ListedInstruction {
                offset: step.source.offset,
                inlined_from: scope.parent.map(|_| scope.function().to_string()),
                text: format!("{} {}", step.instruction.name(), operands(step)),
            }
        };
        self.steps.iter().map(list).collect()
    }
}

fn operands(step: &Step<'_>) -> String {
    use Instruction as I;
    let Fields { a, b, c, d, imm } = step.instruction.fields::<false>(0);
    match (step.instruction, step.source.callee()) {
        (I::Jump { target, charge }, _) => format!("-> {}, gas {}", target.0, charge.gas()),
        (I::Branch { target, charge, .. } | I::BranchTag { target, charge, .. }, _) => {
            format!("{a}, #{imm} -> {}, gas {}", target.0, charge.gas())
        }
        (I::Call { charge, .. }, Some(callee)) => format!("{callee} at {a}, gas {}", charge.gas()),
        (I::CallNative { .. } | I::CallPrecise { .. } | I::Dispatch { .. }, Some(callee)) => {
            format!("{callee} at {a}")
        }
        (I::Return { charge, .. } | I::Pay { charge } | I::PayOnce { charge, .. }, _) => {
            format!("{a}, gas {}", charge.gas())
        }
        _ if imm == 0 => format!("{a}, {b}, {c}, {d}"),
        _ => format!("{a}, {b}, {c}, {d}, #{imm}"),
    }
}
