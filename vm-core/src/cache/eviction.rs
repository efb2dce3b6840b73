//! Choosing which code to drop when there is too much.
//!
//! Code goes by module, with all that was instantiated at the module's types. Workers already note
//! which modules each transaction pays for, so knowing what was used last costs nothing.

use crate::types::ModuleId;
use hashbrown::{HashMap, HashSet};
use std::collections::BTreeMap;

/// How many transactions a worker has run since it last loaded a module.
type Age = u32;

/// How lately each module was used.
#[derive(Default)]
pub struct ModuleUsage(Vec<Age>);

impl ModuleUsage {
    /// Notes that some worker loaded the module with this index `age` transactions ago.
    pub(crate) fn note(&mut self, index: usize, age: Age) {
        if index >= self.0.len() {
            self.0.resize(index + 1, Age::MAX);
        }
        self.0[index] = self.0[index].min(age);
    }

    fn age(&self, module: ModuleId) -> Age {
        self.0.get(module.index()).copied().unwrap_or(Age::MAX)
    }
}

/// Adds up the memory that dropping each module would free.
pub(super) struct EvictionPlan {
    /// A module counts as used whenever one that depends on it is.
    ages: HashMap<ModuleId, Age>,
    bytes: BTreeMap<(Age, ModuleId), usize>,
}

impl EvictionPlan {
    /// `dependencies` has each loaded module with those that it uses.
    pub(super) fn new(
        usage: &ModuleUsage,
        dependencies: &HashMap<ModuleId, Box<[ModuleId]>>,
    ) -> Self {
        let mut youngest_first: Vec<_> = dependencies.keys().copied().collect();
        youngest_first.sort_unstable_by_key(|module| usage.age(*module));
        let mut ages = HashMap::new();
        for root in youngest_first {
            let mut pending = vec![root];
            while let Some(module) = pending.pop() {
                if ages.try_insert(module, usage.age(root)).is_ok() {
                    pending.extend(dependencies.get(&module).into_iter().flatten());
                }
            }
        }
        Self {
            ages,
            bytes: BTreeMap::new(),
        }
    }

    /// Counts something towards the first of its sources to be dropped. Modules at special
    /// addresses are never dropped.
    pub(super) fn add(&mut self, sources: &mut dyn Iterator<Item = ModuleId>, bytes: usize) {
        let age = |module| self.ages.get(&module).copied().unwrap_or(Age::MAX);
        let candidates = sources.filter(|module| !module.is_special());
        if let Some(oldest) = candidates.map(|module| (age(module), module)).max() {
            *self.bytes.entry(oldest).or_default() += bytes;
        }
    }

    /// The least used modules that between them hold `excess` bytes, or all of them.
    pub(super) fn choose(self, excess: usize) -> HashSet<ModuleId> {
        let mut chosen = HashSet::new();
        let mut freed = 0;
        for ((_, module), bytes) in self.bytes.into_iter().rev() {
            if freed >= excess {
                break;
            }
            chosen.insert(module);
            freed += bytes;
        }
        chosen
    }
}
