//! Records each call of one transaction, with its arguments, results and gas.

use crate::inspect::CallTree;
use monomove::{ObservedValue, Observer, Step, ValueShape, bytecode::StatusCode};

/// Calls beyond this many are only counted, unless the transaction fails inside them.
const MAX_CALLS: usize = 100_000;
/// The parts of values that the listed calls may hold in all. Later calls are listed without
/// theirs.
const MAX_PARTS: usize = 4_000_000;

pub(super) struct RecordedCall {
    pub depth: usize,
    pub function: String,
    pub is_native: bool,
    pub arguments: Vec<ObservedValue>,
    /// `None` until it returns.
    pub results: Option<Vec<ObservedValue>>,
    pub gas: u64,
    pub descendants: usize,
    /// The instruction that it has reached.
    pub offset: Option<u16>,
}

struct OpenCall {
    call: RecordedCall,
    /// Its place among the calls, if it is listed.
    place: Option<usize>,
    gas_before: u64,
}

pub(super) struct CallRecorder {
    pub calls: Vec<RecordedCall>,
    pub omitted: u64,
    /// The calls that never returned, the innermost first.
    pub failed: Vec<RecordedCall>,
    pub cause: StatusCode,
    pub profile: CallTree,
    value_limit: usize,
    parts_kept: usize,
    open: Vec<OpenCall>,
    gas: u64,
    /// For the call that starts next.
    arguments: Vec<ObservedValue>,
}

impl CallRecorder {
    /// Keeps `value_limit` parts of each value.
    pub fn new(value_limit: usize) -> Self {
        Self {
            calls: Vec::new(),
            omitted: 0,
            failed: Vec::new(),
            cause: StatusCode::EXECUTED,
            profile: CallTree::new(0),
            value_limit,
            parts_kept: 0,
            open: Vec::new(),
            gas: 0,
            arguments: Vec::new(),
        }
    }

    fn enter(&mut self, function: String, is_native: bool) {
        let call = RecordedCall {
            depth: self.open.len(),
            function,
            is_native,
            arguments: std::mem::take(&mut self.arguments),
            results: None,
            gas: 0,
            descendants: 0,
            offset: None,
        };
        let place = (self.calls.len() < MAX_CALLS).then_some(self.calls.len());
        match place {
            Some(_) => {
                let arguments = self.keep(&call.arguments);
                self.calls.push(RecordedCall {
                    arguments,
                    function: call.function.clone(),
                    results: None,
                    ..call
                });
            }
            None => self.omitted += 1,
        }
        self.open.push(OpenCall {
            call,
            place,
            gas_before: self.gas,
        });
    }

    /// Ends the innermost call. Without `results`, it has failed.
    fn leave(&mut self, results: Option<&[ObservedValue]>) {
        let Some(OpenCall {
            call,
            place,
            gas_before,
        }) = self.open.pop()
        else {
            return;
        };
        if let Some(place) = place {
            self.calls[place].descendants = self.calls.len() - place - 1;
            self.calls[place].gas = self.gas - gas_before;
            self.calls[place].results = results.map(|results| self.keep(results));
        }
        if results.is_none() {
            self.failed.push(call);
        }
    }

    /// The values for a listed call. The open calls have their own, so a failure always shows them.
    fn keep(&mut self, values: &[ObservedValue]) -> Vec<ObservedValue> {
        let mut kept = values.to_vec();
        for value in &mut kept {
            self.parts_kept += parts(&value.shape);
            if self.parts_kept > MAX_PARTS {
                value.shape = ValueShape::Omitted;
            }
        }
        kept
    }

    fn charge(&mut self, cost: u64) {
        self.gas = self.gas.saturating_add(cost);
    }
}

fn parts(shape: &ValueShape) -> usize {
    match shape {
        ValueShape::Vector { start: inner, .. }
        | ValueShape::Struct { fields: inner, .. }
        | ValueShape::Function {
            captured: inner, ..
        } => 1 + inner.iter().map(parts).sum::<usize>(),
        ValueShape::Bytes { start, .. } => 1 + start.len() / size_of::<ValueShape>(),
        _ => 1,
    }
}

impl Observer for CallRecorder {
    fn value_limit(&self) -> usize {
        self.value_limit
    }

    fn observe(&mut self, step: Step<'_>) {
        self.profile.observe(step);
        match step {
            Step::Arguments { values, .. } => self.arguments = values.to_vec(),
            Step::Enter { function, .. } => self.enter(function.to_string(), false),
            Step::Native { function, cost, .. } => {
                self.enter(function.to_string(), true);
                self.charge(cost);
            }
            Step::Results { values, .. } => self.leave(Some(values)),
            Step::Instruction { cost, offset, .. } => {
                self.charge(cost);
                if let Some(open) = self.open.last_mut() {
                    open.call.offset = Some(offset);
                }
            }
            Step::CreateType { cost, .. }
            | Step::Load { cost, .. }
            | Step::Dependency { cost, .. } => self.charge(cost),
            Step::End { cause, .. } => {
                self.cause = cause;
                while !self.open.is_empty() {
                    self.leave(None);
                }
            }
            _ => {}
        }
    }
}
