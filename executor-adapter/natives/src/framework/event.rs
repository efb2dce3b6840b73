//! Events, which are serialized when they are emitted.

use crate::gas::gas_parameters;
use crate::registry::{Bound, Registry};
use crate::state::{EmittedEvent, FrameworkState};
use crate::support::{abort_with, resume, type_arg};
use monomove_bytecode::{StatusCode, TypeTag};
use monomove_ledger::ContractEvent;
use monomove_memory::{Encoding, Hole, Measure, ValueError, ValueRef};
use monomove_vm_core::native::{AnyRef, Bytes};
use monomove_vm_core::{Link, NativeContext, Schema, VmError, VmResult};
use std::sync::Arc;

const CANNOT_CREATE_EVENT: u64 = 1;

gas_parameters! {
    struct EventGas in "aptos_framework.event.write_to_event_store." { base: "base", per_unit: "per_abstract_memory_unit" }
}

pub(super) fn register(registry: &mut Registry<'_>) {
    let spec = registry.spec;
    registry
        .module("event", EventGas::resolve(spec))
        .native("write_module_event_to_store", emit_module_event)
        .native("write_to_event_store", emit_to_handle);
}

fn emit_module_event(link: &Link<'_>, gas: EventGas) -> Bound {
    link.body_with::<(AnyRef,), (), _>(EventType::of(link)?, move |cx, ty, (message,)| {
        let measure = pay(cx, gas, message)?;
        let tag = resume(&ty.tag)?;
        // The verifier sees only direct calls of `emit`, so its caller is checked here too.
        let emitter = cx.caller_module().filter(|module| !module.is_script());
        let emitter =
            emitter.ok_or_else(|| VmError::invariant("only a module can emit an event"))?;
        if ty
            .schema
            .ty()
            .as_struct()
            .is_none_or(|(name, _)| name.module != *emitter.name())
        {
            return Err(StatusCode::INTERNAL_TYPE_ERROR.into());
        }
        let (data, holes) = ty.encode(cx, message, measure)?;
        let tag = cx.extension::<FrameworkState>().event_tags.of(tag);
        ty.record(cx, ContractEvent::v2(tag, data), holes)
    })
}

fn emit_to_handle(link: &Link<'_>, gas: EventGas) -> Bound {
    link.body_with::<(Bytes, u64, AnyRef), (), _>(
        EventType::of(link)?,
        move |cx, ty, (stream, position, message)| {
            let measure = pay(cx, gas, message)?;
            let tag = resume(&ty.tag)?;
            let (data, holes) = ty.encode(cx, message, measure)?;
            let key = bcs::from_bytes(stream).map_err(|_| StatusCode::EVENT_KEY_MISMATCH)?;
            let tag = cx.extension::<FrameworkState>().event_tags.of(tag);
            ty.record(cx, ContractEvent::v1(key, position, tag, data), holes)
        },
    )
}

#[inline]
fn pay(cx: &mut NativeContext<'_>, gas: EventGas, message: ValueRef<'_>) -> VmResult<Measure> {
    let measure = message.measure()?;
    cx.charge(gas.base + gas.per_unit * measure.abstract_size)?;
    Ok(measure)
}

struct EventType {
    schema: Arc<Schema>,
    tag: VmResult<Arc<TypeTag>>,
    /// A tag can be within the VM's limits and still nest too deeply for BCS.
    tag_has_bytes: bool,
}

impl EventType {
    fn of(link: &Link<'_>) -> VmResult<Self> {
        let ty = type_arg(link, 0)?;
        let tag = ty.tag().cloned();
        let tag_has_bytes = tag
            .as_ref()
            .is_ok_and(|tag| bcs::serialized_size(tag).is_ok());
        Ok(Self {
            schema: link.schema(ty)?,
            tag,
            tag_has_bytes,
        })
    }

    #[inline]
    fn encode(
        &self,
        cx: &mut NativeContext<'_>,
        message: ValueRef<'_>,
        measure: Measure,
    ) -> VmResult<(Vec<u8>, Vec<Hole>)> {
        cx.use_schema(&self.schema)?;
        let mut data = Vec::with_capacity(measure.encoded_len as usize);
        let mut holes = Vec::new();
        match message.encode(
            &mut data,
            &mut Encoding {
                holes: Some(&mut holes),
                ..Encoding::default()
            },
        ) {
            Ok(()) => Ok((data, holes)),
            Err(error @ (ValueError::TooManyDeferred | ValueError::Opaque)) => Err(error.into()),
            Err(_) => Err(VmError::invariant("an event cannot be serialized")),
        }
    }

    #[inline]
    fn record(
        &self,
        cx: &mut NativeContext<'_>,
        event: ContractEvent,
        holes: Vec<Hole>,
    ) -> VmResult<()> {
        if !self.tag_has_bytes {
            let version = if event.key().is_some() { 1 } else { 2 };
            let message = format!(
                "Event v{version} size is not computable: type tag may be invalid or too complex"
            );
            return Err(abort_with(CANNOT_CREATE_EVENT, message));
        }
        cx.extension::<FrameworkState>()
            .events
            .push(EmittedEvent { event, holes });
        Ok(())
    }
}
