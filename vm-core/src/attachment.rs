//! A place for something that a higher layer derives, and whose type this layer must not know.

use std::ptr;
use std::sync::atomic::{AtomicPtr, Ordering};

/// Frees the [`Holder`] that it starts.
type Destructor = unsafe fn(*mut ());

#[repr(C)]
struct Holder<T> {
    destroy: Destructor,
    value: T,
}

/// # Safety
/// The pointer is that of a boxed `Holder<T>`, and is not used again.
unsafe fn destroy<T>(holder: *mut ()) {
    // SAFETY: as the caller promises.
    drop(unsafe { Box::from_raw(holder.cast::<Holder<T>>()) });
}

/// One value, set at most once. It is one word, and reading it is one load.
#[derive(Default)]
pub(crate) struct Attachment(AtomicPtr<()>);

impl Attachment {
    /// Stores the value, unless another thread was first.
    pub(crate) fn set<T: Send + Sync + 'static>(&self, value: T) {
        let holder = Box::into_raw(Box::new(Holder {
            destroy: destroy::<T>,
            value,
        }))
        .cast();
        let stored =
            self.0
                .compare_exchange(ptr::null_mut(), holder, Ordering::AcqRel, Ordering::Acquire);
        if stored.is_err() {
            // SAFETY: nobody else has seen it.
            unsafe { destroy::<T>(holder) };
        }
    }

    /// # Safety
    /// Only a `T` is ever stored here.
    #[inline(always)]
    pub(crate) unsafe fn get<T>(&self) -> Option<&T> {
        // SAFETY: it is null, or a holder of a `T` that stays until `self` is dropped.
        let holder = unsafe { self.0.load(Ordering::Acquire).cast::<Holder<T>>().as_ref() }?;
        Some(&holder.value)
    }
}

impl Drop for Attachment {
    fn drop(&mut self) {
        let holder = *self.0.get_mut();
        if !holder.is_null() {
            // SAFETY: every holder starts with its own destructor.
            unsafe { holder.cast::<Destructor>().read()(holder) };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::sync::Arc;

    #[test]
    fn the_first_value_stays_and_each_is_dropped_once() {
        let first = Arc::new(1);
        let second = Arc::new(2);
        let attachment = Attachment::default();
        attachment.set(first.clone());
        attachment.set(second.clone());
        // SAFETY: both values are of this type.
        assert_eq!(unsafe { attachment.get::<Arc<i32>>() }, Some(&first));
        assert_eq!([&first, &second].map(Arc::strong_count), [2, 1]);
        drop(attachment);
        assert_eq!(Arc::strong_count(&first), 1);
    }
}
