//! A full node's REST API, as far as a replay needs it.

mod api;
mod cache;
mod http;
mod pages;
mod state;

pub use api::{Committed, Ledger, Node};
pub use cache::Cache;
pub use http::{Connection, NodeUrl};
pub use pages::Transactions;
pub use state::NodeState;

/// Why the node did not give what was asked.
#[derive(Clone, Debug, thiserror::Error)]
pub enum NodeError {
    /// It failed each time that it was asked.
    #[error("the node failed {tries} times on {request}: {cause}")]
    Failing {
        request: String,
        tries: u32,
        cause: String,
    },
    /// It will not answer, however often it is asked.
    #[error("the node refused {request}: {cause}")]
    Refused { request: String, cause: String },
    /// It sent something that this program cannot read.
    #[error("unsupported data from the node: {0}")]
    Unknown(String),
}
