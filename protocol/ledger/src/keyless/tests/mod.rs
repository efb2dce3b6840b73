mod world;

use super::{
    KeylessError::{self, *},
    jwks::{PackedKey, UNSUPPORTED_TYPE},
    poseidon,
};
use crate::{auth::Zkp, config::Feature, encode};
use ark_bn254::Fr;
use world::*;

const EXPIRED: Result<(), KeylessError> = Err(Invalid("the short-lived key has expired"));
const FALSE_PROOF: Result<(), KeylessError> = Err(Invalid("the proof does not hold"));
const UNFIT: Result<(), KeylessError> = Err(Invalid("a public input does not fit the circuit"));
const UNKNOWN_KEY: Result<(), KeylessError> = Err(Invalid("the provider's key is unknown"));
const UNLISTED: Result<(), KeylessError> = Err(Invalid("the recovery service is not listed"));
const UNSIGNED: Result<(), KeylessError> = Err(Invalid("the provider has not signed the token"));

/// Applies one change before the certificate is made and one after it, and gives the verdict.
fn judge(
    mut world: World,
    before: impl FnOnce(&mut World),
    after: impl FnOnce(&mut World),
) -> Result<(), KeylessError> {
    before(&mut world);
    world.certify();
    after(&mut world);
    world.validate()
}

fn proof(change: impl FnOnce(&mut World)) -> Result<(), KeylessError> {
    judge(World::with_proof(), change, |_| {})
}

fn tampered_proof(change: impl FnOnce(&mut World)) -> Result<(), KeylessError> {
    judge(World::with_proof(), |_| {}, change)
}

fn token(change: impl FnOnce(&mut World)) -> Result<(), KeylessError> {
    judge(World::with_token(), change, |_| {})
}

fn tampered_token(change: impl FnOnce(&mut World)) -> Result<(), KeylessError> {
    judge(World::with_token(), |_| {}, change)
}

#[test]
fn poseidon_gives_circoms_published_values() {
    let hash = |count: u64| {
        poseidon::hash(&(1..=count).map(Fr::from).collect::<Vec<_>>()).map(|it| it.to_string())
    };
    assert_eq!(
        hash(2).unwrap(),
        "7853200120776062878684798364095072458815029376092732009249414926327459813530"
    );
    assert_eq!(
        hash(16).unwrap(),
        "9989051620750914585850546081941653841776809718687451684622678807385399211877"
    );
    assert_eq!((hash(0), hash(17)), (None, None));
}

/// AptosVM accepts a proof of this statement for this signer.
#[test]
fn the_statement_is_the_chains() {
    let expected = "2770827022454463421332447890395629252170953300408065153356185588258801329582";
    assert_eq!(
        World::with_proof().statement().unwrap().to_string(),
        expected
    );
}

#[test]
fn a_proof_binds_every_public_input() {
    assert_eq!(proof(|_| {}), Ok(()));
    assert_eq!(
        proof(|w| w.proof().extra_field = Some("\"name\":\"A\",".into())),
        Ok(())
    );
    assert_eq!(
        proof(|w| w.proof().override_aud_val = Some("recovery".into())),
        Ok(())
    );
    assert_eq!(tampered_proof(|w| w.identity.idc[0] ^= 1), FALSE_PROOF);
    assert_eq!(
        tampered_proof(|w| w.signature.exp_date_secs += 1),
        FALSE_PROOF
    );
    assert_eq!(
        tampered_proof(|w| w.signature.jwt_header_json.push(' ')),
        FALSE_PROOF
    );
    assert_eq!(
        tampered_proof(|w| w.proof().exp_horizon_secs -= 1),
        FALSE_PROOF
    );
    assert_eq!(
        tampered_proof(|w| w.proof().extra_field = Some(" ".into())),
        FALSE_PROOF
    );
    assert_eq!(
        tampered_proof(|w| w.proof().override_aud_val = Some("recovery".into())),
        FALSE_PROOF
    );
    assert_eq!(
        tampered_proof(|w| w.provider_key.modulus.replace_range(..4, "AAAA")),
        FALSE_PROOF
    );
    let off_the_curve = |w: &mut World| {
        let Zkp::Groth16(proof) = &mut w.proof().proof;
        proof.b = [0xff; 64];
    };
    assert_eq!(tampered_proof(off_the_curve), FALSE_PROOF);
}

