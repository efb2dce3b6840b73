//! Stored bytes, events and arguments as named fields.
//!
//! ```
//! use monomove::bytecode::TypeTag;
//! use monomove_replay::values::Decoder;
//!
//! let state = monomove_sandbox::Chain::new(0).state;
//! let coin: TypeTag = "0x1::coin::Coin<0x1::coin::Gold>".parse()?;
//! let value = Decoder::new(&state).value(&coin, &7_u64.to_le_bytes());
//! assert_eq!(value.to_string(), "Coin { amount: 7 }");
//! # anyhow::Ok(())
//! ```

mod decoder;
mod reader;
mod slots;
mod types;
mod value;

pub use decoder::Decoder;
pub use slots::{Overlaid, Overlay, Slots};
pub(crate) use types::{primitive, resolve};
pub use value::{Field, FieldChange, Structure, Value};
