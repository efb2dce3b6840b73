//! Whether a module may replace an older one without breaking its callers or its stored values.

use crate::error::{BytecodeError, BytecodeResult};
use crate::format::*;
use crate::function_types::FunctionTypeRules;
use crate::status::StatusCode;
use std::collections::{BTreeMap, BTreeSet};

/// The parts of upgrade compatibility that a chain chooses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct UpgradeRules {
    /// Friends and friend functions must stay. If not, a friend function is as free to change as a private one.
    pub keep_friends: bool,
    /// A friend function that is an entry must stay, even without `keep_friends`.
    pub keep_friend_entries: bool,
    /// Without `keep_friends`, a friend function that must stay may become private.
    pub friend_may_become_private: bool,
}

impl UpgradeRules {
    /// Checks that `new` may replace `old`. The indices of both must be in bounds; `new` need not be verified yet.
    pub fn check(self, old: &CompiledModule, new: &CompiledModule) -> BytecodeResult<()> {
        self.check_with(FunctionTypeRules::default(), old, new)
    }

    /// Like [`Self::check`], under another era's rules for function types.
    pub fn check_with(
        self,
        function_types: FunctionTypeRules,
        old: &CompiledModule,
        new: &CompiledModule,
    ) -> BytecodeResult<()> {
        let upgrade = Upgrade {
            rules: self,
            function_types,
            old,
            new,
        };
        match upgrade.first_break() {
            None => Ok(()),
            Some(reason) => Err(BytecodeError::new(
                StatusCode::BACKWARD_INCOMPATIBLE_MODULE_UPDATE,
                format!("{}: {reason}", old.self_name()),
            )),
        }
    }
}

struct Upgrade<'a> {
    rules: UpgradeRules,
    function_types: FunctionTypeRules,
    old: &'a CompiledModule,
    new: &'a CompiledModule,
}

fn pairwise<T>(old: &[T], new: &[T], agree: impl Fn(&T, &T) -> bool) -> bool {
    old.len() == new.len() && old.iter().zip(new).all(|(old, new)| agree(old, new))
}

