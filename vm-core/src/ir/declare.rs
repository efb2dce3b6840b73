//! The macro that derives an instruction's constructor, encoder, decoder and name from one
//! declaration:
//!
//! ```text
//! Name [selector: Type, ...] { operand: Type = field field field, ... } as ("name", arguments);
//! ```
//!
//! A *selector* only chooses the handler, so it is not encoded. An operand names the field of each
//! of its parts:
//!
//! | Field | What it is |
//! |---|---|
//! | `a`, `b`, `c`, `d` | 32 bits each |
//! | `imm` | 64 bits |
//! | `low`, `high` | The halves of `imm` |
//! | `cd` | `c` and `d` as one word |
//! | `d0`, `d1` | The lowest two bits of `d` |
//! | `form` | No field: the handler is specialized for it |

macro_rules! read_field {
    ($fields:ident, $form:ident,) => {
        0
    };
    ($fields:ident, $form:ident, form) => {
        $form as u64
    };
    ($fields:ident, $form:ident, low) => {
        $fields.imm & 0xffff_ffff
    };
    ($fields:ident, $form:ident, high) => {
        $fields.imm >> 32
    };
    ($fields:ident, $form:ident, cd) => {
        ($fields.d as u64) << 32 | $fields.c as u64
    };
    ($fields:ident, $form:ident, d0) => {
        ($fields.d & 1) as u64
    };
    ($fields:ident, $form:ident, d1) => {
        ($fields.d >> 1 & 1) as u64
    };
    ($fields:ident, $form:ident, imm) => {
        $fields.imm
    };
    ($fields:ident, $form:ident, $field:ident) => {
        $fields.$field as u64
    };
}

macro_rules! write_field {
    ($fields:ident, $part:expr,) => {};
    ($fields:ident, $part:expr, form) => {};
    ($fields:ident, $part:expr, low) => {
        $fields.imm |= $part
    };
    ($fields:ident, $part:expr, high) => {
        $fields.imm |= $part << 32
    };
    ($fields:ident, $part:expr, cd) => {{
        $fields.c = $part as u32;
        $fields.d = ($part >> 32) as u32;
    }};
    ($fields:ident, $part:expr, d0) => {
        $fields.d |= $part as u32
    };
    ($fields:ident, $part:expr, d1) => {
        $fields.d |= ($part as u32) << 1
    };
    ($fields:ident, $part:expr, imm) => {
        $fields.imm |= $part
    };
    ($fields:ident, $part:expr, $field:ident) => {
        $fields.$field |= $part as u32
    };
}

macro_rules! is_form {
    (form) => {
        true
    };
    ($($field:ident)?) => {
        false
    };
}

macro_rules! instructions {
    ($a:lifetime; $(
        $(#[$doc:meta])*
        $name:ident
        $([$($selector:ident: $selector_ty:ty),*])?
        $({$(
            $operand:ident: $ty:ty = $first:ident $($second:ident $($third:ident)?)?
        ),* $(,)?})?
        as ($($text:tt)*);
    )*) => {
        /// A register instruction, as the translator writes it.
        #[derive(Clone, Copy)]
        pub(crate) enum Instruction<$a> {$(
            $(#[$doc])*
            $name {
                $($($selector: $selector_ty,)*)?
                $($($operand: $ty,)*)?
            },
        )*}

        impl<$a> Instruction<$a> {
            /// The fields of the instruction at this index. Without `ADDRESSES` those are zero.
            #[inline]
            pub(super) fn fields<const ADDRESSES: bool>(&self, position: u32) -> Fields {
                let mut fields = Fields::NONE;
                match *self {$(
                    Self::$name { $($($operand,)*)? .. } => {$($(
                        if ADDRESSES || !<$ty as Operand<$a>>::IS_ADDRESS {
                            let parts = Operand::split($operand, position);
                            write_field!(fields, parts[0], $first);
                            write_field!(fields, parts[1], $($second)?);
                            write_field!(fields, parts[2], $($($third)?)?);
                        }
                    )*)?}
                )*}
                fields
            }

            /// What a listing calls it.
            #[allow(unused_variables, clippy::useless_format)]
            pub(super) fn name(&self) -> String {
                match *self {$(
                    Self::$name { $($($selector,)*)? $($($operand,)*)? } => format!($($text)*),
                )*}
            }
        }

        /// The operands of each instruction, as its handler reads them.
        #[allow(dead_code)]
        pub(crate) mod decoded {
            use $crate::ir::instruction::*;

            $(instructions! { @decoded $a $name $($(
                $operand: $ty = $first, [$($second)?], [$($($third)?)?];
            )*)? })*
        }
    };

    (@decoded $a:lifetime $name:ident) => {};

    (@decoded $a:lifetime $name:ident $(
        $operand:ident: $ty:ty = $first:ident, [$($second:ident)?], [$($third:ident)?];
    )+) => {
        pub(crate) struct $name<$a> {
            $(pub(crate) $operand: <$ty as Operand<$a>>::Decoded,)*
        }

        impl<$a> Decode<$a> for $name<$a> {
            const HAS_FORM: bool = $(is_form!($($third)?))||*;

            #[inline(always)]
            #[allow(unused_variables)]
            unsafe fn decode(fields: &Fields, form: bool) -> Self {
                // SAFETY: each part is read from the field that `Instruction::fields` wrote it to.
                unsafe {
                    Self {$(
                        $operand: <$ty as Operand<$a>>::join(
                            read_field!(fields, form, $first),
                            read_field!(fields, form, $($second)?),
                            read_field!(fields, form, $($third)?),
                        ),
                    )*}
                }
            }
        }
    };
}

pub(super) use {instructions, is_form, read_field, write_field};
