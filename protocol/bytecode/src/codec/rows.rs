//! The encoding of handles, structs, names and constants.

use super::stream::{BinaryForm, BinaryReader, BinaryWriter, malformed};
use super::types;
use crate::error::{BytecodeError, BytecodeResult};
use crate::format::*;
use crate::names::{Address, Identifier};
use crate::status::StatusCode;

const MAX_FIELDS: u16 = 255;
const MAX_VARIANTS: u16 = 127;
const MAX_BLOB_SIZE: u64 = u16::MAX as u64;
const MAX_METADATA_KEY_SIZE: u64 = 1023;

impl<I: TableIndex> BinaryForm for I {
    #[inline]
    fn read(input: &mut BinaryReader<'_>) -> BytecodeResult<Self> {
        input.small_number(u16::MAX).map(I::new)
    }

    fn write(&self, output: &mut BinaryWriter) {
        output.small_number(self.position(), u16::MAX);
    }
}

impl<T: BinaryForm> BinaryForm for Option<T> {
    fn read(input: &mut BinaryReader<'_>) -> BytecodeResult<Self> {
        input.flag()?.then(|| input.read()).transpose()
    }

    fn write(&self, output: &mut BinaryWriter) {
        output.flag(self.is_some());
        if let Some(inner) = self {
            inner.write(output);
        }
    }
}

/// Encodes a struct as its fields in the order given. `name: method(limit)` picks a method of the reader and writer.
macro_rules! in_order {
    ($($row:ty { $($field:ident $(: $method:ident($limit:expr))?),* })*) => {$(
        impl BinaryForm for $row {
            fn read(input: &mut BinaryReader<'_>) -> BytecodeResult<Self> {
                Ok(Self { $($field: in_order!(@read input $($method $limit)?)),* })
            }

            fn write(&self, output: &mut BinaryWriter) {
                $(in_order!(@write output, self.$field $(, $method $limit)?);)*
            }
        }
    )*};
    (@read $input:ident) => { $input.read()? };
    (@read $input:ident blob $limit:expr) => { $input.blob($limit)?.to_vec() };
    (@read $input:ident $method:ident $limit:expr) => { $input.$method($limit)? };
    (@write $output:ident, $value:expr) => { $value.write($output) };
    (@write $output:ident, $value:expr, small_number $limit:expr) => { $output.small_number($value, $limit) };
    (@write $output:ident, $value:expr, $method:ident $limit:expr) => { $output.$method(&$value, $limit) };
}

in_order! {
    ModuleHandle { address, name }
    FieldHandle { owner, field: small_number(MAX_FIELDS) }
    VariantHandle { owner, variant: small_number(MAX_VARIANTS) }
    StructDefinition { handle, body }
    FieldDefinition { name, ty }
    VariantDefinition { name, fields: list(MAX_FIELDS) }
    Constant { ty, data: blob(MAX_BLOB_SIZE) }
    Metadata { key: blob(MAX_METADATA_KEY_SIZE), value: blob(MAX_BLOB_SIZE) }
}

impl<I: TableIndex> BinaryForm for Instantiation<I> {
    fn read(input: &mut BinaryReader<'_>) -> BytecodeResult<Self> {
        Ok(Self {
            generic: input.read()?,
            type_args: input.read()?,
        })
    }

    fn write(&self, output: &mut BinaryWriter) {
        self.generic.write(output);
        self.type_args.write(output);
    }
}

impl BinaryForm for Identifier {
    fn read(input: &mut BinaryReader<'_>) -> BytecodeResult<Self> {
        let text = str::from_utf8(input.blob(input.max_identifier_size)?)
            .ok()
            .filter(|text| Self::is_valid(text));
        let text = text.ok_or_else(|| malformed("an invalid identifier"))?;
        if input.version < 9 && text.contains('$') {
            return Err(malformed("`$` in a name needs bytecode version 9"));
        }
        Ok(Self::new_unchecked(text))
    }

    fn write(&self, output: &mut BinaryWriter) {
        if self.contains('$') {
            output.require_version(9, "`$` in a name");
        }
        output.blob(self.as_bytes(), MAX_BLOB_SIZE);
    }
}

impl BinaryForm for Address {
    fn read(input: &mut BinaryReader<'_>) -> BytecodeResult<Self> {
        input.array(StatusCode::MALFORMED).map(Self)
    }

    fn write(&self, output: &mut BinaryWriter) {
        output.raw(&self.0);
    }
}

impl BinaryForm for StructHandle {
    fn read(input: &mut BinaryReader<'_>) -> BytecodeResult<Self> {
        let module = input.read()?;
        let name = input.read()?;
        Ok(Self {
            module,
            name,
            abilities: types::read_struct_abilities(input)?,
            type_parameters: input.list(255)?,
        })
    }

    fn write(&self, output: &mut BinaryWriter) {
        self.module.write(output);
        self.name.write(output);
        self.abilities.write(output);
        output.list(&self.type_parameters, 255);
    }
}

impl BinaryForm for StructBody {
    fn read(input: &mut BinaryReader<'_>) -> BytecodeResult<Self> {
        match input.byte()? {
            1 => Ok(Self::Native),
            2 => input.list(MAX_FIELDS).map(Self::Fields),
            3 => input
                .require_version(7, "an enum")
                .and_then(|()| input.list(MAX_VARIANTS))
                .map(Self::Variants),
            _ => Err(BytecodeError::new(
                StatusCode::UNKNOWN_NATIVE_STRUCT_FLAG,
                "an unknown kind of struct",
            )),
        }
    }

