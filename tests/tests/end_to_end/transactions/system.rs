//! Block metadata, write sets and validator transactions.

use super::*;
use blst::min_pk::{AggregateSignature as BlsSum, SecretKey};
use monomove::ledger::auth::Bitmap;
use std::sync::Arc;

fn metadata(timestamp_usecs: u64) -> BlockMetadata {
    BlockMetadata {
        id: HashValue([1; 32]),
        epoch: 1,
        round: 9,
        proposer: Address::ONE,
        previous_block_votes_bitvec: vec![0x80],
        failed_proposer_indices: vec![2, 3],
        timestamp_usecs,
    }
}

#[test]
fn each_version_of_metadata_hands_its_secrets_to_the_framework() {
    let secret = |byte| RoundSecret {
        epoch: 1,
        round: 9,
        bytes: vec![byte],
    };
    let base = || metadata(1);
    let randomness = || Some(secret(5));
    let decryption_payload = Some(DecryptionPayload {
        key: secret(6),
        decryption_round: 8,
    });
    let cases = [
        (
            BlockMetadataExt::V1 {
                base: base(),
                randomness: randomness(),
            },
            Some([5]),
            None,
            None,
        ),
        (
            BlockMetadataExt::V2 {
                base: base(),
                randomness: None,
                decryption_key: Some(secret(6)),
            },
            None,
            Some([6]),
            None,
        ),
        (
            BlockMetadataExt::V3 {
                base: base(),
                randomness: randomness(),
                decryption_payload,
            },
            Some([5]),
            Some([6]),
            Some(8_u64),
        ),
        (
            BlockMetadataExt::V3 {
                base: base(),
                randomness: None,
                decryption_payload: None,
            },
            None,
            None,
            None,
        ),
    ];
    for (metadata, seed, key, key_round) in cases {
        let output = run(&chain(), Transaction::BlockMetadataExt(metadata)).unwrap();
        let given = (
            9_u64,
            vec![2_u64, 3],
            vec![0x80_u8],
            seed.map(Vec::<u8>::from),
            key.map(Vec::<u8>::from),
            key_round,
        );
        assert_eq!(output.events()[0].data(), encode(&given).unwrap());
    }
}

#[test]
fn metadata_that_aborts_fails_its_block() {
    let result = run(&chain(), Transaction::BlockMetadata(metadata(0)));
    let unexpected = StatusCode::UNEXPECTED_ERROR_FROM_KNOWN_MOVE_FUNCTION;
    assert!(
        matches!(result, Err(Error::Fatal { index: 0, status, .. }) if status == unexpected),
        "{result:?}"
    );
}

#[test]
fn a_genesis_needs_no_state_and_must_begin_a_block_and_an_epoch() {
    let ty = |module, name| {
        Arc::new(TypeTag::Struct(
            StructTag::framework(module, name, vec![]).into(),
        ))
    };
    let blocks = EventKey {
        creation_number: 3,
        account_address: Address::ONE,
    };
    let new_block = ContractEvent::v1(blocks, 0, ty("block", "NewBlockEvent"), vec![]);
    let new_epoch = ContractEvent::v2(ty("reconfiguration", "NewEpochEvent"), vec![1; 8]);
    let mut empty = chain();
    let slots = std::mem::take(&mut empty.state);
    let write_set = WriteSet::new(
        slots
            .iter()
            .map(|(key, value)| (key.clone(), WriteOp::Creation(value.clone())))
            .collect(),
    );
    let genesis = |events: &[&ContractEvent]| {
        let changes = ChangeSet {
            write_set: write_set.clone(),
            events: events.iter().copied().cloned().collect(),
        };
        run(
            &empty,
            Transaction::GenesisTransaction(WriteSetPayload::Direct(changes)),
        )
    };
    let output = genesis(&[&new_block, &new_epoch]).unwrap();
    assert_eq!(
        (output.status(), output.write_set(), output.events().len()),
        (&SUCCESS, &write_set, 2)
    );
    for event in [&new_block, &new_epoch] {
        assert!(matches!(
            genesis(&[event]),
            Err(Error::Fatal {
                status: StatusCode::INVALID_WRITE_SET,
                ..
            })
        ));
    }
}

