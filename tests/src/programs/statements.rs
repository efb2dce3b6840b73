//! Code that leaves the stack as it found it. An *effect* has no branch, so it may stand inside an expression.

use super::{
    body::{Body, State, emit},
    locks::Root,
    places::Place,
    program::{one_in, pick},
    types::{Ty, instantiate},
};
use std::rc::Rc;

const MAX_NESTING: usize = 4;
const MAX_REPEATS: usize = 40;
/// Well under the format's 255, since one statement may declare many.
const MAX_VARIABLES: usize = 160;

impl<'a> Body<'a> {
    pub(super) fn statement(&mut self, nesting: usize) {
        if self.variables.len() > MAX_VARIABLES {
            self.fuel = 0;
        }
        let may_nest = self.spend() && nesting < MAX_NESTING;
        let depth = self.rng.usize(1..4);
        match self.rng.u32(..20) {
            0..=2 => self.declare(depth),
            3..=5 if may_nest => self.branch(nesting + 1),
            6..=7 if may_nest && self.repeats < MAX_REPEATS => self.repeat(nesting + 1),
            8..=9 if may_nest => self.hold_reference(nesting + 1),
            10 if may_nest => self.match_variant(nesting + 1),
            11 if may_nest => self.shrink(),
            _ => self.effect(depth),
        }
        emit!(self, "\n");
    }

    fn declare(&mut self, depth: usize) {
        let ty = self.some_type();
        self.expression(&ty, depth);
        self.store(&ty);
    }

    pub(super) fn effect(&mut self, depth: usize) {
        let is_written = match self.rng.u32(..12) {
            0..=3 => self.assign(depth),
            4..=6 => self.write(depth),
            7 => self.change_vector(depth),
            8..=10 => self.call_any(depth),
            _ => self.call_value(None, depth),
        };
        if is_written.is_none() && self.assign(depth).is_none() {
            self.declare(depth);
        }
    }

    fn assignable(&mut self, wanted: impl Fn(&Ty) -> bool) -> Option<usize> {
        let mut found = self.live(|it| !it.is_fixed && !it.ty.is_reference() && wanted(&it.ty));
        found.retain(|at| !self.is_borrowed(*at));
        pick(self.rng, &found).copied()
    }

    fn assign(&mut self, depth: usize) -> Option<()> {
        let at = self.assignable(|_| true)?;
        let could_move = std::mem::replace(&mut self.variables[at].may_move, true);
        self.expression(&self.variables[at].ty.clone(), depth);
        emit!(self, "store v{at}");
        (self.variables[at].state, self.variables[at].may_move) = (State::Live, could_move);
        Some(())
    }

    /// Takes values off the stack, into old variables, into new ones, or to nowhere.
    pub(super) fn consume(&mut self, types: &[Ty]) {
        for ty in types.iter().rev() {
            match (self.rng.u32(..4), self.assignable(|found| found == ty)) {
                (0, _) => emit!(self, "pop"),
                _ if ty.is_reference() => emit!(self, "pop"),
                (1..=2, Some(at)) => emit!(self, "store v{at}"),
                _ => drop(self.store(ty)),
            }
        }
    }

    fn write(&mut self, depth: usize) -> Option<()> {
        let place = self.find_place(true, |_| true)?;
        self.keeping(&place, |body| body.expression(&place.ty, depth));
        self.borrowing(|body| body.borrow(&place));
        emit!(self, "write_ref");
        Some(())
    }

    /// Writes code that must not move the place's variable.
    fn keeping(&mut self, place: &Place<'a>, write: impl FnOnce(&mut Self)) {
        let Root::Variable(at) = place.lock.root else {
            return write(self);
        };
        let could_move = std::mem::take(&mut self.variables[at].may_move);
        write(self);
        self.variables[at].may_move = could_move;
    }

