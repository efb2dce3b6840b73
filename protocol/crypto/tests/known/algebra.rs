use monomove_crypto::algebra::{Curve, Encoding, Set};

const CURVES: [Curve; 2] = [Curve::Bls12381, Curve::Bn254];

#[test]
fn pairings_are_bilinear() {
    for curve in CURVES {
        let [two, three, six] = [2, 3, 6].map(|value| Set::Fr(curve).integer(value).unwrap());
        let first = Set::G1(curve)
            .linear_combination(&[&Set::G1(curve).one()], &[&two])
            .unwrap();
        let second = Set::G2(curve).one().scaled(&three).unwrap();
        let paired = curve.pair(&[&first], &[&second]).unwrap();
        assert_eq!(
            paired,
            curve.target_generator().unwrap().scaled(&six).unwrap()
        );
        assert!(paired.is_in_target_group());
        assert_eq!(curve.pair(&[], &[]), Some(Set::Fq12(curve).one()));
        assert_eq!(curve.pair(&[&second], &[&first]), None);
    }
}

#[test]
fn powers_outside_the_target_group_are_plain_powers() {
    for curve in CURVES {
        let [zero, two, eight] = [0, 2, 8].map(|value| Set::Fq12(curve).integer(value).unwrap());
        assert_eq!(two.scaled(&Set::Fr(curve).integer(3).unwrap()), Some(eight));
        assert!(!two.is_in_target_group() && !zero.is_in_target_group());
        assert_eq!(two.over(&zero), None);
    }
}

#[test]
fn constants_are_the_chains() {
    let start = |bytes: Vec<u8>| (bytes.len(), hex::encode(&bytes[..6]));
    let generator = |curve: Curve| {
        start(
            curve
                .target_generator()
                .unwrap()
                .encode(Encoding::LittleEndian)
                .unwrap(),
        )
    };
    assert_eq!(generator(Curve::Bls12381), (576, "b68917caaa05".into()));
    assert_eq!(generator(Curve::Bn254), (384, "950e879d7363".into()));
    assert_eq!(
        start(Set::Fq12(Curve::Bls12381).order()),
        (572, "1175f55da544".into())
    );
    assert_eq!(
        start(Set::Fq12(Curve::Bn254).order()),
        (381, "21f186cad2e2".into())
    );
    assert_eq!(
        start(Set::G2(Curve::Bls12381).order()),
        (32, "01000000ffff".into())
    );
    assert_eq!(
        Set::G1(Curve::Bls12381).memory_size(),
        size_of::<ark_bls12_381::G1Projective>()
    );
    assert_eq!(
        Set::G2(Curve::Bn254).memory_size(),
        size_of::<ark_bn254::G2Projective>()
    );
}

#[test]
fn encodings_round_trip_and_refuse_other_lengths() {
    use Encoding::*;
    for curve in CURVES {
        let points = [Set::G1(curve), Set::G2(curve)]
            .map(|set| [(set, Compressed), (set, Uncompressed)])
            .concat();
        let fields = [
            (Set::Fr(curve), BigEndian),
            (Set::Bn254Fq, LittleEndian),
            (Set::Fq12(curve), LittleEndian),
        ];
        for (set, encoding) in points.into_iter().chain(fields) {
            for element in [set.zero(), set.one().doubled().unwrap().negated().unwrap()] {
                let bytes = element.encode(encoding).unwrap();
                assert_eq!(set.decode(&bytes, encoding), Some(element));
                assert_eq!(set.decode(&[&bytes[..], &[0]].concat(), encoding), None);
            }
        }
        assert_eq!(
            Set::Fr(curve).decode(&Set::Fr(curve).order(), LittleEndian),
            None
        );
    }
}

#[test]
fn an_uncompressed_bls_point_need_not_be_on_the_curve() {
    use ark_bls12_381::{Fq, G1Affine};
    use ark_ec::AffineRepr;
    let generator = G1Affine::generator();
    let off_curve = G1Affine::new_unchecked(generator.x * Fq::from(4), generator.y * Fq::from(8));
    assert!(!off_curve.is_on_curve());
    let mut bytes = Vec::new();
    ark_serialize::CanonicalSerialize::serialize_uncompressed(&off_curve, &mut bytes).unwrap();
    assert!(
        Set::G1(Curve::Bls12381)
            .decode(&bytes, Encoding::Uncompressed)
            .is_some()
    );
}

#[test]
fn hashing_to_g1_follows_rfc_9380() {
    let domain = b"QUUX-V01-CS02-with-BLS12381G1_XMD:SHA-256_SSWU_RO_";
    let point = Set::G1(Curve::Bls12381).hash_to(domain, b"").unwrap();
    assert_eq!(
        hex::encode(&point.encode(Encoding::Uncompressed).unwrap()[..8]),
        "052926add2207b76"
    );
}
