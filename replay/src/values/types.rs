//! Types as a module writes them, made whole.

use monomove::bytecode::{FunctionTag, SignatureToken, StructHandle, StructTag, Tables, TypeTag};

/// Types can double in size at each level of a struct, so a larger one is given up on.
const MAX_NODES: usize = 512;

/// The type that `token` means in `tables`, given the type arguments in scope. A reference gives
/// the type that it refers to.
pub(crate) fn resolve(
    tables: &Tables,
    token: &SignatureToken,
    arguments: &[TypeTag],
) -> Option<TypeTag> {
    Resolver {
        tables,
        arguments,
        nodes_left: MAX_NODES,
    }
    .resolve(token)
}

struct Resolver<'a> {
    tables: &'a Tables,
    arguments: &'a [TypeTag],
    nodes_left: usize,
}

impl Resolver<'_> {
    fn resolve(&mut self, token: &SignatureToken) -> Option<TypeTag> {
        use SignatureToken as Token;
        self.nodes_left = self.nodes_left.checked_sub(1)?;
        Some(match token {
            Token::Struct(handle) => self.structure(self.tables.get(*handle)?, &[])?,
            Token::StructInstantiation(handle, tokens) => {
                self.structure(self.tables.get(*handle)?, tokens)?
            }
            Token::Vector(element) => TypeTag::vector(self.resolve(element)?),
            Token::Reference(inner) | Token::MutableReference(inner) => self.resolve(inner)?,
            Token::TypeParameter(index) => {
                let argument = self.arguments.get(usize::from(*index))?;
                self.nodes_left = self.nodes_left.checked_sub(argument.preorder().count())?;
                argument.clone()
            }
            // A stored function value names its own function, so its signature does not matter.
            Token::Function(_, _, abilities) => TypeTag::Function(Box::new(FunctionTag {
                args: Vec::new(),
                results: Vec::new(),
                abilities: *abilities,
            })),
            Token::Signer => TypeTag::Signer,
            other => primitive(other)?,
        })
    }

    fn structure(&mut self, handle: &StructHandle, tokens: &[SignatureToken]) -> Option<TypeTag> {
        let owner = self.tables.module_name_at(handle.module);
        Some(TypeTag::Struct(Box::new(StructTag {
            address: owner.address,
            module: owner.name,
            name: self.tables[handle.name].clone(),
            type_args: tokens
                .iter()
                .map(|token| self.resolve(token))
                .collect::<Option<_>>()?,
        })))
    }
}

/// The tag of a token that is a `bool`, an integer or an address.
pub(crate) fn primitive(token: &SignatureToken) -> Option<TypeTag> {
    use SignatureToken as Token;
    Some(match token {
        Token::Bool => TypeTag::Bool,
        Token::U8 => TypeTag::U8,
        Token::U16 => TypeTag::U16,
        Token::U32 => TypeTag::U32,
        Token::U64 => TypeTag::U64,
        Token::U128 => TypeTag::U128,
        Token::U256 => TypeTag::U256,
        Token::I8 => TypeTag::I8,
        Token::I16 => TypeTag::I16,
        Token::I32 => TypeTag::I32,
        Token::I64 => TypeTag::I64,
        Token::I128 => TypeTag::I128,
        Token::I256 => TypeTag::I256,
        Token::Address => TypeTag::Address,
        _ => return None,
    })
}
