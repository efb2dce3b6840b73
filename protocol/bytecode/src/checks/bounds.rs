//! Checks that every index points at something. The order decides which code a binary with several faults gets.

use crate::error::{BytecodeError, BytecodeResult};
use crate::format::*;
use crate::status::StatusCode::*;

impl CompiledModule {
    /// Checks every index, except those in access clauses: see [`Self::check_access_specifiers`].
    pub fn check_bounds(&self) -> BytecodeResult<()> {
        if self.module_handles.is_empty() {
            return Err(BytecodeError::new(
                NO_MODULE_HANDLES,
                "a module needs a handle to itself",
            ));
        }
        let bounds = Bounds::of_tables(self, Some(self.self_handle))?;
        for function in &self.function_defs {
            let handle = bounds.row(function.handle)?;
            for resource in &function.acquires {
                bounds.row(*resource)?;
            }
            if let Some(code) = &function.code {
                bounds.code(code, handle.parameters, handle.type_parameters.len())?;
            }
        }
        Ok(())
    }
}

impl CompiledScript {
    /// Checks every index, except in access clauses, and in instructions on structs, which the verifier refuses.
    pub fn check_bounds(&self) -> BytecodeResult<()> {
        let bounds = Bounds::of_tables(self, None)?;
        bounds.signature(self.parameters, self.type_parameters.len())?;
        bounds.code(&self.code, self.parameters, self.type_parameters.len())
    }
}

#[inline]
fn below(position: impl Into<usize>, count: usize, what: &str) -> BytecodeResult<()> {
    let position = position.into();
    if position < count {
        Ok(())
    } else {
        Err(out_of_bounds(position, count, what))
    }
}

#[cold]
fn out_of_bounds(position: usize, count: usize, what: &str) -> BytecodeError {
    BytecodeError::new(
        INDEX_OUT_OF_BOUNDS,
        format!("index {position} into {what}, of which there are {count}"),
    )
}

struct Bounds<'a> {
    tables: &'a Tables,
    is_script: bool,
    /// For each signature, how many type parameters must be in scope where it is used.
    parameters_needed: Vec<usize>,
}

impl<'a> Bounds<'a> {
    /// Checks all but the functions' definitions.
    fn of_tables(
        tables: &'a Tables,
        self_handle: Option<ModuleHandleIndex>,
    ) -> BytecodeResult<Self> {
        let parameters_needed = Vec::with_capacity(tables.signatures.len());
        let mut bounds = Self {
            tables,
            is_script: self_handle.is_none(),
            parameters_needed,
        };
        for signature in &tables.signatures {
            let needed = signature
                .iter()
                .try_fold(0, |most, ty| bounds.ty(ty).map(|needed| needed.max(most)))?;
            bounds.parameters_needed.push(needed);
        }
        for constant in tables.constants.iter() {
            bounds.ty(&constant.ty)?;
        }
        if let Some(handle) = self_handle {
            bounds.row(handle)?;
        }
        bounds.handles()?;
        for definition in tables.struct_defs.iter() {
            bounds.struct_definition(definition)?;
        }
        bounds.enum_handles()?;
        Ok(bounds)
    }

