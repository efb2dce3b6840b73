//! A Merlin transcript whose tag is known only at run time.

#![allow(unsafe_code)]

use merlin::Transcript;

/// Starts a transcript. Merlin asks for a `'static` tag only to discourage computed ones, and the chain's are computed.
pub fn tagged(tag: &[u8]) -> Transcript {
    // SAFETY: `Transcript::new` absorbs the tag into its sponge and keeps no reference to it (the version is pinned),
    // so the extended borrow ends with this call.
    Transcript::new(unsafe { &*std::ptr::from_ref(tag) })
}
