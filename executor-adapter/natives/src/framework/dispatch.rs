//! Calling a function that a `FunctionInfo` names: the hooks of fungible assets, and abstract authentication.

use crate::gas::{Cost, gas_parameters};
use crate::registry::{Bound, Registry};
use crate::support::{abort_with, identifier};
use monomove_bytecode::{Identifier, ModuleName, Visibility};
use monomove_memory::ValueRef;
use monomove_spec::Loading;
use monomove_vm_core::native::{AnyRef, Bytes};
use monomove_vm_core::{FunctionDecl, Link, Module, NativeContext, VmResult};

const INVALID_NAME: u64 = 1;
const INVALID_FUNCTION: u64 = 2;
const NOT_LOADED: u64 = 4;

gas_parameters! {
    struct DispatchGas in "aptos_framework." {
        is_identifier: "function_info.is_identifier.base",
        is_identifier_per_byte: "function_info.is_identifier.per_byte",
        check: "function_info.check_dispatch_type_compatibility_impl.base",
        load: "function_info.load_function.base",
        asset_hook: "dispatchable_fungible_asset.dispatch.base",
        authenticate: "dispatchable_authenticate.dispatch.base",
    }
}

/// Which modules may be dispatched to: those that the transaction has paid for, and perhaps the framework's.
#[derive(Clone, Copy)]
struct Targets {
    framework_too: bool,
}

impl Targets {
    const WITH_FRAMEWORK: Self = Self {
        framework_too: true,
    };

    fn admit(self, cx: &NativeContext<'_>, module: &ModuleName) -> bool {
        if module.address.is_special() {
            self.framework_too
        } else {
            cx.is_visited(module)
        }
    }

    fn require(self, cx: &NativeContext<'_>, module: &ModuleName, abort_code: u64) -> VmResult<()> {
        if self.admit(cx, module) {
            return Ok(());
        }
        let ModuleName { address, name } = module;
        Err(abort_with(
            abort_code,
            format!("Module {address}::{name} is not loaded prior to native dispatch"),
        ))
    }
}

pub(super) fn register(registry: &mut Registry<'_>) {
    let spec = registry.spec;
    let gas = DispatchGas::resolve(spec);
    let targets = Targets {
        framework_too: spec.natives.dispatches_to_framework,
    };
    registry
        .module("function_info", gas)
        .native("is_identifier", is_identifier)
        .native("load_function_impl", load_function);
    registry
        .module("function_info", (gas.check, targets))
        .native(
            "check_dispatch_type_compatibility_impl",
            check_compatibility,
        );
    registry
        .module("dispatchable_fungible_asset", (gas.asset_hook, targets))
        .native("dispatchable_withdraw", dispatch)
        .native("dispatchable_deposit", dispatch)
        .native("dispatchable_derived_balance", dispatch)
        .native("dispatchable_derived_supply", dispatch);
    registry
        .module(
            "account_abstraction",
            (gas.authenticate, Targets::WITH_FRAMEWORK),
        )
        .native("dispatchable_authenticate", dispatch);
}

fn dispatch(link: &Link<'_>, (cost, targets): (Cost, Targets)) -> Bound {
    link.dispatch(move |cx, info| {
        let (module, function) = named_by(info)?;
        targets.require(cx, &module, NOT_LOADED)?;
        cx.charge(cost)?;
        Ok((module, Identifier::new_unchecked(function)))
    })
}

fn is_identifier(link: &Link<'_>, gas: DispatchGas) -> Bound {
    link.body::<(Bytes,), bool>(move |cx, (name,)| {
        cx.charge(gas.is_identifier + gas.is_identifier_per_byte * name.len())?;
        Ok(identifier(name).is_some())
    })
}

fn load_function(link: &Link<'_>, gas: DispatchGas) -> Bound {
    link.body::<(AnyRef,), ()>(move |cx, (info,)| {
        cx.charge(gas.load)?;
        let (module, _) = named_by(info)?;
        // While natives were billed at their end, this one had no way to report its price.
        cx.drop_late_charges();
        cx.charge_module(&module)
    })
}

/// Whether the dispatcher, less its last parameter, has the signature of the target.
fn check_compatibility(link: &Link<'_>, (cost, targets): (Cost, Targets)) -> Bound {
    link.body::<(AnyRef, AnyRef), bool>(move |cx, (dispatcher, target)| {
        cx.charge(cost)?;
        let (module, name) = named_by(target)?;
        targets.require(cx, &module, INVALID_FUNCTION)?;
        let (theirs, target) = declaration(cx, &module, name, "RHS")?;
        let (module, name) = named_by(dispatcher)?;
        let (ours, dispatcher) = declaration(cx, &module, name, "LHS")?;
        if ours.compiled()[ours.handle(dispatcher).parameters].is_empty() {
            let name = format!("{}::{}::{name}", module.address, module.name);
            return Err(abort_with(
                INVALID_FUNCTION,
                format!("Expected LHS function {name} to have 1 or more parameters"),
            ));
        }
        let is_callable = target.visibility == Visibility::Public
            && !target.is_native
            && ours.name() != theirs.name();
        Ok(is_callable && cx.code().can_dispatch((ours, dispatcher), (theirs, target)))
    })
}

/// The module and the function that a `FunctionInfo` names.
fn named_by(info: ValueRef<'_>) -> VmResult<(ModuleName, &str)> {
    let name = |field| {
        let bytes = info.field(field)?.bytes()?;
        identifier(bytes)
            .ok_or_else(|| abort_with(INVALID_NAME, "String is not a valid Move identifier"))
    };
    Ok((
        ModuleName::new(info.field(0)?.get()?, Identifier::new_unchecked(name(1)?)),
        name(2)?,
    ))
}

/// A function of a module that needs no charge.
fn declaration<'a>(
    cx: &mut NativeContext<'a>,
    module: &ModuleName,
    name: &str,
    side: &str,
) -> VmResult<(&'a Module, &'a FunctionDecl)> {
    let ModuleName {
        address,
        name: module_name,
    } = module;
    let is_loaded =
        cx.config().spec.loading != Loading::Lazy || Targets::WITH_FRAMEWORK.admit(cx, module);
    if is_loaded {
        cx.note_lookup(module);
    }
    let found = if is_loaded {
        cx.code().module(cx.source(), address, module_name)?
    } else {
        None
    };
    let found = match found.map(|module| cx.code().check_loadable(cx.source(), module)) {
        Some(Err(error)) if error.failure().is_none() => return Err(error),
        Some(Err(_)) => None,
        _ => found,
    };
    found
        .and_then(|module| Some((module, module.function_named(name)?)))
        .ok_or_else(|| {
            abort_with(
                INVALID_FUNCTION,
                format!("Cannot load {side} function: {address}::{module_name}::{name}"),
            )
        })
}
