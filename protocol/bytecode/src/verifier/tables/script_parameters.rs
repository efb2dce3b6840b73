//! Old scripts take signers and then plain data. The parameters of newer ones are checked when they are called.

use super::constants::is_constant_type;
use crate::error::BytecodeResult;
use crate::format::{CompiledScript, SignatureToken};
use crate::status::StatusCode;
use crate::verifier::refusal::require;

const LAST_RESTRICTED_VERSION: u32 = 4;
const LAST_VERSION_WITH_BORROWED_SIGNERS: u32 = 1;

pub(crate) fn check(script: &CompiledScript) -> BytecodeResult<()> {
    if script.version > LAST_RESTRICTED_VERSION {
        return Ok(());
    }
    let mut signer = SignatureToken::Signer;
    if script.version <= LAST_VERSION_WITH_BORROWED_SIGNERS {
        signer = SignatureToken::Reference(Box::new(signer));
    }
    let is_plain = script[script.parameters]
        .iter()
        .skip_while(|ty| **ty == signer)
        .all(is_constant_type);
    require(
        is_plain,
        StatusCode::INVALID_MAIN_FUNCTION_SIGNATURE,
        "an old script takes signers and then plain data",
    )
}