    fn change_vector(&mut self, depth: usize) -> Option<()> {
        let place = self.find_place(true, |ty| matches!(ty, Ty::Vector(_)))?;
        let element = &place.ty.parts()[0];
        self.borrowing(|body| {
            body.borrow(&place);
            if body.takes_risk() {
                emit!(body, "vec_pop<{element}> pop");
            } else if one_in(body.rng, 3) {
                body.index_into(&place.ty, true);
                emit!(body, "0 vec_swap<{element}>");
            } else {
                body.expression(element, depth);
                emit!(body, "vec_push<{element}>");
            }
        });
        Some(())
    }

    /// Pops from a vector that would not become empty.
    fn shrink(&mut self) {
        let Some(place) = self.find_place(true, |ty| matches!(ty, Ty::Vector(_))) else {
            return;
        };
        let element = &place.ty.parts()[0];
        self.scope(|body| {
            body.borrow(&place);
            let vector = body.store(&Ty::Reference(Rc::new(place.ty.clone()), true));
            emit!(
                body,
                "if ( copy v{vector} vec_len<{element}> 1 gt ) {{ copy v{vector} vec_pop<{element}>"
            );
            body.consume(std::slice::from_ref(element));
            emit!(body, "}} move v{vector} pop");
        });
    }

    fn call_any(&mut self, depth: usize) -> Option<()> {
        let callee =
            pick(self.rng, &self.program.callees).filter(|callee| self.may_call(callee))?;
        let arguments: Vec<_> = (0..callee.type_parameters)
            .map(|_| self.some_type())
            .collect();
        self.call(callee, &arguments, 0, depth);
        self.consume(&instantiate(&callee.signature.results, &arguments));
        Some(())
    }

    fn statements(&mut self, nesting: usize) {
        emit!(self, "\n");
        (0..self.rng.usize(1..4)).for_each(|_| self.statement(nesting));
    }

    fn branch(&mut self, nesting: usize) {
        emit!(self, "if (");
        self.condition(1);
        emit!(self, ") {{");
        self.scope(|body| {
            body.statements(nesting);
            body.maybe_jump();
        });
        if self.rng.bool() {
            emit!(self, "\n}} else {{");
            self.scope(|body| body.statements(nesting));
        }
        emit!(self, "\n}}");
    }

    fn maybe_jump(&mut self) {
        match self.rng.u32(..8) {
            0 if self.repeats > 1 => self.leave_round("break"),
            1 if self.may_continue => self.leave_round("continue"),
            2 if self.results.is_some() && self.locks.is_empty() => {
                self.leave();
                emit!(self, "ret");
            }
            _ if self.takes_risk() => {
                self.expression(&Ty::U64, 1);
                emit!(
                    self,
                    "{}",
                    if self.rng.bool() {
                        "abort"
                    } else {
                        "b\"message\" abort_msg"
                    }
                );
            }
            _ => {}
        }
    }

    fn leave_round(&mut self, jump: &str) {
        for held in self.live(|variable| variable.ty.is_reference()) {
            if !self.outer_references.contains(&held) && !self.program.is_untidy {
                emit!(self, "move v{held} pop");
            }
        }
        emit!(self, "{jump}");
    }

    /// Pushes the function's results.
    pub(super) fn leave(&mut self) {
        self.variables
            .iter_mut()
            .for_each(|variable| variable.may_move = !variable.is_fixed);
        match self.results.unwrap_or_default() {
            [Ty::Reference(part, is_mutable)] => {
                let attempts = std::iter::repeat_with(|| {
                    self.walk(Root::Variable(0), *is_mutable, &|ty| ty == &**part)
                });
                // The part may lie deeper than a walk goes.
                match attempts.take(1000).flatten().next() {
                    Some(place) => self.borrow(&place),
                    None => emit!(self, "0 abort"),
                }
            }
            results => results.iter().for_each(|ty| self.expression(ty, 2)),
        }
    }

