//! `string_utils`: values as text.

mod names;
mod printer;

use crate::registry::{Bound, ModuleNatives, NativeRules, Registered};
use crate::support::{abort_with, check_copy_depth, resume, type_arg};
use monomove_bytecode::Address;
use monomove_ledger::config::{Feature, TimedFeature};
use monomove_memory::Kind;
use monomove_vm_core::native::{AnyRef, Bytes};
use monomove_vm_core::{Link, NativeContext, NativeTable, Schema, Type, VmError, VmResult};
use names::Names;
use printer::{Printer, Style};
use std::sync::Arc;

const WRONG_ARGUMENT_COUNT: u64 = 1;
const BAD_TEMPLATE: u64 = 2;
const HOLDS_DEFERRED_FIELD: u64 = 3;

crate::gas_parameters! {
    struct Gas in "aptos_framework.string_utils.format." { per_node: "base", per_byte: "per_byte" }
}

#[derive(Clone, Copy)]
struct Settings {
    gas: Gas,
    charges_for_bytes: bool,
    formats_signers: bool,
}

pub(crate) fn register(table: &mut NativeTable, rules: &NativeRules<'_>) -> Registered {
    let settings = Settings {
        gas: Gas::resolve(&rules.gas)?,
        charges_for_bytes: rules.timed.is_enabled(TimedFeature::ChargeBytesForPrints),
        formats_signers: rules.features.is_enabled(Feature::SignerNativeFormatFix),
    };
    ModuleNatives::new(table, "string_utils", settings)
        .native("native_format", format_value)
        .native("native_format_list", fill_template);
    Ok(())
}

/// A type whose values are to be shown.
struct Shown {
    schema: Arc<Schema>,
    names: Arc<Names>,
}

impl Shown {
    fn new(link: &Link<'_>, ty: &Type) -> VmResult<Self> {
        let schema = link.annotated_schema(ty)?;
        let is_refused =
            matches!(schema.layout().kind(), Kind::Opaque) || schema.layout().has_deferred();
        Ok(Self {
            names: if is_refused {
                Arc::new(Names::Hidden)
            } else {
                Names::of(link, ty)?
            },
            schema,
        })
    }

    fn admit(&self, cx: &mut NativeContext<'_>) -> VmResult<&Names> {
        if cx.use_schema(&self.schema)?.has_deferred() {
            Err(VmError::abort(HOLDS_DEFERRED_FIELD))
        } else {
            Ok(&self.names)
        }
    }
}

fn format_value(link: &Link<'_>, settings: Settings) -> Bound {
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
        Printer {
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
            let (true, [item, rest]) = (name.is(Address::ONE, "string_utils", "Cons"), type_args)
            else {
                list.ends_in_nil = name.is(Address::ONE, "string_utils", "NIL");
                break;
            };
            list.items.push(Shown::new(link, item)?);
            ty = rest;
        }
        Ok(list)
    }
}

/// Puts one argument in the place of each `{}`. A doubled brace stands for itself.
fn fill_template(link: &Link<'_>, settings: Settings) -> Bound {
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
        cx.charge(settings.gas.per_byte * template.len())?;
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
                    Printer {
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
