//! The natives, one script at a time.

mod host;
mod recorded;
mod trial;
mod unproven;
