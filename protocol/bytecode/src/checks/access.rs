//! Checks `reads` and `writes` clauses, which neither the bounds check nor the verifier looks into.

use crate::error::{BytecodeError, BytecodeResult};
use crate::format::*;
use crate::names::Address;
use crate::status::StatusCode;

impl CompiledModule {
    /// Checks the clauses of the functions defined here, as Aptos does when it loads a verified module.
    pub fn check_access_specifiers(&self) -> BytecodeResult<()> {
        for function in &self.function_defs {
            let mut clauses = self[function.handle].access_specifiers.iter().flatten();
            if !clauses.all(|clause| {
                self.names_resources(clause.resource) && self.names_accounts(clause.address)
            }) {
                let message = format!(
                    "`{}` has an invalid access clause",
                    self.function_name(function)
                );
                return Err(BytecodeError::new(
                    StatusCode::ACCESS_CONTROL_INVARIANT_VIOLATION,
                    message,
                ));
            }
        }
        Ok(())
    }

    fn names_resources(&self, specifier: ResourceSpecifier) -> bool {
        match specifier {
            ResourceSpecifier::Any => true,
            ResourceSpecifier::DeclaredAtAddress(address) => self.get(address).is_some(),
            ResourceSpecifier::DeclaredInModule(module) => self.get(module).is_some(),
            ResourceSpecifier::Resource(handle) => self.get(handle).is_some(),
            ResourceSpecifier::ResourceInstantiation(handle, arguments) => {
                self.get(handle).and(self.get(arguments)).is_some()
            }
        }
    }

    fn names_accounts(&self, specifier: AddressSpecifier) -> bool {
        match specifier {
            AddressSpecifier::Any | AddressSpecifier::Parameter(_, None) => true,
            AddressSpecifier::Literal(address) => self.get(address).is_some(),
            AddressSpecifier::Parameter(_, Some(function)) => {
                self.get(function).is_some_and(|function| {
                    let handle = &self[function.generic];
                    let module = self.module_name_at(handle.module);
                    let is = |(home, name): (&str, &str)| {
                        module.is(Address::ONE, home) && self[handle.name] == name
                    };
                    is(("signer", "address_of")) || is(("object", "owner"))
                })
            }
        }
    }
}
