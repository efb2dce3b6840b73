//! Verified modules.

use super::flow::Flow;
use crate::config::VmConfig;
use crate::error::{Location, VmError, VmResult};
use crate::limitation::Limitation;
use crate::types::{ModuleId, StructId, StructName, TypeInterner};
use bytes::Bytes;
use hashbrown::HashMap;
use monomove_bytecode::metadata::RuntimeMetadata;
use monomove_bytecode::{
    AbilitySet, BytecodeError, CompiledModule, FieldDefinition, FunctionAttribute,
    FunctionDefinition, FunctionDefinitionIndex, FunctionHandle, Identifier, ModuleHandleIndex,
    ModuleName, SignatureToken, StatusCode, StatusType, StructBody, StructDefinition, StructHandle,
    StructHandleIndex, Visibility, verifier,
};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

/// The committed modules.
pub trait ModuleSource {
    /// The module's bytes. The answer is kept until maintenance hears of a change.
    fn module_bytes(&self, name: &ModuleName) -> VmResult<Option<Bytes>>;
}

/// Tells apart all the [`Module`]s of a process, those of one name included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct ModuleInstance(u64);

impl ModuleInstance {
    fn next() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}

/// A function's definition, without type arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct FunctionId(u64);

impl FunctionId {
    #[inline]
    pub(crate) fn new(module: &Module, decl: &FunctionDecl) -> Self {
        Self(module.instance.0 << u16::BITS | u64::from(decl.index.0))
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
    pub(crate) flow: OnceLock<Flow>,
}

/// A stored module, or a verified script in the form of one.
pub struct Module {
    dependency: Dependency,
    instance: ModuleInstance,
    is_script: bool,
    is_framework: bool,
    /// The modules that it uses directly.
    dependencies: Box<[ModuleId]>,
    bytes: Bytes,
    compiled: CompiledModule,
    /// Why today's verifier refuses it. The rules have tightened since some modules were stored.
    rejection: Option<BytecodeError>,
    functions: Box<[FunctionDecl]>,
    function_index: HashMap<Box<str>, u16>,
    struct_index: HashMap<Box<str>, u16>,
    struct_ids: HashMap<StructId, u16>,
    struct_names: Box<[Arc<StructName>]>,
    metadata: OnceLock<Option<RuntimeMetadata>>,
}

impl Module {
    /// Reads and verifies a stored module. The re-compiler's safety rests on that, so the state is not trusted.
    pub(crate) fn load(
        config: &VmConfig,
        types: &TypeInterner,
        id_of: &dyn Fn(&ModuleName) -> ModuleId,
        name: &ModuleName,
        bytes: &Bytes,
    ) -> VmResult<Self> {
        let refuse = |why: &dyn std::fmt::Display| -> VmError {
            Limitation::StoredModule {
                name: name.to_string(),
                defect: why.to_string(),
            }
            .into()
        };
        let invalid = |error| refuse(&format_args!("is not valid: {error}"));
        let verified = verifier::read_verified_module(
            bytes,
            &config.deserializer,
            &config.verifier,
            config.spec.function_types,
        );
        let (compiled, rejection) = match verified {
            Ok(compiled) => (compiled, None),
            // The framework is taken to link, so nothing would notice that it was refused.
            Err(error) if name.address.is_special() => return Err(invalid(error)),
            Err(error) => {
                let compiled = CompiledModule::deserialize(bytes, &config.deserializer);
                (compiled.map_err(invalid)?, Some(error))
            }
        };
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
        Ok(Self {
            rejection,
            ..Self::new(types, id_of, compiled, bytes.clone(), false)
        })
    }

    /// Why the verifier refuses the module, if it does. Such a module can be paid for, read and
    /// upgraded, but none of its functions or types can be used.
    pub fn rejection(&self) -> Option<&BytecodeError> {
        self.rejection.as_ref()
    }

    /// Fails as AptosVM does where it needs this module and the verifier refuses it.
    #[inline]
    pub fn check_verified(&self) -> VmResult<()> {
        match &self.rejection {
            None => Ok(()),
            Some(error) => Err(unexpected_rejection(error.clone().into())),
        }
    }

    pub(crate) fn new(
        types: &TypeInterner,
        id_of: &dyn Fn(&ModuleName) -> ModuleId,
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
        let used = |at| {
            let name = compiled.module_name_at(ModuleHandleIndex(at as u16));
            let id = id_of(&name);
            (name, id)
        };
        let used: Vec<_> = (0..compiled.module_handles.len()).map(used).collect();
        let struct_name = |handle: &StructHandle| {
            let (module, id) = &used[handle.module.index()];
            types
                .struct_name(module, *id, &compiled[handle.name])
                .clone()
        };
        let struct_names: Box<[_]> = compiled.struct_handles.iter().map(struct_name).collect();
        let struct_ids = compiled
            .struct_defs
            .iter()
            .map(|definition| struct_names[definition.handle.index()].id);
        let structs = compiled
            .struct_defs
            .iter()
            .map(|definition| compiled.struct_name(definition).as_str().into());
        let name = compiled.self_name();
        let id = id_of(&name);
        let others = used
            .iter()
            .map(|(_, id)| *id)
            .filter(|used| is_script || *used != id);
        Self {
            dependency: Dependency {
                id,
                name,
                size: Some(bytes.len() as u64),
            },
            instance: ModuleInstance::next(),
            is_script,
            is_framework: id.is_special() && !is_script,
            dependencies: others.collect(),
            bytes,
            function_index: functions
                .iter()
                .map(|function| (function.name.as_str().into(), function.index.0))
                .collect(),
            struct_index: structs.zip(0..=u16::MAX).collect(),
            struct_ids: struct_ids.zip(0..=u16::MAX).collect(),
            struct_names,
            functions,
            compiled,
            rejection: None,
            metadata: OnceLock::new(),
        }
    }

