//! What a function value calls, and its stored form.

use crate::error::{ValueError, ValueResult};
use crate::layout::{Kind, Layout, LayoutInfo, Variant};
use crate::sizes::{AbstractSizes, IntType, LARGE_OBJECT, MAX_VALUE_DEPTH};
use crate::wire::{BcsReader, write_uleb128};
use monomove_bytecode::{ClosureMask, Identifier, ModuleName, TypeTag};
use serde::de::{Deserialize, DeserializeSeed, Deserializer};
use std::{
    cmp::Ordering,
    sync::{Arc, OnceLock},
};

const FORMAT_VERSION: u16 = 1;
/// Version, module, name, type arguments and mask.
const LEADING_ITEMS: usize = 5;
const MAX_LAYOUT_NODES: u32 = 4096;
const MAX_LAYOUT_DEPTH: u32 = 256;

/// The numbers that the stored form of a layout gives to the integer types, by [`IntType`].
const INTEGER_CODES: [u8; 12] = [1, 8, 9, 2, 3, 10, 13, 14, 15, 16, 17, 18];
const BOOL: u8 = 0;
const ADDRESS: u8 = 4;
const VECTOR: u8 = 5;
const AGGREGATE: u8 = 6;
const SIGNER: u8 = 7;
const FUNCTION: u8 = 12;

/// An instantiated function, by name.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct FunctionName {
    /// Its module.
    pub module: ModuleName,
    /// Its name there.
    pub name: Identifier,
    /// Its type arguments.
    pub type_args: Vec<TypeTag>,
}

/// What all function values made at one place, or read from the same bytes, have in common.
#[derive(Debug)]
pub struct ClosureTarget {
    function: FunctionName,
    mask: ClosureMask,
    captured: Variant,
    link: usize,
    flat_units: Option<u64>,
    stored: OnceLock<Option<StoredForm>>,
}

/// The bytes around the captured values.
#[derive(Debug)]
pub(crate) struct StoredForm {
    pub(crate) prefix: Vec<u8>,
    /// One before each captured value.
    pub(crate) layouts: Vec<Vec<u8>>,
}

impl StoredForm {
    pub(crate) fn len(&self) -> usize {
        self.prefix.len() + self.layouts.iter().map(Vec::len).sum::<usize>()
    }
}

impl ClosureTarget {
    /// `link` is the VM's own word for the function, which it may trust only in fresh function
    /// values.
    pub fn new(
        function: FunctionName,
        mask: ClosureMask,
        mut captured: Variant,
        storable: bool,
        link: usize,
    ) -> Self {
        captured.lay_out();
        let stored = if storable {
            OnceLock::new()
        } else {
            OnceLock::from(None)
        };
        let is_flat =
            |layout: &LayoutInfo| !layout.has_buffers() && layout.depth() < MAX_VALUE_DEPTH / 2;
        let flat_units = captured.fields.iter().try_fold(0_u64, |sum, field| {
            sum.checked_add(
                field
                    .layout
                    .fixed_units()
                    .filter(|_| is_flat(&field.layout))?,
            )
        });
        let flat_units = flat_units.filter(|_| (captured.size as usize) < LARGE_OBJECT);
        Self {
            function,
            mask,
            captured,
            link,
            flat_units,
            stored,
        }
    }

    /// An equal target without a link.
    pub(crate) fn unlinked(&self) -> Self {
        let captured = self
            .captured
            .fields
            .iter()
            .map(|field| field.layout.clone());
        Self::new(
            self.function.clone(),
            self.mask,
            Variant::new(captured),
            self.is_storable(),
            0,
        )
    }

    /// The abstract size of the captured values, if they are shallow, of a fixed size and without
    /// buffers.
    #[inline]
    pub fn flat_units(&self) -> Option<u64> {
        self.flat_units
    }

    /// The function.
    pub fn function(&self) -> &FunctionName {
        &self.function
    }

    /// Which of its parameters are captured.
    #[inline]
    pub fn mask(&self) -> ClosureMask {
        self.mask
    }

    /// The layouts of the captured values.
    #[inline]
    pub fn captured(&self) -> &Variant {
        &self.captured
    }

    /// The word given to [`Self::new`].
    #[inline]
    pub fn link(&self) -> usize {
        self.link
    }

    /// Whether its function values have a BCS form.
    pub fn is_storable(&self) -> bool {
        self.stored_form().is_some()
    }

    pub(crate) fn order(&self, other: &Self) -> Ordering {
        (&self.function, self.mask.0).cmp(&(&other.function, other.mask.0))
    }