    fn repeat(&mut self, nesting: usize) {
        let rounds = if one_in(self.rng, 10) {
            20
        } else {
            self.rng.usize(2..6)
        };
        let ty = if self.rng.bool() {
            Ty::U64
        } else {
            Ty::Integer(self.some_integer())
        };
        self.scope(|body| {
            emit!(body, "0{ty}");
            let counter = body.store(&ty);
            body.variables[counter].is_fixed = true;
            let (test, step) = (
                format!("copy v{counter} {rounds}{ty} lt"),
                format!("copy v{counter} 1{ty} add"),
            );
            let (open, close) = match body.rng.u32(..3) {
                0 => (
                    format!("while ( {test} ) {{ {step} store v{counter}"),
                    "}".into(),
                ),
                1 => (
                    format!("loop {{ if ( {test} not ) {{ break }} {step} store v{counter}"),
                    "}".into(),
                ),
                _ => (
                    format!("while ( {test} ) {{"),
                    format!("{step} store v{counter} }}"),
                ),
            };
            let could_continue = std::mem::replace(&mut body.may_continue, close == "}");
            let held = body.live(|variable| variable.ty.is_reference());
            let held_further_out = std::mem::replace(&mut body.outer_references, held);
            emit!(body, "{open}");
            body.repeats *= rounds;
            body.statements(nesting);
            body.repeats /= rounds;
            (body.may_continue, body.outer_references) = (could_continue, held_further_out);
            emit!(body, "{close}");
        });
    }

    /// Keeps a reference in a variable for a few statements. Sometimes a branch decides where it points.
    fn hold_reference(&mut self, nesting: usize) {
        let is_mutable = !one_in(self.rng, 3);
        let Some(place) = self.find_place(is_mutable, |_| true) else {
            return;
        };
        self.scope(|body| {
            body.borrow(&place);
            let held = body.store(&Ty::Reference(Rc::new(place.ty.clone()), is_mutable));
            body.variables[held].state = State::Moved;
            if let Some(other) = body
                .find_place(is_mutable, |ty| *ty == place.ty)
                .filter(|_| one_in(body.rng, 3))
            {
                let mut lock = None;
                emit!(body, "if ( {} ) {{", body.rng.bool());
                body.scope(|body| {
                    body.borrow(&other);
                    lock = body.locks.pop();
                });
                body.locks.extend(lock);
                emit!(body, "store v{held} }}");
            }
            body.variables[held].state = State::Live;
            body.use_reference(held, nesting);
        });
    }

    fn use_reference(&mut self, held: usize, nesting: usize) {
        self.statements(nesting);
        self.variables[held].may_move = true;
        self.effect(2);
        if self.variables[held].state == State::Live {
            emit!(self, "move v{held} pop");
        }
    }

    /// If an enum has a certain variant, borrows one of that variant's fields or unpacks a copy.
    fn match_variant(&mut self, nesting: usize) {
        let (home, is_mutable) = (self.home, self.rng.bool());
        let place = self.find_place(
            is_mutable,
            |ty| matches!(ty, Ty::Data(data, _) if data.home == home),
        );
        let Some(place) = place else { return };
        let Ty::Data(data, arguments) = &place.ty else {
            return;
        };
        let variant = self.rng.usize(..data.variants.len());
        let (operand, fields) = (
            data.operand(arguments, Some(variant)),
            instantiate(&data.variants[variant], arguments),
        );
        self.scope(|body| {
            body.borrow(&place);
            let whole = body.store(&Ty::Reference(Rc::new(place.ty.clone()), is_mutable));
            body.variables[whole].state = State::Moved;
            let is_tested = data.is_enum && !body.takes_risk();
            let test = if is_tested {
                format!("copy v{whole} test_variant {operand}")
            } else {
                "true".into()
            };
            emit!(body, "if ( {test} ) {{ move v{whole}");
            if fields.is_empty() || body.rng.bool() {
                emit!(body, "read_ref unpack {operand}");
                body.consume(&fields);
                body.statements(nesting);
            } else {
                let at = body.rng.usize(..fields.len());
                emit!(
                    body,
                    "borrow_field{} {operand}.f{at}",
                    if is_mutable { "_mut" } else { "" }
                );
                let held = body.store(&Ty::Reference(Rc::new(fields[at].clone()), is_mutable));
                body.use_reference(held, nesting);
            }
            emit!(body, "\n}}");
            if !body.program.is_untidy {
                emit!(body, "else {{ move v{whole} pop }}");
            }
        });
    }
}