fn first_unmet<const N: usize>(conditions: [(bool, &'static str); N]) -> Option<&'static str> {
    conditions
        .into_iter()
        .find(|(holds, _)| !holds)
        .map(|(_, reason)| reason)
}

impl Upgrade<'_> {
    fn first_break(&self) -> Option<String> {
        let Self {
            old, new, rules, ..
        } = *self;
        if old.self_name() != new.self_name() {
            return Some(format!("it is renamed to {}", new.self_name()));
        }
        // Of several definitions with one name, the last counts.
        let structs: BTreeMap<_, _> = new
            .struct_defs
            .iter()
            .map(|row| (new.struct_name(row), row))
            .collect();
        let functions: BTreeMap<_, _> = new
            .function_defs
            .iter()
            .map(|row| (new.function_name(row), row))
            .collect();
        let broken_structs = old.struct_defs.iter().filter_map(|before| {
            let name = old.struct_name(before);
            let reason = structs
                .get(name)
                .map_or(Some("is removed"), |after| self.struct_break(before, after))?;
            Some(format!("struct `{name}` {reason}"))
        });
        let broken_functions = old
            .function_defs
            .iter()
            .filter(|row| self.must_stay(row))
            .filter_map(|before| {
                let name = old.function_name(before);
                let reason = functions.get(name).map_or(Some("is removed"), |after| {
                    self.function_break(before, after)
                })?;
                Some(format!("function `{name}` {reason}"))
            });
        let friends: BTreeSet<_> = new.friend_names().collect();
        let lost_friends = old
            .friend_names()
            .filter(|friend| rules.keep_friends && !friends.contains(friend));
        broken_structs
            .chain(broken_functions)
            .chain(lost_friends.map(|name| format!("friend {name} is removed")))
            .next()
    }

    fn struct_break(
        &self,
        before: &StructDefinition,
        after: &StructDefinition,
    ) -> Option<&'static str> {
        let was = &self.old[before.handle];
        let now = &self.new[after.handle];
        let parameters_agree = pairwise(&was.type_parameters, &now.type_parameters, |was, now| {
            was.constraints.contains(now.constraints) && (now.is_phantom || !was.is_phantom)
        });
        first_unmet([
            (now.abilities.contains(was.abilities), "loses an ability"),
            (parameters_agree, "changes its type parameters"),
            (
                self.layout_is_kept(&before.body, &after.body),
                "changes its layout",
            ),
        ])
    }

    fn layout_is_kept(&self, before: &StructBody, after: &StructBody) -> bool {
        let same_name = |was: IdentifierIndex, now: IdentifierIndex| self.old[was] == self.new[now];
        let same_fields = |was: &[FieldDefinition], now: &[FieldDefinition]| {
            pairwise(was, now, |was, now| {
                same_name(was.name, now.name) && self.same_type(&was.ty, &now.ty)
            })
        };
        match (before.variants(), after.variants()) {
            ([], []) => same_fields(before.fields(None), after.fields(None)),
            ([], _) => false,
            // An enum may gain variants at its end.
            (was, now) => now.get(..was.len()).is_some_and(|now| {
                pairwise(was, now, |was, now| {
                    same_name(was.name, now.name) && same_fields(&was.fields, &now.fields)
                })
            }),
        }
    }

    fn must_stay(&self, function: &FunctionDefinition) -> bool {
        self.old[function.handle]
            .attributes
            .contains(&FunctionAttribute::Persistent)
            || match function.visibility {
                Visibility::Public => true,
                Visibility::Private => function.is_entry,
                Visibility::Friend => {
                    self.rules.keep_friends || (function.is_entry && self.rules.keep_friend_entries)
                }
            }
    }

    fn function_break(
        &self,
        before: &FunctionDefinition,
        after: &FunctionDefinition,
    ) -> Option<&'static str> {
        let was = &self.old[before.handle];
        let now = &self.new[after.handle];
        let stays_visible = match (before.visibility, after.visibility) {
            (Visibility::Friend, Visibility::Private) => {
                self.rules.friend_may_become_private && !self.rules.keep_friends
            }
            (Visibility::Public, now) => now == Visibility::Public,
            _ => true,
        };
        let may_become_entry = self.old.version.max(self.new.version) >= 5;
        let is_kept = |attribute: &FunctionAttribute| {
            *attribute == FunctionAttribute::ModuleLock || now.attributes.contains(attribute)
        };
        let same_types = |was: SignatureIndex, now: SignatureIndex| {
            self.same_types(&self.old[was], &self.new[now])
        };
        first_unmet([
            (stays_visible, "becomes less visible"),
            (
                before.is_entry == after.is_entry || (after.is_entry && may_become_entry),
                "changes whether it is an entry",
            ),
            (was.attributes.iter().all(is_kept), "loses an attribute"),
            (
                same_types(was.parameters, now.parameters),
                "changes its parameters",
            ),
            (same_types(was.returns, now.returns), "changes its results"),
            (
                pairwise(&was.type_parameters, &now.type_parameters, |was, now| {
                    was.contains(*now)
                }),
                "changes its constraints",
            ),
        ])
    }

    fn same_types(&self, was: &[SignatureToken], now: &[SignatureToken]) -> bool {
        pairwise(was, now, |was, now| self.same_type(was, now))
    }

    fn same_type(&self, was: &SignatureToken, now: &SignatureToken) -> bool {
        use SignatureToken::*;
        let same_struct = |was: StructHandleIndex, now: StructHandleIndex| {
            let was = &self.old[was];
            let now = &self.new[now];
            self.old[was.name] == self.new[now.name]
                && self.old.module_name_at(was.module) == self.new.module_name_at(now.module)
        };
        match (was, now) {
            (Vector(was), Vector(now))
            | (Reference(was), Reference(now))
            | (MutableReference(was), MutableReference(now)) => self.same_type(was, now),
            (Struct(was), Struct(now)) => same_struct(*was, *now),
            (StructInstantiation(was, old_arguments), StructInstantiation(now, new_arguments)) => {
                same_struct(*was, *now) && self.same_types(old_arguments, new_arguments)
            }
            (Function(took, gave, had), Function(takes, gives, has))
                if self.function_types.compares_by_name =>
            {
                had == has && self.same_types(took, takes) && self.same_types(gave, gives)
            }
            _ => was == now,
        }
    }
}
