//! Everything that is derived from modules, and cached across blocks.

mod function;
mod layouts;
mod lazy_layouts;
mod module;
mod schema;
mod values;

pub use function::Function;
pub(crate) use function::{Passing, Port, Ports, get_or_try_init};
pub(crate) use layouts::MOST_EAGER_BYTES;
pub(crate) use module::{Dependency, ModuleId, ModuleTable};
pub use module::{FunctionDecl, Module};
pub use schema::{GroupTag, ResourceType, Schema};

use crate::once_map::{OnceMap, hash_of};
use crate::types::{TypeInterner, TypeLimits};
use crate::{ModuleSource, StructName, Type, TypeKind, VmConfig, VmError, VmResult};
use bytes::Bytes;
use hashbrown::{HashMap, HashSet};
use monomove_bytecode::{
    AbilitySet, Address, ModuleName, SignatureToken, StatusCode, StructDefinition,
};
use monomove_memory::{ClosureTarget, IntType, Layout};
use std::sync::atomic::{AtomicU32, AtomicU64, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

/// Types and modules, which outlive upgrades.
#[derive(Default)]
pub(crate) struct Interners {
    pub(crate) types: TypeInterner,
    pub(crate) modules: ModuleTable,
}

/// What is dropped together when a module changes.
pub(crate) struct Tier {
    id: u64,
    functions: OnceMap<Function>,
    constants: OnceMap<values::Constant>,
    targets: OnceMap<Arc<ClosureTarget>>,
    layouts: OnceMap<(Type, Layout)>,
    /// Some of the framework's layouts again: the integer types and `bool`.
    primitives: [OnceLock<(Type, Layout)>; IntType::ALL.len() + 1],
    schemas: OnceMap<Arc<Schema>>,
    resources: OnceMap<Arc<ResourceType>>,
    scripts: OnceMap<Arc<Module>>,
    /// The static calls between modules that optimized code makes. It is kept free of cycles.
    calls: Mutex<HashMap<ModuleId, HashSet<ModuleId>>>,
    sites: AtomicU32,
    bytes: ByteCount,
}

/// The memory of one tier, or of several that are freed together.
pub(crate) type ByteCount = Arc<AtomicUsize>;

impl Default for Tier {
    fn default() -> Self {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        Self {
            id: NEXT_ID.fetch_add(1, Ordering::Relaxed),
            functions: OnceMap::default(),
            constants: OnceMap::default(),
            targets: OnceMap::default(),
            layouts: OnceMap::default(),
            primitives: Default::default(),
            schemas: OnceMap::default(),
            resources: OnceMap::default(),
            scripts: OnceMap::default(),
            calls: Mutex::default(),
            sites: AtomicU32::new(0),
            bytes: ByteCount::default(),
        }
    }
}

impl Tier {
    fn counted_in(bytes: &ByteCount) -> Self {
        Self {
            bytes: bytes.clone(),
            ..Self::default()
        }
    }

    pub(crate) fn add_bytes(&self, bytes: usize) {
        self.bytes.fetch_add(bytes, Ordering::Relaxed);
    }

    pub(crate) fn bytes(&self) -> usize {
        self.bytes.load(Ordering::Relaxed)
    }
}

/// One version of all code.
///
/// What depends only on modules at special addresses lies in a tier of its own, which other upgrades leave alone.
pub struct Code {
    pub(crate) config: Arc<VmConfig>,
    pub(crate) interners: Arc<Interners>,
    pub(crate) framework: Arc<Tier>,
    pub(crate) user: Tier,
    /// Modules that are being published, which hide the committed ones.
    pub(crate) staged: Vec<(ModuleName, VmResult<Arc<Module>>)>,
    has_lazy_layouts: bool,
}

impl Code {
    pub(crate) fn new(config: Arc<VmConfig>) -> Self {
        Self::with_interners(config, Arc::default())
    }

    pub(crate) fn with_interners(config: Arc<VmConfig>, interners: Arc<Interners>) -> Self {
        let (framework, user) = Default::default();
        Self {
            config,
            interners,
            framework,
            user,
            staged: Vec::new(),
            has_lazy_layouts: false,
        }
    }

    /// The same modules in tiers of their own, whose structs are laid out only as far as they are used.
    pub(crate) fn with_lazy_layouts(&self, bytes: &ByteCount) -> Self {
        let (framework, user) = (Arc::new(Tier::counted_in(bytes)), Tier::counted_in(bytes));
        Self {
            framework,
            user,
            has_lazy_layouts: true,
            ..Self::with_interners(self.config.clone(), self.interners.clone())
        }
    }

    /// Whether it is [`crate::ExecutionGuard::lazy_code`], or was staged from that.
    pub fn has_lazy_layouts(&self) -> bool {
        self.has_lazy_layouts
    }

    /// Differs for every version, so layouts may have changed exactly when it has.
    pub fn id(&self) -> u64 {
        self.user.id
    }

    /// The rules.
    #[inline]
    pub fn config(&self) -> &VmConfig {
        &self.config
    }

    pub(crate) fn limits(&self) -> TypeLimits {
        TypeLimits::of(&self.config)
    }

    /// Checks a type against the limits on size and depth, as AptosVM does when it substitutes type arguments.
    pub fn check_type(&self, ty: &Type) -> VmResult<()> {
        self.limits().check(ty)
    }

    pub(crate) fn tier(&self, is_framework: bool) -> &Tier {
        if is_framework {
            &self.framework
        } else {
            &self.user
        }
    }

    /// A module, without a charge.
    #[inline]
    pub fn module(
        &self,
        source: &dyn ModuleSource,
        address: &Address,
        name: &str,
    ) -> VmResult<Option<&Module>> {
        Ok(self.shared_module(source, address, name)?.map(Arc::as_ref))
    }

    #[inline]
    pub(crate) fn shared_module(
        &self,
        source: &dyn ModuleSource,
        address: &Address,
        name: &str,
    ) -> VmResult<Option<&Arc<Module>>> {
        match self
            .staged
            .iter()
            .find(|(staged, _)| staged.is(*address, name))
        {
            Some((_, module)) => module.as_ref().map(Some).map_err(Clone::clone),
            None => self
                .interners
                .modules
                .load(&self.config, source, address, name),
        }
    }

    /// A module whose contents, or absence, something cached will depend on.
    pub(crate) fn module_for_cache(
        &self,
        source: &dyn ModuleSource,
        name: &ModuleName,
    ) -> VmResult<Option<&Arc<Module>>> {
        self.rely_on(name);
        self.shared_module(source, &name.address, &name.name)
    }

    pub(crate) fn is_staged(&self, name: &ModuleName) -> bool {
        self.staged.iter().any(|(staged, _)| staged == name)
    }

    fn rely_on(&self, name: &ModuleName) {
        if !self.is_staged(name) {
            self.interners.modules.rely_on(name);
        }
    }

    /// What charging for a module takes.
    pub(crate) fn dependency(
        &self,
        source: &dyn ModuleSource,
        name: &ModuleName,
    ) -> VmResult<Dependency> {
        Ok(match self.module_for_cache(source, name)? {
            Some(module) => module.as_dependency().clone(),
            None => Dependency {
                id: self.interners.modules.id(&name.address, &name.name),
                name: name.clone(),
                size: None,
            },
        })
    }

    /// Whether loading the module must be noted, because it costs gas or because the host wants to know.
    pub(crate) fn is_tracked(&self, module: ModuleId) -> bool {
        !module.is_special() || self.config.record_modules
    }

    /// A struct's definition and its module, without a charge.
    pub fn struct_definition(
        &self,
        source: &dyn ModuleSource,
        name: &StructName,
    ) -> VmResult<(&Module, &StructDefinition)> {
        let module = self
            .module_for_cache(source, &name.module)?
            .ok_or_else(|| missing_module(&name.module))?;
        Ok((
            module,
            module
                .struct_named(&name.name)
                .ok_or(StatusCode::TYPE_RESOLUTION_FAILURE)?,
        ))
    }

    /// The type with this outermost level.
    pub fn intern(&self, kind: &TypeKind) -> &Type {
        self.interners.types.intern(kind)
    }

    /// The type that a token of the module stands for. Its size and depth are not checked.
    pub fn resolve(
        &self,
        module: &Module,
        token: &SignatureToken,
        type_args: &[Type],
    ) -> VmResult<Type> {
        use SignatureToken as Token;
        let one = |token| self.resolve(module, token, type_args);
        let all = |tokens: &[Token]| self.resolve_all(module, tokens, type_args);
        let kind = match token {
            Token::Bool => TypeKind::Bool,
            Token::U8 => TypeKind::Int(IntType::U8),
            Token::U16 => TypeKind::Int(IntType::U16),
            Token::U32 => TypeKind::Int(IntType::U32),
            Token::U64 => TypeKind::Int(IntType::U64),
            Token::U128 => TypeKind::Int(IntType::U128),
            Token::U256 => TypeKind::Int(IntType::U256),
            Token::I8 => TypeKind::Int(IntType::I8),
            Token::I16 => TypeKind::Int(IntType::I16),
            Token::I32 => TypeKind::Int(IntType::I32),
            Token::I64 => TypeKind::Int(IntType::I64),
            Token::I128 => TypeKind::Int(IntType::I128),
            Token::I256 => TypeKind::Int(IntType::I256),
            Token::Address => TypeKind::Address,
            Token::Signer => TypeKind::Signer,
            Token::TypeParameter(index) => {
                return type_args
                    .get(usize::from(*index))
                    .cloned()
                    .ok_or_else(|| VmError::invariant("a type argument is missing"));
            }
            Token::Vector(element) => TypeKind::Vector(one(element)?),
            Token::Reference(inner) => TypeKind::Reference(one(inner)?),
            Token::MutableReference(inner) => TypeKind::MutableReference(one(inner)?),
            Token::Struct(handle) => {
                TypeKind::Struct(module.struct_name(*handle).clone(), Box::default())
            }
            Token::StructInstantiation(handle, arguments) => {
                TypeKind::Struct(module.struct_name(*handle).clone(), all(arguments)?)
            }
            Token::Function(params, results, abilities) => TypeKind::Function {
                params: all(params)?,
                results: all(results)?,
                abilities: *abilities,
            },
        };
        Ok(self.intern(&kind).clone())
    }

    /// [`Self::resolve`] for each token.
    pub fn resolve_all(
        &self,
        module: &Module,
        tokens: &[SignatureToken],
        type_args: &[Type],
    ) -> VmResult<Box<[Type]>> {
        tokens
            .iter()
            .map(|token| self.resolve(module, token, type_args))
            .collect()
    }

    /// What may be done with values of a type that is within the limits.
    pub fn abilities(&self, source: &dyn ModuleSource, ty: &Type) -> VmResult<AbilitySet> {
        Ok(match ty.kind() {
            TypeKind::Bool | TypeKind::Int(_) | TypeKind::Address => AbilitySet::PRIMITIVES,
            TypeKind::Signer => AbilitySet::SIGNER,
            TypeKind::Reference(_) | TypeKind::MutableReference(_) => AbilitySet::REFERENCES,
            TypeKind::Function { abilities, .. } => *abilities,
            TypeKind::Vector(element) => {
                AbilitySet::PRIMITIVES.with_argument(self.abilities(source, element)?)
            }
            TypeKind::Struct(name, type_args) => {
                let (module, definition) = self.struct_definition(source, name)?;
                let handle = &module.compiled()[definition.handle];
                let mut real = type_args
                    .iter()
                    .zip(&handle.type_parameters)
                    .filter(|(_, parameter)| !parameter.is_phantom);
                real.try_fold(handle.abilities, |set, (ty, _)| {
                    self.abilities(source, ty)
                        .map(|theirs| set.with_argument(theirs))
                })?
            }
        })
    }

    /// Checks that there is a type argument for each constraint, and that it meets it.
    #[inline]
    pub(crate) fn check_constraints(
        &self,
        source: &dyn ModuleSource,
        constraints: impl ExactSizeIterator<Item = AbilitySet>,
        type_args: &[Type],
    ) -> VmResult<()> {
        if constraints.len() != type_args.len() {
            return Err(StatusCode::NUMBER_OF_TYPE_ARGUMENTS_MISMATCH.into());
        }
        for (required, ty) in constraints
            .zip(type_args)
            .filter(|(required, _)| !required.is_empty())
        {
            if !required.is_subset(self.abilities(source, ty)?) {
                return Err(StatusCode::CONSTRAINT_NOT_SATISFIED.into());
            }
        }
        Ok(())
    }

    /// The number of the module of this name, whether or not there is one.
    pub(crate) fn module_id(&self, address: &Address, name: &str) -> ModuleId {
        self.interners.modules.id(address, name)
    }

    /// A script that was verified and linked before.
    pub(crate) fn cached_script(&self, bytes: &[u8]) -> Option<&Arc<Module>> {
        self.user
            .scripts
            .get(hash_of(bytes), |script| script.bytes() == bytes)
    }

    pub(crate) fn cache_script(&self, script: Module) -> &Arc<Module> {
        let bytes = script.bytes().clone();
        self.user.add_bytes(script.footprint());
        self.user.scripts.get_or_insert(
            hash_of(&bytes[..]),
            |known| *known.bytes() == bytes,
            || Arc::new(script),
        )
    }

    /// This version of the code with more modules, in tiers of its own.
    pub(crate) fn with_staged(&self, modules: &[(ModuleName, Bytes)], bytes: &ByteCount) -> Self {
        let load = |(name, bytes): &(ModuleName, Bytes)| {
            (
                name.clone(),
                Module::load(&self.config, &self.interners.modules, name, bytes),
            )
        };
        let changes_framework = modules.iter().any(|(name, _)| name.address.is_special());
        Self {
            config: self.config.clone(),
            interners: self.interners.clone(),
            framework: if changes_framework {
                Arc::new(Tier::counted_in(bytes))
            } else {
                self.framework.clone()
            },
            user: Tier::counted_in(bytes),
            staged: modules.iter().map(load).collect(),
            has_lazy_layouts: self.has_lazy_layouts,
        }
    }

    /// Notes that optimized code calls from one module into another. It refuses a call that would close a cycle,
    /// so that optimized code can re-enter a module only through a function value or a dispatch.
    pub(crate) fn admit_call(&self, from: ModuleId, to: ModuleId) -> bool {
        if from.is_special() != to.is_special() {
            return true;
        }
        let mut calls = self
            .tier(from.is_special())
            .calls
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        if calls
            .get(&from)
            .is_some_and(|callees| callees.contains(&to))
        {
            return true;
        }
        let (mut reached, mut pending) = (HashSet::<ModuleId>::from([to]), vec![to]);
        while let Some(module) = pending.pop() {
            pending.extend(
                calls
                    .get(&module)
                    .into_iter()
                    .flatten()
                    .filter(|callee| reached.insert(**callee)),
            );
        }
        !reached.contains(&from) && calls.entry(from).or_default().insert(to)
    }
}

#[cold]
pub(crate) fn missing_module(name: &ModuleName) -> VmError {
    VmError::status(StatusCode::LINKER_ERROR).with_message(format!("module {name} does not exist"))
}
