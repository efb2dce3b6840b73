//! The points of `ristretto255`, which Move holds as handles.

use super::ristretto_scalar::{PREFIX, scalar};
use crate::crypto::support::{prices, sized, stores};
use crate::crypto_stores::PointStore;
use crate::registry::ModuleNatives;
use monomove_crypto::hash::sha2_512;
use monomove_crypto::ristretto::Point;
use monomove_vm_core::native::{AnyRef, Args, Bytes, Rets};
use monomove_vm_core::{BoundNative, Link, VmError, VmResult};

pub(super) fn register(module: &mut ModuleNatives<'_>) {
    add::<(), u64>(
        module,
        "point_identity_internal",
        "point_identity",
        |points, ()| points.add(Point::identity()),
    );
    add::<(u64,), u64>(
        module,
        "point_clone_internal",
        "point_clone",
        |points, (handle,)| points.add(points.at(handle)?),
    );
    add::<(AnyRef, AnyRef), bool>(module, "point_equals", "point_equals", |points, (a, b)| {
        Ok(points.of(a)? == points.of(b)?)
    });
    register_conversions(module);
    register_arithmetic(module);
}

fn register_conversions(module: &mut ModuleNatives<'_>) {
    add::<(Bytes,), bool>(
        module,
        "point_is_canonical_internal",
        "point_decompress",
        |_, (bytes,)| Ok(Point::decompress(bytes).is_some()),
    );
    add::<(Bytes,), (u64, bool)>(
        module,
        "point_decompress_internal",
        "point_decompress",
        |points, (bytes,)| {
            Point::decompress(bytes).map_or(Ok((u64::MAX, false)), |point| {
                Ok((points.add(point)?, true))
            })
        },
    );
    add::<(AnyRef,), [u8; 32]>(
        module,
        "point_compress_internal",
        "point_compress",
        |points, (point,)| Ok(points.of(point)?.compress()),
    );
    let from_uniform = "new_point_from_64_uniform_bytes_internal";
    add::<(Bytes,), u64>(
        module,
        from_uniform,
        "point_from_64_uniform_bytes",
        |points, (bytes,)| points.add(Point::from_uniform_bytes(sized(bytes)?)),
    );
    module.add("new_point_from_sha512_internal", |link| {
        let [map, hash, per_byte] = prices(
            link,
            PREFIX,
            [
                "point_from_64_uniform_bytes",
                "scalar_sha512_per_hash",
                "scalar_sha512_per_byte",
            ],
        )?;
        link.body::<(Bytes,), u64>(move |cx, (data,)| {
            cx.charge(map + hash + per_byte * data.len())?;
            stores(cx)
                .points
                .add(Point::from_uniform_bytes(&sha2_512(data)))
        })
    });
}

fn register_arithmetic(module: &mut ModuleNatives<'_>) {
    type Pair = (AnyRef, AnyRef, bool);
    add::<Pair, u64>(module, "point_add_internal", "point_add", |points, pair| {
        points.combine(pair, |a, b| a + b)
    });
    add::<Pair, u64>(module, "point_sub_internal", "point_sub", |points, pair| {
        points.combine(pair, |a, b| a - b)
    });
    add::<(AnyRef, bool), u64>(
        module,
        "point_neg_internal",
        "point_neg",
        |points, (point, in_place)| points.update(point, in_place, |point| -point),
    );
    add::<(AnyRef, Bytes, bool), u64>(
        module,
        "point_mul_internal",
        "point_mul",
        |points, (point, factor, in_place)| {
            let factor = scalar(factor)?;
            points.update(point, in_place, |point| {
                Point::linear_combination(&[(point, factor)])
            })
        },
    );
    add::<(Bytes,), u64>(
        module,
        "basepoint_mul_internal",
        "basepoint_mul",
        |points, (factor,)| points.add(Point::base_times(scalar(factor)?)),
    );
    let with_base = "basepoint_double_mul_internal";
    add::<(Bytes, AnyRef, Bytes), u64>(
        module,
        with_base,
        "basepoint_double_mul",
        |points, (a, point, b)| {
            let a = scalar(a)?;
            let b = scalar(b)?;
            points.add(points.of(point)?.times_plus_base(a, b))
        },
    );
    for name in ["double_scalar_mul_internal", "point_double_mul_internal"] {
        add::<(u64, u64, Bytes, Bytes), u64>(
            module,
            name,
            "point_double_mul",
            |points, (first, second, a, b)| {
                let a = scalar(a)?;
                let b = scalar(b)?;
                points.add(Point::linear_combination(&[
                    (points.at(first)?, a),
                    (points.at(second)?, b),
                ]))
            },
        );
    }
    module.add("multi_scalar_mul_internal", linear_combination);
}

/// Adds a native that costs one parameter.
fn add<A: Args, R: for<'a> Rets<In<'a> = R>>(
    module: &mut ModuleNatives<'_>,
    name: &str,
    parameter: &'static str,
    body: for<'a> fn(&mut PointStore, A::Out<'a>) -> VmResult<R>,
) {
    module.add(name, move |link| {
        let [price] = prices(link, PREFIX, [parameter])?;
        link.body::<A, R>(move |cx, arguments| {
            cx.charge(price)?;
            body(&mut stores(cx).points, arguments)
        })
    });
}

fn linear_combination(link: &Link<'_>) -> VmResult<BoundNative> {
    let [parse_point, parse_scalar, multiply] = prices(
        link,
        PREFIX,
        ["point_parse_arg", "scalar_parse_arg", "point_mul"],
    )?;
    link.body::<(AnyRef, AnyRef), u64>(move |cx, (bases, factors)| {
        let bases = bases.elements()?;
        let factors = factors.elements()?;
        let count = factors.len();
        if count == 0 || bases.len() != count {
            return Err(VmError::unsupported(
                "a Ristretto multi-scalar multiplication that the framework does not guard",
            ));
        }
        cx.charge(
            (parse_point + parse_scalar) * count
                + multiply * (count / (count + 1).ilog2() as usize),
        )?;
        let points = &mut stores(cx).points;
        let terms = bases
            .zip(factors)
            .map(|(base, factor)| Ok((points.of(base)?, scalar(factor.bytes()?)?)));
        let terms = terms.collect::<VmResult<Vec<_>>>()?;
        points.add(Point::linear_combination(&terms))
    })
}
