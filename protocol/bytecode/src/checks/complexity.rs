//! Bounds how much a binary would grow if every use of a type or name were written out.

use crate::error::{BytecodeError, BytecodeResult};
use crate::format::*;
use crate::status::StatusCode;

/// What one node of a type weighs, against one for each byte of a name.
const NODE_WEIGHT: u64 = 8;

impl CompiledModule {
    /// Checks that the module, whose indices must be in bounds, weighs no more than `budget`.
    pub fn check_complexity(&self, budget: u64) -> BytecodeResult<()> {
        let mut scale = Scale::with_handles(self, budget)?;
        scale.add_arguments(&self.struct_instantiations)?;
        scale.add_arguments(&self.field_instantiations)?;
        for code in self
            .function_defs
            .iter()
            .flat_map(|function| &function.code)
        {
            scale.add_code(code)?;
        }
        self.struct_defs.iter().try_for_each(|definition| {
            let names: usize = definition
                .body
                .variants()
                .iter()
                .map(|variant| self[variant.name].len())
                .sum();
            let nodes = definition
                .body
                .all_fields()
                .flat_map(|field| field.ty.preorder())
                .count();
            scale.add((names + nodes) as u64)
        })
    }
}

impl Tables {
    /// The size of `ty` written out: `node_weight` for each node, and one for each byte of struct and module names.
    pub fn type_weight(&self, ty: &SignatureToken, node_weight: u64) -> u64 {
        let names = |handle: StructHandleIndex| {
            self.member_name_weight(self[handle].module, self[handle].name)
        };
        ty.preorder()
            .map(|node| node_weight + node.struct_handle().map_or(0, names))
            .sum()
    }

    fn member_name_weight(&self, module: ModuleHandleIndex, name: IdentifierIndex) -> u64 {
        (self[self[module].name].len() + self[name].len()) as u64
    }
}

struct Scale<'a> {
    tables: &'a Tables,
    signature_weights: Vec<u64>,
    left: u64,
}

impl<'a> Scale<'a> {
    /// A scale that already holds the signatures, and the handles of functions and structs.
    fn with_handles(tables: &'a Tables, budget: u64) -> BytecodeResult<Self> {
        let weigh = |signature: &Signature| {
            signature
                .iter()
                .map(|ty| tables.type_weight(ty, NODE_WEIGHT))
                .sum()
        };
        let mut scale = Self {
            tables,
            signature_weights: tables.signatures.iter().map(weigh).collect(),
            left: budget,
        };
        // Rows that no index can reach count as the row that their truncated index names.
        (0..tables.signatures.len())
            .try_for_each(|position| scale.add_signature(SignatureIndex(position as u16)))?;
        scale.add_arguments(&tables.function_instantiations)?;
        for handle in &tables.function_handles {
            scale.add(tables.member_name_weight(handle.module, handle.name))?;
            scale.add_signature(handle.parameters)?;
            scale.add_signature(handle.returns)?;
        }
        for handle in &tables.struct_handles {
            scale.add(tables.member_name_weight(handle.module, handle.name))?;
        }
        Ok(scale)
    }

    fn add(&mut self, weight: u64) -> BytecodeResult<()> {
        let too_complex = || {
            BytecodeError::new(
                StatusCode::PROGRAM_TOO_COMPLEX,
                "its types are too big for its size",
            )
        };
        self.left = self.left.checked_sub(weight).ok_or_else(too_complex)?;
        Ok(())
    }

    fn add_signature(&mut self, index: SignatureIndex) -> BytecodeResult<()> {
        self.add(self.signature_weights[index.index()])
    }

    fn add_arguments<I>(&mut self, table: &[Instantiation<I>]) -> BytecodeResult<()> {
        (0..table.len()).try_for_each(|position| {
            self.add_signature(table[usize::from(position as u16)].type_args)
        })
    }

    fn add_code(&mut self, unit: &CodeUnit) -> BytecodeResult<()> {
        self.add_signature(unit.locals)?;
        let tables = self.tables;
        for instruction in &unit.code {
            let arguments = match instruction.operand() {
                Operand::Signature(index) => index,
                Operand::GenericFunction(index) => tables[index].type_args,
                Operand::GenericStruct(index) => tables[index].type_args,
                Operand::GenericField(index) => tables[index].type_args,
                Operand::GenericVariant(index) => tables[index].type_args,
                Operand::GenericVariantField(index) => tables[index].type_args,
                _ => continue,
            };
            self.add_signature(arguments)?;
        }
        Ok(())
    }
}