    pub(crate) fn stored_form(&self) -> Option<&StoredForm> {
        let build = || {
            let mut prefix = Vec::new();
            write_uleb128(&mut prefix, LEADING_ITEMS + 2 * self.captured.fields.len());
            let FunctionName {
                module,
                name,
                type_args,
            } = &self.function;
            bcs::serialize_into(
                &mut prefix,
                &(FORMAT_VERSION, module, name, type_args, self.mask.0),
            )
            .ok()?;
            let layouts = self.captured.fields.iter().map(|field| {
                let mut bytes = Vec::new();
                let mut nodes_left = MAX_LAYOUT_NODES;
                write_layout(&field.layout, &mut bytes, &mut nodes_left, 1).map(|()| bytes)
            });
            Some(StoredForm {
                prefix,
                layouts: layouts.collect::<Option<_>>()?,
            })
        };
        self.stored.get_or_init(build).as_ref()
    }
}

fn write_layout(
    layout: &LayoutInfo,
    out: &mut Vec<u8>,
    nodes_left: &mut u32,
    depth: u32,
) -> Option<()> {
    *nodes_left = nodes_left
        .checked_sub(1)
        .filter(|_| depth <= MAX_LAYOUT_DEPTH)?;
    match layout.kind() {
        Kind::Bool => out.push(BOOL),
        Kind::Int(ty) => out.push(INTEGER_CODES[*ty as usize]),
        Kind::Address => out.push(ADDRESS),
        Kind::Signer => out.push(SIGNER),
        Kind::Function(_) => out.push(FUNCTION),
        Kind::Vector(element) => {
            out.push(VECTOR);
            write_layout(element, out, nodes_left, depth + 1)?;
        }
        Kind::Struct(aggregate) | Kind::Enum(aggregate) => {
            let is_enum = matches!(layout.kind(), Kind::Enum(_));
            out.extend([AGGREGATE, is_enum.into()]);
            if is_enum {
                write_uleb128(out, aggregate.variants.len());
            }
            if layout.is_pending() {
                return None;
            }
            for variant in aggregate.variants.iter() {
                write_uleb128(out, variant.fields.len());
                variant.fields.iter().try_for_each(|field| {
                    write_layout(&field.layout, out, nodes_left, depth + 1)
                })?;
            }
        }
        Kind::Deferred(_) | Kind::Reference | Kind::Opaque => return None,
    }
    Some(())
}

/// Reads the function and the mask that a stored function value starts with.
pub(crate) fn read_prefix(input: &mut BcsReader<'_>) -> ValueResult<(FunctionName, ClosureMask)> {
    type Prefix = (u16, ModuleName, Identifier, Vec<TypeTag>, u64);
    /// The `bcs` crate refuses trailing bytes, but only after it has read the value.
    struct Keep<'a>(&'a mut Option<Prefix>);
    impl<'de> DeserializeSeed<'de> for Keep<'_> {
        type Value = ();
        fn deserialize<D: Deserializer<'de>>(self, input: D) -> Result<(), D::Error> {
            Prefix::deserialize(input).map(|prefix| *self.0 = Some(prefix))
        }
    }
    let items = input.length()?;
    let mut prefix = None;
    let _ = bcs::from_bytes_seed(Keep(&mut prefix), input.rest());
    let prefix = prefix.ok_or(ValueError::Malformed)?;
    input.take(bcs::serialized_size(&prefix).map_err(|_| ValueError::Malformed)?)?;
    let (version, module, name, type_args, mask) = prefix;
    if version != FORMAT_VERSION || items != LEADING_ITEMS + 2 * ClosureMask(mask).captured_count()
    {
        return Err(ValueError::Malformed);
    }
    Ok((
        FunctionName {
            module,
            name,
            type_args,
        },
        ClosureMask(mask),
    ))
}

/// Reads the stored layout of a captured value.
pub(crate) fn read_layout(
    input: &mut BcsReader<'_>,
    sizes: &Arc<AbstractSizes>,
    depth: u32,
) -> ValueResult<Layout> {
    if depth > MAX_LAYOUT_DEPTH {
        return Err(ValueError::Malformed);
    }
    let variant = |input: &mut BcsReader<'_>| {
        let fields = (0..input.length()?).map(|_| read_layout(input, sizes, depth + 1));
        fields.collect::<ValueResult<Vec<_>>>().map(Variant::new)
    };
    Ok(match input.byte()? {
        BOOL => LayoutInfo::bool(sizes),
        ADDRESS => LayoutInfo::address(sizes),
        SIGNER => LayoutInfo::signer(sizes),
        FUNCTION => LayoutInfo::function(sizes),
        VECTOR => LayoutInfo::vector(read_layout(input, sizes, depth + 1)?, sizes),
        AGGREGATE => match input.byte()? {
            0 => LayoutInfo::structure(variant(input)?, sizes),
            1 => LayoutInfo::enumeration(
                (0..input.length()?)
                    .map(|_| variant(input))
                    .collect::<Result<_, _>>()?,
                sizes,
            ),
            _ => return Err(ValueError::Malformed),
        },
        code => {
            let index = INTEGER_CODES
                .iter()
                .position(|known| *known == code)
                .ok_or(ValueError::Malformed)?;
            LayoutInfo::integer(IntType::ALL[index], sizes)
        }
    })
}
