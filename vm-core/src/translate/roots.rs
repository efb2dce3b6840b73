//! What the collector must know of at each safepoint.
//!
//! Precise code has a safepoint after each allocation, and may have a thousand operands and 255 locals alive at each.
//! So sets are chains that share their lower links, and the locals are listed only when a collection happens.

use super::locals::{Spacing, precise_roots};
use super::operand::Operand;
use super::translator::Translator;
use crate::Function;
use crate::program::LocalSet;

/// A slot that the collector must know of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Root {
    pub(crate) slot: u32,
    /// The address of the value's layout, or `None` for a reference.
    pub(crate) layout: Option<usize>,
    /// A slot that says whether the value is there, where paths that differ in that have merged.
    pub(crate) flag: Option<u32>,
}

struct Link {
    root: Root,
    below: Option<u32>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
struct RootSet {
    last: Option<u32>,
    /// In precise code, the locals that are certain to hold a value.
    locals: Option<(Spacing, LocalSet)>,
}

/// The root sets of some lowered code, by number.
#[derive(Default)]
pub(crate) struct Roots {
    sets: Vec<RootSet>,
    links: Vec<Link>,
}

impl Roots {
    /// The roots of a set, in a call of `function`.
    pub(crate) fn of<'a>(&'a self, set: u32, function: &'a Function) -> impl Iterator<Item = Root> {
        let RootSet { last, locals } = self.sets[set as usize];
        self.chain(last).chain(
            locals
                .into_iter()
                .flat_map(|(spacing, valid)| precise_roots(function, spacing, valid)),
        )
    }

    fn chain(&self, last: Option<u32>) -> impl Iterator<Item = Root> {
        let link = |index: Option<u32>| index.map(|index| &self.links[index as usize]);
        std::iter::successors(link(last), move |above| link(above.below)).map(|link| link.root)
    }

    fn link(&mut self, below: Option<u32>, root: Root) -> Option<u32> {
        self.links.push(Link { root, below });
        Some(self.links.len() as u32 - 1)
    }

    fn number(&mut self, set: RootSet) -> u32 {
        if self.sets.last() != Some(&set) {
            self.sets.push(set);
        }
        self.sets.len() as u32 - 1
    }

    /// Takes the sets of other code, and returns what their numbers have grown by.
    #[inline]
    pub(super) fn append(&mut self, other: &mut Self) -> u32 {
        let (first_set, first_link) = (self.sets.len() as u32, self.links.len() as u32);
        if !other.sets.is_empty() {
            let moved = |index: Option<u32>| index.map(|index| index + first_link);
            self.sets.extend(other.sets.drain(..).map(|set| RootSet {
                last: moved(set.last),
                ..set
            }));
            self.links.extend(other.links.drain(..).map(|link| Link {
                below: moved(link.below),
                ..link
            }));
        }
        first_set
    }

    pub(super) fn bytes(&self) -> usize {
        size_of_val(&*self.sets) + size_of_val(&*self.links)
    }
}

impl Translator<'_, '_> {
    /// Lists what the collector must know of at this point, and returns the list's number.
    pub(super) fn root_set(&mut self) -> u32 {
        let set = if self.is_precise() {
            self.precise_set()
        } else {
            self.optimized_set()
        };
        self.roots.number(set)
    }

    /// An operand of precise code stays as it is for as long as it is on the stack.
    fn precise_set(&mut self) -> RootSet {
        self.chained.truncate(self.stack.len());
        let mut last = self.chained.last().copied().flatten();
        for operand in &self.stack[self.chained.len()..] {
            last = operand
                .root()
                .map_or(last, |root| self.roots.link(last, root));
            self.chained.push(last);
        }
        RootSet {
            last,
            locals: Some((self.spacing(), self.body.valid)),
        }
    }

    fn optimized_set(&mut self) -> RootSet {
        let mut roots: Vec<Root> = self.stack.iter().filter_map(Operand::root).collect();
        for body in self.outer.iter().chain([&self.body]) {
            let locals = self.locals[body.first_local..]
                .iter()
                .take(body.function.decl().locals);
            roots.extend(
                locals
                    .enumerate()
                    .filter_map(|(index, local)| local.root(body.valid.contains(index))),
            );
        }
        roots.sort_unstable();
        roots.dedup();
        self.budget
            .spend((self.stack.len() + self.locals.len()) / 32);
        let is_same = |set: &&RootSet| self.roots.chain(set.last).eq(roots.iter().rev().copied());
        self.roots
            .sets
            .last()
            .filter(is_same)
            .copied()
            .unwrap_or_else(|| {
                self.budget.spend(roots.len() / 2);
                RootSet {
                    last: roots
                        .into_iter()
                        .fold(None, |below, root| self.roots.link(below, root)),
                    locals: None,
                }
            })
    }

    /// Gives the newest instruction the roots of this point.
    pub(super) fn attach_roots(&mut self) {
        let roots = self.root_set();
        self.section
            .steps
            .iter_mut()
            .rev()
            .take(1)
            .for_each(|step| step.site.roots = roots);
    }
}
