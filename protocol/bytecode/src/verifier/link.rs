//! Checks that what a unit imports exists, is visible to it, and is as it says.

use crate::error::BytecodeResult;
use crate::format::{
    Bytecode, CompiledModule, CompiledScript, FunctionAttribute, FunctionDefinition,
    FunctionHandle, FunctionHandleIndex, ModuleHandle, SignatureToken, StructHandle,
    StructHandleIndex, Tables, Visibility,
};
use crate::names::Address;
use crate::status::StatusCode;
use crate::verifier::refusal::{located, refuse, require};
use foldhash::HashMap;

/// Checks a verified module against the modules that it imports.
pub fn link_module<'a>(
    module: &CompiledModule,
    dependencies: impl IntoIterator<Item = &'a CompiledModule>,
) -> BytecodeResult<()> {
    let linker = Linker::new(module, Some(module[module.self_handle]), dependencies)?;
    linker.check_imports()?;
    if module.version < FIRST_VERSION_WITH_ENTRY {
        linker.check_script_visibility()
    } else {
        Ok(())
    }
}

/// Checks a verified script against the modules that it imports.
pub fn link_script<'a>(
    script: &CompiledScript,
    dependencies: impl IntoIterator<Item = &'a CompiledModule>,
) -> BytecodeResult<()> {
    Linker::new(script, None, dependencies)?.check_imports()
}

/// Before this version, `entry` was a visibility that only other such functions could call.
const FIRST_VERSION_WITH_ENTRY: u32 = 5;

struct Linker<'a, 'b> {
    importer: &'a Tables,
    own: Option<ModuleHandle>,
    /// For each module handle its module; `None` for the importer's own.
    exporters: Vec<Option<&'b CompiledModule>>,
}

fn module_name<'a>(tables: &'a Tables, handle: &ModuleHandle) -> (&'a Address, &'a str) {
    (&tables[handle.address], tables[handle.name].as_str())
}

fn struct_name(tables: &Tables, handle: StructHandleIndex) -> (&str, (&Address, &str)) {
    let handle = &tables[handle];
    (
        tables[handle.name].as_str(),
        module_name(tables, &tables[handle.module]),
    )
}

