//! A user transaction's life: prologue, payload, fees, and one of two epilogues.

use monomove_bytecode::StatusCode;
use monomove_ledger::{FeeStatement, SignedTransaction, TransactionStatus, UserFacts};
use monomove_natives::Phase;
use monomove_vm_core::{Argument, Failure, Session, VmError, VmResult};

use super::admission::{self, Admitted};
use super::context::{TransactionContext, call_framework};
use super::fees::{self, Fees};
use super::multisig::Proposal;
use super::observer::Step;
use super::request::{Purpose, Request};
use super::status::{UNEXPECTED, epilogue_error, failure_of, kept_status, recode, require};
use super::verdict::Verdict;
use super::{payload, validation};
use crate::state::Checkpoint;

/// Runs a user transaction whose signatures are taken to be good.
pub(super) fn run(
    context: &mut TransactionContext<'_, '_>,
    signed: &SignedTransaction,
    facts: &UserFacts,
    purpose: Purpose,
) -> VmResult<Verdict> {
    run_or_refuse(context, signed, facts, purpose)
        .or_else(|error| Ok(Verdict::discard(failure_of(error)?.code)))
}

/// Every failure that leaves this function is a discard.
fn run_or_refuse(
    context: &mut TransactionContext<'_, '_>,
    signed: &SignedTransaction,
    facts: &UserFacts,
    purpose: Purpose,
) -> VmResult<Verdict> {
    let rules = context.rules;
    let request = Request::new(context, signed, facts, purpose)?;
    admission::prepare(context, &request)?;
    let verdict = context.phase(request.session(Phase::Prologue), |session| {
        admission::admit(session, &request, rules)
    });
    request.count_account_read(context)?;
    let (admitted, _) = verdict?;
    fees::check_limits(context)?;
    let held_back = request.raw.max_gas_amount - request.opening_balance(rules);
    context
        .worker
        .meter()
        .inject(rules.spec.pricing.internal(held_back));
    context.observe(|| Step::Admitted {
        intrinsic: rules.spec.pricing.intrinsic(request.size),
    });

    let after_prologue = context.state.checkpoint();
    let mut run = AdmittedTransaction {
        context,
        request: &request,
        admitted: &admitted,
        after_prologue,
        fees: Fees::default(),
    };
    let mut progress = Progress::Unready;
    match run.succeed(&mut progress) {
        Ok(fee) => Ok(Verdict {
            fee,
            ..Verdict::SUCCESS
        }),
        Err(error) if matches!(progress, Progress::Unready) => Err(error),
        Err(error) => run.fail(&failure_of(error)?),
    }
}

/// How far the payload's session has come, which decides what a failure in it means.
enum Progress {
    /// The sender has no account yet: the transaction is discarded.
    Unready,
    /// The transaction fails, and pays.
    Started,
    /// The proposal fails, and the transaction that ran it succeeds.
    Running(Proposal),
}

/// A transaction that has passed its prologue.
struct AdmittedTransaction<'r, 'm, 'b> {
    context: &'r mut TransactionContext<'m, 'b>,
    request: &'r Request<'r>,
    admitted: &'r Admitted<'r>,
    after_prologue: Checkpoint,
    fees: Fees,
}

