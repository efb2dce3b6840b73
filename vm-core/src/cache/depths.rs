//! How deep a value of a type could be: the check that packing made before values were measured.

use hashbrown::{HashMap, HashSet};
use monomove_bytecode::{SignatureToken, StatusCode, StructBody};
use monomove_memory::MAX_VALUE_DEPTH;

use super::code::Code;
use crate::error::VmResult;
use crate::program::{Dependency, DepthVerdict, Module, ModuleSource};
use crate::types::{StructName, Type, TypeKind};

impl Code {
    /// What checking the depth of the type loads, and whether the type passes.
    pub(crate) fn depth_verdict(
        &self,
        source: &dyn ModuleSource,
        ty: &Type,
    ) -> VmResult<&DepthVerdict> {
        self.layouts_for(ty).depth(self.versioned(ty), || {
            let mut walk = DepthWalk {
                code: self,
                source,
                formulas: HashMap::new(),
                modules: Vec::new(),
            };
            let error = match walk.check(ty, 1) {
                Ok(_) => None,
                Err(error) if error.failure().is_some() => Some(error),
                Err(error) => return Err(error),
            };
            Ok(DepthVerdict {
                ty: ty.clone(),
                modules: walk.modules.into(),
                error,
            })
        })
    }
}

/// A depth in terms of those of type arguments: the largest of a constant, and of each argument's
/// depth plus its offset. `None` leaves a term out.
#[derive(Clone, Default)]
struct Formula {
    constant: Option<u64>,
    offsets: Vec<Option<u64>>,
}

impl Formula {
    /// Takes the larger of each term, after adding `levels` to those of `other`.
    fn include(&mut self, other: &Self, levels: u64) {
        let deeper = |term: Option<u64>| term.map(|depth| depth.saturating_add(levels));
        self.constant = self.constant.max(deeper(other.constant));
        self.offsets
            .resize(self.offsets.len().max(other.offsets.len()), None);
        for (ours, theirs) in self.offsets.iter_mut().zip(&other.offsets) {
            *ours = (*ours).max(deeper(*theirs));
        }
    }

    fn solve(&self, arguments: &[u64]) -> u64 {
        let terms = self.offsets.iter().zip(arguments);
        let terms =
            terms.filter_map(|(offset, depth)| offset.map(|offset| depth.saturating_add(offset)));
        terms.chain(self.constant).max().unwrap_or(0)
    }
}

/// A struct whose formula waits for those of the structs in its fields.
struct PendingStruct<'a> {
    name: &'a StructName,
    module: &'a Module,
    fields: Vec<&'a SignatureToken>,
    unseen: std::vec::IntoIter<&'a StructName>,
}

struct DepthWalk<'a> {
    code: &'a Code,
    source: &'a dyn ModuleSource,
    formulas: HashMap<&'a StructName, Formula>,
    modules: Vec<Dependency>,
}

impl<'a> DepthWalk<'a> {
    /// The depth of a type that lies at `level`. A type argument's level counts again within its
    /// struct, as it does on AptosVM.
    fn check(&mut self, ty: &'a Type, level: u64) -> VmResult<u64> {
        let within_limit = |depth: u64| {
            if depth > MAX_VALUE_DEPTH.into() {
                return Err(StatusCode::VM_MAX_VALUE_DEPTH_REACHED.into());
            }
            VmResult::Ok(depth)
        };
        match ty.kind() {
            TypeKind::Vector(inner)
            | TypeKind::Reference(inner)
            | TypeKind::MutableReference(inner) => self.check(inner, within_limit(level + 1)?),
            TypeKind::Struct(name, type_args) => {
                let arguments = type_args.iter().map(|argument| self.check(argument, level));
                let arguments = arguments.collect::<VmResult<Vec<_>>>()?;
                self.define(name)?;
                within_limit(level.saturating_add(self.formulas[&**name].solve(&arguments)))
            }
            _ => within_limit(level),
        }
    }

    /// Works out the formula of a struct and of all within it. Chains of them can be too long to
    /// recurse along.
    fn define(&mut self, root: &'a StructName) -> VmResult<()> {
        let mut open = HashSet::new();
        let mut pending: Vec<PendingStruct<'a>> = Vec::new();
        let mut next = Some(root);
        loop {
            if let Some(name) = next.filter(|name| !self.formulas.contains_key(name)) {
                if !open.insert(name) {
                    return Err(StatusCode::RUNTIME_CYCLIC_MODULE_DEPENDENCY.into());
                }
                pending.push(self.open(name)?);
            }
            let Some(innermost) = pending.last_mut() else {
                return Ok(());
            };
            next = innermost.unseen.next();
            if next.is_none() {
                let mut formula = Formula::default();
                for field in &innermost.fields {
                    formula.include(&self.formula_of(innermost.module, field), 0);
                }
                self.formulas.insert(innermost.name, formula);
                pending.pop();
            }
        }
    }

    fn open(&mut self, name: &'a StructName) -> VmResult<PendingStruct<'a>> {
        let is_known = self.modules.iter().any(|known| known.id == name.module_id);
        if self.code.is_tracked(name.module_id) && !is_known {
            self.modules
                .push(self.code.dependency(self.source, &name.module)?);
        }
        let (module, definition) = self.code.struct_definition(self.source, name)?;
        let fields: Vec<_> = match &definition.body {
            StructBody::Variants(variants) => variants
                .iter()
                .flat_map(|variant| &variant.fields)
                .collect(),
            body => body.fields(None).iter().collect(),
        };
        let fields: Vec<_> = fields.into_iter().map(|field| &field.ty).collect();
        let mut unseen = Vec::new();
        for field in &fields {
            push_structs(module, field, &mut unseen);
        }
        Ok(PendingStruct {
            name,
            module,
            fields,
            unseen: unseen.into_iter(),
        })
    }

    /// The formula of a field's type, all of whose structs have theirs.
    fn formula_of(&self, module: &Module, token: &SignatureToken) -> Formula {
        let mut formula = Formula::default();
        match token {
            SignatureToken::TypeParameter(index) => {
                formula.offsets.resize(usize::from(*index), None);
                formula.offsets.push(Some(0));
            }
            SignatureToken::Vector(element) => {
                formula.include(&self.formula_of(module, element), 1)
            }
            SignatureToken::Struct(handle) => {
                formula.include(&self.formulas[&**module.struct_name(*handle)], 1)
            }
            SignatureToken::StructInstantiation(handle, arguments) => {
                let generic = &self.formulas[&**module.struct_name(*handle)];
                formula.constant = generic.constant.map(|depth| depth.saturating_add(1));
                for (offset, argument) in generic.offsets.iter().zip(arguments) {
                    if let Some(offset) = offset {
                        formula
                            .include(&self.formula_of(module, argument), offset.saturating_add(1));
                    }
                }
            }
            _ => formula.constant = Some(1),
        }
        formula
    }
}

/// Lists the structs that a token names outside function types, each after its type arguments.
fn push_structs<'a>(module: &'a Module, token: &SignatureToken, structs: &mut Vec<&'a StructName>) {
    match token {
        SignatureToken::Vector(element) => push_structs(module, element, structs),
        SignatureToken::Struct(handle) => structs.push(module.struct_name(*handle)),
        SignatureToken::StructInstantiation(handle, arguments) => {
            for argument in arguments {
                push_structs(module, argument, structs);
            }
            structs.push(module.struct_name(*handle));
        }
        _ => {}
    }
}
