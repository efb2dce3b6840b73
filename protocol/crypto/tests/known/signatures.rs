use crate::bytes;
use ed25519_dalek::{Signer, SigningKey};
use monomove_crypto::secp256k1::{Malformed, SignedDigest};
use monomove_crypto::{bls12381, ed25519};

#[test]
fn ed25519_accepts_unreduced_keys_and_refuses_unreduced_scalars() {
    // y = p + 3 is on the curve, and y = p + 1 is the identity.
    let unreduced = |low: u8| [&[low][..], &[0xff; 30], &[0x7f]].concat();
    assert!(
        !ed25519::PublicKey::parse(&unreduced(0xf0))
            .unwrap()
            .has_small_order()
    );
    assert!(
        ed25519::PublicKey::parse(&unreduced(0xee))
            .unwrap()
            .has_small_order()
    );
    let mut order = bytes("edd3f55c1a631258d69cf7a2def9de1400000000000000000000000000000010");
    assert!(ed25519::Signature::parse(&[&[0; 32][..], &order].concat()).is_none());
    order[0] -= 1;
    assert!(ed25519::Signature::parse(&[&[0; 32][..], &order].concat()).is_some());
}

#[test]
fn a_multi_signature_needs_the_threshold_and_the_right_positions() {
    let signers = [1, 2, 3].map(|seed| SigningKey::from_bytes(&[seed; 32]));
    let keys = signers
        .each_ref()
        .map(|signer| signer.verifying_key().to_bytes())
        .concat();
    let verifies = |threshold: u8, signed: &[usize], bitmap: u8| {
        let key = ed25519::MultiKey::parse(&[&keys[..], &[threshold]].concat())?;
        let signatures = signed
            .iter()
            .flat_map(|&signer| signers[signer].sign(b"text").to_bytes());
        let signature = ed25519::MultiSignature::parse(
            &signatures.chain([bitmap, 0, 0, 0]).collect::<Vec<_>>(),
        )?;
        Some(key.verifies(b"text", &signature))
    };
    assert_eq!(verifies(2, &[0, 2], 0b1010_0000), Some(true));
    assert_eq!(verifies(3, &[0, 2], 0b1010_0000), Some(false));
    assert_eq!(verifies(1, &[0, 2], 0b1100_0000), Some(false));
    assert_eq!(verifies(1, &[0, 2], 0b1001_0000), Some(false));
    assert_eq!(verifies(1, &[0, 2], 0b1000_0000), None);
    assert_eq!(verifies(0, &[0], 0b1000_0000), None);
    assert_eq!(verifies(4, &[0], 0b1000_0000), None);
}

#[test]
fn secp256k1_recovers_from_high_s() {
    use secp256k1::{Message, SECP256K1, SecretKey};
    let secret = SecretKey::from_slice(&[7; 32]).unwrap();
    let key = secret.public_key(SECP256K1).serialize_uncompressed();
    let (id, low) = SECP256K1
        .sign_ecdsa_recoverable(&Message::from_digest([9; 32]), &secret)
        .serialize_compact();
    let id = i32::from(id) as u8;
    let high = [
        &low[..32],
        &SecretKey::from_slice(&low[32..])
            .unwrap()
            .negate()
            .secret_bytes(),
    ]
    .concat();
    let recover = |id, signature: &[u8]| {
        SignedDigest::parse(&[9; 32], id, signature).map(|signed| signed.recover())
    };
    assert_eq!(recover(id, &low).unwrap().unwrap(), key[1..]);
    assert_eq!(recover(id ^ 1, &high).unwrap().unwrap(), key[1..]);
    assert_eq!(recover(0, &[0; 64]), Ok(None));
    assert_eq!(recover(0, &[0xff; 64]), Err(Malformed::Signature));
    assert_eq!(recover(4, &[]), Err(Malformed::RecoveryId));
}

#[test]
fn bls_signatures_aggregate_and_keep_their_domains_apart() {
    let secrets = [1, 2].map(|seed| blst::min_pk::SecretKey::key_gen(&[seed; 32], &[]).unwrap());
    let keys = secrets
        .each_ref()
        .map(|secret| bls12381::PublicKey::parse(&secret.sk_to_pk().compress()).unwrap());
    let sign = |signer: usize, message: &[u8], purpose: &str| {
        let domain = format!("BLS_{purpose}_BLS12381G2_XMD:SHA-256_SSWU_RO_POP_");
        bls12381::Signature::parse(
            &secrets[signer]
                .sign(message, domain.as_bytes(), &[])
                .compress(),
        )
        .unwrap()
    };
    let both =
        bls12381::Signature::aggregate(&[sign(0, b"a", "SIG"), sign(1, b"b", "SIG")]).unwrap();
    let both = bls12381::Signature::parse(&both).unwrap();
    assert!(both.signs_each(&[b"a", b"b"], &keys));
    assert!(!both.signs_each(&[b"b", b"a"], &keys));
    assert!(!both.signs_each(&[], &[]));
    let first = secrets[0].sk_to_pk().compress();
    assert!(sign(0, &first, "POP").proves_possession(&keys[0]));
    assert!(!sign(0, &first, "SIG").proves_possession(&keys[0]));
    assert!(
        !bls12381::PublicKey::parse(&[&[0xc0][..], &[0; 47]].concat())
            .unwrap()
            .is_valid()
    );
}
