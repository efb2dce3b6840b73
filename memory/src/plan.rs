//! A variant's fields as a walk sees them: inline structs dissolved, and neighbouring primitives joined into runs.

use crate::{Kind, Layout, Variant, WORD};

/// Structs can nest thousands deep, so only so many levels are dissolved at once.
const MAX_DISSOLVED: u32 = 8;

/// Primitives whose flat bytes are their BCS. Only the last can be narrower than a word.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Run {
    pub(crate) offset: u32,
    pub(crate) len: u32,
    pub(crate) ends_in_bool: bool,
}

/// A field that is neither a primitive nor dissolved.
#[derive(Clone, Debug)]
pub(crate) struct Part {
    pub(crate) offset: u32,
    /// How many levels it lies below the variant's own.
    pub(crate) below: u32,
    pub(crate) layout: Layout,
}

#[derive(Debug)]
pub(crate) enum Step {
    Run(Run),
    Part(Part),
}

#[derive(Debug, Default)]
pub(crate) struct Plan {
    /// In the order of the BCS.
    pub(crate) steps: Vec<Step>,
    /// The steps that are not runs.
    pub(crate) parts: Vec<Part>,
    /// The BCS length, abstract size and levels of all but the parts.
    pub(crate) len: u64,
    pub(crate) units: u64,
    pub(crate) levels: u32,
}

impl Plan {
    #[cold]
    pub(crate) fn of(variant: &Variant) -> Self {
        let mut plan = Self::default();
        plan.add(variant, 0, 1);
        plan
    }

    fn add(&mut self, variant: &Variant, start: u32, below: u32) {
        for field in &variant.fields {
            let (offset, layout) = (start + field.offset, &field.layout);
            match layout.kind() {
                Kind::Struct(inner) if !inner.boxed && below < MAX_DISSOLVED => {
                    self.add(&inner.variants[0], offset, below + 1);
                }
                kind if layout.is_primitive() => {
                    self.add_run(Run {
                        offset,
                        len: layout.stride(),
                        ends_in_bool: matches!(kind, Kind::Bool),
                    });
                }
                _ => {
                    let part = Part {
                        offset,
                        below,
                        layout: layout.clone(),
                    };
                    self.steps.push(Step::Part(part.clone()));
                    self.parts.push(part);
                    continue;
                }
            }
            self.units = self.units.saturating_add(layout.own_units());
            self.levels = self.levels.max(below);
        }
    }

    fn add_run(&mut self, run: Run) {
        self.len += u64::from(run.len);
        match self.steps.last_mut() {
            Some(Step::Run(last)) if last.len.is_multiple_of(WORD) => {
                *last = Run {
                    offset: last.offset,
                    len: last.len + run.len,
                    ..run
                };
            }
            _ => self.steps.push(Step::Run(run)),
        }
    }
}
