//! The items of a module or script, in three passes: their names, their types, and their code.

use crate::attributes::Attributes;
use crate::body::{self, NamedLocal};
use crate::error::Result;
use crate::scope::{Library, NameScope, NameTable, with_implied};
use crate::tokens::{Cursor, is_name};
use crate::{access, acquires};
use monomove_bytecode::{
    SignatureToken as Type,
    metadata::{ErrorDescription, RUNTIME_KEY, RuntimeMetadata},
    *,
};

/// The words that can follow an item that has no body.
const ITEM_STARTS: &str =
    "# } const entry enum error friend fun metadata native public struct use version";

struct StructItem<'s> {
    type_parameters: Vec<&'s str>,
    is_enum: bool,
    /// Just after its `{`, unless it is native.
    body: Option<Cursor<'s>>,
}

struct FunctionItem<'s> {
    name: Identifier,
    visibility: Visibility,
    is_entry: bool,
    is_native: bool,
    attributes: Vec<FunctionAttribute>,
    type_parameters: Vec<&'s str>,
    constraints: Vec<AbilitySet>,
    /// At its parameters after the first pass, and at its body after the second.
    cursor: Cursor<'s>,
    parameters: Vec<NamedLocal<'s>>,
    acquires: Option<Vec<StructDefinitionIndex>>,
    access: Option<Vec<AccessSpecifier>>,
}

/// A module or script on its way through the passes.
pub struct SourceUnit<'s> {
    start: Cursor<'s>,
    names: NameTable<'s>,
    metadata: RuntimeMetadata,
    structs: Vec<StructItem<'s>>,
    functions: Vec<FunctionItem<'s>>,
}

fn type_parameters<'s>(
    cursor: &mut Cursor<'s>,
) -> Result<(Vec<&'s str>, Vec<StructTypeParameter>)> {
    let parameters = cursor.angled(|cursor| {
        let is_phantom = cursor.eat("phantom");
        let name = cursor.name()?;
        let constraints = if cursor.eat(":") {
            cursor.abilities(false)?
        } else {
            AbilitySet::EMPTY
        };
        Ok((
            name,
            StructTypeParameter {
                constraints,
                is_phantom,
            },
        ))
    })?;
    Ok(parameters.into_iter().unzip())
}

impl<'s> SourceUnit<'s> {
    pub fn outline_module(cursor: &mut Cursor<'s>) -> Result<Self> {
        cursor.expect("module")?;
        let name = cursor.module_name()?;
        let mut names = NameTable::default();
        names.own = Some(names.module_index(cursor, &name)?);
        Self::outline(cursor, names)
    }

    pub fn outline_script(cursor: &mut Cursor<'s>) -> Result<Self> {
        cursor.expect("script")?;
        Self::outline(cursor, NameTable::default())
    }

    /// The module as far as it is built.
    pub fn module(&self) -> CompiledModule {
        CompiledModule {
            tables: self.names.tables.clone(),
            self_handle: self.names.own.unwrap_or_default(),
        }
    }

    fn outline(cursor: &mut Cursor<'s>, mut names: NameTable<'s>) -> Result<Self> {
        cursor.expect("{")?;
        names.tables.version = VERSION_MAX;
        let mut unit = Self {
            start: *cursor,
            names,
            metadata: Default::default(),
            structs: vec![],
            functions: vec![],
        };
        while !cursor.eat("}") {
            unit.outline_item(cursor)?;
        }
        if unit.metadata != RuntimeMetadata::default() {
            let value = bcs::to_bytes(&unit.metadata).map_err(|error| cursor.error(error))?;
            unit.names.tables.metadata.push(Metadata {
                key: RUNTIME_KEY.into(),
                value,
            });
        }
        Ok(unit)
    }

