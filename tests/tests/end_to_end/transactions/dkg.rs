//! DKG results, plain and chunky.

use blstrs::{G1Projective, G2Projective, Scalar};
use monomove::bytecode::{Address, StatusCode};
use monomove::ledger::auth::Bitmap;
use monomove::ledger::{
    AggregateSignature, CheckedTransaction, DkgTranscript, MoveAny, StateKey, Transaction,
    TransactionOutput, TransactionStatus, ValidatorTransaction, encode,
};
use monomove::{BlockConfig, DigestKey, Error, Executor, ExecutorConfig};
use monomove_crypto::dkg::{Participant, Thresholds, Weights};
use monomove_sandbox::{Chain, calls};
use monomove_tests::dealer::{
    ChunkyTranscript, Contribution, Transcript, participant, point_in_g2,
};
use pairing::group::Group;

use super::{SUCCESS, chain, executor, put, run, status};

const DISCARDED: TransactionStatus = TransactionStatus::Discard(StatusCode::ABORTED);
const EPOCH: u64 = 1;
/// The second validator's stake rounds to no share.
const STAKES: [u64; 5] = [4_000, 10, 2_600, 1_900, 1_490];

fn validators() -> Vec<Participant> {
    let stakes = STAKES.into_iter().enumerate();
    stakes.map(|(at, stake)| participant(at, stake)).collect()
}

fn weights() -> Weights {
    Weights::new(&STAKES, Thresholds::default()).unwrap()
}

fn config(version: &str, thresholds: &[u128]) -> MoveAny {
    MoveAny {
        type_name: format!("0x1::randomness_config::Config{version}"),
        data: thresholds.iter().flat_map(|it| it.to_le_bytes()).collect(),
    }
}

/// A chain on which both kinds of DKG are in progress among `validators`.
fn chain_with(config: &MoveAny, validators: &[Participant]) -> Chain {
    let mut chain = chain();
    let session = (EPOCH, config, validators, validators, 0_u64, "");
    for (module, name) in [("dkg", "DKGState"), ("chunky_dkg", "ChunkyDKGState")] {
        let key = StateKey::framework_resource(module, name);
        put(&mut chain, key, &(None::<u8>, Some(session)));
    }
    let active: Vec<_> = (0_u64..)
        .zip(validators)
        .map(|(index, it)| (it.address, it.stake, &it.key, ["", ""], index))
        .collect();
    let set = (0_u8, active, ["", ""], [0_u128; 2]);
    let key = StateKey::framework_resource("stake", "ValidatorSet");
    put(&mut chain, key, &set);
    chain
}

fn chain_in_dkg() -> Chain {
    chain_with(&config("Off", &[]), &validators())
}

fn transcript(epoch: u64, transcript_bytes: Vec<u8>) -> DkgTranscript {
    DkgTranscript {
        epoch,
        author: Address::ONE,
        transcript_bytes,
    }
}

fn plain(epoch: u64, bytes: Vec<u8>) -> Transaction {
    Transaction::ValidatorTransaction(ValidatorTransaction::DkgResult(transcript(epoch, bytes)))
}

fn assert_ends_epoch(output: &TransactionOutput, transcript: &[u8], key: &[u8]) {
    assert_eq!(*output.status(), SUCCESS);
    assert_eq!(output.gas_used(), 0);
    assert_eq!(
        output.events()[0].data(),
        encode(&(transcript, key)).unwrap()
    );
    assert!(output.events()[1].is_new_epoch());
}

#[test]
fn a_valid_transcript_ends_the_epoch_and_the_block() {
    let mut chain = chain_in_dkg();
    let bytes = Transcript::deal(EPOCH, &[0, 2, 3], &weights()).to_bytes();
    let after = chain.accounts[0].sign(calls::app("counter", "increment", &[]));
    let block = [plain(EPOCH, bytes.clone()), after].map(CheckedTransaction::check);
    let outputs = executor()
        .execute_block(&block, &chain.state, &BlockConfig::default())
        .unwrap()
        .outputs;
    assert_ends_epoch(&outputs[0], &bytes, &[]);
    assert_eq!(*outputs[1].status(), TransactionStatus::Retry);
}

