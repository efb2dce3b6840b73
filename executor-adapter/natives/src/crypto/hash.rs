//! `hash` and `aptos_hash`.

use crate::crypto::support::prices;
use crate::registry::Registry;
use monomove_crypto::hash;
use monomove_vm_core::native::{Bytes, Rets};
use monomove_vm_core::{BoundNative, Link, VmResult};

pub(super) fn register(registry: &mut Registry<'_>) {
    let module = &mut registry.module("hash", ());
    module.add("sha2_256", |link| {
        bind(link, "move_stdlib.hash.sha2_256.", hash::sha2_256)
    });
    module.add("sha3_256", |link| {
        bind(link, "move_stdlib.hash.sha3_256.", hash::sha3_256)
    });

    let module = &mut registry.module("aptos_hash", ());
    module.add("sip_hash", |link| {
        bind(link, "aptos_framework.hash.sip_hash.", hash::sip_hash)
    });
    module.add("keccak256", |link| {
        bind(link, "aptos_framework.hash.keccak256.", hash::keccak256)
    });
    module.add("sha2_512_internal", |link| {
        bind(link, "aptos_framework.hash.sha2_512.", hash::sha2_512)
    });
    module.add("sha3_512_internal", |link| {
        bind(link, "aptos_framework.hash.sha3_512.", hash::sha3_512)
    });
    module.add("ripemd160_internal", |link| {
        bind(link, "aptos_framework.hash.ripemd160.", hash::ripemd160)
    });
    module.add("blake2b_256_internal", |link| {
        bind(link, "aptos_framework.hash.blake2b_256.", hash::blake2b_256)
    });
}

fn bind<D: for<'a> Rets<In<'a> = D>>(
    link: &Link<'_>,
    prefix: &str,
    digest: fn(&[u8]) -> D,
) -> VmResult<BoundNative> {
    let [base, per_byte] = prices(link, prefix, ["base", "per_byte"])?;
    link.body::<(Bytes,), D>(move |cx, (data,)| {
        cx.charge(base + per_byte * data.len())?;
        Ok(digest(data))
    })
}
