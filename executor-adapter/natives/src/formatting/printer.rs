//! Writes a value as text, paying node by node.

use super::names::TypeNames;
use crate::gas::Cost;
use crate::support::text;
use monomove_bytecode::{Address, Identifier};
use monomove_memory::{Closure, Elements, FunctionName, Kind, ValueError, ValueRef, View};
use monomove_vm_core::{NativeContext, VmError, VmResult};
use std::fmt::{Display, Write};

pub(super) const HOLDS_DEFERRED_FIELD: u64 = 3;

/// The chain's prices and rules.
#[derive(Clone, Copy)]
pub(super) struct FormatSettings {
    pub per_node: Cost,
    pub per_byte: Cost,
    pub charges_for_bytes: bool,
    pub formats_signers: bool,
}

/// The caller's choices.
#[derive(Clone, Copy)]
pub(super) struct Style {
    pub canonical_struct_names: bool,
    pub long_addresses: bool,
    pub single_line: bool,
    pub integer_suffixes: bool,
}

pub(super) struct ValuePrinter<'p, 'a> {
    pub cx: &'p mut NativeContext<'a>,
    pub settings: FormatSettings,
    pub style: Style,
    pub out: &'p mut String,
}

/// One of the things between a pair of brackets.
struct ListItem<'n, 'a> {
    label: Option<&'n Identifier>,
    names: &'n TypeNames,
    value: ValueRef<'a>,
}

impl<'a> ListItem<'static, 'a> {
    fn unnamed(value: ValueRef<'a>) -> Self {
        Self {
            label: None,
            names: &TypeNames::Hidden,
            value,
        }
    }
}

