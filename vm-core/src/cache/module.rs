//! Verified modules, and the table that holds them.

use crate::limitation::Limitation;
use crate::once_map::{OnceMap, hash_of};
use crate::{Location, ModuleSource, StructName, VmConfig, VmResult};
use bytes::Bytes;
use hashbrown::HashMap;
use monomove_bytecode::{
    AbilitySet, Address, CompiledModule, FunctionAttribute, FunctionDefinition,
    FunctionDefinitionIndex,
};
use monomove_bytecode::{
    FunctionHandle, Identifier, ModuleName, StructDefinition, StructHandleIndex, Visibility,
};
use monomove_bytecode::{metadata::RuntimeMetadata, verifier};
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

/// A module's number. It survives upgrades, and never reaches an output.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct ModuleId(pub(crate) u32);

impl ModuleId {
    const SPECIAL: u32 = 1 << 31;

    /// Whether the module's address is one of 0x0 to 0xf.
    #[inline]
    pub(crate) fn is_special(self) -> bool {
        self.0 & Self::SPECIAL != 0
    }

    #[inline]
    pub(crate) fn index(self) -> usize {
        (self.0 & !Self::SPECIAL) as usize
    }
}

/// A module that a transaction pays for when it first needs it.
#[derive(Clone, Debug)]
pub(crate) struct Dependency {
    pub(crate) id: ModuleId,
    pub(crate) name: ModuleName,
    /// `None` if it does not exist.
    pub(crate) size: Option<u64>,
}

/// What a function's callers need to know.
#[derive(Debug)]
pub struct FunctionDecl {
    /// Its place in the module.
    pub index: FunctionDefinitionIndex,
    /// Its name.
    pub name: Identifier,
    /// Who may call it.
    pub visibility: Visibility,
    /// Whether a transaction may call it.
    pub is_entry: bool,
    /// Whether it has no bytecode.
    pub is_native: bool,
    /// Whether a function value for it may be stored.
    pub is_persistent: bool,
    /// Whether no module may be re-entered while it runs.
    pub locks_modules: bool,
    /// Parameters and other locals. A native has none.
    pub(crate) locals: usize,
    pub(crate) flow: OnceLock<crate::translate::Flow>,
}

/// A verified module, or a script in the form of one.
pub struct Module {
    dependency: Dependency,
    is_script: bool,
    bytes: Bytes,
    compiled: CompiledModule,
    functions: Box<[FunctionDecl]>,
    function_index: HashMap<Box<str>, u16>,
    struct_index: HashMap<Box<str>, u16>,
    struct_names: Box<[Arc<StructName>]>,
    metadata: OnceLock<Option<RuntimeMetadata>>,
}

impl Module {
    /// Reads and verifies a stored module. The re-compiler's safety rests on that, so the state is not trusted.
    pub(crate) fn load(
        config: &VmConfig,
        table: &ModuleTable,
        name: &ModuleName,
        bytes: &Bytes,
    ) -> VmResult<Arc<Self>> {
        let refuse = |why: &dyn std::fmt::Display| -> crate::VmError {
            Limitation::StoredModule {
                name: name.to_string(),
                defect: why.to_string(),
            }
            .into()
        };
        let compiled = CompiledModule::deserialize(bytes, &config.deserializer)
            .and_then(|compiled| {
                verifier::verify_module(&config.verifier, &compiled).map(|()| compiled)
            })
            .map_err(|error| refuse(&format_args!("is not valid: {error}")))?;
        if compiled.self_name() != *name {
            return Err(refuse(&"has another name"));
        }
        if name.address.is_special()
            && compiled
                .dependencies()
                .any(|used| !used.address.is_special())
        {
            return Err(refuse(
                &"is at a special address and depends on a module that is not",
            ));
        }
        Ok(Arc::new(Self::new(table, compiled, bytes.clone(), false)))
    }

