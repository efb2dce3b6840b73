//! No reference dangles, and nothing is read or written while a mutable borrow of it is live.
//!
//! The types are known to be right, yet an operand can still be of the wrong kind here: an import's claim to borrow a
//! field is believed whatever its signature. The invariant violations below are the chain's answers to that.

mod frame;
mod loans;

use super::blocks::{Analysis, BasicBlocks};
use super::meter::WorkMeter;
use super::stack::operand_counts;
use crate::error::BytecodeResult;
use crate::format::{
    FieldIndex, FunctionAttribute, FunctionHandleIndex, SignatureToken, StructDefinitionIndex,
};
use crate::status::StatusCode::{self, *};
use crate::verifier::op::Mutability::{self, *};
use crate::verifier::op::{Effect, StructOp, VectorOp};
use crate::verifier::refusal::{refuse, require};
use crate::verifier::unit::{FunctionBody, UnitView};
use frame::BorrowState;
use loans::{PathStep, ReferenceId};
use smallvec::SmallVec;

const COST_OF_STEP: usize = 10;
const COST_OF_STEP_PER_LOCAL: usize = 20;
const COST_OF_JOIN: usize = 100;
const COST_OF_JOIN_PER_LOCAL: usize = 10;
const COST_PER_FRAME_ITEM: usize = 50;
const COST_OF_ACQUIRED_RESOURCE: usize = 100;
const COST_OF_FIRST_RETURNED_LOAN: usize = 100;

const BORROWED: &str = "the value is borrowed";
const MUTABLY_BORROWED: &str = "the value is mutably borrowed";
const WRONG_KIND: &str = "an operand is missing or of the wrong kind";

/// `None` for a value.
type StackValue = Option<ReferenceId>;

struct ReferenceChecker<'a, 'b> {
    unit: &'b UnitView<'a>,
    body: &'b FunctionBody<'a>,
    stack: Vec<StackValue>,
}

pub(super) fn check<'a>(
    unit: &UnitView<'a>,
    body: &FunctionBody<'a>,
    blocks: &BasicBlocks,
    meter: &mut WorkMeter,
) -> BytecodeResult<()> {
    blocks.solve(
        &body.ops,
        &mut ReferenceChecker {
            unit,
            body,
            stack: Vec::with_capacity(8),
        },
        BorrowState::on_entry(body),
        meter,
    )
}

impl<'a> Analysis<'a> for ReferenceChecker<'a, '_> {
    type State = BorrowState;