impl AdmittedTransaction<'_, '_, '_> {
    fn succeed(&mut self, progress: &mut Progress) -> VmResult<FeeStatement> {
        let result = self.run_payload(progress);
        let proposal = if let Progress::Running(proposal) = progress {
            Some(&*proposal)
        } else {
            None
        };
        let (refund, proposal_failure) = match result {
            Ok(()) => (self.fees.charge_changes(self.context, self.request)?, None),
            Err(error) if proposal.is_some() => {
                // Its event names the module, and optimized code does not know where gas ran out.
                if error.code() == Some(StatusCode::OUT_OF_GAS) && !self.context.is_precise() {
                    return Err(VmError::needs_precise());
                }
                self.context.state.roll_back(self.after_prologue);
                (0, Some(failure_of(error)?))
            }
            Err(error) => return Err(error),
        };
        let fee = self.fees.statement(self.context, self.request, refund);
        let request = self.request;
        let signers = &self.admitted.signers;
        let rules = self.context.rules;
        self.close(|session| {
            if let Some(proposal) = proposal {
                proposal.record_result(session, &request.raw.sender, proposal_failure.as_ref())?;
            }
            validation::run_epilogue(session, request, signers, &fee, rules).map_err(epilogue_error)
        })?;
        Ok(fee)
    }

    fn run_payload(&mut self, progress: &mut Progress) -> VmResult<()> {
        let request = self.request;
        let admitted = self.admitted;
        let rules = self.context.rules;
        let guard = self.context.state.guard();
        let (modules, _) = self
            .context
            .phase(request.session(Phase::Payload), |session| {
                session.set_metered(true);
                if request.creates_account {
                    create_account(session, request)?;
                }
                *progress = Progress::Started;
                request
                    .opening_charges(rules)
                    .try_for_each(|cost| session.meter().charge_execution(cost))?;
                match request.raw.payload.multisig_address() {
                    None => payload::run(
                        session,
                        admitted.executable,
                        &admitted.signers.agents,
                        rules,
                    )?,
                    Some(account) => {
                        let proposal =
                            Proposal::next(session, account, admitted.executable, rules)?;
                        let result = proposal.run(session, rules);
                        *progress = Progress::Running(proposal);
                        result?;
                    }
                }
                payload::publish_if_asked(session, guard, rules)
            })?;
        for (name, code) in modules {
            self.context.state.write_module(name, code)?;
        }
        fees::check_limits(self.context)
    }

    /// Undoes all but the prologue, and charges for the gas spent.
    #[cold]
    fn fail(&mut self, failure: &Failure) -> VmResult<Verdict> {
        let request = self.request;
        let signers = &self.admitted.signers;
        let rules = self.context.rules;
        let mut status =
            kept_status(failure, rules).ok_or_else(|| VmError::status(failure.code))?;
        self.context.state.roll_back(self.after_prologue);
        if request.creates_account {
            self.create_account_again()?;
        }
        let fee = self.fees.statement(self.context, request, 0);
        if request.pays_for_account(rules) {
            // The size of the chain's own record of an account.
            const ACCOUNT_BYTES: u64 = 208;
            let gas = fee
                .total_charge_gas_units
                .saturating_mul(request.raw.gas_unit_price);
            require(
                gas.saturating_add(fee.storage_fee_octas)
                    >= rules.spec.storage.space.deposit_for(ACCOUNT_BYTES),
                UNEXPECTED,
            )?;
        }
        self.context.explain_abort(&mut status)?;
        self.close(|session| {
            validation::run_epilogue(session, request, signers, &fee, rules).map_err(unexpected)
        })?;
        Ok(Verdict {
            status: TransactionStatus::Keep(status),
            fee,
            cause: failure.code,
        })
    }

    /// A failed first transaction still needs an account for its sequence number. It pays as much as it can.
    fn create_account_again(&mut self) -> VmResult<()> {
        let request = self.request;
        self.context
            .phase(request.session(Phase::AbortHook), |session| {
                session.set_metered(true);
                create_account(session, request).or_else(|error| {
                    failure_of(error)?;
                    session.set_metered(false);
                    create_account(session, request).map_err(unexpected)
                })
            })?;
        fees::check_limits(self.context)?;
        if let Err(error) = self.fees.charge_changes(self.context, request) {
            failure_of(error)?;
        }
        Ok(())
    }

    /// Runs the last session. Fees are settled by then, so it may not create a slot.
    fn close(&mut self, body: impl FnOnce(&mut Session<'_, '_>) -> VmResult<()>) -> VmResult<()> {
        let ((), end) = self
            .context
            .phase(self.request.session(Phase::Epilogue), body)?;
        require(
            !end.created_slot,
            StatusCode::UNKNOWN_INVARIANT_VIOLATION_ERROR,
        )?;
        fees::check_limits(self.context)
    }
}

fn create_account(session: &mut Session<'_, '_>, request: &Request<'_>) -> VmResult<()> {
    let sender = [Argument::Address(&request.raw.sender)];
    call_framework(
        session,
        "account",
        "create_account_if_does_not_exist",
        &sender,
    )
    .map(drop)
}

fn unexpected(error: VmError) -> VmError {
    recode(error, |_| UNEXPECTED)
}
