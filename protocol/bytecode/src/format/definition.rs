//! What a module defines.

use super::handle::VariantIndex;
use super::index::{
    FunctionHandleIndex, IdentifierIndex, SignatureIndex, StructDefinitionIndex, StructHandleIndex,
};
use super::instruction::Bytecode;
use super::signature::SignatureToken;

/// A struct or an enum.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StructDefinition {
    /// Its name, abilities and type parameters.
    pub handle: StructHandleIndex,
    /// Its fields or variants.
    pub body: StructBody,
}

/// What the values of a struct or enum hold.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum StructBody {
    /// The VM would define it. None does.
    Native,
    /// A struct.
    Fields(Vec<FieldDefinition>),
    /// An enum, from version 7.
    Variants(Vec<VariantDefinition>),
}

impl StructBody {
    /// The fields of a struct (`None`) or of one variant of an enum. Empty if there is no such thing.
    pub fn fields(&self, variant: Option<VariantIndex>) -> &[FieldDefinition] {
        match (self, variant) {
            (Self::Fields(fields), None) => fields,
            (_, Some(variant)) => self
                .variants()
                .get(usize::from(variant))
                .map_or(&[], |variant| &variant.fields),
            _ => &[],
        }
    }

    /// The variants of an enum. Empty for a struct.
    pub fn variants(&self) -> &[VariantDefinition] {
        if let Self::Variants(variants) = self {
            variants
        } else {
            &[]
        }
    }

    /// The fields of a struct, or those of every variant in turn.
    pub fn all_fields(&self) -> impl Iterator<Item = &FieldDefinition> {
        self.fields(None)
            .iter()
            .chain(self.variants().iter().flat_map(|variant| &variant.fields))
    }
}

/// A field of a struct or variant.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FieldDefinition {
    /// Its name.
    pub name: IdentifierIndex,
    /// Its type, in terms of the struct's type parameters.
    pub ty: SignatureToken,
}

/// A variant of an enum.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct VariantDefinition {
    /// Its name.
    pub name: IdentifierIndex,
    /// Its fields, if any.
    pub fields: Vec<FieldDefinition>,
}

/// Who may call a function.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Visibility {
    /// Its own module.
    #[default]
    Private,
    /// Anyone.
    Public,
    /// Its own module and that module's friends.
    Friend,
}

/// A function.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FunctionDefinition {
    /// Its name and signature.
    pub handle: FunctionHandleIndex,
    /// Who may call it from Move.
    pub visibility: Visibility,
    /// Whether a transaction may call it.
    pub is_entry: bool,
    /// The resources of this module that it borrows or removes, itself or through local calls.
    pub acquires: Vec<StructDefinitionIndex>,
    /// Its body, unless it is native.
    pub code: Option<CodeUnit>,
}

impl FunctionDefinition {
    /// Whether the VM implements it.
    pub fn is_native(&self) -> bool {
        self.code.is_none()
    }
}

/// The body of a function or script.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct CodeUnit {
    /// The types of the locals, which are numbered after the parameters.
    pub locals: SignatureIndex,
    /// The instructions.
    pub code: Vec<Bytecode>,
}

/// A value known when the code was compiled.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Constant {
    /// Its type.
    pub ty: SignatureToken,
    /// The value in BCS.
    pub data: Vec<u8>,
}

/// An entry that a compiler attached for the chain to read.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Metadata {
    /// What kind of entry it is.
    pub key: Vec<u8>,
    /// Its contents.
    pub value: Vec<u8>,
}
