//! The synchronization primitives of the engine, gathered so that a model checker can replace them.

#[cfg(test)]
use shuttle as source;
#[cfg(not(test))]
use std as source;

use crossbeam_utils::CachePadded;
pub(crate) use source::sync::{
    Mutex, MutexGuard,
    atomic::{AtomicBool, AtomicU8, AtomicU32, AtomicU64, AtomicUsize},
};
use source::{hint::spin_loop, sync::Condvar, thread::yield_now};
use std::sync::{PoisonError, atomic::Ordering::SeqCst};

const SPINS_BETWEEN_YIELDS: u32 = 128;

/// Locks a mutex. Poisoning is ignored, as a panic is reported through the block's result.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Lets threads wait for a condition over `SeqCst` atomics. Notifying is one load while nobody
/// sleeps.
pub(crate) struct Notifier {
    /// How often a waiter polls before it sleeps.
    spins: u32,
    sleepers: CachePadded<AtomicUsize>,
    spinners: AtomicUsize,
    mutex: Mutex<()>,
    condvar: Condvar,
}

impl Notifier {
    pub(crate) fn new(spins: u32) -> Self {
        Self {
            spins: if cfg!(test) { 1 } else { spins },
            sleepers: CachePadded::default(),
            spinners: AtomicUsize::new(0),
            mutex: Mutex::new(()),
            condvar: Condvar::new(),
        }
    }

    /// Returns once `ready` has been seen to hold, or after a notification.
    pub(crate) fn wait(&self, ready: impl Fn() -> bool) {
        self.spinners.fetch_add(1, SeqCst);
        let is_ready = spin_until(self.spins, &ready);
        self.spinners.fetch_sub(1, SeqCst);
        if is_ready {
            return;
        }
        let guard = lock(&self.mutex);
        self.sleepers.fetch_add(1, SeqCst);
        if !ready() {
            drop(self.condvar.wait(guard));
        }
        self.sleepers.fetch_sub(1, SeqCst);
    }

    /// Whether a thread is waiting, and will look at its condition again before it sleeps.
    pub(crate) fn has_spinners(&self) -> bool {
        self.spinners.load(SeqCst) > 0
    }

    #[inline]
    pub(crate) fn has_only_sleepers(&self) -> bool {
        self.sleepers.load(SeqCst) > 0 && !self.has_spinners()
    }

    /// Makes sure that one waiter, if there is any, looks at its condition again.
    #[inline]
    pub(crate) fn notify_one(&self) {
        if self.has_only_sleepers() {
            drop(lock(&self.mutex));
            self.condvar.notify_one();
        }
    }

    /// Makes all waiters look at their conditions again.
    #[inline]
    pub(crate) fn notify_all(&self) {
        if self.sleepers.load(SeqCst) > 0 {
            drop(lock(&self.mutex));
            self.condvar.notify_all();
        }
    }
}

fn spin_until(spins: u32, ready: impl Fn() -> bool) -> bool {
    for spin in 1..=spins {
        if ready() {
            return true;
        }
        if spin % SPINS_BETWEEN_YIELDS == 0 {
            yield_now();
        } else {
            spin_loop();
        }
    }
    false
}