impl<'a> ValuePrinter<'_, 'a> {
    /// The recursion is bounded by the depth that the caller has checked.
    pub fn value(&mut self, value: ValueRef<'a>, names: &TypeNames, indent: usize) -> VmResult<()> {
        self.cx.charge(self.settings.per_node)?;
        let breaks = !self.style.single_line;
        match (value.view()?, names) {
            (_, TypeNames::String) => self.string(value.bytes()?)?,
            (View::Struct(mut fields), TypeNames::Option(inner)) => {
                let mut elements = fields.next().ok_or(ValueError::WrongType)?.elements()?;
                self.option(elements.next(), inner, indent)?;
            }
            (View::Variant(_, mut fields), TypeNames::Option(inner)) => {
                self.option(fields.next(), inner, indent)?
            }
            (
                View::Struct(values),
                TypeNames::Struct {
                    name,
                    canonical_name,
                    fields,
                },
            ) => {
                self.out.push_str(if self.style.canonical_struct_names {
                    canonical_name
                } else {
                    name.as_str()
                });
                self.out.push(' ');
                let parts = fields
                    .iter()
                    .zip(values)
                    .map(|((name, names), value)| ListItem {
                        label: Some(name),
                        names,
                        value,
                    });
                self.list(['{', '}'], parts, breaks, indent)?;
            }
            (View::Struct(fields), _) => {
                self.list(['{', '}'], fields.map(ListItem::unnamed), breaks, indent)?
            }
            (View::Variant(tag, fields), _) => {
                self.put(format_args!("#{tag}"));
                self.list(['{', '}'], fields.map(ListItem::unnamed), breaks, indent)?;
            }
            (View::Vector(elements), TypeNames::Vector(inner)) => {
                self.vector(value, elements, inner, indent)?
            }
            (View::Vector(elements), _) => {
                self.vector(value, elements, &TypeNames::Hidden, indent)?
            }
            (View::Function(closure), _) => self.function(value, closure, indent)?,
            (View::Deferred(_), _) => return Err(VmError::abort(HOLDS_DEFERRED_FIELD)),
            (View::Signer(_), _) if !self.settings.formats_signers => {
                return Err(ValueError::WrongType.into());
            }
            (View::Signer(signer), _) => {
                self.out.push_str("signer(");
                self.address(signer.account);
                self.out.push(')');
            }
            (View::Address(address), _) => self.address(address),
            (View::Bool(flag), _) => self.put(flag),
            (View::U8(number), _) => self.put(number),
            (View::U16(number), _) => self.put(number),
            (View::U32(number), _) => self.put(number),
            (View::U64(number), _) => self.put(number),
            (View::U128(number), _) => self.put(number),
            (View::U256(number), _) => self.put(number),
            (View::I8(number), _) => self.put(number),
            (View::I16(number), _) => self.put(number),
            (View::I32(number), _) => self.put(number),
            (View::I64(number), _) => self.put(number),
            (View::I128(number), _) => self.put(number),
            (View::I256(number), _) => self.put(number),
        }
        if let (true, Kind::Int(int)) = (self.style.integer_suffixes, value.layout().kind()) {
            self.out.push_str(int.name());
        }
        Ok(())
    }

    fn put(&mut self, item: impl Display) {
        // Writing to a string cannot fail.
        let _ = write!(self.out, "{item}");
    }

    fn gap(&mut self, breaks: bool, indent: usize) {
        if breaks {
            self.out.push('\n');
            self.out.extend(std::iter::repeat_n("  ", indent));
        } else {
            self.out.push(' ');
        }
    }

    fn list<'n>(
        &mut self,
        [open, close]: [char; 2],
        parts: impl ExactSizeIterator<Item = ListItem<'n, 'a>>,
        breaks: bool,
        indent: usize,
    ) -> VmResult<()> {
        self.out.push(open);
        let count = parts.len();
        for (
            at,
            ListItem {
                label,
                names,
                value,
            },
        ) in parts.enumerate()
        {
            self.gap(breaks, indent + 1);
            if let Some(label) = label {
                self.out.extend([label.as_str(), ": "]);
            }
            self.value(value, names, indent + 1)?;
            if at + 1 < count {
                self.out.push(',')
            } else {
                self.gap(breaks, indent)
            }
        }
        self.out.push(close);
        Ok(())
    }

    fn address(&mut self, address: Address) {
        self.out.push('@');
        self.out.push_str(&if self.style.long_addresses {
            address.to_hex()
        } else {
            address.to_short_string()
        });
    }

    fn string(&mut self, bytes: &[u8]) -> VmResult<()> {
        self.cx.charge(self.settings.per_byte * bytes.len())?;
        self.out.push('"');
        for character in text(bytes)?.chars() {
            if matches!(character, '"' | '\\') {
                self.out.push('\\');
            }
            self.out.push(character);
        }
        self.out.push('"');
        Ok(())
    }

    fn option(
        &mut self,
        content: Option<ValueRef<'a>>,
        names: &TypeNames,
        indent: usize,
    ) -> VmResult<()> {
        let Some(value) = content else {
            self.out.push_str("None");
            return Ok(());
        };
        self.out.push_str("Some(");
        self.value(value, names, indent)?;
        self.out.push(')');
        Ok(())
    }

    fn vector(
        &mut self,
        vector: ValueRef<'a>,
        elements: Elements<'a>,
        names: &TypeNames,
        indent: usize,
    ) -> VmResult<()> {
        if let Ok(bytes) = vector.bytes() {
            if self.settings.charges_for_bytes {
                self.cx.charge(self.settings.per_byte * bytes.len())?;
            }
            self.out.extend(["0x", &hex::encode(bytes)]);
            return Ok(());
        }
        let nests = matches!(
            elements.layout().kind(),
            Kind::Vector(_) | Kind::Struct(_) | Kind::Enum(_)
        );
        let parts = elements.map(|value| ListItem {
            label: None,
            names,
            value,
        });
        self.list(['[', ']'], parts, nests && !self.style.single_line, indent)
    }

    /// Shows the arguments up to the last captured one, with `_` for the others.
    fn function(
        &mut self,
        value: ValueRef<'a>,
        Closure {
            target,
            mut captured,
        }: Closure<'a>,
        indent: usize,
    ) -> VmResult<()> {
        // A function value that can be stored paid for the layouts of what it captures when it was made.
        if let Some(function) = self
            .cx
            .packed_function(value)?
            .filter(|function| !function.decl().is_persistent)
        {
            for ty in target.mask().captured(function.params()) {
                let schema = self.cx.code().schema(self.cx.source(), ty)?;
                if self.cx.use_schema(schema)?.has_deferred() {
                    return Err(VmError::abort(HOLDS_DEFERRED_FIELD));
                }
            }
        }
        let FunctionName {
            module,
            name,
            type_args,
        } = target.function();
        self.put(format_args!("{}::{}::{name}", module.address, module.name));
        for (at, tag) in type_args.iter().enumerate() {
            self.put(format_args!("{}{tag}", if at == 0 { "<" } else { ", " }));
        }
        self.out
            .push_str(if type_args.is_empty() { "(" } else { ">(" });
        let mask = target.mask().0;
        for position in 0..u64::BITS - mask.leading_zeros() {
            match (mask >> position & 1 == 1)
                .then(|| captured.next())
                .flatten()
            {
                Some(argument) => self.value(argument, &TypeNames::Hidden, indent + 1)?,
                None => self.out.push('_'),
            }
            self.out.push(',');
            self.gap(!self.style.single_line, indent + 1);
        }
        self.out.push_str(if mask == 0 { ")" } else { "..)" });
        Ok(())
    }
}
