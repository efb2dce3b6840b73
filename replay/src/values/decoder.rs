//! Names the parts of values, by the struct definitions in a state.

use super::{
    reader::Reader,
    slots::Slots,
    types::resolve,
    value::{Field, Structure, Value},
};
use monomove::{
    ValueShape,
    bytecode::{
        Address, ClosureMask, CompiledModule, DeserializerConfig, I256, Identifier, ModuleName,
        SignatureToken, StructBody, StructTag, Tables, TypeTag, U256,
    },
    ledger::{ContractEvent, KeyKind, Path, StateKey, decode},
};
use std::{
    collections::{BTreeMap, HashMap, HashSet},
    rc::Rc,
    sync::Arc,
};

/// How many tables deep, and through how many holders of its handle, a table's type is looked for.
const TABLE_DEPTH: usize = 4;
const HOLDERS: usize = 8;
/// Each search reads all values at hand, and one transaction may write to thousands of tables.
const MAX_SEARCHES: usize = 64;
/// A recursive generic enum has a new type at each level.
const MAX_DEFINITIONS: usize = 4096;

/// Decodes values against one state.
pub struct Decoder<'s> {
    state: &'s dyn Slots,
    modules: HashMap<ModuleName, Option<Rc<CompiledModule>>>,
    definitions: HashMap<StructTag, Option<Rc<Definition>>>,
    /// The types of each table that a decoded value held.
    tables: HashMap<Address, Rc<TableTypes>>,
    searched: HashSet<Address>,
}

struct TableTypes {
    key: TypeTag,
    value: TypeTag,
}

/// A struct or an enum at its type arguments. A struct has one variant, without a name.
struct Definition {
    ty: Arc<StructTag>,
    variants: Vec<Variant>,
}

struct Variant {
    name: Option<Identifier>,
    fields: Vec<(Identifier, TypeTag)>,
}

impl<'s> Decoder<'s> {
    /// A decoder that reads modules from `state`.
    pub fn new(state: &'s dyn Slots) -> Self {
        Self {
            state,
            modules: HashMap::new(),
            definitions: HashMap::new(),
            tables: HashMap::new(),
            searched: HashSet::new(),
        }
    }

    /// The value that `bytes` are the BCS of, or [`Value::Undecoded`].
    pub fn value(&mut self, ty: &TypeTag, bytes: &[u8]) -> Value {
        let mut reader = Reader::new(bytes);
        match self.read(&mut reader, ty, 0) {
            Some(value) if reader.is_at_end() => value,
            _ => Value::Undecoded(bytes.into()),
        }
    }

    /// The same, for a type as a module or a script writes it.
    pub fn value_in(
        &mut self,
        tables: &Tables,
        ty: &SignatureToken,
        arguments: &[TypeTag],
        bytes: &[u8],
    ) -> Value {
        match resolve(tables, ty, arguments) {
            Some(ty) => self.value(&ty, bytes),
            None => Value::Undecoded(bytes.into()),
        }
    }

    /// An event's value.
    pub fn event(&mut self, event: &ContractEvent) -> Value {
        self.value(event.type_tag(), event.data())
    }

    /// What a slot holds: one value, or each resource of a group.
    pub fn slot(&mut self, key: &StateKey, bytes: &[u8]) -> Vec<Value> {
        self.typed_slot(key, bytes, TABLE_DEPTH)
            .unwrap_or_else(|| vec![Value::Undecoded(bytes.into())])
    }

    /// The leaves of a slot's value. Those of a group start with their resource's type.
    pub fn slot_fields(&mut self, key: &StateKey, bytes: &[u8]) -> Vec<Field> {
        let mut fields = Vec::new();
        for value in self.slot(key, bytes) {
            let member = value
                .as_struct()
                .filter(|_| key.kind() == KeyKind::ResourceGroup);
            let prefix = member
                .map(|member| format!("{}.", member.ty))
                .unwrap_or_default();
            for Field { path, text } in value.fields() {
                fields.push(Field {
                    path: format!("{prefix}{path}"),
                    text,
                });
            }
        }
        fields
    }

    /// A slot's name, with the key of a table's entry.
    pub fn slot_name(&mut self, key: &StateKey) -> String {
        match self.table_types(key, TABLE_DEPTH) {
            Some(types) => format!("{key} [{}]", self.value(&types.key, key.payload())),
            None => format!("{key:?}"),
        }
    }

