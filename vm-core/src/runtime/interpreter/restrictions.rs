//! Working out the accounts of a call's access clauses.

use super::handler::runtime_calls;
use crate::error::{VmError, VmResult};
use crate::ir::{Accounts, Place, decoded::Restrict};
use crate::runtime::machine::Fp;
use monomove_bytecode::{Address, StatusCode};
use monomove_memory::{Kind, MAX_VALUE_DEPTH, ValueError, ValueRef};

runtime_calls! {
    /// It comes before the function can change its parameters.
    fn restrict(Restrict { clauses }, fp, session) {
        let depth = session.depth();
        let restrictions = &mut session.worker.interpreter.restrictions;
        restrictions.enter(depth, clauses, |clause| account(&clause.accounts, fp))
    }
}

/// The one account that a clause covers, or `None` for all.
///
/// # Safety
/// The slots that the clause names hold what it says.
unsafe fn account(accounts: &Accounts, fp: Fp) -> VmResult<Option<Address>> {
    // SAFETY: as the caller promises. A signer starts with its address.
    unsafe {
        match accounts {
            Accounts::All => Ok(None),
            Accounts::One(address) => Ok(Some(*address)),
            Accounts::Parameter(slot) => Ok(Some(fp.get(*slot))),
            Accounts::Signer(slot) => Ok(Some(fp.read(Place::behind(*slot, 0)))),
            Accounts::Container(slot, layout) => {
                let container = fp.resolve(Place::behind(*slot, 0));
                address_as_signer(ValueRef::from_raw(container, layout)).map(Some)
            }
            Accounts::Invalid(error, copied) => {
                if let Some((slot, layout)) = copied
                    && ValueRef::from_raw(fp.at(*slot), layout).measure()?.depth > MAX_VALUE_DEPTH
                {
                    return Err(ValueError::Depth.into());
                }
                Err(error.clone())
            }
        }
    }
}

/// AptosVM reads a signer's address from the second part of whatever container it is given. An
/// enum's first part is its tag.
fn address_as_signer(container: ValueRef<'_>) -> VmResult<Address> {
    let part = match container.layout().kind() {
        Kind::Vector(_) => container.elements()?.nth(1),
        Kind::Enum(_) => container.variant()?.1.next(),
        _ => container.variant()?.1.nth(1),
    };
    let part = part.ok_or_else(|| {
        VmError::invariant("an access clause takes a container of one part for a signer")
    })?;
    if let Kind::Address = part.layout().kind() {
        return Ok(part.get()?);
    }
    // It copies the part before it finds that that is no address.
    if !part.is_readable_at(part.measure()?.depth) {
        return Err(ValueError::Depth.into());
    }
    Err(StatusCode::INTERNAL_TYPE_ERROR.into())
}
