//! Locals and their fields: declaring, reading, borrowing and assigning.

use super::builder::{CodeBuilder, NamedLocal};
use super::instructions::OwnType;
use crate::error::Result;
use crate::tokens::{Cursor, is_name};
use monomove_bytecode::{Bytecode::*, SignatureToken as Type, *};

/// A local, and a path of fields from it.
struct FieldPath<'s> {
    local: LocalIndex,
    fields: Vec<&'s str>,
}

impl<'s> CodeBuilder<'_, 's> {
    /// Whether a local comes next, rather than an instruction, function or module of the same name.
    pub(super) fn is_at_local(&self, cursor: &Cursor<'s>) -> bool {
        let mut after = *cursor;
        let name = after.take();
        self.locals.iter().any(|local| local.name == name)
            && !["(", "<", "::"].iter().any(|next| after.eat_touching(next))
    }

    pub(super) fn local(&self, cursor: &mut Cursor<'s>) -> Result<LocalIndex> {
        let name = cursor.name()?;
        let position = self.locals.iter().rposition(|local| local.name == name);
        let position = position.ok_or_else(|| cursor.error(format!("unknown local `{name}`")))?;
        position
            .try_into()
            .map_err(|_| cursor.error("there are too many locals"))
    }

    fn place_at(&self, cursor: &mut Cursor<'s>) -> Result<FieldPath<'s>> {
        let mut place = FieldPath {
            local: self.local(cursor)?,
            fields: vec![],
        };
        while cursor.eat(".") {
            place.fields.push(cursor.name()?);
        }
        Ok(place)
    }

    /// `let a: T = TERM, b: U`. The term still sees an earlier local of the same name.
    pub(super) fn declaration(&mut self, cursor: &mut Cursor<'s>) -> Result<()> {
        cursor.take();
        loop {
            let mut name = *cursor;
            let local = NamedLocal::parse(&mut self.scope, cursor)?;
            let has_value = cursor.eat("=");
            if has_value {
                self.term(cursor)?;
            }
            self.locals.push(local);
            if has_value {
                self.code.push(StLoc(self.local(&mut name)?));
            }
            if !(cursor.look(2) == ":" && cursor.eat(",")) {
                return Ok(());
            }
        }
    }

    /// `(TERMS)` or `(a, _, b) = TERM`.
    pub(super) fn group(&mut self, cursor: &mut Cursor<'s>) -> Result<()> {
        cursor.take();
        let names = (0..)
            .take_while(|ahead| is_name(cursor.look(*ahead)) || cursor.look(*ahead) == ",")
            .count();
        if (cursor.look(names), cursor.look(names + 1)) != (")", "=") {
            return self.terms(cursor, ")");
        }
        let stores = cursor.list(")", |cursor| {
            if cursor.eat("_") {
                Ok(Pop)
            } else {
                self.local(cursor).map(StLoc)
            }
        })?;
        cursor.take();
        self.term(cursor)?;
        self.code.extend(stores.into_iter().rev());
        Ok(())
    }

    /// `&place` or `&mut place`.
    pub(super) fn borrow(&mut self, cursor: &mut Cursor<'s>) -> Result<()> {
        cursor.take();
        let mutable = cursor.eat("mut");
        let place = self.place_at(cursor)?;
        self.emit_borrow(&place, mutable, cursor)
    }

    /// `*TERM` or `*TERM = TERM`. A write evaluates its value first, as `write_ref` wants it below the reference.
    pub(super) fn dereference(&mut self, cursor: &mut Cursor<'s>) -> Result<()> {
        cursor.take();
        let start = self.code.len();
        let jumps = self.jumps.len();
        if self.is_at_local(cursor) {
            self.code.push(CopyLoc(self.local(cursor)?));
        } else {
            self.term(cursor)?;
        }
        if !cursor.eat("=") {
            self.code.push(ReadRef);
            return Ok(());
        }
        if self.jumps.len() > jumps {
            return Err(cursor.error("the left side of an assignment cannot branch"));
        }
        let reference = self.code.split_off(start);
        self.term(cursor)?;
        self.code.extend(reference.into_iter().chain([WriteRef]));
        Ok(())
    }

    /// `place` or `place = TERM`.
    pub(super) fn read_or_assign(&mut self, cursor: &mut Cursor<'s>) -> Result<()> {
        let place = self.place_at(cursor)?;
        let at = *cursor;
        let assigns = cursor.eat("=");
        if assigns {
            self.term(cursor)?;
        }
        if place.fields.is_empty() {
            self.code.push(if assigns {
                StLoc(place.local)
            } else {
                CopyLoc(place.local)
            });
        } else {
            self.emit_borrow(&place, assigns, &at)?;
            self.code.push(if assigns { WriteRef } else { ReadRef });
        }
        Ok(())
    }

    fn emit_borrow(&mut self, place: &FieldPath<'s>, mutable: bool, at: &Cursor<'s>) -> Result<()> {
        let (first, mut ty) = match &self.locals[usize::from(place.local)].ty {
            Type::Reference(inner) | Type::MutableReference(inner) if !place.fields.is_empty() => {
                (CopyLoc(place.local), (**inner).clone())
            }
            ty => (
                if mutable {
                    MutBorrowLoc(place.local)
                } else {
                    ImmBorrowLoc(place.local)
                },
                ty.clone(),
            ),
        };
        self.code.push(first);
        for field in &place.fields {
            let owner = OwnType::of(&ty, &self.scope.names.tables, at)?;
            let (instruction, field_type) = self.borrow_field(owner, vec![], field, mutable, at)?;
            self.code.push(instruction);
            ty = field_type;
        }
        Ok(())
    }
}