const ISSUER: &[u8] = b"https://issuer.test";
const VOTING_POWERS: [u64; 3] = [40, 26, 34];

fn validator_key(index: usize) -> SecretKey {
    SecretKey::key_gen(&[index as u8; 32], &[]).unwrap()
}

fn observed_key() -> StateKey {
    StateKey::framework_resource("jwks", "ObservedJWKs")
}

fn keys(version: u64) -> ProviderJwks {
    ProviderJwks {
        issuer: ISSUER.into(),
        version,
        jwks: vec![MoveAny {
            type_name: "0x1::a::B".into(),
            data: vec![7],
        }],
    }
}

/// The issuer's keys are at version 4, and the last validator is leaving.
fn chain_with_validators() -> Chain {
    let validator = |index: usize| {
        let key = validator_key(index).sk_to_pk().compress().to_vec();
        (
            Address([index as u8; 32]),
            VOTING_POWERS[index],
            key,
            ["", ""],
            index as u64,
        )
    };
    let set = (
        0_u8,
        vec![validator(0), validator(1)],
        vec![validator(2)],
        Vec::<u8>::new(),
        [100_u128, 0],
    );
    let mut chain = chain();
    put(
        &mut chain,
        StateKey::framework_resource("stake", "ValidatorSet"),
        &set,
    );
    put(&mut chain, observed_key(), &vec![keys(4)]);
    chain
}

/// An update that claims the signatures of the validators in `bitmap`, and has those of `signers`.
fn update(version: u64, bitmap: &[u8], signers: &[usize]) -> Transaction {
    let update = keys(version);
    let domain = b"BLS_SIG_BLS12381G2_XMD:SHA-256_SSWU_RO_POP_";
    let sign =
        |&index: &usize| validator_key(index).sign(&update.signing_message().unwrap(), domain, &[]);
    let signatures: Vec<_> = signers.iter().map(sign).collect();
    let sum = BlsSum::aggregate(&signatures.iter().collect::<Vec<_>>(), false).ok();
    let signature = sum.map(|sum| sum.to_signature().compress().to_vec());
    let multi_sig = AggregateSignature {
        signers: Bitmap::from_bytes(bitmap).unwrap(),
        signature,
    };
    Transaction::ValidatorTransaction(ValidatorTransaction::ObservedJwkUpdate(
        QuorumCertifiedUpdate { update, multi_sig },
    ))
}

#[test]
fn a_providers_keys_change_in_turn_and_by_quorum() {
    let chain = chain_with_validators();
    let output = run(&chain, update(5, &[0b1010_0000], &[0, 2])).unwrap();
    assert_eq!((output.status(), output.gas_used()), (&SUCCESS, 0));
    assert_eq!(
        *output
            .write_set()
            .get(&observed_key())
            .unwrap()
            .bytes()
            .unwrap(),
        encode(&vec![keys(5)]).unwrap()
    );

    let refused = [
        ("an old version", update(4, &[0b1010_0000], &[0, 2])),
        ("a version too far on", update(6, &[0b1010_0000], &[0, 2])),
        ("66 of 100 votes", update(5, &[0b1100_0000], &[0, 1])),
        (
            "another validator's signature",
            update(5, &[0b1010_0000], &[0, 1]),
        ),
        ("no signature", update(5, &[0b1010_0000], &[])),
        (
            "a validator that does not exist",
            update(5, &[0b1011_0000], &[0, 2]),
        ),
        (
            "a bitmap that is too long",
            update(5, &[0b1010_0000, 0], &[0, 2]),
        ),
    ];
    for (fault, transaction) in refused {
        assert_eq!(
            status(&chain, transaction),
            TransactionStatus::Discard(StatusCode::ABORTED),
            "{fault}"
        );
    }
}
