//! A place for something that a higher layer derives, and whose type this layer must not know.

use std::any::Any;
use std::sync::OnceLock;

/// One value, set at most once.
#[derive(Default)]
pub(crate) struct Attachment(OnceLock<Box<dyn Any + Send + Sync>>);

impl Attachment {
    /// Stores the value, unless another thread was first.
    pub(crate) fn set<T: Any + Send + Sync>(&self, value: T) {
        self.0.get_or_init(|| Box::new(value));
    }

    #[inline(always)]
    pub(crate) fn get(&self) -> Option<&(dyn Any + Send + Sync)> {
        match self.0.get() {
            Some(value) => Some(&**value),
            None => None,
        }
    }
}
