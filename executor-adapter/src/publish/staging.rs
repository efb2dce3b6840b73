//! Checks that a bundle may take the place of what is on chain: compatibility, verification and linking.

use super::{Candidate, refusal, stored::Stored};
use crate::rules::Rules;
use bytes::Bytes;
use monomove_bytecode::{
    Address, BytecodeError, BytecodeResult, ModuleName, StatusCode, StatusType, UpgradeRules,
    verifier::{link_module, verify_module},
};
use monomove_ledger::config::{Feature, TimedFeature};
use monomove_vm_core::{Session, VmError, VmResult};
use std::{cell::OnceCell, collections::BTreeMap};

/// A candidate, verified when it is first needed: by itself, or by another that uses it.
struct Staged<'a> {
    candidate: &'a Candidate,
    verdict: OnceCell<BytecodeResult<()>>,
}

impl Staged<'_> {
    fn verify(&self, rules: &Rules) -> BytecodeResult<()> {
        self.verdict
            .get_or_init(|| verify_module(&rules.vm.verifier, &self.candidate.module))
            .clone()
    }
}

/// Gives the modules to write, in the order of their names.
pub(super) fn stage(
    session: &mut Session<'_, '_>,
    bundle: &[Candidate],
    destination: Address,
    rules: &Rules,
) -> VmResult<Vec<(ModuleName, Bytes)>> {
    let mut staged = BTreeMap::new();
    for candidate @ Candidate { name, module, .. } in bundle {
        if name.address != destination {
            let message = format!("{name} cannot be published at {destination}");
            return Err(refusal(
                StatusCode::MODULE_ADDRESS_DOES_NOT_MATCH_SENDER,
                message,
            ));
        }
        if let (Some(old), Some(upgrade)) = (session.stored(name)?, upgrade_rules(name, rules)) {
            upgrade.check(old, module)?;
        }
        // The manifest has already refused a name that occurs twice.
        staged.insert(
            name,
            Staged {
                candidate,
                verdict: OnceCell::new(),
            },
        );
    }
    for current in staged.values() {
        current.verify(rules)?;
        let module = &current.candidate.module;
        let mut dependencies = vec![];
        for name in module.dependencies() {
            dependencies.push(match staged.get(&name) {
                Some(sibling) => {
                    sibling.verify(rules).map_err(refused_dependency)?;
                    sibling.candidate.module.check_access_specifiers()?;
                    &sibling.candidate.module
                }
                None => session.existing(&name)?,
            });
        }
        link_module(module, dependencies).and_then(|()| module.check_access_specifiers())?;
    }
    Ok(staged
        .into_iter()
        .map(|(name, staged)| (name.clone(), staged.candidate.bytes.clone()))
        .collect())
}

/// `None` for the one upgrade that is not checked: the one that turns `Option` from a vector into an enum.
fn upgrade_rules(name: &ModuleName, rules: &Rules) -> Option<UpgradeRules> {
    let is_on = |feature| rules.spec.configs.features.is_enabled(feature);
    let option_is_changing =
        is_on(Feature::EnableEnumOption) && !is_on(Feature::EnableFrameworkForOption);
    (!(option_is_changing && name.is(Address::ONE, "option"))).then(|| UpgradeRules {
        keep_friends: !is_on(Feature::TreatFriendAsPrivate),
        keep_friend_entries: rules
            .spec
            .configs
            .timed
            .is_enabled(TimedFeature::EntryCompatibility),
        friend_may_become_private: is_on(Feature::AllowFriendEntryVisibilityDowngrade),
    })
}

/// Aptos expects a dependency to verify, as if it were on chain already, and reports a broken invariant if not.
fn refused_dependency(error: BytecodeError) -> VmError {
    let code = match error.code.status_type() {
        StatusType::Verification => StatusCode::UNEXPECTED_VERIFIER_ERROR,
        StatusType::Deserialization => StatusCode::UNEXPECTED_DESERIALIZATION_ERROR,
        _ => error.code,
    };
    refusal(code, error.to_string())
}