    fn outline_item(&mut self, cursor: &mut Cursor<'s>) -> Result<()> {
        if cursor.eat("version") {
            self.names.tables.version = cursor.number()?;
        } else if cursor.eat("use") {
            self.import(cursor)?;
        } else if cursor.look(1).starts_with("0x") && cursor.eat("friend") {
            let friend = cursor.module_name()?;
            let handle = self.names.module_handle(cursor, &friend)?;
            self.names.tables.friends.push(handle);
        } else if cursor.eat("metadata") {
            self.names.tables.metadata.push(Metadata {
                key: cursor.bytes()?,
                value: cursor.bytes()?,
            });
        } else if matches!(cursor.peek(), "const" | "error") {
            self.constant(cursor)?;
        } else {
            let attributes = Attributes::parse(cursor)?;
            let is_struct = matches!(
                cursor.look(usize::from(cursor.peek() == "native")),
                "struct" | "enum"
            );
            if is_struct {
                self.outline_struct(cursor, attributes)?
            } else {
                self.outline_function(cursor, attributes)?
            }
        }
        Ok(())
    }

    fn import(&mut self, cursor: &mut Cursor<'s>) -> Result<()> {
        let last_name = cursor.look(2);
        let module = cursor.module_name()?;
        if !cursor.eat("::") {
            self.names.module_aliases.insert(
                if cursor.eat("as") {
                    cursor.name()?
                } else {
                    last_name
                },
                module,
            );
            return Ok(());
        }
        let members = if cursor.eat("{") {
            cursor.list("}", Cursor::name)?
        } else {
            vec![cursor.name()?]
        };
        self.names
            .imported
            .extend(members.into_iter().map(|member| (member, module.clone())));
        self.names.module_aliases.entry(last_name).or_insert(module);
        Ok(())
    }

    fn constant(&mut self, cursor: &mut Cursor<'s>) -> Result<()> {
        let is_error = cursor.take() == "error";
        let name = cursor.name()?;
        let constant = if is_error {
            cursor.expect("=")?;
            let code: u64 = cursor.number()?;
            let text = if cursor.peek().ends_with('"') {
                cursor.bytes()?
            } else {
                vec![]
            };
            let description = String::from_utf8_lossy(&text).into();
            self.metadata.errors.insert(
                code,
                ErrorDescription {
                    name: name.into(),
                    description,
                },
            );
            Constant {
                ty: Type::U64,
                data: code.to_le_bytes().into(),
            }
        } else {
            cursor.expect(":")?;
            let ty = NameScope {
                names: &mut self.names,
                library: &Library::new(),
                type_parameters: &[],
            }
            .ty(cursor)?;
            cursor.expect("=")?;
            Constant {
                data: cursor.value(&ty)?,
                ty,
            }
        };
        let index = self.names.intern(cursor, constant)?;
        if self.names.constants.insert(name, index).is_some() {
            return Err(cursor.error(format!("`{name}` is defined twice")));
        }
        Ok(())
    }

    fn outline_struct(&mut self, cursor: &mut Cursor<'s>, attributes: Attributes) -> Result<()> {
        let is_native = cursor.eat("native");
        let is_enum = cursor.take() == "enum";
        let name = cursor.identifier()?;
        let module = self
            .names
            .own
            .ok_or_else(|| cursor.error("a script cannot define a type"))?;
        if self.names.tables.find_struct(&name).is_some() {
            return Err(cursor.error(format!("`{name}` is defined twice")));
        }
        if !attributes.in_handle.is_empty() {
            return Err(cursor.error(format!(
                "`{name}` has an attribute that is only for functions"
            )));
        }
        if !attributes.in_metadata.is_empty() {
            self.metadata
                .struct_attributes
                .insert(name.to_string(), attributes.in_metadata);
        }
        let (parameter_names, type_parameters) = type_parameters(cursor)?;
        let abilities = if cursor.eat("has") {
            cursor.abilities(true)?
        } else {
            AbilitySet::EMPTY
        };
        let name = self.names.intern(cursor, name)?;
        let handle = self.names.intern(
            cursor,
            StructHandle {
                module,
                name,
                abilities,
                type_parameters,
            },
        )?;
        self.names.tables.struct_defs.push(StructDefinition {
            handle,
            body: StructBody::Native,
        });
        let mut body = None;
        if !is_native {
            cursor.expect("{")?;
            body = Some(*cursor);
            cursor.skip_block()?;
        }
        self.structs.push(StructItem {
            type_parameters: parameter_names,
            is_enum,
            body,
        });
        Ok(())
    }

