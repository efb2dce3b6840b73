//! The name of a storage slot.

use crate::codec::{EncodeError, decode, encode, push_sized};
use crate::hash::{Domain, HashValue};
use monomove_bytecode::{Address, ModuleName, StructTag};
use monomove_prefetch::prefetch;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error};
use std::{
    cmp::Ordering,
    fmt,
    hash::{BuildHasher, Hash, Hasher},
    sync::{Arc, LazyLock},
};

// A key's first byte. The numbers are those of the wire, which is also the order of keys.
const PATH: u8 = 0;
const TABLE_ITEM: u8 = 1;
const RAW: u8 = 2;
const TRADING: u8 = 3;

// A path's first byte.
const CODE: u8 = 0;
const RESOURCE: u8 = 1;
const GROUP: u8 = 2;

/// What is stored under an address.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Path {
    /// A module's bytecode.
    Code(ModuleName),
    /// A resource with a slot of its own.
    Resource(StructTag),
    /// The resources of one group, named by the group's struct.
    ResourceGroup(StructTag),
}

impl Path {
    /// The bytes that [`StateKey::from_path`] takes.
    pub fn to_bytes(&self) -> Result<Vec<u8>, EncodeError> {
        encode(self)
    }
}

/// What a slot holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum KeyKind {
    /// A module.
    Module,
    /// One resource.
    Resource,
    /// A map from struct tags to resources.
    ResourceGroup,
    /// An entry of a table, or a version 1 aggregator.
    TableItem,
    /// Anything, under a key with no structure.
    Raw,
    /// A position of the built-in exchange.
    TradingNative,
}

/// The name of a storage slot. Clones share one allocation, and hashing costs nothing.
#[derive(Clone)]
pub struct StateKey {
    hash: u64,
    /// The variant, the address if it has one, and the rest without a length: these sort as Aptos's keys do.
    flat: Arc<[u8]>,
}

/// A [`StateKey`] over borrowed parts, for looking one up without building it.
#[derive(Clone, Copy, Debug)]
pub struct StateKeyRef<'a> {
    hash: u64,
    variant: u8,
    address: &'a [u8],
    payload: &'a [u8],
}

impl<'a> StateKeyRef<'a> {
    /// The slot under `address` with this encoded [`Path`].
    #[inline]
    pub fn from_path(address: &'a Address, path: &'a [u8]) -> Self {
        Self::new(PATH, &address.0, path)
    }

    /// The entry of a table with this encoded key.
    #[inline]
    pub fn table_item(handle: &'a Address, key: &'a [u8]) -> Self {
        Self::new(TABLE_ITEM, &handle.0, key)
    }

    #[inline]
    fn new(variant: u8, address: &'a [u8], payload: &'a [u8]) -> Self {
        // Senders choose keys, so the seed must be one that they cannot know.
        static SEED: LazyLock<foldhash::fast::RandomState> = LazyLock::new(Default::default);
        let mut hasher = SEED.build_hasher();
        hasher.write(address);
        hasher.write(payload);
        hasher.write_u8(variant);
        Self {
            hash: hasher.finish(),
            variant,
            address,
            payload,
        }
    }

    /// The same as [`StateKey::fast_hash`] of the owned key.
    #[inline]
    pub fn fast_hash(&self) -> u64 {
        self.hash
    }

    /// Whether `key` names the same slot.
    #[inline]
    pub fn matches(&self, key: &StateKey) -> bool {
        self.hash == key.hash && {
            prefetch(&*key.flat);
            let other = key.as_ref();
            self.variant == other.variant
                && self.address == other.address
                && self.payload == other.payload
        }
    }

    /// The owned key.
    pub fn to_key(&self) -> StateKey {
        let split = 1 + self.address.len();
        let length = 1 + self.address.len() + self.payload.len();
        let mut buffer = [0; 192];
        let flat = match buffer.get_mut(..length) {
            Some(flat) => {
                flat[0] = self.variant;
                flat[1..split].copy_from_slice(self.address);
                flat[split..].copy_from_slice(self.payload);
                Arc::from(&*flat)
            }
            None => [&[self.variant], self.address, self.payload]
                .concat()
                .into(),
        };
        StateKey {
            hash: self.hash,
            flat,
        }
    }
}