    /// Names the parts of a value that an observer saw.
    pub fn observed(&mut self, ty: Option<&TypeTag>, shape: &ValueShape) -> Value {
        match shape {
            ValueShape::Bool(value) => Value::Bool(*value),
            ValueShape::Integer(digits) => Value::Integer(digits.clone()),
            ValueShape::Address(address) => Value::Address(*address),
            ValueShape::Signer(address) => Value::Signer(*address),
            ValueShape::Bytes { start, omitted } => Value::Bytes(start.clone(), *omitted),
            ValueShape::Vector { start, omitted } => {
                let element = match ty {
                    Some(TypeTag::Vector(element)) => Some(&**element),
                    _ => None,
                };
                Value::Vector(
                    start
                        .iter()
                        .map(|shape| self.observed(element, shape))
                        .collect(),
                    *omitted,
                )
            }
            ValueShape::Struct { variant, fields } => {
                let tag = ty.and_then(TypeTag::as_struct);
                tag.and_then(|tag| self.observed_struct(tag, *variant, fields))
                    .unwrap_or(Value::Omitted)
            }
            ValueShape::Function {
                module,
                name,
                type_args,
                mask,
                captured,
            } => {
                let types = self
                    .captured_types(module, name, type_args, *mask)
                    .unwrap_or_default();
                let values = captured
                    .iter()
                    .enumerate()
                    .map(|(at, shape)| self.observed(types.get(at), shape));
                Value::Function(format!("{module}::{name}"), values.collect())
            }
            ValueShape::Deferred => Value::Deferred,
            _ => Value::Omitted,
        }
    }

    /// A module of the state, if it has one of that name that is well formed.
    pub(crate) fn module(&mut self, name: &ModuleName) -> Option<Rc<CompiledModule>> {
        let load = |name: &ModuleName| {
            let code = self
                .state
                .get(&StateKey::module(&name.address, &name.name))
                .ok()??;
            CompiledModule::deserialize(code.bytes(), &DeserializerConfig::default())
                .ok()
                .map(Rc::new)
        };
        self.modules
            .entry(name.clone())
            .or_insert_with_key(load)
            .clone()
    }

    fn definition(&mut self, tag: &StructTag) -> Option<Rc<Definition>> {
        if let Some(known) = self.definitions.get(tag) {
            return known.clone();
        }
        let definition = self.define(tag).map(Rc::new);
        if self.definitions.len() < MAX_DEFINITIONS {
            self.definitions.insert(tag.clone(), definition.clone());
        }
        definition
    }

    fn define(&mut self, tag: &StructTag) -> Option<Definition> {
        let module = self.module(&tag.module_name())?;
        let declared = match &module.find_struct(&tag.name)?.1.body {
            StructBody::Native => return None,
            StructBody::Fields(fields) => vec![(None, fields)],
            StructBody::Variants(variants) => variants
                .iter()
                .map(|variant| (Some(module[variant.name].clone()), &variant.fields))
                .collect(),
        };
        let mut variants = Vec::new();
        for (name, fields) in declared {
            let fields = fields.iter().map(|field| {
                Some((
                    module[field.name].clone(),
                    resolve(&module, &field.ty, &tag.type_args)?,
                ))
            });
            variants.push(Variant {
                name,
                fields: fields.collect::<Option<_>>()?,
            });
        }
        Some(Definition {
            ty: Arc::new(tag.clone()),
            variants,
        })
    }

    fn read(&mut self, reader: &mut Reader<'_>, ty: &TypeTag, depth: usize) -> Option<Value> {
        macro_rules! integer {
            ($type:ty) => {
                Value::Integer(<$type>::from_le_bytes(reader.array()?).to_string())
            };
        }
        reader.visit(depth)?;
        Some(match ty {
            TypeTag::Bool => Value::Bool(reader.array()? != [0]),
            TypeTag::U8 => integer!(u8),
            TypeTag::U16 => integer!(u16),
            TypeTag::U32 => integer!(u32),
            TypeTag::U64 => integer!(u64),
            TypeTag::U128 => integer!(u128),
            TypeTag::U256 => integer!(U256),
            TypeTag::I8 => integer!(i8),
            TypeTag::I16 => integer!(i16),
            TypeTag::I32 => integer!(i32),
            TypeTag::I64 => integer!(i64),
            TypeTag::I128 => integer!(i128),
            TypeTag::I256 => integer!(I256),
            TypeTag::Address => Value::Address(reader.address()?),
            TypeTag::Vector(element) if **element == TypeTag::U8 => {
                Value::Bytes(reader.byte_string()?.into(), 0)
            }
            TypeTag::Vector(element) => {
                let elements = (0..reader.length()?).map(|_| self.read(reader, element, depth + 1));
                Value::Vector(elements.collect::<Option<_>>()?, 0)
            }
            TypeTag::Struct(tag) if tag.is(Address::ONE, "string", "String") => {
                Value::Text(String::from_utf8_lossy(reader.byte_string()?).into())
            }
            TypeTag::Struct(tag) => self.read_struct(reader, tag, depth)?,
            TypeTag::Function(_) => self.read_function(reader, depth)?,
            _ => return None,
        })
    }