    fn outline_function(&mut self, cursor: &mut Cursor<'s>, attributes: Attributes) -> Result<()> {
        let mut visibility = Visibility::Private;
        let mut is_entry = false;
        let mut is_native = false;
        while !cursor.eat("fun") {
            match cursor.peek() {
                "public" => visibility = Visibility::Public,
                "friend" => visibility = Visibility::Friend,
                "(" | ")" if visibility != Visibility::Private => {}
                "entry" => is_entry = true,
                "native" => is_native = true,
                _ => return cursor.expected("an item such as `fun` or `struct`"),
            }
            cursor.take();
        }
        let name = cursor.identifier()?;
        if self.functions.iter().any(|function| function.name == name) {
            return Err(cursor.error(format!("`{name}` is defined twice")));
        }
        if !attributes.in_metadata.is_empty() {
            self.metadata
                .function_attributes
                .insert(name.to_string(), attributes.in_metadata);
        }
        let (type_parameters, constraints) = type_parameters(cursor)?;
        cursor.expect("(")?;
        self.functions.push(FunctionItem {
            name,
            visibility,
            is_entry,
            is_native,
            attributes: attributes.in_handle,
            type_parameters,
            constraints: constraints
                .iter()
                .map(|parameter| parameter.constraints)
                .collect(),
            cursor: *cursor,
            parameters: vec![],
            acquires: None,
            access: None,
        });
        // The signature may name types that are not known yet, so it waits for the next pass.
        let ends_signature = |cursor: &Cursor<'_>| match cursor.peek() {
            "" | "{" => true,
            word => {
                is_native
                    && ITEM_STARTS.split(' ').any(|start| start == word)
                    && !cursor.look(1).starts_with(':')
            }
        };
        while !ends_signature(cursor) {
            cursor.take();
        }
        if is_native {
            Ok(())
        } else {
            cursor.expect("{").and_then(|()| cursor.skip_block())
        }
    }

    /// The second pass: fields and signatures.
    pub fn declare(&mut self, library: &Library) -> Result<()> {
        for (position, item) in self.structs.iter().enumerate() {
            let Some(mut cursor) = item.body else {
                continue;
            };
            let scope = &mut NameScope {
                names: &mut self.names,
                library,
                type_parameters: &item.type_parameters,
            };
            let body = if item.is_enum {
                StructBody::Variants(cursor.list("}", |cursor| variant(scope, cursor))?)
            } else {
                StructBody::Fields(fields(scope, &mut cursor)?)
            };
            self.names.tables.struct_defs[position].body = body;
        }
        let module = self.names.own.unwrap_or_default();
        for item in &mut self.functions {
            let results = item.read_signature(&mut self.names, library)?;
            let names = &mut self.names;
            let at = &item.cursor;
            let handle = FunctionHandle {
                module,
                name: names.intern(at, item.name.clone())?,
                parameters: names.intern(at, item.parameter_types())?,
                returns: names.intern(at, results)?,
                type_parameters: item.constraints.clone(),
                access_specifiers: item.access.clone(),
                attributes: with_implied(
                    item.attributes.clone(),
                    item.visibility,
                    names.tables.version,
                ),
            };
            let definition = FunctionDefinition {
                handle: names.intern(at, handle)?,
                visibility: item.visibility,
                is_entry: item.is_entry,
                acquires: item.acquires.clone().unwrap_or_default(),
                code: None,
            };
            names.tables.function_defs.push(definition);
        }
        Ok(())
    }

    /// The third pass: code.
    pub fn define(&mut self, library: &Library) -> Result<()> {
        let mut inferred = vec![];
        for (position, item) in self
            .functions
            .iter()
            .enumerate()
            .filter(|(_, item)| !item.is_native)
        {
            let code = item.read_body(&mut self.names, library)?;
            self.names.tables.function_defs[position].code = Some(code);
            inferred.extend(item.acquires.is_none().then_some(position));
        }
        acquires::infer(&mut self.names.tables, &inferred);
        Ok(())
    }

    /// The second and third passes of a script.
    pub fn into_script(mut self, library: &Library) -> Result<CompiledScript> {
        let [main] = &mut self.functions[..] else {
            return Err(self.start.error("a script has exactly one function"));
        };
        if !main.read_signature(&mut self.names, library)?.is_empty() {
            return Err(main.cursor.error("a script returns nothing"));
        }
        let parameters = self.names.intern(&main.cursor, main.parameter_types())?;
        let code = main.read_body(&mut self.names, library)?;
        let type_parameters = main.constraints.clone();
        let access_specifiers = main.access.clone();
        Ok(CompiledScript {
            tables: self.names.tables,
            type_parameters,
            parameters,
            access_specifiers,
            code,
        })
    }
}

