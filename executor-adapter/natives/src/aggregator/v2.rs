//! Version 2 aggregators and their snapshots. The first field of each is an id that the host resolves, or, where
//! fields are not deferred, the number itself.

use crate::gas::gas_parameters;
use crate::registry::{Bound, Registry};
use crate::support::{abort_with, type_arg};
use monomove_bytecode::StatusCode;
use monomove_memory::{
    DeferredId, Heap, IntType, Kind, LayoutInfo, Value, ValueError, ValueMut, ValueRef, ValueResult,
};
use monomove_vm_core::native::{AnyMut, AnyRef, Owned};
use monomove_vm_core::{Link, NativeContext, TypeKind, VmError, VmResult};

pub(super) const BAD_SNAPSHOT_TYPE: u64 = 0x3_0005;
const BAD_AGGREGATOR_TYPE: u64 = 0x3_0007;
const WITHDRAWN: u64 = 0x3_0009;

gas_parameters! {
    struct AggregatorGas in "aptos_framework.aggregator_v2." {
        create: "create_aggregator.base",
        add: "try_add.base",
        sub: "try_sub.base",
        is_at_least: "is_at_least.base",
        read: "read.base",
        snapshot: "snapshot.base",
        create_snapshot: "create_snapshot.base",
        read_snapshot: "read_snapshot.base",
    }
}

pub(super) fn register(registry: &mut Registry<'_>) {
    let spec = registry.spec;
    registry
        .module("aggregator_v2", AggregatorGas::resolve(spec))
        .native("create_aggregator", create)
        .native("create_unbounded_aggregator", create_unbounded)
        .native("try_add", try_add)
        .native("try_sub", try_sub)
        .native("is_at_least_impl", is_at_least)
        .native("read", read)
        .native("snapshot", snapshot)
        .native("create_snapshot", create_snapshot)
        .native("read_snapshot", read_snapshot)
        .native("copy_snapshot", |link, _| {
            link.body::<(AnyRef,), Owned>(|_, _| Err(VmError::abort(WITHDRAWN)))
        })
        .native("string_concat", |link, _| {
            link.body::<(AnyRef, AnyRef, AnyRef), Owned>(|_, _| Err(VmError::abort(WITHDRAWN)))
        });
}

/// The two integer types that can be aggregated.
#[derive(Clone, Copy)]
pub(super) enum AggregatedType {
    U64,
    U128,
}

impl AggregatedType {
    /// That of the native's type argument.
    pub fn of(link: &Link<'_>) -> VmResult<Option<Self>> {
        Ok(match type_arg(link, 0)?.kind() {
            TypeKind::Int(IntType::U64) => Some(Self::U64),
            TypeKind::Int(IntType::U128) => Some(Self::U128),
            _ => None,
        })
    }

    pub fn max(self) -> u128 {
        match self {
            Self::U64 => u64::MAX.into(),
            Self::U128 => u128::MAX,
        }
    }

    fn bytes(self) -> u32 {
        self.max().count_ones() / 8
    }

    #[inline]
    pub fn read(self, value: ValueRef<'_>) -> ValueResult<u128> {
        match self {
            Self::U64 => value.get::<u64>().map(u128::from),
            Self::U128 => value.get(),
        }
    }

    // A number is never above its aggregator's limit, which is of the same type, so the casts lose nothing.
    fn write(self, mut place: ValueMut<'_>, number: u128) -> ValueResult<()> {
        match self {
            Self::U64 => place.set(number as u64),
            Self::U128 => place.set(number),
        }
    }

    fn value<'a>(
        self,
        heap: &'a Heap,
        layout: &'a LayoutInfo,
        number: u128,
    ) -> ValueResult<Value<'a>> {
        match self {
            Self::U64 => heap.scalar(layout, number as u64),
            Self::U128 => heap.scalar(layout, number),
        }
    }
}

/// The first field of an aggregator or a snapshot.
#[derive(Clone, Copy)]
pub(super) enum Number {
    Deferred(DeferredId),
    Known(u128),
}

impl Number {
    #[inline]
    pub fn of(holder: ValueRef<'_>, width: AggregatedType) -> ValueResult<Self> {
        let field = holder.field(0)?;
        field
            .get()
            .map(Self::Deferred)
            .or_else(|_| width.read(field).map(Self::Known))
    }