#[test]
fn every_part_of_a_transcript_is_checked() {
    fn shift<G: Group>(point: &mut G) {
        *point += G::generator();
    }
    type Damage = fn(&mut Transcript);
    let damages: [(&str, Damage); 16] = [
        ("a nonce", |it| shift(&mut it.nonces[1])),
        ("a nonce in G2", |it| shift(&mut it.nonces_g2[1])),
        ("a commitment", |it| shift(&mut it.commitments[0])),
        ("a commitment in G2", |it| shift(&mut it.commitments_g2[0])),
        ("the public key", |it| {
            shift(it.commitments_g2.last_mut().unwrap());
        }),
        ("a ciphertext", |it| shift(&mut it.ciphertexts[2])),
        ("errors that cancel", |it| {
            shift(&mut it.ciphertexts[0]);
            it.ciphertexts[1] -= G1Projective::generator();
        }),
        ("too few ciphertexts", |it| it.ciphertexts.truncate(1)),
        ("too many nonces", |it| {
            it.nonces_g2.push(G2Projective::identity());
        }),
        ("a proof", |it| {
            it.contributions[0].proof_response += Scalar::from(1);
        }),
        ("a signature", |it| {
            it.contributions[0].signature = point_in_g2(9);
        }),
        ("a short signature", |it| {
            it.contributions[0].signature.truncate(95);
        }),
        ("another dealer", |it| it.contributions[0].dealer = 1),
        ("an unknown dealer", |it| it.contributions[0].dealer = 5),
        ("a missing dealer", |it| it.contributions.truncate(1)),
        ("no dealer", |it| it.contributions.clear()),
    ];
    let chain = chain_in_dkg();
    let valid = Transcript::deal(EPOCH, &[0, 2], &weights());
    for (name, damage) in damages {
        let mut damaged = valid.clone();
        damage(&mut damaged);
        let result = plain(EPOCH, damaged.to_bytes());
        assert_eq!(status(&chain, result), DISCARDED, "{name}");
    }

    let mut too_steep = weights();
    too_steep.threshold += 1;
    let mut to_others = weights();
    to_others.shares.swap(0, 1);
    let deal = |epoch, weights| Transcript::deal(epoch, &[0], weights).to_bytes();
    let refused = [
        ("too high a degree", plain(EPOCH, deal(EPOCH, &too_steep))),
        ("other receivers", plain(EPOCH, deal(EPOCH, &to_others))),
        ("signed earlier", plain(EPOCH, deal(0, &weights()))),
        ("sent earlier", plain(0, valid.to_bytes())),
        ("a tail", plain(EPOCH, [valid.to_bytes(), vec![0]].concat())),
        ("nothing", plain(EPOCH, vec![])),
    ];
    for (name, result) in refused {
        assert_eq!(status(&chain, result), DISCARDED, "{name}");
    }
    let without_session = super::chain();
    let result = plain(EPOCH, valid.to_bytes());
    assert_eq!(status(&without_session, result), DISCARDED);
}

#[test]
fn what_only_consensus_refuses_is_accepted() {
    let valid = Transcript::deal(EPOCH, &[1], &weights());
    let mut traded = Transcript::deal(EPOCH, &[0, 2], &weights());
    let (first, second) = traded.contributions.split_at_mut(1);
    std::mem::swap(&mut first[0].signature, &mut second[0].signature);
    let mut fast = valid.clone();
    fast.nonces.clear();
    let zero = Scalar::from(0);
    let nothing = vec![Contribution::new(EPOCH, 0, zero)];
    let accepted = [
        valid.to_bytes(),
        Transcript::deal(EPOCH, &[0, 0], &weights()).to_bytes(),
        traded.to_bytes(),
        encode(&(&valid, Some(fast))).unwrap(),
        Transcript::share(nothing, &[zero], &weights().shares).to_bytes(),
    ];
    let chain = chain_in_dkg();
    for (case, bytes) in accepted.into_iter().enumerate() {
        assert_eq!(status(&chain, plain(EPOCH, bytes)), SUCCESS, "{case}");
    }
}

#[test]
fn the_sessions_own_thresholds_decide_the_weights() {
    let percent = |percent: u128| (percent << 64) / 100;
    let bits = [percent(50), percent(53), percent(99)];
    for (version, count) in [("V1", 2), ("V2", 3)] {
        let thresholds = Thresholds {
            secrecy: bits[0],
            reconstruction: bits[1],
            fast_secrecy: bits[..count].get(2).copied(),
        };
        let own = Weights::new(&STAKES, thresholds).unwrap();
        let chain = chain_with(&config(version, &bits[..count]), &validators());
        for (weights, expected) in [(own, SUCCESS), (weights(), DISCARDED)] {
            let bytes = Transcript::deal(EPOCH, &[0], &weights).to_bytes();
            assert_eq!(status(&chain, plain(EPOCH, bytes)), expected, "{version}");
        }
    }
}

#[test]
fn a_session_that_the_framework_cannot_start_is_unsupported() {
    let mut bad_key = validators();
    bad_key[1].key[0] = 0;
    for validators in [bad_key, vec![], vec![participant(0, 0)]] {
        let chain = chain_with(&config("Off", &[]), &validators);
        let result = run(&chain, plain(EPOCH, vec![]));
        assert!(matches!(result, Err(Error::Unsupported(_))), "{result:?}");
    }
}

