//! A function's arguments, from the way that people write them to BCS.

use crate::values::primitive;
use anyhow::{Context, Result, anyhow, bail};
use monomove::bytecode::{Address, CompiledModule, I256, SignatureToken, TypeTag, U256};
use serde_json::Value;

/// The types that can be written out. Any other takes `bcs:HEX`.
#[derive(Clone)]
enum Shape {
    Leaf(TypeTag),
    Text,
    List(Box<Shape>),
    Optional(Box<Shape>),
    Other,
}

/// Encodes `text` for a parameter of a function of `module`.
pub fn encode_argument(
    text: &str,
    module: &CompiledModule,
    ty: &SignatureToken,
    type_args: &[TypeTag],
) -> Result<Vec<u8>> {
    if let Some(digits) = text.strip_prefix("bcs:") {
        return from_hex(digits);
    }
    Shape::of_token(module, ty, type_args).encode(text)
}

/// Whether a parameter is one that the transaction's signers fill.
pub(crate) fn is_signer(ty: &SignatureToken) -> bool {
    match ty {
        SignatureToken::Reference(inner) => **inner == SignatureToken::Signer,
        other => *other == SignatureToken::Signer,
    }
}

/// Splits off the type that Aptos's own command puts before a value, as in `u64:5`.
fn split_type(text: &str) -> Option<(&str, &str)> {
    let (name, value) = text.split_once(':')?;
    let name = name.trim();
    let is_type = ["hex", "string", "raw"].contains(&name.to_lowercase().as_str())
        || name
            .to_lowercase()
            .parse()
            .is_ok_and(|tag| encode_leaf(&tag, "0").is_some() || tag == TypeTag::Bool);
    is_type.then_some((name, value))
}

impl Shape {
    fn of_token(module: &CompiledModule, token: &SignatureToken, type_args: &[TypeTag]) -> Self {
        use SignatureToken as Token;
        let inner = |token| Self::of_token(module, token, type_args);
        let of_struct = |handle: monomove::bytecode::StructHandleIndex, first: Option<Self>| {
            let owner = module.module_name_at(module[handle].module);
            Self::of_struct(
                owner.address,
                &owner.name,
                &module[module[handle].name],
                first,
            )
        };
        match token {
            Token::Vector(element) => Self::List(Box::new(inner(element))),
            Token::Struct(handle) => of_struct(*handle, None),
            Token::StructInstantiation(handle, tokens) => {
                of_struct(*handle, tokens.first().map(inner))
            }
            Token::TypeParameter(index) => type_args
                .get(usize::from(*index))
                .map_or(Self::Other, Self::of_tag),
            other => primitive(other).map_or(Self::Other, Self::Leaf),
        }
    }

    fn of_tag(tag: &TypeTag) -> Self {
        match tag {
            TypeTag::Vector(element) => Self::List(Box::new(Self::of_tag(element))),
            TypeTag::Struct(tag) => Self::of_struct(
                tag.address,
                &tag.module,
                &tag.name,
                tag.type_args.first().map(Self::of_tag),
            ),
            leaf => Self::Leaf(leaf.clone()),
        }
    }

    fn of_struct(address: Address, module: &str, name: &str, first_argument: Option<Self>) -> Self {
        match (address == Address::ONE, module, name, first_argument) {
            (true, "string", "String", _) => Self::Text,
            (true, "object", "Object", _) => Self::Leaf(TypeTag::Address),
            (true, "option", "Option", Some(inner)) => Self::Optional(Box::new(inner)),
            _ => Self::Other,
        }
    }

    fn encode(&self, text: &str) -> Result<Vec<u8>> {
        let mut text = text;
        if let Some((name, value)) = split_type(text) {
            let name = name.to_lowercase();
            if name == "raw" {
                return from_hex(value);
            }
            if name == "string" && self.is_bytes() {
                return Ok(bcs::to_bytes(value)?);
            }
            if self.is_named(&name) {
                text = value;
            } else if !self.is_named("string") {
                bail!("the parameter is not of the type `{name}`");
            }
        }
        let mut bytes = Vec::new();
        self.encode_text(text, &mut bytes)?;
        Ok(bytes)
    }

    fn is_bytes(&self) -> bool {
        matches!(self, Self::List(element) if matches!(**element, Self::Leaf(TypeTag::U8)))
    }

    /// Whether Aptos's command gives values of this type under `name`, which is that of the leaves.
    fn is_named(&self, name: &str) -> bool {
        match self {
            Self::Leaf(tag) => tag.keyword() == name,
            Self::Text => name == "string",
            Self::List(inner) | Self::Optional(inner) => {
                self.is_bytes() && name == "hex" || inner.is_named(name)
            }
            Self::Other => false,
        }
    }