impl<'s> FunctionItem<'s> {
    fn parameter_types(&self) -> Signature {
        self.parameters
            .iter()
            .map(|parameter| parameter.ty.clone())
            .collect()
    }

    /// Reads the parameters and the clauses, and gives the results.
    fn read_signature(
        &mut self,
        names: &mut NameTable<'s>,
        library: &Library,
    ) -> Result<Signature> {
        let mut scope = NameScope {
            names,
            library,
            type_parameters: &self.type_parameters,
        };
        let cursor = &mut self.cursor;
        self.parameters = cursor.list(")", |cursor| NamedLocal::parse(&mut scope, cursor))?;
        let results = match cursor.eat(":") {
            true if cursor.eat("(") => cursor.list(")", |cursor| scope.ty(cursor))?,
            true => vec![scope.ty(cursor)?],
            false => vec![],
        };
        if cursor.eat("acquires") {
            let acquired = self.acquires.insert(vec![]);
            let mut more = is_name(cursor.peek());
            while more {
                let name = cursor.name()?;
                let found = scope.names.tables.find_struct(name);
                acquired.push(
                    found
                        .ok_or_else(|| cursor.error(format!("unknown type `{name}`")))?
                        .0,
                );
                more = cursor.eat(",");
            }
        }
        self.access = access::parse(&mut scope, cursor, &self.parameters)?;
        Ok(results)
    }

    fn read_body(&self, names: &mut NameTable<'s>, library: &Library) -> Result<CodeUnit> {
        let scope = NameScope {
            names,
            library,
            type_parameters: &self.type_parameters,
        };
        body::assemble(scope, self.parameters.clone(), self.cursor)
    }
}

/// The fields up to and including `}`.
fn fields<'s>(
    scope: &mut NameScope<'_, 's>,
    cursor: &mut Cursor<'s>,
) -> Result<Vec<FieldDefinition>> {
    cursor.list("}", |cursor| {
        let name = cursor.identifier()?;
        cursor.expect(":")?;
        Ok(FieldDefinition {
            name: scope.names.intern(cursor, name)?,
            ty: scope.ty(cursor)?,
        })
    })
}

fn variant<'s>(
    scope: &mut NameScope<'_, 's>,
    cursor: &mut Cursor<'s>,
) -> Result<VariantDefinition> {
    let name = cursor.identifier()?;
    let name = scope.names.intern(cursor, name)?;
    Ok(VariantDefinition {
        name,
        fields: if cursor.eat("{") {
            fields(scope, cursor)?
        } else {
            vec![]
        },
    })
}
