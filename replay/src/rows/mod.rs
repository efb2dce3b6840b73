//! Outputs in the form that is printed, saved and compared.

mod difference;
mod record;
mod row;
mod status;

pub use difference::Difference;
pub use record::{Record, recorded_usage};
pub use row::{EventRow, Hex, Metadata, Op, Row, WriteRow, describe, store_as_v1};
pub use status::Status;
