//! Version 1 aggregators. Each is a table item of its own, which the host keeps.

use crate::addresses::numbered_handle;
use crate::gas::gas_parameters;
use crate::registry::{Bound, Registry};
use crate::state::FrameworkState;
use crate::support::result_from;
use monomove_memory::{ValueRef, ValueResult};
use monomove_vm_core::native::{AnyRef, Owned};
use monomove_vm_core::{CounterKey, Link};

gas_parameters! {
    struct CounterGas in "aptos_framework." {
        create: "aggregator_factory.new_aggregator.base",
        add: "aggregator.add.base",
        sub: "aggregator.sub.base",
        read: "aggregator.read.base",
        destroy: "aggregator.destroy.base",
    }
}

pub(super) fn register(registry: &mut Registry<'_>) {
    let spec = registry.spec;
    let gas = CounterGas::resolve(spec);
    registry
        .module("aggregator_factory", gas)
        .native("new_aggregator", create);
    registry
        .module("aggregator", gas)
        .native("add", add)
        .native("sub", sub)
        .native("read", read)
        .native("destroy", destroy);
}

fn create(link: &Link<'_>, gas: CounterGas) -> Bound {
    link.body::<(AnyRef, u128), Owned>(move |cx, (factory, limit)| {
        cx.charge(gas.create)?;
        let handle = factory.field(0)?.field(0)?.get()?;
        let earlier = cx.host().counters_in_session();
        let key = numbered_handle(cx.extension::<FrameworkState>().session.hash(), earlier);
        cx.host().new_counter(CounterKey { handle, key }, limit);
        result_from(cx, &(handle, key, limit))
    })
}

fn add(link: &Link<'_>, gas: CounterGas) -> Bound {
    link.body::<(AnyRef, u128), ()>(move |cx, (aggregator, amount)| {
        cx.charge(gas.add)?;
        let (key, limit) = key_and_limit(aggregator)?;
        cx.host().counter_add(key, limit, amount)
    })
}

fn sub(link: &Link<'_>, gas: CounterGas) -> Bound {
    link.body::<(AnyRef, u128), ()>(move |cx, (aggregator, amount)| {
        cx.charge(gas.sub)?;
        let (key, limit) = key_and_limit(aggregator)?;
        cx.host().counter_sub(key, limit, amount)
    })
}

fn read(link: &Link<'_>, gas: CounterGas) -> Bound {
    link.body::<(AnyRef,), u128>(move |cx, (aggregator,)| {
        cx.charge(gas.read)?;
        let (key, limit) = key_and_limit(aggregator)?;
        cx.host().read_counter(key, limit)
    })
}

fn destroy(link: &Link<'_>, gas: CounterGas) -> Bound {
    link.body::<(AnyRef,), ()>(move |cx, (aggregator,)| {
        cx.charge(gas.destroy)?;
        cx.host().destroy_counter(key_and_limit(aggregator)?.0);
        Ok(())
    })
}

fn key_and_limit(aggregator: ValueRef<'_>) -> ValueResult<(CounterKey, u128)> {
    let key = CounterKey {
        handle: aggregator.field(0)?.get()?,
        key: aggregator.field(1)?.get()?,
    };
    Ok((key, aggregator.field(2)?.get()?))
}
