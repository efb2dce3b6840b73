//! The modules that were on chain before this transaction.

use super::candidate::refusal;
use monomove_bytecode::{CompiledModule, ModuleName, StatusCode};
use monomove_vm_core::{Module, Session, VmResult};

/// Reads published modules without charging for them.
pub(super) trait StoredCode<'b> {
    fn look_up(&mut self, name: &ModuleName) -> VmResult<Option<&'b Module>>;

    fn stored(&mut self, name: &ModuleName) -> VmResult<Option<&'b CompiledModule>> {
        Ok(self.look_up(name)?.map(Module::compiled))
    }

    fn stored_size(&mut self, name: &ModuleName) -> VmResult<Option<u64>> {
        Ok(self
            .look_up(name)?
            .map(|module| module.bytes().len() as u64))
    }

    fn existing(&mut self, name: &ModuleName) -> VmResult<&'b CompiledModule> {
        let missing = || refusal(StatusCode::LINKER_ERROR, format!("{name} does not exist"));
        self.stored(name)?.ok_or_else(missing)
    }
}

impl<'b> StoredCode<'b> for Session<'_, 'b> {
    fn look_up(&mut self, name: &ModuleName) -> VmResult<Option<&'b Module>> {
        self.note_lookup(name);
        let code = self.code();
        code.module(self.host(), &name.address, &name.name)
    }
}
