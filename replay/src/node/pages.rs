//! A range's transactions in order, fetched ahead on several threads.

use super::{api::Node, cache::Cache, error::NodeError};
use crate::{committed::Committed, versions::Versions};
use std::{
    io,
    sync::{
        Arc,
        mpsc::{Receiver, sync_channel},
    },
    thread, vec,
};

/// The largest page that a node sends by default. Pages start at multiples of it, so that ranges
/// share them in the cache.
const PAGE: u64 = 100;

/// At 50 ms a request, this many fetch 32,000 transactions a second.
const MAX_THREADS: usize = 16;

type Page = Result<Vec<Committed>, NodeError>;

/// The transactions of a range. It ends after the first error.
pub struct Transactions {
    /// Each thread fetches every n-th page, so taking from them in turn restores the order.
    receivers: Vec<Receiver<Page>>,
    next_receiver: usize,
    page: vec::IntoIter<Committed>,
}

impl Transactions {
    /// Starts fetching. The threads stop when this is dropped.
    pub fn fetch(node: &Arc<Node>, cache: &Cache, versions: Versions) -> io::Result<Self> {
        let count = if versions.is_empty() {
            0
        } else {
            node.connections().min(MAX_THREADS)
        };
        let start_thread = |number| {
            let (sender, receiver) = sync_channel(1);
            let node = Arc::clone(node);
            let cache = cache.clone();
            let starts =
                (versions.begin - versions.begin % PAGE..versions.end).step_by(PAGE as usize);
            let pages = starts
                .skip(number)
                .step_by(count)
                .map(move |start| Versions {
                    begin: start.max(versions.begin),
                    end: start.saturating_add(PAGE).min(versions.end),
                });
            thread::Builder::new().spawn(move || {
                for page in pages {
                    if sender.send(load(&node, &cache, page)).is_err() {
                        break;
                    }
                }
            })?;
            Ok(receiver)
        };
        Ok(Self {
            receivers: (0..count).map(start_thread).collect::<io::Result<_>>()?,
            next_receiver: 0,
            page: Vec::new().into_iter(),
        })
    }
}

fn load(node: &Node, cache: &Cache, versions: Versions) -> Page {
    let name = format!("{}.transactions", versions.last());
    if let Some(page) = cache.get(versions.begin, &name) {
        return Ok(page);
    }
    node.transactions(versions)
        .inspect(|page| cache.put(versions.begin, &name, page))
}

impl Iterator for Transactions {
    type Item = Result<Committed, NodeError>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.page.len() == 0 {
            let page = self.receivers.get(self.next_receiver)?.recv().ok()?;
            self.next_receiver = (self.next_receiver + 1) % self.receivers.len();
            match page {
                Ok(page) => self.page = page.into_iter(),
                Err(error) => {
                    self.receivers.clear();
                    return Some(Err(error));
                }
            }
        }
        self.page.next().map(Ok)
    }
}
