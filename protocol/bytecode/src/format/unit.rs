//! Modules and scripts.

use super::definition::{CodeUnit, FunctionDefinition, Visibility};
use super::handle::{AccessSpecifier, FunctionHandle, ModuleHandle};
use super::index::{ModuleHandleIndex, SignatureIndex};
use super::signature::Signature;
use super::tables::Tables;
use crate::names::{AbilitySet, Address, Identifier, ModuleName};
use std::ops::{Deref, DerefMut};

/// The newest version of the binary format.
pub const VERSION_MAX: u32 = 10;

/// A module. It dereferences to its [`Tables`].
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct CompiledModule {
    /// Its definitions, and all that they refer to.
    pub tables: Tables,
    /// The handle by which it refers to itself.
    pub self_handle: ModuleHandleIndex,
}

/// A script: one function with no name and no result. It dereferences to its [`Tables`].
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct CompiledScript {
    /// All that its code refers to.
    pub tables: Tables,
    /// The constraints on each type parameter.
    pub type_parameters: Vec<AbilitySet>,
    /// The types that it takes.
    pub parameters: SignatureIndex,
    /// Its `reads` and `writes` clauses.
    pub access_specifiers: Option<Vec<AccessSpecifier>>,
    /// Its body.
    pub code: CodeUnit,
}

impl CompiledModule {
    /// The account that the module belongs in.
    pub fn address(&self) -> Address {
        self[self[self.self_handle].address]
    }

    /// The module's name within its account.
    pub fn name(&self) -> &Identifier {
        &self[self[self.self_handle].name]
    }

    /// The module's full name.
    pub fn self_name(&self) -> ModuleName {
        self.module_name_at(self.self_handle)
    }

    /// The other modules that it has handles to, in the order of its table.
    pub fn dependencies(&self) -> impl DoubleEndedIterator<Item = ModuleName> {
        let own = self[self.self_handle];
        self.module_handles
            .iter()
            .filter(move |handle| **handle != own)
            .map(|handle| self.name_of(handle))
    }
}

impl CompiledScript {
    /// The modules that it has handles to, in the order of its table.
    pub fn dependencies(&self) -> impl DoubleEndedIterator<Item = ModuleName> {
        self.module_handles
            .iter()
            .map(|handle| self.name_of(handle))
    }

    /// The script as the module [`ModuleName::script`], whose only function is `main`. Every index keeps its meaning.
    ///
    /// Gives `None` if a table is too full to take the new rows.
    pub fn into_module(self) -> Option<CompiledModule> {
        let Self {
            mut tables,
            type_parameters,
            parameters,
            access_specifiers,
            code,
        } = self;
        let own = ModuleName::script();
        let own = ModuleHandle {
            address: tables.push(own.address)?,
            name: tables.push(own.name)?,
        };
        let module = tables.push(own)?;
        let name = tables.push(Identifier::new_unchecked("main"))?;
        let returns = tables.intern(Signature::new())?;
        let attributes = vec![];
        let main = FunctionHandle {
            module,
            name,
            parameters,
            returns,
            type_parameters,
            access_specifiers,
            attributes,
        };
        let handle = tables.push(main)?;
        let visibility = Visibility::Private;
        let acquires = vec![];
        let code = Some(code);
        tables.function_defs = vec![FunctionDefinition {
            handle,
            visibility,
            is_entry: true,
            acquires,
            code,
        }];
        Some(CompiledModule {
            tables,
            self_handle: module,
        })
    }
}

macro_rules! deref_to_tables {
    ($($unit:ty),*) => {$(
        impl Deref for $unit {
            type Target = Tables;

            #[inline]
            fn deref(&self) -> &Tables {
                &self.tables
            }
        }

        impl DerefMut for $unit {
            fn deref_mut(&mut self) -> &mut Tables {
                &mut self.tables
            }
        }
    )*};
}
deref_to_tables!(CompiledModule, CompiledScript);
