//! Owns the flat values, the regions that hold them, and the code that describes them.

use crate::budget::BlockMemory;
use crate::entry::Map;
use monomove_block_stm::DeferredTable;
use monomove_memory::Region;
use monomove_vm_core::{ExecutionGuard, GlobalExecutionContext, MaintenanceGuard};
use self_cell::self_cell;
use std::sync::Arc;
use thread_local::ThreadLocal;

self_cell!(
    struct ExecutionPhase {
        owner: Arc<GlobalExecutionContext>,
        #[covariant]
        dependent: ExecutionGuard,
    }
);

/// What flat values point into.
struct Backing {
    regions: ThreadLocal<Region>,
    memory: BlockMemory,
    phase: ExecutionPhase,
}

self_cell!(
    struct Generation {
        owner: Backing,
        #[not_covariant]
        dependent: Map,
    }
);

/// Stored and written values, from block to block until they are dropped all at once.
///
/// Flat values point into each other and into code. So the cache holds the context in its execution phase for as long
/// as it has any, and maintenance begins by dropping them: the borrow checker proves that none outlives its memory.
pub struct StorageCache {
    context: Arc<GlobalExecutionContext>,
    workers: usize,
    generation: Option<Generation>,
    carried: Option<DeferredTable>,
}

/// A [`StorageCache`] in use. Its values and code live for `'b`.
#[derive(Clone, Copy)]
pub struct Values<'m, 'b> {
    map: &'m Map<'b>,
    backing: &'b Backing,
}

impl<'m, 'b> Values<'m, 'b> {
    /// All versions of all slots.
    #[inline]
    pub fn map(&self) -> &'m Map<'b> {
        self.map
    }

    /// The code.
    #[inline]
    pub fn guard(&self) -> &'b ExecutionGuard<'b> {
        self.backing.phase.borrow_dependent()
    }

    /// The calling thread's frozen region.
    pub fn region(&self) -> &'b Region {
        self.backing.regions.get_or_default()
    }

    /// The memory that the values hold.
    #[inline]
    pub fn memory(&self) -> &'b BlockMemory {
        &self.backing.memory
    }
}

impl StorageCache {
    /// An empty cache with no code, for this many workers.
    pub fn new(workers: usize) -> Self {
        Self {
            context: Arc::new(GlobalExecutionContext::new()),
            workers,
            generation: None,
            carried: None,
        }
    }

    /// Runs `body` on the values, with room for about `new_keys` more.
    pub fn with_values<R>(
        &mut self,
        new_keys: usize,
        body: impl for<'m, 'b> FnOnce(Values<'m, 'b>) -> R,
    ) -> R {
        let generation = self.generation.get_or_insert_with(|| {
            let phase = ExecutionPhase::new(Arc::clone(&self.context), |context| {
                context
                    .execution_guard()
                    .expect("maintenance borrows the cache, so it is over")
            });
            let backing = Backing {
                regions: ThreadLocal::new(),
                memory: BlockMemory::default(),
                phase,
            };
            Generation::new(backing, |_| Map::new(self.workers))
        });
        generation.with_dependent_mut(|backing, map| {
            if let Some(table) = self.carried.take() {
                *map.deferred_mut() = table;
            }
            map.reserve(new_keys);
            body(Values { map, backing })
        })
    }

    /// The bytes that the values hold.
    pub fn bytes(&self) -> usize {
        let bytes = |cache: &Generation| {
            cache.with_dependent(|backing, map| backing.memory.held() + map.bytes())
        };
        self.generation.as_ref().map_or(0, bytes)
    }

    /// Drops all values.
    pub fn clear(&mut self) {
        self.generation = None;
        self.carried = None;
    }

    /// Drops all values, but keeps the ids of deferred fields good for the next ones.
    pub fn clear_keeping_deferred(&mut self) {
        if let Some(mut generation) = self.generation.take() {
            let empty = DeferredTable::new(0);
            self.carried = Some(
                generation
                    .with_dependent_mut(|_, map| std::mem::replace(map.deferred_mut(), empty)),
            );
        }
    }

    /// Drops all values, and gives the right to change or free code.
    pub fn maintenance(&mut self) -> MaintenanceGuard<'_> {
        self.generation = None;
        self.context
            .maintenance_guard()
            .expect("only the values held an execution guard")
    }

    /// The code, to which anything may be added while the values stay.
    pub fn code(&self) -> ExecutionGuard<'_> {
        self.context
            .execution_guard()
            .expect("maintenance borrows the cache, so it is over")
    }
}
