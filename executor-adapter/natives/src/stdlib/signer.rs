//! Signers, plain and permissioned, and addresses from bytes.

use crate::registry::{Bound, ModuleNatives, NativeRules, Registered};
use crate::support::abort_with;
use monomove_bytecode::Address;
use monomove_ledger::config::Feature;
use monomove_memory::Signer;
use monomove_vm_core::native::{Bytes, Ref};
use monomove_vm_core::{Link, NativeTable, VmError, VmResult};

const NOT_AN_ADDRESS: u64 = 2;
const NOT_PERMISSIONED: u64 = 3;
const PERMISSIONS_DISABLED: u64 = 9;

crate::gas_parameters! {
    struct Gas in "" {
        borrow_address: "move_stdlib.signer.borrow_address.base",
        create_address: "aptos_framework.account.create_address.base",
        create_signer: "aptos_framework.account.create_signer.base",
    }
}

/// Whether the chain has permissioned signers. Their natives are free: only gas version 30 priced them.
#[derive(Clone, Copy)]
struct Permissions {
    enabled: bool,
}

impl Permissions {
    fn require(self) -> VmResult<()> {
        if self.enabled {
            Ok(())
        } else {
            Err(VmError::abort(PERMISSIONS_DISABLED))
        }
    }
}

pub(super) fn register(table: &mut NativeTable, rules: &NativeRules<'_>) -> Registered {
    let gas = Gas::resolve(&rules.gas)?;
    for module in ["signer", "permissioned_signer"] {
        ModuleNatives::new(table, module, gas).native("borrow_address", borrow_address);
    }
    for module in ["create_signer", "account", "genesis"] {
        ModuleNatives::new(table, module, gas).native("create_signer", create_signer);
    }
    ModuleNatives::new(table, "account", gas).native("create_address", create_address);
    let permissions = Permissions {
        enabled: rules.features.is_enabled(Feature::PermissionedSigner),
    };
    ModuleNatives::new(table, "permissioned_signer", permissions)
        .native("is_permissioned_signer", is_permissioned)
        .native("is_permissioned_signer_impl", is_permissioned)
        .native("permission_address", permission_address)
        .native("signer_from_permissioned_handle_impl", create_permissioned);
    Ok(())
}

fn borrow_address(link: &Link<'_>, gas: Gas) -> Bound {
    link.signer_address(gas.borrow_address.into())
}

fn create_signer(link: &Link<'_>, gas: Gas) -> Bound {
    link.body::<(Address,), Signer>(move |cx, (account,)| {
        cx.charge(gas.create_signer)?;
        Ok(Signer::master(account))
    })
}

fn create_address(link: &Link<'_>, gas: Gas) -> Bound {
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
    link.body::<(Ref<Signer>,), bool>(move |_, (signer,)| {
        permissions.require().map(|()| signer.permissions.is_some())
    })
}

fn permission_address(link: &Link<'_>, permissions: Permissions) -> Bound {
    link.body::<(Ref<Signer>,), Address>(move |_, (signer,)| {
        permissions.require()?;
        signer
            .permissions
            .ok_or_else(|| VmError::abort(NOT_PERMISSIONED))
    })
}

fn create_permissioned(link: &Link<'_>, permissions: Permissions) -> Bound {
    link.body::<(Address, Address), Signer>(move |_, (account, storage)| {
        permissions.require().map(|()| Signer {
            account,
            permissions: Some(storage),
        })
    })
}
