//! Stored bytes as named fields, by the struct definitions in a state.

use monomove::{
    StateView,
    bytecode::{
        Address, CompiledModule, DeserializerConfig, FieldDefinition, FunctionTag, I256,
        ModuleName, SignatureToken, StructBody, StructTag, TypeTag, U256,
    },
    ledger::{KeyKind, Path, StateKey, StateSnapshot, StateValue, decode},
};
use std::{
    collections::{BTreeMap, HashMap},
    rc::Rc,
};

/// Deeper than any value that Move can store.
const MAX_DEPTH: usize = 160;
/// Values and type nodes that one decoding may visit. Types can double in size at each level, so depth is not enough.
const BUDGET: usize = 200_000;

/// A state whose slots can be searched, which is the only way to learn the type of a table's entries.
pub trait Slots: StateView {
    /// The slots at hand whose values pass `test`.
    fn find(&self, test: &dyn Fn(&[u8]) -> bool) -> Vec<(StateKey, StateValue)>;
}

impl Slots for StateSnapshot {
    fn find(&self, test: &dyn Fn(&[u8]) -> bool) -> Vec<(StateKey, StateValue)> {
        self.iter()
            .filter(|(_, value)| test(value.bytes()))
            .map(|(key, value)| (key.clone(), value.clone()))
            .collect()
    }
}

/// A leaf of a value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Field {
    /// The way to it, such as `coin.value` or `owners[2]`; empty if the value is the leaf.
    pub path: String,
    /// Its value.
    pub text: String,
}

/// Decodes values against one state.
pub struct Decoder<'s> {
    state: &'s dyn Slots,
    modules: HashMap<ModuleName, Option<Rc<CompiledModule>>>,
    /// The key and value types of each table that a decoded value held.
    tables: HashMap<Address, [TypeTag; 2]>,
}

/// One decoding in progress. Its steps give `None` where the bytes and the type part ways.
struct Walk<'b> {
    rest: &'b [u8],
    fields: Vec<Field>,
    budget: usize,
}

impl<'b> Walk<'b> {
    fn take(&mut self, count: usize) -> Option<&'b [u8]> {
        self.rest.split_off(..count)
    }

    fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.take(N)?.try_into().ok()
    }

    fn length(&mut self) -> Option<usize> {
        let last = self.rest.iter().take(5).position(|byte| byte & 0x80 == 0)?;
        Some(
            self.take(last + 1)?
                .iter()
                .rfold(0, |length, byte| length << 7 | usize::from(byte & 0x7f)),
        )
    }

    fn byte_string(&mut self) -> Option<&'b [u8]> {
        let length = self.length()?;
        self.take(length)
    }

    fn spend(&mut self, amount: usize) -> Option<()> {
        self.budget = self.budget.checked_sub(amount)?;
        Some(())
    }

    fn leaf(&mut self, path: &str, text: impl ToString) -> Option<()> {
        self.fields.push(Field {
            path: path.trim_start_matches('.').into(),
            text: text.to_string(),
        });
        self.spend(path.len() / 64)
    }

    /// The type that `token` means in `module`, given the type arguments of its struct.
    fn resolve(
        &mut self,
        module: &CompiledModule,
        token: &SignatureToken,
        arguments: &[TypeTag],
    ) -> Option<TypeTag> {
        use SignatureToken as Token;
        self.spend(1)?;
        let mut structure = |handle, tokens: &[Token]| {
            let handle: &monomove::bytecode::StructHandle = module.get(handle)?;
            let owner = module.module_name_at(handle.module);
            let type_args = tokens
                .iter()
                .map(|token| self.resolve(module, token, arguments))
                .collect::<Option<_>>()?;
            let name = module[handle.name].clone();
            Some(TypeTag::Struct(Box::new(StructTag {
                address: owner.address,
                module: owner.name,
                name,
                type_args,
            })))
        };
        Some(match token {
            Token::Struct(handle) => structure(*handle, &[])?,
            Token::StructInstantiation(handle, tokens) => structure(*handle, tokens)?,
            Token::Vector(element) => {
                TypeTag::Vector(Box::new(self.resolve(module, element, arguments)?))
            }
            Token::TypeParameter(index) => {
                let argument = arguments.get(usize::from(*index))?;
                self.spend(Some(argument.preorder().count()).filter(|&nodes| nodes <= 256)?)?;
                argument.clone()
            }
            // Function values are not decoded, so their signatures do not matter.
            Token::Function(_, _, abilities) => TypeTag::Function(Box::new(FunctionTag {
                args: Vec::new(),
                results: Vec::new(),
                abilities: *abilities,
            })),
            other => primitive(other)?,
        })
    }
}

