//! What can go wrong with a node.

/// Why the node did not give what was asked.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's message explains its fields")]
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
