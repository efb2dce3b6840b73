//! Requests to publish modules. The executor carries them out when the payload ends.

use crate::gas::gas_parameters;
use crate::registry::{Bound, Registry};
use crate::state::{FrameworkState, PublishRequest, Publishing};
use monomove_bytecode::Address;
use monomove_memory::{ValueError, ValueRef};
use monomove_vm_core::native::AnyRef;
use monomove_vm_core::{Link, NativeContext, VmError, VmResult};
use std::collections::{BTreeMap, BTreeSet};

const ALREADY_REQUESTED: u64 = 0x3_0000;
/// The upgrade policy under which anything may change.
const ARBITRARY: u8 = 0;

gas_parameters! {
    struct CodeGas in "aptos_framework.code.request_publish." { base: "base", per_byte: "per_byte" }
}

pub(super) fn register(registry: &mut Registry<'_>) {
    let spec = registry.spec;
    registry
        .module("code", CodeGas::resolve(spec))
        .native("request_publish", request_publish)
        .native(
            "request_publish_with_allowed_deps",
            request_publish_with_dependencies,
        );
}

fn request_publish(link: &Link<'_>, gas: CodeGas) -> Bound {
    link.body::<(Address, AnyRef, AnyRef, u8), ()>(
        move |cx, (destination, names, modules, policy)| {
            PublishArguments {
                destination,
                names,
                dependencies: None,
                modules,
                policy,
            }
            .submit(cx, gas)
        },
    )
}

fn request_publish_with_dependencies(link: &Link<'_>, gas: CodeGas) -> Bound {
    link.body::<(Address, AnyRef, AnyRef, AnyRef, u8), ()>(
        move |cx, (destination, names, allowed, modules, policy)| {
            PublishArguments {
                destination,
                names,
                dependencies: Some(allowed),
                modules,
                policy,
            }
            .submit(cx, gas)
        },
    )
}

struct PublishArguments<'a> {
    destination: Address,
    names: ValueRef<'a>,
    dependencies: Option<ValueRef<'a>>,
    modules: ValueRef<'a>,
    policy: u8,
}

impl PublishArguments<'_> {
    fn submit(self, cx: &mut NativeContext<'_>, gas: CodeGas) -> VmResult<()> {
        cx.charge(gas.base)?;
        let mut pay_for = |bytes: usize| cx.charge(gas.per_byte * bytes);
        let mut modules = Vec::new();
        for module in self.modules.elements()? {
            pay_for(module.bytes()?.len())?;
            modules.push(module.bytes()?.to_vec());
        }
        let mut allowed = self
            .dependencies
            .map(|list| allowed_modules(list, &mut pay_for))
            .transpose()?;
        let mut expected_modules = BTreeSet::new();
        for name in self.names.elements()? {
            let name = string(name)?;
            pay_for(name.len())?;
            expected_modules.insert(name);
        }
        if let Some(allowed) = &mut allowed {
            allowed
                .entry(self.destination)
                .or_default()
                .extend(expected_modules.iter().cloned());
        }
        let publishing = &mut cx.extension::<FrameworkState>().session.publishing;
        let Publishing::Open = publishing else {
            return Err(VmError::abort(ALREADY_REQUESTED));
        };
        *publishing = Publishing::Requested(Box::new(PublishRequest {
            destination: self.destination,
            modules,
            expected_modules,
            allowed_dependencies: allowed,
            check_compatibility: self.policy != ARBITRARY,
        }));
        Ok(())
    }
}

/// Groups a `vector<AllowedDep>` by address. Each address is paid for once, and each name every time.
fn allowed_modules(
    list: ValueRef<'_>,
    pay_for: &mut impl FnMut(usize) -> VmResult<()>,
) -> VmResult<BTreeMap<Address, BTreeSet<String>>> {
    let mut allowed = BTreeMap::<Address, BTreeSet<String>>::new();
    for dependency in list.elements()? {
        let address = dependency.field(0)?.get()?;
        let name = string(dependency.field(1)?)?;
        if !allowed.contains_key(&address) {
            pay_for(size_of::<Address>())?;
        }
        pay_for(name.len())?;
        allowed.entry(address).or_default().insert(name);
    }
    Ok(allowed)
}

fn string(value: ValueRef<'_>) -> Result<String, ValueError> {
    str::from_utf8(value.bytes()?)
        .map(str::to_owned)
        .map_err(|_| ValueError::WrongType)
}
