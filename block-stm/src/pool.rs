//! Threads that live across blocks, sleep between them, and run a borrowed closure.
//!
//! Unlike a scope of a general thread pool, a job here does not wait for threads that have not
//! woken yet, which for a small block would take longer than the block.
#![allow(unsafe_code)]

use crate::{ids::WorkerId, stack::STACK_BYTES};
use std::{
    io,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{
        Arc, Condvar, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicU64, AtomicUsize, Ordering::SeqCst},
    },
    thread::{self, JoinHandle},
};

/// Jobs often follow each other within microseconds, so a thread polls this often before it sleeps.
const SPINS: u32 = 2048;

type Job<'a> = &'a (dyn Fn(WorkerId) + Sync);

#[derive(Default)]
struct Offer {
    job: Option<Job<'static>>,
    /// Threads numbered up to this one may join.
    helpers: usize,
    closing: bool,
}

#[derive(Default)]
struct PoolState {
    offer: Mutex<Offer>,
    /// Both change only while `offer` is locked.
    offers_made: AtomicU64,
    running: AtomicUsize,
    offered: Condvar,
    finished: Condvar,
}

fn spin_until(ready: impl Fn() -> bool) {
    for _ in (0..SPINS).take_while(|_| !ready()) {
        std::hint::spin_loop();
    }
}

impl PoolState {
    fn lock(&self) -> MutexGuard<'_, Offer> {
        self.offer.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn post(&self, offer: Offer) {
        let mut slot = self.lock();
        *slot = offer;
        self.offers_made.fetch_add(1, SeqCst);
        drop(slot);
        self.offered.notify_all();
    }

    fn serve(&self, id: WorkerId) {
        let mut seen = 0;
        loop {
            spin_until(|| self.offers_made.load(SeqCst) != seen);
            let waited = self
                .offered
                .wait_while(self.lock(), |_| self.offers_made.load(SeqCst) == seen);
            let offer = waited.unwrap_or_else(PoisonError::into_inner);
            seen = self.offers_made.load(SeqCst);
            if offer.closing {
                return;
            }
            let Some(job) = offer.job.filter(|_| id.0 <= offer.helpers) else {
                continue;
            };
            self.running.fetch_add(1, SeqCst);
            drop(offer);
            // Jobs report their own panics. This only keeps the count right whatever happens.
            drop(catch_unwind(AssertUnwindSafe(|| job(id))));
            let _offer = self.lock();
            if self.running.fetch_sub(1, SeqCst) == 1 {
                self.finished.notify_one();
            }
        }
    }
}

/// Withdraws the job and waits for those who took it, even while unwinding.
struct Withdrawal<'a>(&'a PoolState);

impl Drop for Withdrawal<'_> {
    fn drop(&mut self) {
        let shared = self.0;
        shared.lock().job = None;
        spin_until(|| shared.running.load(SeqCst) == 0);
        drop(
            shared
                .finished
                .wait_while(shared.lock(), |_| shared.running.load(SeqCst) > 0),
        );
    }
}

pub(crate) struct Pool {
    shared: Arc<PoolState>,
    threads: Vec<JoinHandle<()>>,
}

impl Pool {
    /// Starts a thread for each worker but the first, which is whoever calls [`Pool::run`].
    pub(crate) fn new(workers: usize) -> io::Result<Self> {
        let mut pool = Self {
            shared: Arc::default(),
            threads: Vec::new(),
        };
        for id in 1..workers {
            let shared = Arc::clone(&pool.shared);
            let builder = thread::Builder::new()
                .name(format!("block-stm-{id}"))
                .stack_size(STACK_BYTES);
            pool.threads
                .push(builder.spawn(move || shared.serve(WorkerId(id)))?);
        }
        Ok(pool)
    }

    /// Runs `own` on this thread, and `job` on each of the first `helpers` threads that wakes
    /// before `own` returns.
    pub(crate) fn run(&mut self, helpers: usize, job: Job<'_>, own: impl FnOnce()) {
        // SAFETY: only the lifetime changes. A thread takes the job under the lock and counts
        // itself in `running` before unlocking. `Withdrawal`, which is dropped on every way out of
        // this function, removes the job under the same lock and waits for that count to reach
        // zero. So no thread uses the job after the borrow ends.
        let job = unsafe { std::mem::transmute::<Job<'_>, Job<'static>>(job) };
        let _withdrawal = Withdrawal(&self.shared);
        self.shared.post(Offer {
            job: Some(job),
            helpers,
            closing: false,
        });
        own();
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        self.shared.post(Offer {
            closing: true,
            ..Offer::default()
        });
        for thread in self.threads.drain(..) {
            drop(thread.join());
        }
    }
}
