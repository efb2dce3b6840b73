//! Turns the names of types and functions into rows of the tables being built.

use crate::error::Result;
use crate::literal;
use crate::tokens::{Cursor, is_number};
use monomove_bytecode::{SignatureToken as Type, *};
use std::{collections::BTreeMap, sync::Arc};

/// The modules that a source may use.
pub type Library = BTreeMap<ModuleName, Arc<CompiledModule>>;

/// The tables of one module or script, and the names that it has declared.
#[derive(Default)]
pub struct NameTable<'s> {
    pub tables: Tables,
    /// A script has none.
    pub own: Option<ModuleHandleIndex>,
    pub module_aliases: BTreeMap<&'s str, ModuleName>,
    /// Structs and functions brought in by `use`, with their modules.
    pub imported: BTreeMap<&'s str, ModuleName>,
    pub constants: BTreeMap<&'s str, ConstantIndex>,
}

impl NameTable<'_> {
    pub fn intern<I: TableIndex<Row: PartialEq>>(
        &mut self,
        at: &Cursor<'_>,
        row: I::Row,
    ) -> Result<I> {
        self.tables
            .intern(row)
            .ok_or_else(|| at.error(format!("there are too many {}", I::TABLE)))
    }

    pub fn module_handle(&mut self, at: &Cursor<'_>, module: &ModuleName) -> Result<ModuleHandle> {
        Ok(ModuleHandle {
            address: self.intern(at, module.address)?,
            name: self.intern(at, module.name.clone())?,
        })
    }

    pub fn module_index(
        &mut self,
        at: &Cursor<'_>,
        module: &ModuleName,
    ) -> Result<ModuleHandleIndex> {
        let handle = self.module_handle(at, module)?;
        self.intern(at, handle)
    }

    pub fn instantiate<G, I>(
        &mut self,
        at: &Cursor<'_>,
        generic: G,
        arguments: Vec<Type>,
    ) -> Result<I>
    where
        G: PartialEq,
        I: TableIndex<Row = Instantiation<G>>,
    {
        let type_args = self.intern(at, arguments)?;
        self.intern(at, Instantiation { generic, type_args })
    }
}

/// What one item can see.
pub struct NameScope<'a, 's> {
    pub names: &'a mut NameTable<'s>,
    pub library: &'a Library,
    pub type_parameters: &'a [&'s str],
}

impl<'a, 's> NameScope<'a, 's> {
    /// Reads `name`, `module::name` or `0x1::module::name`. Gives no module for a member of this one.
    fn member(&self, cursor: &mut Cursor<'s>) -> Result<(Option<&'a CompiledModule>, &'s str)> {
        let own = self
            .names
            .own
            .map(|own| self.names.tables.module_name_at(own));
        let module = if is_number(cursor.peek()) || cursor.look(1) == "::" {
            let module = if is_number(cursor.peek()) {
                cursor.module_name()?
            } else {
                self.module_called(cursor, &own)?
            };
            cursor.expect("::")?;
            Some(module)
        } else {
            self.names.imported.get(cursor.peek()).cloned()
        };
        let name = cursor.name()?;
        let Some(module) = module.filter(|module| Some(module) != own.as_ref()) else {
            return Ok((None, name));
        };
        let found = self
            .library
            .get(&module)
            .ok_or_else(|| cursor.error(format!("unknown module `{module}`")))?;
        Ok((Some(found), name))
    }

    fn module_called(
        &self,
        cursor: &mut Cursor<'s>,
        own: &Option<ModuleName>,
    ) -> Result<ModuleName> {
        let name = cursor.name()?;
        let own = own
            .as_ref()
            .filter(|own| name == "Self" || own.name == name);
        if let Some(module) = self.names.module_aliases.get(name).or(own) {
            return Ok(module.clone());
        }
        match self
            .library
            .keys()
            .filter(|module| module.name == name)
            .collect::<Vec<_>>()[..]
        {
            [only] => Ok(only.clone()),
            [] => Err(cursor.error(format!("unknown module `{name}`"))),
            _ => Err(cursor.error(format!(
                "several modules are called `{name}`: choose one with `use`"
            ))),
        }
    }

