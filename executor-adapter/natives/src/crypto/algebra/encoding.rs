//! Elements to and from bytes, and between a target group and its field.

use super::binding::{AlgebraBinder, bind, elements};
use super::structure::{Generics, Role, Structure};
use crate::gas::Cost;
use monomove_crypto::algebra::{Encoding, Set};
use monomove_vm_core::native::Bytes;
use monomove_vm_core::{BoundNative, VmError, VmResult};

pub const NATIVES: &[(&str, AlgebraBinder)] = &[
    ("serialize_internal", serialize),
    ("deserialize_internal", deserialize),
    ("upcast_internal", upcast),
    ("downcast_internal", downcast),
];

fn serialize(generics: &Generics<'_>) -> VmResult<BoundNative> {
    let plan = |(Structure { set, .. }, encoding)| {
        let prices = match encoding {
            Encoding::Compressed => {
                generics.prices(set, ["proj_to_affine", "affine_serialize_comp"])
            }
            Encoding::Uncompressed => {
                generics.prices(set, ["proj_to_affine", "affine_serialize_uncomp"])
            }
            _ => generics
                .prices(set, ["serialize"])
                .map(|[write]| [Cost(0), write]),
        };
        let [mut normalize, write] = prices?;
        if !generics.spec.charges_affine_serialization {
            normalize = Cost(0);
        }
        VmResult::Ok((set, encoding, [normalize, write]))
    };
    let plan = generics.format().map(plan).transpose()?;
    bind::<(u64,), Vec<u8>, _>(
        generics.link,
        plan,
        |cx, (set, encoding, [normalize, write]), (handle,)| {
            cx.charge(normalize)?;
            cx.charge(write)?;
            elements(cx)
                .get(handle, set)?
                .encode(encoding)
                .ok_or_else(|| VmError::invariant("an element has no encoding"))
        },
    )
}

fn deserialize(generics: &Generics<'_>) -> VmResult<BoundNative> {
    let plan = |(Structure { set, role }, encoding)| -> VmResult<_> {
        let name = match encoding {
            Encoding::Compressed => "affine_deser_comp",
            Encoding::Uncompressed => "affine_deser_uncomp",
            _ => "deser",
        };
        let [read] = generics.prices(set, [name])?;
        let membership =
            generics.priced((role == Role::Target).then_some(set), ["pow_u256", "eq"])?;
        Ok((
            set,
            encoding,
            read,
            membership.map(|(_, [power, compare])| power + compare),
        ))
    };
    let plan = generics.format().map(plan).transpose()?;
    bind::<(Bytes,), (bool, u64), _>(
        generics.link,
        plan,
        |cx, (set, encoding, read, membership), (bytes,)| {
            if bytes.len() == set.encoded_size(encoding) {
                cx.charge(read)?;
            }
            let mut element = set.decode(bytes, encoding);
            if let (Some(price), Some(_)) = (membership, &element) {
                cx.charge(price)?;
                element = element.filter(|element| element.is_in_target_group());
            }
            elements(cx).add_if_some(element)
        },
    )
}

/// The field of the type argument at `field`, if the one at `group` is the target group within it.
fn embedding(generics: &Generics<'_>, group: usize, field: usize) -> Option<Set> {
    let group = generics.structure(group)?;
    let field = generics.structure(field)?;
    (group.role == Role::Target
        && field
            == Structure {
                role: Role::Field,
                ..group
            })
    .then_some(field.set)
}

fn upcast(generics: &Generics<'_>) -> VmResult<BoundNative> {
    bind::<(u64,), u64, _>(
        generics.link,
        embedding(generics, 0, 1),
        |_, _, (handle,)| Ok(handle),
    )
}

fn downcast(generics: &Generics<'_>) -> VmResult<BoundNative> {
    let plan = generics.priced(embedding(generics, 1, 0), ["pow_u256"])?;
    bind::<(u64,), (bool, u64), _>(generics.link, plan, |cx, (set, [price]), (handle,)| {
        cx.charge(price)?;
        Ok((elements(cx).get(handle, set)?.is_in_target_group(), handle))
    })
}
