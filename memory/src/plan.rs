//! A variant's fields as a walk sees them: inline structs flattened, and neighbouring primitives
//! joined into runs.

use crate::sizes::WORD;

/// Primitives whose flat bytes are their BCS. Only the last can be narrower than a word.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PrimitiveRun {
    pub(crate) offset: u32,
    pub(crate) len: u32,
    pub(crate) ends_in_bool: bool,
}

/// A field that is neither a primitive nor flattened.
#[derive(Clone, Debug)]
pub(crate) struct PlanPart<L> {
    pub(crate) offset: u32,
    /// How many levels it lies below the variant's own.
    pub(crate) below: u32,
    pub(crate) layout: L,
}

#[derive(Debug)]
pub(crate) enum PlanStep<L> {
    Run(PrimitiveRun),
    Part(PlanPart<L>),
}

/// `L` is a layout, which holds plans in turn.
#[derive(Debug)]
pub(crate) struct Plan<L> {
    /// In the order of the BCS.
    pub(crate) steps: Vec<PlanStep<L>>,
    /// The steps that are not runs.
    pub(crate) parts: Vec<PlanPart<L>>,
    /// The BCS length, abstract size and levels of all but the parts.
    pub(crate) len: u64,
    pub(crate) units: u64,
    pub(crate) levels: u32,
}

impl<L> Default for Plan<L> {
    fn default() -> Self {
        Self {
            steps: Vec::new(),
            parts: Vec::new(),
            len: 0,
            units: 0,
            levels: 0,
        }
    }
}

impl<L: Clone> Plan<L> {
    pub(crate) fn add_part(&mut self, part: PlanPart<L>) {
        self.steps.push(PlanStep::Part(part.clone()));
        self.parts.push(part);
    }

    pub(crate) fn add_run(&mut self, run: PrimitiveRun) {
        self.len += u64::from(run.len);
        match self.steps.last_mut() {
            Some(PlanStep::Run(last)) if last.len.is_multiple_of(WORD) => {
                *last = PrimitiveRun {
                    offset: last.offset,
                    len: last.len + run.len,
                    ..run
                };
            }
            _ => self.steps.push(PlanStep::Run(run)),
        }
    }
}