    fn resolve(self, cx: &mut NativeContext<'_>) -> VmResult<u128> {
        match self {
            Self::Deferred(id) => cx.host().read_integer(id),
            Self::Known(number) => Ok(number),
        }
    }

    /// The native's result: this, followed in an aggregator by the limit.
    fn pack<'a>(
        self,
        cx: &NativeContext<'a>,
        width: AggregatedType,
        limit: Option<u128>,
    ) -> VmResult<Value<'a>> {
        let heap = cx.heap();
        let layout = cx.result_layout(0)?;
        let field = |index| layout.field(index).ok_or(ValueError::WrongType);
        let first = match self {
            Self::Deferred(id) => heap.scalar(field(0)?, id)?,
            Self::Known(number) => width.value(heap, field(0)?, number)?,
        };
        let limit = limit
            .map(|limit| width.value(heap, field(1)?, limit))
            .transpose()?;
        Ok(heap.pack(layout, 0, std::iter::once(first).chain(limit))?)
    }
}

/// An aggregator and an amount, as the natives that change or test one get them.
struct Operands {
    width: AggregatedType,
    number: Number,
    limit: u128,
    amount: u128,
}

impl Operands {
    #[inline]
    fn read(
        width: Option<AggregatedType>,
        aggregator: ValueRef<'_>,
        amount: ValueRef<'_>,
    ) -> VmResult<Self> {
        let width = width.ok_or_else(|| bad_argument(BAD_AGGREGATOR_TYPE))?;
        let number = Number::of(aggregator, width)?;
        let limit = width.read(aggregator.field(1)?)?;
        Ok(Self {
            width,
            number,
            limit,
            amount: width.read(amount)?,
        })
    }

    /// Stores the outcome of a change to a number that is not deferred, and tells whether there was one.
    fn store(&self, aggregator: ValueMut<'_>, outcome: Option<u128>) -> VmResult<bool> {
        let Some(number) = outcome else {
            return Ok(false);
        };
        self.width.write(aggregator.field(0)?, number)?;
        Ok(true)
    }
}

#[cold]
fn bad_argument(code: u64) -> VmError {
    abort_with(
        code,
        "Unsupported type for aggregator value (only u64 and u128 are supported)",
    )
}

fn result_is_deferred(link: &Link<'_>) -> VmResult<bool> {
    Ok(link
        .result_layout(0)?
        .field(0)
        .is_some_and(|first| matches!(first.kind(), Kind::Deferred(_))))
}

fn new_aggregator<'a>(
    cx: &mut NativeContext<'a>,
    is_deferred: bool,
    width: AggregatedType,
    limit: u128,
) -> VmResult<Value<'a>> {
    let zero = if is_deferred {
        Number::Deferred(cx.host().new_aggregator(width.bytes())?)
    } else {
        Number::Known(0)
    };
    zero.pack(cx, width, Some(limit))
}

fn create(link: &Link<'_>, gas: AggregatorGas) -> Bound {
    let width = AggregatedType::of(link)?;
    let is_deferred = result_is_deferred(link)?;
    link.body::<(AnyRef,), Owned>(move |cx, (limit,)| {
        cx.charge(gas.create)?;
        let width = width.ok_or_else(|| bad_argument(BAD_AGGREGATOR_TYPE))?;
        new_aggregator(cx, is_deferred, width, width.read(limit)?)
    })
}

fn create_unbounded(link: &Link<'_>, gas: AggregatorGas) -> Bound {
    let width = AggregatedType::of(link)?;
    let is_deferred = result_is_deferred(link)?;
    link.body::<(), Owned>(move |cx, ()| {
        cx.charge(gas.create)?;
        let width = width.ok_or_else(|| VmError::abort(BAD_AGGREGATOR_TYPE))?;
        new_aggregator(cx, is_deferred, width, width.max())
    })
}

