//! What was fetched, kept on disk. A file that is missing or damaged only costs a request.

use super::{
    api::{Ledger, Node},
    state::{FirstUse, NodeState, Slot},
};
use crate::{
    files::{Durability, write_whole, write_whole_with},
    versions::Versions,
};
use anyhow::{Context, Result, ensure};
use monomove::ledger::{HashValue, StateKey, decode, encode};
use serde::{Serialize, de::DeserializeOwned};
use std::{
    collections::BTreeMap,
    env, fs,
    path::{Path, PathBuf},
};

/// The layout's version is its folder's name, so programs of different versions do not meet.
const LAYOUT: &str = "v1";
const STATE_ENTRY: &str = "state";
const VERSIONS_PER_FOLDER: u64 = 100_000;

/// One node's folder, or nothing if caching is off.
#[derive(Clone, Default)]
pub struct Cache(Option<PathBuf>);

impl Cache {
    /// The user's cache folder for this program.
    pub fn default_root() -> Result<PathBuf> {
        let base = env::var_os("XDG_CACHE_HOME")
            .map(PathBuf::from)
            .filter(|base| base.is_absolute());
        let base = base.or_else(|| Some(env::home_dir()?.join(".cache")));
        Ok(base
            .context("there is no home folder for the cache; give --cache or --no-cache")?
            .join("monomove"))
    }

    /// The node's folder under `root`. `first` is a version that the node has.
    pub fn open(root: &Path, node: &Node, ledger: Ledger, first: u64) -> Result<Self> {
        let url = hex::encode(&HashValue::sha3_256(node.url().to_string().as_bytes()).0[..8]);
        let folder = root
            .join(LAYOUT)
            .join(format!("chain-{}-{url}", ledger.chain_id));
        // A test network may start over under the same URL and id. One remembered hash of its
        // history shows that.
        let landmark = folder.join("landmark");
        let root_at = |version| {
            node.transactions(Versions::inclusive(version, version))
                .map(|one| one[0].accumulator_root)
        };
        match load::<(u64, HashValue)>(&landmark) {
            Some((version, root)) if version >= ledger.oldest_ledger_version => {
                let is_same = version <= ledger.ledger_version && root_at(version)? == root;
                ensure!(
                    is_same,
                    "{} holds another history than the node has now; remove it",
                    folder.display()
                );
            }
            _ => write_whole(&landmark, &sealed(&(first, root_at(first)?))?)?,
        }
        Ok(Self(Some(folder)))
    }

    /// Where runs keep their progress if they are given no other place.
    pub fn runs(&self) -> Option<PathBuf> {
        Some(self.0.as_ref()?.join("runs"))
    }

    /// The entry with this name, filed near `version`.
    pub fn get<T: DeserializeOwned>(&self, version: u64, name: &str) -> Option<T> {
        load(&self.path(version, name)?)
    }

    /// Keeps an entry if it can: a full disk slows the next run, but does not stop this one.
    pub fn put(&self, version: u64, name: &str, value: &impl Serialize) {
        let Some(path) = self.path(version, name) else {
            return;
        };
        if let Err(error) =
            sealed(value).and_then(|bytes| write_whole_with(&path, &bytes, Durability::Process))
        {
            tracing::warn!("{error:#}");
        }
    }

    /// Slots as they were after `version`, if a run has kept any.
    pub(crate) fn slots(&self, version: Option<u64>) -> Option<Vec<(StateKey, Slot)>> {
        self.get(version?, STATE_ENTRY)
    }

    /// Gives `state`, which is that after `version`, what earlier runs kept of it.
    pub(crate) fn restore_slots(&self, version: Option<u64>, state: &NodeState) {
        for (key, slot) in self.slots(version).unwrap_or_default() {
            state.assume(&key, slot);
        }
    }

    /// Adds to the slots that are kept for `version`, if any of these took a request.
    pub(crate) fn add_slots(&self, version: Option<u64>, used: &[FirstUse]) {
        if let Some(after) = version
            && self.0.is_some()
            && used.iter().any(|one| one.is_fetched)
        {
            let mut slots: BTreeMap<_, _> = self.slots(version).into_iter().flatten().collect();
            slots.extend(used.iter().map(|one| (one.key.clone(), one.slot.clone())));
            self.put(after, STATE_ENTRY, &slots.into_iter().collect::<Vec<_>>());
        }
    }

    fn path(&self, version: u64, name: &str) -> Option<PathBuf> {
        let folder = (version - version % VERSIONS_PER_FOLDER).to_string();
        Some(
            self.0
                .as_ref()?
                .join(folder)
                .join(format!("{version}-{name}")),
        )
    }
}

/// The value's hash, then its BCS.
fn sealed(value: &impl Serialize) -> Result<Vec<u8>> {
    let bytes = encode(value)?;
    Ok([&HashValue::sha3_256(&bytes).0[..], &bytes].concat())
}

fn load<T: DeserializeOwned>(path: &Path) -> Option<T> {
    let file = fs::read(path).ok()?;
    let (hash, bytes) = file.split_first_chunk()?;
    (HashValue::sha3_256(bytes).0 == *hash)
        .then(|| decode(bytes).ok())
        .flatten()
}
