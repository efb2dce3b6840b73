//! Instantiating a generic type from the module's own tree of tokens, against a flat template.
//!
//! The template lists its nodes in postorder, holds each subtree without parameters as one interned
//! type, and remembers its instance for each list of type arguments.

use super::compare;
use crate::report::{MarkdownTable, Stopwatch};
use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hasher};
use std::hint::black_box;

/// How many lists of type arguments a round uses.
const LISTS: u32 = 500;

type TypeId = u32;
type Map<K, V> = HashMap<K, V, BuildHasherDefault<Multiply>>;

/// As cheap as the VM's own hash.
#[derive(Default)]
struct Multiply(u64);

impl Hasher for Multiply {
    fn write(&mut self, bytes: &[u8]) {
        for word in bytes.as_chunks().0 {
            self.write_u64(u32::from_le_bytes(*word).into());
        }
    }

    fn write_u64(&mut self, word: u64) {
        self.0 = (self.0.rotate_left(26) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    }

    fn finish(&self) -> u64 {
        self.0.rotate_left(26)
    }
}

/// A type is its constructor's number, followed by its arguments.
#[derive(Default)]
struct Interner(Map<Box<[u32]>, TypeId>);

impl Interner {
    fn intern(&mut self, node: &[u32]) -> TypeId {
        if let Some(known) = self.0.get(node) {
            return *known;
        }
        let id = LISTS + self.0.len() as u32;
        self.0.insert(node.into(), id);
        id
    }
}

enum Token {
    Parameter,
    /// A constructor with at most two arguments.
    Apply(u32, Vec<Token>),
}

impl Token {
    fn is_closed(&self) -> bool {
        match self {
            Self::Parameter => false,
            Self::Apply(_, arguments) => arguments.iter().all(Self::is_closed),
        }
    }

    fn instantiate(&self, argument: TypeId, types: &mut Interner) -> TypeId {
        let Self::Apply(constructor, arguments) = self else {
            return argument;
        };
        let mut node = [*constructor, 0, 0];
        for (word, token) in node[1..].iter_mut().zip(arguments) {
            *word = token.instantiate(argument, types);
        }
        types.intern(&node[..=arguments.len()])
    }

    fn flatten(&self, types: &mut Interner, steps: &mut Vec<TemplateStep>) {
        match self {
            Self::Parameter => steps.push(TemplateStep::Parameter),
            _ if self.is_closed() => steps.push(TemplateStep::Push(self.instantiate(0, types))),
            Self::Apply(constructor, arguments) => {
                steps.push(TemplateStep::Push(*constructor));
                for token in arguments {
                    token.flatten(types, steps);
                }
                steps.push(TemplateStep::Intern(1 + arguments.len()));
            }
        }
    }
}

#[derive(Clone, Copy)]
enum TemplateStep {
    Parameter,
    Push(u32),
    /// Replaces so many words with the type that they spell.
    Intern(usize),
}

#[derive(Default)]
struct Template {
    steps: Vec<TemplateStep>,
    instances: Map<TypeId, TypeId>,
    stack: Vec<u32>,
}

impl Template {
    fn instantiate(&mut self, argument: TypeId, types: &mut Interner) -> TypeId {
        if let Some(known) = self.instances.get(&argument) {
            return *known;
        }
        self.stack.clear();
        for step in &self.steps {
            let word = match *step {
                TemplateStep::Parameter => argument,
                TemplateStep::Push(word) => word,
                TemplateStep::Intern(words) => {
                    let start = self.stack.len() - words;
                    let ty = types.intern(&self.stack[start..]);
                    self.stack.truncate(start);
                    ty
                }
            };
            self.stack.push(word);
        }
        self.instances.insert(argument, self.stack[0]);
        self.stack[0]
    }
}

/// Instantiates the token `uses` times at each list, and returns how many types that made.
#[inline(never)]
fn instantiate_all(token: &Token, uses: u32, is_flat: bool) -> u64 {
    let mut types = Interner::default();
    let mut template = Template::default();
    if is_flat {
        token.flatten(&mut types, &mut template.steps);
    }
    for argument in (0..LISTS * uses).map(|at| at / uses) {
        black_box(if is_flat {
            template.instantiate(argument, &mut types)
        } else {
            token.instantiate(argument, &mut types)
        });
    }
    types.0.len() as u64
}

/// Times one instantiation, by the type's shape and by how often each instance is asked for.
pub fn run(watch: Stopwatch) -> MarkdownTable {
    use Token::{Apply, Parameter};
    let option = || Apply(1, vec![Parameter]);
    let string = || Apply(2, vec![]);
    let entries = Apply(3, vec![Apply(4, vec![string(), option()])]);
    let shapes = [
        ("`Option<T>`", option()),
        (
            "`MarkdownTable<String, vector<Entry<String, Option<T>>>>`",
            Apply(5, vec![string(), entries]),
        ),
    ];
    let mut table = MarkdownTable::new(&[
        "Type, and uses of each instance",
        "Tree, ns",
        "Flat, ns",
        "Ratio",
    ]);
    for (name, token) in &shapes {
        for uses in [1, 8] {
            let work = |is_flat| instantiate_all(black_box(token), uses, is_flat);
            table.row(
                format!("{name}, {uses}"),
                &compare(watch, (LISTS * uses).into(), work),
            );
        }
    }
    table
}
