//! `monomove disasm`.

use crate::{context::Context, options::StateOptions, terminal::Tone};
use anyhow::Result;
use monomove::{Executor, LoweredInstruction, bytecode::Bytecode};
use monomove_assembler::{disassemble_function, disassemble_instruction};
use monomove_replay::{
    Verdict,
    inspect::FunctionPath,
    text::{counted, printable},
};
use std::io::Write;

/// Longer bytecode pushes its own row's second column to the right.
const MAX_COLUMN: usize = 56;

/// Shows a function's bytecode beside the instructions that it runs as
#[derive(clap::Args)]
#[command(after_help = "Examples:
  monomove disasm 0x1::signer::address_of --state state
  monomove disasm '0x1::coin::balance<0x1::aptos_coin::AptosCoin>' --node mainnet --precise

Operands are byte offsets in the frame, #N is a constant, and -> N is a jump to that instruction.")]
pub struct Disasm {
    /// The function, with any type arguments in <>
    function: FunctionPath,
    /// Shows the unoptimized form, which charges gas instruction by instruction
    #[arg(long)]
    precise: bool,
    #[command(flatten)]
    state: StateOptions,
}

impl Disasm {
    pub fn run(self, cx: &mut Context) -> Result<Verdict> {
        let state = self.state.open(&cx.files)?;
        let function = &self.function;
        let module = function.module_in(&*state)?;
        let definition = function.definition_in(&module)?;
        let mut config = cx.executor_config();
        config.precise = self.precise;
        let lowered = Executor::new(config)?.lowered(
            &function.module,
            &function.name,
            &function.type_args,
            &*state,
        )?;

        let whole = disassemble_function(&module, definition);
        let signature = whole
            .lines()
            .next()
            .unwrap_or_default()
            .trim_end_matches(" {");
        let signature = cx.out.paint(Tone::Heading, printable(signature));
        writeln!(cx.out, "{signature}")?;
        let Some(unit) = &definition.code else {
            return Ok(Verdict::Match);
        };
        let list = |(offset, instruction)| {
            printable(format_args!(
                "{offset:>4}  {}",
                disassemble_instruction(&module, instruction)
            ))
        };
        let bytecode: Vec<String> = unit.code.iter().enumerate().map(list).collect();
        let callees: Vec<_> = unit
            .code
            .iter()
            .map(|instruction| {
                let handle = match instruction {
                    Bytecode::Call(handle) => &module[*handle],
                    Bytecode::CallGeneric(instantiation) => &module[module[*instantiation].generic],
                    _ => return None,
                };
                Some(format!(
                    "{}::{}",
                    module.module_name_at(handle.module),
                    module[handle.name]
                ))
            })
            .collect();

        let titles =
            [bytecode.len(), lowered.len()].map(|count| counted(count as u64, "instruction"));
        let titles = [
            format!("      bytecode, {}", titles[0]),
            format!("      lowered, {}", titles[1]),
        ];
        let widths = bytecode
            .iter()
            .chain(&titles[..1])
            .map(|text| text.chars().count());
        let width = widths
            .filter(|width| *width <= MAX_COLUMN)
            .max()
            .unwrap_or(0);
        let titles = cx.out.paint(
            Tone::Heading,
            format!("{:<width$}  {}", titles[0], titles[1]),
        );
        writeln!(cx.out, "\n{titles}")?;
        for Row {
            offset,
            lowered: at,
        } in align(&callees, &lowered)
        {
            let left = offset.map_or("", |offset| &bytecode[offset]);
            let right = at.map(|at| describe(&lowered, at)).unwrap_or_default();
            writeln!(cx.out, "{}", format!("{left:<width$}  {right}").trim_end())?;
        }
        Ok(Verdict::Match)
    }
}

fn describe(lowered: &[LoweredInstruction], at: usize) -> String {
    let LoweredInstruction {
        text, inlined_from, ..
    } = &lowered[at];
    let is_new_run = at == 0 || lowered[at - 1].inlined_from != *inlined_from;
    printable(match inlined_from {
        Some(callee) if is_new_run => format!("{at:>4}  | {text}    inlined: {callee}"),
        Some(_) => format!("{at:>4}  | {text}"),
        None => format!("{at:>4}  {text}"),
    })
}

/// One line of the listing.
struct Row {
    offset: Option<usize>,
    lowered: Option<usize>,
}

/// Keeps both columns in order, and starts each instruction's lowered form on its row. `callees`
/// has an entry for each bytecode instruction, which for a call is the function's name.
fn align(callees: &[Option<String>], lowered: &[LoweredInstruction]) -> Vec<Row> {
    let mut rows = Vec::new();
    let mut next = 0;
    let alone = |offset| Row {
        offset: Some(offset),
        lowered: None,
    };
    for (at, instruction) in lowered.iter().enumerate() {
        let offset = match &instruction.inlined_from {
            None => Some(usize::from(instruction.offset)),
            Some(_) if at > 0 && lowered[at - 1].inlined_from == instruction.inlined_from => None,
            // An inlined body stands beside the call that comes before the function's own next
            // instruction.
            Some(callee) => {
                let resumed = lowered[at..]
                    .iter()
                    .find(|later| later.inlined_from.is_none());
                let end = resumed
                    .map_or(callees.len(), |later| usize::from(later.offset) + 1)
                    .min(callees.len());
                (next..end).find(|&offset| callees[offset].as_deref() == callee.split('<').next())
            }
        };
        let offset = offset.filter(|offset| (next..callees.len()).contains(offset));
        if let Some(offset) = offset {
            rows.extend((next..offset).map(alone));
            next = offset + 1;
        }
        rows.push(Row {
            offset,
            lowered: Some(at),
        });
    }
    rows.extend((next..callees.len()).map(alone));
    rows
}
