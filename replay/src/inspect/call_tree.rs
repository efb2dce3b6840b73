//! Where a transaction's gas went, by path of calls. Repeated calls along one path are summed, so
//! loops stay small.

use crate::text::grouped;
use monomove::{Observer, Step};
use std::{collections::HashMap, fmt::Display};

/// Beyond this many paths, new ones are summed with their caller.
const MAX_NODES: usize = 200_000;

/// What a node stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    /// The whole transaction, or its intrinsic cost.
    Transaction,
    /// A Move function.
    Function,
    /// A native function.
    Native,
    /// The first use of a module.
    Module,
    /// A read or a write.
    Io,
}

struct Node {
    kind: Kind,
    name: String,
    parent: usize,
    children: Vec<usize>,
    count: u64,
    own: u64,
}

/// A node, as it is listed.
#[derive(serde::Serialize)]
pub struct Line<'a> {
    /// How many nodes are above it.
    pub depth: usize,
    /// What it stands for.
    pub kind: Kind,
    /// The function, module, resource or event.
    pub name: &'a str,
    /// How often the path was taken.
    pub count: u64,
    /// The internal gas of all that, with what is below it.
    pub total: u64,
    /// The same, without what is below it.
    pub own: u64,
}

impl Line<'_> {
    /// The name, with the count if that is more than one.
    pub fn label(&self) -> String {
        if self.count > 1 {
            format!("{} ×{}", self.name, grouped(self.count))
        } else {
            self.name.into()
        }
    }
}

/// Builds the tree of one transaction of a block.
pub struct CallTree {
    /// The root comes first, and each node after its parent.
    nodes: Vec<Node>,
    by_path: HashMap<(usize, Kind, String), usize>,
    /// The nodes of the functions that are running.
    stack: Vec<usize>,
    index: usize,
    begun: usize,
}

impl CallTree {
    /// Watches the transaction at `index`.
    pub fn new(index: usize) -> Self {
        let name = "transaction".into();
        let root = Node {
            kind: Kind::Transaction,
            name,
            parent: 0,
            children: Vec::new(),
            count: 1,
            own: 0,
        };
        Self {
            nodes: vec![root],
            by_path: HashMap::new(),
            stack: Vec::new(),
            index,
            begun: 0,
        }
    }

    /// The nodes, each before those below it, and siblings in the order that they were first met.
    pub fn lines(&self) -> Vec<Line<'_>> {
        let mut totals: Vec<u64> = self.nodes.iter().map(|node| node.own).collect();
        for (at, node) in self.nodes.iter().enumerate().skip(1).rev() {
            totals[node.parent] = totals[node.parent].saturating_add(totals[at]);
        }
        let mut lines = Vec::new();
        let mut waiting = vec![(0, 0)];
        while let Some((at, depth)) = waiting.pop() {
            let Node {
                kind,
                ref name,
                ref children,
                count,
                own,
                ..
            } = self.nodes[at];
            lines.push(Line {
                depth,
                kind,
                name,
                count,
                total: totals[at],
                own,
            });
            waiting.extend(children.iter().rev().map(|&child| (child, depth + 1)));
        }
        lines
    }

    fn running(&self) -> usize {
        self.stack.last().copied().unwrap_or(0)
    }

    fn charge(&mut self, node: usize, cost: u64) {
        self.nodes[node].own = self.nodes[node].own.saturating_add(cost);
    }

    /// Counts a visit to a child of `parent`, and gives that child.
    fn visit(&mut self, parent: usize, kind: Kind, name: impl Display, cost: u64) -> usize {
        let path = (parent, kind, name.to_string());
        let next = self.nodes.len();
        let child = match self.by_path.get(&path) {
            Some(&known) => known,
            None if next >= MAX_NODES => parent,
            None => {
                self.nodes.push(Node {
                    kind,
                    name: path.2.clone(),
                    parent,
                    children: Vec::new(),
                    count: 0,
                    own: 0,
                });
                self.nodes[parent].children.push(next);
                self.by_path.insert(path, next);
                next
            }
        };
        self.nodes[child].count += u64::from(child != parent);
        self.charge(child, cost);
        child
    }
}

impl Observer for CallTree {
    fn observe(&mut self, step: Step<'_>) {
        self.begun += usize::from(matches!(step, Step::Begin { .. }));
        if self.begun != self.index + 1 {
            return;
        }
        let here = self.running();
        let mut leaf = |parent, kind, name: std::fmt::Arguments<'_>, cost| {
            _ = self.visit(parent, kind, name, cost)
        };
        match step {
            Step::Admitted { intrinsic, .. } => {
                leaf(0, Kind::Transaction, format_args!("intrinsic"), intrinsic)
            }
            Step::Dependency { module, cost, .. } => {
                leaf(here, Kind::Module, format_args!("module {module}"), cost)
            }
            Step::Native { function, cost, .. } => {
                leaf(here, Kind::Native, format_args!("{function}"), cost)
            }
            Step::Load { resource, cost, .. } => {
                leaf(here, Kind::Io, format_args!("read {resource}"), cost)
            }
            Step::TransactionIo { cost, .. } => {
                leaf(0, Kind::Io, format_args!("store the transaction"), cost)
            }
            Step::EventIo { event, cost, .. } => {
                leaf(0, Kind::Io, format_args!("emit {}", event.type_tag()), cost)
            }
            Step::WriteIo { key, cost, .. } => leaf(0, Kind::Io, format_args!("write {key}"), cost),
            Step::Instruction { cost, .. } | Step::CreateType { cost, .. } => {
                self.charge(here, cost)
            }
            Step::Enter { function, .. } => {
                let callee = self.visit(here, Kind::Function, function, 0);
                self.stack.push(callee);
            }
            Step::Leave => _ = self.stack.pop(),
            _ => {}
        }
    }
}