    fn step(
        &mut self,
        frame: &mut BorrowState,
        op: Effect<'a>,
        meter: &mut WorkMeter,
    ) -> BytecodeResult<()> {
        meter.charge(
            COST_OF_STEP
                + frame.local_count() * COST_OF_STEP_PER_LOCAL
                + frame.size() * COST_PER_FRAME_ITEM,
        )?;
        let root = frame.root();
        match op {
            Effect::Skip
            | Effect::Cast(_)
            | Effect::Negate
            | Effect::Not
            | Effect::Struct(_, _, StructOp::Exists) => {}
            Effect::Pop => self.discard(frame)?,
            Effect::CopyLocal(local) => {
                let copy = frame
                    .local(local)
                    .map(|held| frame.borrow(held, &[], held.mutability()));
                let is_free = copy.is_some() || frame.can_read(root, Some(PathStep::Local(local)));
                require(is_free, COPYLOC_EXISTS_BORROW_ERROR, MUTABLY_BORROWED)?;
                self.stack.push(copy);
            }
            Effect::MoveLocal(local) => {
                let held = frame.local(local).take();
                let is_free = held.is_some() || !frame.is_lent(root, Some(PathStep::Local(local)));
                require(is_free, MOVELOC_EXISTS_BORROW_ERROR, BORROWED)?;
                self.stack.push(held);
            }
            Effect::StoreLocal(local) => match std::mem::replace(frame.local(local), self.pop()?) {
                Some(old) => frame.release(old),
                None => require(
                    !frame.is_lent(root, Some(PathStep::Local(local))),
                    STLOC_UNSAFE_TO_DESTROY_ERROR,
                    BORROWED,
                )?,
            },
            Effect::BorrowLocal(local, mutability) => {
                let borrower = borrow_part(
                    frame,
                    root,
                    PathStep::Local(local),
                    mutability,
                    BORROWLOC_EXISTS_BORROW_ERROR,
                )?;
                self.stack.push(Some(borrower));
            }
            Effect::Read | Effect::Struct(_, _, StructOp::TestVariant(_)) => {
                let source = self.pop_reference()?;
                require(
                    frame.can_read(source, None),
                    READREF_EXISTS_MUTABLE_BORROW_ERROR,
                    MUTABLY_BORROWED,
                )?;
                frame.release(source);
                self.stack.push(None);
            }
            Effect::Write => {
                let target = self.pop_reference()?;
                self.pop_values(1)?;
                check_writable(frame, target, WRITEREF_EXISTS_BORROW_ERROR)?;
                frame.release(target);
            }
            Effect::Freeze => {
                let source = self.pop_reference()?;
                require(
                    source.is_mutable(),
                    VERIFIER_INVARIANT_VIOLATION,
                    WRONG_KIND,
                )?;
                require(
                    frame.can_read(source, None),
                    FREEZEREF_EXISTS_MUTABLE_BORROW_ERROR,
                    MUTABLY_BORROWED,
                )?;
                self.stack.push(Some(frame.borrow(source, &[], Shared)));
                frame.release(source);
            }
            Effect::Equality => self.compare(frame)?,
            Effect::Return => self.leave(frame)?,
            Effect::Call(function, _) => self.call(frame, function, meter)?,
            Effect::CallValue(ty) => {
                if let [SignatureToken::Function(parameters, results, _)] =
                    &self.unit.tables[ty][..]
                {
                    self.pop()?;
                    let lenders =
                        self.pop_arguments(parameters.len(), UNKNOWN_INVARIANT_VIOLATION_ERROR)?;
                    self.lend_to_call(frame, lenders, results, meter)?;
                }
            }
            Effect::Struct(_, _, StructOp::BorrowField(field, _, mutability)) => {
                self.field(frame, field, mutability)?
            }
            Effect::Struct(resource, _, StructOp::BorrowGlobal(mutability)) => {
                self.pop_values(1)?;
                let part = PathStep::Resource(resource);
                match mutability {
                    Mutable => check_not_lent(frame, resource)?,
                    Shared => require(
                        frame.can_read(root, Some(part)),
                        GLOBAL_REFERENCE_ERROR,
                        MUTABLY_BORROWED,
                    )?,
                }
                self.stack
                    .push(Some(frame.borrow_within(root, &[part], mutability)));
            }
            Effect::Struct(resource, _, StructOp::MoveFrom) => {
                self.pop_values(1)?;
                check_not_lent(frame, resource)?;
                self.stack.push(None);
            }
            Effect::Struct(_, _, StructOp::MoveTo) => {
                self.pop_values(1)?;
                self.discard(frame)?;
            }
            _ => {
                let (taken, given) = operand_counts(self.unit.tables, self.body, op);
                match op {
                    Effect::Vector(_, VectorOp::Pack(_) | VectorOp::Unpack(_)) => {
                        self.exchange_values(taken, given)?
                    }
                    Effect::Vector(_, op) => self.through_vector(frame, op, taken - 1, given)?,
                    _ => self.exchange_values(taken, given)?,
                }
            }
        }
        Ok(())
    }

    fn end_block(&mut self, frame: &mut BorrowState, has_successors: bool) -> BytecodeResult<()> {
        require(
            self.stack.is_empty(),
            UNKNOWN_INVARIANT_VIOLATION_ERROR,
            "an operand is left over",
        )?;
        if has_successors {
            frame.renumber()
        } else {
            Ok(())
        }
    }

    fn join(
        &self,
        known: &mut BorrowState,
        incoming: &BorrowState,
        meter: &mut WorkMeter,
    ) -> BytecodeResult<bool> {
        meter.charge(
            COST_OF_JOIN
                + known.local_count() * COST_OF_JOIN_PER_LOCAL
                + known.size() * COST_PER_FRAME_ITEM,
        )?;
        known.join(incoming)
    }
}

