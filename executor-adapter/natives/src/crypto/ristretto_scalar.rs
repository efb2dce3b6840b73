//! The scalars of `ristretto255`, which Move holds as 32 reduced bytes.

use crate::crypto::support::{prices, sized};
use crate::registry::ModuleNatives;
use monomove_crypto::hash::sha2_512;
use monomove_crypto::ristretto::Scalar;
use monomove_vm_core::native::{Args, Bytes};
use monomove_vm_core::{VmError, VmResult};

pub(super) const PREFIX: &str = "aptos_framework.ristretto255.";

/// A scalar that the framework's Move code has made.
pub(super) fn scalar(bytes: &[u8]) -> VmResult<Scalar> {
    Scalar::parse(sized::<32>(bytes)?)
        .ok_or_else(|| VmError::invariant("a Ristretto scalar is not reduced"))
}

pub(super) fn register(module: &mut ModuleNatives<'_>) {
    add::<(Bytes, Bytes)>(module, "scalar_add", |(a, b)| Ok(scalar(a)? + scalar(b)?));
    add::<(Bytes, Bytes)>(module, "scalar_sub", |(a, b)| Ok(scalar(a)? - scalar(b)?));
    add::<(Bytes, Bytes)>(module, "scalar_mul", |(a, b)| Ok(scalar(a)? * scalar(b)?));
    add::<(Bytes,)>(module, "scalar_neg", |(a,)| Ok(-scalar(a)?));
    add::<(Bytes,)>(module, "scalar_invert", |(a,)| Ok(scalar(a)?.invert()));
    add::<(u64,)>(module, "scalar_from_u64", |(value,)| {
        Ok(u128::from(value).into())
    });
    add::<(u128,)>(module, "scalar_from_u128", |(value,)| Ok(value.into()));
    add::<(Bytes,)>(module, "scalar_reduced_from_32_bytes", |(bytes,)| {
        sized(bytes).map(Scalar::reduce)
    });
    add::<(Bytes,)>(module, "scalar_uniform_from_64_bytes", |(bytes,)| {
        sized(bytes).map(Scalar::reduce_wide)
    });

    module.add("scalar_is_canonical_internal", |link| {
        let [price] = prices(link, PREFIX, ["scalar_is_canonical"])?;
        link.body::<(Bytes,), bool>(move |cx, (bytes,)| {
            cx.charge(price).map(|()| Scalar::parse(bytes).is_some())
        })
    });
    module.add("scalar_from_sha512_internal", |link| {
        let [reduce, hash, per_byte] = prices(
            link,
            PREFIX,
            [
                "scalar_uniform_from_64_bytes",
                "scalar_sha512_per_hash",
                "scalar_sha512_per_byte",
            ],
        )?;
        link.body::<(Bytes,), [u8; 32]>(move |cx, (data,)| {
            cx.charge(reduce + hash + per_byte * data.len())?;
            Ok(Scalar::reduce_wide(&sha2_512(data)).to_bytes())
        })
    });
}

/// Adds the native `NAME_internal`, which costs the parameter `NAME`.
fn add<A: Args>(
    module: &mut ModuleNatives<'_>,
    name: &'static str,
    compute: for<'a> fn(A::Out<'a>) -> VmResult<Scalar>,
) {
    module.add(&format!("{name}_internal"), move |link| {
        let [price] = prices(link, PREFIX, [name])?;
        link.body::<A, [u8; 32]>(move |cx, arguments| {
            cx.charge(price)?;
            compute(arguments).map(Scalar::to_bytes)
        })
    });
}
