//! Operations across structures: scalar multiplication, pairings and hashing to a group.

use super::binding::{AlgebraBinder, bind, elements, unresolved};
use super::structure::{Generics, Role, Structure};
use crate::crypto::support::prices;
use crate::crypto_stores::ElementStore;
use crate::gas::Cost;
use monomove_crypto::algebra::{Curve, Element, Set};
use monomove_memory::ValueRef;
use monomove_vm_core::native::{AnyRef, Bytes};
use monomove_vm_core::{BoundNative, VmError, VmResult};

const LENGTHS_DIFFER: u64 = 0x01_0002;
const SUITE_TOO_LARGE: u64 = 0x0B_0063;

/// RFC 9380 hashes a longer domain tag down first, behind a fixed prefix.
const MAX_DOMAIN: usize = 255;
const LONG_DOMAIN_PREFIX: &str = "H2C-OVERSIZE-DST-";

pub const NATIVES: &[(&str, AlgebraBinder)] = &[
    ("scalar_mul_internal", scale),
    ("multi_scalar_mul_internal", linear_combination),
    ("pairing_internal", pair),
    ("multi_pairing_internal", pair_many),
    ("hash_to_internal", hash_to),
];

/// The first type argument, if it is a group and the second is its scalar field.
fn scaled_group(generics: &Generics<'_>) -> Option<Structure> {
    let group = generics.structure(0)?;
    (group.role != Role::Field && generics.structure(1)?.set == Set::Fr(group.set.curve()))
        .then_some(group)
}

fn scale(generics: &Generics<'_>) -> VmResult<BoundNative> {
    let group = scaled_group(generics);
    let name = if group.is_some_and(|group| group.role == Role::Target) {
        "pow_u256"
    } else {
        "proj_scalar_mul"
    };
    let plan = generics.priced(group.map(|group| group.set), [name])?;
    bind::<(u64, u64), u64, _>(
        generics.link,
        plan,
        |cx, (set, [price]), (element, scalar)| {
            cx.charge(price)?;
            let store = elements(cx);
            store.add(
                store
                    .get(element, set)?
                    .scaled(store.get(scalar, Set::Fr(set.curve()))?),
            )
        },
    )
}

fn common_length(first: ValueRef<'_>, second: ValueRef<'_>) -> VmResult<usize> {
    let length = first.elements()?.len();
    if length == second.elements()?.len() {
        Ok(length)
    } else {
        Err(VmError::abort(LENGTHS_DIFFER))
    }
}

fn all<'s>(store: &'s ElementStore, handles: ValueRef<'_>, set: Set) -> VmResult<Vec<&'s Element>> {
    handles
        .elements()?
        .map(|handle| store.get(handle.get()?, set))
        .collect()
}

/// The additions and doublings that the chain bills for a bucket method over `terms` terms.
fn bucket_work(terms: usize) -> (usize, usize) {
    let window = if terms < 32 {
        3
    } else {
        2 + terms.next_power_of_two().ilog2() as usize * 69 / 100
    };
    let buckets = 1 << window;
    let rounds = 255_usize.div_ceil(window);
    (rounds * (terms + buckets + 1), rounds * buckets)
}

fn linear_combination(generics: &Generics<'_>) -> VmResult<BoundNative> {
    let set = scaled_group(generics)
        .filter(|group| group.role == Role::Source)
        .map(|group| group.set);
    let plan = generics.priced(set, ["proj_to_affine", "proj_add", "proj_double"])?;
    bind::<(AnyRef, AnyRef), u64, _>(
        generics.link,
        plan,
        |cx, (set, [normalize, add, double]), (points, scalars)| {
            let terms = common_length(points, scalars)?;
            let (additions, doublings) = bucket_work(terms);
            cx.charge(normalize * terms)?;
            cx.charge(add * additions + double * doublings)?;
            let store = elements(cx);
            store.add(set.linear_combination(
                &all(store, points, set)?,
                &all(store, scalars, Set::Fr(set.curve()))?,
            ))
        },
    )
}

#[derive(Clone, Copy)]
struct Pairing<const N: usize> {
    curve: Curve,
    /// For bringing a point of G1, and one of G2, to affine form.
    normalize: [Cost; 2],
    prices: [Cost; N],
}

