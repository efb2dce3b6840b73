//! BLS signatures on BLS12-381, with keys in G1 and proofs of possession.

use blst::BLST_ERROR::BLST_SUCCESS;
use blst::min_pk;

const SIGNATURE_DOMAIN: &[u8] = b"BLS_SIG_BLS12381G2_XMD:SHA-256_SSWU_RO_POP_";
const POSSESSION_DOMAIN: &[u8] = b"BLS_POP_BLS12381G2_XMD:SHA-256_SSWU_RO_POP_";

/// A point on the G1 curve, perhaps outside the subgroup.
pub struct PublicKey(min_pk::PublicKey);

impl PublicKey {
    /// Reads a compressed or an uncompressed point.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        min_pk::PublicKey::from_bytes(bytes).ok().map(Self)
    }

    /// Whether the key is in the subgroup and is not infinity.
    pub fn is_valid(&self) -> bool {
        self.0.validate().is_ok()
    }

    /// The point's compressed form.
    pub fn compress(&self) -> [u8; 48] {
        self.0.compress()
    }

    /// The compressed sum of `keys`, unless there are none.
    pub fn aggregate(keys: &[Self]) -> Option<[u8; 48]> {
        let keys: Vec<_> = keys.iter().map(|key| &key.0).collect();
        Some(
            min_pk::AggregatePublicKey::aggregate(&keys, false)
                .ok()?
                .to_public_key()
                .compress(),
        )
    }
}

/// A point on the G2 curve, perhaps outside the subgroup.
pub struct Signature(min_pk::Signature);

impl Signature {
    /// Reads a compressed or an uncompressed point.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        min_pk::Signature::from_bytes(bytes).ok().map(Self)
    }

    /// Whether the signature is in the subgroup and is not infinity.
    pub fn is_valid(&self) -> bool {
        self.0.validate(true).is_ok()
    }

    /// The compressed sum of `signatures`, unless there are none.
    pub fn aggregate(signatures: &[Self]) -> Option<[u8; 96]> {
        let signatures: Vec<_> = signatures.iter().map(|signature| &signature.0).collect();
        Some(
            min_pk::AggregateSignature::aggregate(&signatures, false)
                .ok()?
                .to_signature()
                .compress(),
        )
    }

    /// Whether `key` signed `message`. The signature's subgroup is checked, the key's is not.
    pub fn signs(&self, message: &[u8], key: &PublicKey) -> bool {
        self.0
            .verify(true, message, SIGNATURE_DOMAIN, &[], &key.0, false)
            == BLST_SUCCESS
    }

    /// Whether this aggregates a signature by each key on its message.
    pub fn signs_each(&self, messages: &[&[u8]], keys: &[PublicKey]) -> bool {
        let keys: Vec<_> = keys.iter().map(|key| &key.0).collect();
        self.0
            .aggregate_verify(true, messages, SIGNATURE_DOMAIN, &keys, false)
            == BLST_SUCCESS
    }

    /// Whether this proves possession of `key`, which must be valid.
    pub fn proves_possession(&self, key: &PublicKey) -> bool {
        self.0.verify(
            true,
            &key.0.compress(),
            POSSESSION_DOMAIN,
            &[],
            &key.0,
            true,
        ) == BLST_SUCCESS
    }
}
