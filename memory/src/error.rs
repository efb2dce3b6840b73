//! Why an operation on a value fails.

/// Why an operation on a value failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ValueError {
    /// The value nests deeper than [`MAX_VALUE_DEPTH`](crate::MAX_VALUE_DEPTH).
    #[error("the value is nested too deeply")]
    Depth,
    /// The operation needs the value of a deferred field.
    #[error("the value holds a deferred field")]
    Deferred,
    /// One value holds more than [`MAX_DEFERRED_FIELDS`](crate::MAX_DEFERRED_FIELDS).
    #[error("the value holds too many deferred fields")]
    TooManyDeferred,
    /// The bytes are not the BCS of a value of the layout.
    #[error("the bytes do not encode a value of this type")]
    Malformed,
    /// The value has no BCS form: a function that cannot be stored, or a signer where none may be.
    #[error("the value cannot be serialized")]
    Unserializable,
    /// An index or range lies outside a vector.
    #[error("the index is out of bounds")]
    OutOfBounds,
    /// The value is not of the type that the caller asked for.
    #[error("the value has another type")]
    WrongType,
    /// The layout is [`Kind::Opaque`](crate::Kind::Opaque).
    #[error("the type has no flat layout")]
    Opaque,
}

/// The result of an operation on a value.
pub type ValueResult<T> = Result<T, ValueError>;
