//! The typed indices by which one table refers to another.

macro_rules! indices {
    ($($table:ident[$index:ident],)*) => {
        $(
            #[doc = concat!("A position in the table `", stringify!($table), "`.")]
            #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
            pub struct $index(pub u16);

            impl $index {
                /// The position as a `usize`.
                #[inline]
                pub const fn index(self) -> usize {
                    self.0 as usize
                }
            }
        )*
    };
}

indices! {
    identifiers[IdentifierIndex],
    addresses[AddressIndex],
    signatures[SignatureIndex],
    constants[ConstantIndex],
    module_handles[ModuleHandleIndex],
    struct_handles[StructHandleIndex],
    function_handles[FunctionHandleIndex],
    function_instantiations[FunctionInstantiationIndex],
    struct_defs[StructDefinitionIndex],
    struct_instantiations[StructInstantiationIndex],
    function_defs[FunctionDefinitionIndex],
    field_handles[FieldHandleIndex],
    field_instantiations[FieldInstantiationIndex],
    variant_handles[VariantHandleIndex],
    variant_instantiations[VariantInstantiationIndex],
    variant_field_handles[VariantFieldHandleIndex],
    variant_field_instantiations[VariantFieldInstantiationIndex],
}
