//! Borrowing: finding something of a wanted type that the borrows in force allow, and writing the way to it.

use super::{
    body::{Body, State, emit},
    locks::{Lock, Root},
    program::{Callee, one_in, pick},
    types::{Ty, angled},
};
use std::rc::Rc;

const ATTEMPTS: usize = 10;
const MAX_STEPS: usize = 4;

enum Step<'a> {
    Field(usize),
    FieldThroughCall(usize),
    Element,
    Accessor(&'a Callee, Vec<Ty>),
}

pub(super) struct Place<'a> {
    pub ty: Ty,
    /// If it is mutable, so is every step, even where the result is then frozen.
    pub lock: Lock,
    is_mutable: bool,
    /// Each with the type that it starts from.
    steps: Vec<(Ty, Step<'a>)>,
}

impl<'a> Body<'a> {
    pub(super) fn find_place(
        &mut self,
        is_mutable: bool,
        wanted: impl Fn(&Ty) -> bool,
    ) -> Option<Place<'a>> {
        let mut roots: Vec<_> = self
            .live(|_| true)
            .into_iter()
            .map(Root::Variable)
            .collect();
        if !self.avoids_globals {
            roots.extend(self.own_globals().into_iter().map(Root::Global));
        }
        (0..ATTEMPTS).find_map(|_| {
            let root = *pick(self.rng, &roots)?;
            self.walk(root, is_mutable, &wanted)
        })
    }

    pub(super) fn walk(
        &mut self,
        root: Root,
        is_mutable: bool,
        wanted: &impl Fn(&Ty) -> bool,
    ) -> Option<Place<'a>> {
        let (ty, is_writable) = match root {
            Root::Global(at) => (self.program.globals[at].clone(), true),
            Root::Variable(at) => {
                let variable = &self.variables[at];
                (
                    variable.ty.referent().clone(),
                    !variable.is_fixed && !matches!(variable.ty, Ty::Reference(_, false)),
                )
            }
        };
        // Only a mutable path leads past a mutable borrow of another field.
        let is_shared_out = self
            .locks
            .iter()
            .any(|lock| lock.root == root && lock.is_mutable);
        let goes_mutably = is_mutable || is_shared_out || (is_writable && one_in(self.rng, 8));
        let lock = Lock {
            root,
            fields: vec![],
            is_mutable: goes_mutably,
        };
        let mut place = Place {
            ty,
            lock,
            is_mutable,
            steps: vec![],
        };
        let mut is_exact = matches!(root, Root::Variable(_));
        while place.steps.len() < MAX_STEPS && (!wanted(&place.ty) || self.rng.bool()) {
            let Some((step, ty)) = self.step(&place) else {
                break;
            };
            if wanted(&place.ty) && !wanted(&ty) {
                break;
            }
            match step {
                Step::Field(at) if is_exact => place.lock.fields.push(at),
                _ => is_exact = false,
            }
            let from = std::mem::replace(&mut place.ty, ty);
            place.steps.push((from, step));
        }
        let is_free = !self
            .locks
            .iter()
            .any(|held| held.conflicts_with(&place.lock));
        (wanted(&place.ty) && is_free && (is_writable || !goes_mutably)).then_some(place)
    }

    fn step(&mut self, from: &Place<'a>) -> Option<(Step<'a>, Ty)> {
        if let Some(callee) = pick(self.rng, &self.program.callees)
            && let [Ty::Reference(part, is_mutable)] = &callee.signature.results[..]
            && *is_mutable == from.lock.is_mutable
            && self.fuel > 0
            && self.may_call(callee)
            && !callee.uses_globals
            && let Some(arguments) =
                self.fit(callee, callee.signature.parameters[0].referent(), &from.ty)
        {
            let ty = part.instantiate(&arguments);
            return Some((Step::Accessor(callee, arguments), ty));
        }
        let parts = from.ty.parts();
        let at = self.rng.usize(..parts.len().max(1));
        let step = match &from.ty {
            Ty::Data(data, _) if data.home != self.home || one_in(self.rng, 5) => {
                Step::FieldThroughCall(at)
            }
            Ty::Data(..) => Step::Field(at),
            _ => Step::Element,
        };
        Some((step, parts.get(at)?.clone()))
    }

    /// Pushes a reference to the place, and locks it.
    pub(super) fn borrow(&mut self, place: &Place<'a>) {
        let goes_mutably = place.lock.is_mutable;
        let suffix = if goes_mutably { "_mut" } else { "" };
        match place.lock.root {
            Root::Global(at) => {
                self.uses_globals = true;
                emit!(
                    self,
                    "@{} borrow_global{suffix}<{}>",
                    self.program.owner,
                    self.program.globals[at]
                );
            }
            Root::Variable(at) => match self.variables[at].ty {
                Ty::Reference(_, is_mutable) => {
                    let starts_at_field = matches!(place.steps.first(), Some((_, Step::Field(_))));
                    let freezes = is_mutable && !goes_mutably && !starts_at_field;
                    let load = self.load(at);
                    emit!(self, "{load}{}", if freezes { " freeze_ref" } else { "" });
                }
                _ => emit!(self, "&{}v{at}", if goes_mutably { "mut " } else { "" }),
            },
        }
        self.borrowing(|body| {
            body.locks.push(place.lock.clone());
            for (from, step) in &place.steps {
                match (from, step) {
                    (_, Step::Accessor(callee, arguments)) => body.call(callee, arguments, 1, 0),
                    (Ty::Data(data, arguments), Step::Field(at)) => {
                        emit!(
                            body,
                            "borrow_field{suffix} {}.f{at}",
                            data.operand(arguments, None)
                        )
                    }
                    (Ty::Data(data, arguments), Step::FieldThroughCall(at)) => {
                        emit!(
                            body,
                            "{}::field{suffix}_{}_{at}{}",
                            data.home,
                            data.name,
                            angled(arguments)
                        )
                    }
                    _ => {
                        body.index_into(from, goes_mutably);
                        emit!(body, "vec_borrow{suffix}<{}>", from.parts()[0]);
                    }
                }
            }
        });
        if goes_mutably && !place.is_mutable {
            emit!(self, "freeze_ref");
        }
        self.locks.push(place.lock.clone());
    }

    /// With a reference to a vector on the stack, pushes an index that is in bounds unless the vector is empty.
    pub(super) fn index_into(&mut self, vector: &Ty, is_mutable: bool) {
        if self.takes_risk() {
            return self.expression(&Ty::U64, 0);
        }
        if self.variables.len() > 150 || self.rng.bool() {
            return emit!(self, "0");
        }
        let held = self.store(&Ty::Reference(Rc::new(vector.clone()), is_mutable));
        self.variables[held].state = State::Moved;
        emit!(self, "copy v{held}");
        self.expression(&Ty::U64, 0);
        emit!(self, "move v{held} vec_len<{}> mod", vector.parts()[0]);
        self.variables[held].state = State::Free;
    }

    /// Pushes a reference to some value of the type, a new one if need be, and locks it.
    pub(super) fn reference(&mut self, ty: &Ty, is_mutable: bool, depth: usize) {
        if is_mutable && depth > 0 && one_in(self.rng, 10) {
            self.expression(&Ty::Bool, depth - 1);
            (0..2).for_each(|_| self.reference(ty, true, 0));
            return emit!(self, "lib::choose<{ty}>");
        }
        if let Some(place) = self.find_place(is_mutable, |found| found == ty) {
            return self.borrow(&place);
        }
        self.expression(ty, depth.saturating_sub(1));
        let at = self.store(ty);
        emit!(self, "&{}v{at}", if is_mutable { "mut " } else { "" });
        self.locks.push(Lock {
            root: Root::Variable(at),
            fields: vec![],
            is_mutable,
        });
    }
}
