//! Modules and scripts to and from bytes.
//!
//! A binary is a header, a directory of tables, the tables, and what is left of the module or script. Which fault is
//! found first decides a transaction's status, so the order of reads is part of the format.

mod code;
mod rows;
mod stream;
mod types;

use crate::error::{BytecodeError, BytecodeResult};
use crate::format::*;
use crate::status::StatusCode::*;
use stream::{BinaryForm, BinaryReader, BinaryWriter, malformed};

const MAGIC: [u8; 4] = [0xa1, 0x1c, 0xeb, 0x0b];
/// Set in the version word from version 7, to tell Aptos's bytecode from that of other chains.
const APTOS_VERSION_BITS: u32 = 0x0a00_0000;
const OLDEST_WRITABLE_VERSION: u32 = 5;

/// The limits that a chain puts on the bytecode that it reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct DeserializerConfig {
    /// The newest version accepted.
    pub max_version: u32,
    /// The longest identifier accepted, in bytes.
    pub max_identifier_size: u64,
}

impl Default for DeserializerConfig {
    fn default() -> Self {
        Self {
            max_version: VERSION_MAX,
            max_identifier_size: 255,
        }
    }
}

/// One kind of table, as the directory knows it.
struct TableKind {
    id: u8,
    since: u32,
    in_scripts: bool,
    read: fn(BinaryReader<'_>, &mut Tables) -> BytecodeResult<()>,
    write: fn(&Tables, &mut BinaryWriter),
}

macro_rules! kind {
    ($id:literal, $table:ident, since $since:literal, in_scripts $in_scripts:literal) => {
        TableKind {
            id: $id,
            since: $since,
            in_scripts: $in_scripts,
            read: |input, tables| input.rows().map(|rows| tables.$table = rows),
            write: |tables, output| tables.$table.iter().for_each(|row| row.write(output)),
        }
    };
}

/// In the order that Aptos's compiler writes them.
static TABLE_KINDS: [TableKind; 19] = [
    kind!(0x01, module_handles, since 1, in_scripts true),
    kind!(0x02, struct_handles, since 1, in_scripts true),
    kind!(0x03, function_handles, since 1, in_scripts true),
    kind!(0x04, function_instantiations, since 1, in_scripts true),
    kind!(0x05, signatures, since 1, in_scripts true),
    kind!(0x07, identifiers, since 1, in_scripts true),
    kind!(0x08, addresses, since 1, in_scripts true),
    kind!(0x06, constants, since 1, in_scripts true),
    kind!(0x10, metadata, since 5, in_scripts true),
    kind!(0x0a, struct_defs, since 1, in_scripts false),
    kind!(0x0b, struct_instantiations, since 1, in_scripts false),
    kind!(0x0c, function_defs, since 1, in_scripts false),
    kind!(0x0d, field_handles, since 1, in_scripts false),
    kind!(0x0e, field_instantiations, since 1, in_scripts false),
    kind!(0x0f, friends, since 2, in_scripts false),
    kind!(0x11, variant_field_handles, since 7, in_scripts false),
    kind!(0x12, variant_field_instantiations, since 7, in_scripts false),
    kind!(0x13, variant_handles, since 7, in_scripts false),
    kind!(0x14, variant_instantiations, since 7, in_scripts false),
];

/// A binary cut into its tables, which are still undecoded.
struct SplitBinary<'a> {
    tables: Vec<(&'static TableKind, BinaryReader<'a>)>,
    /// What follows the tables. Bytes left over at its end are ignored.
    trailer: BinaryReader<'a>,
}

impl<'a> SplitBinary<'a> {
    fn split(binary: &'a [u8], config: &DeserializerConfig) -> BytecodeResult<Self> {
        let rest = binary
            .strip_prefix(&MAGIC)
            .ok_or_else(|| BytecodeError::new(BAD_MAGIC, "not Move bytecode"))?;
        let (version, rest) = rest
            .split_first_chunk()
            .ok_or_else(|| malformed("the header is cut short"))?;
        let version = u32::from_le_bytes(*version) & !APTOS_VERSION_BITS;
        if !(1..=config.max_version.min(VERSION_MAX)).contains(&version) {
            return Err(BytecodeError::new(
                UNKNOWN_VERSION,
                format!("bytecode version {version} is not accepted"),
            ));
        }
        let mut input = BinaryReader::new(rest, version, config.max_identifier_size);
        let mut directory = input.list_with(255, |input| {
            let id = input.byte()?;
            let offset = input.number(u32::MAX.into())?;
            let size = input.number(u32::MAX.into())?;
            let kind = TABLE_KINDS.iter().find(|kind| kind.id == id);
            Ok((
                kind.ok_or_else(|| {
                    BytecodeError::new(UNKNOWN_TABLE_TYPE, format!("table {id:#x}"))
                })?,
                offset,
                size,
            ))
        })?;
        directory.sort_by_key(|(_, offset, _)| *offset);

        let bad_directory = |message| Err(BytecodeError::new(BAD_HEADER_TABLE, message));
        let mut end = 0;
        let mut seen = 0u32;
        for &(kind, offset, size) in &directory {
            if offset != end || size == 0 || end + size > u32::MAX.into() {
                return bad_directory("tables must follow one another, and none may be empty");
            }
            if seen & (1 << kind.id) != 0 {
                return Err(BytecodeError::new(
                    DUPLICATE_TABLE,
                    format!("table {:#x}", kind.id),
                ));
            }
            seen |= 1 << kind.id;
            end += size;
            if end > binary.len() as u64 {
                return bad_directory("a table ends past the end of the binary");
            }
        }
        let tables = directory
            .into_iter()
            .map(|(kind, _, size)| Ok((kind, input.split_off(size as usize)?)));
        Ok(Self {
            tables: tables.collect::<BytecodeResult<_>>()?,
            trailer: input,
        })
    }

