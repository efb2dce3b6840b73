//! `secp256k1`.

use crate::crypto::support::prices;
use crate::registry::ModuleNatives;
use monomove_crypto::secp256k1::{Malformed, SignedDigest};
use monomove_vm_core::VmError;
use monomove_vm_core::native::Bytes;

const MALFORMED: u64 = 0x01_0001;

pub(super) fn register(module: &mut ModuleNatives<'_>) {
    module.add("ecdsa_recover_internal", |link| {
        let [base, recover] = prices(
            link,
            "aptos_framework.secp256k1.",
            ["base", "ecdsa_recover"],
        )?;
        link.body::<(Bytes, u8, Bytes), (Vec<u8>, bool)>(
            move |cx, (digest, recovery_id, signature)| {
                cx.charge(base)?;
                let signed =
                    SignedDigest::parse(digest, recovery_id, signature).map_err(refusal)?;
                cx.charge(recover)?;
                Ok(signed
                    .recover()
                    .map_or((vec![], false), |key| (key.into(), true)))
            },
        )
    });
}

fn refusal(argument: Malformed) -> VmError {
    VmError::abort(MALFORMED).with_message(match argument {
        Malformed::Digest => "Message must be exactly 32 bytes",
        Malformed::RecoveryId => "Recovery ID must be 0, 1, 2, or 3",
        Malformed::Signature => "Signature must be exactly 64 bytes",
    })
}
