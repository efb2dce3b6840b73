//! The sizes and bounds that all flat values share.

/// The unit of flat memory. Narrow integers are zero-extended to it, except as the elements of a
/// vector.
pub const WORD: u32 = 8;
/// No layout is larger.
pub const MAX_SIZE: u32 = 512;
/// The most levels of a value that is copied, compared or serialized. Sizing allows one more.
pub const MAX_VALUE_DEPTH: u32 = 128;
/// The size of the part of a vector, box or function value that lies in its owner.
pub(crate) const HEADER_SIZE: u32 = 2 * WORD;
/// Account, a flag, and the permissions' address.
pub(crate) const SIGNER_SIZE: u32 = 72;
/// An allocation of at least this size gets a chunk of its own, and is never moved.
pub(crate) const LARGE_OBJECT: usize = 64 << 10;

/// An integer type.
#[allow(missing_docs)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum IntType {
    U8,
    U16,
    U32,
    U64,
    U128,
    U256,
    I8,
    I16,
    I32,
    I64,
    I128,
    I256,
}

impl IntType {
    /// Every integer type, in declaration order.
    pub const ALL: [Self; 12] = {
        use IntType::*;
        [U8, U16, U32, U64, U128, U256, I8, I16, I32, I64, I128, I256]
    };

    /// The width in bytes.
    pub const fn bytes(self) -> u32 {
        1 << (self as u32 % 6)
    }

    /// Whether the type has negative values.
    pub const fn is_signed(self) -> bool {
        self as u32 >= 6
    }

    /// Move's name for the type.
    pub const fn name(self) -> &'static str {
        [
            "u8", "u16", "u32", "u64", "u128", "u256", "i8", "i16", "i32", "i64", "i128", "i256",
        ][self as usize]
    }
}

/// What each kind of value counts for in gas and towards the memory quota.
#[allow(missing_docs)]
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct AbstractSizes {
    /// Indexed by [`IntType`].
    pub integer: [u64; 12],
    /// As the element of a vector, indexed by [`IntType`].
    pub packed_integer: [u64; 12],
    pub bool: u64,
    pub packed_bool: u64,
    pub address: u64,
    pub packed_address: u64,
    pub structure: u64,
    pub closure: u64,
    pub vector: u64,
    pub reference: u64,
}
