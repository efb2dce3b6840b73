//! A function's `reads` and `writes` clauses. Only precise code obeys them.

use super::Service;
use super::translator::{Translator, ill_typed};
use crate::limitation::Limitation;
use crate::runtime::interpreter::{Accounts, Clause, Clauses, Resources};
use crate::{TypeKind, VmError, VmResult};
use monomove_bytecode::{AccessSpecifier, AddressSpecifier, ResourceSpecifier, StatusCode};
use monomove_memory::{Kind, MAX_VALUE_DEPTH};

impl Translator<'_, '_> {
    /// Comes once the frame is paid for. AptosVM ignores the clauses of a script.
    pub(super) fn restrict_access(&mut self) -> VmResult<()> {
        let (module, decl) = (self.module(), self.body.function.decl());
        let Some(specifiers) = module
            .handle(decl)
            .access_specifiers
            .as_ref()
            .filter(|_| !module.is_script())
        else {
            return Ok(());
        };
        if !self.is_precise() {
            return Err(VmError::needs_precise());
        }
        let allowing = specifiers.iter().filter(|specifier| !specifier.negated);
        let in_order = allowing.chain(specifiers.iter().filter(|specifier| specifier.negated));
        let clauses: Clauses = in_order.map(|specifier| self.clause(specifier)).collect();
        if let Some(error) = clauses
            .as_ref()
            .err()
            .filter(|error| error.failure().is_none())
        {
            return Err(error.clone());
        }
        self.record_bytes += specifiers.len() * size_of::<Clause>();
        let record = self.record(clauses);
        self.service(Service::Restrict, 0, 0, 0, 0, record);
        Ok(())
    }

    fn clause(&mut self, specifier: &AccessSpecifier) -> VmResult<Clause> {
        let AccessSpecifier {
            writes,
            negated,
            resource,
            address,
        } = *specifier;
        let resources = self.resources(resource).ok_or_else(ill_typed)?;
        Ok(Clause {
            writes,
            negated,
            resources,
            accounts: self.accounts(address)?,
        })
    }

    /// `None` for an index that is out of bounds, which publishing rules out.
    fn resources(&self, specifier: ResourceSpecifier) -> Option<Resources> {
        let tables = self.tables();
        let named = |handle| {
            tables
                .get(handle)
                .map(|_| self.module().struct_name(handle).clone())
        };
        Some(match specifier {
            ResourceSpecifier::Any => Resources::All,
            ResourceSpecifier::DeclaredAtAddress(address) => Resources::At(*tables.get(address)?),
            ResourceSpecifier::DeclaredInModule(module) => {
                Resources::In(tables.get(module).map(|_| tables.module_name_at(module))?)
            }
            ResourceSpecifier::Resource(handle) => Resources::Named(named(handle)?),
            ResourceSpecifier::ResourceInstantiation(handle, arguments) => {
                // AptosVM does not substitute type parameters here, so a clause that has one matches nothing.
                let (name, type_args) = (
                    named(handle)?,
                    self.code
                        .resolve_all(self.module(), tables.get(arguments)?, &[]),
                );
                type_args.map_or(Resources::None, |type_args| {
                    Resources::Exactly(name, type_args)
                })
            }
        })
    }

    fn accounts(&mut self, specifier: AddressSpecifier) -> VmResult<Accounts> {
        let (tables, function) = (self.tables(), self.body.function);
        let (index, through) = match specifier {
            AddressSpecifier::Any => return Ok(Accounts::All),
            AddressSpecifier::Literal(at) => {
                return tables
                    .get(at)
                    .copied()
                    .map(Accounts::One)
                    .ok_or_else(ill_typed);
            }
            AddressSpecifier::Parameter(index, through) => (usize::from(index), through),
        };
        let through = through
            .map(|call| tables.get(call).ok_or_else(ill_typed))
            .transpose()?;
        let through = through.map(|call| tables[tables[call.generic].name].as_str());
        let Some(parameter) = function.params().get(index) else {
            let is_local = index < function.decl().locals;
            return Err(if is_local {
                VmError::invariant("an access clause names a local that has no value")
            } else {
                StatusCode::VERIFIER_INVARIANT_VIOLATION.into()
            });
        };
        let slot = function.params()[..index]
            .iter()
            .map(|ty| Ok(self.ty(ty)?.size()))
            .sum::<VmResult<u32>>()?;
        let ty = self.ty(parameter)?;
        // AptosVM copies the parameter first, and takes any container behind a reference for a signer.
        let may_be_too_deep =
            !ty.is_reference && (ty.layout.depth() > MAX_VALUE_DEPTH || ty.layout.has_closures());
        let is_container = !ty.layout.is_primitive() && !matches!(ty.layout.kind(), Kind::Signer);
        match (through, ty.ty.kind(), ty.is_reference) {
            (None, TypeKind::Address, false) => Ok(Accounts::Parameter(slot)),
            (Some("address_of"), TypeKind::Signer, true) => Ok(Accounts::Signer(slot)),
            (Some("address_of"), _, true) if is_container => Err(unclear()),
            _ if may_be_too_deep => Err(unclear()),
            (None | Some("address_of"), ..) => Err(StatusCode::INTERNAL_TYPE_ERROR.into()),
            _ => Err(StatusCode::ACCESS_CONTROL_INVARIANT_VIOLATION.into()),
        }
    }
}

fn unclear() -> VmError {
    Limitation::AccessClauseAddress.into()
}
