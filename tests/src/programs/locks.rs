//! The borrows that are in force.

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Root {
    Variable(usize),
    Global(usize),
}

/// A borrow in force, as far as the verifier can tell where it points.
#[derive(Clone)]
pub(super) struct Lock {
    pub root: Root,
    pub fields: Vec<usize>,
    pub is_mutable: bool,
}

impl Lock {
    pub fn conflicts_with(&self, other: &Self) -> bool {
        let overlaps = self
            .fields
            .iter()
            .zip(&other.fields)
            .all(|(own, other)| own == other);
        self.root == other.root && overlaps && (self.is_mutable || other.is_mutable)
    }
}
