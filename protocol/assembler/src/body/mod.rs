//! The code of one function: its terms, labels and structured control.

mod builder;
mod instructions;
mod places;

use crate::error::Result;
use crate::scope::NameScope;
use crate::tokens::{Cursor, is_name};
pub use builder::NamedLocal;
use builder::{CodeBuilder, Jump, JumpLabel, Loop};
pub use instructions::mnemonic;
use monomove_bytecode::*;
use std::collections::BTreeMap;

/// Assembles the block at `cursor`.
pub fn assemble<'s>(
    scope: NameScope<'_, 's>,
    parameters: Vec<NamedLocal<'s>>,
    mut cursor: Cursor<'s>,
) -> Result<CodeUnit> {
    let first_local = parameters.len();
    let labels = BTreeMap::new();
    let mut body = CodeBuilder {
        scope,
        locals: parameters,
        code: vec![],
        labels,
        labels_generated: 0,
        jumps: vec![],
        loops: vec![],
    };
    body.block(&mut cursor)?;
    if body.is_reachable() {
        body.code.push(Bytecode::Ret);
    }
    for jump in &body.jumps {
        let target = match (body.labels.get(&jump.label), jump.label) {
            (None, JumpLabel::Named(name)) => {
                return Err(jump.written_at.error(format!("unknown label `{name}`")));
            }
            (target, _) => target.and_then(|target| CodeOffset::try_from(*target).ok()),
        };
        body.code[jump.position] =
            (jump.kind)(target.ok_or_else(|| cursor.error("this function is too long"))?);
    }
    let locals = body
        .locals
        .drain(first_local..)
        .map(|local| local.ty)
        .collect();
    Ok(CodeUnit {
        locals: body.scope.names.intern(&cursor, locals)?,
        code: body.code,
    })
}

impl<'s> CodeBuilder<'_, 's> {
    fn block(&mut self, cursor: &mut Cursor<'s>) -> Result<()> {
        cursor.expect("{")?;
        self.terms(cursor, "}")
    }

    fn terms(&mut self, cursor: &mut Cursor<'s>, close: &str) -> Result<()> {
        while !cursor.eat(close) {
            self.term(cursor)?;
            cursor.eat(",");
        }
        Ok(())
    }

    fn term(&mut self, cursor: &mut Cursor<'s>) -> Result<()> {
        cursor.nested(|cursor| match cursor.peek() {
            word if is_name(word) && cursor.look(1) == ":" => {
                cursor.take();
                cursor.take();
                let earlier = self.labels.insert(JumpLabel::Named(word), self.code.len());
                if earlier.is_some() {
                    return Err(cursor.error(format!("label `{word}` is defined twice")));
                }
                Ok(())
            }
            "if" => self.conditional(cursor),
            "while" | "loop" => self.repetition(cursor),
            "break" | "continue" => {
                let is_break = cursor.take() == "break";
                let Loop { start, end } = *self
                    .loops
                    .last()
                    .ok_or_else(|| cursor.error("this is not in a loop"))?;
                self.jump(Bytecode::Branch, if is_break { end } else { start }, cursor);
                Ok(())
            }
            "branch" => self.written_jump(Bytecode::Branch, cursor),
            "br_true" => self.written_jump(Bytecode::BrTrue, cursor),
            "br_false" => self.written_jump(Bytecode::BrFalse, cursor),
            "let" => self.declaration(cursor),
            "(" => self.group(cursor),
            "&" => self.borrow(cursor),
            "*" => self.dereference(cursor),
            _ if self.is_at_local(cursor) => self.read_or_assign(cursor),
            _ => {
                let instruction = self.instruction(cursor)?;
                self.operands(cursor)?;
                self.code.push(instruction);
                Ok(())
            }
        })
    }

    /// The terms in parentheses that touch the instruction just read.
    fn operands(&mut self, cursor: &mut Cursor<'s>) -> Result<()> {
        if cursor.eat_touching("(") {
            self.terms(cursor, ")")
        } else {
            Ok(())
        }
    }

    fn generate_label(&mut self) -> JumpLabel<'s> {
        self.labels_generated += 1;
        JumpLabel::Generated(self.labels_generated)
    }

    fn place(&mut self, label: JumpLabel<'s>) {
        self.labels.insert(label, self.code.len());
    }

    /// Whether control can get to the next instruction emitted.
    fn is_reachable(&self) -> bool {
        let is_jumped_to = |label: &JumpLabel<'s>| {
            matches!(label, JumpLabel::Named(_))
                || self.jumps.iter().rev().any(|jump| jump.label == *label)
        };
        !self
            .code
            .last()
            .is_some_and(Bytecode::is_unconditional_branch)
            || self
                .labels
                .iter()
                .any(|(label, position)| *position == self.code.len() && is_jumped_to(label))
    }

    fn jump(&mut self, kind: fn(CodeOffset) -> Bytecode, label: JumpLabel<'s>, at: &Cursor<'s>) {
        self.jumps.push(Jump {
            position: self.code.len(),
            kind,
            label,
            written_at: *at,
        });
        self.code.push(kind(0));
    }

    fn written_jump(
        &mut self,
        kind: fn(CodeOffset) -> Bytecode,
        cursor: &mut Cursor<'s>,
    ) -> Result<()> {
        cursor.take();
        let label = JumpLabel::Named(cursor.name()?);
        let at = *cursor;
        self.operands(cursor)?;
        self.jump(kind, label, &at);
        Ok(())
    }

    fn conditional(&mut self, cursor: &mut Cursor<'s>) -> Result<()> {
        cursor.take();
        let otherwise = self.generate_label();
        let end = self.generate_label();
        self.term(cursor)?;
        self.jump(Bytecode::BrFalse, otherwise, cursor);
        self.block(cursor)?;
        if !cursor.eat("else") {
            self.place(otherwise);
            return Ok(());
        }
        if self.is_reachable() {
            self.jump(Bytecode::Branch, end, cursor);
        }
        self.place(otherwise);
        if cursor.peek() == "if" {
            self.term(cursor)?
        } else {
            self.block(cursor)?
        }
        self.place(end);
        Ok(())
    }

    fn repetition(&mut self, cursor: &mut Cursor<'s>) -> Result<()> {
        let start = self.generate_label();
        let end = self.generate_label();
        self.place(start);
        if cursor.take() == "while" {
            self.term(cursor)?;
            self.jump(Bytecode::BrFalse, end, cursor);
        }
        self.loops.push(Loop { start, end });
        self.block(cursor)?;
        self.loops.pop();
        if self.labels[&start] == self.code.len() || self.is_reachable() {
            self.jump(Bytecode::Branch, start, cursor);
        }
        self.place(end);
        Ok(())
    }
}
