//! The command line, run as a process.

mod archive;
mod bad_files;
mod demo;
mod explain;
mod files;
mod history;
mod inspect;
mod node;
mod pace;
mod reports;
mod samples;
mod shadow;
mod states;
mod support;
mod verify;
mod what_if;