impl StateKey {
    /// The slot under `address` with this encoded [`Path`], which is trusted to be one.
    #[inline]
    pub fn from_path(address: &Address, path: &[u8]) -> Self {
        StateKeyRef::from_path(address, path).to_key()
    }

    /// The entry of a table with this encoded key.
    #[inline]
    pub fn table_item(handle: &Address, key: &[u8]) -> Self {
        StateKeyRef::table_item(handle, key).to_key()
    }

    /// A key with no structure.
    pub fn raw(bytes: &[u8]) -> Self {
        StateKeyRef::new(RAW, &[], bytes).to_key()
    }

    /// The slot of a module.
    pub fn module(address: &Address, name: &str) -> Self {
        let mut path = Vec::with_capacity(35 + name.len());
        path.push(CODE);
        path.extend_from_slice(&address.0);
        push_sized(&mut path, name.as_bytes());
        Self::from_path(address, &path)
    }

    /// The slot of a resource that is in no group.
    pub fn resource(address: &Address, tag: &StructTag) -> Result<Self, EncodeError> {
        Ok(Self::from_path(address, &encode(&(RESOURCE, tag))?))
    }

    /// The slot of a resource group.
    pub fn resource_group(address: &Address, tag: &StructTag) -> Result<Self, EncodeError> {
        Ok(Self::from_path(address, &encode(&(GROUP, tag))?))
    }

    /// The slot of the resource `0x1::module::name` at `0x1`.
    pub fn framework_resource(module: &str, name: &str) -> Self {
        Self::framework(RESOURCE, module, name)
    }

    /// The slot of the resource group `0x1::module::name` at `0x1`.
    pub fn framework_group(module: &str, name: &str) -> Self {
        Self::framework(GROUP, module, name)
    }

    fn framework(kind: u8, module: &str, name: &str) -> Self {
        let mut path = Vec::with_capacity(38 + module.len() + name.len());
        path.push(kind);
        path.extend_from_slice(&Address::ONE.0);
        push_sized(&mut path, module.as_bytes());
        push_sized(&mut path, name.as_bytes());
        path.push(0);
        Self::from_path(&Address::ONE, &path)
    }

    /// The key as borrowed parts.
    #[inline]
    pub fn as_ref(&self) -> StateKeyRef<'_> {
        let variant = self.flat[0];
        let (address, payload) =
            self.flat[1..].split_at(if variant <= TABLE_ITEM { 32 } else { 0 });
        StateKeyRef {
            hash: self.hash,
            variant,
            address,
            payload,
        }
    }

    /// A well-mixed hash for maps and shards. It differs from one process to the next.
    #[inline]
    pub fn fast_hash(&self) -> u64 {
        self.hash
    }

    /// The hash under which Aptos's Merkle tree files the slot.
    pub fn crypto_hash(&self) -> HashValue {
        static DOMAIN: Domain = Domain::new("StateKey");
        let StateKeyRef {
            variant,
            address,
            payload,
            ..
        } = self.as_ref();
        // Storage has an encoding of its own: only a path keeps its length, and the last two variants are renumbered.
        let mut stored = [&[[0, 1, 255, 2][usize::from(variant)]], address].concat();
        match variant {
            PATH => push_sized(&mut stored, payload),
            _ => stored.extend_from_slice(payload),
        }
        DOMAIN.hash(&stored)
    }

    /// The bytes that gas and limits count for the key.
    #[inline]
    pub fn size(&self) -> usize {
        self.flat.len() - 1
    }

    /// What the slot holds.
    #[inline]
    pub fn kind(&self) -> KeyKind {
        match (self.flat[0], self.flat.get(33)) {
            (PATH, Some(&CODE)) => KeyKind::Module,
            (PATH, Some(&GROUP)) => KeyKind::ResourceGroup,
            (PATH, _) => KeyKind::Resource,
            (TABLE_ITEM, _) => KeyKind::TableItem,
            (RAW, _) => KeyKind::Raw,
            _ => KeyKind::TradingNative,
        }
    }

    /// The account that holds the slot, or the table's handle.
    #[inline]
    pub fn address(&self) -> Option<Address> {
        self.as_ref().address.try_into().ok().map(Address)
    }

    /// What follows the address: the encoded [`Path`], or the table's key.
    #[inline]
    pub fn payload(&self) -> &[u8] {
        self.as_ref().payload
    }

    /// The decoded path of a module, resource or group.
    pub fn path(&self) -> Option<Path> {
        (self.flat[0] == PATH)
            .then(|| decode(self.payload()).ok())
            .flatten()
    }
}

