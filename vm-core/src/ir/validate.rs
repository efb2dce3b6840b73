//! Checks the facts about lowered code that the interpreter's handlers take for granted.
//!
//! - Every slot that an instruction or a stack map names is aligned, and lies whole in the frame.
//! - Jumps land on instructions, and control never runs off the end.
//! - Every record is owned by the code, and is of its operand's type.
//! - Calls and collections have stack maps, and each entry into a module has its `Leave`.
//! - An instruction that belongs to one mode appears only there.
//!
//! It does not follow types from slot to slot. Checked mode does that while the code runs.

use super::instruction::Instruction;
use super::mode::Metering;
use super::operand::{Array, Input, Place, Record, Slot, Width};
use super::records::Accounts;
use super::stack_map::{Root, StackMapId};
use super::translation::{Step, Translation};
use crate::error::VmError;
use crate::gas::Charge;
use crate::program::{Function, ParamSlot};
use hashbrown::{HashMap, HashSet};
use monomove_bytecode::Address;
use monomove_memory::raw::Header;
use monomove_memory::{IntType, WORD};
use std::any::Any;

const HEADER: u32 = size_of::<Header>() as u32;
const ADDRESS: u32 = size_of::<Address>() as u32;
const TAG: u32 = size_of::<u32>() as u32;

/// What is wrong with lowered code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Defect {
    #[error("slot {} of {} bytes is outside the frame", .0.0, .1)]
    OutsideFrame(Slot, u32),
    #[error("slot {} is not aligned", .0.0)]
    Unaligned(Slot),
    #[error("no handler moves {0} bytes")]
    Size(u32),
    #[error("it jumps outside the code")]
    Target,
    #[error("control runs off the end")]
    RunsOffEnd,
    #[error("its record is not one of the code's, or is of another type")]
    Record,
    #[error("a stack map is missing")]
    StackMap,
    #[error("the safepoints are out of order")]
    Safepoints,
    #[error("a call and its `Leave` are apart")]
    Leave,
    #[error("it does not belong in this mode")]
    Mode,
    #[error("it comes from no bytecode")]
    Source,
}

/// A defect, and where it is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct InvalidCode {
    pub(crate) defect: Defect,
    pub(crate) location: String,
}

impl From<InvalidCode> for VmError {
    fn from(InvalidCode { defect, location }: InvalidCode) -> Self {
        Self::internal(format!("invalid lowered code in {location}: {defect}"))
    }
}

type Checked<T = ()> = Result<T, Defect>;

/// Fails with the first defect of the code.
pub(crate) fn validate(code: &Translation<'_>) -> Result<(), InvalidCode> {
    let validator = Validator::new(code);
    for (index, step) in code.steps.iter().enumerate() {
        validator.step(index, step).map_err(|defect| InvalidCode {
            defect,
            location: format!(
                "{}, at {index} ({})",
                code.function,
                step.instruction.name()
            ),
        })?;
    }
    validator.tables().map_err(|defect| InvalidCode {
        defect,
        location: code.function.to_string(),
    })
}

fn require(condition: bool, defect: Defect) -> Checked {
    if condition { Ok(()) } else { Err(defect) }
}

fn end_of(slots: &[ParamSlot]) -> u32 {
    slots.last().map_or(0, ParamSlot::end)
}

struct Validator<'v, 'a> {
    code: &'v Translation<'a>,
    /// By address.
    records: HashMap<usize, &'v (dyn Any + Send + Sync)>,
    charge_arrays: HashSet<usize>,
}

impl<'v, 'a> Validator<'v, 'a> {
    fn new(code: &'v Translation<'a>) -> Self {
        let mut records = HashMap::new();
        let mut charge_arrays = HashSet::new();
        for record in code.tables.records.iter() {
            records.insert(std::ptr::from_ref(record).addr(), record);
            if let Some(charges) = record.downcast_ref::<Vec<Charge>>() {
                charge_arrays.insert(charges.as_ptr().addr());
            }
        }
        Self {
            code,
            records,
            charge_arrays,
        }
    }