fn pairing<const N: usize>(
    generics: &Generics<'_>,
    operations: [&str; N],
) -> VmResult<Option<Pairing<N>>> {
    let Some((curve, _)) = generics.marker(0) else {
        return Ok(None);
    };
    if [0, 1, 2].map(|position| generics.marker(position))
        != ["G1", "G2", "Gt"].map(|name| Some((curve, name)))
    {
        return Ok(None);
    }
    let [first] = generics.prices(Set::G1(curve), ["proj_to_affine"])?;
    let [second] = generics.prices(Set::G2(curve), ["proj_to_affine"])?;
    Ok(Some(Pairing {
        curve,
        normalize: [first, second],
        prices: generics.curve_prices(curve, operations)?,
    }))
}

fn pair(generics: &Generics<'_>) -> VmResult<BoundNative> {
    bind::<(u64, u64), u64, _>(
        generics.link,
        pairing(generics, ["pairing"])?,
        |cx, plan, (first, second)| {
            let Pairing {
                curve,
                normalize,
                prices,
            } = plan;
            normalize
                .into_iter()
                .chain(prices)
                .try_for_each(|price| cx.charge(price))?;
            let store = elements(cx);
            store.add(curve.pair(
                &[store.get(first, Set::G1(curve))?],
                &[store.get(second, Set::G2(curve))?],
            ))
        },
    )
}

fn pair_many(generics: &Generics<'_>) -> VmResult<BoundNative> {
    let plan = pairing(generics, ["multi_pairing_base", "multi_pairing_per_pair"])?;
    bind::<(AnyRef, AnyRef), u64, _>(generics.link, plan, |cx, plan, (firsts, seconds)| {
        let Pairing {
            curve,
            normalize,
            prices: [base, per_pair],
        } = plan;
        let pairs = common_length(firsts, seconds)?;
        normalize
            .into_iter()
            .try_for_each(|price| cx.charge(price * pairs))?;
        cx.charge(base + per_pair * pairs)?;
        let store = elements(cx);
        store.add(curve.pair(
            &all(store, firsts, Set::G1(curve))?,
            &all(store, seconds, Set::G2(curve))?,
        ))
    })
}

fn hash_to(generics: &Generics<'_>) -> VmResult<BoundNative> {
    const BLS: Curve = Curve::Bls12381;
    let link = generics.link;
    let (set, group) = match (generics.marker(0), generics.marker(1)) {
        (Some((BLS, "G1")), Some((BLS, "HashG1XmdSha256SswuRo"))) => (Set::G1(BLS), "g1"),
        (Some((BLS, "G2")), Some((BLS, "HashG2XmdSha256SswuRo"))) => (Set::G2(BLS), "g2"),
        _ => {
            let suite_too_large = matches!(link.type_args(), [group, suite] if group.tag().is_ok() && suite.tag().is_err());
            return link.body::<(Bytes, Bytes), u64>(move |cx, _| {
                let message = "Conversion from type to type tag failed (too complex)";
                Err(if suite_too_large {
                    VmError::abort(SUITE_TOO_LARGE).with_message(message)
                } else {
                    unresolved(cx)
                })
            });
        }
    };
    let suite = format!("aptos_framework.algebra.ark_h2c_bls12381{group}_xmd_sha256_sswu_");
    let [base, per_byte] = prices(link, &suite, ["base", "per_msg_byte"])?;
    let [hash, per_hashed_byte] = prices(link, "move_stdlib.hash.sha2_256.", ["base", "per_byte"])?;
    link.body::<(Bytes, Bytes), u64>(move |cx, (domain, message)| {
        let shortening = hash + per_hashed_byte * (LONG_DOMAIN_PREFIX.len() + domain.len());
        cx.charge(
            base + per_byte * message.len()
                + if domain.len() > MAX_DOMAIN {
                    shortening
                } else {
                    Cost(0)
                },
        )?;
        elements(cx).add(set.hash_to(domain, message))
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_window_widens_at_32_terms_and_then_with_the_logarithm() {
        let work = [0, 31, 32, 33, 1024].map(super::bucket_work);
        assert_eq!(
            work,
            [
                (765, 680),
                (3400, 680),
                (3315, 1632),
                (4214, 2752),
                (40992, 8192)
            ]
        );
    }
}
