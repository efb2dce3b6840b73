//! State of types that the VM does not know. Finding it is on every native's path, so it takes no virtual call.

use std::any::{Any, TypeId};
use std::sync::OnceLock;

/// Typed state for natives, one value of each type.
#[derive(Default)]
pub struct Extensions(Vec<(TypeId, Box<dyn Any + Send>)>);

impl Extensions {
    /// The value of this type, which starts as its default.
    #[inline(always)]
    pub fn get_mut<T: Default + Send + 'static>(&mut self) -> &mut T {
        let at = self
            .0
            .iter()
            .position(|(id, _)| *id == TypeId::of::<T>())
            .unwrap_or_else(|| self.add::<T>());
        // SAFETY: each value is stored beside the id of its type.
        unsafe { &mut *(&raw mut *self.0[at].1).cast() }
    }

    #[cold]
    fn add<T: Default + Send + 'static>(&mut self) -> usize {
        self.0.push((TypeId::of::<T>(), Box::<T>::default()));
        self.0.len() - 1
    }
}

/// One value that is computed once.
#[derive(Default)]
pub(crate) struct Memo(OnceLock<(TypeId, Box<dyn Any + Send + Sync>)>);

impl Memo {
    /// The value, if one of this type was stored.
    #[inline(always)]
    pub(crate) fn peek<T: Any + Send + Sync>(&self) -> Option<&T> {
        let (id, value) = self.0.get()?;
        // SAFETY: the value is stored beside the id of its type.
        (*id == TypeId::of::<T>()).then(|| unsafe { &*(&raw const **value).cast() })
    }

    /// `None` if a value of another type was stored first.
    #[inline(always)]
    pub(crate) fn get<T: Any + Send + Sync>(&self, make: impl FnOnce() -> T) -> Option<&T> {
        let (id, value) = self.0.get_or_init(|| (TypeId::of::<T>(), Box::new(make())));
        // SAFETY: the value is stored beside the id of its type.
        (*id == TypeId::of::<T>()).then(|| unsafe { &*(&raw const **value).cast() })
    }
}
