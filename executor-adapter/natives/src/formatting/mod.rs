//! `string_utils`: values as text.

mod names;
mod printer;

use crate::gas::gas_parameters;
use crate::registry::{Bound, Registry};
use crate::support::{abort_with, check_copy_depth, resume, type_arg};
use monomove_bytecode::Address;
use monomove_memory::Kind;
use monomove_vm_core::native::{AnyRef, Bytes};
use monomove_vm_core::{Link, NativeContext, Schema, Type, VmError, VmResult};
use names::TypeNames;
use printer::{FormatSettings, HOLDS_DEFERRED_FIELD, Style, ValuePrinter};
use std::sync::Arc;

const WRONG_ARGUMENT_COUNT: u64 = 1;
const BAD_TEMPLATE: u64 = 2;

gas_parameters! {
    struct FormatGas in "aptos_framework.string_utils.format." { per_node: "base", per_byte: "per_byte" }
}

pub(crate) fn register(registry: &mut Registry<'_>) {
    let spec = registry.spec;
    let gas = FormatGas::resolve(spec);
    let settings = FormatSettings {
        per_node: gas.per_node,
        per_byte: gas.per_byte,
        charges_for_bytes: spec.natives.formatting_charges_bytes,
        formats_signers: spec.natives.formats_signers,
    };
    registry
        .module("string_utils", settings)
        .native("native_format", format_value)
        .native("native_format_list", fill_template);
}

/// A type whose values are to be shown.
struct Shown {
    schema: Arc<Schema>,
    names: Arc<TypeNames>,
}

impl Shown {
    fn new(link: &Link<'_>, ty: &Type) -> VmResult<Self> {
        let schema = link.annotated_schema(ty)?;
        let is_refused =
            matches!(schema.layout().kind(), Kind::Opaque) || schema.layout().has_deferred();
        Ok(Self {
            names: if is_refused {
                Arc::new(TypeNames::Hidden)
            } else {
                TypeNames::of(link, ty)?
            },
            schema,
        })
    }

    fn admit(&self, cx: &mut NativeContext<'_>) -> VmResult<&TypeNames> {
        if cx.use_schema(&self.schema)?.has_deferred() {
            Err(VmError::abort(HOLDS_DEFERRED_FIELD))
        } else {
            Ok(&self.names)
        }
    }
}

fn format_value(link: &Link<'_>, settings: FormatSettings) -> Bound {
    let shown = Shown::new(link, type_arg(link, 0)?)?;
    link.body::<(AnyRef, bool, bool, bool, bool), Vec<u8>>(move |cx, arguments| {
        let (value, canonical_struct_names, long_addresses, single_line, integer_suffixes) =
            arguments;
        let style = Style {
            canonical_struct_names,
            long_addresses,
            single_line,
            integer_suffixes,
        };
        let names = shown.admit(cx)?;
        check_copy_depth(value)?;
        let mut out = String::with_capacity(64);
        ValuePrinter {
            cx,
            settings,
            style,
            out: &mut out,
        }
        .value(value, names, 0)?;
        Ok(out.into_bytes())
    })
}

/// The arguments of a template: `Cons<A, Cons<B, NIL>>`.
struct List {
    items: Vec<Shown>,
    ends_in_nil: bool,
    has_tag: VmResult<()>,
}

impl List {
    fn new(link: &Link<'_>, mut ty: &Type) -> VmResult<Self> {
        let mut list = Self {
            items: Vec::new(),
            ends_in_nil: false,
            has_tag: ty.tag().map(drop),
        };
        while let Some((name, type_args)) = ty.as_struct() {
            list.ends_in_nil = name.is(Address::ONE, "string_utils", "NIL");
            if !name.is(Address::ONE, "string_utils", "Cons") {
                break;
            }
            let [item, rest] = type_args else { break };
            list.items.push(Shown::new(link, item)?);
            ty = rest;
        }
        Ok(list)
    }
}

/// Puts one argument in the place of each `{}`. A doubled brace stands for itself.
fn fill_template(link: &Link<'_>, settings: FormatSettings) -> Bound {
    const STYLE: Style = Style {
        canonical_struct_names: true,
        long_addresses: false,
        single_line: true,
        integer_suffixes: false,
    };
    let malformed =
        |cause: &str| abort_with(BAD_TEMPLATE, format!("Invalid format string: {cause}"));
    let list = List::new(link, type_arg(link, 0)?)?;
    link.body::<(Bytes, AnyRef), Vec<u8>>(move |cx, (template, mut rest)| {
        check_copy_depth(rest)?;
        let template = str::from_utf8(template).map_err(|_| VmError::abort(BAD_TEMPLATE))?;
        cx.charge(settings.per_byte * template.len())?;
        let mut characters = template.chars();
        let mut items = list.items.iter();
        let mut out = String::with_capacity(template.len() + 64);
        while let Some(character) = characters.next() {
            if !matches!(character, '{' | '}') {
                out.push(character);
                continue;
            }
            match (
                character,
                characters
                    .next()
                    .ok_or_else(|| malformed("unclosed brackets"))?,
            ) {
                ('{', '}') => {
                    resume(&list.has_tag)?;
                    let names = items
                        .next()
                        .ok_or_else(|| VmError::abort(WRONG_ARGUMENT_COUNT))?
                        .admit(cx)?;
                    ValuePrinter {
                        cx,
                        settings,
                        style: STYLE,
                        out: &mut out,
                    }
                    .value(rest.field(0)?, names, 0)?;
                    rest = rest.field(1)?;
                }
                (brace, next) if brace == next => out.push(brace),
                (brace, _) => {
                    return Err(malformed(&format!("unmatched '{brace}{brace}' bracket")));
                }
            }
        }
        resume(&list.has_tag)?;
        if items.len() == 0 && list.ends_in_nil {
            Ok(out.into_bytes())
        } else {
            Err(VmError::abort(WRONG_ARGUMENT_COUNT))
        }
    })
}
