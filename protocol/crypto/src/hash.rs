//! Hash functions.

use sha2::Digest;

/// SHA-256.
pub fn sha2_256(data: &[u8]) -> [u8; 32] {
    sha2::Sha256::digest(data).into()
}

/// SHA-512.
pub fn sha2_512(data: &[u8]) -> [u8; 64] {
    sha2::Sha512::digest(data).into()
}

/// SHA3-256.
pub fn sha3_256(data: &[u8]) -> [u8; 32] {
    keccak_asm::Sha3_256::digest(data).into()
}

/// SHA3-256 of the parts, joined.
pub fn sha3_256_of(parts: &[&[u8]]) -> [u8; 32] {
    let mut hasher = keccak_asm::Sha3_256::new();
    parts.iter().for_each(|part| hasher.update(part));
    hasher.finalize().into()
}

/// SHA3-512.
pub fn sha3_512(data: &[u8]) -> [u8; 64] {
    keccak_asm::Sha3_512::digest(data).into()
}

/// Keccak-256, with the padding that Ethereum uses.
pub fn keccak256(data: &[u8]) -> [u8; 32] {
    keccak_asm::Keccak256::digest(data).into()
}

/// RIPEMD-160.
pub fn ripemd160(data: &[u8]) -> [u8; 20] {
    ripemd::Ripemd160::digest(data).into()
}

/// Unkeyed BLAKE2b with a 32-byte output.
pub fn blake2b_256(data: &[u8]) -> [u8; 32] {
    let mut digest = [0; 32];
    digest.copy_from_slice(
        blake2b_simd::Params::new()
            .hash_length(32)
            .hash(data)
            .as_bytes(),
    );
    digest
}

/// SipHash-2-4 under the all-zero key.
pub fn sip_hash(data: &[u8]) -> u64 {
    siphasher::sip::SipHasher24::new().hash(data)
}
