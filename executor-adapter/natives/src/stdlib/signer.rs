//! Signers, plain and permissioned, and addresses from bytes.

use crate::gas::{Cost, gas_parameters};
use crate::registry::{Bound, Registry};
use crate::support::abort_with;
use monomove_bytecode::Address;

use monomove_memory::Signer;
use monomove_vm_core::native::{Bytes, Ref};
use monomove_vm_core::{Link, NativeContext, VmError, VmResult};

const NOT_AN_ADDRESS: u64 = 2;
const NOT_PERMISSIONED: u64 = 3;
const PERMISSIONS_DISABLED: u64 = 9;

gas_parameters! {
    struct SignerGas in "" {
        borrow_address: "move_stdlib.signer.borrow_address.base",
        create_address: "aptos_framework.account.create_address.base",
        create_signer: "aptos_framework.account.create_signer.base",
    }
}

gas_parameters! {
    struct PermissionGas in "aptos_framework.permissioned_signer." {
        test: "is_permissioned_signer.base",
        address: "permission_address.base",
        create: "signer_from_permissioned_handle.base",
    }
}

#[derive(Clone, Copy)]
struct Permissions {
    enabled: bool,
    gas: PermissionGas,
}

impl Permissions {
    /// Charges `cost` if the chain has permissioned signers, and aborts if it has not.
    #[inline]
    fn begin(self, cx: &mut NativeContext<'_>, cost: Cost) -> VmResult<()> {
        if !self.enabled {
            return Err(VmError::abort(PERMISSIONS_DISABLED));
        }
        cx.charge(cost)
    }
}

pub(super) fn register(registry: &mut Registry<'_>) {
    let spec = registry.spec;
    let gas = SignerGas::resolve(spec);
    for module in ["signer", "permissioned_signer"] {
        registry
            .module(module, gas)
            .native("borrow_address", borrow_address);
    }
    for module in ["create_signer", "account", "genesis"] {
        registry
            .module(module, gas)
            .native("create_signer", create_signer);
    }
    registry
        .module("account", gas)
        .native("create_address", create_address);
    let permissions = Permissions {
        enabled: spec.natives.permissioned_signers,
        gas: PermissionGas::resolve(spec),
    };
    registry
        .module("permissioned_signer", permissions)
        .native("is_permissioned_signer", is_permissioned)
        .native("is_permissioned_signer_impl", is_permissioned)
        .native("permission_address", permission_address)
        .native("signer_from_permissioned_handle_impl", create_permissioned);
}

fn borrow_address(link: &Link<'_>, gas: SignerGas) -> Bound {
    link.signer_address(gas.borrow_address.into())
}

fn create_signer(link: &Link<'_>, gas: SignerGas) -> Bound {
    link.body::<(Address,), Signer>(move |cx, (account,)| {
        cx.charge(gas.create_signer)?;
        Ok(Signer::master(account))
    })
}

fn create_address(link: &Link<'_>, gas: SignerGas) -> Bound {
    link.body::<(Bytes,), Address>(move |cx, (bytes,)| {
        cx.charge(gas.create_address)?;
        Address::from_slice(bytes).ok_or_else(|| {
            let len = bytes.len();
            abort_with(
                NOT_AN_ADDRESS,
                format!("Unable to create address from bytes, expected 32 bytes, got {len}"),
            )
        })
    })
}

fn is_permissioned(link: &Link<'_>, permissions: Permissions) -> Bound {
    link.body::<(Ref<Signer>,), bool>(move |cx, (signer,)| {
        permissions.begin(cx, permissions.gas.test)?;
        Ok(signer.permissions.is_some())
    })
}

fn permission_address(link: &Link<'_>, permissions: Permissions) -> Bound {
    link.body::<(Ref<Signer>,), Address>(move |cx, (signer,)| {
        permissions.begin(cx, permissions.gas.address)?;
        signer
            .permissions
            .ok_or_else(|| VmError::abort(NOT_PERMISSIONED))
    })
}

fn create_permissioned(link: &Link<'_>, permissions: Permissions) -> Bound {
    link.body::<(Address, Address), Signer>(move |cx, (account, storage)| {
        permissions.begin(cx, permissions.gas.create)?;
        Ok(Signer {
            account,
            permissions: Some(storage),
        })
    })
}
