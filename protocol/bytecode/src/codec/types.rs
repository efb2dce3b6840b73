//! The encoding of types and abilities.

use super::stream::{BinaryForm, BinaryReader, BinaryWriter, malformed};
use crate::error::{BytecodeError, BytecodeResult};
use crate::format::{SignatureToken as Token, *};
use crate::names::AbilitySet;
use crate::status::StatusCode;

/// How deep a type may nest. It bounds the recursion here and in everything that walks a type.
const MAX_DEPTH: usize = 256;

const REFERENCE: u8 = 0x06;
const MUTABLE_REFERENCE: u8 = 0x07;
const STRUCT: u8 = 0x08;
const TYPE_PARAMETER: u8 = 0x09;
const VECTOR: u8 = 0x0a;
const STRUCT_INSTANTIATION: u8 = 0x0b;
const FUNCTION: u8 = 0x10;

macro_rules! primitives {
    ($($byte:literal $since:literal $name:ident,)*) => {
        /// The primitive that `byte` encodes, and the version that added it.
        fn primitive_from(byte: u8) -> Option<(Token, u32)> {
            match byte { $($byte => Some((Token::$name, $since)),)* _ => None }
        }

        fn write_primitive(token: &Token, output: &mut BinaryWriter) {
            $(if matches!(token, Token::$name) {
                output.require_version($since, stringify!($name));
                output.byte($byte);
            })*
        }
    };
}

primitives! {
    0x01 1 Bool, 0x05 1 Address, 0x0c 1 Signer,
    0x02 1 U8, 0x0d 6 U16, 0x0e 6 U32, 0x03 1 U64, 0x04 1 U128, 0x0f 6 U256,
    0x11 9 I8, 0x12 9 I16, 0x13 9 I32, 0x14 9 I64, 0x15 9 I128, 0x16 9 I256,
}

/// Reads a type at `depth`. A node's own bytes are checked before its depth is.
fn read_token(input: &mut BinaryReader<'_>, depth: usize) -> BytecodeResult<Token> {
    let check_depth = || {
        if depth > MAX_DEPTH {
            Err(malformed("a type nests too deep"))
        } else {
            Ok(())
        }
    };
    let child =
        |input: &mut BinaryReader<'_>| check_depth().and_then(|()| read_token(input, depth + 1));
    let token = match input.byte()? {
        VECTOR => Token::Vector(Box::new(child(input)?)),
        REFERENCE => Token::Reference(Box::new(child(input)?)),
        MUTABLE_REFERENCE => Token::MutableReference(Box::new(child(input)?)),
        STRUCT => Token::Struct(input.read()?),
        STRUCT_INSTANTIATION => match (input.read()?, input.list_with(255, child)?) {
            (_, arguments) if arguments.is_empty() => {
                return Err(malformed("a generic struct has no type argument"));
            }
            (handle, arguments) => Token::StructInstantiation(handle, arguments),
        },
        // Aptos's limit is one too high here, and the extra value fails with a code of its own.
        TYPE_PARAMETER => {
            Token::TypeParameter(input.number(1 << 16)?.try_into().map_err(|_| {
                BytecodeError::new(
                    StatusCode::UNKNOWN_INVARIANT_VIOLATION_ERROR,
                    "type parameter 65536",
                )
            })?)
        }
        FUNCTION => {
            input.require_version(8, "a function type")?;
            let abilities = input.read()?;
            let parameters = input.small_number(255)?;
            let results = input.small_number(255)?;
            Token::Function(
                input.repeat(parameters, child)?,
                input.repeat(results, child)?,
                abilities,
            )
        }
        byte => {
            let unknown = || {
                BytecodeError::new(
                    StatusCode::UNKNOWN_SERIALIZED_TYPE,
                    format!("type {byte:#x}"),
                )
            };
            let (token, since) = primitive_from(byte).ok_or_else(unknown)?;
            input.require_version(since, "an integer type")?;
            token
        }
    };
    check_depth()?;
    Ok(token)
}

impl BinaryForm for Token {
    fn read(input: &mut BinaryReader<'_>) -> BytecodeResult<Self> {
        read_token(input, 1)
    }

    fn write(&self, output: &mut BinaryWriter) {
        for (token, depth) in self.preorder_with_depth() {
            output.ensure(depth <= MAX_DEPTH, "a type nests too deep");
            match token {
                Self::Vector(_) => output.byte(VECTOR),
                Self::Reference(_) => output.byte(REFERENCE),
                Self::MutableReference(_) => output.byte(MUTABLE_REFERENCE),
                Self::Struct(handle) => {
                    output.byte(STRUCT);
                    handle.write(output);
                }
                Self::StructInstantiation(handle, arguments) => {
                    output.byte(STRUCT_INSTANTIATION);
                    handle.write(output);
                    output.number(arguments.len() as u64, 255);
                }
                Self::TypeParameter(index) => {
                    output.byte(TYPE_PARAMETER);
                    output.small_number(*index, u16::MAX);
                }
                Self::Function(parameters, results, abilities) => {
                    output.require_version(8, "a function type");
                    output.byte(FUNCTION);
                    abilities.write(output);
                    output.number(parameters.len() as u64, 255);
                    output.number(results.len() as u64, 255);
                }
                primitive => write_primitive(primitive, output),
            }
        }
    }
}

impl BinaryForm for Signature {
    fn read(input: &mut BinaryReader<'_>) -> BytecodeResult<Self> {
        input.list(255)
    }

    fn write(&self, output: &mut BinaryWriter) {
        output.list(self, 255);
    }
}

/// Version 1 had kinds, numbered from 1, where later versions have abilities.
fn read_kind(input: &mut BinaryReader<'_>, kinds: &[AbilitySet]) -> BytecodeResult<AbilitySet> {
    let kind = usize::from(input.byte()?)
        .checked_sub(1)
        .and_then(|position| kinds.get(position));
    kind.copied()
        .ok_or_else(|| BytecodeError::new(StatusCode::UNKNOWN_ABILITY, "an unknown kind"))
}

pub(super) fn read_struct_abilities(input: &mut BinaryReader<'_>) -> BytecodeResult<AbilitySet> {
    let resource = AbilitySet::STORE | AbilitySet::KEY;
    if input.version == 1 {
        read_kind(input, &[resource, AbilitySet::PRIMITIVES])
    } else {
        input.read()
    }
}

pub(super) fn read_function_constraints(
    input: &mut BinaryReader<'_>,
) -> BytecodeResult<AbilitySet> {
    let implied = if input.version == 1 {
        AbilitySet::STORE
    } else {
        AbilitySet::EMPTY
    };
    Ok(input.read::<AbilitySet>()? | implied)
}

impl BinaryForm for AbilitySet {
    fn read(input: &mut BinaryReader<'_>) -> BytecodeResult<Self> {
        if input.version == 1 {
            return read_kind(input, &[Self::EMPTY, Self::COPY | Self::DROP, Self::KEY]);
        }
        Self::from_bits(input.byte()?).ok_or_else(|| malformed("an unknown ability"))
    }

    fn write(&self, output: &mut BinaryWriter) {
        output.number(self.bits().into(), Self::ALL.bits().into());
    }
}

impl BinaryForm for StructTypeParameter {
    fn read(input: &mut BinaryReader<'_>) -> BytecodeResult<Self> {
        Ok(Self {
            constraints: input.read()?,
            is_phantom: input.version >= 3 && input.number(1)? == 1,
        })
    }

    fn write(&self, output: &mut BinaryWriter) {
        self.constraints.write(output);
        output.byte(self.is_phantom.into());
    }
}
