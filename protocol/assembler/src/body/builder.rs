//! A function while its code is being assembled.

use crate::error::Result;
use crate::scope::NameScope;
use crate::tokens::Cursor;
use monomove_bytecode::{Bytecode, CodeOffset, SignatureToken as Type};
use std::collections::BTreeMap;

/// A parameter or local.
#[derive(Clone)]
pub struct NamedLocal<'s> {
    pub name: &'s str,
    pub ty: Type,
}

impl<'s> NamedLocal<'s> {
    /// Reads `name: type`.
    pub fn parse(scope: &mut NameScope<'_, 's>, cursor: &mut Cursor<'s>) -> Result<Self> {
        let name = cursor.name()?;
        cursor.expect(":")?;
        Ok(Self {
            name,
            ty: scope.ty(cursor)?,
        })
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum JumpLabel<'s> {
    Named(&'s str),
    Generated(usize),
}

/// A branch whose target is filled in at the end.
pub(super) struct Jump<'s> {
    pub position: usize,
    pub kind: fn(CodeOffset) -> Bytecode,
    pub label: JumpLabel<'s>,
    pub written_at: Cursor<'s>,
}

#[derive(Clone, Copy)]
pub(super) struct Loop<'s> {
    pub start: JumpLabel<'s>,
    pub end: JumpLabel<'s>,
}

pub(super) struct CodeBuilder<'a, 's> {
    pub scope: NameScope<'a, 's>,
    pub locals: Vec<NamedLocal<'s>>,
    pub code: Vec<Bytecode>,
    pub labels: BTreeMap<JumpLabel<'s>, usize>,
    pub labels_generated: usize,
    pub jumps: Vec<Jump<'s>>,
    pub loops: Vec<Loop<'s>>,
}
