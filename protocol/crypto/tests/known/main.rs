//! Published test vectors, and the edge cases on which implementations differ.

mod algebra;
mod signatures;
mod weights;

use monomove_crypto::hash;
use monomove_crypto::range_proof::{Claim, RangeProof};
use monomove_crypto::ristretto::{Point, Scalar};

fn bytes(text: &str) -> Vec<u8> {
    hex::decode(text).unwrap()
}

#[test]
fn hashes_of_the_empty_string() {
    let digests: [(&[u8], &str); 7] = [
        (&hash::sha2_256(b""), "e3b0c44298fc1c14"),
        (&hash::sha2_512(b""), "cf83e1357eefb8bd"),
        (&hash::sha3_256(b""), "a7ffc6f8bf1ed766"),
        (&hash::sha3_512(b""), "a69f73cca23a9ac5"),
        (&hash::keccak256(b""), "c5d2460186f7233c"),
        (&hash::ripemd160(b""), "9c1185a5c5e9fc54"),
        (&hash::blake2b_256(b""), "0e5751c026e543b2"),
    ];
    for (digest, prefix) in digests {
        assert_eq!(hex::encode(&digest[..8]), prefix);
    }
    assert_eq!(
        hash::sha3_256_of(&[b"a", b"", b"bc"]),
        hash::sha3_256(b"abc")
    );
    assert_eq!(hash::sip_hash(b""), 0x1e92_4b9d_7377_00d7);
}

#[test]
fn ristretto_follows_rfc_9496() {
    let twice = Point::base_times(Scalar::from(2));
    assert_eq!(
        hex::encode(twice.compress()),
        "6a493210f7499cd17fecb510ae0cea23a110e8d5b901f8acadd3095c73a3b919"
    );
    let three = Scalar::from(3);
    let five = Scalar::from(5);
    assert_eq!(
        twice.times_plus_base(three, five),
        Point::base_times(Scalar::from(11))
    );
    assert_eq!(
        Point::linear_combination(&[(twice, five), (-twice, three)]),
        twice + twice
    );
    assert_eq!(Point::linear_combination(&[]), Point::identity());
    let mut negative = [0; 32];
    negative[0] = 1;
    assert_eq!(Point::decompress(&negative), None);
    assert_eq!(Scalar::parse(&[0xff; 32]), None);
    assert_eq!(Scalar::from(0).invert(), Scalar::from(0));
}

#[test]
fn a_range_proof_holds_only_for_its_own_claim() {
    let bases = bulletproofs::PedersenGens::default();
    let point = |point: curve25519_dalek::RistrettoPoint| {
        Point::decompress(point.compress().as_bytes()).unwrap()
    };
    for values in [&[200][..], &[0, 255]] {
        let blindings = vec![curve25519_dalek::Scalar::from(77_u8); values.len()];
        let generators = bulletproofs::BulletproofGens::new(8, 2);
        let transcript = &mut merlin::Transcript::new(b"tag");
        let (proof, commitments) = bulletproofs::RangeProof::prove_multiple(
            &generators,
            &bases,
            transcript,
            values,
            &blindings,
            8,
        )
        .unwrap();
        let proof = RangeProof::parse(&proof.to_bytes()).unwrap();
        let claim = Claim {
            commitments: &commitments
                .iter()
                .map(|commitment| commitment.0)
                .collect::<Vec<_>>(),
            value_base: point(bases.B),
            blinding_base: point(bases.B_blinding),
            width: 8,
            domain: b"tag",
        };
        assert!(proof.proves(&claim));
        assert!(!proof.proves(&Claim {
            domain: b"other",
            ..claim
        }));
        assert!(!proof.proves(&Claim { width: 16, ..claim }));
        assert!(!proof.proves(&Claim {
            value_base: claim.blinding_base,
            ..claim
        }));
    }
    assert!(RangeProof::parse(&[]).is_none());
}
