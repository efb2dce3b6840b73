//! What an instruction refers to, whatever it does with it.

use super::index::*;
use super::instruction::{Bytecode, CodeOffset, LocalIndex, for_each_instruction};

/// The table row, local or instruction that an instruction names.
#[allow(missing_docs)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operand {
    /// It names nothing, though it may hold a literal.
    None,
    Target(CodeOffset),
    Local(LocalIndex),
    Constant(ConstantIndex),
    Signature(SignatureIndex),
    Function(FunctionHandleIndex),
    GenericFunction(FunctionInstantiationIndex),
    Struct(StructDefinitionIndex),
    GenericStruct(StructInstantiationIndex),
    Field(FieldHandleIndex),
    GenericField(FieldInstantiationIndex),
    Variant(VariantHandleIndex),
    GenericVariant(VariantInstantiationIndex),
    VariantField(VariantFieldHandleIndex),
    GenericVariantField(VariantFieldInstantiationIndex),
}

macro_rules! operand_from_index {
    ($($index:ty => $kind:ident,)*) => {$(
        impl From<$index> for Operand {
            #[inline]
            fn from(index: $index) -> Self {
                Self::$kind(index)
            }
        }
    )*};
}

operand_from_index! {
    ConstantIndex => Constant,
    SignatureIndex => Signature,
    FunctionHandleIndex => Function,
    FunctionInstantiationIndex => GenericFunction,
    StructDefinitionIndex => Struct,
    StructInstantiationIndex => GenericStruct,
    FieldHandleIndex => Field,
    FieldInstantiationIndex => GenericField,
    VariantHandleIndex => Variant,
    VariantInstantiationIndex => GenericVariant,
    VariantFieldHandleIndex => VariantField,
    VariantFieldInstantiationIndex => GenericVariantField,
}

/// Takes the first operand twice: once to match on its name, and once as the variable.
macro_rules! named_by {
    () => {
        Operand::None
    };
    (value $($rest:ident)*) => {
        Operand::None
    };
    (target $target:ident) => {
        Operand::Target(*$target)
    };
    (local $local:ident) => {
        Operand::Local(*$local)
    };
    ($name:ident $index:ident $($rest:ident)*) => {
        Operand::from(*$index)
    };
}

macro_rules! define_operand {
    ($($opcode:literal $since:literal $name:ident $(($($operand:ident: $ty:ty),*))?,)*) => {
        impl Bytecode {
            /// What this instruction refers to.
            #[inline]
            #[allow(unused_variables)]
            pub fn operand(&self) -> Operand {
                match self { $(Self::$name $(($($operand),*))? => named_by!($($($operand $operand)*)?),)* }
            }
        }
    };
}
for_each_instruction!(define_operand);