    #[inline]
    fn row<I: TableIndex>(&self, index: I) -> BytecodeResult<&'a I::Row> {
        let missing = || {
            out_of_bounds(
                index.position().into(),
                I::rows(self.tables).len(),
                I::TABLE,
            )
        };
        self.tables.get(index).ok_or_else(missing)
    }

    /// Checks the structs in `ty`, and gives the number of type parameters that it needs.
    fn ty(&self, ty: &SignatureToken) -> BytecodeResult<usize> {
        let mut needed = 0;
        for node in ty.preorder() {
            if let SignatureToken::TypeParameter(index) = node {
                needed = needed.max(usize::from(*index) + 1);
            } else if let Some(handle) = node.struct_handle() {
                let expected = self.row(handle)?.type_parameters.len();
                let given = node.children().count();
                if expected != given {
                    let message =
                        format!("a struct with {expected} type parameters is given {given}");
                    return Err(BytecodeError::new(
                        NUMBER_OF_TYPE_ARGUMENTS_MISMATCH,
                        message,
                    ));
                }
            }
        }
        Ok(needed)
    }

    fn signature(&self, index: SignatureIndex, in_scope: usize) -> BytecodeResult<()> {
        self.row(index)?;
        Self::type_parameters(self.parameters_needed[index.index()], in_scope)
    }

    fn type_parameters(needed: usize, in_scope: usize) -> BytecodeResult<()> {
        if needed > 0 {
            below(needed - 1, in_scope, "type parameters")?;
        }
        Ok(())
    }

    fn instantiations<I: TableIndex>(&self, table: &[Instantiation<I>]) -> BytecodeResult<()> {
        for row in table.iter() {
            self.row(row.generic).and(self.row(row.type_args))?;
        }
        Ok(())
    }

    fn handles(&self) -> BytecodeResult<()> {
        let tables = self.tables;
        for module in tables.module_handles.iter().chain(&tables.friends) {
            self.row(module.address).and(self.row(module.name))?;
        }
        for handle in &tables.struct_handles {
            self.row(handle.module).and(self.row(handle.name))?;
        }
        for handle in &tables.function_handles {
            self.row(handle.module).and(self.row(handle.name))?;
            self.signature(handle.parameters, handle.type_parameters.len())?;
            self.signature(handle.returns, handle.type_parameters.len())?;
        }
        for handle in &tables.field_handles {
            below(
                handle.field,
                self.row(handle.owner)?.body.fields(None).len(),
                "fields",
            )?;
        }
        self.instantiations(&tables.struct_instantiations)?;
        self.instantiations(&tables.function_instantiations)?;
        self.instantiations(&tables.field_instantiations)
    }

    fn struct_definition(&self, definition: &StructDefinition) -> BytecodeResult<()> {
        let in_scope = self.row(definition.handle)?.type_parameters.len();
        let field = |field: &FieldDefinition| {
            self.row(field.name)?;
            Self::type_parameters(self.ty(&field.ty)?, in_scope)
        };
        match &definition.body {
            StructBody::Variants(variants) if variants.is_empty() => Err(BytecodeError::new(
                ZERO_VARIANTS_ERROR,
                "an enum has no variant",
            )),
            StructBody::Variants(variants) => variants.iter().try_for_each(|variant| {
                self.row(variant.name)?;
                variant.fields.iter().try_for_each(field)
            }),
            body => body.fields(None).iter().try_for_each(field),
        }
    }

    fn enum_handles(&self) -> BytecodeResult<()> {
        for handle in &self.tables.variant_field_handles {
            let body = &self.row(handle.owner)?.body;
            if handle.variants.is_empty() {
                return Err(BytecodeError::new(
                    ZERO_VARIANTS_ERROR,
                    "a field belongs to no variant",
                ));
            }
            for &variant in &handle.variants {
                below(variant, body.variants().len(), "variants")?;
                below(handle.field, body.fields(Some(variant)).len(), "fields")?;
            }
        }
        for handle in &self.tables.variant_handles {
            below(
                handle.variant,
                self.row(handle.owner)?.body.variants().len(),
                "variants",
            )?;
        }
        self.instantiations(&self.tables.variant_field_instantiations)?;
        self.instantiations(&self.tables.variant_instantiations)
    }

    fn code(
        &self,
        unit: &CodeUnit,
        parameters: SignatureIndex,
        in_scope: usize,
    ) -> BytecodeResult<()> {
        let locals = self.row(parameters)?.len() + self.row(unit.locals)?.len();
        if locals > LocalIndex::MAX.into() {
            return Err(BytecodeError::new(
                TOO_MANY_LOCALS,
                format!("{locals} parameters and locals"),
            ));
        }
        self.signature(unit.locals, in_scope)?;
        let arguments = |index| self.signature(index, in_scope);
        unit.code
            .iter()
            .try_for_each(|instruction| match instruction.operand() {
                Operand::None => Ok(()),
                Operand::Target(target) => below(target, unit.code.len(), "instructions"),
                Operand::Local(local) => below(local, locals, "locals"),
                Operand::Constant(index) => self.row(index).map(drop),
                Operand::Signature(index) => arguments(index),
                Operand::Function(index) => self.row(index).map(drop),
                Operand::GenericFunction(index) => arguments(self.row(index)?.type_args),
                _ if self.is_script => Ok(()),
                Operand::Struct(index) => self.row(index).map(drop),
                Operand::Field(index) => self.row(index).map(drop),
                Operand::Variant(index) => self.row(index).map(drop),
                Operand::VariantField(index) => self.row(index).map(drop),
                Operand::GenericStruct(index) => arguments(self.row(index)?.type_args),
                Operand::GenericField(index) => arguments(self.row(index)?.type_args),
                Operand::GenericVariant(index) => arguments(self.row(index)?.type_args),
                Operand::GenericVariantField(index) => arguments(self.row(index)?.type_args),
            })
    }
}