fn try_add(link: &Link<'_>, gas: AggregatorGas) -> Bound {
    let width = AggregatedType::of(link)?;
    link.body::<(AnyMut, AnyRef), bool>(move |cx, (aggregator, amount)| {
        cx.charge(gas.add)?;
        let operands @ Operands {
            number,
            limit,
            amount,
            ..
        } = Operands::read(width, aggregator.as_ref(), amount)?;
        match number {
            Number::Deferred(id) => cx.host().try_add(id, limit, amount),
            Number::Known(number) => operands.store(
                aggregator,
                number.checked_add(amount).filter(|sum| *sum <= limit),
            ),
        }
    })
}

fn try_sub(link: &Link<'_>, gas: AggregatorGas) -> Bound {
    let width = AggregatedType::of(link)?;
    link.body::<(AnyMut, AnyRef), bool>(move |cx, (aggregator, amount)| {
        cx.charge(gas.sub)?;
        let operands @ Operands {
            number,
            limit,
            amount,
            ..
        } = Operands::read(width, aggregator.as_ref(), amount)?;
        match number {
            Number::Deferred(id) => cx.host().try_sub(id, limit, amount),
            Number::Known(number) => operands.store(aggregator, number.checked_sub(amount)),
        }
    })
}

fn is_at_least(link: &Link<'_>, gas: AggregatorGas) -> Bound {
    let width = AggregatedType::of(link)?;
    link.body::<(AnyRef, AnyRef), bool>(move |cx, (aggregator, amount)| {
        cx.charge(gas.is_at_least)?;
        let Operands {
            number,
            limit,
            amount,
            ..
        } = Operands::read(width, aggregator, amount)?;
        match number {
            Number::Deferred(id) => cx.host().is_at_least(id, limit, amount),
            Number::Known(number) => Ok(number >= amount),
        }
    })
}

fn read(link: &Link<'_>, gas: AggregatorGas) -> Bound {
    let width = AggregatedType::of(link)?;
    link.body::<(AnyRef,), Owned>(move |cx, (aggregator,)| {
        cx.charge(gas.read)?;
        let width = width.ok_or_else(|| VmError::abort(BAD_AGGREGATOR_TYPE))?;
        let number = Number::of(aggregator, width)?.resolve(cx)?;
        if number > width.read(aggregator.field(1)?)? {
            return Err(StatusCode::DELAYED_FIELD_OR_BLOCKSTM_CODE_INVARIANT_ERROR.into());
        }
        Ok(width.value(cx.heap(), cx.result_layout(0)?, number)?)
    })
}

fn snapshot(link: &Link<'_>, gas: AggregatorGas) -> Bound {
    let width = AggregatedType::of(link)?;
    link.body::<(AnyRef,), Owned>(move |cx, (aggregator,)| {
        cx.charge(gas.snapshot)?;
        let width = width.ok_or_else(|| VmError::abort(BAD_AGGREGATOR_TYPE))?;
        let number = match Number::of(aggregator, width)? {
            Number::Deferred(id) => {
                Number::Deferred(cx.host().snapshot(id, width.read(aggregator.field(1)?)?)?)
            }
            known => known,
        };
        number.pack(cx, width, None)
    })
}

fn create_snapshot(link: &Link<'_>, gas: AggregatorGas) -> Bound {
    let width = AggregatedType::of(link)?;
    let is_deferred = result_is_deferred(link)?;
    link.body::<(AnyRef,), Owned>(move |cx, (value,)| {
        cx.charge(gas.create_snapshot)?;
        let width = width.ok_or_else(|| bad_argument(BAD_SNAPSHOT_TYPE))?;
        let number = match width.read(value)? {
            number if is_deferred => {
                Number::Deferred(cx.host().new_snapshot(number, width.bytes())?)
            }
            number => Number::Known(number),
        };
        number.pack(cx, width, None)
    })
}

fn read_snapshot(link: &Link<'_>, gas: AggregatorGas) -> Bound {
    let width = AggregatedType::of(link)?;
    link.body::<(AnyRef,), Owned>(move |cx, (snapshot,)| {
        cx.charge(gas.read_snapshot)?;
        let width = width.ok_or_else(|| VmError::abort(BAD_SNAPSHOT_TYPE))?;
        let number = Number::of(snapshot, width)?.resolve(cx)?;
        Ok(width.value(cx.heap(), cx.result_layout(0)?, number)?)
    })
}
