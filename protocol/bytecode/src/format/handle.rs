//! References to modules, types, functions and their parts.

use super::index::{
    AddressIndex, FunctionInstantiationIndex, IdentifierIndex, ModuleHandleIndex, SignatureIndex,
    StructDefinitionIndex, StructHandleIndex,
};
use super::instruction::LocalIndex;
use crate::names::AbilitySet;

/// A field's position in its struct or variant.
pub type FieldIndex = u16;
/// A variant's position in its enum, which is also its tag.
pub type VariantIndex = u16;

/// A reference to a module.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ModuleHandle {
    /// The account that holds it.
    pub address: AddressIndex,
    /// Its name there.
    pub name: IdentifierIndex,
}

/// A reference to a struct or enum, with all that a user needs to know of it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct StructHandle {
    /// The module that defines it.
    pub module: ModuleHandleIndex,
    /// Its name there.
    pub name: IdentifierIndex,
    /// The abilities that it declares.
    pub abilities: AbilitySet,
    /// Empty unless it is generic.
    pub type_parameters: Vec<StructTypeParameter>,
}

/// A type parameter of a struct or enum.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct StructTypeParameter {
    /// The abilities that an argument must have.
    pub constraints: AbilitySet,
    /// A phantom parameter is in no field, and does not affect the struct's abilities.
    pub is_phantom: bool,
}

/// A reference to a function, with its signature.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct FunctionHandle {
    /// The module that defines it.
    pub module: ModuleHandleIndex,
    /// Its name there.
    pub name: IdentifierIndex,
    /// The types that it takes.
    pub parameters: SignatureIndex,
    /// The types that it returns.
    pub returns: SignatureIndex,
    /// The constraints on each type parameter.
    pub type_parameters: Vec<AbilitySet>,
    /// Its `reads` and `writes` clauses, from version 7.
    pub access_specifiers: Option<Vec<AccessSpecifier>>,
    /// Its attributes, from version 8.
    pub attributes: Vec<FunctionAttribute>,
}

/// A property of a function that the VM acts on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FunctionAttribute {
    /// No upgrade may remove it, so function values that name it can be stored.
    Persistent,
    /// Its module may not be re-entered while it runs.
    ModuleLock,
    /// It builds a struct for other modules.
    Pack,
    /// It takes a struct apart for other modules.
    Unpack,
    /// It builds this variant for other modules.
    PackVariant(VariantIndex),
    /// It takes this variant apart for other modules.
    UnpackVariant(VariantIndex),
    /// It tests for this variant for other modules.
    TestVariant(VariantIndex),
    /// It lends this field to other modules.
    BorrowFieldImmutable(FieldIndex),
    /// It lends this field mutably to other modules.
    BorrowFieldMutable(FieldIndex),
}

/// One `reads` or `writes` clause.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct AccessSpecifier {
    /// Whether it covers writes as well as reads.
    pub writes: bool,
    /// Whether it forbids the access instead of allowing it.
    pub negated: bool,
    /// The resources that it covers.
    pub resource: ResourceSpecifier,
    /// The accounts that it covers.
    pub address: AddressSpecifier,
}

/// The resources that an access clause covers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ResourceSpecifier {
    /// All of them.
    Any,
    /// Those defined by the modules of one account.
    DeclaredAtAddress(AddressIndex),
    /// Those defined by one module.
    DeclaredInModule(ModuleHandleIndex),
    /// One struct, with any type arguments.
    Resource(StructHandleIndex),
    /// One struct with these type arguments.
    ResourceInstantiation(StructHandleIndex, SignatureIndex),
}

/// The accounts that an access clause covers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum AddressSpecifier {
    /// All of them.
    Any,
    /// A fixed one.
    Literal(AddressIndex),
    /// The one in a parameter, or that a function derives from it.
    Parameter(LocalIndex, Option<FunctionInstantiationIndex>),
}

/// A field of a struct defined in this module.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct FieldHandle {
    /// The struct.
    pub owner: StructDefinitionIndex,
    /// The field's position in it.
    pub field: FieldIndex,
}

/// A variant of an enum defined in this module.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct VariantHandle {
    /// The enum.
    pub owner: StructDefinitionIndex,
    /// The variant's position in it.
    pub variant: VariantIndex,
}

/// A field that several variants of an enum have at the same position.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct VariantFieldHandle {
    /// The enum.
    pub owner: StructDefinitionIndex,
    /// The variants that the value may have.
    pub variants: Vec<VariantIndex>,
    /// The field's position in each of them.
    pub field: FieldIndex,
}

/// Something generic, with its type arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Instantiation<I> {
    /// The generic function, struct, variant or field.
    pub generic: I,
    /// The arguments, which may mention the type parameters of the function that uses them.
    pub type_args: SignatureIndex,
}
