//! Resource access control: each call in progress with `reads` or `writes` clauses must allow an
//! access.

use crate::error::VmResult;
use crate::ir::{Clause, Resources};
use crate::types::Type;
use monomove_bytecode::{Address, StatusCode};
use std::sync::Arc;

const MAX_RESTRICTED_CALLS: usize = 256;

/// The clauses of a call in progress.
struct Restriction {
    depth: usize,
    /// Those that allow come first.
    clauses: Arc<[Clause]>,
    /// One for each clause. `None` stands for all.
    accounts: Box<[Option<Address>]>,
}

fn covers(resources: &Resources, ty: &Type) -> bool {
    let Some((name, type_args)) = ty.as_struct() else {
        return false;
    };
    match resources {
        Resources::All => true,
        Resources::None => false,
        Resources::At(address) => name.module.address == *address,
        Resources::In(module) => name.module == *module,
        Resources::Named(ours) => **ours == *name,
        Resources::Exactly(ours, arguments) => **ours == *name && **arguments == *type_args,
    }
}

impl Restriction {
    fn allows(&self, ty: &Type, address: &Address, writes: bool) -> bool {
        // With no clause that allows, all else is allowed, unless there is no clause at all.
        let mut is_allowed = self.clauses.first().is_some_and(|first| first.negated);
        for (clause, account) in self.clauses.iter().zip(&self.accounts) {
            // Allowing writes allows reads, and forbidding reads forbids writes.
            let has_kind = if clause.negated {
                writes || !clause.writes
            } else {
                clause.writes || !writes
            };
            if has_kind
                && account.is_none_or(|account| account == *address)
                && covers(&clause.resources, ty)
            {
                is_allowed = !clause.negated;
            }
        }
        is_allowed
    }
}

#[derive(Default)]
pub(crate) struct Restrictions(Vec<Restriction>);

impl Restrictions {
    #[inline]
    pub(super) fn clear(&mut self) {
        self.0.clear();
    }

    /// Holds the call at this depth to its clauses, whose accounts `account_of` works out.
    pub(crate) fn enter(
        &mut self,
        depth: usize,
        clauses: &Arc<[Clause]>,
        account_of: impl Fn(&Clause) -> VmResult<Option<Address>>,
    ) -> VmResult<()> {
        if self.0.len() >= MAX_RESTRICTED_CALLS {
            return Err(StatusCode::ACCESS_STACK_LIMIT_EXCEEDED.into());
        }
        let accounts = clauses.iter().map(account_of).collect::<VmResult<_>>()?;
        self.0.push(Restriction {
            depth,
            clauses: clauses.clone(),
            accounts,
        });
        Ok(())
    }

    /// Comes after a call has returned to one at this depth.
    #[inline]
    pub(crate) fn note_return(&mut self, depth: usize) {
        self.0.pop_if(|restriction| restriction.depth > depth);
    }

    pub(crate) fn check(&self, ty: &Type, address: &Address, writes: bool) -> VmResult<()> {
        if self
            .0
            .iter()
            .all(|restriction| restriction.allows(ty, address, writes))
        {
            Ok(())
        } else {
            Err(StatusCode::ACCESS_DENIED.into())
        }
    }
}
