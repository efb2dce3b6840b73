//! A full node's REST API, as far as a replay needs it.

mod api;
mod cache;
mod error;
mod http;
mod pacer;
mod pages;
mod state;
mod transport;
mod url;

pub use api::{Ledger, Node};
pub use cache::Cache;
pub use error::NodeError;
pub use http::Connection;
pub use pages::Transactions;
pub use state::NodeState;
pub(crate) use state::{FirstUse, Slot};
pub use url::NodeUrl;
