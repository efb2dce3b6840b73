//! The tables of a module or script.

use super::definition::{Constant, FunctionDefinition, Metadata, StructDefinition};
use super::handle::{
    FieldHandle, FunctionHandle, Instantiation, ModuleHandle, StructHandle, VariantFieldHandle,
    VariantHandle,
};
use super::index::*;
use super::signature::Signature;
use crate::names::{Address, Identifier, ModuleName};

macro_rules! tables {
    ($($(#[$doc:meta])* $table:ident[$index:ident]: $row:ty,)*) => {
        /// Everything that instructions refer to. Index it with a typed index: `tables[handle.name]`.
        ///
        /// Deserializing checks the bounds of every index, so indexing what it returns cannot panic.
        /// In a script, the tables that describe definitions are empty.
        #[derive(Clone, Debug, Default, PartialEq, Eq)]
        pub struct Tables {
            /// The version of the binary format.
            pub version: u32,
            /// The modules that may call this one's friend functions.
            pub friends: Vec<ModuleHandle>,
            /// Entries that mean nothing to Move itself.
            pub metadata: Vec<Metadata>,
            $($(#[$doc])* pub $table: Vec<$row>,)*
        }

        $(
            impl TableIndex for $index {
                type Row = $row;
                const TABLE: &'static str = stringify!($table);

                #[inline]
                fn new(position: u16) -> Self {
                    Self(position)
                }

                #[inline]
                fn position(self) -> u16 {
                    self.0
                }

                #[inline]
                fn rows(tables: &Tables) -> &[$row] {
                    &tables.$table
                }

                fn rows_mut(tables: &mut Tables) -> &mut Vec<$row> {
                    &mut tables.$table
                }
            }
        )*
    };
}

tables! {
    /// The names used by every other table.
    identifiers[IdentifierIndex]: Identifier,
    /// The addresses of the modules named.
    addresses[AddressIndex]: Address,
    /// Lists of types: parameters, results, locals and type arguments.
    signatures[SignatureIndex]: Signature,
    /// Values that `LdConst` loads.
    constants[ConstantIndex]: Constant,
    /// This module and those that it uses.
    module_handles[ModuleHandleIndex]: ModuleHandle,
    /// Structs and enums, defined here or elsewhere.
    struct_handles[StructHandleIndex]: StructHandle,
    /// Functions, defined here or elsewhere.
    function_handles[FunctionHandleIndex]: FunctionHandle,
    /// Generic functions with type arguments.
    function_instantiations[FunctionInstantiationIndex]: Instantiation<FunctionHandleIndex>,
    /// The structs and enums defined here.
    struct_defs[StructDefinitionIndex]: StructDefinition,
    /// Generic structs with type arguments.
    struct_instantiations[StructInstantiationIndex]: Instantiation<StructDefinitionIndex>,
    /// The functions defined here.
    function_defs[FunctionDefinitionIndex]: FunctionDefinition,
    /// Fields of structs.
    field_handles[FieldHandleIndex]: FieldHandle,
    /// Fields of generic structs, with type arguments.
    field_instantiations[FieldInstantiationIndex]: Instantiation<FieldHandleIndex>,
    /// Variants of enums.
    variant_handles[VariantHandleIndex]: VariantHandle,
    /// Variants of generic enums, with type arguments.
    variant_instantiations[VariantInstantiationIndex]: Instantiation<VariantHandleIndex>,
    /// Fields of enums.
    variant_field_handles[VariantFieldHandleIndex]: VariantFieldHandle,
    /// Fields of generic enums, with type arguments.
    variant_field_instantiations[VariantFieldInstantiationIndex]: Instantiation<VariantFieldHandleIndex>,
}

/// An index that knows which of the [`Tables`] it points into.
pub trait TableIndex: Copy {
    /// What the table holds.
    type Row;
    /// The table's name, for messages.
    const TABLE: &'static str;

    /// The index of the row at `position`.
    fn new(position: u16) -> Self;
    /// The row's position.
    fn position(self) -> u16;
    /// The whole table.
    fn rows(tables: &Tables) -> &[Self::Row];
    /// The whole table, to build it.
    fn rows_mut(tables: &mut Tables) -> &mut Vec<Self::Row>;
}

impl<I: TableIndex> std::ops::Index<I> for Tables {
    type Output = I::Row;

    #[inline]
    fn index(&self, index: I) -> &I::Row {
        &I::rows(self)[usize::from(index.position())]
    }
}

impl Tables {
    /// The row at `index`, if it is in bounds.
    #[inline]
    pub fn get<I: TableIndex>(&self, index: I) -> Option<&I::Row> {
        I::rows(self).get(usize::from(index.position()))
    }

    /// Appends a row. Gives `None` if no index could reach it.
    pub fn push<I: TableIndex>(&mut self, row: I::Row) -> Option<I> {
        let rows = I::rows_mut(self);
        let position = u16::try_from(rows.len()).ok()?;
        rows.push(row);
        Some(I::new(position))
    }

    /// The index of the first row equal to `row`, which is appended if there is none.
    pub fn intern<I: TableIndex<Row: PartialEq>>(&mut self, row: I::Row) -> Option<I> {
        match I::rows(self).iter().position(|known| *known == row) {
            Some(position) => u16::try_from(position).ok().map(I::new),
            None => self.push(row),
        }
    }

    /// The full name of the module that `handle` refers to.
    pub fn name_of(&self, handle: &ModuleHandle) -> ModuleName {
        ModuleName::new(self[handle.address], self[handle.name].clone())
    }

    /// The full name of the module at `index`.
    pub fn module_name_at(&self, index: ModuleHandleIndex) -> ModuleName {
        self.name_of(&self[index])
    }

    /// The full names of the declared friends.
    pub fn friend_names(&self) -> impl DoubleEndedIterator<Item = ModuleName> {
        self.friends.iter().map(|handle| self.name_of(handle))
    }

    /// The name of a function defined here.
    pub fn function_name(&self, definition: &FunctionDefinition) -> &Identifier {
        &self[self[definition.handle].name]
    }

    /// The name of a struct or enum defined here.
    pub fn struct_name(&self, definition: &StructDefinition) -> &Identifier {
        &self[self[definition.handle].name]
    }

    /// The function defined here with this name.
    pub fn find_function(
        &self,
        name: &str,
    ) -> Option<(FunctionDefinitionIndex, &FunctionDefinition)> {
        let mut numbered = (0..=u16::MAX)
            .map(FunctionDefinitionIndex)
            .zip(&self.function_defs);
        numbered.find(|(_, definition)| self.function_name(definition) == name)
    }

    /// The struct or enum defined here with this name.
    pub fn find_struct(&self, name: &str) -> Option<(StructDefinitionIndex, &StructDefinition)> {
        let mut numbered = (0..=u16::MAX)
            .map(StructDefinitionIndex)
            .zip(&self.struct_defs);
        numbered.find(|(_, definition)| self.struct_name(definition) == name)
    }
}
