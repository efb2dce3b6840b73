//! `#[...]` before a struct or function.

use crate::error::Result;
use crate::tokens::Cursor;
use monomove_bytecode::{FunctionAttribute, metadata::Attribute};

/// The attributes of one item, by where they are stored.
#[derive(Default)]
pub struct Attributes {
    pub in_handle: Vec<FunctionAttribute>,
    pub in_metadata: Vec<Attribute>,
}

impl Attributes {
    pub fn parse(cursor: &mut Cursor<'_>) -> Result<Self> {
        let mut attributes = Self::default();
        while cursor.eat("#") {
            cursor.expect("[")?;
            cursor.list("]", |cursor| attributes.add(cursor))?;
        }
        Ok(attributes)
    }

    fn add(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        let kind = match cursor.name()? {
            "view" => Attribute::VIEW,
            "event" => Attribute::EVENT,
            "randomness" => Attribute::RANDOMNESS,
            "resource_group" => Attribute::GROUP,
            "resource_group_member" => Attribute::GROUP_MEMBER,
            name => return in_handle(name, cursor).map(|attribute| self.in_handle.push(attribute)),
        };
        let mut args = vec![];
        if cursor.eat("(") {
            // Move writes `scope = global`, and stores only the value.
            if cursor.look(1) == "=" {
                cursor.take();
                cursor.take();
            }
            let mut argument = String::new();
            while !cursor.is_at_end() && cursor.peek() != ")" {
                argument += cursor.take();
            }
            cursor.expect(")")?;
            args.push(argument);
        }
        self.in_metadata.push(Attribute { kind, args });
        Ok(())
    }
}

fn in_handle(name: &str, cursor: &mut Cursor<'_>) -> Result<FunctionAttribute> {
    let with_position = match name {
        "persistent" => return Ok(FunctionAttribute::Persistent),
        "module_lock" => return Ok(FunctionAttribute::ModuleLock),
        "pack" => return Ok(FunctionAttribute::Pack),
        "unpack" => return Ok(FunctionAttribute::Unpack),
        "pack_variant" => FunctionAttribute::PackVariant,
        "unpack_variant" => FunctionAttribute::UnpackVariant,
        "test_variant" => FunctionAttribute::TestVariant,
        "borrow" => FunctionAttribute::BorrowFieldImmutable,
        "borrow_mut" => FunctionAttribute::BorrowFieldMutable,
        _ => return Err(cursor.error(format!("unknown attribute `{name}`"))),
    };
    cursor.expect("(")?;
    let position = cursor.number()?;
    cursor.expect(")").map(|()| with_position(position))
}

/// The attribute as it is written between `#[` and `]`.
pub fn text_of(attribute: FunctionAttribute) -> String {
    match attribute {
        FunctionAttribute::Persistent => "persistent".into(),
        FunctionAttribute::ModuleLock => "module_lock".into(),
        FunctionAttribute::Pack => "pack".into(),
        FunctionAttribute::Unpack => "unpack".into(),
        FunctionAttribute::PackVariant(variant) => format!("pack_variant({variant})"),
        FunctionAttribute::UnpackVariant(variant) => format!("unpack_variant({variant})"),
        FunctionAttribute::TestVariant(variant) => format!("test_variant({variant})"),
        FunctionAttribute::BorrowFieldImmutable(field) => format!("borrow({field})"),
        FunctionAttribute::BorrowFieldMutable(field) => format!("borrow_mut({field})"),
    }
}
