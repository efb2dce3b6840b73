//! Writes the worst programs as bytecode, to be timed on any VM.

use clap::Parser;
use monomove_tests::{lowerings::build, worst::programs};
use std::path::PathBuf;

#[derive(Parser)]
struct Arguments {
    /// Gets a file NAME.mv for each program. Its argument is printed.
    folder: PathBuf,
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let Arguments { folder } = Arguments::parse();
    std::fs::create_dir_all(&folder)?;
    for program in programs() {
        let name = program.name.replace(' ', "_");
        let modules = build(&program.source).map_err(|error| format!("{name}: {error}"))?;
        std::fs::write(folder.join(format!("{name}.mv")), modules[0].serialize()?)?;
        println!("{name} {}", program.large);
    }
    Ok(())
}
