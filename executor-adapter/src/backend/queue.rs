//! The blocks that wait to be compared, and the thread that takes them in order.

use super::{counters::Metrics, panics::catch_panics};
use parking_lot::{Condvar, Mutex};
use std::{
    io,
    sync::{Arc, mpsc},
    thread,
};

/// Comparing and saving a block recurse over its types and values, outside the executor's stack.
const STACK_BYTES: usize = 8 << 20;

type ShadowJob = (Reservation, Box<dyn FnOnce() + Send>);

/// How many blocks are queued or being compared.
struct Occupancy {
    count: Mutex<usize>,
    emptied: Condvar,
    metrics: Metrics,
}

/// A place in the queue, which is free again when this is dropped.
pub(super) struct Reservation(Arc<Occupancy>);

impl Drop for Reservation {
    fn drop(&mut self) {
        let Occupancy {
            count,
            emptied,
            metrics,
        } = &*self.0;
        metrics.update(|counters| counters.blocks_queued -= 1);
        *count.lock() -= 1;
        emptied.notify_all();
    }
}

/// The thread starts with the first block. When the queue is dropped, it finishes and ends.
pub(super) struct ShadowQueue {
    occupancy: Arc<Occupancy>,
    sender: Mutex<Option<mpsc::Sender<ShadowJob>>>,
}

impl ShadowQueue {
    pub(super) fn new(metrics: Metrics) -> Self {
        let occupancy = Occupancy {
            count: Mutex::new(0),
            emptied: Condvar::new(),
            metrics,
        };
        Self {
            occupancy: Arc::new(occupancy),
            sender: Mutex::new(None),
        }
    }

    /// `None` if the queue is full. A block that will be skipped is then not even copied.
    pub(super) fn reserve(&self, capacity: usize) -> Option<Reservation> {
        let mut count = self.occupancy.count.lock();
        if *count >= capacity {
            return None;
        }
        *count += 1;
        self.occupancy
            .metrics
            .update(|counters| counters.blocks_queued += 1);
        Some(Reservation(Arc::clone(&self.occupancy)))
    }

    pub(super) fn submit(
        &self,
        place: Reservation,
        job: impl FnOnce() + Send + 'static,
    ) -> io::Result<()> {
        let mut slot = self.sender.lock();
        let sender = match slot.take() {
            Some(sender) => sender,
            None => start_thread()?,
        };
        sender
            .send((place, Box::new(job)))
            .map_err(|_| io::Error::other("it has ended"))?;
        *slot = Some(sender);
        Ok(())
    }

    pub(super) fn wait_until_empty(&self) {
        let mut count = self.occupancy.count.lock();
        self.occupancy
            .emptied
            .wait_while(&mut count, |count| *count > 0);
    }
}

fn start_thread() -> io::Result<mpsc::Sender<ShadowJob>> {
    let (sender, jobs) = mpsc::channel::<ShadowJob>();
    let serve = move || {
        for (_place, job) in jobs {
            let result = catch_panics(|| {
                job();
                Ok(())
            });
            if let Err(error) = result {
                tracing::error!(%error, "could not compare a block");
            }
        }
    };
    thread::Builder::new()
        .name("monomove-shadow".into())
        .stack_size(STACK_BYTES)
        .spawn(serve)?;
    Ok(sender)
}
