//! The command line, run as a process.

mod archive;
mod bad_files;
mod demo;
mod files;
mod history;
mod inspect;
mod node;
mod reports;
mod support;
mod verify;
