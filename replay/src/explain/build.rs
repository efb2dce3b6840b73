//! Runs a transaction under an observer, and decodes all that it did.

use super::{
    balances::Balances,
    calls::{CallRecorder, RecordedCall},
    model::{Argument, Call, Event, Explanation, Fee, Frame, RecordCheck, Write},
    sources::Sources,
    subject::Subject,
};
use crate::{
    caveats::caveats,
    files::unknown_reads_warning,
    inspect::is_signer,
    rows::{Difference, Hex, Op, Row, describe, store_as_v1},
    values::{Decoder, Field, FieldChange, Overlay, Slots, Value, resolve},
    what_if::{Scenario, TransactionEdit, WhatIf},
};
use anyhow::{Context, Result};
use monomove::{
    BlockConfig, BlockOutput, Executor, ObservedValue, StateView,
    bytecode::{CompiledScript, DeserializerConfig, SignatureToken, Tables, TypeTag},
    ledger::{
        ExecutableRef, FeeStatement, KeyKind, SignedTransaction, StateKey, Transaction,
        TransactionArgument, TransactionOutput, WriteOp,
        config::{GasSchedule, OnChainConfig},
    },
};
use std::slice;

/// How a transaction is explained.
#[non_exhaustive]
pub struct Options {
    /// The parts of each argument and result that are kept.
    pub value_limit: usize,
    /// Changes to the state, for a what-if.
    pub scenario: Scenario,
    /// Changes to the transaction, for a what-if.
    pub edit: TransactionEdit,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            value_limit: 32,
            scenario: Scenario::default(),
            edit: TransactionEdit::default(),
        }
    }
}

/// Runs the transaction, as changed by `options`, and says all that it did.
pub fn explain(
    subject: &Subject<'_>,
    executor: &mut Executor,
    options: &Options,
) -> Result<Explanation> {
    let config = BlockConfig::default().with_auxiliary(slice::from_ref(&subject.auxiliary));
    let mut original = None;
    if !options.scenario.is_empty() || !options.edit.is_empty() {
        let ran =
            executor.execute_block(slice::from_ref(&subject.transaction), subject, &config)?;
        original = Some(only_output(&ran)?.clone());
    }
    let overlay = options.scenario.overlay(subject)?;
    let before = overlay.over(subject);
    let transaction = options.edit.apply(&subject.transaction, &before)?;
    subject.take_unknown_reads();
    let mut recorder = CallRecorder::new(options.value_limit);
    let ran = executor.execute_observed(
        slice::from_ref(&transaction),
        &before,
        &config,
        &mut recorder,
    )?;
    let output = only_output(&ran)?;
    let mut warnings = Vec::from_iter(unknown_reads_warning(&subject.take_unknown_reads()));
    if ran.unproven {
        warnings.push("the state is unproven: it has rules that are newer than any that was compared with AptosVM".into());
    }

    let mut written = Overlay::default();
    written.apply(output.write_set());
    let after = written.over(&before);
    let mut decoding = Decoding {
        decoder: Decoder::new(&after),
        sources: Sources::new(&before, options.scenario.modules()),
    };
    // The calls come first, as their arguments show the types of tables.
    let calls = recorder
        .calls
        .iter()
        .map(|call| decoding.call(call))
        .collect();
    let stack = recorder
        .failed
        .iter()
        .map(|call| decoding.frame(call))
        .collect();
    let mut balances = Balances::default();
    let mut writes = Vec::new();
    for (key, op) in output.write_set().iter() {
        writes.push(decoding.write(key, op, &before, &mut balances)?);
    }
    let events = output.events().iter().map(|event| Event {
        type_name: event.type_tag().to_string(),
        value: decoding.decoder.event(event),
    });
    let events = events.collect();
    let version = subject.expected.as_ref().and_then(|row| row.version);
    let mut record = check_record(subject, original.as_ref().unwrap_or(output), &after)?;
    if let Some(check) = record.as_mut().filter(|check| !check.matches)
        && let Some(version) = version
    {
        check.details.extend(caveats(executor, subject, version));
    }
    let signed = transaction.transaction().as_user();
    let payload = signed.map(|signed| &signed.raw.payload);
    let fee = signed
        .zip(ran.fees.first())
        .filter(|_| output.status().is_kept());
    Ok(Explanation {
        block: subject.block,
        index: subject.index,
        version,
        hash: Hex::from(subject.transaction.committed_hash()?).to_string(),
        sender: signed.map(|signed| signed.raw.sender.to_string()),
        fee_payer: signed.and_then(|signed| Some(signed.authenticator.fee_payer()?.0.to_string())),
        multisig: payload.and_then(|payload| Some(payload.multisig_address()?.to_string())),
        function: function_name(transaction.transaction()),
        arguments: payload
            .and_then(|payload| decoding.payload_arguments(payload.executable()?))
            .unwrap_or_default(),
        status: output.status().into(),
        cause: recorder.cause.name(),
        record,
        what_changed: original
            .map(|original| WhatIf::details(&original, output, &after))
            .transpose()?,
        stack,
        calls,
        calls_omitted: recorder.omitted,
        events,
        writes,
        balances: balances.changes(&after, &mut decoding.decoder),
        fee: fee.map(|(signed, statement)| fee_of(signed, statement)),
        gas_scale: gas_scale(&before).unwrap_or(1),
        warnings,
        profile: recorder.profile,
    })
}

