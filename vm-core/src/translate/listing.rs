//! Lowered code as text.

use super::{Budget, Metering, Op, Variety, translator};
use crate::gas::Charge;
use crate::{Code, Function, ModuleSource, VmResult};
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

impl Code {
    /// The instructions of a function's optimized, metered lowering, or of its precise one.
    pub fn listing(
        &self,
        source: &dyn ModuleSource,
        function: &Function,
        precise: bool,
    ) -> VmResult<Vec<ListedInstruction>> {
        if !self.owns(function) || function.decl().is_native {
            return Ok(Vec::new());
        }
        let variety = Variety {
            metering: if precise {
                Metering::Precise
            } else {
                Metering::Summed
            },
            checked: false,
        };
        let lowered =
            &translator::lower((self, source), function, variety, &mut Budget::default())?;
        let list = |index: usize| {
            let (op, instr, site) = (
                lowered.ops[index],
                &lowered.code[index],
                &lowered.sites[index],
            );
            let (gas, small) = (
                Charge(instr.charge()).gas(),
                Some(instr.imm).filter(|word| !op.points_at_record() && *word != 0),
            );
            let operands = match (op, lowered.callee(site)) {
                _ if op.is_jump() => {
                    let target = index as i32 + instr.b as i32 / size_of_val(instr) as i32;
                    let test = if op == Op::Jump {
                        String::new()
                    } else {
                        format!("{}, #{} ", instr.a, instr.imm)
                    };
                    format!("{test}-> {target}, gas {gas}")
                }
                (Op::Call, Some(callee)) => format!("{callee} at {}, gas {gas}", instr.a),
                (Op::Service(super::Service::Native) | Op::Transfer(_), Some(callee)) => {
                    format!("{callee} at {}", instr.a)
                }
                (Op::Return { .. } | Op::Pay | Op::PayOnce, _) => format!("{}, gas {gas}", instr.a),
                _ => format!(
                    "{}, {}, {}, {}{}",
                    instr.a,
                    instr.b,
                    instr.c,
                    instr.d,
                    small.map(|word| format!(", #{word}")).unwrap_or_default()
                ),
            };
            let inlined_from =
                (site.scope != 0).then(|| lowered.function_of(site.scope).to_string());
            ListedInstruction {
                offset: site.offset,
                inlined_from,
                text: format!("{op:?} {operands}"),
            }
        };
        Ok((0..lowered.code.len()).map(list).collect())
    }
}

impl Op {
    /// Addresses differ from run to run, so they are not listed.
    fn points_at_record(self) -> bool {
        use super::Service as S;
        match self {
            Self::Service(service) => !matches!(
                service,
                S::Charge
                    | S::ChargeType
                    | S::UseMemory
                    | S::ReleaseMemory
                    | S::EqualBytes
                    | S::Unpack
            ),
            _ => matches!(
                self,
                Self::Literal(_)
                    | Self::Unbox { .. }
                    | Self::PayByTag { .. }
                    | Self::Call
                    | Self::Touch
                    | Self::Transfer(_)
            ),
        }
    }
}
