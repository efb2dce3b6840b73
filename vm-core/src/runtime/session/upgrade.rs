//! A session that goes on after its own transaction has published code.
//!
//! AptosVM runs `init_module` in the payload's session, on the new modules. What the session fixed
//! earlier stays as it was: see "An upgrade within a transaction" in `docs/compatibility.md`.

use super::state::Session;
use crate::cache::Code;
use crate::error::{VmError, VmResult};
use crate::program::Schema;
use monomove_bytecode::Address;
use monomove_memory::Layout;

impl<'b> Session<'_, 'b> {
    /// Goes on with another version of the code. What was read or written stays so, and is written
    /// out in the layout that it had until now.
    pub fn switch_code(&mut self, code: &'b Code) -> VmResult<()> {
        // Only precise code can tell a stored function value that was called from an equal one.
        let has_bound = self
            .bindings
            .as_ref()
            .is_some_and(|bindings| !bindings.stored.is_empty());
        if has_bound && !self.is_precise() {
            return Err(VmError::needs_precise());
        }
        self.worker.globals.fix_layouts();
        self.code_before_upgrade.get_or_insert(self.code);
        self.code = code;
        Ok(())
    }

    /// Charges for the modules of a table's key and item types, and checks their limits.
    ///
    /// A table that was used before an upgrade has both behind it. For such a table it returns the
    /// layout that keys had then, in which they must still be encodable.
    #[inline]
    pub(crate) fn open_table(
        &mut self,
        handle: &Address,
        key: &Schema,
        item: &Schema,
    ) -> VmResult<Option<&'b Layout>> {
        if let Some(old) = self.code_before_upgrade
            && self.worker.globals.is_table_fixed(handle)
        {
            let old_item = old.schema(self.host, item.ty())?.layout();
            self.code.complete_like(self.host, item.ty(), old_item)?;
            return Ok(Some(old.schema(self.host, key.ty())?.layout()));
        }
        self.use_schema(key)?;
        self.use_schema(item)?;
        Ok(None)
    }
}