#[test]
fn a_proofs_inputs_are_bounded() {
    assert_eq!(
        proof(|w| w.proof().extra_field = Some("x".repeat(350))),
        Ok(())
    );
    assert_eq!(
        proof(|w| w.proof().extra_field = Some("x".repeat(351))),
        UNFIT
    );
    assert_eq!(proof(|w| w.settings.max_ephemeral_key_bytes = 155), Ok(()));
    assert_eq!(proof(|w| w.settings.max_ephemeral_key_bytes = 156), UNFIT);
    assert_eq!(proof(|w| w.settings.max_header_bytes = 465), Ok(()));
    assert_eq!(proof(|w| w.settings.max_header_bytes = u32::MAX), UNFIT);
    assert_eq!(
        proof(|w| w.provider_key.modulus.insert_str(0, "AAAA")),
        UNFIT
    );
    assert_eq!(
        proof(|w| w.proof().override_aud_val = Some("other".into())),
        UNLISTED
    );
    assert_eq!(
        proof(|w| w.proof().exp_horizon_secs += 1),
        Err(Invalid("the short-lived key may live too long"))
    );
}

#[test]
fn a_prover_key_on_chain_must_have_signed_the_proof() {
    let unsigned = Err(Invalid("the prover service has not signed the proof"));
    let ours =
        |w: &mut World| w.settings.prover_key = Some(prover().public_key().to_bytes().into());
    assert_eq!(proof(ours), Ok(()));
    assert_eq!(
        judge(World::with_proof(), ours, |w| w
            .proof()
            .training_wheels_signature =
            None),
        unsigned
    );
    assert_eq!(
        proof(|w| w.settings.prover_key = Some(ephemeral().public_key().to_bytes().into())),
        unsigned
    );
    assert_eq!(
        token(|w| w.settings.prover_key = Some(vec![1])),
        Err(Invalid("the chain's prover key is malformed"))
    );
}

#[test]
fn a_key_lives_through_the_first_instant_of_its_last_second() {
    assert_eq!(proof(|w| w.signature.exp_date_secs = NOW_SECS), Ok(()));
    assert_eq!(
        proof(|w| (w.signature.exp_date_secs, w.now_micros) = (NOW_SECS, w.now_micros + 1)),
        EXPIRED
    );
    assert_eq!(proof(|w| w.signature.exp_date_secs = (1 << 63) - 1), Ok(()));
    assert_eq!(proof(|w| w.signature.exp_date_secs = 1 << 63), EXPIRED);
}

#[test]
fn the_chain_must_be_set_up() {
    for feature in [Feature::KeylessAccounts, Feature::FederatedKeyless] {
        assert_eq!(
            proof(|w| (w.off, w.is_federated) = (vec![feature], true)),
            Err(Disabled(feature))
        );
    }
    let in_clear = Feature::KeylessButZklessAccounts;
    assert_eq!(token(|w| w.off = vec![in_clear]), Err(Disabled(in_clear)));
    assert_eq!(
        token(|w| (w.off, w.verifying_key) = (vec![Feature::KeylessAccounts], None)),
        Ok(())
    );
    let no_key = Err(Invalid("the chain has no usable verifying key"));
    assert_eq!(
        proof(|w| (w.verifying_key, w.has_settings) = (None, false)),
        no_key
    );
    assert_eq!(
        proof(|w| w.verifying_key.as_mut().unwrap()[1..33].fill(0xff)),
        no_key
    );
    assert_eq!(
        proof(|w| w.has_settings = false),
        Err(Unreadable("the keyless configuration"))
    );
    assert_eq!(
        proof(|w| w.settings.max_signers = 0),
        Err(Invalid("there are too many keyless signers"))
    );
}