    fn read_struct(
        &mut self,
        reader: &mut Reader<'_>,
        tag: &StructTag,
        depth: usize,
    ) -> Option<Value> {
        let definition = self.definition(tag)?;
        let is_enum = definition.variants.first()?.name.is_some();
        let variant = definition
            .variants
            .get(if is_enum { reader.length()? } else { 0 })?;
        let mut values = Vec::new();
        for (_, ty) in &variant.fields {
            values.push(self.read(reader, ty, depth + 1)?);
        }
        Some(self.structure(&definition, variant, values))
    }

    fn read_function(&mut self, reader: &mut Reader<'_>, depth: usize) -> Option<Value> {
        let header = reader.function_header()?;
        let mut captured = Vec::new();
        for ty in self.captured_types(
            &header.module,
            &header.name,
            &header.type_args,
            header.mask(),
        )? {
            reader.skip_layout(0)?;
            captured.push(self.read(reader, &ty, depth + 1)?);
        }
        Some(Value::Function(
            format!("{}::{}", header.module, header.name),
            captured,
        ))
    }

    fn captured_types(
        &mut self,
        module: &ModuleName,
        function: &str,
        type_args: &[TypeTag],
        mask: ClosureMask,
    ) -> Option<Vec<TypeTag>> {
        let module = self.module(module)?;
        let handle = &module[module.find_function(function)?.1.handle];
        mask.captured(&module[handle.parameters])
            .map(|token| resolve(&module, token, type_args))
            .collect()
    }

    fn observed_struct(
        &mut self,
        tag: &StructTag,
        variant: u16,
        fields: &[ValueShape],
    ) -> Option<Value> {
        if tag.is(Address::ONE, "string", "String")
            && let [ValueShape::Bytes { start, omitted }] = fields
        {
            let end = if *omitted > 0 { "…" } else { "" };
            return Some(Value::Text(format!(
                "{}{end}",
                String::from_utf8_lossy(start)
            )));
        }
        let definition = self.definition(tag)?;
        let variant = definition.variants.get(usize::from(variant))?;
        let values = variant
            .fields
            .iter()
            .zip(fields)
            .map(|((_, ty), shape)| self.observed(Some(ty), shape));
        let values = values.collect();
        Some(self.structure(&definition, variant, values))
    }

    /// Puts a struct together, and notes the types of a table.
    fn structure(
        &mut self,
        definition: &Definition,
        variant: &Variant,
        values: Vec<Value>,
    ) -> Value {
        if definition.ty.is(Address::ONE, "table", "Table")
            && let [key, value] = &definition.ty.type_args[..]
            && let Some(Value::Address(handle)) = values.first()
        {
            let types = || {
                Rc::new(TableTypes {
                    key: key.clone(),
                    value: value.clone(),
                })
            };
            self.tables.entry(*handle).or_insert_with(types);
        }
        let names = variant.fields.iter().map(|(name, _)| name.clone());
        Value::Struct(Box::new(Structure {
            ty: Arc::clone(&definition.ty),
            variant: variant.name.clone(),
            fields: names.zip(values).collect(),
        }))
    }

    fn typed_slot(&mut self, key: &StateKey, bytes: &[u8], depth: usize) -> Option<Vec<Value>> {
        Some(match key.path() {
            Some(Path::Resource(tag)) => vec![self.value(&TypeTag::Struct(Box::new(tag)), bytes)],
            Some(Path::ResourceGroup(_)) => {
                let members = decode::<BTreeMap<StructTag, &[u8]>>(bytes)
                    .ok()?
                    .into_iter();
                members
                    .map(|(tag, member)| self.value(&TypeTag::Struct(Box::new(tag)), member))
                    .collect()
            }
            _ => {
                let types = self.table_types(key, depth)?;
                vec![self.value(&types.value, bytes)]
            }
        })
    }

    /// Decodes the values in which the table's handle occurs, as one of them may hold the table.
    fn table_types(&mut self, key: &StateKey, depth: usize) -> Option<Rc<TableTypes>> {
        let handle: Address = key.address().filter(|_| key.kind() == KeyKind::TableItem)?;
        if !self.tables.contains_key(&handle)
            && depth > 0
            && self.searched.len() < MAX_SEARCHES
            && self.searched.insert(handle)
        {
            let holds = |bytes: &[u8]| {
                bytes
                    .windows(32)
                    .any(|window| window[0] == handle.0[0] && window == handle.0)
            };
            let mut holders = self.state.find(&holds);
            holders.sort_by(|a, b| a.0.cmp(&b.0));
            for (holder, value) in holders.iter().take(HOLDERS) {
                self.typed_slot(holder, value.bytes(), depth - 1);
            }
        }
        self.tables.get(&handle).cloned()
    }
}