#[derive(Clone)]
struct Chunky {
    epoch: u64,
    transcript: ChunkyTranscript,
    signers: u8,
    signature: Vec<u8>,
    key: Vec<u8>,
}

const TAU: usize = 7;

impl Chunky {
    fn valid() -> Self {
        let transcript = ChunkyTranscript::sample(EPOCH);
        Self {
            epoch: EPOCH,
            signers: 0b1011_0000,
            signature: transcript.signed_by(&[0, 2, 3]),
            key: encode(&(&transcript.public_key, point_in_g2(TAU))).unwrap(),
            transcript,
        }
    }

    fn sign_again(&mut self) {
        self.signature = self.transcript.signed_by(&[0, 2, 3]);
    }

    fn run(&self, key: DigestKey, block: BlockConfig<'_>) -> Result<TransactionOutput, Error> {
        let result = Transaction::ValidatorTransaction(ValidatorTransaction::ChunkyDkgResult {
            transcript: transcript(self.epoch, self.transcript.to_bytes()),
            signature: AggregateSignature {
                signers: Bitmap::from_bytes(&[self.signers]).unwrap(),
                signature: Some(self.signature.clone()),
            },
            encryption_key: self.key.clone(),
        });
        let mut config = ExecutorConfig::default();
        config.digest_key = key;
        let transactions = [CheckedTransaction::check(result)];
        let state = chain_in_dkg().state;
        let mut output = Executor::new(config)?.execute_block(&transactions, &state, &block)?;
        Ok(output.outputs.remove(0))
    }

    fn run_with_key(&self) -> TransactionOutput {
        let file = encode(&(0_u8, [64_u64, 9], point_in_g2(TAU), "the rest")).unwrap();
        let key = DigestKey::read(&file[..]).unwrap();
        assert_eq!(DigestKey::from_tau(&point_in_g2(TAU)), Some(key));
        self.run(key, BlockConfig::chunk(0, 1)).unwrap()
    }
}

#[test]
fn a_certified_chunky_result_ends_the_epoch() {
    let valid = Chunky::valid();
    let mut padded = valid.clone();
    padded.transcript.public_key.push(1);
    padded.transcript.nonces.push(2);
    for result in [valid, padded] {
        let bytes = result.transcript.to_bytes();
        assert_ends_epoch(&result.run_with_key(), &bytes, &result.key);
    }
}

#[test]
fn every_part_of_a_chunky_result_is_checked() {
    type Damage = fn(&mut Chunky);
    let damages: [(&str, Damage); 9] = [
        ("sent earlier", |it| it.epoch = 0),
        ("dealt earlier", |it| {
            it.transcript.epoch = 0;
            it.sign_again();
        }),
        ("too little stake", |it| {
            it.signers = 0b1110_0000;
            it.signature = it.transcript.signed_by(&[0, 1, 2]);
        }),
        ("other signers", |it| it.signers = 0b1010_1000),
        ("other dealers", |it| it.transcript.dealers[0] = 0x80),
        ("signed padding", |it| {
            it.transcript.nonces.push(0);
            it.sign_again();
        }),
        ("no point", |it| {
            it.transcript.nonces[16] = 0;
            it.sign_again();
        }),
        ("a false count", |it| {
            it.transcript.ciphertexts[7] = 0xff;
            it.sign_again();
        }),
        ("another key", |it| it.key[100] ^= 1),
    ];
    for (name, damage) in damages {
        let mut damaged = Chunky::valid();
        damage(&mut damaged);
        assert_eq!(*damaged.run_with_key().status(), DISCARDED, "{name}");
    }
}

#[test]
fn without_the_digest_key_an_encryption_key_is_trusted_only_on_the_hosts_word() {
    let mut result = Chunky::valid();
    result.key = vec![1];
    let refusal = result.run(DigestKey::default(), BlockConfig::default());
    assert!(
        matches!(&refusal, Err(Error::Unsupported(what)) if what.name.contains("digest key")),
        "{refusal:?}"
    );
    for (key, block) in [
        (DigestKey::NONE, BlockConfig::default()),
        (DigestKey::default(), BlockConfig::chunk(0, 1)),
    ] {
        let output = result.run(key, block).unwrap();
        assert_ends_epoch(&output, &result.transcript.to_bytes(), &[1]);
    }
    for file in [&b"short"[..], &[0; 200]] {
        let error = DigestKey::read(file).unwrap_err();
        assert_eq!(error.to_string(), "not a digest key file");
    }
}
