//! What a transaction runs, and the settings that go with it.

use monomove_bytecode::{Address, Identifier, ModuleName, TypeTag};
use serde::{Deserialize, Serialize};

/// The code of a payload.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum TransactionExecutable {
    /// Code that comes with the transaction.
    Script(Script),
    /// A call of published code.
    EntryFunction(EntryFunction),
    /// None: a multisig account has it stored.
    Empty,
    /// Not known.
    Encrypted,
}

/// The code of a payload in any form, borrowed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ExecutableRef<'a> {
    /// Code that comes with the transaction.
    Script(&'a Script),
    /// A call of published code.
    EntryFunction(&'a EntryFunction),
    /// None: a multisig account has it stored.
    Empty,
    /// Not known.
    Encrypted,
}

impl TransactionExecutable {
    /// The same, borrowed.
    #[inline]
    pub fn as_ref(&self) -> ExecutableRef<'_> {
        match self {
            Self::Script(script) => ExecutableRef::Script(script),
            Self::EntryFunction(call) => ExecutableRef::EntryFunction(call),
            Self::Empty => ExecutableRef::Empty,
            Self::Encrypted => ExecutableRef::Encrypted,
        }
    }
}

/// The options of a payload.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum TransactionExtraConfig {
    /// The first version.
    V1 {
        /// The multisig account to act for.
        multisig_address: Option<Address>,
        /// Makes the transaction orderless.
        replay_protection_nonce: Option<u64>,
    },
    /// Adds a request for higher limits.
    V2 {
        /// The multisig account to act for.
        multisig_address: Option<Address>,
        /// Makes the transaction orderless.
        replay_protection_nonce: Option<u64>,
        /// Asks for higher limits, on the strength of a stake.
        txn_limits_request: Option<UserTxnLimitsRequest>,
    },
}

/// A request for higher gas limits, and the stake behind it. Its BCS is that of the framework's enum.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum UserTxnLimitsRequest {
    /// The payer owns a stake pool.
    StakePoolOwner {
        /// How much higher.
        multipliers: RequestedMultipliers,
    },
    /// The payer votes for a stake pool.
    DelegatedVoter {
        /// That pool.
        pool_address: Address,
        /// How much higher.
        multipliers: RequestedMultipliers,
    },
    /// The payer has a share of a delegation pool.
    DelegationPoolDelegator {
        /// That pool.
        pool_address: Address,
        /// How much higher.
        multipliers: RequestedMultipliers,
    },
}

impl UserTxnLimitsRequest {
    /// The execution limit asked for, in percent of the usual one.
    pub fn execution_percent(&self) -> u64 {
        let RequestedMultipliers::V1 {
            execution_multiplier_percent,
            ..
        } = self.multipliers();
        execution_multiplier_percent
    }

    /// The I/O limit asked for, in percent of the usual one.
    pub fn io_percent(&self) -> u64 {
        let RequestedMultipliers::V1 {
            io_multiplier_percent,
            ..
        } = self.multipliers();
        io_multiplier_percent
    }

    fn multipliers(&self) -> RequestedMultipliers {
        let (Self::StakePoolOwner { multipliers }
        | Self::DelegatedVoter { multipliers, .. }
        | Self::DelegationPoolDelegator { multipliers, .. }) = self;
        *multipliers
    }
}

/// Limits in percent of the usual ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum RequestedMultipliers {
    /// The first version.
    V1 {
        /// For execution gas.
        execution_multiplier_percent: u64,
        /// For I/O gas.
        io_multiplier_percent: u64,
    },
}

/// A call of a published entry function.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct EntryFunction {
    /// The function's module.
    pub module: ModuleName,
    /// Its name.
    pub function: Identifier,
    /// Its type arguments.
    pub ty_args: Vec<TypeTag>,
    /// The BCS of each argument after the signers.
    #[serde(with = "crate::codec::byte_strings")]
    pub args: Vec<Vec<u8>>,
}

/// A script and its arguments.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Script {
    /// Its bytecode.
    #[serde(with = "serde_bytes")]
    pub code: Vec<u8>,
    /// Its type arguments.
    pub ty_args: Vec<TypeTag>,
    /// The arguments after the signers.
    pub args: Vec<TransactionArgument>,
}

/// An argument of a script. Only its bytes matter: the script's signature says how they are read.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum TransactionArgument {
    /// A `u8`.
    U8(u8),
    /// A `u64`.
    U64(u64),
    /// A `u128`.
    U128(u128),
    /// An `address`.
    Address(Address),
    /// A `vector<u8>`.
    U8Vector(#[serde(with = "serde_bytes")] Vec<u8>),
    /// A `bool`.
    Bool(bool),
    /// A `u16`.
    U16(u16),
    /// A `u32`.
    U32(u32),
    /// A `u256`, little-endian.
    U256([u8; 32]),
    /// The BCS of any value.
    Serialized(#[serde(with = "serde_bytes")] Vec<u8>),
    /// An `i8`.
    I8(i8),
    /// An `i16`.
    I16(i16),
    /// An `i32`.
    I32(i32),
    /// An `i64`.
    I64(i64),
    /// An `i128`.
    I128(i128),
    /// An `i256`, little-endian.
    I256([u8; 32]),
}

impl TransactionArgument {
    /// The BCS of the Move value.
    pub fn to_bytes(&self) -> Vec<u8> {
        match self {
            Self::Bool(value) => vec![u8::from(*value)],
            Self::U8(value) => vec![*value],
            Self::U16(value) => value.to_le_bytes().into(),
            Self::U32(value) => value.to_le_bytes().into(),
            Self::U64(value) => value.to_le_bytes().into(),
            Self::U128(value) => value.to_le_bytes().into(),
            Self::I8(value) => value.to_le_bytes().into(),
            Self::I16(value) => value.to_le_bytes().into(),
            Self::I32(value) => value.to_le_bytes().into(),
            Self::I64(value) => value.to_le_bytes().into(),
            Self::I128(value) => value.to_le_bytes().into(),
            Self::U256(bytes) | Self::I256(bytes) => bytes.into(),
            Self::Address(address) => address.0.into(),
            Self::Serialized(bytes) => bytes.clone(),
            Self::U8Vector(bytes) => {
                let mut sized = Vec::with_capacity(bytes.len() + 3);
                crate::codec::push_sized(&mut sized, bytes);
                sized
            }
        }
    }
}

/// A request to run a multisig account's next transaction.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Multisig {
    /// That account.
    pub multisig_address: Address,
    /// The code, unless the account has it stored.
    pub transaction_payload: Option<MultisigTransactionPayload>,
}

/// The code that a multisig account's owners vote on.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum MultisigTransactionPayload {
    /// A call of published code.
    EntryFunction(EntryFunction),
    /// A script.
    Script(Script),
}

impl MultisigTransactionPayload {
    /// The same, borrowed.
    pub fn as_ref(&self) -> ExecutableRef<'_> {
        match self {
            Self::EntryFunction(call) => ExecutableRef::EntryFunction(call),
            Self::Script(script) => ExecutableRef::Script(script),
        }
    }
}
