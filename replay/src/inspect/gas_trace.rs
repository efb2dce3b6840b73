//! Every charge of every user transaction, in the form of AptosVM's gas profiler, so that `diff`
//! can compare the two.
//!
//! That profiler sees only the gas meter. It opens a frame at each call instruction and closes one
//! at each `ret`, so dispatched functions and argument constructors have no frame, and it gives
//! some instructions another's name.

use monomove::{
    Observer, Step,
    bytecode::Bytecode,
    ledger::{CheckedTransaction, ExecutableRef},
};
use std::fmt::{Arguments, Display, Write};

/// Collects the trace of a run.
pub struct GasTrace {
    text: String,
    max_lines: usize,
    block: usize,
    next_index: usize,
    current: Option<Sections>,
}

/// The lines of one transaction, by where they go.
#[derive(Default)]
struct Sections {
    intrinsic: u64,
    dependencies: Vec<String>,
    transaction_io: Option<String>,
    event_io: Vec<String>,
    write_io: Vec<String>,
    fees: Vec<String>,
    storage_fee: u64,
    refund: u64,
    calls: Vec<String>,
    max_lines: usize,
    open_frames: usize,
    /// Whether the last instruction was a call, whose target is yet to be named.
    is_calling: bool,
    calls_value: bool,
}

impl GasTrace {
    /// A trace that cuts each transaction at `max_lines`.
    pub fn new(max_lines: usize) -> Self {
        Self {
            text: String::new(),
            max_lines,
            block: 0,
            next_index: 0,
            current: None,
        }
    }

    /// Says which block is about to run.
    pub fn begin_block(&mut self, number: usize) {
        self.block = number;
        self.next_index = 0;
    }

    /// The transactions that have ended.
    pub fn text(&self) -> &str {
        &self.text
    }
}

impl Observer for GasTrace {
    fn observe(&mut self, step: Step<'_>) {
        match step {
            Step::Begin { transaction, .. } => {
                self.next_index += 1;
                self.current = Sections::begin(transaction, self.max_lines);
            }
            Step::End {
                status,
                cause,
                fee,
                execution,
                io,
                peak_memory,
                ..
            } => {
                let Some(sections) = self.current.take().filter(|_| status.is_kept()) else {
                    return;
                };
                let used = fee.total_charge_gas_units;
                let Sections {
                    storage_fee,
                    refund,
                    ..
                } = &sections;
                let storage =
                    format!("storage_fee {storage_fee} refund {refund} peak_memory {peak_memory}");
                let totals =
                    format!("total gas_used {used} execution {execution} io {io} {storage}");
                let mut lines = [format!("status {}", cause.name()), totals]
                    .into_iter()
                    .chain(sections.into_lines());
                let _ = writeln!(
                    self.text,
                    "== block {} index {}",
                    self.block,
                    self.next_index - 1
                );
                for line in lines.by_ref().take(self.max_lines) {
                    self.text.extend([&line, "\n"]);
                }
                if lines.next().is_some() {
                    self.text.push_str("cut\n");
                }
            }
            step => {
                if let Some(sections) = &mut self.current {
                    sections.add(step);
                }
            }
        }
    }
}

impl Sections {
    fn begin(transaction: &CheckedTransaction, max_lines: usize) -> Option<Self> {
        let root = match transaction
            .transaction()
            .as_user()?
            .raw
            .payload
            .executable()
        {
            Some(ExecutableRef::EntryFunction(call)) if call.ty_args.is_empty() => {
                format!("enter {}::{}", call.module, call.function)
            }
            Some(ExecutableRef::EntryFunction(call)) => {
                let types: Vec<_> = call.ty_args.iter().map(ToString::to_string).collect();
                format!(
                    "enter {}::{}<{}>",
                    call.module,
                    call.function,
                    types.join(", ")
                )
            }
            _ => "enter script".into(),
        };
        Some(Self {
            calls: vec![root],
            open_frames: 1,
            max_lines,
            ..Self::default()
        })
    }

