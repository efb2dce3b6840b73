//! The framework's epilogue, which takes the fee and advances the sequence number.

use monomove_ledger::FeeStatement;
use monomove_ledger::config::Feature;
use monomove_vm_core::{Argument, Session, VmResult};

use super::encoding::Encoded;
use super::machine::call_framework;
use super::prologue::Signers;
use super::request::{Purpose, Request};
use crate::rules::Rules;

/// Has the framework collect `fee`.
pub(super) fn run(
    session: &mut Session<'_, '_>,
    request: &Request<'_>,
    signers: &Signers,
    fee: &FeeStatement,
    rules: &Rules,
) -> VmResult<()> {
    let raw = request.raw;
    let (sender, payer) = (
        Argument::Signer(signers.agents[0]),
        Argument::Signer(signers.payer),
    );
    let remaining = raw.max_gas_amount - fee.total_charge_gas_units;
    let (simulated, orderless) = (
        request.purpose == Purpose::Simulation,
        raw.payload.nonce().is_some(),
    );
    let mut encoded = Encoded::default();

    if rules.has(Feature::VersionedTransactionValidation) {
        const V1: u8 = 0;
        push_statement(encoded.byte(V1), fee);
        encoded
            .word(raw.gas_unit_price)
            .word(raw.max_gas_amount)
            .word(remaining)
            .flag(simulated)
            .flag(orderless);
        let arguments = [sender, payer, Argument::Bcs(&encoded)];
        return call_framework(
            session,
            "transaction_validation",
            "versioned_epilogue",
            &arguments,
        )
        .map(drop);
    }

    let arguments = [
        sender,
        payer,
        Argument::U64(fee.storage_fee_refund_octas),
        Argument::U64(raw.gas_unit_price),
        Argument::U64(raw.max_gas_amount),
        Argument::U64(remaining),
        Argument::Bool(simulated),
        Argument::Bool(orderless),
    ];
    let (name, arguments) = match &arguments {
        all if rules.has(Feature::TransactionPayloadV2) => ("unified_epilogue_v2", &all[..]),
        [rest @ .., _orderless] => ("unified_epilogue", &rest[..]),
    };
    call_framework(session, "transaction_validation", name, arguments)?;
    if rules.emits_fee_statements() {
        push_statement(&mut encoded, fee);
        call_framework(
            session,
            "transaction_fee",
            "emit_fee_statement",
            &[Argument::Bcs(&encoded)],
        )?;
    }
    Ok(())
}

fn push_statement(out: &mut Encoded, fee: &FeeStatement) {
    out.word(fee.total_charge_gas_units)
        .word(fee.execution_gas_units)
        .word(fee.io_gas_units);
    out.word(fee.storage_fee_octas)
        .word(fee.storage_fee_refund_octas);
}
