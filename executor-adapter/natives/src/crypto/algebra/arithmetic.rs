//! Constants and arithmetic within one structure.

use super::binding::{AlgebraBinder, bind, elements};
use super::structure::Role::{self, Field, Source, Target};
use super::structure::{Generics, Structure};
use crate::gas::Cost;
use monomove_crypto::algebra::{Curve, Element, Set};
use monomove_vm_core::{BoundNative, VmResult};

type NamedElement = fn(Set) -> Option<Element>;
type UnaryOperation = fn(&Element) -> Option<Element>;
type BinaryOperation = fn(&Element, &Element) -> Option<Element>;

/// For each role that has an operation: its name in the gas schedule, and what it does.
type Meanings<F> = [(Role, &'static str, F)];

const ZERO: &Meanings<NamedElement> = &[
    (Field, "zero", |set| Some(set.zero())),
    (Source, "proj_infinity", |set| Some(set.zero())),
    (Target, "one", |set| Some(set.one())),
];
const ONE: &Meanings<NamedElement> = &[
    (Field, "one", |set| Some(set.one())),
    (Source, "proj_generator", |set| Some(set.one())),
    (Target, "clone", |set| set.curve().target_generator()),
];
const NEGATE: &Meanings<UnaryOperation> = &[
    (Field, "neg", Element::negated),
    (Source, "proj_neg", Element::negated),
    (Target, "inv", Element::inverse),
];
const DOUBLE: &Meanings<UnaryOperation> = &[
    (Source, "proj_double", Element::doubled),
    (Target, "square", Element::squared),
];
const ADD: &Meanings<BinaryOperation> = &[
    (Field, "add", Element::plus),
    (Source, "proj_add", Element::plus),
    (Target, "mul", Element::times),
];
const SUBTRACT: &Meanings<BinaryOperation> = &[
    (Field, "sub", Element::minus),
    (Source, "proj_sub", Element::minus),
    (Target, "div", Element::over),
];

pub const NATIVES: &[(&str, AlgebraBinder)] = &[
    ("zero_internal", |generics| {
        constant(generics, resolve(generics, ZERO)?)
    }),
    ("one_internal", one),
    ("neg_internal", |generics| unary(generics, NEGATE)),
    ("double_internal", |generics| unary(generics, DOUBLE)),
    ("sqr_internal", |generics| {
        unary(generics, &[(Field, "square", Element::squared)])
    }),
    ("add_internal", |generics| binary(generics, ADD)),
    ("sub_internal", |generics| binary(generics, SUBTRACT)),
    ("mul_internal", |generics| {
        binary(generics, &[(Field, "mul", Element::times)])
    }),
    ("div_internal", divide),
    ("inv_internal", invert),
    ("eq_internal", equal),
    ("from_u64_internal", from_integer),
    ("order_internal", order),
];

fn resolve<F: Copy>(
    generics: &Generics<'_>,
    meanings: &Meanings<F>,
) -> VmResult<Option<(Set, Cost, F)>> {
    let Some(Structure { set, role }) = generics.structure(0) else {
        return Ok(None);
    };
    let Some(&(_, name, operation)) = meanings.iter().find(|meaning| meaning.0 == role) else {
        return Ok(None);
    };
    generics
        .prices(set, [name])
        .map(|[price]| Some((set, price, operation)))
}

fn field(generics: &Generics<'_>) -> Option<Set> {
    generics
        .structure(0)
        .filter(|structure| structure.role == Field)
        .map(|structure| structure.set)
}

fn constant(
    generics: &Generics<'_>,
    plan: Option<(Set, Cost, NamedElement)>,
) -> VmResult<BoundNative> {
    bind::<(), u64, _>(generics.link, plan, |cx, (set, price, value), ()| {
        cx.charge(price)?;
        elements(cx).add(value(set))
    })
}

fn one(generics: &Generics<'_>) -> VmResult<BoundNative> {
    let mut plan = resolve(generics, ONE)?;
    if let Some((Set::Fr(Curve::Bn254), price, _)) = &mut plan
        && !generics.spec.bn254_one_has_own_price
    {
        [*price] = generics.prices(Set::Fr(Curve::Bls12381), ["one"])?;
    }
    constant(generics, plan)
}

fn unary(generics: &Generics<'_>, meanings: &Meanings<UnaryOperation>) -> VmResult<BoundNative> {
    bind::<(u64,), u64, _>(
        generics.link,
        resolve(generics, meanings)?,
        |cx, (set, price, operation), (a,)| {
            cx.charge(price)?;
            let store = elements(cx);
            store.add(operation(store.get(a, set)?))
        },
    )
}

fn binary(generics: &Generics<'_>, meanings: &Meanings<BinaryOperation>) -> VmResult<BoundNative> {
    bind::<(u64, u64), u64, _>(
        generics.link,
        resolve(generics, meanings)?,
        |cx, (set, price, operation), (a, b)| {
            cx.charge(price)?;
            let store = elements(cx);
            store.add(operation(store.get(a, set)?, store.get(b, set)?))
        },
    )
}

fn divide(generics: &Generics<'_>) -> VmResult<BoundNative> {
    let plan = generics.priced(field(generics), ["eq", "div"])?;
    bind::<(u64, u64), (bool, u64), _>(
        generics.link,
        plan,
        |cx, (set, [compare, divide]), (a, b)| {
            cx.charge(compare)?;
            if !elements(cx).get(b, set)?.is_zero() {
                cx.charge(divide)?;
            }
            let store = elements(cx);
            store.add_if_some(store.get(a, set)?.over(store.get(b, set)?))
        },
    )
}

fn invert(generics: &Generics<'_>) -> VmResult<BoundNative> {
    bind::<(u64,), (bool, u64), _>(
        generics.link,
        generics.priced(field(generics), ["inv"])?,
        |cx, (set, [price]), (a,)| {
            cx.charge(price)?;
            let store = elements(cx);
            store.add_if_some(store.get(a, set)?.inverse())
        },
    )
}

fn equal(generics: &Generics<'_>) -> VmResult<BoundNative> {
    let plan = resolve(
        generics,
        &[
            (Field, "eq", ()),
            (Source, "proj_eq", ()),
            (Target, "eq", ()),
        ],
    )?;
    bind::<(u64, u64), bool, _>(generics.link, plan, |cx, (set, price, ()), (a, b)| {
        cx.charge(price)?;
        let store = elements(cx);
        Ok(store.get(a, set)? == store.get(b, set)?)
    })
}

fn from_integer(generics: &Generics<'_>) -> VmResult<BoundNative> {
    bind::<(u64,), u64, _>(
        generics.link,
        generics.priced(field(generics), ["from_u64"])?,
        |cx, (set, [price]), (value,)| {
            cx.charge(price)?;
            elements(cx).add(set.integer(value))
        },
    )
}

fn order(generics: &Generics<'_>) -> VmResult<BoundNative> {
    let order = generics.structure(0).map(|Structure { set, role }| {
        if role == Target {
            Set::Fr(set.curve())
        } else {
            set
        }
        .order()
    });
    generics.link.body::<(), Vec<u8>>(move |cx, ()| {
        order.clone().ok_or_else(|| super::binding::unresolved(cx))
    })
}
