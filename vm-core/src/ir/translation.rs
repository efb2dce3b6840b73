//! Lowered code before it is encoded, and encoding it.

use super::instruction::Instruction;
use super::lowered::{Encoded, ErasedHandler, Lowered, Scope, SideTables, SourceMapEntry};
use super::mode::TranslationMode;
use super::operand::Record;
use crate::program::Function;
use crate::types::ModuleId;

/// The memory that one encoded instruction takes.
pub(crate) const INSTRUCTION_BYTES: usize = size_of::<Encoded>() + size_of::<SourceMapEntry>();

/// Chooses an instruction's handler. Optimized code gives the next instruction too, and the handler
/// may then run both.
pub(crate) type SelectHandler = fn(&Instruction<'_>, Option<&Instruction<'_>>) -> ErasedHandler;

/// An instruction, and what it came from.
#[derive(Clone, Copy)]
pub(crate) struct Step<'a> {
    pub(crate) instruction: Instruction<'a>,
    pub(crate) source: SourceMapEntry,
    /// The size of its result, if the translator may still send that to another slot.
    pub(crate) result_size: Option<u32>,
}

/// The instructions of a function or of one fragment.
pub(crate) struct Translation<'a> {
    pub(crate) function: &'a Function,
    pub(crate) mode: TranslationMode,
    pub(crate) steps: Vec<Step<'a>>,
    /// Those of a fragment have no scopes: all its steps come from `function`.
    pub(crate) tables: SideTables,
    pub(crate) modules: Vec<ModuleId>,
    pub(crate) frame_size: u32,
    /// The most that it adds to the load.
    pub(crate) need: u32,
}

impl Translation<'_> {
    fn encoded(&self, select: SelectHandler) -> impl Iterator<Item = Encoded> {
        let is_optimized = !self.mode.is_precise();
        self.steps.iter().enumerate().map(move |(index, step)| {
            let next = self.steps.get(index + 1).filter(|_| is_optimized);
            Encoded {
                handler: select(&step.instruction, next.map(|next| &next.instruction)),
                fields: step.instruction.fields::<true>(index as u32),
            }
        })
    }

    /// About how much memory its side tables hold.
    pub(crate) fn table_bytes(&self) -> usize {
        self.tables.stack_maps.bytes() + self.tables.records.bytes()
    }

    /// Encodes a whole function.
    pub(crate) fn encode(self, select: SelectHandler) -> Lowered {
        Lowered {
            code: self.encoded(select).collect(),
            need: self.need,
            frame_size: self.frame_size,
            holds_fragments: false,
            bytes: self.steps.len() * INSTRUCTION_BYTES
                + self.table_bytes()
                + 2 * size_of::<Lowered>(),
            source_map: self.steps.iter().map(|step| step.source).collect(),
            tables: self.tables,
            modules: self.modules.into(),
        }
    }

    /// Moves a fragment to the end of a segment, which must have the capacity for it.
    pub(crate) fn append_to(&mut self, segment: &mut Lowered, select: SelectHandler) {
        debug_assert!(segment.code.len() + self.steps.len() <= segment.code.capacity());
        segment.bytes += self.table_bytes();
        segment.frame_size = segment.frame_size.max(self.frame_size);
        segment.code.extend(self.encoded(select));

        let tables = &mut segment.tables;
        let function = Record::of(self.function);
        if tables
            .scopes
            .last()
            .is_none_or(|last| last.function != function)
        {
            tables.scopes.push(Scope {
                function,
                parent: None,
            });
        }
        let scope = tables.scopes.len() as u32 - 1;
        let maps_before = tables.stack_maps.append(&mut self.tables.stack_maps);
        tables.records.append(&mut self.tables.records);
        segment
            .source_map
            .extend(self.steps.drain(..).map(|step| SourceMapEntry {
                scope,
                stack_map: step.source.stack_map.map(|map| map.shifted(maps_before)),
                ..step.source
            }));
    }
}