impl<'a, 'b> Linker<'a, 'b> {
    fn new(
        importer: &'a Tables,
        own: Option<ModuleHandle>,
        dependencies: impl IntoIterator<Item = &'b CompiledModule>,
    ) -> BytecodeResult<Self> {
        let named =
            |module: &'b CompiledModule| (module_name(module, &module[module.self_handle]), module);
        let given: HashMap<_, _> = dependencies.into_iter().map(named).collect();
        let find = |handle: &'a ModuleHandle| match given.get(&module_name(importer, handle)) {
            _ if own == Some(*handle) => Ok(None),
            Some(module) => Ok(Some(*module)),
            None => refuse(
                StatusCode::MISSING_DEPENDENCY,
                format!("module {} is missing", importer.name_of(handle)),
            ),
        };
        let exporters = importer
            .module_handles
            .iter()
            .map(find)
            .collect::<Result<_, _>>()?;
        Ok(Self {
            importer,
            own,
            exporters,
        })
    }

    fn check_imports(&self) -> BytecodeResult<()> {
        let locate = |error, exporter: &CompiledModule, name| {
            located(
                error,
                format_args!(
                    "importing {}::{}",
                    exporter.self_name(),
                    &self.importer[name]
                ),
            )
        };
        for import in &self.importer.struct_handles {
            if let Some(exporter) = self.exporters[import.module.index()] {
                self.check_struct(import, exporter)
                    .map_err(|error| locate(error, exporter, import.name))?;
            }
        }
        for import in &self.importer.function_handles {
            if let Some(exporter) = self.exporters[import.module.index()] {
                self.check_function(import, exporter)
                    .map_err(|error| locate(error, exporter, import.name))?;
            }
        }
        Ok(())
    }

    /// An import may claim less of a struct than is so, and may ask more of its type arguments.
    fn check_struct(&self, import: &StructHandle, exporter: &CompiledModule) -> BytecodeResult<()> {
        let Some((_, definition)) = exporter.find_struct(&self.importer[import.name]) else {
            return refuse(StatusCode::LOOKUP_FAILED, "there is no such struct");
        };
        let export = &exporter[definition.handle];
        let parameters_fit = all_pairs(
            &import.type_parameters,
            &export.type_parameters,
            |claimed, real| {
                claimed.constraints.contains(real.constraints)
                    && (real.is_phantom || !claimed.is_phantom)
            },
        );
        let fits = parameters_fit && export.abilities.contains(import.abilities);
        require(
            fits,
            StatusCode::TYPE_MISMATCH,
            "the struct has other abilities or type parameters",
        )
    }

    fn check_function(
        &self,
        import: &FunctionHandle,
        exporter: &CompiledModule,
    ) -> BytecodeResult<()> {
        let found = exporter
            .find_function(&self.importer[import.name])
            .map(|(_, definition)| definition);
        let Some(definition) = found.filter(|definition| self.may_call(definition, exporter))
        else {
            return refuse(StatusCode::LOOKUP_FAILED, "no such function is visible");
        };
        let export = &exporter[definition.handle];
        let fits = all_pairs(
            &import.type_parameters,
            &export.type_parameters,
            |claimed, real| claimed.contains(*real),
        ) && self.same_types(
            &self.importer[import.parameters],
            &exporter[export.parameters],
            exporter,
        ) && self.same_types(
            &self.importer[import.returns],
            &exporter[export.returns],
            exporter,
        );
        require(
            fits,
            StatusCode::TYPE_MISMATCH,
            "the function has another signature",
        )?;

        // Modules from before attributes do not say that their public functions are persistent.
        let implied = export.attributes.is_empty() && definition.visibility == Visibility::Public;
        let granted = if implied {
            &[FunctionAttribute::Persistent]
        } else {
            export.attributes.as_slice()
        };
        let is_granted =
            |claimed| claimed == &FunctionAttribute::ModuleLock || granted.contains(claimed);
        require(
            import.attributes.iter().all(is_granted),
            StatusCode::LINKER_ERROR,
            "the function lacks an attribute",
        )
    }

    fn may_call(&self, definition: &FunctionDefinition, exporter: &CompiledModule) -> bool {
        match definition.visibility {
            Visibility::Public => true,
            Visibility::Private => false,
            Visibility::Friend => self.own.is_some_and(|own| {
                let own = module_name(self.importer, &own);
                exporter
                    .friends
                    .iter()
                    .any(|friend| module_name(exporter, friend) == own)
            }),
        }
    }

    fn same_types(
        &self,
        claimed: &[SignatureToken],
        real: &[SignatureToken],
        exporter: &Tables,
    ) -> bool {
        all_pairs(claimed, real, |claimed, real| {
            self.same_type(claimed, real, exporter)
        })
    }

    fn same_type(
        &self,
        claimed: &SignatureToken,
        real: &SignatureToken,
        exporter: &Tables,
    ) -> bool {
        use SignatureToken::*;
        let same_struct = |a, b| struct_name(self.importer, a) == struct_name(exporter, b);
        match (claimed, real) {
            (Vector(a), Vector(b))
            | (Reference(a), Reference(b))
            | (MutableReference(a), MutableReference(b)) => self.same_type(a, b, exporter),
            (Struct(a), Struct(b)) => same_struct(*a, *b),
            (StructInstantiation(a, of_a), StructInstantiation(b, of_b)) => {
                same_struct(*a, *b) && self.same_types(of_a, of_b, exporter)
            }
            (Function(into_a, from_a, a), Function(into_b, from_b, b)) => {
                a == b
                    && self.same_types(into_a, into_b, exporter)
                    && self.same_types(from_a, from_b, exporter)
            }
            _ => claimed == real,
        }
    }

    fn check_script_visibility(&self) -> BytecodeResult<()> {
        let importer = self.importer;
        let is_script_visible = |handle: &FunctionHandle| {
            let owner: &Tables =
                self.exporters[handle.module.index()].map_or(importer, |module| module);
            let found = owner.find_function(&importer[handle.name]);
            owner.version < FIRST_VERSION_WITH_ENTRY
                && found.is_some_and(|(_, definition)| definition.is_entry)
        };
        let script_visible: Vec<bool> = importer
            .function_handles
            .iter()
            .map(is_script_visible)
            .collect();
        let callee = |instruction: &Bytecode| match *instruction {
            Bytecode::Call(handle) => Some(handle),
            Bytecode::CallGeneric(at) => Some(importer[at].generic),
            _ => None::<FunctionHandleIndex>,
        };
        let callers = importer
            .function_defs
            .iter()
            .filter(|definition| !definition.is_entry);
        let mut callees = callers
            .flat_map(|caller| &caller.code)
            .flat_map(|unit| &unit.code)
            .filter_map(callee);
        require(
            !callees.any(|callee| script_visible[callee.index()]),
            StatusCode::CALLED_SCRIPT_VISIBLE_FROM_NON_SCRIPT_VISIBLE,
            "a function with script visibility is called from one without",
        )
    }
}

fn all_pairs<T>(left: &[T], right: &[T], agree: impl Fn(&T, &T) -> bool) -> bool {
    left.len() == right.len()
        && left
            .iter()
            .zip(right)
            .all(|(left, right)| agree(left, right))
}