/// The tag of a token that is a `bool`, an integer or an address.
pub fn primitive(token: &SignatureToken) -> Option<TypeTag> {
    use SignatureToken as Token;
    Some(match token {
        Token::Bool => TypeTag::Bool,
        Token::U8 => TypeTag::U8,
        Token::U16 => TypeTag::U16,
        Token::U32 => TypeTag::U32,
        Token::U64 => TypeTag::U64,
        Token::U128 => TypeTag::U128,
        Token::U256 => TypeTag::U256,
        Token::I8 => TypeTag::I8,
        Token::I16 => TypeTag::I16,
        Token::I32 => TypeTag::I32,
        Token::I64 => TypeTag::I64,
        Token::I128 => TypeTag::I128,
        Token::I256 => TypeTag::I256,
        Token::Address => TypeTag::Address,
        _ => return None,
    })
}

impl<'s> Decoder<'s> {
    /// A decoder that reads modules from `state`.
    pub fn new(state: &'s dyn Slots) -> Self {
        Self {
            state,
            modules: HashMap::new(),
            tables: HashMap::new(),
        }
    }

    /// The leaves of a value. From the first thing that cannot be decoded on, the bytes are one last field.
    pub fn fields(&mut self, ty: &TypeTag, bytes: &[u8]) -> Vec<Field> {
        let mut walk = Walk {
            rest: bytes,
            fields: Vec::new(),
            budget: BUDGET,
        };
        if self.value(&mut walk, ty, "", 0).is_none() || !walk.rest.is_empty() {
            walk.fields.push(undecoded(walk.rest));
        }
        walk.fields
    }

    /// The same, for a type as `module` writes it.
    pub fn fields_in(
        &mut self,
        module: &CompiledModule,
        ty: &SignatureToken,
        arguments: &[TypeTag],
        bytes: &[u8],
    ) -> Vec<Field> {
        match (Walk {
            rest: bytes,
            fields: Vec::new(),
            budget: BUDGET,
        })
        .resolve(module, ty, arguments)
        {
            Some(ty) => self.fields(&ty, bytes),
            None => vec![undecoded(bytes)],
        }
    }

    fn module(&mut self, name: ModuleName) -> Option<Rc<CompiledModule>> {
        let load = |name: &ModuleName| {
            let code = self
                .state
                .get(&StateKey::module(&name.address, &name.name))
                .ok()??;
            CompiledModule::deserialize(code.bytes(), &DeserializerConfig::default())
                .ok()
                .map(Rc::new)
        };
        self.modules.entry(name).or_insert_with_key(load).clone()
    }

    fn value(&mut self, walk: &mut Walk<'_>, ty: &TypeTag, path: &str, depth: usize) -> Option<()> {
        macro_rules! integer {
            ($type:ty) => {
                <$type>::from_le_bytes(walk.array()?).to_string()
            };
        }
        walk.spend(if depth < MAX_DEPTH { 1 } else { usize::MAX })?;
        let text = match ty {
            TypeTag::Bool => (walk.array()? != [0]).to_string(),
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
            TypeTag::Address => Address(walk.array()?).to_string(),
            TypeTag::Vector(element) if **element == TypeTag::U8 => {
                format!("0x{}", hex::encode(walk.byte_string()?))
            }
            TypeTag::Vector(element) => match walk.length()? {
                0 => "[]".into(),
                length => {
                    return (0..length).try_for_each(|at| {
                        self.value(walk, element, &format!("{path}[{at}]"), depth + 1)
                    });
                }
            },
            TypeTag::Struct(tag) if tag.is(Address::ONE, "string", "String") => {
                format!("{:?}", String::from_utf8_lossy(walk.byte_string()?))
            }
            TypeTag::Struct(tag) => return self.structure(walk, tag, path, depth),
            _ => return None,
        };
        walk.leaf(path, text)
    }