    fn decode_tables(&self, is_script: bool) -> BytecodeResult<Tables> {
        let mut tables = Tables {
            version: self.trailer.version,
            ..Tables::default()
        };
        for (kind, input) in &self.tables {
            input.require_version(kind.since, "one of its tables")?;
            if kind.in_scripts {
                (kind.read)(input.clone(), &mut tables)?;
            }
        }
        for (kind, input) in self.tables.iter().filter(|(kind, _)| !kind.in_scripts) {
            if is_script {
                return Err(malformed("a script has a table that only modules may have"));
            }
            (kind.read)(input.clone(), &mut tables)?;
        }
        Ok(tables)
    }
}

/// Writes everything up to the trailer.
fn write_tables(tables: &Tables) -> BinaryWriter {
    let version = tables.version;
    let mut contents = BinaryWriter::new(version);
    contents.ensure(
        (OLDEST_WRITABLE_VERSION..=VERSION_MAX).contains(&version),
        "only versions 5 to 10 can be written",
    );
    let mut directory = vec![];
    for kind in &TABLE_KINDS {
        let start = contents.len();
        (kind.write)(tables, &mut contents);
        if contents.len() > start {
            contents.require_version(kind.since, "one of its tables");
            directory.push((kind.id, start as u64, (contents.len() - start) as u64));
        }
    }
    let mut output = BinaryWriter::new(version);
    output.raw(&MAGIC);
    output.raw(
        &(if version >= 7 {
            version | APTOS_VERSION_BITS
        } else {
            version
        })
        .to_le_bytes(),
    );
    output.list_with(&directory, 255, |&(id, offset, size), output| {
        output.byte(id);
        output.number(offset, u32::MAX.into());
        output.number(size, u32::MAX.into());
    });
    output.append(contents);
    output
}

impl CompiledModule {
    /// Reads a module, and checks that all its indices are in bounds.
    pub fn deserialize(binary: &[u8], config: &DeserializerConfig) -> BytecodeResult<Self> {
        let mut sections = SplitBinary::split(binary, config)?;
        let self_handle = sections.trailer.read()?;
        let module = Self {
            tables: sections.decode_tables(false)?,
            self_handle,
        };
        module.check_bounds()?;
        Ok(module)
    }

    /// Writes the module in its own version. Fails on anything that this version cannot hold.
    pub fn serialize(&self) -> BytecodeResult<Vec<u8>> {
        let mut output = write_tables(self);
        self.self_handle.write(&mut output);
        output.finish()
    }
}

impl CompiledScript {
    /// Reads a script, and checks its indices as [`Self::check_bounds`] does.
    pub fn deserialize(binary: &[u8], config: &DeserializerConfig) -> BytecodeResult<Self> {
        let mut sections = SplitBinary::split(binary, config)?;
        let input = &mut sections.trailer;
        let type_parameters = input.list_with(255, types::read_function_constraints)?;
        let parameters = input.read()?;
        let access_specifiers = if input.version >= 8 {
            input.read()?
        } else {
            None
        };
        let code = input.read()?;
        let script = Self {
            tables: sections.decode_tables(true)?,
            type_parameters,
            parameters,
            access_specifiers,
            code,
        };
        script.check_bounds()?;
        Ok(script)
    }

    /// Writes the script in its own version. Fails on anything that this version cannot hold.
    pub fn serialize(&self) -> BytecodeResult<Vec<u8>> {
        let mut output = write_tables(self);
        output.list(&self.type_parameters, 255);
        self.parameters.write(&mut output);
        output.since(8, &self.access_specifiers, "an access clause");
        self.code.write(&mut output);
        output.finish()
    }
}