    pub(crate) fn new(
        table: &ModuleTable,
        compiled: CompiledModule,
        bytes: Bytes,
        is_script: bool,
    ) -> Self {
        let declare = |(index, definition): (u16, &FunctionDefinition)| {
            let handle = &compiled[definition.handle];
            FunctionDecl {
                index: FunctionDefinitionIndex(index),
                name: compiled[handle.name].clone(),
                visibility: definition.visibility,
                is_entry: definition.is_entry,
                is_native: definition.is_native(),
                is_persistent: definition.visibility == Visibility::Public
                    || handle.attributes.contains(&FunctionAttribute::Persistent),
                locks_modules: handle.attributes.contains(&FunctionAttribute::ModuleLock),
                locals: definition.code.as_ref().map_or(0, |code| {
                    compiled[handle.parameters].len() + compiled[code.locals].len()
                }),
                flow: OnceLock::new(),
            }
        };
        let functions: Box<[_]> = (0..=u16::MAX)
            .zip(&compiled.function_defs)
            .map(declare)
            .collect();
        let struct_names = compiled.struct_handles.iter().map(|handle| {
            let module = compiled.module_name_at(handle.module);
            let id = table.id(&module.address, &module.name);
            Arc::new(StructName::new(module, id, compiled[handle.name].clone()))
        });
        let structs = compiled
            .struct_defs
            .iter()
            .map(|definition| compiled.struct_name(definition).as_str().into());
        let name = compiled.self_name();
        Self {
            dependency: Dependency {
                id: table.id(&name.address, &name.name),
                name,
                size: Some(bytes.len() as u64),
            },
            is_script,
            bytes,
            function_index: functions
                .iter()
                .map(|function| (function.name.as_str().into(), function.index.0))
                .collect(),
            struct_index: structs.zip(0..=u16::MAX).collect(),
            struct_names: struct_names.collect(),
            functions,
            compiled,
            metadata: OnceLock::new(),
        }
    }

    /// Its address and name.
    #[inline]
    pub fn name(&self) -> &ModuleName {
        &self.dependency.name
    }

    /// Whether it is a script.
    pub fn is_script(&self) -> bool {
        self.is_script
    }

    /// Where a failure in it is said to be.
    pub fn location(&self) -> Location {
        if self.is_script {
            Location::Script
        } else {
            Location::Module(self.name().clone())
        }
    }

    /// The stored bytes.
    pub fn bytes(&self) -> &Bytes {
        &self.bytes
    }

    /// The tables.
    #[inline]
    pub fn compiled(&self) -> &CompiledModule {
        &self.compiled
    }

    /// The error map and the attributes.
    pub fn metadata(&self) -> Option<&RuntimeMetadata> {
        self.metadata
            .get_or_init(|| RuntimeMetadata::of(&self.compiled))
            .as_ref()
    }

    /// Its functions, in order.
    pub fn functions(&self) -> &[FunctionDecl] {
        &self.functions
    }

    /// The function of this name.
    #[inline]
    pub fn function_named(&self, name: &str) -> Option<&FunctionDecl> {
        self.functions
            .get(usize::from(*self.function_index.get(name)?))
    }

    /// The signature and attributes of one of its functions.
    pub fn handle(&self, function: &FunctionDecl) -> &FunctionHandle {
        &self.compiled[self.compiled[function.index].handle]
    }

    /// What the type arguments of one of its functions must allow.
    pub fn type_parameters(&self, function: &FunctionDecl) -> &[AbilitySet] {
        &self.handle(function).type_parameters
    }

    /// The struct or enum of this name.
    pub fn struct_named(&self, name: &str) -> Option<&StructDefinition> {
        self.compiled
            .struct_defs
            .get(usize::from(*self.struct_index.get(name)?))
    }

    /// The name behind one of its struct handles.
    pub fn struct_name(&self, handle: StructHandleIndex) -> &Arc<StructName> {
        &self.struct_names[handle.index()]
    }

    #[inline]
    pub(crate) fn id(&self) -> ModuleId {
        self.dependency.id
    }

    #[inline]
    pub(crate) fn as_dependency(&self) -> &Dependency {
        &self.dependency
    }