impl ReferenceChecker<'_, '_> {
    fn field(
        &mut self,
        frame: &mut BorrowState,
        field: FieldIndex,
        mutability: Mutability,
    ) -> BytecodeResult<()> {
        let owner = self.pop_reference()?;
        let code = BORROWFIELD_EXISTS_MUTABLE_BORROW_ERROR;
        self.stack.push(Some(borrow_part(
            frame,
            owner,
            PathStep::Field(field),
            mutability,
            code,
        )?));
        frame.release(owner);
        Ok(())
    }

    /// An instruction that takes a reference to a vector, under `values` other operands.
    fn through_vector(
        &mut self,
        frame: &mut BorrowState,
        op: VectorOp,
        values: usize,
        given: usize,
    ) -> BytecodeResult<()> {
        self.pop_values(values)?;
        let vector = self.pop_reference()?;
        let in_borrow = VEC_BORROW_ELEMENT_EXISTS_MUTABLE_BORROW_ERROR;
        match op {
            VectorOp::Length => {}
            VectorOp::Borrow(Shared) => {
                require(frame.can_read(vector, None), in_borrow, MUTABLY_BORROWED)?
            }
            VectorOp::Borrow(Mutable) => check_writable(frame, vector, in_borrow)?,
            _ => check_writable(frame, vector, VEC_UPDATE_EXISTS_MUTABLE_BORROW_ERROR)?,
        }
        match op {
            VectorOp::Borrow(mutability) => {
                self.stack
                    .push(Some(frame.borrow_within(vector, &[], mutability)))
            }
            _ => self.exchange_values(0, given)?,
        }
        frame.release(vector);
        Ok(())
    }

    fn compare(&mut self, frame: &mut BorrowState) -> BytecodeResult<()> {
        match (self.pop()?, self.pop()?) {
            (Some(right), Some(left)) => {
                let are_free = frame.can_read(right, None) && frame.can_read(left, None);
                require(
                    are_free,
                    READREF_EXISTS_MUTABLE_BORROW_ERROR,
                    MUTABLY_BORROWED,
                )?;
                frame.release(right);
                frame.release(left);
            }
            (right, left) => require(right == left, VERIFIER_INVARIANT_VIOLATION, WRONG_KIND)?,
        }
        self.stack.push(None);
        Ok(())
    }

    fn leave(&mut self, frame: &mut BorrowState) -> BytecodeResult<()> {
        let results =
            self.pop_arguments(self.body.returns.len(), UNKNOWN_INVARIANT_VIOLATION_ERROR)?;
        frame.release_locals();
        let dangles = frame.is_lent(frame.root(), None);
        require(
            !dangles,
            UNSAFE_RET_LOCAL_OR_RESOURCE_STILL_BORROWED,
            "a result points into a local or a resource",
        )?;
        check_exclusive(frame, &results, RET_BORROWED_MUTABLE_REFERENCE_ERROR)
    }

    fn call(
        &mut self,
        frame: &mut BorrowState,
        function: FunctionHandleIndex,
        meter: &mut WorkMeter,
    ) -> BytecodeResult<()> {
        let tables = self.unit.tables;
        let handle = &tables[function];
        for attribute in &handle.attributes {
            if let FunctionAttribute::BorrowFieldMutable(field) = attribute {
                return self.field(frame, *field, Mutable);
            }
        }
        let lenders = self.pop_arguments(
            tables[handle.parameters].len(),
            VERIFIER_INVARIANT_VIOLATION,
        )?;
        let acquired = self.unit.acquired_by(function);
        meter.charge(acquired.len() * COST_OF_ACQUIRED_RESOURCE)?;
        for resource in acquired.iter() {
            check_not_lent(frame, *resource)?;
        }
        self.lend_to_call(frame, lenders, &tables[handle.returns], meter)
    }