fn only_output(ran: &BlockOutput) -> Result<&TransactionOutput> {
    ran.outputs.first().context("the transaction did not run")
}

fn check_record(
    subject: &Subject<'_>,
    output: &TransactionOutput,
    state: &dyn Slots,
) -> Result<Option<RecordCheck>> {
    let Some(expected) = &subject.expected else {
        return Ok(None);
    };
    let transaction = subject.transaction.transaction();
    let mut output = output.clone();
    if expected.write_set_v1 {
        store_as_v1(&mut output, transaction);
    }
    let actual = Row::new(subject.block, subject.index, &output)?
        .with_details(output.write_set(), output.events())?;
    let matches = expected.matches(&actual);
    let mut details = Vec::new();
    if !matches {
        details = Difference::between(expected, &actual, transaction, state).details;
    }
    Ok(Some(RecordCheck { matches, details }))
}

fn function_name(transaction: &Transaction) -> String {
    let type_args = match transaction
        .as_user()
        .and_then(|signed| signed.raw.payload.executable())
    {
        Some(ExecutableRef::EntryFunction(call)) => &call.ty_args[..],
        Some(ExecutableRef::Script(script)) => &script.ty_args,
        _ => &[],
    };
    if type_args.is_empty() {
        return describe(transaction);
    }
    let names: Vec<_> = type_args.iter().map(ToString::to_string).collect();
    format!("{}<{}>", describe(transaction), names.join(", "))
}

fn fee_of(signed: &SignedTransaction, statement: &FeeStatement) -> Fee {
    Fee {
        gas_used: statement.total_charge_gas_units,
        max_gas: signed.raw.max_gas_amount,
        gas_unit_price: signed.raw.gas_unit_price,
        execution_gas: statement.execution_gas_units,
        io_gas: statement.io_gas_units,
        storage_octas: statement.storage_fee_octas,
        refund_octas: statement.storage_fee_refund_octas,
    }
}

fn gas_scale(state: &dyn StateView) -> Option<u64> {
    let schedule = GasSchedule::decode(state.get(&GasSchedule::key()).ok()??.bytes()).ok()?;
    let entry = schedule
        .entries
        .iter()
        .rfind(|(name, _)| name == "txn.gas_unit_scaling_factor")?;
    Some(entry.1.max(1))
}

struct Decoding<'a> {
    decoder: Decoder<'a>,
    sources: Sources<'a>,
}