    /// About how much memory it holds. Tables take some twelve times their stored size.
    pub(crate) fn footprint(&self) -> usize {
        size_of::<Self>() + 12 * self.bytes.len()
    }
}

/// What is known of the module of one name.
pub(crate) struct ModuleSlot {
    pub(crate) name: ModuleName,
    id: ModuleId,
    pub(crate) bytes: OnceLock<Option<Bytes>>,
    module: OnceLock<VmResult<Arc<Module>>>,
    /// Whether anything in a tier was derived from it, or from its absence.
    relied_on: AtomicBool,
}

impl ModuleSlot {
    /// Takes other bytes, and tells whether cached code is now out of date.
    pub(crate) fn replace(&mut self, bytes: Option<Bytes>) -> bool {
        let is_same = match (self.bytes.get(), &bytes) {
            (Some(Some(old)), Some(new)) => {
                old.len() == new.len() && (old.as_ptr() == new.as_ptr() || old == new)
            }
            (old, new) => old == Some(new),
        };
        // Keeping the newer copy of equal bytes lets the next comparison stop at the pointer.
        self.bytes = OnceLock::from(bytes);
        if !is_same {
            self.module = OnceLock::new();
        }
        !is_same && std::mem::take(self.relied_on.get_mut())
    }
}

/// The committed modules that were asked for.
#[derive(Default)]
pub(crate) struct ModuleTable {
    pub(crate) slots: OnceMap<ModuleSlot>,
    count: AtomicU32,
    bytes: AtomicUsize,
}

impl ModuleTable {
    #[inline]
    pub(crate) fn slot(&self, address: &Address, name: &str) -> &ModuleSlot {
        self.slots.get_or_insert(
            hash_of((address, name)),
            |slot| slot.name.is(*address, name),
            || {
                self.bytes
                    .fetch_add(size_of::<ModuleSlot>() + 128, Ordering::Relaxed);
                let special = if address.is_special() {
                    ModuleId::SPECIAL
                } else {
                    0
                };
                ModuleSlot {
                    name: ModuleName::new(*address, Identifier::new_unchecked(name)),
                    id: ModuleId(self.count.fetch_add(1, Ordering::Relaxed) | special),
                    bytes: OnceLock::new(),
                    module: OnceLock::new(),
                    relied_on: AtomicBool::new(false),
                }
            },
        )
    }

    pub(crate) fn slot_mut(&mut self, name: &ModuleName) -> Option<&mut ModuleSlot> {
        self.slot(&name.address, &name.name);
        self.slots
            .get_mut(hash_of((&name.address, name.name.as_str())), |slot| {
                slot.name == *name
            })
    }

    pub(crate) fn id(&self, address: &Address, name: &str) -> ModuleId {
        self.slot(address, name).id
    }

    pub(crate) fn rely_on(&self, name: &ModuleName) {
        let flag = &self.slot(&name.address, &name.name).relied_on;
        if !flag.load(Ordering::Relaxed) {
            flag.store(true, Ordering::Relaxed);
        }
    }

    #[inline]
    pub(crate) fn load(
        &self,
        config: &VmConfig,
        source: &dyn ModuleSource,
        address: &Address,
        name: &str,
    ) -> VmResult<Option<&Arc<Module>>> {
        let slot = self.slot(address, name);
        if slot.bytes.get().is_none() {
            let _ = slot.bytes.set(source.module_bytes(&slot.name)?);
        }
        let Some(Some(bytes)) = slot.bytes.get() else {
            return Ok(None);
        };
        let module = slot.module.get_or_init(|| {
            let module = Module::load(config, self, &slot.name, bytes)?;
            self.bytes.fetch_add(module.footprint(), Ordering::Relaxed);
            Ok(module)
        });
        module.as_ref().map(Some).map_err(Clone::clone)
    }

    pub(crate) fn bytes(&self) -> usize {
        self.bytes.load(Ordering::Relaxed)
    }
}
