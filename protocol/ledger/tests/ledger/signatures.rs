use data_encoding::{BASE64, BASE64URL_NOPAD};
use k256::ecdsa::signature::{Signer, hazmat::PrehashSigner};
use monomove_bytecode::Address;
use monomove_ledger::{
    auth::*,
    config::ChainId,
    signing::{Ed25519Signer, signing_message},
    *,
};
use sha2::{Digest, Sha256};
use std::num::NonZeroUsize;

pub fn signer(seed: u8) -> Ed25519Signer {
    Ed25519Signer::from_seed([seed; 32])
}

pub fn raw() -> RawTransaction {
    RawTransaction {
        sender: signer(1).address(),
        sequence_number: 0,
        payload: TransactionPayload::Script(Script {
            code: vec![1, 2],
            ty_args: vec![],
            args: vec![],
        }),
        max_gas_amount: 10,
        gas_unit_price: 100,
        expiration_timestamp_secs: 99,
        chain_id: ChainId::TESTING,
    }
}

fn message() -> Vec<u8> {
    signing_message(&raw()).unwrap()
}

fn accepts(sender: AccountAuthenticator) -> bool {
    SignedTransaction {
        raw: raw(),
        authenticator: TransactionAuthenticator::single_sender(sender),
    }
    .has_valid_signatures()
}

#[test]
fn checking_a_block_keeps_its_order() {
    let transaction = |number: u64| {
        let mut signed = signer(1)
            .sign(RawTransaction {
                sequence_number: number,
                ..raw()
            })
            .unwrap();
        signed.raw.max_gas_amount += number % 2;
        Transaction::UserTransaction(signed)
    };
    let checked = check_block(
        (0..40).map(transaction).collect(),
        NonZeroUsize::new(3).unwrap(),
    );
    let verdicts: Vec<_> = checked
        .iter()
        .map(|one| (one.user().unwrap().0.raw.sequence_number, one.is_valid()))
        .collect();
    assert_eq!(
        verdicts,
        (0..40)
            .map(|number| (number, number % 2 == 0))
            .collect::<Vec<_>>()
    );
}

#[test]
fn facts_name_every_account() {
    let signed = signer(1)
        .sign_with_fee_payer(raw(), &[&signer(1)], &signer(3))
        .unwrap();
    let whole = encode(&Transaction::UserTransaction(signed.clone())).unwrap();
    let facts = UserFacts::of(&signed).unwrap();
    assert!(signed.has_valid_signatures() && facts.has_duplicate_signers);
    assert_eq!((facts.raw_size, facts.size), (71, whole.len() as u64 - 1));
    assert_eq!(
        signed.committed_hash().unwrap(),
        HashValue::salted("Transaction", &whole)
    );
    assert_eq!(facts.fee_payer_key.unwrap().address(), signer(3).address());
    assert_eq!(facts.script_hash, Some(HashValue::sha3_256(&[1, 2])));
}

#[test]
fn at_most_32_agents_sign_and_the_payer_is_not_counted() {
    let other = signer(2);
    let is_valid = |others| {
        signer(1)
            .sign_with_fee_payer(raw(), &vec![&other; others], &other)
            .unwrap()
            .has_valid_signatures()
    };
    assert!(is_valid(31) && !is_valid(32));
}

#[test]
fn a_multi_key_needs_a_bitmap_that_fits() {
    let with = |bits: u8, required| {
        let public_keys = (1..=3)
            .map(|seed| AnyPublicKey::Ed25519(signer(seed).public_key()))
            .collect();
        let signatures = [1, 3]
            .map(|seed| AnySignature::Ed25519(signer(seed).sign_message(&message())))
            .into();
        let keys = MultiKey {
            public_keys,
            signatures_required: required,
        };
        accepts(AccountAuthenticator::MultiKey(
            keys,
            signatures,
            Bitmap::from_bytes(&[bits]).unwrap(),
        ))
    };
    assert!(with(0b1010_0000, 2) && with(0b1010_0000, 0));
    assert!(
        !with(0b1010_0000, 3)
            && !with(0b1100_0000, 2)
            && !with(0b1001_0000, 2)
            && !with(0b1110_0000, 2)
    );
}

#[test]
fn ed25519_refuses_small_order_keys_and_unreduced_scalars() {
    let identity = [&[1][..], &[0; 31]].concat();
    let forged = Ed25519Signature::from_bytes(&[&identity[..], &[0; 32]].concat()).unwrap();
    assert!(!forged.verify(
        b"anything",
        &Ed25519PublicKey::from_bytes(&identity).unwrap()
    ));
    assert!(Ed25519Signature::from_bytes(&[0xff; 64]).is_err());
}

#[test]
fn secp256k1_reads_every_key_form_and_refuses_a_high_s() {
    let secret = k256::ecdsa::SigningKey::from_slice(&[7; 32]).unwrap();
    let point = |compress| {
        secret
            .verifying_key()
            .to_encoded_point(compress)
            .as_bytes()
            .to_vec()
    };
    let key = Secp256k1PublicKey::from_bytes(&point(false)).unwrap();
    let hybrid = |parity: u8| [&[6 | parity], &point(false)[1..]].concat();
    for form in [
        point(true),
        point(false)[1..].to_vec(),
        hybrid(point(true)[0] & 1),
    ] {
        assert_eq!(Secp256k1PublicKey::from_bytes(&form), Ok(key));
    }
    assert!(Secp256k1PublicKey::from_bytes(&hybrid(!point(true)[0] & 1)).is_err());

    let low: k256::ecdsa::Signature = secret.sign_prehash(&HashValue::sha3_256(b"m").0).unwrap();
    let high = k256::ecdsa::Signature::from_scalars(low.r(), -low.s()).unwrap();
    let verifies = |signature: k256::ecdsa::Signature| {
        Secp256k1Signature::from_bytes(&signature.to_bytes())
            .unwrap()
            .verify(b"m", &key)
    };
    assert!(verifies(low) && !verifies(high));
}