    /// A copy that counts as another module, and whose code no other version of the code shares.
    pub(crate) fn detached(
        &self,
        types: &TypeInterner,
        id_of: &dyn Fn(&ModuleName) -> ModuleId,
    ) -> Self {
        Self {
            is_framework: false,
            rejection: self.rejection.clone(),
            ..Self::new(
                types,
                id_of,
                self.compiled.clone(),
                self.bytes.clone(),
                self.is_script,
            )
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

    #[inline]
    pub(crate) fn instance(&self) -> ModuleInstance {
        self.instance
    }

    /// Whether its code lies in the tier of the modules at special addresses.
    #[inline]
    pub(crate) fn is_framework(&self) -> bool {
        self.is_framework
    }

    /// The modules that it uses directly.
    pub(crate) fn dependencies(&self) -> &[ModuleId] {
        &self.dependencies
    }

    /// The modules whose versions decide whether its code is up to date. A stored module's own
    /// follows those of its dependencies, and a script has no such thing.
    #[inline]
    pub(crate) fn sources(&self) -> impl Iterator<Item = ModuleId> {
        let others = if self.is_script {
            &*self.dependencies
        } else {
            &[]
        };
        std::iter::once(self.id()).chain(others.iter().copied())
    }

    /// The definition of a struct or enum, if it is one of this module's.
    pub(crate) fn definition_of(&self, name: &StructName) -> Option<&StructDefinition> {
        let index = *self.struct_ids.get(&name.id)?;
        self.compiled.struct_defs.get(usize::from(index))
    }

    /// Whether its tokens stand for the same generic types as another module's.
    pub(crate) fn same_tokens<'a>(
        &self,
        ours: impl IntoIterator<Item = &'a SignatureToken>,
        other: &Self,
        theirs: impl IntoIterator<Item = &'a SignatureToken>,
    ) -> bool {
        let mut theirs = theirs.into_iter();
        let is_next = |left| {
            theirs
                .next()
                .is_some_and(|right| same_token(self, left, other, right))
        };
        ours.into_iter().all(is_next) && theirs.next().is_none()
    }

    /// Whether it defines each struct and enum of `old`, with the same fields.
    pub(crate) fn keeps_layouts_of(&self, old: &Self) -> bool {
        let same_fields = |ours: &[FieldDefinition], theirs: &[FieldDefinition]| {
            self.same_tokens(
                ours.iter().map(|field| &field.ty),
                old,
                theirs.iter().map(|field| &field.ty),
            )
        };
        old.compiled.struct_defs.iter().all(|before| {
            let after = self.definition_of(old.struct_name(before.handle));
            match (after.map(|after| &after.body), &before.body) {
                (Some(StructBody::Native), StructBody::Native) => true,
                (Some(StructBody::Fields(ours)), StructBody::Fields(theirs)) => {
                    same_fields(ours, theirs)
                }
                (Some(StructBody::Variants(ours)), StructBody::Variants(theirs)) => {
                    ours.len() == theirs.len()
                        && ours
                            .iter()
                            .zip(theirs)
                            .all(|(ours, theirs)| same_fields(&ours.fields, &theirs.fields))
                }
                _ => false,
            }
        })
    }

    /// About how much memory it holds. Tables take some twelve times their stored size.
    pub(crate) fn footprint(&self) -> usize {
        size_of::<Self>() + 12 * self.bytes.len()
    }
}

/// Whether tokens of two modules stand for the same generic type.
fn same_token(
    ours: &Module,
    left: &SignatureToken,
    theirs: &Module,
    right: &SignatureToken,
) -> bool {
    use SignatureToken as Token;
    let same_node = match (left, right) {
        (Token::Struct(l), Token::Struct(r))
        | (Token::StructInstantiation(l, _), Token::StructInstantiation(r, _)) => {
            ours.struct_name(*l) == theirs.struct_name(*r)
                && ours.compiled[*l].abilities == theirs.compiled[*r].abilities
        }
        (Token::Function(l, _, l_abilities), Token::Function(r, _, r_abilities)) => {
            l.len() == r.len() && l_abilities == r_abilities
        }
        (Token::TypeParameter(l), Token::TypeParameter(r)) => l == r,
        _ => std::mem::discriminant(left) == std::mem::discriminant(right),
    };
    same_node && ours.same_tokens(left.children(), theirs, right.children())
}

/// Code that counts as stored is expected to verify, so a refusal is a broken invariant.
#[cold]
pub fn unexpected_rejection(error: VmError) -> VmError {
    error.map_failure(|failure| {
        failure.code = match failure.code.status_type() {
            StatusType::Verification => StatusCode::UNEXPECTED_VERIFIER_ERROR,
            StatusType::Deserialization => StatusCode::UNEXPECTED_DESERIALIZATION_ERROR,
            _ => failure.code,
        };
    })
}

#[cold]
pub(crate) fn missing_module(name: &ModuleName) -> VmError {
    VmError::status(StatusCode::LINKER_ERROR).with_message(format!("module {name} does not exist"))
}
