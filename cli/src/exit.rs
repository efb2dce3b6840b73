//! How a command's end becomes an exit code.

use crate::terminal;
use monomove_archive::Error as ArchiveError;
use monomove_replay::{Verdict, node::NodeError};
use std::{io, process::ExitCode};

const BAD_INPUT: u8 = 2;
const EXECUTOR_FAILED: u8 = 5;
/// What a shell reports for a program that `SIGPIPE` ended.
const PIPE_CLOSED: u8 = 141;

/// Prints the error, if there is one, on one line.
pub fn conclude(result: anyhow::Result<Verdict>) -> ExitCode {
    let error = match result {
        Ok(verdict) => return ExitCode::from(verdict as u8),
        Err(error) => error,
    };
    let code = error.chain().find_map(code_of).unwrap_or(BAD_INPUT);
    if code != PIPE_CLOSED {
        // Some errors repeat their source in their own message.
        let mut causes: Vec<_> = error.chain().map(ToString::to_string).collect();
        causes.dedup_by(|cause, outer| outer.ends_with(cause.as_str()));
        terminal::note(format_args!("error: {}", causes.join(": ")));
    }
    ExitCode::from(code)
}

fn code_of(cause: &(dyn std::error::Error + 'static)) -> Option<u8> {
    if let Some(error) = cause.downcast_ref::<monomove::StateError>() {
        return code_of(error.cause());
    }
    if let Some(error) = cause.downcast_ref::<monomove::Error>() {
        return Some(match error {
            monomove::Error::State(error) => code_of(error).unwrap_or(EXECUTOR_FAILED),
            monomove::Error::Unsupported(_) => Verdict::Unsupported as u8,
            monomove::Error::Config(_) | monomove::Error::Fatal { .. } => BAD_INPUT,
            _ => EXECUTOR_FAILED,
        });
    }
    if let Some(error) = cause.downcast_ref::<NodeError>() {
        return Some(if matches!(error, NodeError::Unknown(_)) {
            Verdict::Unsupported
        } else {
            Verdict::Incomplete
        } as u8);
    }
    if let Some(error) = cause.downcast_ref::<ArchiveError>() {
        return Some(match error {
            ArchiveError::Unreachable { .. } | ArchiveError::DiskFull(_) => {
                Verdict::Incomplete as u8
            }
            _ => BAD_INPUT,
        });
    }
    let kind = cause.downcast_ref::<io::Error>().map(io::Error::kind);
    let kind = kind.or_else(|| cause.downcast_ref::<serde_json::Error>()?.io_error_kind());
    (kind == Some(io::ErrorKind::BrokenPipe)).then_some(PIPE_CLOSED)
}
