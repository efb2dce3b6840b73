//! Numbers, addresses, strings, abilities and the values of constants.

use crate::error::Result;
use crate::tokens::{Cursor, is_number};
use monomove_bytecode::{
    AbilitySet, Address, Bytecode, I256, Identifier, ModuleName, SignatureToken as Type, U256,
};

const PRIMITIVES: [(&str, Type); 15] = [
    ("bool", Type::Bool),
    ("address", Type::Address),
    ("signer", Type::Signer),
    ("u8", Type::U8),
    ("u16", Type::U16),
    ("u32", Type::U32),
    ("u64", Type::U64),
    ("u128", Type::U128),
    ("u256", Type::U256),
    ("i8", Type::I8),
    ("i16", Type::I16),
    ("i32", Type::I32),
    ("i64", Type::I64),
    ("i128", Type::I128),
    ("i256", Type::I256),
];

pub fn primitive_named(name: &str) -> Option<Type> {
    PRIMITIVES
        .into_iter()
        .find(|(known, _)| *known == name)
        .map(|(_, ty)| ty)
}

pub fn primitive_name(ty: &Type) -> Option<&'static str> {
    PRIMITIVES
        .iter()
        .find(|(_, known)| known == ty)
        .map(|(name, _)| *name)
}

/// A number that fits its type.
pub struct IntegerLiteral {
    ty: Type,
    /// In two's complement.
    bits: U256,
    width_in_bytes: usize,
}

impl IntegerLiteral {
    fn parse(text: &str, negative: bool, default: &Type) -> Option<Self> {
        let (digits, suffix) = text
            .find(['u', 'i'])
            .map_or((text, primitive_name(default)?), |at| text.split_at(at));
        let ty = primitive_named(suffix).filter(Type::is_integer)?;
        let width: u32 = suffix[1..].parse().ok()?;
        let digits = digits.replace('_', "");
        let magnitude = match digits.split_at_checked(2) {
            Some(("0x", digits)) => U256::from_str_radix(digits, 16),
            Some(("0b", digits)) => U256::from_str_radix(digits, 2),
            _ => U256::from_str_radix(&digits, 10),
        };
        let largest = match (ty.is_signed_integer(), negative) {
            (false, false) => U256::MAX >> (256 - width),
            (false, true) => U256::ZERO,
            (true, false) => U256::MAX >> (257 - width),
            (true, true) => U256::ONE << (width - 1),
        };
        let magnitude = magnitude.ok().filter(|magnitude| *magnitude <= largest)?;
        let bits = if negative {
            magnitude.wrapping_neg()
        } else {
            magnitude
        };
        Some(Self {
            ty,
            bits,
            width_in_bytes: width as usize / 8,
        })
    }

    pub fn load(&self) -> Bytecode {
        let bits = self.bits;
        match self.ty {
            Type::U8 => Bytecode::LdU8(bits.as_u8()),
            Type::U16 => Bytecode::LdU16(bits.as_u16()),
            Type::U32 => Bytecode::LdU32(bits.as_u32()),
            Type::U64 => Bytecode::LdU64(bits.as_u64()),
            Type::U128 => Bytecode::LdU128(Box::new(bits.as_u128())),
            Type::U256 => Bytecode::LdU256(Box::new(bits)),
            Type::I8 => Bytecode::LdI8(bits.as_i8()),
            Type::I16 => Bytecode::LdI16(bits.as_i16()),
            Type::I32 => Bytecode::LdI32(bits.as_i32()),
            Type::I64 => Bytecode::LdI64(bits.as_i64()),
            Type::I128 => Bytecode::LdI128(Box::new(bits.as_i128())),
            _ => Bytecode::LdI256(Box::new(I256::from_le_bytes(bits.to_le_bytes()))),
        }
    }
}

impl<'s> Cursor<'s> {
    /// A number, of type `default` unless it has a suffix.
    pub fn integer(&mut self, default: &Type) -> Result<IntegerLiteral> {
        let negative = self.eat("-");
        if !is_number(self.peek()) {
            return self.expected("a number");
        }
        let sign = if negative { "-" } else { "" };
        let text = self.take();
        IntegerLiteral::parse(text, negative, default)
            .ok_or_else(|| self.error(format!("`{sign}{text}` does not fit its type")))
    }

    /// A count, position, mask or code.
    pub fn number<T: TryFrom<U256>>(&mut self) -> Result<T> {
        let bits = self.integer(&Type::U256)?.bits;
        T::try_from(bits).map_err(|_| self.error(format!("{bits} is too large here")))
    }

    pub fn address(&mut self) -> Result<Address> {
        if !self.peek().starts_with("0x") {
            return self.expected("an address such as 0x1");
        }
        self.take().parse().map_err(|error| self.error(error))
    }

    pub fn identifier(&mut self) -> Result<Identifier> {
        self.name()?.parse().map_err(|error| self.error(error))
    }

    pub fn module_name(&mut self) -> Result<ModuleName> {
        let address = self.address()?;
        self.expect("::")?;
        Ok(ModuleName::new(address, self.identifier()?))
    }

    /// The bytes of `"text"`, `b"text"` or `x"hex"`.
    pub fn bytes(&mut self) -> Result<Vec<u8>> {
        let Some((prefix, inside)) = self
            .peek()
            .strip_suffix('"')
            .and_then(|text| text.split_once('"'))
        else {
            return self.expected("a string");
        };
        self.take();
        if prefix == "x" {
            hex::decode(inside).map_err(|error| self.error(error))
        } else {
            Ok(inside.into())
        }
    }

    /// One or more abilities joined by `+`, or by `,` where that cannot end a list.
    pub fn abilities(&mut self, allow_commas: bool) -> Result<AbilitySet> {
        let mut set = AbilitySet::EMPTY;
        loop {
            set = set
                | AbilitySet::from_name(self.peek())
                    .map_or_else(|| self.expected("an ability"), Ok)?;
            self.take();
            if !(self.eat("+") || (allow_commas && self.eat(","))) {
                return Ok(set);
            }
        }
    }

    /// A value of type `ty`, in BCS.
    pub fn value(&mut self, ty: &Type) -> Result<Vec<u8>> {
        let length = |cursor: &Self, items: usize| {
            bcs::to_bytes(&vec![(); items]).map_err(|error| cursor.error(error))
        };
        match ty {
            _ if self.eat("raw") => self.bytes(),
            Type::Bool if matches!(self.peek(), "true" | "false") => {
                Ok(vec![u8::from(self.take() == "true")])
            }
            Type::Address if self.eat("@") => Ok(self.address()?.0.into()),
            Type::Vector(element) if self.eat("[") => {
                let items = self.list("]", |cursor| cursor.value(element))?;
                Ok([length(self, items.len())?, items.concat()].concat())
            }
            Type::Vector(element) if **element == Type::U8 => {
                let bytes = self.bytes()?;
                Ok([length(self, bytes.len())?, bytes].concat())
            }
            _ if ty.is_integer() => match self.integer(ty)? {
                integer if integer.ty == *ty => {
                    Ok(integer.bits.to_le_bytes()[..integer.width_in_bytes].into())
                }
                _ => Err(self.error("this number's suffix is not the constant's type")),
            },
            _ => self.expected("a value of the constant's type"),
        }
    }
}
