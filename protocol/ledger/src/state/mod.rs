//! Keys, values and writes of the global state.

mod key;
mod snapshot;
mod value;
mod write_set;

pub use key::{KeyHasher, KeyKind, Path, StateKey, StateKeyMap, StateKeyRef};
pub use snapshot::StateSnapshot;
pub use value::{StateValue, StateValueMetadata, WriteKind, WriteOp};
pub use write_set::WriteSet;
