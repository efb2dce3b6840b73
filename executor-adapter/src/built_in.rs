//! The modules that stood in for the state's own while `Option` became an enum.

use std::fmt;

use bytes::Bytes;
use monomove_bytecode::Address;
use monomove_ledger::config::{Features, OnChainConfig};
use monomove_ledger::{HashValue, StateKey};
use monomove_spec::OptionForm;

use crate::error::Error;
use crate::view::StateView;

/// Each module's name at `0x1`, and the SHA3-256 of its bytes.
const MODULES: [(&str, &str); 2] = [
    (
        "option",
        "4ce5980ecbbb1c3e6e791609dac6d37f4cca1dbe2d9a1b00b517dcd095a12aae",
    ),
    (
        "mem",
        "2bfb709b92928d7749b65e6f62e2203f51599bb51fdc97340907d9c3a18be2ea",
    ),
];

/// The copies of `0x1::option` and `0x1::mem` that AptosVM runs in place of the state's while flag
/// 101 is on and flag 103 is off.
///
/// They are not MonoMove's to ship. They equal the modules of framework release 1.38, which mainnet
/// stored in January 2026, so any state of that release has them.
#[derive(Clone)]
pub struct BuiltInModules([Bytes; 2]);

impl BuiltInModules {
    /// Takes the two modules' bytes.
    ///
    /// # Errors
    /// [`Error::Config`] if either is not AptosVM's copy.
    pub fn new(option: Bytes, mem: Bytes) -> Result<Self, Error> {
        let modules = [option, mem];
        for (bytes, (name, expected)) in modules.iter().zip(MODULES) {
            let found = hex::encode(HashValue::sha3_256(bytes).0);
            if found != expected {
                return Err(Error::Config(format!(
                    "0x1::{name} is not that of framework release 1.38: its SHA3-256 is {found}, and should be {expected}"
                )));
            }
        }
        Ok(Self(modules))
    }

    /// Takes them from a state.
    ///
    /// # Errors
    /// [`Error::Config`] if it lacks one or has another version, or the state's own error.
    pub fn from_state(state: &dyn StateView) -> Result<Self, Error> {
        let [option, mem] =
            MODULES.map(
                |(name, _)| match state.get(&StateKey::module(&Address::ONE, name))? {
                    Some(value) => Ok(value.into_parts().0),
                    None => Err(Error::Config(format!(
                        "the state has no module 0x1::{name}"
                    ))),
                },
            );
        Self::new(option?, mem?)
    }

    /// Whether blocks on this state need them.
    ///
    /// # Errors
    /// The state's own error.
    pub fn are_needed_by(state: &dyn StateView) -> Result<bool, Error> {
        let stored = state.get(&Features::key())?;
        let features = stored.and_then(|value| Features::decode(value.bytes()).ok());
        Ok(features.is_some_and(|features| OptionForm::of(&features) == OptionForm::BuiltInEnum))
    }

    /// The bytes that stand in for a module, if any do.
    pub(crate) fn get(&self, address: &Address, name: &str) -> Option<&Bytes> {
        let index = MODULES.iter().position(|(known, _)| *known == name)?;
        (*address == Address::ONE).then(|| &self.0[index])
    }
}

impl fmt::Debug for BuiltInModules {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("BuiltInModules")
    }
}
