//! Resource groups: an upgrade may not move a resource, and a member must be within its group's scope.

use super::candidate::{Candidate, mismatch};
use super::stored::StoredCode;
use monomove_bytecode::{
    CompiledModule, ModuleName, StructTag,
    metadata::{Attribute, GroupScope, RuntimeMetadata},
};
use monomove_spec::{Loading, PublishingSpec, Spec};
use monomove_vm_core::{Session, VmError, VmResult};
use std::collections::{BTreeMap, btree_map::Entry};

/// What one module says about groups, by the name of the struct.
#[derive(Default)]
struct Declared {
    groups: BTreeMap<String, GroupScope>,
    members: BTreeMap<String, StructTag>,
}

impl Declared {
    fn read(module: &ModuleName, metadata: &RuntimeMetadata) -> VmResult<Self> {
        let mut declared = Self::default();
        for (name, attributes) in &metadata.struct_attributes {
            for attribute in attributes {
                let is_first_and_valid = match attribute.kind {
                    Attribute::GROUP => attribute
                        .group_scope()
                        .is_some_and(|it| declared.groups.insert(name.clone(), it).is_none()),
                    Attribute::GROUP_MEMBER => attribute
                        .group()
                        .is_some_and(|it| declared.members.insert(name.clone(), it).is_none()),
                    _ => true,
                };
                if !is_first_and_valid {
                    return Err(mismatch(
                        module,
                        format_args!("`{name}` has a bad or repeated group attribute"),
                    ));
                }
            }
        }
        Ok(declared)
    }

    /// `None` if the module has no metadata at all.
    fn of_stored(module: &CompiledModule) -> VmResult<Option<Self>> {
        RuntimeMetadata::for_publishing(module)
            .map(|metadata| Self::read(&module.self_name(), &metadata))
            .transpose()
    }

    fn mentions(&self, name: &str) -> bool {
        self.groups.contains_key(name) || self.members.contains_key(name)
    }

    /// Checks that these declarations may replace those of `old`, and forgets the members that `old` had.
    fn check_upgrade(&mut self, old: &CompiledModule, spec: &PublishingSpec) -> VmResult<()> {
        let Some(before) = Self::of_stored(old)? else {
            return Ok(());
        };
        let moved = before
            .members
            .iter()
            .find(|(name, group)| self.members.get(*name) != Some(group));
        let narrowed = before
            .groups
            .iter()
            .find(|(name, scope)| self.groups.get(*name) < Some(scope));
        let mut old_structs = old
            .struct_defs
            .iter()
            .map(|definition| old.struct_name(definition).as_str());
        let gained = old_structs.find(|name| self.mentions(name) && !before.mentions(name));
        let changed = moved
            .map(|(name, _)| name.as_str())
            .or(narrowed.map(|(name, _)| name.as_str()));
        if let Some(name) = changed.or(gained.filter(|_| spec.freezes_group_attributes)) {
            return Err(mismatch(
                &old.self_name(),
                format_args!("the group attribute of `{name}` may not change"),
            ));
        }
        self.members
            .retain(|name, _| !before.members.contains_key(name));
        Ok(())
    }
}

/// Also charges for each module outside the bundle that defines a group with a new member.
pub(super) fn check(
    session: &mut Session<'_, '_>,
    bundle: &[Candidate],
    spec: &Spec,
) -> VmResult<()> {
    let is_lazy = spec.vm.loading == Loading::Lazy;
    let mut scopes = BTreeMap::new();
    let mut new_members = BTreeMap::new();
    for Candidate { name, metadata, .. } in bundle {
        let mut declared = Declared::read(name, metadata)?;
        // Lazy loading expects the bundle to be paid for, which it is not where modules are free.
        if is_lazy && !name.address.is_special() && !session.is_visited(name) {
            return Err(VmError::invariant("a module of the bundle was not loaded"));
        }
        if let Some(old) = session.stored(name)? {
            declared.check_upgrade(old, &spec.publishing)?;
        }
        scopes.insert(name.clone(), declared.groups);
        new_members.insert(name, declared.members);
    }
    for (module, members) in new_members {
        for (member, group) in members {
            let home = group.module_name();
            let groups = match scopes.entry(home.clone()) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(unknown) => {
                    if is_lazy {
                        session.charge_module(&home)?;
                    }
                    unknown.insert(
                        Declared::of_stored(session.existing(&home)?)?
                            .unwrap_or_default()
                            .groups,
                    )
                }
            };
            let is_within_scope =
                groups
                    .get(group.name.as_str())
                    .is_some_and(|scope| match scope {
                        GroupScope::Module => home == *module,
                        GroupScope::Address => home.address == module.address,
                        GroupScope::Global => true,
                    });
            if !is_within_scope {
                return Err(mismatch(
                    module,
                    format_args!("{group} is not a group that `{member}` may join"),
                ));
            }
        }
    }
    Ok(())
}