    /// A returned reference may point anywhere into any argument that allows its mutability.
    fn lend_to_call(
        &mut self,
        frame: &mut BorrowState,
        mut lenders: SmallVec<[ReferenceId; 8]>,
        results: &[SignatureToken],
        meter: &mut WorkMeter,
    ) -> BytecodeResult<()> {
        check_exclusive(frame, &lenders, CALL_BORROWED_MUTABLE_REFERENCE_ERROR)?;
        let returned = results
            .iter()
            .filter(|result| result.is_reference())
            .count();
        meter.charge_growing(COST_OF_FIRST_RETURNED_LOAN, lenders.len() * returned)?;
        for result in results {
            let result = Mutability::of(result).map(|mutability| frame.fresh(mutability));
            if let Some(borrower) = result {
                let fitting = lenders
                    .iter()
                    .filter(|lender| lender.is_mutable() || !borrower.is_mutable());
                for lender in fitting {
                    frame.loans.lend_within(*lender, &[], borrower);
                }
            }
            self.stack.push(result);
        }
        lenders.sort_unstable();
        for lender in lenders {
            frame.release(lender);
        }
        Ok(())
    }

    fn pop(&mut self) -> BytecodeResult<StackValue> {
        self.stack
            .pop()
            .map_or_else(|| refuse(UNKNOWN_INVARIANT_VIOLATION_ERROR, WRONG_KIND), Ok)
    }

    fn pop_reference(&mut self) -> BytecodeResult<ReferenceId> {
        self.pop()?
            .map_or_else(|| refuse(UNKNOWN_INVARIANT_VIOLATION_ERROR, WRONG_KIND), Ok)
    }

    fn pop_values(&mut self, count: usize) -> BytecodeResult<()> {
        let are_values = (0..count).all(|_| self.stack.pop() == Some(None));
        require(are_values, UNKNOWN_INVARIANT_VIOLATION_ERROR, WRONG_KIND)
    }

    /// Takes `count` operands, and gives the references among them.
    fn pop_arguments(
        &mut self,
        count: usize,
        if_missing: StatusCode,
    ) -> BytecodeResult<SmallVec<[ReferenceId; 8]>> {
        require(count <= self.stack.len(), if_missing, WRONG_KIND)?;
        Ok(self
            .stack
            .drain(self.stack.len() - count..)
            .flatten()
            .collect())
    }

    fn exchange_values(&mut self, taken: usize, given: usize) -> BytecodeResult<()> {
        self.pop_values(taken)?;
        self.stack.resize(self.stack.len() + given, None);
        Ok(())
    }

    fn discard(&mut self, frame: &mut BorrowState) -> BytecodeResult<()> {
        if let Some(reference) = self.pop()? {
            frame.release(reference);
        }
        Ok(())
    }
}

/// A mutable borrow of a part may coexist with earlier ones: it becomes their lender, and is unusable until they end.
fn borrow_part(
    frame: &mut BorrowState,
    lender: ReferenceId,
    part: PathStep,
    mutability: Mutability,
    code: StatusCode,
) -> BytecodeResult<ReferenceId> {
    match mutability {
        Mutable => require(!frame.loans.is_lent_whole(lender), code, BORROWED)?,
        Shared => require(frame.can_read(lender, Some(part)), code, MUTABLY_BORROWED)?,
    }
    Ok(frame.borrow(lender, &[part], mutability))
}

fn check_writable(
    frame: &BorrowState,
    target: ReferenceId,
    code: StatusCode,
) -> BytecodeResult<()> {
    require(
        target.is_mutable(),
        VERIFIER_INVARIANT_VIOLATION,
        WRONG_KIND,
    )?;
    require(!frame.is_lent(target, None), code, BORROWED)
}

/// A mutable reference may leave the frame only if nothing borrows from it.
fn check_exclusive(
    frame: &BorrowState,
    leaving: &[ReferenceId],
    code: StatusCode,
) -> BytecodeResult<()> {
    let mutable = leaving.iter().filter(|reference| reference.is_mutable());
    for reference in mutable {
        check_writable(frame, *reference, code)?;
    }
    Ok(())
}

fn check_not_lent(frame: &BorrowState, resource: StructDefinitionIndex) -> BytecodeResult<()> {
    require(
        !frame.is_lent(frame.root(), Some(PathStep::Resource(resource))),
        GLOBAL_REFERENCE_ERROR,
        BORROWED,
    )
}
