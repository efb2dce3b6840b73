//! A function's `reads` and `writes` clauses. Only precise code obeys them.

use super::translator::{Translator, unverified};
use crate::error::{VmError, VmResult};
use crate::ir::{Accounts, Clause, Instruction, Referent, Resources, Slot};
use crate::types::TypeKind;
use monomove_bytecode::{AccessSpecifier, AddressSpecifier, ResourceSpecifier, StatusCode};
use monomove_memory::MAX_VALUE_DEPTH;
use std::sync::Arc;

fn out_of_bounds() -> VmError {
    unverified("an access clause with an index out of bounds")
}

impl Translator<'_, '_> {
    /// Comes once the frame is paid for. AptosVM ignores the clauses of a script.
    pub(super) fn restrict_access(&mut self) -> VmResult<()> {
        let module = self.module();
        let specifiers = match &module.handle(self.function().decl()).access_specifiers {
            Some(specifiers) if !module.is_script() => specifiers,
            _ => return Ok(()),
        };
        if !self.is_precise() {
            return Err(VmError::needs_precise());
        }
        let allowing = specifiers.iter().filter(|specifier| !specifier.negated);
        let forbidding = specifiers.iter().filter(|specifier| specifier.negated);
        let clauses: Arc<[Clause]> = allowing
            .chain(forbidding)
            .map(|specifier| self.clause(specifier))
            .collect::<VmResult<_>>()?;
        let held = size_of_val(&*clauses);
        let clauses = self.emitter.records.add_holding(clauses, held);
        self.emit(Instruction::Restrict { clauses });
        Ok(())
    }

    fn clause(&mut self, specifier: &AccessSpecifier) -> VmResult<Clause> {
        Ok(Clause {
            writes: specifier.writes,
            negated: specifier.negated,
            resources: self
                .resources(specifier.resource)
                .ok_or_else(out_of_bounds)?,
            accounts: self.accounts(specifier.address)?,
        })
    }

    /// `None` for an index that is out of bounds, which publishing rules out.
    fn resources(&self, specifier: ResourceSpecifier) -> Option<Resources> {
        let tables = self.tables();
        let named = |handle| {
            tables.get(handle)?;
            Some(self.module().struct_name(handle).clone())
        };
        Some(match specifier {
            ResourceSpecifier::Any => Resources::All,
            ResourceSpecifier::DeclaredAtAddress(address) => Resources::At(*tables.get(address)?),
            ResourceSpecifier::DeclaredInModule(module) => {
                tables.get(module)?;
                Resources::In(tables.module_name_at(module))
            }
            ResourceSpecifier::Resource(handle) => Resources::Named(named(handle)?),
            // AptosVM substitutes no type parameters here, so a clause that has one matches nothing.
            ResourceSpecifier::ResourceInstantiation(handle, arguments) => {
                let name = named(handle)?;
                match self.resolve_all(tables.get(arguments)?, &[]) {
                    Ok(type_args) => Resources::Exactly(name, type_args),
                    Err(_) => Resources::None,
                }
            }
        })
    }

    fn accounts(&mut self, specifier: AddressSpecifier) -> VmResult<Accounts> {
        let tables = self.tables();
        match specifier {
            AddressSpecifier::Any => Ok(Accounts::All),
            AddressSpecifier::Literal(index) => {
                Ok(Accounts::One(*tables.get(index).ok_or_else(out_of_bounds)?))
            }
            AddressSpecifier::Parameter(index, None) => {
                self.accounts_of_parameter(index.into(), None)
            }
            AddressSpecifier::Parameter(index, Some(call)) => {
                let call = tables.get(call).ok_or_else(out_of_bounds)?;
                let function = tables[tables[call.generic].name].as_str();
                self.accounts_of_parameter(index.into(), Some(function))
            }
        }
    }

    /// The address in a parameter, or that a function of this name takes from it.
    fn accounts_of_parameter(&mut self, index: usize, through: Option<&str>) -> VmResult<Accounts> {
        let function = self.function();
        let Some(parameter) = function.params().get(index) else {
            let error = if index < function.decl().locals {
                VmError::invariant("an access clause names a local that has no value")
            } else {
                StatusCode::VERIFIER_INVARIANT_VIOLATION.into()
            };
            return Ok(Accounts::Invalid(error, None));
        };
        let mut slot = Slot(0);
        for earlier in &function.params()[..index] {
            slot += self.value_type(earlier)?.size();
        }
        let ty = self.value_type(parameter)?;
        self.frame.reserve(slot + ty.size());
        let is_container = Referent::of(ty.layout) == Referent::Container;
        let code = match (through, ty.ty.kind()) {
            (None, TypeKind::Address) if !ty.is_reference => return Ok(Accounts::Parameter(slot)),
            (Some("address_of"), TypeKind::Signer) if ty.is_reference => {
                return Ok(Accounts::Signer(slot));
            }
            (Some("address_of"), _) if ty.is_reference && is_container => {
                return Ok(Accounts::Container(slot, ty.layout.clone()));
            }
            (None | Some("address_of"), _) => StatusCode::INTERNAL_TYPE_ERROR,
            _ => StatusCode::ACCESS_CONTROL_INVARIANT_VIOLATION,
        };
        // AptosVM copies the parameter before it looks at it.
        let may_be_too_deep =
            !ty.is_reference && (ty.layout.depth() > MAX_VALUE_DEPTH || ty.layout.has_closures());
        Ok(Accounts::Invalid(
            code.into(),
            may_be_too_deep.then(|| (slot, ty.layout.clone())),
        ))
    }
}