    fn write(&self, output: &mut BinaryWriter) {
        match self {
            Self::Native => output.byte(1),
            Self::Fields(fields) => {
                output.byte(2);
                output.list(fields, MAX_FIELDS);
            }
            Self::Variants(variants) => {
                output.require_version(7, "an enum");
                output.byte(3);
                output.list(variants, MAX_VARIANTS);
            }
        }
    }
}

impl BinaryForm for VariantFieldHandle {
    fn read(input: &mut BinaryReader<'_>) -> BytecodeResult<Self> {
        let owner = input.read()?;
        let field = input.small_number(MAX_FIELDS)?;
        Ok(Self {
            owner,
            field,
            variants: input.list_with(MAX_VARIANTS, |input| input.small_number(MAX_VARIANTS))?,
        })
    }

    fn write(&self, output: &mut BinaryWriter) {
        self.owner.write(output);
        output.small_number(self.field, MAX_FIELDS);
        output.list_with(&self.variants, MAX_VARIANTS, |variant, output| {
            output.small_number(*variant, MAX_VARIANTS)
        });
    }
}

impl BinaryForm for FunctionHandle {
    fn read(input: &mut BinaryReader<'_>) -> BytecodeResult<Self> {
        let module = input.read()?;
        let name = input.read()?;
        let parameters = input.read()?;
        let returns = input.read()?;
        let type_parameters = input.list_with(255, types::read_function_constraints)?;
        let access_specifiers = if input.version >= 7 {
            input.read()?
        } else {
            None
        };
        let attributes = if input.version >= 8 {
            input.read()?
        } else {
            vec![]
        };
        Ok(Self {
            module,
            name,
            parameters,
            returns,
            type_parameters,
            access_specifiers,
            attributes,
        })
    }

    fn write(&self, output: &mut BinaryWriter) {
        self.module.write(output);
        self.name.write(output);
        self.parameters.write(output);
        self.returns.write(output);
        output.list(&self.type_parameters, 255);
        output.since(7, &self.access_specifiers, "an access clause");
        output.since(8, &self.attributes, "a function attribute");
    }
}

/// Encodes an enum as a byte and then its operands. `since N` marks a variant newer than the enum itself.
macro_rules! tagged {
    ($($row:ty { $($tag:literal => $name:ident $(($($operand:ident),*))? $(since $since:literal)?,)* })*) => {$(
        impl BinaryForm for $row {
            fn read(input: &mut BinaryReader<'_>) -> BytecodeResult<Self> {
                match input.byte()? {
                    $($tag => {
                        $(input.require_version($since, stringify!($name))?;)?
                        $($(let $operand = input.read()?;)*)?
                        Ok(Self::$name $(($($operand),*))?)
                    })*
                    _ => Err(malformed(concat!("an unknown ", stringify!($row)))),
                }
            }

            fn write(&self, output: &mut BinaryWriter) {
                match self {
                    $(Self::$name $(($($operand),*))? => {
                        $(output.require_version($since, stringify!($name));)?
                        output.byte($tag);
                        $($($operand.write(output);)*)?
                    })*
                }
            }
        }
    )*};
}

tagged! {
    FunctionAttribute {
        1 => Persistent,
        2 => ModuleLock,
        3 => Pack since 10,
        4 => PackVariant(variant) since 10,
        5 => Unpack since 10,
        6 => UnpackVariant(variant) since 10,
        7 => TestVariant(variant) since 10,
        8 => BorrowFieldImmutable(field) since 10,
        9 => BorrowFieldMutable(field) since 10,
    }
    ResourceSpecifier {
        1 => Any,
        2 => DeclaredAtAddress(address),
        3 => DeclaredInModule(module),
        4 => Resource(handle),
        5 => ResourceInstantiation(handle, arguments),
    }
}

impl BinaryForm for Vec<FunctionAttribute> {
    fn read(input: &mut BinaryReader<'_>) -> BytecodeResult<Self> {
        input.list(16)
    }

    fn write(&self, output: &mut BinaryWriter) {
        output.list(self, 16);
    }
}

impl BinaryForm for Vec<AccessSpecifier> {
    fn read(input: &mut BinaryReader<'_>) -> BytecodeResult<Self> {
        input.list_with(64, |input| {
            let writes = input.flag()?;
            let negated = input.flag()?;
            Ok(AccessSpecifier {
                writes,
                negated,
                resource: input.read()?,
                address: input.read()?,
            })
        })
    }

    fn write(&self, output: &mut BinaryWriter) {
        output.list_with(self, 64, |clause, output| {
            output.flag(clause.writes);
            output.flag(clause.negated);
            clause.resource.write(output);
            clause.address.write(output);
        });
    }
}

impl BinaryForm for AddressSpecifier {
    fn read(input: &mut BinaryReader<'_>) -> BytecodeResult<Self> {
        match input.byte()? {
            1 => Ok(Self::Any),
            2 => input.read().map(Self::Literal),
            3 => Ok(Self::Parameter(
                input.number(LocalIndex::MAX.into())? as LocalIndex,
                input.read()?,
            )),
            _ => Err(malformed("an unknown AddressSpecifier")),
        }
    }

    fn write(&self, output: &mut BinaryWriter) {
        match self {
            Self::Any => output.byte(1),
            Self::Literal(address) => {
                output.byte(2);
                address.write(output);
            }
            Self::Parameter(local, function) => {
                output.byte(3);
                output.small_number((*local).into(), LocalIndex::MAX.into());
                function.write(output);
            }
        }
    }
}
