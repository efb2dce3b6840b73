//! Stored bytes and events as named fields.

mod decoder;

pub use decoder::{Decoder, Field, Slots, primitive, undecoded};