#[test]
fn a_federated_identity_falls_back_on_its_accounts_keys() {
    let keys = |federated, watched, published| {
        proof(|w| (w.is_federated, w.is_watched, w.is_published) = (federated, watched, published))
    };
    assert_eq!(keys(true, true, false), Ok(()));
    assert_eq!(keys(true, false, true), Ok(()));
    assert_eq!(
        keys(true, false, false),
        Err(Invalid("the federation's account publishes no keys"))
    );
    assert_eq!(keys(false, false, true), UNKNOWN_KEY);
}

#[test]
fn the_header_picks_the_providers_key() {
    let after = |type_name: &str, id: &str| {
        let key = PackedKey {
            type_name: type_name.into(),
            data: encode(&(id, "")).unwrap().into(),
        };
        proof(|w| w.earlier_keys = vec![key])
    };
    assert_eq!(after(UNSUPPORTED_TYPE, "other"), Ok(()));
    assert_eq!(
        after(UNSUPPORTED_TYPE, "key"),
        Err(Invalid("the provider's key is not an RSA key"))
    );
    assert_eq!(
        after("0x1::jwks::Other", "other"),
        Err(Invalid("a provider's key is malformed"))
    );
    assert_eq!(proof(|w| w.provider_key.id = "other".into()), UNKNOWN_KEY);
    let differ = Err(Invalid("the token and its key name different algorithms"));
    assert_eq!(proof(|w| w.provider_key.algorithm = "RS512".into()), differ);
    assert_eq!(
        proof(|w| w.signature.jwt_header_json = "{}".into()),
        Err(Invalid("the token's header is malformed"))
    );
}

#[test]
fn a_token_binds_the_identity_and_the_key() {
    assert_eq!(token(|_| {}), Ok(()));
    assert_eq!(
        token(|w| w.claims["sub"] = "bob".into()),
        Err(Invalid("the token is for another identity"))
    );
    assert_eq!(
        token(|w| w.claims["iss"] = "other".into()),
        Err(Invalid("the token is from another provider"))
    );
    assert_eq!(
        token(|w| w.claims["exp"] = "soon".into()),
        Err(Invalid("the token's claims are malformed"))
    );
    assert_eq!(
        token(|w| w.token().epk_blinder.push(0)),
        Err(Invalid("the token is for another short-lived key"))
    );
    assert_eq!(
        token(|w| w.signature.exp_date_secs = NOW_SECS + LIFETIME_SECS - 1),
        Ok(())
    );
    let too_long = Err(Invalid("the short-lived key lives too long"));
    assert_eq!(
        token(|w| w.signature.exp_date_secs = NOW_SECS + LIFETIME_SECS),
        too_long
    );
    assert_eq!(token(|w| w.claims["iat"] = i64::MAX.into()), too_long);
    assert_eq!(tampered_token(|w| w.token().jwt_sig[5] ^= 1), UNSIGNED);
    assert_eq!(
        tampered_token(|w| w.token().jwt_payload_json.push(' ')),
        UNSIGNED
    );
}

#[test]
fn a_padded_modulus_serves_a_proof_but_not_a_token() {
    assert_eq!(proof(|w| w.provider_key.modulus += "=="), Ok(()));
    assert_eq!(token(|w| w.provider_key.modulus += "=="), UNSIGNED);
}

#[test]
fn any_text_claim_may_name_the_user_but_an_email_must_be_verified() {
    let email = |verified: serde_json::Value| {
        token(|w| {
            w.identify_by("email", "alice@issuer.test");
            w.claims["email_verified"] = verified;
        })
    };
    let nobody = Err(Invalid("the token names no user"));
    assert_eq!((email(true.into()), email("true".into())), (Ok(()), Ok(())));
    assert_eq!((email(false.into()), email(1.into())), (nobody, nobody));
    assert_eq!(token(|w| w.identify_by("login", "alice")), Ok(()));
    assert_eq!(token(|w| w.identify_by("aud", "app")), nobody);
}

#[test]
fn a_listed_recovery_service_may_stand_in_for_the_application() {
    let through = |service: &str| {
        token(|w| (w.claims["aud"], w.token().idc_aud_val) = (service.into(), Some("app".into())))
    };
    assert_eq!((through("recovery"), through("other")), (Ok(()), UNLISTED));
}