impl Decoding<'_> {
    fn values(&mut self, values: &[ObservedValue]) -> Vec<Value> {
        values
            .iter()
            .map(|value| self.decoder.observed(value.ty.as_deref(), &value.shape))
            .collect()
    }

    fn call(&mut self, call: &RecordedCall) -> Call {
        Call {
            depth: call.depth,
            function: call.function.clone(),
            native: call.is_native,
            arguments: self.values(&call.arguments),
            results: call.results.as_deref().map(|results| self.values(results)),
            gas: call.gas,
            descendants: call.descendants,
        }
    }

    fn frame(&mut self, call: &RecordedCall) -> Frame {
        let values = self.values(&call.arguments);
        let source = self.sources.function(&call.function, &mut self.decoder);
        let arguments =
            call.arguments
                .iter()
                .zip(values)
                .enumerate()
                .map(|(index, (observed, value))| Argument {
                    name: source.as_ref().and_then(|source| source.parameter(index)),
                    type_name: observed.ty.as_ref().map(ToString::to_string),
                    value,
                });
        Frame {
            function: call.function.clone(),
            arguments: arguments.collect(),
            offset: call.offset,
            source: source
                .as_ref()
                .zip(call.offset)
                .and_then(|(source, offset)| source.line(offset)),
        }
    }

    fn write(
        &mut self,
        key: &StateKey,
        op: &WriteOp,
        before: &dyn StateView,
        balances: &mut Balances,
    ) -> Result<Write> {
        let old = before.get(key)?;
        let sides = [(old.as_ref(), -1), (op.value(), 1)];
        let [old, new] = sides.map(|(slot, sign)| match slot {
            None => Vec::new(),
            Some(code) if key.kind() == KeyKind::Module => {
                vec![Field {
                    path: "size".into(),
                    text: code.bytes().len().to_string(),
                }]
            }
            Some(value) => {
                balances.add_slot(key, &self.decoder.slot(key, value.bytes()), sign);
                self.decoder.slot_fields(key, value.bytes())
            }
        });
        let mut changes = FieldChange::pairs(&old, &new);
        changes.retain(FieldChange::is_change);
        Ok(Write {
            slot: self.decoder.slot_name(key),
            op: Op::from(op.kind()),
            changes,
        })
    }

    /// The arguments as they were sent, so that they show even if the function never starts.
    fn payload_arguments(&mut self, executable: ExecutableRef<'_>) -> Option<Vec<Argument>> {
        match executable {
            ExecutableRef::EntryFunction(call) => {
                let module = self.decoder.module(&call.module);
                let signature = module.as_deref().and_then(|module| {
                    let (_, definition) = module.find_function(&call.function)?;
                    Some((&**module, &module[module[definition.handle].parameters][..]))
                });
                let mut arguments = self.sent_arguments(signature, &call.ty_args, &call.args);
                let signers = signature.map_or(0, |(_, types)| {
                    types.iter().take_while(|ty| is_signer(ty)).count()
                });
                let name = format!("{}::{}", call.module, call.function);
                if let Some(source) = self.sources.function(&name, &mut self.decoder) {
                    for (index, argument) in (signers..).zip(&mut arguments) {
                        argument.name = source.parameter(index);
                    }
                }
                Some(arguments)
            }
            ExecutableRef::Script(script) => {
                let compiled =
                    CompiledScript::deserialize(&script.code, &DeserializerConfig::default()).ok();
                let signature = compiled
                    .as_ref()
                    .map(|compiled| (&compiled.tables, &compiled[compiled.parameters][..]));
                let sent: Vec<_> = script
                    .args
                    .iter()
                    .map(TransactionArgument::to_bytes)
                    .collect();
                Some(self.sent_arguments(signature, &script.ty_args, &sent))
            }
            _ => None,
        }
    }

    fn sent_arguments(
        &mut self,
        signature: Option<(&Tables, &[SignatureToken])>,
        type_args: &[TypeTag],
        sent: &[Vec<u8>],
    ) -> Vec<Argument> {
        let type_of = |index: usize| {
            let (tables, parameters) = signature?;
            resolve(
                tables,
                parameters
                    .iter()
                    .skip_while(|ty| is_signer(ty))
                    .nth(index)?,
                type_args,
            )
        };
        let arguments = sent.iter().enumerate().map(|(index, bytes)| {
            let ty = type_of(index);
            Argument {
                name: None,
                type_name: ty.as_ref().map(ToString::to_string),
                value: match &ty {
                    Some(ty) => self.decoder.value(ty, bytes),
                    None => Value::Undecoded(bytes.clone()),
                },
            }
        });
        arguments.collect()
    }
}
