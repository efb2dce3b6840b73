//! What a function is lowered to, for people to read.

use monomove_bytecode::{ModuleName, TypeTag};
use monomove_natives::SessionId;

use crate::block::Executor;
use crate::error::Error;
use crate::transaction::{block_error, failure_of};
use crate::view::StateView;

/// One instruction of a lowered function.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LoweredInstruction {
    /// The offset of the bytecode that it comes from, in the function itself or in the inlined one.
    pub offset: u16,
    /// The function whose inlined body it is a part of.
    pub inlined_from: Option<String>,
    /// The operation and its operands. The wording may change with any release.
    pub text: String,
}

impl Executor {
    /// The instructions that a function runs as, with the optimizer off if [`precise`](crate::ExecutorConfig::precise)
    /// is set. A native has none.
    ///
    /// # Errors
    /// [`Error::Config`] if `state` has no such function or the type arguments do not suit it. Otherwise only if
    /// `state` fails or something is unsupported.
    pub fn lowered(
        &mut self,
        module: &ModuleName,
        function: &str,
        type_args: &[TypeTag],
        state: &dyn StateView,
    ) -> Result<Vec<LoweredInstruction>, Error> {
        let (listing, ..) = self.run_once(state, |context| {
            context.rules.check_supported()?;
            let listing = context.attempt(|context| {
                let precise = context.is_precise();
                context.dry_run(SessionId::Void, |session| {
                    let function = session.load_function(
                        &module.address,
                        &module.name,
                        function,
                        type_args,
                    )?;
                    session.code().listing(session.host(), function, precise)
                })
            });
            listing.map_err(|error| {
                let refusal = Error::Config(format!("cannot lower {module}::{function}: {error}"));
                failure_of(error).map_or_else(block_error, |_| refusal)
            })
        })?;
        let public = |listed: monomove_vm_core::ListedInstruction| LoweredInstruction {
            offset: listed.offset,
            inlined_from: listed.inlined_from,
            text: listed.text,
        };
        Ok(listing.into_iter().map(public).collect())
    }
}
