//! The sandbox's Move code, and the names of its types.

use monomove_assembler::Assembler;
use monomove_bytecode::{Address, CompiledModule, Identifier, StructTag, TypeTag};
use std::sync::LazyLock;

/// `0xcafe`, which holds the modules `swap`, `counter` and `work`.
pub const APPS: Address = {
    let mut bytes = [0; 32];
    bytes[30] = 0xca;
    bytes[31] = 0xfe;
    Address(bytes)
};

const SOURCE: &str = concat!(
    include_str!("../move/library.masm"),
    include_str!("../move/accounts.masm"),
    include_str!("../move/chain.masm"),
    include_str!("../move/apps.masm"),
);

static ASSEMBLED: LazyLock<(Assembler, Vec<CompiledModule>)> = LazyLock::new(|| {
    let mut assembler = Assembler::new();
    let modules = assembler
        .modules(SOURCE)
        .expect("the built-in modules assemble");
    (assembler, modules)
});

/// The framework's modules and the applications.
pub fn modules() -> &'static [CompiledModule] {
    &ASSEMBLED.1
}

/// An assembler for code that uses [`modules`].
pub fn assembler() -> Assembler {
    ASSEMBLED.0.clone()
}

/// One of the chain's two currencies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Coin {
    /// The one that pays fees.
    Gold,
    /// The other.
    Silver,
}

impl Coin {
    /// Both.
    pub const ALL: [Coin; 2] = [Coin::Gold, Coin::Silver];

    /// The Move type that stands for the coin.
    pub fn type_tag(self) -> TypeTag {
        let name = if self == Coin::Gold { "Gold" } else { "Silver" };
        TypeTag::Struct(StructTag::framework("coin", name, vec![]).into())
    }

    /// The type `0x1::coin::NAME<Self>`.
    pub(crate) fn resource(self, name: &str) -> StructTag {
        StructTag::framework("coin", name, vec![self.type_tag()])
    }
}

pub(crate) fn app_type(module: &str, name: &str) -> StructTag {
    let module = Identifier::new_unchecked(module);
    let name = Identifier::new_unchecked(name);
    StructTag {
        address: APPS,
        module,
        name,
        type_args: vec![],
    }
}
