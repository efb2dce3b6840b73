//! Keyless signers in whole transactions. The certificates themselves are tested in the ledger crate.

use super::*;
use monomove::ledger::{auth::*, keyless::KeylessRules, signing::Ed25519Signer};
use std::collections::BTreeMap;

const ISSUER: &str = "https://issuer.test";
const FEDERATION: Address = Address([0xfe; 32]);
const NOW_SECS: u64 = Genesis::TIME / 1_000_000;
const REFUSED: TransactionStatus = TransactionStatus::Discard(StatusCode::INVALID_SIGNATURE);

/// The point at infinity. A verifying key made of it accepts a proof made of it, for any statement.
fn infinity<const N: usize>() -> [u8; N] {
    std::array::from_fn(|at| if at == N - 1 { 0x40 } else { 0 })
}

/// A chain on which the validators or else the federation publish the provider's key.
fn keyless_chain(is_watched: bool) -> Chain {
    let g1 = &infinity::<32>()[..];
    let g2 = &infinity::<64>()[..];
    let settings = (
        Vec::<String>::new(),
        3_u16,
        1000_u64,
        None::<u8>,
        [93_u16, 120, 350],
        300_u32,
    );
    let member = |name, bytes: Result<Vec<u8>, _>| {
        (
            StructTag::framework("keyless_account", name, vec![]),
            bytes.unwrap(),
        )
    };
    let group = BTreeMap::from([
        member("Configuration", encode(&settings)),
        member(
            "Groth16VerificationKey",
            encode(&([g1, g2, g2, g2], vec![g1, g1])),
        ),
    ]);
    let key = encode(&("key", "RSA", "RS256", "AQAB", "w".repeat(342))).unwrap();
    let jwks = vec![MoveAny {
        type_name: "0x1::jwks::RSA_JWK".into(),
        data: key,
    }];
    let providers = [ProviderJwks {
        issuer: ISSUER.into(),
        version: 1,
        jwks,
    }];
    let (watched, published) = providers.split_at(is_watched.into());

    let mut chain = chain();
    put(&mut chain, KeylessRules::key(), &group);
    put(
        &mut chain,
        StateKey::framework_resource("jwks", "PatchedJWKs"),
        &watched,
    );
    let federated = StructTag::framework("jwks", "FederatedJWKs", vec![]);
    put(
        &mut chain,
        StateKey::resource(&FEDERATION, &federated).unwrap(),
        &published,
    );
    chain
}

fn send(mut chain: Chain, is_federated: bool, exp_date_secs: u64) -> TransactionOutput {
    let transaction = sign(&mut chain, is_federated, exp_date_secs);
    run(&chain, transaction).unwrap()
}

/// Hands the first account to a keyless identity, and signs one transaction as that.
fn sign(chain: &mut Chain, is_federated: bool, exp_date_secs: u64) -> Transaction {
    let pk = KeylessPublicKey {
        iss_val: ISSUER.into(),
        idc: vec![1; 32],
    };
    let key = match is_federated {
        true => AnyPublicKey::FederatedKeyless(FederatedKeylessPublicKey {
            jwk_addr: FEDERATION,
            pk,
        }),
        false => AnyPublicKey::Keyless(pk),
    };
    let cert = EphemeralCertificate::ZeroKnowledgeSig(Box::new(ZeroKnowledgeSig {
        proof: Zkp::Groth16(Groth16Proof {
            a: infinity(),
            b: infinity(),
            c: infinity(),
        }),
        exp_horizon_secs: 1000,
        extra_field: None,
        override_aud_val: None,
        training_wheels_signature: None,
    }));
    let raw = chain.accounts[0].raw(calls::app("counter", "increment", &[]));
    let ephemeral = Ed25519Signer::from_seed([3; 32]);
    let message = KeylessSignature::signing_message(&cert, &encode(&raw).unwrap()).unwrap();
    let signature = KeylessSignature {
        cert,
        jwt_header_json: r#"{"alg":"RS256","kid":"key"}"#.into(),
        exp_date_secs,
        ephemeral_pubkey: EphemeralPublicKey::Ed25519(ephemeral.public_key()),
        ephemeral_signature: EphemeralSignature::Ed25519(ephemeral.sign_message(&message)),
    };
    let proof = AccountAuthenticator::SingleKey(key, AnySignature::Keyless(signature.into()));
    let account = StateKey::resource(
        &raw.sender,
        &StructTag::framework("account", "Account", vec![]),
    )
    .unwrap();
    put(
        chain,
        account,
        &(&proof.authentication_key().unwrap().0[..], 0_u64),
    );
    let authenticator = TransactionAuthenticator::single_sender(proof);
    Transaction::UserTransaction(SignedTransaction { raw, authenticator })
}

#[test]
fn a_keyless_signer_pays_a_surcharge_until_its_key_expires() {
    let output = send(keyless_chain(true), false, NOW_SECS);
    assert_eq!(
        (output.status(), output.gas_used()),
        (&SUCCESS, 14),
        "10 units are the surcharge"
    );
    assert_eq!(
        *send(keyless_chain(true), false, NOW_SECS - 1).status(),
        REFUSED
    );
}

#[test]
fn only_a_federated_signer_can_use_a_federations_key() {
    assert_eq!(
        *send(keyless_chain(false), true, NOW_SECS).status(),
        SUCCESS
    );
    assert_eq!(
        *send(keyless_chain(false), false, NOW_SECS).status(),
        REFUSED
    );
}

#[test]
fn only_reading_a_federations_keys_makes_their_module_hot() {
    let mut limits = monomove::BlockLimits::default();
    limits.gas.add_outcome_onchain = true;
    limits.gas.conflict_penalty_window = Some(2);
    let mut config = BlockConfig::default();
    config.limits = monomove::Limits::Given(limits);
    for is_watched in [true, false] {
        let mut chain = keyless_chain(is_watched);
        let block = [CheckedTransaction::check(sign(&mut chain, true, NOW_SECS))];
        let output = executor()
            .execute_block(&block, &chain.state, &config)
            .unwrap();
        assert_eq!(*output.outputs[0].status(), SUCCESS);
        assert_eq!(
            output
                .hot_keys
                .contains(&StateKey::module(&Address::ONE, "jwks")),
            !is_watched
        );
    }
}