    fn encode_text(&self, text: &str, out: &mut Vec<u8>) -> Result<()> {
        match self {
            Self::Leaf(tag) => out.extend(
                encode_leaf(tag, text.trim()).with_context(|| format!("{text:?} is no {tag}"))?,
            ),
            Self::Text => bcs::serialize_into(out, text)?,
            Self::List(_) if self.is_bytes() && !text.trim().starts_with('[') => {
                bcs::serialize_into(out, &from_hex(text)?)?;
            }
            Self::List(element) => {
                let items: Vec<Value> =
                    serde_json::from_str(text).map_err(|_| anyhow!("{text:?} is no JSON array"))?;
                // A sequence of units is its length alone.
                bcs::serialize_into(out, &vec![(); items.len()])?;
                items
                    .iter()
                    .try_for_each(|item| element.encode_json(item, out))?;
            }
            Self::Optional(_) if text == "null" => out.push(0),
            Self::Optional(inner) => {
                out.push(1);
                inner.encode_text(text, out)?;
            }
            Self::Other => bail!("give a value of this type as bcs:HEX"),
        }
        Ok(())
    }

    fn encode_json(&self, item: &Value, out: &mut Vec<u8>) -> Result<()> {
        match item {
            Value::String(text) => self.encode_text(text, out),
            Value::Number(number) if number.is_f64() => {
                bail!("{number} is no 64-bit integer: put larger ones in quotes")
            }
            other => self.encode_text(&other.to_string(), out),
        }
    }
}

fn encode_leaf(tag: &TypeTag, text: &str) -> Option<Vec<u8>> {
    let text = text.to_lowercase();
    let number = ungrouped(&text).unwrap_or_default();
    let (digits, radix) = number
        .strip_prefix("0x")
        .map_or((&*number, 10), |digits| (digits, 16));
    macro_rules! integer {
        ($type:ty) => {
            <$type>::from_str_radix(digits, radix)
                .ok()?
                .to_le_bytes()
                .to_vec()
        };
    }
    Some(match tag {
        TypeTag::Bool => vec![text.parse::<bool>().ok()?.into()],
        TypeTag::U8 => integer!(u8),
        TypeTag::U16 => integer!(u16),
        TypeTag::U32 => integer!(u32),
        TypeTag::U64 => integer!(u64),
        TypeTag::U128 => integer!(u128),
        TypeTag::U256 => integer!(U256),
        TypeTag::I8 => integer!(i8),
        TypeTag::I16 => integer!(i16),
        TypeTag::I32 => integer!(i32),
        TypeTag::I64 => integer!(i64),
        TypeTag::I128 => integer!(i128),
        TypeTag::I256 => integer!(I256),
        TypeTag::Address => text
            .trim_start_matches('@')
            .parse::<Address>()
            .ok()?
            .0
            .to_vec(),
        _ => return None,
    })
}

/// A number without its underscores, and without commas that set its thousands apart.
fn ungrouped(text: &str) -> Option<String> {
    let mut groups = text.split(',');
    let first = groups.next()?.trim_start_matches('-');
    let is_grouped = !text.contains(',')
        || (1..=3).contains(&first.len()) && groups.all(|group| group.len() == 3);
    is_grouped.then(|| text.replace([',', '_'], ""))
}

fn from_hex(text: &str) -> Result<Vec<u8>> {
    let digits = text.trim().to_lowercase();
    hex::decode(digits.strip_prefix("0x").unwrap_or(&digits))
        .map_err(|_| anyhow!("{text:?} is not bytes in hex"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn encode(ty: &str, text: &str) -> Result<String> {
        Shape::of_tag(&ty.parse().unwrap())
            .encode(text)
            .map(hex::encode)
    }

    #[test]
    fn arguments_are_read_by_their_types() {
        for (ty, text, bytes) in [
            ("u16", "1_000", "e803"),
            ("u16", " 1,000 ", "e803"),
            ("u16", "0XFF", "ff00"),
            ("u16", "u16:5", "0500"),
            ("bool", "bool:True", "01"),
            ("vector<u16>", "u16:[1, 2]", "0201000200"),
            ("vector<u8>", "hex:0XCAFE", "02cafe"),
            ("vector<u8>", "string:hi", "026869"),
            ("0x1::string::String", "string:a", "0161"),
            ("0x1::string::String", "u8:a", "0475383a61"),
            ("0x2::m::S", "raw:0x0102", "0102"),
            ("i8", "-1", "ff"),
            ("bool", "true", "01"),
            ("vector<u8>", "0xcafe", "02cafe"),
            ("vector<u8>", "[1, \"2\"]", "020102"),
            ("vector<vector<u8>>", "[\"0x01\", []]", "02010100"),
            ("0x1::string::String", "[a]", "035b615d"),
            ("vector<0x1::option::Option<u8>>", "[null, 7]", "02000107"),
        ] {
            assert_eq!(encode(ty, text).unwrap(), bytes, "{ty} {text}");
        }
        assert_eq!(
            encode("0x1::object::Object<u8>", "address:0XA").unwrap(),
            format!("{:064x}", 10)
        );
    }

    #[test]
    fn what_does_not_fit_is_refused() {
        for (ty, text) in [
            ("u8", "256"),
            ("u8", "u64:5"),
            ("u16", "1,5"),
            ("vector<u8>", "abc"),
            ("vector<u128>", "[1e30]"),
            ("0x2::m::S", "1"),
        ] {
            assert!(encode(ty, text).is_err(), "{ty} {text}");
        }
    }
}