#[test]
fn p256_refuses_the_half_order_itself() {
    let with_s =
        |s: &str| Secp256r1Signature::from_bytes(&[vec![1; 32], hex::decode(s).unwrap()].concat());
    assert!(with_s("7fffffff800000007fffffffffffffffde737d56d38bcf4279dce5617e3192a7").is_ok());
    assert!(with_s("7fffffff800000007fffffffffffffffde737d56d38bcf4279dce5617e3192a8").is_err());
}

#[test]
fn a_passkey_needs_well_formed_client_data() {
    let secret = p256::ecdsa::SigningKey::from_slice(&[7; 32]).unwrap();
    let key =
        Secp256r1PublicKey::from_bytes(secret.verifying_key().to_encoded_point(true).as_bytes())
            .unwrap();
    let with = |challenge: &str, rest: &str| {
        let client_data_json = format!(r#"{{"challenge":"{challenge}",{rest}}}"#).into_bytes();
        let signature: p256::ecdsa::Signature =
            secret.sign(&[&[5][..], &Sha256::digest(&client_data_json)].concat());
        let signature = Secp256r1Signature::from_bytes(
            &signature.normalize_s().unwrap_or(signature).to_bytes(),
        )
        .unwrap();
        let signature = AssertionSignature::Secp256r1Ecdsa(signature);
        let assertion = Box::new(WebAuthnAssertion {
            signature,
            authenticator_data: vec![5],
            client_data_json,
        });
        accepts(AccountAuthenticator::SingleKey(
            AnyPublicKey::Secp256r1Ecdsa(key),
            AnySignature::WebAuthn(assertion),
        ))
    };
    let digest = HashValue::sha3_256(&message()).0;
    let url = BASE64URL_NOPAD.encode(&digest);
    let usual = r#""type":"webauthn.get","origin":"o""#;
    assert!(with(&url, usual) && with(&BASE64.encode(&digest), usual));
    assert!(with(
        &url,
        r#""type":"payment.get","origin":"o","more":[1]"#
    ));
    assert!(!with(&BASE64URL_NOPAD.encode(&[0; 32]), usual));
    assert!(
        !with(&url, r#""type":"other","origin":"o""#) && !with(&url, r#""type":"webauthn.get""#)
    );
    assert!(
        !with(&url, &format!(r#"{usual},"crossOrigin":1"#))
            && !with(&url, &format!(r#"{usual},"more":1e999"#))
    );
}

#[test]
fn a_keyless_signature_covers_its_proof() {
    let with_proof = |byte| {
        let proof = Zkp::Groth16(Groth16Proof {
            a: [byte; 32],
            b: [2; 64],
            c: [3; 32],
        });
        let certificate = ZeroKnowledgeSig {
            proof,
            exp_horizon_secs: 1,
            extra_field: None,
            override_aud_val: None,
            training_wheels_signature: None,
        };
        let signed = [
            &encode(&raw()).unwrap()[..],
            &[1, 0],
            &[1; 32],
            &[2; 64],
            &[3; 32],
        ]
        .concat();
        let signature =
            signer(9).sign_message(&Domain::new("TransactionAndProof").signing_message(&signed));
        let signature = KeylessSignature {
            cert: EphemeralCertificate::ZeroKnowledgeSig(Box::new(certificate)),
            jwt_header_json: String::new(),
            exp_date_secs: 1,
            ephemeral_pubkey: EphemeralPublicKey::Ed25519(signer(9).public_key()),
            ephemeral_signature: EphemeralSignature::Ed25519(signature),
        };
        let key = AnyPublicKey::Keyless(KeylessPublicKey {
            iss_val: "issuer".into(),
            idc: vec![0; 32],
        });
        accepts(AccountAuthenticator::SingleKey(
            key,
            AnySignature::Keyless(Box::new(signature)),
        ))
    };
    assert!(with_proof(1) && !with_proof(2));
}

#[test]
fn an_abstract_digest_names_its_function() {
    let function = |name: &str| FunctionInfo {
        module_address: Address::ONE,
        module_name: "m".into(),
        function_name: name.into(),
    };
    let signing_message_digest = function("f").signing_digest(&message()).unwrap().0.to_vec();
    let auth_data = AbstractAuthenticationData::V1 {
        signing_message_digest,
        abstract_signature: vec![],
    };
    let with = |name| {
        accepts(AccountAuthenticator::Abstract {
            function_info: function(name),
            auth_data: auth_data.clone(),
        })
    };
    assert!(with("f") && !with("g") && !accepts(AccountAuthenticator::NoAccountAuthenticator));
}

#[test]
fn keys_that_differ_only_at_their_end_have_their_own_hashes() {
    for last in [0, 1, 1, 0] {
        let bytes: [u8; 32] = std::array::from_fn(|at| if at == 31 { last } else { 7 });
        let expected = HashValue::sha3_256(&[&bytes[..], &[0]].concat());
        assert_eq!(
            AuthenticationKey::ed25519(&Ed25519PublicKey::assume_point(bytes)).0,
            expected.0
        );
    }
}