    fn record<T: Any>(&self, record: Record<T>) -> Checked<&'v T> {
        let found = self.records.get(&record.address()).copied();
        found
            .and_then(|found| found.downcast_ref())
            .ok_or(Defect::Record)
    }

    fn charges(&self, charges: Array<Charge>) -> Checked {
        require(
            self.charge_arrays.contains(&charges.address()),
            Defect::Record,
        )
    }

    /// A value of this size. One under a word takes a whole word.
    fn slot(&self, slot: Slot, bytes: u32) -> Checked {
        require(slot.0.is_multiple_of(WORD), Defect::Unaligned(slot))?;
        let end = u64::from(slot.0) + u64::from(bytes).next_multiple_of(WORD.into());
        require(
            end <= self.code.frame_size.into(),
            Defect::OutsideFrame(slot, bytes),
        )
    }

    fn word(&self, slot: Slot) -> Checked {
        self.slot(slot, WORD)
    }

    fn integer(&self, slot: Slot, ty: IntType) -> Checked {
        self.slot(slot, ty.bytes())
    }

    fn place(&self, place: Place, bytes: u32) -> Checked {
        self.slot(place.slot, if place.direct { bytes } else { WORD })
    }

    fn input(&self, input: Input, bytes: u32) -> Checked {
        match input {
            Input::Slot(slot) => self.slot(slot, bytes),
            Input::Immediate(_) => Ok(()),
        }
    }

    /// A value that a move handler copies.
    fn moved(&self, slot: Slot, bytes: u32) -> Checked {
        require(
            matches!(bytes, 1 | 2 | 4) || (bytes != 0 && bytes.is_multiple_of(WORD)),
            Defect::Size(bytes),
        )?;
        self.slot(slot, bytes)
    }

    fn arguments(&self, frame: Slot, callee: &Function) -> Checked {
        let slots = callee.slots.get();
        self.slot(frame, slots.map_or(0, |slots| end_of(&slots.params)))
    }

    fn stack_map(&self, map: Option<StackMapId>) -> Checked {
        let map = map.and_then(|map| self.code.tables.stack_maps.get(map));
        match map.ok_or(Defect::StackMap)?.locals {
            Some((spacing, valid)) => spacing
                .roots(self.code.function, valid)
                .try_for_each(|root| self.root(root)),
            None => require(!self.code.mode.is_precise(), Defect::StackMap),
        }
    }

    fn root(&self, root: Root) -> Checked {
        self.slot(root.slot, root.bytes)?;
        root.flag.map_or(Ok(()), |flag| self.word(flag))
    }

    fn tables(&self) -> Checked {
        let Translation { steps, tables, .. } = self.code;
        require(
            steps
                .last()
                .is_some_and(|last| last.instruction.ends_path()),
            Defect::RunsOffEnd,
        )?;
        tables
            .stack_maps
            .linked_roots()
            .try_for_each(|root| self.root(root))?;
        require(
            tables
                .safepoints
                .is_sorted_by(|first, second| first.index < second.index),
            Defect::Safepoints,
        )?;
        for safepoint in &tables.safepoints {
            require((safepoint.index as usize) < steps.len(), Defect::Safepoints)?;
            self.stack_map(Some(safepoint.stack_map))?;
        }
        Ok(())
    }

    fn step(&self, index: usize, step: &Step<'a>) -> Checked {
        let Step {
            instruction,
            source,
            ..
        } = *step;
        let Translation {
            steps,
            tables,
            function,
            ..
        } = self.code;
        let origin = match tables.scopes.get(source.scope as usize) {
            Some(scope) => scope.function(),
            None if source.scope == 0 => function,
            None => return Err(Defect::Source),
        };
        require(
            usize::from(source.offset) < origin.bytecode().len(),
            Defect::Source,
        )?;

        let is_leave = |index: usize| {
            steps
                .get(index)
                .is_some_and(|step| matches!(step.instruction, Instruction::Leave {}))
        };
        require(
            instruction.enters_module() == is_leave(index + 1),
            Defect::Leave,
        )?;
        require(index != 0 || !is_leave(0), Defect::Leave)?;
        if let Some(target) = instruction.target() {
            require(target.index() < steps.len(), Defect::Target)?;
            require(!is_leave(target.index()), Defect::Leave)?;
        }
        if instruction.needs_stack_map() {
            self.stack_map(source.stack_map)?;
        }
        if let Instruction::Call {
            frame, lowering, ..
        } = instruction
        {
            let callee = source.callee().ok_or(Defect::Record)?;
            require(
                std::ptr::eq(lowering, &callee.lowered[self.code.mode.index()]),
                Defect::Record,
            )?;
            self.arguments(frame, callee)?;
        }
        require(self.suits_mode(&instruction), Defect::Mode)?;
        self.operands(instruction)
    }

    fn suits_mode(&self, instruction: &Instruction<'_>) -> bool {
        use Instruction as I;
        let mode = self.code.mode;
        match instruction {
            I::Call { .. } | I::Pay { .. } | I::CopyClosure { .. } | I::Lock {} | I::Unlock {} => {
                !mode.is_precise()
            }
            I::PayByTag { .. } | I::PayOnce { .. } => !mode.is_precise() && mode.is_metered(),
            I::CallPrecise { .. }
            | I::EnterBlock { .. }
            | I::Fork { .. }
            | I::Resume { .. }
            | I::GuardVariant { .. }
            | I::CorrectMemory { .. }
            | I::KeepMemory { .. }
            | I::CheckHeight { .. }
            | I::CheckDepth {}
            | I::Restrict { .. } => mode.is_precise(),
            I::CheckAccess { .. } | I::AdmitConstant { .. } => mode.checked,
            I::TrackMove { .. }
            | I::TrackCopy { .. }
            | I::TrackDrop { .. }
            | I::TrackBorrowLocal { .. }
            | I::TrackBorrowField { .. }
            | I::TrackBorrowElement { .. }
            | I::TrackPack { .. }
            | I::TrackUnpack { .. }
            | I::TrackWrite { .. }
            | I::TrackPush { .. }
            | I::TrackPop { .. }
            | I::TrackSwap { .. }
            | I::TrackOperands { .. }
            | I::TrackEnter {}
            | I::TrackReturn { .. } => mode.metering == Metering::Counting,
            _ => true,
        }
    }

    fn block(&self, block: usize) -> Checked {
        require(
            block < self.code.function.flow().blocks.len(),
            Defect::Target,
        )
    }

    fn operands(&self, instruction: Instruction<'a>) -> Checked {
        use Instruction as I;
        match instruction {
            I::Const { result, bytes, .. } => {
                require(
                    bytes >= WORD && Width::of(bytes) != Width::Any,
                    Defect::Size(bytes),
                )?;
                self.slot(result, bytes)
            }
            I::Literal { result, bytes, .. } => self.moved(result, bytes),
            I::AddressOf { result, slot: word }
            | I::Offset {
                result,
                reference: word,
                ..
            } => self.word(result).and(self.word(word)),
            I::Load {
                result,
                source,
                bytes,
            } => self.moved(result, bytes).and(self.place(source, bytes)),
            I::Store {
                value,
                reference,
                bytes,
                ..
            } => self.moved(value, bytes).and(self.word(reference)),
            I::Unbox { result, header, .. } => self.word(result).and(self.place(header, HEADER)),
            I::CheckTag { place, .. } | I::BranchTag { place, .. } => self.place(place, TAG),
            I::TestTag { result, place, .. } => self.word(result).and(self.place(place, TAG)),
            I::VecBorrow {
                result: word,
                vector,
                index,
                ..
            }
            | I::VecSwap {
                first: word,
                vector,
                second: index,
                ..
            } => self
                .word(word)
                .and(self.place(vector, HEADER))
                .and(self.word(index)),
            I::VecRead {
                bytes,
                result,
                vector,
                index,
                stride,
                offset,
            } => {
                require(
                    Width::of(bytes) != Width::Any && offset + bytes <= stride,
                    Defect::Size(bytes),
                )?;
                self.slot(result, bytes)
                    .and(self.place(vector, HEADER))
                    .and(self.word(index))
            }
            I::VecPush {
                value: element,
                vector,
                stride,
            }
            | I::VecPop {
                result: element,
                vector,
                stride,
            } => self.moved(element, stride).and(self.place(vector, HEADER)),
            I::Binary {
                op,
                ty,
                result,
                left,
                right,
            } => {
                self.input(right, if op.is_shift() { 1 } else { ty.bytes() })?;
                self.integer(result, ty).and(self.integer(left, ty))
            }
            I::Compare {
                ty,
                result,
                left,
                right,
                ..
            } => self
                .word(result)
                .and(self.integer(left, ty))
                .and(self.input(right, ty.bytes())),
            I::Branch {
                ty, left, right, ..
            } => self.integer(left, ty).and(self.input(right, ty.bytes())),
            I::Cast {
                result,
                value,
                from,
                to,
            }
            | I::CastSigned {
                result,
                value,
                from,
                to,
            } => self.integer(result, to).and(self.integer(value, from)),
            I::Negate { result, value, ty } => {
                self.integer(result, ty).and(self.integer(value, ty))
            }
            I::Return {
                moves_word: true,
                word,
                ..
            }
            | I::Abort { code: word } => self.word(word),
            I::PayByTag { tag, charges } => self.place(tag, TAG).and(self.charges(charges)),
            I::Touch { number, module } => require(
                self.record(module)?.id.index() == number as usize,
                Defect::Record,
            ),
            I::CallPrecise { frame, callee, .. }
            | I::Dispatch {
                frame,
                native: callee,
                ..
            }
            | I::CallNative {
                frame,
                native: callee,
                ..
            } => self.arguments(frame, callee),
            I::CallClosure {
                frame,
                closure,
                call,
                ..
            } => {
                let call = self.record(call)?;
                require(call.mode == self.code.mode, Defect::Mode)?;
                self.slot(frame, end_of(&call.params))
                    .and(self.slot(closure, HEADER))
            }
            I::EnterBlock { block } => self.block(block as usize),
            I::Fork {
                condition,
                if_true,
                if_false,
            } => self
                .word(condition)
                .and(self.block(if_true as usize))
                .and(self.block(if_false as usize)),
            I::Resume { point } => self.block(self.record(point)?.block),
            I::Trap { error } => self.record(error).map(drop),
            I::AbortMessage {
                code,
                message,
                price,
            } => {
                self.record(price)?;
                self.word(code).and(self.slot(message, HEADER))
            }
            I::EqualBytes {
                result,
                left,
                right,
                bytes,
                ..
            } => self
                .word(result)
                .and(self.slot(left, bytes))
                .and(self.slot(right, bytes)),
            I::EqualValues {
                result,
                left,
                right,
                by_reference,
                priced,
                ..
            } => {
                let layout = &self.record(priced)?.layout;
                let bytes = if by_reference { WORD } else { layout.size() };
                self.word(result)
                    .and(self.slot(left, bytes))
                    .and(self.slot(right, bytes))
            }
            I::CopyValue {
                result,
                source,
                priced,
                ..
            }
            | I::CopyClosure {
                result,
                source,
                priced,
                ..
            } => {
                let bytes = self.record(priced)?.layout.size();
                self.slot(result, bytes).and(self.place(source, bytes))
            }
            I::PackBox { start, bytes, .. } => self.slot(start, bytes.max(HEADER)),
            I::UnpackBox {
                fields,
                header,
                bytes,
            } => self.slot(fields, bytes).and(self.slot(header, HEADER)),
            I::BorrowVariantField {
                result,
                reference,
                field,
            } => {
                self.record(field)?;
                self.word(result).and(self.word(reference))
            }
            I::VecPack {
                start,
                count,
                element,
            } => self.slot(start, count.saturating_mul(element.size()).max(HEADER)),
            I::VecUnpack {
                start,
                vector,
                count,
                element,
            } => self
                .slot(start, count.saturating_mul(element.size()))
                .and(self.slot(vector, HEADER)),
            I::CheckCaptureDepth { start, captured } => {
                self.slot(start, self.record(captured)?.size)
            }
            I::PackClosure { start, target } => {
                self.slot(start, target.captured().size.max(HEADER))
            }
            I::Exists {
                result,
                address,
                global,
            }
            | I::BorrowGlobal {
                result,
                address,
                global,
            }
            | I::BorrowGlobalMut {
                result,
                address,
                global,
            } => {
                self.record(global)?;
                self.word(result).and(self.slot(address, ADDRESS))
            }
            I::MoveFrom {
                result,
                address,
                global,
            } => self
                .slot(result, self.record(global)?.resource.layout.size())
                .and(self.slot(address, ADDRESS)),
            I::MoveTo {
                value,
                signer,
                global,
            } => self
                .slot(value, self.record(global)?.resource.layout.size())
                .and(self.word(signer)),
            I::CheckAccess { place, layout, .. } => self.place(place, layout.size()),
            I::ChargeTypesOnce { costs, .. } => self.record(costs).map(drop),
            I::GuardVariant { value, priced, .. } => {
                self.slot(value, self.record(priced)?.layout.size())
            }
            I::CorrectMemory { vector, .. } => self.slot(vector, HEADER),
            I::ReleaseValue {
                place,
                flag,
                layout,
            } => self
                .place(place, layout.size())
                .and(flag.map_or(Ok(()), |flag| self.word(flag))),
            I::Restrict { clauses } => self
                .record(clauses)?
                .iter()
                .try_for_each(|clause| self.accounts(&clause.accounts)),
            I::TrackBorrowElement { index: word, .. }
            | I::TrackPush {
                reference: word, ..
            }
            | I::TrackPop {
                reference: word, ..
            } => self.word(word),
            I::TrackSwap { first, second, .. } => self.word(first).and(self.word(second)),
            I::Jump { .. }
            | I::Call { .. }
            | I::Return {
                moves_word: false, ..
            }
            | I::Pay { .. }
            | I::PayOnce { .. }
            | I::Leave {}
            | I::Lock {}
            | I::Unlock {}
            | I::CollectIfDue {}
            | I::AdmitConstant { .. }
            | I::ChargeOne { .. }
            | I::ChargeType { .. }
            | I::UseMemory { .. }
            | I::ReleaseMemory { .. }
            | I::KeepMemory { .. }
            | I::CheckHeight { .. }
            | I::CheckDepth {}
            | I::TrackMove { .. }
            | I::TrackCopy { .. }
            | I::TrackDrop { .. }
            | I::TrackBorrowLocal { .. }
            | I::TrackBorrowField { .. }
            | I::TrackPack { .. }
            | I::TrackUnpack { .. }
            | I::TrackWrite { .. }
            | I::TrackOperands { .. }
            | I::TrackEnter {}
            | I::TrackReturn { .. } => Ok(()),
        }
    }

    fn accounts(&self, accounts: &Accounts) -> Checked {
        match accounts {
            Accounts::All | Accounts::One(_) | Accounts::Invalid(_, None) => Ok(()),
            Accounts::Parameter(slot) => self.slot(*slot, ADDRESS),
            Accounts::Signer(slot) | Accounts::Container(slot, _) => self.word(*slot),
            Accounts::Invalid(_, Some((slot, layout))) => self.slot(*slot, layout.size()),
        }
    }
}
