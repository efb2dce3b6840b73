//! Resource access control: each call in progress that has `reads` or `writes` clauses must allow an access.

use super::machine::Fp;
use crate::{Session, StructName, Type, VmResult};
use monomove_bytecode::{Address, ModuleName, StatusCode};
use std::sync::Arc;

const MAX_RESTRICTED_CALLS: usize = 256;

/// The resources that a clause covers.
pub(crate) enum Resources {
    All,
    None,
    At(Address),
    In(ModuleName),
    Named(Arc<StructName>),
    Exactly(Arc<StructName>, Box<[Type]>),
}

/// The accounts that a clause covers.
#[derive(Clone, Copy)]
pub(crate) enum Accounts {
    All,
    One(Address),
    /// The one in this slot at the start of the call.
    Parameter(u32),
    /// That of the signer which this slot then refers to.
    Signer(u32),
}

pub(crate) struct Clause {
    pub(crate) writes: bool,
    pub(crate) negated: bool,
    pub(crate) resources: Resources,
    pub(crate) accounts: Accounts,
}

/// A function's clauses, or why no call of it can evaluate them.
pub(crate) type Clauses = VmResult<Arc<[Clause]>>;

/// The clauses of a call in progress.
pub(crate) struct Restriction {
    depth: usize,
    clauses: Arc<[Clause]>,
    /// One for each clause. `None` stands for all.
    accounts: Box<[Option<Address>]>,
}

impl Resources {
    fn cover(&self, ty: &Type) -> bool {
        ty.as_struct().is_some_and(|(name, type_args)| match self {
            Self::All => true,
            Self::None => false,
            Self::At(address) => name.module.address == *address,
            Self::In(module) => name.module == *module,
            Self::Named(ours) => **ours == *name,
            Self::Exactly(ours, arguments) => **ours == *name && **arguments == *type_args,
        })
    }
}

impl Restriction {
    /// Allowing writes allows reads, and forbidding reads forbids writes.
    fn allows(&self, ty: &Type, address: &Address, writes: bool) -> bool {
        let applies = |(clause, account): &(&Clause, &Option<Address>)| {
            let has_kind = if clause.negated {
                writes || !clause.writes
            } else {
                clause.writes || !writes
            };
            has_kind
                && account.is_none_or(|account| account == *address)
                && clause.resources.cover(ty)
        };
        let mut applying = self
            .clauses
            .iter()
            .zip(&self.accounts)
            .filter(applies)
            .map(|(clause, _)| clause);
        // Those that allow come first. With none of them all else is allowed, unless there is no clause at all.
        let only_forbids = self.clauses.first().is_some_and(|first| first.negated);
        applying.next().map_or(only_forbids, |first| {
            !first.negated && applying.all(|clause| !clause.negated)
        })
    }
}

impl Session<'_, '_> {
    /// # Safety
    /// The clauses are of the function whose frame this is, and it has not changed its parameters.
    pub(super) unsafe fn restrict(&mut self, clauses: &Clauses, fp: Fp) -> VmResult<()> {
        if self.worker.restrictions.len() >= MAX_RESTRICTED_CALLS {
            return Err(StatusCode::ACCESS_STACK_LIMIT_EXCEEDED.into());
        }
        // SAFETY: the slot holds an address, or a reference to a signer, which starts with one.
        let read = |direct, slot| Some(unsafe { *fp.place(direct, slot, 0).0.cast::<Address>() });
        let account = |clause: &Clause| match clause.accounts {
            Accounts::All => None,
            Accounts::One(address) => Some(address),
            Accounts::Parameter(slot) => read(true, slot),
            Accounts::Signer(slot) => read(false, slot),
        };
        let (depth, clauses) = (self.depth(), clauses.clone()?);
        self.worker.restrictions.push(Restriction {
            depth,
            accounts: clauses.iter().map(account).collect(),
            clauses,
        });
        Ok(())
    }

    /// Drops the clauses of a call that has returned.
    #[inline]
    pub(super) fn lift_restrictions(&mut self) {
        let depth = self.depth();
        self.worker
            .restrictions
            .pop_if(|restriction| restriction.depth > depth);
    }

    pub(super) fn check_restrictions(
        &self,
        ty: &Type,
        address: &Address,
        writes: bool,
    ) -> VmResult<()> {
        let is_allowed = self
            .worker
            .restrictions
            .iter()
            .all(|restriction| restriction.allows(ty, address, writes));
        if is_allowed {
            Ok(())
        } else {
            Err(StatusCode::ACCESS_DENIED.into())
        }
    }
}