    pub fn ty(&mut self, cursor: &mut Cursor<'s>) -> Result<Type> {
        cursor.nested(|cursor| {
            if cursor.eat("&") {
                let reference = if cursor.eat("mut") {
                    Type::MutableReference
                } else {
                    Type::Reference
                };
                return Ok(reference(Box::new(self.ty(cursor)?)));
            }
            if cursor.eat("|") {
                return self.function_type(cursor);
            }
            let word = if cursor.look(1) == "::" {
                ""
            } else {
                cursor.peek()
            };
            let parameter = (0..=u16::MAX)
                .zip(self.type_parameters)
                .find(|(_, name)| **name == word);
            if let Some(ty) = parameter
                .map(|(index, _)| Type::TypeParameter(index))
                .or(literal::primitive_named(word))
            {
                cursor.take();
                Ok(ty)
            } else if word == "vector" {
                cursor.take();
                Ok(Type::Vector(Box::new(self.one_type_argument(cursor)?)))
            } else {
                self.struct_type(cursor)
            }
        })
    }

    /// What follows the first `|`. A parameter that is itself a function goes in parentheses.
    fn function_type(&mut self, cursor: &mut Cursor<'s>) -> Result<Type> {
        let parameters = cursor.list("|", |cursor| {
            let is_wrapped = cursor.eat("(");
            let ty = self.ty(cursor)?;
            if is_wrapped {
                cursor.expect(")")?;
                Ok(ty)
            } else {
                Ok(ty)
            }
        })?;
        let results = if cursor.eat("(") {
            cursor.list(")", |cursor| self.ty(cursor))?
        } else {
            vec![]
        };
        let abilities = if cursor.eat("has") {
            cursor.abilities(false)?
        } else {
            AbilitySet::EMPTY
        };
        Ok(Type::Function(parameters, results, abilities))
    }

    /// A struct without its type arguments, and its name.
    pub fn struct_handle(
        &mut self,
        cursor: &mut Cursor<'s>,
    ) -> Result<(StructHandleIndex, &'s str)> {
        let (module, name) = self.member(cursor)?;
        let handle = match module {
            None => self
                .names
                .tables
                .find_struct(name)
                .map(|(_, definition)| definition.handle),
            Some(module) => module
                .find_struct(name)
                .map(|(_, found)| self.import_struct(cursor, module, found.handle))
                .transpose()?,
        };
        handle
            .map(|handle| (handle, name))
            .ok_or_else(|| cursor.error(format!("unknown type `{name}`")))
    }

    fn struct_type(&mut self, cursor: &mut Cursor<'s>) -> Result<Type> {
        let (handle, name) = self.struct_handle(cursor)?;
        let arguments = self.type_arguments(
            cursor,
            name,
            self.names.tables[handle].type_parameters.len(),
        )?;
        Ok(if arguments.is_empty() {
            Type::Struct(handle)
        } else {
            Type::StructInstantiation(handle, arguments)
        })
    }

    /// The `expected` type arguments of `name`.
    pub fn type_arguments(
        &mut self,
        cursor: &mut Cursor<'s>,
        name: &str,
        expected: usize,
    ) -> Result<Vec<Type>> {
        match cursor.angled(|cursor| self.ty(cursor))? {
            given if given.len() == expected => Ok(given),
            given => Err(cursor.error(format!(
                "`{name}` takes {expected} type arguments, not {}",
                given.len()
            ))),
        }
    }

    pub fn one_type_argument(&mut self, cursor: &mut Cursor<'s>) -> Result<Type> {
        cursor.expect("<")?;
        let ty = self.ty(cursor)?;
        cursor.expect(">")?;
        Ok(ty)
    }

