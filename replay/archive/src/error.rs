//! Why an archive cannot be replayed. None of these is a difference from the chain.

use std::{fmt, path::PathBuf};

/// The result of anything that reads an archive or a store.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why an archive cannot be replayed.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file of the archive is missing, malformed or not what the validators signed.
    #[error("{file}: fails the check of {check}: {detail}")]
    Damaged {
        /// The file's path from the archive's root.
        file: String,
        /// The check that it fails.
        check: Check,
        /// What was found.
        detail: String,
    },
    /// The server refuses the request, and would do so again.
    #[error("cannot read {file}: {cause}")]
    Refused {
        /// What was asked for.
        file: String,
        /// The server's answer.
        cause: String,
    },
    /// The server kept failing. The same command may work later.
    #[error("cannot read {file}: {cause} (tried {tries} times)")]
    Unreachable {
        /// What was asked for.
        file: String,
        /// The last failure.
        cause: String,
        /// How many requests were sent.
        tries: u32,
    },
    /// The caller asked for something that this archive or store cannot give.
    #[error("{0}")]
    Request(String),
    /// Another process has the store open.
    #[error("{}: another process is using this store", .0.display())]
    StoreInUse(PathBuf),
    /// There is no room to write to the store.
    #[error("{}: the disk is full; free some space, and the same command goes on", .0.display())]
    DiskFull(PathBuf),
    /// The store cannot be read or written.
    #[error("{}: {cause}", path.display())]
    Store {
        /// The store's folder.
        path: PathBuf,
        /// What went wrong.
        cause: String,
    },
}

/// The checks that the files of an archive must pass.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Check {
    /// A file that is named exists.
    Presence,
    /// It inflates and decodes, within the bounds on lengths.
    Format,
    /// It holds what its manifest or metadata says.
    Manifest,
    /// Versions, epochs and keys follow on without gaps.
    Continuity,
    /// The first epoch ending is the one that the waypoint names.
    Waypoint,
    /// A ledger info is of an epoch whose validators are proven.
    Epoch,
    /// Its signers hold more than two thirds of the voting power.
    Quorum,
    /// They signed it.
    Signature,
    /// Transaction infos lead to the root that a ledger info has.
    Accumulator,
    /// A transaction has the hash in its info.
    TransactionHash,
    /// So has its auxiliary info.
    AuxiliaryHash,
    /// So have its events.
    EventRoot,
    /// So has its write set.
    WriteSetHash,
    /// Slots lead to the state root that the chain has.
    StateRoot,
}

impl fmt::Display for Check {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Presence => "presence",
            Self::Format => "format",
            Self::Manifest => "its manifest",
            Self::Continuity => "continuity",
            Self::Waypoint => "the waypoint",
            Self::Epoch => "the epoch",
            Self::Quorum => "the quorum",
            Self::Signature => "the signature",
            Self::Accumulator => "the accumulator proof",
            Self::TransactionHash => "the transaction hash",
            Self::AuxiliaryHash => "the auxiliary-info hash",
            Self::EventRoot => "the event root",
            Self::WriteSetHash => "the write-set hash",
            Self::StateRoot => "the state root",
        })
    }
}

/// A failed check, before the file is known.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Flaw {
    /// The check.
    pub check: Check,
    /// What was found.
    pub detail: String,
}

impl Check {
    pub(crate) fn fails(self, detail: impl fmt::Display) -> Flaw {
        Flaw {
            check: self,
            detail: detail.to_string(),
        }
    }
}

impl Flaw {
    pub(crate) fn in_file(self, file: impl fmt::Display) -> Error {
        Error::Damaged {
            file: file.to_string(),
            check: self.check,
            detail: self.detail,
        }
    }

    /// Says where in its file the flaw is.
    pub(crate) fn at(self, place: impl fmt::Display) -> Self {
        self.check.fails(format_args!("{place}: {}", self.detail))
    }
}

/// Returns a [`Flaw`] unless the condition holds.
macro_rules! require {
    ($condition:expr, $check:ident, $($detail:tt)+) => {
        if !$condition {
            return Err($crate::error::Check::$check.fails(format_args!($($detail)+)));
        }
    };
}
pub(crate) use require;
