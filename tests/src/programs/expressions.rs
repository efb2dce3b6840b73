//! Straight-line code that pushes one value of a given type.

use super::{
    body::{Body, State, emit},
    locks::Root,
    program::{Callee, one_in, pick},
    types::{Signature, Ty, angled, instantiate},
};
use std::rc::Rc;

impl Body<'_> {
    pub(super) fn expression(&mut self, ty: &Ty, depth: usize) {
        if !self.spend() || depth == 0 {
            return self.leaf(ty);
        }
        let depth = depth - 1;
        let is_written = match self.rng.u32(..16) {
            0..=2 => self.read_place(ty),
            3..=5 => self.call_for(ty, depth),
            6 => self.call_value(Some(ty), depth).is_some(),
            7 => self.take_apart(ty, depth),
            8..=9 => {
                // The value waits on the stack while something changes, perhaps the variable that it came from.
                self.expression(ty, depth);
                self.effect(depth);
                true
            }
            10 => {
                self.detour(ty, depth);
                true
            }
            _ => false,
        };
        match ty {
            _ if is_written => {}
            Ty::Bool => self.condition(depth),
            Ty::Integer(_) if *ty == Ty::U64 && one_in(self.rng, 8) && self.length() => {}
            Ty::Integer(integer) => self.arithmetic(*integer, depth),
            _ if self.rng.bool() => self.leaf(ty),
            _ => self.construct(ty, depth),
        }
    }

    fn leaf(&mut self, ty: &Ty) {
        let mut readable = self.live(|variable| variable.ty == *ty);
        readable.retain(|at| {
            !self
                .locks
                .iter()
                .any(|lock| lock.is_mutable && lock.root == Root::Variable(*at))
        });
        match pick(self.rng, &readable)
            .filter(|_| matches!(ty, Ty::Parameter(_)) || !one_in(self.rng, 4))
        {
            Some(at) => {
                let load = self.load(*at);
                emit!(self, "{load}");
            }
            None => self.construct(ty, 0),
        }
    }

    fn construct(&mut self, ty: &Ty, depth: usize) {
        match ty {
            Ty::Bool => emit!(self, "{}", self.rng.bool()),
            Ty::Address => emit!(self, "@0x{:x}", self.rng.u8(..3)),
            Ty::Integer(integer) => self.literal(*integer),
            Ty::Vector(element) if **element == Ty::U8 && self.rng.bool() => {
                emit!(
                    self,
                    "b\"{}\"",
                    "constant bytes, more than one word"[..self.rng.usize(1..34)].to_owned()
                )
            }
            Ty::Vector(element) => {
                let length = if self.takes_risk() {
                    0
                } else {
                    self.rng.usize(1..=if self.fuel > 0 { 4 } else { 1 })
                };
                (0..length).for_each(|_| self.expression(element, depth));
                emit!(self, "vec_pack<{element}> {length}");
            }
            Ty::Data(data, arguments) => {
                let variant = self.rng.usize(..data.variants.len());
                instantiate(&data.variants[variant], arguments)
                    .iter()
                    .for_each(|field| self.expression(field, depth));
                if data.home == self.home && !one_in(self.rng, 5) {
                    emit!(self, "pack {}", data.operand(arguments, Some(variant)));
                } else {
                    emit!(
                        self,
                        "{}::make_{}_{variant}{}",
                        data.home,
                        data.name,
                        angled(arguments)
                    );
                }
            }
            Ty::Function(signature) => {
                // Only the first target is sure not to capture a value of this same type.
                let targets: Vec<_> = self
                    .program
                    .closures
                    .iter()
                    .filter(|it| it.signature == *signature)
                    .collect();
                let closure = targets[if self.fuel > 0 {
                    self.rng.usize(..targets.len())
                } else {
                    0
                }];
                closure
                    .captured
                    .iter()
                    .for_each(|captured| self.expression(captured, depth));
                emit!(self, "pack_closure {} {}", closure.target, closure.mask);
            }
            Ty::Parameter(_) => self.leaf(ty),
            Ty::Reference(to, is_mutable) => self.reference(to, *is_mutable, depth),
        }
    }

    pub(super) fn condition(&mut self, depth: usize) {
        let (ty, count, operations): (_, _, &[_]) = match self.rng.u32(..10) {
            0..=4 => (
                Ty::Integer(self.some_integer()),
                2,
                &["lt", "le", "gt", "ge", "eq", "neq"],
            ),
            5 => (self.some_type(), 2, &["eq", "neq"]),
            6 => (
                Ty::Reference(Rc::new(self.some_type()), self.rng.bool()),
                2,
                &["eq", "neq"],
            ),
            7 => (Ty::Bool, 2, &["and", "or"]),
            8 if self.inspect() => return,
            _ => (Ty::Bool, 1, &["not"]),
        };
        self.borrowing(|body| (0..count).for_each(|_| body.argument(&ty, depth)));
        emit!(self, "{}", operations[self.rng.usize(..operations.len())]);
    }

    /// Tests a variant, or whether a resource exists.
    fn inspect(&mut self) -> bool {
        let (home, globals) = (self.home, self.own_globals());
        let place = self.find_place(
            false,
            |ty| matches!(ty, Ty::Data(data, _) if data.is_enum && data.home == home),
        );
        if let Some(place) = place
            && let Ty::Data(data, arguments) = &place.ty
        {
            self.borrowing(|body| body.borrow(&place));
            emit!(
                self,
                "test_variant {}",
                data.operand(arguments, Some(self.rng.usize(..data.variants.len())))
            );
            return true;
        }
        let Some(global) = pick(self.rng, &globals) else {
            return false;
        };
        let account = if self.rng.bool() {
            self.program.owner.to_string()
        } else {
            "0x2".into()
        };
        emit!(self, "@{account} exists<{}>", self.program.globals[*global]);
        true
    }

    fn length(&mut self) -> bool {
        let Some(place) = self.find_place(false, |ty| matches!(ty, Ty::Vector(_))) else {
            return false;
        };
        self.borrowing(|body| body.borrow(&place));
        emit!(self, "vec_len<{}>", place.ty.parts()[0]);
        true
    }

    fn read_place(&mut self, ty: &Ty) -> bool {
        let Some(place) = self.find_place(false, |found| found == ty) else {
            return false;
        };
        self.borrowing(|body| body.borrow(&place));
        emit!(self, "read_ref");
        true
    }

    /// Builds something that holds the value, and keeps only that.
    fn take_apart(&mut self, ty: &Ty, depth: usize) -> bool {
        let whole = self.some_type();
        let unneeded = match &whole {
            Ty::Data(data, arguments)
                if data.home == self.home
                    && data.variants.len() == 1
                    && whole.parts().first() == Some(ty) =>
            {
                self.expression(&whole, depth);
                emit!(self, "unpack {}", data.operand(arguments, Some(0)));
                data.variants[0].len() - 1
            }
            _ if one_in(self.rng, 3) => {
                let length = self.rng.usize(1..4);
                (0..length).for_each(|_| self.expression(ty, depth));
                emit!(self, "vec_pack<{ty}> {length} vec_unpack<{ty}> {length}");
                length - 1
            }
            _ => return false,
        };
        emit!(self, "{}", "pop ".repeat(unneeded));
        true
    }

    /// Passes a value through something that an optimizer would like to see through.
    fn detour(&mut self, ty: &Ty, depth: usize) {
        self.expression(ty, depth);
        match self.rng.u32(..3) {
            0 => emit!(self, "lib::same<{ty}>"),
            1 => {
                self.borrowing(|body| body.reference(ty, true, 0));
                emit!(self, "lib::replace<{ty}>");
            }
            _ => {
                let temporary = self.store(ty);
                if self.rng.bool() {
                    self.effect(depth);
                }
                emit!(self, "move v{temporary}");
                self.variables[temporary].state = State::Free;
            }
        }
    }

    /// Pushes a value, or a reference that stays locked.
    pub(super) fn argument(&mut self, ty: &Ty, depth: usize) {
        if ty.is_reference() {
            self.construct(ty, depth)
        } else {
            self.expression(ty, depth)
        }
    }

    /// Type arguments under which `pattern`, a part of the callee's signature, is `target`.
    pub(super) fn fit(&mut self, callee: &Callee, pattern: &Ty, target: &Ty) -> Option<Vec<Ty>> {
        let mut bound = vec![None; callee.type_parameters];
        let fits = pattern.unify(target, &mut bound);
        fits.then(|| {
            bound
                .into_iter()
                .map(|ty| ty.unwrap_or_else(|| self.some_type()))
                .collect()
        })
    }

    /// Pushes the arguments after the first `given`, and calls.
    pub(super) fn call(&mut self, callee: &Callee, arguments: &[Ty], given: usize, depth: usize) {
        let parameters = instantiate(&callee.signature.parameters, arguments);
        let ordinary = &parameters[given..parameters.len() - usize::from(callee.is_recursive)];
        let avoided = self.avoids_globals;
        self.avoids_globals |= callee.uses_globals;
        self.borrowing(|body| ordinary.iter().for_each(|ty| body.argument(ty, depth)));
        self.avoids_globals = avoided;
        if callee.is_recursive {
            emit!(self, "{}u8", self.rng.u8(..4));
        }
        emit!(self, "{}", callee.path(arguments));
        self.uses_globals |= callee.uses_globals;
        self.cost += callee.cost * self.repeats;
    }

    fn call_for(&mut self, ty: &Ty, depth: usize) -> bool {
        for _ in 0..4 {
            if let Some(callee) = pick(self.rng, &self.program.callees)
                && let [first, rest @ ..] = &callee.signature.results[..]
                && self.may_call(callee)
                && !callee.returns_reference()
                && let Some(arguments) = self.fit(callee, first, ty)
            {
                self.call(callee, &arguments, 0, depth);
                self.consume(&instantiate(rest, &arguments));
                return true;
            }
        }
        false
    }

    /// Calls a function value, and leaves its first result if one is wanted.
    pub(super) fn call_value(&mut self, wanted: Option<&Ty>, depth: usize) -> Option<()> {
        let closure = pick(self.rng, &self.program.closures)?;
        let Signature {
            parameters,
            results,
        } = &*closure.signature;
        if self.avoids_globals
            || !self.can_afford(closure.cost)
            || wanted.is_some_and(|ty| results.first() != Some(ty))
        {
            return None;
        }
        let ty = Ty::Function(closure.signature.clone());
        self.borrowing(|body| {
            parameters.iter().for_each(|ty| body.argument(ty, depth));
            body.expression(&ty, depth.max(1));
        });
        emit!(self, "call_closure<{ty}>");
        self.cost += closure.cost * self.repeats;
        self.consume(&results[usize::from(wanted.is_some())..]);
        Some(())
    }
}
