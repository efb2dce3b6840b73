//! The synchronization primitives of the engine, gathered so that a model checker can replace them.

#[cfg(test)]
use shuttle as source;
#[cfg(not(test))]
use std as source;

pub(crate) use source::sync::{
    Mutex,
    atomic::{AtomicBool, AtomicU8, AtomicU32, AtomicU64, AtomicUsize},
};
use source::{
    hint::spin_loop,
    sync::{Condvar, MutexGuard},
    thread::yield_now,
};
use std::sync::{PoisonError, atomic::Ordering::SeqCst};

/// How often a waiter polls before it sleeps: about as long as a sleep and a wake-up take.
const SPINS: u32 = if cfg!(test) { 1 } else { 512 };
const SPINS_BETWEEN_YIELDS: u32 = 128;

/// Locks a mutex. Poisoning is ignored, as a panic is reported through the block's result.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Lets threads sleep until a condition over `SeqCst` atomics holds. Ringing is one load while nobody sleeps.
#[derive(Default)]
pub(crate) struct Bell {
    sleepers: AtomicUsize,
    mutex: Mutex<()>,
    condvar: Condvar,
}

impl Bell {
    /// Returns once `ready` has been seen to hold.
    pub(crate) fn wait_until(&self, mut ready: impl FnMut() -> bool) {
        for spin in 1..=SPINS {
            if ready() {
                return;
            }
            if spin % SPINS_BETWEEN_YIELDS == 0 {
                yield_now()
            } else {
                spin_loop()
            }
        }
        let mut guard = lock(&self.mutex);
        self.sleepers.fetch_add(1, SeqCst);
        while !ready() {
            guard = self
                .condvar
                .wait(guard)
                .unwrap_or_else(PoisonError::into_inner);
        }
        self.sleepers.fetch_sub(1, SeqCst);
    }

    /// Makes all sleepers look at their conditions again.
    #[inline]
    pub(crate) fn ring(&self) {
        if self.sleepers.load(SeqCst) > 0 {
            drop(lock(&self.mutex));
            self.condvar.notify_all();
        }
    }
}
