//! The reasons for which the VM gives no result. Each has a row in `docs/compatibility.md`.

use std::fmt;

/// Something for which MonoMove cannot give AptosVM's result.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Limitation {
    /// A native whose Move declaration has other types than its implementation.
    NativeSignature {
        /// The native's full name.
        function: String,
    },
    /// A native of the framework that is not implemented.
    MissingNative {
        /// The native's full name.
        function: String,
    },
    /// The gas schedule lacks a parameter that a native asks for.
    GasParameter {
        /// The parameter's name on chain.
        name: String,
    },
    /// A stored module that cannot be loaded.
    StoredModule {
        /// The module's name.
        name: String,
        /// What is wrong with it, as a clause that follows "which".
        defect: String,
    },
    /// A resource group, or a value with deferred fields, whose bytes are not of its type.
    DamagedValue {
        /// Which value it is.
        name: String,
    },
    /// Verified bytecode that does not fit the modules that it uses.
    MismatchedModules,
    /// A value of a type that has no layout.
    OpaqueValue,
    /// Move code that reads or writes the field of an aggregator or snapshot.
    DeferredFieldAccess,
    /// A stored function value names a function of another type.
    StoredFunctionType,
    /// The process cannot allocate the stack that the calls in progress need.
    StackSize,
    /// A released reference points to the bytes of a string that goes into a derived string.
    /// AptosVM fails the whole block.
    ReleasedReferenceInDerivedString,
    /// A vector would have 2^32 elements.
    VectorLength,
    /// A script's tables have no room for the entries that make it a module.
    ScriptTables,
    /// A limitation of the host or of a native, in its own words.
    Host(String),
}

impl fmt::Display for Limitation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NativeSignature { function } => {
                return write!(f, "{function} with the signature that its module declares");
            }
            Self::MissingNative { function } => {
                return write!(f, "{function}, which is not implemented");
            }
            Self::GasParameter { name } => return write!(f, "a gas schedule without {name}"),
            Self::StoredModule { name, defect } => {
                return write!(f, "the stored module {name}, which {defect}");
            }
            Self::DamagedValue { name } => {
                return write!(f, "a stored value that is damaged: {name}");
            }
            Self::MismatchedModules => "bytecode that does not agree with the modules that it uses",
            Self::OpaqueValue => {
                "a value of a type that contains itself, or whose definition is missing"
            }
            Self::DeferredFieldAccess => {
                "Move code that touches the value of an aggregator or snapshot"
            }
            Self::StoredFunctionType => {
                "a stored function value that names a function of another type"
            }
            Self::StackSize => "more stack than the process may allocate",
            Self::ReleasedReferenceInDerivedString => {
                "a released reference into a part of a derived string"
            }
            Self::VectorLength => "a vector of more than 2^32 elements",
            Self::ScriptTables => "a script whose tables are full",
            Self::Host(what) => what,
        })
    }
}
