//! Declaring a module's types and functions.

use super::body::Body;
use super::program::{Callee, Closure, Program, one_in, pick};
use super::types::{Data, Integer, Signature, Ty};
use fastrand::Rng;
use monomove_bytecode::Address;
use std::rc::Rc;

impl Program {
    pub(super) fn new(rng: &mut Rng, owner: Address) -> Self {
        let mut primitives = vec![Ty::U64, Ty::U64, Ty::Bool];
        primitives.extend((0..rng.usize(1..4)).map(|_| Ty::Integer(Integer::random(rng))));
        primitives.extend(one_in(rng, 3).then_some(Ty::Address));
        let (risk, extremes) = (
            [0, 0, 5, 30, 200][rng.usize(..5)],
            [0, 30, 400][rng.usize(..3)],
        );
        Self {
            owner,
            is_untidy: one_in(rng, 50),
            risk,
            extremes,
            primitives,
            data: vec![],
            globals: vec![],
            callees: vec![],
            closures: vec![],
        }
    }

    pub(super) fn module(&mut self, rng: &mut Rng, home: &'static str) -> String {
        let mut source = String::new();
        for _ in 0..rng.usize(1..9) {
            source += &if one_in(rng, 3) {
                self.declare_data(rng, home)
            } else {
                self.declare_function(rng, home)
            };
        }
        source + &Body::setup(self, rng, home)
    }

    pub(super) fn random_type(&self, rng: &mut Rng, type_parameters: usize, depth: usize) -> Ty {
        let inner = |rng: &mut Rng| self.random_type(rng, type_parameters, depth - 1);
        match (
            rng.u32(..10),
            pick(rng, &self.data),
            pick(rng, &self.closures),
        ) {
            (0..=1, _, _) if depth > 0 => Ty::Vector(Rc::new(inner(rng))),
            (2..=4, Some(data), _) if depth > 0 => Ty::Data(
                data.clone(),
                (0..data.type_parameters).map(|_| inner(rng)).collect(),
            ),
            (5, _, Some(closure)) => Ty::Function(closure.signature.clone()),
            (6..=7, _, _) if type_parameters > 0 => Ty::Parameter(rng.usize(..type_parameters)),
            _ => self.primitives[rng.usize(..self.primitives.len())].clone(),
        }
    }

    fn declare_data(&mut self, rng: &mut Rng, home: &'static str) -> String {
        let (type_parameters, is_enum) = (rng.usize(..5).saturating_sub(2), one_in(rng, 3));
        let fields = |rng: &mut Rng, least| -> Vec<_> {
            let count = if one_in(rng, 12) {
                rng.usize(6..12)
            } else {
                rng.usize(least..4)
            };
            (0..count)
                .map(|_| self.random_type(rng, type_parameters, 1))
                .collect()
        };
        let common = fields(rng, usize::from(!is_enum));
        let variants = match is_enum {
            true => (0..rng.usize(1..4))
                .map(|_| [common.clone(), fields(rng, 0)].concat())
                .collect(),
            false => vec![common.clone()],
        };
        let name = format!("D{}", self.data.len());
        let data = Rc::new(Data {
            home,
            name,
            type_parameters,
            is_enum,
            variants,
            common_fields: common.len(),
        });
        self.data.push(data.clone());
        if rng.bool() {
            let arguments = (0..type_parameters)
                .map(|_| self.random_type(rng, 0, 1))
                .collect();
            self.globals.push(Ty::Data(data.clone(), arguments));
        }
        data.declaration()
    }

    fn declare_function(&mut self, rng: &mut Rng, home: &'static str) -> String {
        let name = format!("f{}", self.callees.len());
        // Another target for a known function type makes calls of its values polymorphic.
        let wanted = pick(rng, &self.closures)
            .map(|closure| closure.signature.clone())
            .filter(|_| one_in(rng, 3));
        let (type_parameters, mut signature, mut mask) = match &wanted {
            Some(wanted) => (0, Signature::clone(wanted), 0),
            None => {
                let type_parameters = rng.usize(..5).saturating_sub(2);
                let signature = self.random_signature(rng, type_parameters);
                let values = signature
                    .parameters
                    .iter()
                    .enumerate()
                    .filter(|(_, ty)| !ty.is_reference());
                let mask = values.filter(|_| rng.bool()).map(|(at, _)| 1 << at).sum();
                (type_parameters, signature, mask)
            }
        };
        let is_recursive = one_in(rng, 8);
        if wanted.is_some() && !is_recursive {
            mask |= 1 << signature.parameters.len();
            signature.parameters.push(self.random_type(rng, 0, 2));
        }
        signature.parameters.extend(is_recursive.then_some(Ty::U8));
        let mut callee = Callee {
            home,
            name,
            type_parameters,
            signature,
            is_recursive,
            uses_globals: false,
            cost: 0,
        };
        let source;
        (source, callee.uses_globals, callee.cost) = Body::function(self, rng, &callee);

        // Through a function value, a module's own resources are out of its reach.
        let is_safe = !is_recursive && (!callee.uses_globals || one_in(rng, 6));
        if is_safe && !callee.returns_reference() && (wanted.is_some() || one_in(rng, 3)) {
            let arguments: Vec<_> = (0..type_parameters)
                .map(|_| self.random_type(rng, 0, 1))
                .collect();
            let Signature {
                parameters,
                results,
            } = callee.signature.instantiate(&arguments);
            let select = |bit| {
                (0..)
                    .zip(&parameters)
                    .filter(move |(at, _)| mask >> at & 1 == bit)
                    .map(|(_, ty)| ty)
            };
            let (captured, parameters) =
                (select(1).cloned().collect(), select(0).cloned().collect());
            let (signature, target) = (
                Rc::new(Signature {
                    parameters,
                    results,
                }),
                callee.path(&arguments),
            );
            self.closures.push(Closure {
                signature,
                target,
                mask,
                captured,
                cost: callee.cost,
            });
        }
        self.callees.push(callee);
        source
    }

    fn random_signature(&self, rng: &mut Rng, type_parameters: usize) -> Signature {
        let value = |rng: &mut Rng| self.random_type(rng, type_parameters, 2);
        let (mut parameters, mut results) = (vec![], vec![]);
        if one_in(rng, 5) {
            let (whole, is_mutable) = (value(rng), rng.bool());
            let part = whole
                .parts()
                .first()
                .cloned()
                .unwrap_or_else(|| whole.clone());
            parameters.push(Ty::Reference(Rc::new(whole), is_mutable));
            parameters.extend((0..rng.usize(..2)).map(|_| value(rng)));
            results.push(Ty::Reference(Rc::new(part), is_mutable));
        } else {
            for _ in 0..rng.usize(..4) {
                let ty = value(rng);
                parameters.push(if one_in(rng, 3) {
                    Ty::Reference(Rc::new(ty), !one_in(rng, 3))
                } else {
                    ty
                });
            }
            results.extend((0..[0, 1, 1, 1, 2, 3][rng.usize(..6)]).map(|_| value(rng)));
        }
        parameters.extend((0..type_parameters).map(Ty::Parameter));
        Signature {
            parameters,
            results,
        }
    }
}
