//! A module's friends are other modules of its own account.

use crate::error::BytecodeResult;
use crate::format::CompiledModule;
use crate::status::StatusCode::*;
use crate::verifier::refusal::require;

pub(crate) fn check(module: &CompiledModule) -> BytecodeResult<()> {
    let own = module[module.self_handle];
    require(
        !module.friends.contains(&own),
        INVALID_FRIEND_DECL_WITH_SELF,
        "a module is its own friend",
    )?;
    // Addresses are known to be distinct, so their indices can stand for them.
    let all_local = module
        .friends
        .iter()
        .all(|friend| friend.address == own.address);
    require(
        all_local,
        INVALID_FRIEND_DECL_WITH_MODULES_OUTSIDE_ACCOUNT_ADDRESS,
        "a friend is in another account",
    )
}
