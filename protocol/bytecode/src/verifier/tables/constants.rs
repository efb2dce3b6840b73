//! Checks that each constant is the BCS of one value of a type that constants may have.

use crate::error::BytecodeResult;
use crate::format::{SignatureToken, Tables};
use crate::status::StatusCode::*;
use crate::verifier::refusal::require;

const MAX_SEQUENCE_LENGTH: u64 = (1 << 31) - 1;

pub(super) fn check(tables: &Tables) -> BytecodeResult<()> {
    for constant in &tables.constants {
        require(
            is_constant_type(&constant.ty),
            INVALID_CONSTANT_TYPE,
            "a constant has a type that none may have",
        )?;
        let is_one_value = skip_value(&constant.ty, &constant.data).is_some_and(<[u8]>::is_empty);
        require(
            is_one_value,
            MALFORMED_CONSTANT_DATA,
            "a constant's bytes are not a value of its type",
        )?;
    }
    Ok(())
}

pub(super) fn is_constant_type(ty: &SignatureToken) -> bool {
    ty.preorder().all(|node| {
        matches!(node, SignatureToken::Vector(_) | SignatureToken::Bool) || width(node).is_some()
    })
}

/// The size of a type of which every bit pattern is a value.
fn width(ty: &SignatureToken) -> Option<usize> {
    use SignatureToken::*;
    Some(match ty {
        U8 | I8 => 1,
        U16 | I16 => 2,
        U32 | I32 => 4,
        U64 | I64 => 8,
        U128 | I128 => 16,
        U256 | I256 | Address => 32,
        _ => return None,
    })
}

/// Gives the bytes after the value.
fn skip_value<'a>(ty: &SignatureToken, bytes: &'a [u8]) -> Option<&'a [u8]> {
    match ty {
        SignatureToken::Bool => bytes
            .split_first()
            .filter(|(byte, _)| **byte <= 1)
            .map(|(_, rest)| rest),
        SignatureToken::Vector(element) => {
            let (length, items) = read_length(bytes)?;
            match width(element) {
                Some(width) => items.get(length.checked_mul(width)?..),
                None => (0..length).try_fold(items, |rest, _| skip_value(element, rest)),
            }
        }
        _ => bytes.get(width(ty)?..),
    }
}

/// Reads a ULEB128 length, which must be in its shortest form.
fn read_length(bytes: &[u8]) -> Option<(usize, &[u8])> {
    let last = bytes.iter().take(5).position(|byte| byte & 0x80 == 0)?;
    let (digits, rest) = bytes.split_at(last + 1);
    let length = digits
        .iter()
        .rev()
        .fold(0, |length, digit| length << 7 | u64::from(digit & 0x7f));
    let is_shortest = last == 0 || digits[last] != 0;
    (is_shortest && length <= MAX_SEQUENCE_LENGTH).then_some((length as usize, rest))
}
