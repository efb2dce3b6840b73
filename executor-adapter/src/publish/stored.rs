//! The modules that were on chain before this transaction.

use super::refusal;
use monomove_bytecode::{CompiledModule, ModuleName, StatusCode};
use monomove_vm_core::{Session, VmError, VmResult};

/// Reads published modules without charging for them.
pub(super) trait Stored<'b> {
    fn stored(&mut self, name: &ModuleName) -> VmResult<Option<&'b CompiledModule>>;

    fn existing(&mut self, name: &ModuleName) -> VmResult<&'b CompiledModule> {
        self.stored(name)?.ok_or_else(|| missing(name))
    }
}

impl<'b> Stored<'b> for Session<'_, 'b> {
    fn stored(&mut self, name: &ModuleName) -> VmResult<Option<&'b CompiledModule>> {
        self.note_lookup(name);
        let code = self.code();
        Ok(code
            .module(self.host(), &name.address, &name.name)?
            .map(|module| module.compiled()))
    }
}

fn missing(name: &ModuleName) -> VmError {
    refusal(StatusCode::LINKER_ERROR, format!("{name} does not exist"))
}
