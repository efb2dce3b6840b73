//! Single instructions and their operands.

use super::builder::CodeBuilder;
use crate::error::Result;
use crate::tokens::{Cursor, is_name, is_number};
use monomove_bytecode::{Bytecode::*, SignatureToken as Type, *};
use std::{collections::BTreeMap, sync::LazyLock};

/// The name of an instruction that has no operand: `bit_and` for `BitAnd`.
pub fn mnemonic(instruction: &Bytecode) -> String {
    let mut text = String::new();
    for character in instruction.name().chars() {
        if character.is_ascii_uppercase() && !text.is_empty() {
            text.push('_');
        }
        text.push(character.to_ascii_lowercase());
    }
    text
}

static WITHOUT_OPERANDS: LazyLock<BTreeMap<String, Bytecode>> = LazyLock::new(|| {
    Bytecode::without_operands()
        .map(|instruction| (mnemonic(&instruction), instruction))
        .collect()
});

/// A struct or enum of this module, with its type arguments.
pub struct OwnType {
    definition: StructDefinitionIndex,
    arguments: Vec<Type>,
}

impl OwnType {
    pub fn of(ty: &Type, tables: &Tables, at: &Cursor<'_>) -> Result<Self> {
        let found = (0..=u16::MAX)
            .zip(&tables.struct_defs)
            .find(|(_, own)| Some(own.handle) == ty.struct_handle());
        let (position, _) =
            found.ok_or_else(|| at.error("this needs a struct or enum of this module"))?;
        Ok(Self {
            definition: StructDefinitionIndex(position),
            arguments: ty.children().cloned().collect(),
        })
    }
}

