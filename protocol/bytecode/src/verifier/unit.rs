//! One view of a module or a script, for the passes that treat both alike.

use super::op::{Effect, TypeArguments};
use crate::error::{BytecodeError, BytecodeResult};
use crate::format::{
    Bytecode, CodeUnit, CompiledModule, CompiledScript, FunctionDefinitionIndex,
    FunctionHandleIndex, LocalIndex, ModuleHandleIndex, SignatureIndex, SignatureToken,
    StructDefinitionIndex, Tables,
};
use crate::names::AbilitySet;
use crate::verifier::config::VerifierConfig;
use crate::verifier::refusal::{at_offset, located};

pub(super) struct UnitView<'a> {
    pub config: &'a VerifierConfig,
    pub tables: &'a Tables,
    pub kind: UnitKind<'a>,
    /// The functions that have code, in the order of their definitions.
    pub bodies: Vec<FunctionBody<'a>>,
    /// For each function handle, the definition here that it names.
    definitions: Vec<Option<FunctionDefinitionIndex>>,
}

#[derive(Clone, Copy)]
pub(super) enum UnitKind<'a> {
    Module(ModuleHandleIndex),
    Script(&'a CompiledScript),
}

/// A function with code, or a script's `main`.
pub(super) struct FunctionBody<'a> {
    pub name: &'a str,
    pub index: FunctionDefinitionIndex,
    pub type_parameters: &'a [AbilitySet],
    pub parameters: &'a [SignatureToken],
    pub returns: &'a [SignatureToken],
    /// The locals that are not parameters.
    pub variables: &'a [SignatureToken],
    pub variables_index: SignatureIndex,
    pub code: &'a [Bytecode],
    pub ops: Vec<Effect<'a>>,
}

impl<'a> UnitView<'a> {
    pub(super) fn of_module(config: &'a VerifierConfig, module: &'a CompiledModule) -> Self {
        let mut definitions = vec![None; module.function_handles.len()];
        let mut bodies = Vec::with_capacity(module.function_defs.len());
        for (index, definition) in (0..=u16::MAX)
            .map(FunctionDefinitionIndex)
            .zip(&module.function_defs)
        {
            definitions[definition.handle.index()] = Some(index);
            let handle = &module[definition.handle];
            bodies.extend(definition.code.as_ref().map(|code| FunctionBody {
                name: module[handle.name].as_str(),
                index,
                returns: &module[handle.returns],
                ..FunctionBody::main(module, &handle.type_parameters, handle.parameters, code)
            }));
        }
        Self {
            config,
            tables: module,
            kind: UnitKind::Module(module.self_handle),
            bodies,
            definitions,
        }
    }

    pub(super) fn of_script(config: &'a VerifierConfig, script: &'a CompiledScript) -> Self {
        let bodies = vec![FunctionBody::main(
            script,
            &script.type_parameters,
            script.parameters,
            &script.code,
        )];
        Self {
            config,
            tables: script,
            kind: UnitKind::Script(script),
            bodies,
            definitions: vec![],
        }
    }

    pub(super) fn definition_index(
        &self,
        handle: FunctionHandleIndex,
    ) -> Option<FunctionDefinitionIndex> {
        self.definitions.get(handle.index()).copied().flatten()
    }

    /// The resources that a function lists. Only those of this module's own functions are known, or matter.
    pub(super) fn acquired_by(&self, handle: FunctionHandleIndex) -> &'a [StructDefinitionIndex] {
        self.definition_index(handle)
            .map_or(&[], |index| &self.tables[index].acquires)
    }

    pub(super) fn arguments(&self, arguments: TypeArguments) -> &'a [SignatureToken] {
        arguments.map_or(&[], |index| &self.tables[index])
    }
}

impl<'a> FunctionBody<'a> {
    fn main(
        tables: &'a Tables,
        type_parameters: &'a [AbilitySet],
        parameters: SignatureIndex,
        code: &'a CodeUnit,
    ) -> Self {
        Self {
            name: "main",
            index: FunctionDefinitionIndex(0),
            type_parameters,
            parameters: &tables[parameters],
            returns: &[],
            variables: &tables[code.locals],
            variables_index: code.locals,
            code: &code.code,
            ops: code
                .code
                .iter()
                .map(|instruction| Effect::decode(tables, instruction))
                .collect(),
        }
    }

    pub(super) fn local_count(&self) -> usize {
        self.parameters.len() + self.variables.len()
    }

    pub(super) fn local(&self, local: LocalIndex) -> &'a SignatureToken {
        let local = usize::from(local);
        self.parameters
            .get(local)
            .unwrap_or_else(|| &self.variables[local - self.parameters.len()])
    }

    /// Runs a check on each instruction in turn.
    pub(super) fn check_each(
        &self,
        mut check: impl FnMut(Effect<'a>) -> BytecodeResult<()>,
    ) -> BytecodeResult<()> {
        for (offset, op) in self.ops.iter().enumerate() {
            check(*op).map_err(|error| at_offset(error, offset))?;
        }
        Ok(())
    }

    #[cold]
    pub(super) fn locate(&self, error: BytecodeError) -> BytecodeError {
        located(error, format_args!("in function {}", self.name))
    }
}

pub(super) fn field_types(tables: &Tables) -> impl Iterator<Item = &SignatureToken> {
    tables
        .struct_defs
        .iter()
        .flat_map(|definition| definition.body.all_fields())
        .map(|field| &field.ty)
}