    fn add(&mut self, step: Step<'_>) {
        match step {
            Step::Admitted { intrinsic, .. } => self.intrinsic = intrinsic,
            Step::Dependency {
                module,
                is_new,
                size,
                cost,
                ..
            } if cost > 0 => {
                let age = if is_new { "New" } else { "Existing" };
                self.dependencies
                    .push(format!("dependency {module} {age} bytes {size} {cost}"));
            }
            Step::TransactionIo { cost, .. } => {
                // A failed payload's changes are priced a second time, and only the last fees
                // stand.
                self.fees.clear();
                self.storage_fee = 0;
                self.refund = 0;
                self.transaction_io = Some(format!("io transaction {cost}"));
            }
            Step::EventIo { event, cost, .. } => self
                .event_io
                .push(format!("io event {} {cost}", event.type_tag())),
            Step::WriteIo {
                key, kind, cost, ..
            } => self
                .write_io
                .push(format!("io write {key} {kind:?} {cost}")),
            Step::StorageFee {
                key,
                kind,
                fee,
                refund,
                ..
            } => {
                self.storage_fee = self.storage_fee.saturating_add(fee);
                self.refund = self.refund.saturating_add(refund);
                self.fees
                    .push(format!("fee {key} {kind:?} {fee} refund {refund}"));
            }
            // The profiler's total leaves the waived part in.
            Step::DataFee {
                events,
                transaction,
                ..
            } => {
                self.storage_fee = self
                    .storage_fee
                    .saturating_add(events)
                    .saturating_add(transaction);
            }
            _ if self.calls.len() > self.max_lines => {}
            Step::Instruction {
                instruction, cost, ..
            } => self.instruction(instruction, cost),
            Step::Enter { function, .. } if self.is_calling => {
                self.is_calling = false;
                self.open_frames += 1;
                self.line(format_args!("enter {}", self.callee(function)));
            }
            Step::Native { function, cost, .. } => {
                self.is_calling = false;
                self.line(format_args!("native {} {cost}", self.callee(function)));
            }
            Step::Jump { target, .. } => self.line(format_args!("@{target}")),
            Step::CreateType { cost, .. } => self.line(format_args!("create_ty {cost}")),
            Step::Load {
                address,
                resource,
                cost,
                ..
            } => self.line(format_args!("load {address} {resource} {cost}")),
            _ => {}
        }
    }

    /// The profiler does not learn the type arguments of a function value.
    fn callee(&self, function: &dyn Display) -> String {
        let mut name = function.to_string();
        name.truncate(
            name.find('<')
                .filter(|_| self.calls_value)
                .unwrap_or(name.len()),
        );
        name
    }

    fn line(&mut self, line: Arguments<'_>) {
        self.calls.push(line.to_string());
    }

    fn instruction(&mut self, instruction: &Bytecode, cost: u64) {
        use Bytecode::{Call, CallClosure, CallGeneric, Ret};
        self.line(format_args!("{} {cost}", profiler_name(instruction)));
        self.is_calling = matches!(instruction, Call(_) | CallGeneric(_) | CallClosure(_));
        self.calls_value = matches!(instruction, CallClosure(_));
        if matches!(instruction, Ret) && self.open_frames > 1 {
            self.open_frames -= 1;
            self.calls.push("leave".into());
        }
    }

    fn into_lines(self) -> impl Iterator<Item = String> {
        std::iter::once(format!("intrinsic {}", self.intrinsic))
            .chain(self.dependencies)
            .chain(self.transaction_io)
            .chain(self.event_io)
            .chain(self.write_io)
            .chain(self.fees)
            .chain(self.calls)
            .chain(std::iter::repeat_n("leave".into(), self.open_frames))
    }
}

fn profiler_name(instruction: &Bytecode) -> String {
    use Bytecode::*;
    match instruction {
        Pack(_) | PackGeneric(_) | PackVariant(_) | PackVariantGeneric(_) => "PACK",
        Unpack(_) | UnpackGeneric(_) | UnpackVariant(_) | UnpackVariantGeneric(_) => "UNPACK",
        PackClosureGeneric(..) => "PACK_CLOSURE",
        CallClosure(_) => "CALL",
        VecMutBorrow(_) => "VEC_IMM_BORROW",
        Exists(_) => "EXISTS_GENERIC",
        ExistsGeneric(_) => "EXISTS",
        MoveFrom(_) => "MOVE_FROM_GENERIC",
        MoveFromGeneric(_) => "MOVE_FROM",
        MoveTo(_) => "MOVE_TO_GENERIC",
        MoveToGeneric(_) => "MOVE_TO",
        other => {
            return screaming_snake_case(
                format!("{other:?}").split('(').next().unwrap_or_default(),
            );
        }
    }
    .into()
}

fn screaming_snake_case(camel_case: &str) -> String {
    let mut name = String::with_capacity(camel_case.len() + 4);
    for letter in camel_case.chars() {
        if letter.is_ascii_uppercase() && !name.is_empty() {
            name.push('_');
        }
        name.push(letter.to_ascii_uppercase());
    }
    name
}
