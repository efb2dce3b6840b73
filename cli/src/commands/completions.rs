//! `monomove completions`.

use crate::context::Context;
use monomove_replay::Verdict;
use std::io::Write;

/// Prints a shell's completion script
#[derive(clap::Args)]
#[command(after_help = "Examples:
  monomove completions bash > ~/.local/share/bash-completion/completions/monomove
  monomove completions fish > ~/.config/fish/completions/monomove.fish")]
pub struct Completions {
    /// The shell
    shell: clap_complete::Shell,
}

impl Completions {
    pub fn run(self, cx: &mut Context) -> anyhow::Result<Verdict> {
        // The generator panics if it cannot write, so it gets a buffer.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut (cx.interface)(), "monomove", &mut script);
        cx.out.write_all(&script)?;
        Ok(Verdict::Match)
    }
}