impl PartialEq for StateKey {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.hash == other.hash && (Arc::ptr_eq(&self.flat, &other.flat) || self.flat == other.flat)
    }
}

impl Eq for StateKey {}

impl Ord for StateKey {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.flat.cmp(&other.flat)
    }
}

impl PartialOrd for StateKey {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Hash for StateKey {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.hash);
    }
}

impl Hash for StateKeyRef<'_> {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.hash);
    }
}

impl hashbrown::Equivalent<StateKey> for StateKeyRef<'_> {
    #[inline]
    fn equivalent(&self, key: &StateKey) -> bool {
        self.matches(key)
    }
}

/// A short name for people. It leaves out a table item's key, which `{:?}` adds.
impl fmt::Display for StateKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.address(), self.path()) {
            (_, Some(Path::Code(module))) => write!(f, "module {module}"),
            (Some(address), Some(Path::Resource(tag))) => write!(f, "resource {address} {tag}"),
            (Some(address), Some(Path::ResourceGroup(tag))) => write!(f, "group {address} {tag}"),
            (Some(handle), None) if self.flat[0] == TABLE_ITEM => write!(f, "table {handle}"),
            _ => write!(f, "raw 0x{}", hex::encode(&self.flat)),
        }
    }
}

impl fmt::Debug for StateKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.kind() {
            KeyKind::TableItem => write!(f, "{self} 0x{}", hex::encode(self.payload())),
            _ => write!(f, "{self}"),
        }
    }
}

#[derive(Serialize, Deserialize)]
enum WireKey<B> {
    Path(Address, B),
    TableItem(Address, B),
    Raw(B),
    Trading(TradingWire),
}

#[derive(Serialize, Deserialize)]
enum TradingWire {
    /// Exchange, account and market.
    Position([[u8; 32]; 3]),
}

impl Serialize for StateKey {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let payload = serde_bytes::Bytes::new(self.payload());
        let wire = match (self.flat[0], self.address()) {
            (PATH, Some(address)) => WireKey::Path(address, payload),
            (_, Some(handle)) => WireKey::TableItem(handle, payload),
            (RAW, None) => WireKey::Raw(payload),
            (_, None) => WireKey::Trading(TradingWire::Position(std::array::from_fn(|at| {
                payload[1..].as_chunks().0[at]
            }))),
        };
        wire.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for StateKey {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(
            match WireKey::<serde_bytes::ByteBuf>::deserialize(deserializer)? {
                WireKey::Path(address, path) => match decode(&path) {
                    // A module lives under its own address, whatever the key says.
                    Ok(Path::Code(module)) => Self::from_path(&module.address, &path),
                    Ok(_) => Self::from_path(&address, &path),
                    Err(error) => {
                        return Err(D::Error::custom(format_args!(
                            "a state key has a bad path: {error}"
                        )));
                    }
                },
                WireKey::TableItem(handle, key) => Self::table_item(&handle, &key),
                WireKey::Raw(bytes) => Self::raw(&bytes),
                WireKey::Trading(TradingWire::Position(parts)) => {
                    StateKeyRef::new(TRADING, &[], &[&[0], parts.as_flattened()].concat()).to_key()
                }
            },
        )
    }
}

/// Passes a key's [`StateKey::fast_hash`] to a hash map as it is.
#[derive(Clone, Copy, Debug, Default)]
pub struct KeyHasher(u64);

impl Hasher for KeyHasher {
    #[inline]
    fn finish(&self) -> u64 {
        self.0
    }

    fn write(&mut self, bytes: &[u8]) {
        self.0 = foldhash::fast::FixedState::with_seed(self.0).hash_one(bytes);
    }

    #[inline]
    fn write_u64(&mut self, hash: u64) {
        self.0 = self.0.rotate_left(5) ^ hash;
    }
}

impl BuildHasher for KeyHasher {
    type Hasher = Self;

    #[inline]
    fn build_hasher(&self) -> Self {
        Self(0)
    }
}

/// A map that takes a [`StateKey`] or a [`StateKeyRef`] for look-ups, and never rehashes either.
pub type StateKeyMap<V> = hashbrown::HashMap<StateKey, V, KeyHasher>;
