//! Values that Rust holds by copy.

use crate::deferred::DeferredId;
use crate::layout::{Kind, LayoutInfo};
use crate::sizes::{IntType, SIGNER_SIZE};
use ethnum::{I256, U256};
use monomove_bytecode::Address;

/// The authority of an account.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Signer {
    /// The account that it acts for. It comes first in the flat form, so a reference to a signer
    /// refers to it too.
    pub account: Address,
    /// Where the permissions of a permissioned signer are stored.
    pub permissions: Option<Address>,
}

impl Signer {
    /// A signer with the account's full authority.
    pub const fn master(account: Address) -> Self {
        Self {
            account,
            permissions: None,
        }
    }
}

/// A Rust type with the flat form of a Move type that has no buffers.
pub trait Scalar: Copy + sealed::Sealed {
    /// The bytes that are read: the layout's stride.
    const WIDTH: usize;
    /// Whether values of the layout are of this type.
    fn fits(layout: &LayoutInfo) -> bool;
    /// Reads `WIDTH` bytes.
    fn from_flat(bytes: &[u8]) -> Self;
    /// Writes `WIDTH` bytes.
    fn to_flat(self, bytes: &mut [u8]);
}

mod sealed {
    pub trait Sealed {}
}

#[inline(always)]
fn first<const N: usize>(bytes: &[u8]) -> [u8; N] {
    bytes.first_chunk().copied().unwrap_or([0; N])
}

macro_rules! scalars {
    ($($ty:ty, $width:expr, $kind:pat, $read:expr, $write:expr;)*) => {$(
        impl sealed::Sealed for $ty {}
        impl Scalar for $ty {
            const WIDTH: usize = $width;
            #[inline(always)]
            fn fits(layout: &LayoutInfo) -> bool {
                matches!(layout.kind(), $kind)
            }
            #[inline(always)]
            fn from_flat(bytes: &[u8]) -> Self {
                $read(first::<{ $width }>(bytes))
            }
            #[inline(always)]
            fn to_flat(self, bytes: &mut [u8]) {
                bytes[..$width].copy_from_slice(&$write(self));
            }
        }
    )*};
}

macro_rules! integers {
    ($($ty:ty: $name:ident),*) => {
        scalars! {$(
            $ty, size_of::<$ty>(), Kind::Int(IntType::$name),
            <$ty>::from_le_bytes, <$ty>::to_le_bytes;
        )*}
    };
}

integers!(u8: U8, u16: U16, u32: U32, u64: U64, u128: U128, U256: U256);
integers!(i8: I8, i16: I16, i32: I32, i64: I64, i128: I128, I256: I256);
scalars! {
    bool, 1, Kind::Bool, |[byte]: [u8; 1]| byte != 0, |flag: bool| [u8::from(flag)];
    Address, 32, Kind::Address, Address, |address: Address| address.0;
    DeferredId, 8, Kind::Deferred(_),
        |bytes| DeferredId(u64::from_le_bytes(bytes)), |id: DeferredId| id.0.to_le_bytes();
    Signer, SIGNER_SIZE as usize, Kind::Signer, read_signer, write_signer;
}

#[inline(always)]
fn read_signer(bytes: [u8; SIGNER_SIZE as usize]) -> Signer {
    Signer {
        account: Address(first(&bytes)),
        permissions: (bytes[32] != 0).then(|| Address(first(&bytes[40..]))),
    }
}

#[inline(always)]
fn write_signer(signer: Signer) -> [u8; SIGNER_SIZE as usize] {
    let mut bytes = [0; SIGNER_SIZE as usize];
    bytes[..32].copy_from_slice(&signer.account.0);
    if let Some(permissions) = signer.permissions {
        bytes[32] = 1;
        bytes[40..].copy_from_slice(&permissions.0);
    }
    bytes
}
