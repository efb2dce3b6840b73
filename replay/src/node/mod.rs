//! A full node's REST API, as far as a replay needs it.

mod api;
mod cache;
mod error;
mod http;
mod pages;
mod state;

pub use api::{Ledger, Node};
pub use cache::Cache;
pub use error::NodeError;
pub use http::{Connection, NodeUrl};
pub use pages::Transactions;
pub use state::{NodeAt, NodeState};
