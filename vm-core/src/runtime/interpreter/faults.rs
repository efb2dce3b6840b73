//! From a failed instruction to the error that AptosVM gives.

use super::handler::Exit;
use crate::error::{Failure, Location, VmError};
use crate::ir::ErrorAttribution;
use crate::program::Function;
use crate::runtime::machine::{Fp, Ip};
use crate::runtime::session::Session;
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
    fuel: i64,
    fault: Fault,
) -> Exit {
    session.save(ip, fp, fuel);
    session.fail(fault.into())
}

/// Whether the failure comes after all of its instruction's charges, so that the pending sum is
/// exact for it, or leaves no gas to pay that sum with.
fn is_ordinary(code: StatusCode) -> bool {
    use StatusCode as S;
    [
        S::OUT_OF_GAS,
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
    failure.location = function.module().location();
    failure.offset = Some((function.decl().index.0, offset));
}

impl<'b> Session<'_, 'b> {
    #[cold]
    #[inline(never)]
    pub(super) fn fail(&mut self, error: VmError) -> Exit {
        self.registers.error = Some(error);
        std::hint::black_box(Exit::Fail)
    }

    /// The error of the instruction that has failed, with its gas paid and its location set.
    #[cold]
    pub(super) fn failure(&mut self) -> VmError {
        let Some(error) = self.registers.error.take() else {
            return VmError::internal("a failure without a cause");
        };
        let Some(code) = error.code() else {
            return error;
        };
        let source = self.position().source();
        if !self.is_precise() {
            self.worker.meter.fuel -= source.pending.0;
            if source.attribution == ErrorAttribution::Precise || !is_ordinary(code) {
                return VmError::needs_precise();
            }
            if let Err(past_limit) = self.book_fuel() {
                return past_limit;
            }
            if code == StatusCode::OUT_OF_GAS {
                return self.past_limit(Some(code));
            }
        }
        // Errors of the verifier's kind lose their code in a body, and in making any frame but the first.
        let is_within_call = match source.attribution {
            ErrorAttribution::Instruction => true,
            ErrorAttribution::Frame => self.depth() != 0,
            _ => false,
        };
        let loses_code = is_within_call
            && code.status_type() == StatusType::Verification
            && !(code == StatusCode::DEPENDENCY_LIMIT_REACHED
                && self.code.config.spec.reports_dependency_limit);
        let place = self.place_of_failure();
        error.map_failure(|failure| {
            if loses_code {
                failure.code = StatusCode::VERIFICATION_ERROR;
            }
            if failure.location == Location::Undefined
                && let Some((function, offset)) = place
            {
                locate(failure, function, offset);
            }
        })
    }

    /// The function and offset that a failure of the running instruction is attributed to.
    fn place_of_failure(&self) -> Option<(&'b Function, u16)> {
        let position = self.position();
        let source = position.source();
        let dispatcher = self.dispatcher().map(|native| (native, 0));
        match (source.attribution, source.callee()) {
            (ErrorAttribution::Native, Some(native)) => Some((native, 0)),
            (ErrorAttribution::Loader, _) => None,
            (ErrorAttribution::Frame, _) => dispatcher,
            (ErrorAttribution::Caller, _) => dispatcher.or_else(|| {
                let caller = self.positions().nth(1)?;
                Some((caller.function(), caller.source().offset))
            }),
            _ => Some((position.function(), source.offset)),
        }
    }
}
