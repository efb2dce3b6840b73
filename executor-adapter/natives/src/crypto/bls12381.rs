//! `bls12381`.

use crate::crypto::support::{byte_strings, prices};
use crate::gas::Cost;
use crate::registry::ModuleNatives;
use monomove_crypto::bls12381::{PublicKey, Signature};
use monomove_vm_core::native::{AnyRef, Bytes};
use monomove_vm_core::{BoundNative, Link, NativeContext, VmResult};

const PREFIX: &str = "aptos_framework.bls12381.";
const PARSE_KEY: &str = "per_pubkey_deserialize";
const PARSE_SIGNATURE: &str = "per_sig_deserialize";
/// The chain charges a key's subgroup check at the price of parsing it, though the schedule has a price for the check.
const CHECK_KEY: &str = PARSE_KEY;

type Parse<T> = fn(&[u8]) -> Option<T>;

pub(super) fn register(module: &mut ModuleNatives<'_>) {
    module.add("aggregate_pubkeys_internal", |link| {
        aggregate(
            link,
            ["base", PARSE_KEY, "per_pubkey_aggregate"],
            PublicKey::parse,
            PublicKey::aggregate,
        )
    });
    module.add("aggregate_signatures_internal", |link| {
        aggregate(
            link,
            ["base", PARSE_SIGNATURE, "per_sig_aggregate"],
            Signature::parse,
            Signature::aggregate,
        )
    });
    module.add("validate_pubkey_internal", |link| {
        validate(
            link,
            ["base", PARSE_KEY, CHECK_KEY],
            PublicKey::parse,
            PublicKey::is_valid,
        )
    });
    module.add("signature_subgroup_check_internal", |link| {
        validate(
            link,
            ["base", PARSE_SIGNATURE, "per_sig_subgroup_check"],
            Signature::parse,
            Signature::is_valid,
        )
    });
    module.add("verify_normal_signature_internal", |link| {
        verify(link, KeyTrust::Unchecked)
    });
    module.add("verify_multisignature_internal", |link| {
        verify(link, KeyTrust::Proven)
    });
    module.add("verify_signature_share_internal", |link| {
        verify(link, KeyTrust::Proven)
    });
    module.add("verify_aggregate_signature_internal", verify_aggregate);
    module.add("verify_proof_of_possession_internal", verify_possession);
}

/// Parses items in order, paying for each, as far as the first that is malformed.
fn parse_all<T>(
    cx: &mut NativeContext<'_>,
    items: &[&[u8]],
    price: Cost,
    parse: Parse<T>,
) -> VmResult<Option<Vec<T>>> {
    items
        .iter()
        .map(|item| cx.charge(price).map(|()| parse(item)))
        .map(Result::transpose)
        .collect::<Option<_>>()
        .transpose()
}

fn aggregate<T: 'static, const N: usize>(
    link: &Link<'_>,
    names: [&str; 3],
    parse: Parse<T>,
    sum: fn(&[T]) -> Option<[u8; N]>,
) -> VmResult<BoundNative> {
    let [base, per_parse, per_addition] = prices(link, PREFIX, names)?;
    link.body::<(AnyRef,), (Vec<u8>, bool)>(move |cx, (items,)| {
        cx.charge(base)?;
        let items = parse_all(cx, &byte_strings(items)?, per_parse, parse)?.unwrap_or_default();
        cx.charge(per_addition * items.len())?;
        Ok(sum(&items).map_or((vec![], false), |sum| (sum.into(), true)))
    })
}

fn validate<T: 'static>(
    link: &Link<'_>,
    names: [&str; 3],
    parse: Parse<T>,
    is_valid: fn(&T) -> bool,
) -> VmResult<BoundNative> {
    let [base, parsing, checking] = prices(link, PREFIX, names)?;
    link.body::<(Bytes,), bool>(move |cx, (bytes,)| {
        cx.charge(base)?;
        cx.charge(parsing)?;
        let Some(point) = parse(bytes) else {
            return Ok(false);
        };
        cx.charge(checking)?;
        Ok(is_valid(&point))
    })
}

/// Whether a key is already known to be in the subgroup.
#[derive(Clone, Copy, PartialEq)]
enum KeyTrust {
    Unchecked,
    Proven,
}

fn verify(link: &Link<'_>, trust: KeyTrust) -> VmResult<BoundNative> {
    let [base, parse_key, check_key, parse_signature] = prices(
        link,
        PREFIX,
        ["base", PARSE_KEY, CHECK_KEY, PARSE_SIGNATURE],
    )?;
    let [verify, hash, per_byte] = prices(
        link,
        PREFIX,
        ["per_sig_verify", "per_msg_hashing", "per_byte_hashing"],
    )?;
    link.body::<(Bytes, Bytes, Bytes), bool>(move |cx, (signature, key, message)| {
        cx.charge(base)?;
        cx.charge(parse_key)?;
        let Some(key) = PublicKey::parse(key) else {
            return Ok(false);
        };
        if trust == KeyTrust::Unchecked {
            cx.charge(check_key)?;
            if !key.is_valid() {
                return Ok(false);
            }
        }
        cx.charge(parse_signature)?;
        let Some(signature) = Signature::parse(signature) else {
            return Ok(false);
        };
        cx.charge(verify + hash + per_byte * message.len())?;
        Ok(signature.signs(message, &key))
    })
}

fn verify_aggregate(link: &Link<'_>) -> VmResult<BoundNative> {
    let [base, parse_key, parse_signature] =
        prices(link, PREFIX, ["base", PARSE_KEY, PARSE_SIGNATURE])?;
    let [pairing, hash, per_byte] = prices(
        link,
        PREFIX,
        ["per_pairing", "per_msg_hashing", "per_byte_hashing"],
    )?;
    link.body::<(Bytes, AnyRef, AnyRef), bool>(move |cx, (signature, keys, messages)| {
        cx.charge(base)?;
        let keys = byte_strings(keys)?;
        let messages = byte_strings(messages)?;
        if keys.len() != messages.len() {
            return Ok(false);
        }
        let Some(keys) = parse_all(cx, &keys, parse_key, PublicKey::parse)? else {
            return Ok(false);
        };
        cx.charge(parse_signature)?;
        let Some(signature) = Signature::parse(signature) else {
            return Ok(false);
        };
        cx.charge(messages.iter().fold(pairing, |cost, message| {
            cost + pairing + hash + per_byte * message.len()
        }))?;
        Ok(signature.signs_each(&messages, &keys))
    })
}

fn verify_possession(link: &Link<'_>) -> VmResult<BoundNative> {
    let [base, parse_key, parse_proof, verify] = prices(
        link,
        PREFIX,
        ["base", PARSE_KEY, PARSE_SIGNATURE, "per_pop_verify"],
    )?;
    link.body::<(Bytes, Bytes), bool>(move |cx, (key, proof)| {
        cx.charge(base)?;
        cx.charge(parse_key)?;
        let Some(key) = PublicKey::parse(key) else {
            return Ok(false);
        };
        cx.charge(parse_proof)?;
        let Some(proof) = Signature::parse(proof) else {
            return Ok(false);
        };
        cx.charge(verify)?;
        Ok(proof.proves_possession(&key))
    })
}
