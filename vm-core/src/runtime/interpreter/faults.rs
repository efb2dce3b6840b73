//! From a failed instruction to the error that AptosVM gives.

use super::machine::{Exit, Fp, Ip, Position};
use crate::translate::Blame;
use crate::{Failure, Function, Location, Session, VmError};
use monomove_bytecode::{StatusCode, StatusType};

/// The failures of the fast handlers.
#[derive(Clone, Copy)]
pub(super) enum Fault {
    Arithmetic,
    Variant,
    Index,
    Empty,
    /// Unpacking a vector of another length.
    Length,
}

impl From<Fault> for VmError {
    fn from(fault: Fault) -> Self {
        let in_vector =
            |cause| Self::status(StatusCode::VECTOR_OPERATION_ERROR).with_sub_status(cause);
        match fault {
            Fault::Arithmetic => StatusCode::ARITHMETIC_ERROR.into(),
            Fault::Variant => StatusCode::STRUCT_VARIANT_MISMATCH.into(),
            Fault::Index => in_vector(1),
            Fault::Empty => in_vector(2),
            Fault::Length => in_vector(3),
        }
    }
}

#[cold]
#[inline(never)]
pub(super) fn fault(
    ip: Ip,
    fp: Fp,
    session: &mut Session<'_, '_>,
    tank: i64,
    fault: Fault,
) -> Exit {
    session.save(ip, fp, tank);
    session.fail(fault.into())
}

/// Whether the failure comes after all of its instruction's charges, so that the pending sum is exact for it.
fn is_ordinary(code: StatusCode) -> bool {
    use StatusCode as S;
    [
        S::ABORTED,
        S::ARITHMETIC_ERROR,
        S::VECTOR_OPERATION_ERROR,
        S::MISSING_DATA,
        S::RESOURCE_ALREADY_EXISTS,
        S::STRUCT_VARIANT_MISMATCH,
    ]
    .contains(&code)
}

/// Puts a failure at an offset in a function.
pub(super) fn locate(failure: &mut Failure, function: &Function, offset: u16) {
    (failure.location, failure.offset) = (
        function.module().location(),
        Some((function.decl().index.0, offset)),
    );
}

impl Session<'_, '_> {
    #[cold]
    #[inline(never)]
    pub(super) fn fail(&mut self, error: VmError) -> Exit {
        self.registers.error = Some(error);
        std::hint::black_box(Exit::Fail)
    }

    /// The error of the instruction that has failed, with its gas paid and its location set.
    #[cold]
    pub(super) fn failure(&mut self) -> VmError {
        let error = self
            .registers
            .error
            .take()
            .unwrap_or_else(|| VmError::internal("a failure without a cause"));
        let Position { lowered, ip, .. } = self.position();
        let (site, Some(code)) = (lowered.site(ip), error.code()) else {
            return error;
        };
        if !self.is_precise() {
            self.worker.meter.tank -= site.pending.0;
            if site.blame == Blame::Precise
                || !is_ordinary(code)
                || self.worker.meter.refuel().is_err()
            {
                return VmError::needs_precise();
            }
        }
        let (function, dispatcher, caller) = (
            lowered.function_of(site.scope),
            self.dispatcher(),
            self.positions().nth(1),
        );
        // Errors of the verifier's kind lose their code in a body, and in making any frame but the first.
        let loses_code = code.status_type() == StatusType::Verification
            && code != StatusCode::DEPENDENCY_LIMIT_REACHED
            && (site.blame == Blame::Instruction
                || (site.blame == Blame::Frame && caller.is_some()));
        error.map_failure(|failure| {
            if loses_code {
                failure.code = StatusCode::VERIFICATION_ERROR;
            }
            match (site.blame, lowered.callee(site), dispatcher, caller) {
                _ if failure.location != Location::Undefined => {}
                (Blame::Native, Some(native), ..)
                | (Blame::Frame | Blame::Caller, _, Some(native), _) => locate(failure, native, 0),
                (Blame::Caller, _, _, Some(caller)) => locate(
                    failure,
                    caller.function(),
                    caller.lowered.site(caller.ip).offset,
                ),
                (Blame::Loader | Blame::Frame | Blame::Caller, ..) => {}
                _ => locate(failure, function, site.offset),
            }
        })
    }
}
