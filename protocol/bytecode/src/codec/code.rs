//! The encoding of functions and their instructions.

use super::stream::{BinaryForm, BinaryReader, BinaryWriter, malformed};
use crate::error::{BytecodeError, BytecodeResult};
use crate::format::{for_each_instruction, *};
use crate::status::StatusCode::*;
use ethnum::{I256, U256};

const PUBLIC_IN_VERSION_1: u8 = 1;
const NATIVE: u8 = 2;
const ENTRY: u8 = 4;

macro_rules! little_endian {
    ($($integer:ty => $if_short:ident),*) => {$(
        impl BinaryForm for $integer {
            #[inline]
            fn read(input: &mut BinaryReader<'_>) -> BytecodeResult<Self> {
                input.array($if_short).map(Self::from_le_bytes)
            }

            fn write(&self, output: &mut BinaryWriter) {
                output.raw(&self.to_le_bytes());
            }
        }
    )*};
}
little_endian!(u8 => MALFORMED, u16 => BAD_U16, u32 => BAD_U32, u64 => BAD_U64, u128 => BAD_U128, U256 => BAD_U256);
little_endian!(i8 => MALFORMED, i16 => MALFORMED, i32 => MALFORMED, i64 => MALFORMED, i128 => MALFORMED);
little_endian!(I256 => MALFORMED);

/// Branch targets and locals are ULEB128, unlike literals of the same Rust types.
macro_rules! operand {
    (read target, $input:ident) => {
        $input.small_number(CodeOffset::MAX)?
    };
    (read local, $input:ident) => {
        $input.number(LocalIndex::MAX.into())? as LocalIndex
    };
    (read $other:ident, $input:ident) => {
        $input.read()?
    };
    (write target, $operand:ident, $output:ident) => {
        $output.small_number(*$operand, CodeOffset::MAX)
    };
    (write local, $operand:ident, $output:ident) => {
        $output.small_number((*$operand).into(), LocalIndex::MAX.into())
    };
    (write $other:ident, $operand:ident, $output:ident) => {
        $operand.write($output)
    };
}

macro_rules! encode_instructions {
    ($($opcode:literal $since:literal $name:ident $(($($operand:ident: $ty:ty),*))?,)*) => {
        impl BinaryForm for Bytecode {
            #[inline]
            fn read(input: &mut BinaryReader<'_>) -> BytecodeResult<Self> {
                match input.byte()? {
                    $($opcode => {
                        input.require_version($since, stringify!($name))?;
                        Ok(Self::$name $(($(operand!(read $operand, input)),*))?)
                    })*
                    opcode => Err(BytecodeError::new(UNKNOWN_OPCODE, format!("opcode {opcode:#x}"))),
                }
            }

            fn write(&self, output: &mut BinaryWriter) {
                output.byte(self.opcode());
                match self {
                    $(Self::$name $(($($operand),*))? => {
                        output.require_version($since, stringify!($name));
                        $($(operand!(write $operand, $operand, output);)*)?
                    })*
                }
            }
        }
    };
}
for_each_instruction!(encode_instructions);

impl Bytecode {
    /// Every instruction that has no operand.
    pub fn without_operands() -> impl Iterator<Item = Self> {
        (0..=u8::MAX).filter_map(|opcode| BinaryReader::new(&[opcode], VERSION_MAX, 0).read().ok())
    }
}

macro_rules! boxed {
    ($($integer:ty),*) => {$(
        impl BinaryForm for Box<$integer> {
            fn read(input: &mut BinaryReader<'_>) -> BytecodeResult<Self> {
                input.read().map(Box::new)
            }

            fn write(&self, output: &mut BinaryWriter) {
                (**self).write(output);
            }
        }
    )*};
}
boxed!(u128, i128, U256, I256);

impl BinaryForm for ClosureMask {
    fn read(input: &mut BinaryReader<'_>) -> BytecodeResult<Self> {
        input.number(u64::MAX).map(Self)
    }

    fn write(&self, output: &mut BinaryWriter) {
        output.number(self.0, u64::MAX);
    }
}

impl BinaryForm for CodeUnit {
    fn read(input: &mut BinaryReader<'_>) -> BytecodeResult<Self> {
        Ok(Self {
            locals: input.read()?,
            code: input.list(u16::MAX)?,
        })
    }

    fn write(&self, output: &mut BinaryWriter) {
        self.locals.write(output);
        output.list(&self.code, u16::MAX);
    }
}

/// A function's visibility, whether it is an entry, and its other flags.
fn read_modifiers(input: &mut BinaryReader<'_>) -> BytecodeResult<(Visibility, bool, u8)> {
    let first = input.byte()?;
    if input.version == 1 {
        let visibility = if first & PUBLIC_IN_VERSION_1 == 0 {
            Visibility::Private
        } else {
            Visibility::Public
        };
        return Ok((visibility, false, first & !PUBLIC_IN_VERSION_1));
    }
    // Before version 5, being an entry was a fourth visibility.
    let has_entry_flag = input.version >= 5;
    let visibility = match first {
        0 => Visibility::Private,
        1 => Visibility::Public,
        2 if !has_entry_flag => Visibility::Public,
        3 => Visibility::Friend,
        _ => return Err(malformed("an unknown visibility")),
    };
    let flags = input.byte()?;
    Ok(if has_entry_flag {
        (visibility, flags & ENTRY != 0, flags & !ENTRY)
    } else {
        (visibility, first == 2, flags)
    })
}

impl BinaryForm for FunctionDefinition {
    fn read(input: &mut BinaryReader<'_>) -> BytecodeResult<Self> {
        let handle = input.read()?;
        let (visibility, is_entry, flags) = read_modifiers(input)?;
        let acquires = input.list(255)?;
        let code = if flags & NATIVE == 0 {
            Some(input.read()?)
        } else {
            None
        };
        if flags & !NATIVE != 0 {
            return Err(BytecodeError::new(
                INVALID_FLAG_BITS,
                "a function has unknown flags",
            ));
        }
        Ok(Self {
            handle,
            visibility,
            is_entry,
            acquires,
            code,
        })
    }

    fn write(&self, output: &mut BinaryWriter) {
        self.handle.write(output);
        output.byte(match self.visibility {
            Visibility::Private => 0,
            Visibility::Public => 1,
            Visibility::Friend => 3,
        });
        output.byte((u8::from(self.is_entry) * ENTRY) | (u8::from(self.is_native()) * NATIVE));
        output.list(&self.acquires, 255);
        if let Some(code) = &self.code {
            code.write(output);
        }
    }
}
