//! Does slow work ahead of its consumer, in order and within a bound.

use crossbeam_channel::{Receiver, bounded};
use std::{
    panic::resume_unwind,
    sync::Arc,
    thread::{self, JoinHandle},
};

/// The results of [`prefetch`]. Once it is dropped, no more work is begun.
pub struct Prefetch<T> {
    begun: Receiver<JoinHandle<T>>,
    driver: Option<JoinHandle<()>>,
}

/// Maps `items` through `work`, each on a thread of its own, at most `ahead` items before the one
/// that the consumer waits for. The work may block, which a pool's threads must not.
pub fn prefetch<I: Send + 'static, T: Send + 'static>(
    items: impl Iterator<Item = I> + Send + 'static,
    ahead: usize,
    work: impl Fn(I) -> T + Send + Sync + 'static,
) -> Prefetch<T> {
    let (sender, begun) = bounded(ahead.saturating_sub(1));
    let work = Arc::new(work);
    let driver = thread::spawn(move || {
        for item in items {
            let work = Arc::clone(&work);
            if sender.send(thread::spawn(move || work(item))).is_err() {
                return;
            }
        }
    });
    Prefetch {
        begun,
        driver: Some(driver),
    }
}

impl<T> Iterator for Prefetch<T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        let Ok(worker) = self.begun.recv() else {
            self.driver
                .take()?
                .join()
                .unwrap_or_else(|panic| resume_unwind(panic));
            return None;
        };
        Some(worker.join().unwrap_or_else(|panic| resume_unwind(panic)))
    }
}

/// The items of each list in turn, with an error in place of a list that failed.
pub fn flatten<T, E>(
    lists: impl Iterator<Item = Result<Vec<T>, E>>,
) -> impl Iterator<Item = Result<T, E>> {
    lists.flat_map(|list| match list {
        Ok(items) => items.into_iter().map(Ok).collect(),
        Err(error) => vec![Err(error)],
    })
}
