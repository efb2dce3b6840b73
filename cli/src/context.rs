//! What every command works with.

use crate::terminal::Out;
use monomove_replay::files::Files;

/// What every command works with.
pub struct Context {
    /// Standard output.
    pub out: Out,
    /// Opens inputs.
    pub files: Files,
    /// Builds the description of all commands and flags.
    pub interface: fn() -> clap::Command,
}
