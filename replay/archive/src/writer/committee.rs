//! The validators of a made-up chain. Each epoch replaces one of them, and weighs them anew.

use crate::{
    format::ledger_info::{EpochState, LedgerInfo, SignedLedgerInfo, Validator},
    hash,
    proof::validators::SIGNATURE_DOMAIN,
};
use blst::min_pk::{AggregateSignature as BlsAggregate, SecretKey};
use monomove::{
    bytecode::Address,
    ledger::{AggregateSignature, HashValue, auth::Bitmap},
};

/// Any five hold a quorum, and no four do.
pub const VALIDATORS: usize = 7;

fn seed(epoch: u64, index: usize) -> HashValue {
    HashValue::sha3_256(format!("demo validator {}", epoch + index as u64).as_bytes())
}

fn secret_key(epoch: u64, index: usize) -> SecretKey {
    SecretKey::key_gen(&seed(epoch, index).0, &[]).expect("the seed has 32 bytes")
}

pub fn epoch_state(epoch: u64) -> EpochState {
    let validator = |index| Validator {
        address: Address(seed(epoch, index).0),
        public_key: secret_key(epoch, index).sk_to_pk().compress().to_vec(),
        voting_power: 1000 + index as u64,
    };
    EpochState {
        epoch,
        validators: (0..VALIDATORS).map(validator).collect(),
    }
}

/// Has `signers` of its epoch's validators sign a ledger info. No one signs a genesis.
pub fn sign(info: LedgerInfo, signers: usize) -> SignedLedgerInfo {
    let message = hash::LEDGER_INFO.signing_message(&info);
    let mut bits = Vec::new();
    let mut signatures = Vec::new();
    if info.epoch > 0 {
        bits.push(0);
        for number in 0..signers.min(VALIDATORS) {
            let index = (info.version as usize + number) % VALIDATORS;
            bits[0] |= 0x80 >> index;
            signatures.push(secret_key(info.epoch, index).sign(&message, SIGNATURE_DOMAIN, &[]));
        }
    }
    let sum = BlsAggregate::aggregate(&signatures.iter().collect::<Vec<_>>(), false).ok();
    let signature = AggregateSignature {
        signers: Bitmap::from_bytes(&bits).expect("one byte is a bitmap"),
        signature: sum.map(|sum| sum.to_signature().compress().to_vec()),
    };
    SignedLedgerInfo::V0(info, signature)
}