    /// A function with its type arguments.
    pub fn function(
        &mut self,
        cursor: &mut Cursor<'s>,
    ) -> Result<(FunctionHandleIndex, Vec<Type>)> {
        let (module, name) = self.member(cursor)?;
        let handle = match module {
            None => self
                .names
                .tables
                .find_function(name)
                .map(|(_, definition)| definition.handle),
            Some(module) => module
                .find_function(name)
                .map(|(_, found)| self.import_function(cursor, module, found))
                .transpose()?,
        };
        let handle = handle.ok_or_else(|| {
            cursor.error(format!("unknown function, local or instruction `{name}`"))
        })?;
        Ok((
            handle,
            self.type_arguments(
                cursor,
                name,
                self.names.tables[handle].type_parameters.len(),
            )?,
        ))
    }

    fn import_struct(
        &mut self,
        at: &Cursor<'_>,
        from: &Tables,
        index: StructHandleIndex,
    ) -> Result<StructHandleIndex> {
        let handle = &from[index];
        let module = self
            .names
            .module_index(at, &from.module_name_at(handle.module))?;
        let name = self.names.intern(at, from[handle.name].clone())?;
        // The other module may have been built against an older version of this struct.
        let mut known = (0..=u16::MAX).zip(&self.names.tables.struct_handles);
        match known.find(|(_, known)| (known.module, known.name) == (module, name)) {
            Some((position, _)) => Ok(StructHandleIndex(position)),
            None => self.names.intern(
                at,
                StructHandle {
                    module,
                    name,
                    ..handle.clone()
                },
            ),
        }
    }

    fn import_types(
        &mut self,
        at: &Cursor<'_>,
        from: &Tables,
        types: &[Type],
    ) -> Result<Vec<Type>> {
        types
            .iter()
            .map(|ty| self.import_type(at, from, ty))
            .collect()
    }

    fn import_type(&mut self, at: &Cursor<'_>, from: &Tables, ty: &Type) -> Result<Type> {
        Ok(match ty {
            Type::Vector(inner) => Type::Vector(self.import_type(at, from, inner)?.into()),
            Type::Reference(inner) => Type::Reference(self.import_type(at, from, inner)?.into()),
            Type::MutableReference(inner) => {
                Type::MutableReference(self.import_type(at, from, inner)?.into())
            }
            Type::Struct(handle) => Type::Struct(self.import_struct(at, from, *handle)?),
            Type::StructInstantiation(handle, arguments) => Type::StructInstantiation(
                self.import_struct(at, from, *handle)?,
                self.import_types(at, from, arguments)?,
            ),
            Type::Function(takes, gives, abilities) => Type::Function(
                self.import_types(at, from, takes)?,
                self.import_types(at, from, gives)?,
                *abilities,
            ),
            leaf => leaf.clone(),
        })
    }

    fn import_function(
        &mut self,
        at: &Cursor<'_>,
        from: &CompiledModule,
        definition: &FunctionDefinition,
    ) -> Result<FunctionHandleIndex> {
        let original = &from[definition.handle];
        let parameters = self.import_types(at, from, &from[original.parameters])?;
        let returns = self.import_types(at, from, &from[original.returns])?;
        let handle = FunctionHandle {
            module: self.names.module_index(at, &from.self_name())?,
            name: self.names.intern(at, from[original.name].clone())?,
            parameters: self.names.intern(at, parameters)?,
            returns: self.names.intern(at, returns)?,
            type_parameters: original.type_parameters.clone(),
            access_specifiers: None,
            attributes: match self.names.tables.version {
                ..8 => vec![],
                version => {
                    with_implied(original.attributes.clone(), definition.visibility, version)
                }
            },
        };
        self.names.intern(at, handle)
    }
}

/// Adds `persistent` to a public function's attributes, in the versions that have attributes.
pub fn with_implied(
    mut attributes: Vec<FunctionAttribute>,
    visibility: Visibility,
    version: u32,
) -> Vec<FunctionAttribute> {
    if version >= 8
        && visibility == Visibility::Public
        && !attributes.contains(&FunctionAttribute::Persistent)
    {
        attributes.insert(0, FunctionAttribute::Persistent);
    }
    attributes
}
