//! All that one transaction did, for a person: its call, failure, calls, events, writes and fee.

mod balances;
mod build;
mod calls;
mod locator;
mod model;
mod page;
mod sources;
mod subject;

pub use build::{Options, explain};
pub use locator::{Locator, TransactionId};
pub use model::{
    Argument, BalanceChange, Call, Event, Explanation, Fee, Frame, RecordCheck, SourceLine, Write,
};
pub use page::page;
pub use subject::Subject;
