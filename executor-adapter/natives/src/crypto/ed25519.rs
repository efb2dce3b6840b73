//! `ed25519` and `multi_ed25519`.

use crate::crypto::support::prices;
use crate::gas::Cost;
use crate::registry::ModuleNatives;
use monomove_crypto::ed25519::{
    KEY_BYTES, MAX_KEYS, MultiKey, MultiSignature, PublicKey, SIGNATURE_BYTES, Signature,
};

use monomove_vm_core::native::Bytes;
use monomove_vm_core::{BoundNative, Link, VmError, VmResult};

const PREFIX: &str = "aptos_framework.signature.";
const WRONG_KEY_LENGTH: u64 = 1;

struct Ed25519Gas {
    base: Cost,
    parse_key: Cost,
    check_order: Cost,
    parse_signature: Cost,
    verify: Cost,
    per_byte: Cost,
}

impl Ed25519Gas {
    fn of(link: &Link<'_>) -> VmResult<Self> {
        let [base, parse_key, check_order, parse_signature] = prices(
            link,
            PREFIX,
            [
                "base",
                "per_pubkey_deserialize",
                "per_pubkey_small_order_check",
                "per_sig_deserialize",
            ],
        )?;
        let [verify, hash, per_byte] = prices(
            link,
            PREFIX,
            [
                "per_sig_strict_verify",
                "per_msg_hashing_base",
                "per_msg_byte_hashing",
            ],
        )?;
        Ok(Self {
            base,
            parse_key,
            check_order,
            parse_signature,
            verify: verify + hash,
            per_byte,
        })
    }
}

pub(super) fn register_single(module: &mut ModuleNatives<'_>, aborts_on_length: bool) {
    module.add("public_key_validate_internal", move |link| {
        let gas = Ed25519Gas::of(link)?;
        link.body::<(Bytes,), bool>(move |cx, (key,)| {
            cx.charge(gas.base + gas.parse_key)?;
            if aborts_on_length && key.len() != KEY_BYTES {
                let message = format!(
                    "Invalid public key length: expected {KEY_BYTES}, got {}",
                    key.len()
                );
                return Err(VmError::abort(WRONG_KEY_LENGTH).with_message(message));
            }
            let Some(key) = PublicKey::parse(key) else {
                return Ok(false);
            };
            cx.charge(gas.check_order)?;
            Ok(!key.has_small_order())
        })
    });
    module.add("signature_verify_strict_internal", |link| {
        let gas = Ed25519Gas::of(link)?;
        link.body::<(Bytes, Bytes, Bytes), bool>(move |cx, (signature, key, message)| {
            cx.charge(gas.base)?;
            cx.charge(gas.parse_key)?;
            let Some(key) = PublicKey::parse(key) else {
                return Ok(false);
            };
            cx.charge(gas.parse_signature)?;
            let Some(signature) = Signature::parse(signature) else {
                return Ok(false);
            };
            cx.charge(gas.verify + gas.per_byte * message.len())?;
            Ok(key.verifies(message, &signature))
        })
    });
}

pub(super) fn register_multi(module: &mut ModuleNatives<'_>) {
    // The first version looks at neither the threshold nor trailing bytes, and accepts no keys at all.
    module.add("public_key_validate_internal", |link| {
        validate_all(link, |keys| keys.len() / KEY_BYTES <= MAX_KEYS)
    });
    module.add("public_key_validate_v2_internal", |link| {
        validate_all(link, MultiKey::is_well_formed)
    });
    module.add("signature_verify_strict_internal", |link| {
        let gas = Ed25519Gas::of(link)?;
        link.body::<(Bytes, Bytes, Bytes), bool>(move |cx, (signatures, keys, message)| {
            let signers = signatures.len() / SIGNATURE_BYTES;
            cx.charge(gas.base)?;
            cx.charge(gas.parse_key * (keys.len() / KEY_BYTES))?;
            let Some(keys) = MultiKey::parse(keys) else {
                return Ok(false);
            };
            cx.charge(gas.parse_signature * signers)?;
            let Some(signatures) = MultiSignature::parse(signatures) else {
                return Ok(false);
            };
            cx.charge((gas.verify + gas.per_byte * message.len()) * signers)?;
            Ok(keys.verifies(message, &signatures))
        })
    });
}

fn validate_all(link: &Link<'_>, has_valid_shape: fn(&[u8]) -> bool) -> VmResult<BoundNative> {
    let gas = Ed25519Gas::of(link)?;
    link.body::<(Bytes,), bool>(move |cx, (keys,)| {
        cx.charge(gas.base)?;
        if !has_valid_shape(keys) {
            return Ok(false);
        }
        for key in keys.chunks_exact(KEY_BYTES) {
            cx.charge(gas.parse_key + gas.check_order)?;
            if PublicKey::parse(key).is_none_or(|key| key.has_small_order()) {
                return Ok(false);
            }
        }
        Ok(true)
    })
}