impl<'s> CodeBuilder<'_, 's> {
    pub(super) fn instruction(&mut self, cursor: &mut Cursor<'s>) -> Result<Bytecode> {
        let word = cursor.peek();
        if cursor.look(1) == "::" {
            return self.call(cursor);
        }
        if is_number(word) || word == "-" {
            return Ok(cursor.integer(&Type::U64)?.load());
        }
        if word == "@" || word.ends_with('"') {
            let ty = if word == "@" {
                Type::Address
            } else {
                Type::Vector(Box::new(Type::U8))
            };
            let constant = Constant {
                data: cursor.value(&ty)?,
                ty,
            };
            return self.scope.names.intern(cursor, constant).map(LdConst);
        }
        if !is_name(word) {
            return cursor.expected("an instruction");
        }
        let start = *cursor;
        Ok(match cursor.take() {
            "true" => LdTrue,
            "false" => LdFalse,
            "copy" => CopyLoc(self.local(cursor)?),
            "move" => MoveLoc(self.local(cursor)?),
            "store" => StLoc(self.local(cursor)?),
            "call" => self.call(cursor)?,
            "pack_closure" => {
                let (function, arguments) = self.scope.function(cursor)?;
                let mask = ClosureMask(cursor.number()?);
                self.either(
                    cursor,
                    function,
                    arguments,
                    |it| PackClosure(it, mask),
                    |it| PackClosureGeneric(it, mask),
                )?
            }
            "call_closure" => CallClosure(self.signature(cursor)?),
            "pack" | "unpack" | "test_variant" => self.on_struct_or_variant(word, cursor)?,
            "borrow_field" | "borrow_field_mut" => {
                self.written_field(word == "borrow_field_mut", cursor)?
            }
            "exists" => self.on_resource(cursor, Exists, ExistsGeneric)?,
            "borrow_global" => self.on_resource(cursor, ImmBorrowGlobal, ImmBorrowGlobalGeneric)?,
            "borrow_global_mut" => {
                self.on_resource(cursor, MutBorrowGlobal, MutBorrowGlobalGeneric)?
            }
            "move_from" => self.on_resource(cursor, MoveFrom, MoveFromGeneric)?,
            "move_to" => self.on_resource(cursor, MoveTo, MoveToGeneric)?,
            "vec_pack" => VecPack(self.signature(cursor)?, cursor.number()?),
            "vec_unpack" => VecUnpack(self.signature(cursor)?, cursor.number()?),
            "vec_len" => VecLen(self.signature(cursor)?),
            "vec_borrow" => VecImmBorrow(self.signature(cursor)?),
            "vec_borrow_mut" => VecMutBorrow(self.signature(cursor)?),
            "vec_push" => VecPushBack(self.signature(cursor)?),
            "vec_pop" => VecPopBack(self.signature(cursor)?),
            "vec_swap" => VecSwap(self.signature(cursor)?),
            _ => match (
                WITHOUT_OPERANDS.get(word),
                self.scope.names.constants.get(word),
            ) {
                (Some(instruction), _) => instruction.clone(),
                (None, Some(constant)) => LdConst(*constant),
                (None, None) => {
                    *cursor = start;
                    self.call(cursor)?
                }
            },
        })
    }

    /// The plain form of an instruction if there are no type arguments, and otherwise the generic one.
    fn either<G: PartialEq, I: TableIndex<Row = Instantiation<G>>>(
        &mut self,
        at: &Cursor<'s>,
        subject: G,
        arguments: Vec<Type>,
        plain: impl Fn(G) -> Bytecode,
        generic: impl Fn(I) -> Bytecode,
    ) -> Result<Bytecode> {
        if arguments.is_empty() {
            Ok(plain(subject))
        } else {
            self.scope
                .names
                .instantiate(at, subject, arguments)
                .map(generic)
        }
    }

    fn signature(&mut self, cursor: &mut Cursor<'s>) -> Result<SignatureIndex> {
        let ty = self.scope.one_type_argument(cursor)?;
        self.scope.names.intern(cursor, vec![ty])
    }

    fn call(&mut self, cursor: &mut Cursor<'s>) -> Result<Bytecode> {
        let (function, arguments) = self.scope.function(cursor)?;
        self.either(cursor, function, arguments, Call, CallGeneric)
    }

    fn on_resource(
        &mut self,
        cursor: &mut Cursor<'s>,
        plain: fn(StructDefinitionIndex) -> Bytecode,
        generic: fn(StructInstantiationIndex) -> Bytecode,
    ) -> Result<Bytecode> {
        let resource = OwnType::of(
            &self.scope.one_type_argument(cursor)?,
            &self.scope.names.tables,
            cursor,
        )?;
        self.either(
            cursor,
            resource.definition,
            resource.arguments,
            plain,
            generic,
        )
    }

    /// Reads `S<T>`, then `::A|B` if that follows.
    fn own_type(&mut self, cursor: &mut Cursor<'s>) -> Result<(OwnType, Vec<VariantIndex>)> {
        let name = cursor.name()?;
        let tables = &self.scope.names.tables;
        let unknown = || cursor.error(format!("this module defines no type `{name}`"));
        let (definition, found) = tables.find_struct(name).ok_or_else(unknown)?;
        let arguments =
            self.scope
                .type_arguments(cursor, name, tables[found.handle].type_parameters.len())?;
        let tables = &self.scope.names.tables;
        let mut variants = vec![];
        while cursor.eat(if variants.is_empty() { "::" } else { "|" }) {
            let wanted = cursor.name()?;
            let found = (0..=u16::MAX)
                .zip(tables[definition].body.variants())
                .find(|(_, it)| tables[it.name] == wanted);
            variants.push(
                found
                    .ok_or_else(|| cursor.error(format!("`{name}` has no variant `{wanted}`")))?
                    .0,
            );
        }
        Ok((
            OwnType {
                definition,
                arguments,
            },
            variants,
        ))
    }

    fn on_struct_or_variant(&mut self, word: &str, cursor: &mut Cursor<'s>) -> Result<Bytecode> {
        let (
            OwnType {
                definition: owner,
                arguments,
            },
            variants,
        ) = self.own_type(cursor)?;
        let variant = match (word, &variants[..]) {
            ("pack", []) => return self.either(cursor, owner, arguments, Pack, PackGeneric),
            ("unpack", []) => return self.either(cursor, owner, arguments, Unpack, UnpackGeneric),
            (_, &[variant]) => self
                .scope
                .names
                .intern(cursor, VariantHandle { owner, variant })?,
            _ => return Err(cursor.error(format!("`{word}` needs exactly one variant"))),
        };
        match word {
            "pack" => self.either(cursor, variant, arguments, PackVariant, PackVariantGeneric),
            "unpack" => self.either(
                cursor,
                variant,
                arguments,
                UnpackVariant,
                UnpackVariantGeneric,
            ),
            _ => self.either(cursor, variant, arguments, TestVariant, TestVariantGeneric),
        }
    }

    fn written_field(&mut self, mutable: bool, cursor: &mut Cursor<'s>) -> Result<Bytecode> {
        let (owner, variants) = self.own_type(cursor)?;
        cursor.expect(".")?;
        let field = cursor.name()?;
        Ok(self
            .borrow_field(owner, variants, field, mutable, cursor)?
            .0)
    }

    /// The instruction that borrows a field, and the field's type. On an enum, no `variants` means all that have it.
    pub(super) fn borrow_field(
        &mut self,
        OwnType {
            definition: owner,
            arguments,
        }: OwnType,
        mut variants: Vec<VariantIndex>,
        name: &str,
        mutable: bool,
        at: &Cursor<'s>,
    ) -> Result<(Bytecode, Type)> {
        let tables = &self.scope.names.tables;
        let body = &tables[owner].body;
        let find = |variant| {
            (0..=u16::MAX)
                .zip(body.fields(variant))
                .find(|(_, field)| tables[field.name] == name)
        };
        let having = || {
            (0..body.variants().len() as VariantIndex)
                .filter(|variant| find(Some(*variant)).is_some())
        };
        let unknown = || {
            at.error(format!(
                "`{}` has no field `{name}`",
                tables.struct_name(&tables[owner])
            ))
        };
        let (field, definition) =
            find(variants.first().copied().or_else(|| having().next())).ok_or_else(unknown)?;
        if variants.is_empty() {
            variants = having().collect();
            if variants
                .iter()
                .any(|variant| find(Some(*variant)).is_some_and(|(other, _)| other != field))
            {
                return Err(at.error(format!(
                    "`{name}` is at different positions in the variants: name them"
                )));
            }
        }
        let ty = definition.ty.instantiate(&arguments);
        let instruction = if variants.is_empty() {
            let handle = self.scope.names.intern(at, FieldHandle { owner, field })?;
            match mutable {
                true => self.either(at, handle, arguments, MutBorrowField, MutBorrowFieldGeneric),
                false => self.either(at, handle, arguments, ImmBorrowField, ImmBorrowFieldGeneric),
            }
        } else {
            let handle = self.scope.names.intern(
                at,
                VariantFieldHandle {
                    owner,
                    variants,
                    field,
                },
            )?;
            match mutable {
                true => self.either(
                    at,
                    handle,
                    arguments,
                    MutBorrowVariantField,
                    MutBorrowVariantFieldGeneric,
                ),
                false => self.either(
                    at,
                    handle,
                    arguments,
                    ImmBorrowVariantField,
                    ImmBorrowVariantFieldGeneric,
                ),
            }
        };
        Ok((instruction?, ty))
    }
}