    fn structure(
        &mut self,
        walk: &mut Walk<'_>,
        tag: &StructTag,
        path: &str,
        depth: usize,
    ) -> Option<()> {
        if let (true, [key, value], Some(handle)) = (
            tag.is(Address::ONE, "table", "Table"),
            &tag.type_args[..],
            walk.rest.first_chunk(),
        ) {
            self.tables
                .insert(Address(*handle), [key.clone(), value.clone()]);
        }
        let module = self.module(tag.module_name())?;
        let fields: &[FieldDefinition] = match &module.find_struct(&tag.name)?.1.body {
            StructBody::Native => return None,
            StructBody::Fields(fields) => fields,
            StructBody::Variants(variants) => {
                let variant = variants.get(walk.length()?)?;
                walk.leaf(path, &module[variant.name])?;
                &variant.fields
            }
        };
        fields.iter().try_for_each(|field| {
            let ty = walk.resolve(&module, &field.ty, &tag.type_args)?;
            self.value(
                walk,
                &ty,
                &format!("{path}.{}", module[field.name]),
                depth + 1,
            )
        })
    }
}

/// Bytes of no known type, as a field.
pub fn undecoded(bytes: &[u8]) -> Field {
    Field {
        path: "(bytes)".into(),
        text: format!("0x{}", hex::encode(bytes)),
    }
}

/// How many tables deep, and through how many holders of its handle, a table's type is looked for.
const TABLE_DEPTH: usize = 4;
const HOLDERS: usize = 8;

impl Decoder<'_> {
    /// The leaves of a slot's value. Those of a group start with their resource's type.
    pub fn slot_fields(&mut self, key: &StateKey, bytes: &[u8]) -> Vec<Field> {
        self.typed_slot(key, bytes, TABLE_DEPTH)
            .unwrap_or_else(|| vec![undecoded(bytes)])
    }

    /// A slot's name, with the key of a table's entry.
    pub fn slot_name(&mut self, key: &StateKey) -> String {
        let Some([key_type, _]) = self.table_types(key, TABLE_DEPTH) else {
            return format!("{key:?}");
        };
        let part = |field: Field| {
            if field.path.is_empty() {
                field.text
            } else {
                format!("{}: {}", field.path, field.text)
            }
        };
        let parts: Vec<_> = self
            .fields(&key_type, key.payload())
            .into_iter()
            .map(part)
            .collect();
        format!("{key} [{}]", parts.join(", "))
    }

    fn typed_slot(&mut self, key: &StateKey, bytes: &[u8], depth: usize) -> Option<Vec<Field>> {
        match key.path() {
            Some(Path::Resource(tag)) => Some(self.fields(&TypeTag::Struct(Box::new(tag)), bytes)),
            Some(Path::ResourceGroup(_)) => {
                let mut fields = Vec::new();
                for (tag, member) in decode::<BTreeMap<StructTag, &[u8]>>(bytes).ok()? {
                    let name = tag.to_string();
                    let qualify = |field: Field| Field {
                        path: format!("{name}.{}", field.path),
                        ..field
                    };
                    fields.extend(
                        self.fields(&TypeTag::Struct(Box::new(tag)), member)
                            .into_iter()
                            .map(qualify),
                    );
                }
                Some(fields)
            }
            _ => self
                .table_types(key, depth)
                .map(|[_, value_type]| self.fields(&value_type, bytes)),
        }
    }

    /// Decodes the values in which the table's handle occurs, until one of them turns out to hold the table.
    fn table_types(&mut self, key: &StateKey, depth: usize) -> Option<[TypeTag; 2]> {
        let handle: Address = key.address().filter(|_| key.kind() == KeyKind::TableItem)?;
        if !self.tables.contains_key(&handle) {
            let depth = depth.checked_sub(1)?;
            let mut holders = self
                .state
                .find(&|bytes| bytes.windows(32).any(|window| window == handle.0));
            holders.sort_by(|a, b| a.0.cmp(&b.0));
            for (holder, value) in holders.iter().take(HOLDERS) {
                self.typed_slot(holder, value.bytes(), depth);
            }
        }
        self.tables.get(&handle).cloned()
    }
}
