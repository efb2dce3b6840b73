//! A small archive, and replays of it.

use monomove::ledger::{Transaction, TransactionOutput};
use monomove_archive::{
    Access, Archive, Check, Error, Location, Request, StorePlace, Waypoint, replay,
    writer::{DemoChain, Writer, WriterOptions},
};
use monomove_replay::{Progress, files::Files, history::Results};
use std::{
    fs,
    num::NonZeroUsize,
    path::{Path, PathBuf},
    sync::Arc,
};
use tempfile::TempDir;

pub const CHAIN: DemoChain = DemoChain {
    accounts: 20,
    epochs: 3,
    blocks: 6,
    transactions: 8,
    seed: 7,
};
/// Genesis, 6 blocks of 8 and their metadata, 4 epilogues, 2 publications and 2 changes of a price.
pub const VERSIONS: u64 = 63;
/// The last versions of epochs 1 and 2, which have snapshots.
pub const ENDINGS: [u64; 2] = [20, 41];

/// Plain files, with chunks that cut blocks and epochs.
pub fn small_files() -> WriterOptions {
    let mut options = WriterOptions::default();
    options.gzip = false;
    options.chunk_bytes = 6000;
    options.backup_versions = 20;
    options
}

/// An archive in `archive/` of a scratch folder.
pub struct Sample {
    folder: TempDir,
    pub waypoint: Waypoint,
}

impl Sample {
    pub fn new() -> Self {
        Self::amended(CHAIN, small_files(), |_, _, _| ())
    }

    pub fn amended(
        chain: DemoChain,
        options: WriterOptions,
        amend: impl FnMut(&mut Writer, &Transaction, &mut TransactionOutput),
    ) -> Self {
        Self::written(options, |writer| chain.write(writer, amend).unwrap())
    }

    pub fn written(options: WriterOptions, write: impl FnOnce(&mut Writer)) -> Self {
        let folder = TempDir::new().unwrap();
        let mut writer = Writer::create(&folder.path().join("archive"), options).unwrap();
        write(&mut writer);
        let waypoint = writer.finish().unwrap();
        Self { folder, waypoint }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn file(&self, handle: &str) -> PathBuf {
        self.path("archive").join(handle)
    }

    /// The handles of the files that have `part` in them, in order.
    pub fn handles(&self, part: &str) -> Vec<String> {
        let name = |path: &Path| path.file_name().unwrap().to_str().unwrap().to_owned();
        let list = |path: &Path| {
            fs::read_dir(path)
                .unwrap()
                .map(|entry| entry.unwrap().path())
        };
        let mut handles = Vec::new();
        for folder in list(&self.path("archive")).filter(|path| path.is_dir()) {
            handles.extend(list(&folder).map(|file| format!("{}/{}", name(&folder), name(&file))));
        }
        handles.retain(|handle| handle.contains(part));
        handles.sort();
        handles
    }

    pub fn open(&self) -> Result<Arc<Archive>, Error> {
        open(Location::Folder(self.path("archive")), &Access::default())
    }

    /// All of the archive, with the store in the folder `db`.
    pub fn request(&self, db: &str) -> Request {
        let mut request = Request::new(StorePlace::Kept(self.path(db)));
        request.waypoints = vec![self.waypoint];
        request
    }

    pub fn replay(&self, request: &Request) -> anyhow::Result<Results> {
        self.watch(request, &mut Log::default())
    }

    pub fn watch(&self, request: &Request, log: &mut Log) -> anyhow::Result<Results> {
        replay(&self.open()?, request, &Files::default(), log)
    }
}

pub fn open(location: Location, access: &Access) -> Result<Arc<Archive>, Error> {
    Archive::open(location, access, NonZeroUsize::new(3).unwrap())
}

/// Keeps a run's notes, and can stop it.
#[derive(Default)]
pub struct Log {
    pub notes: String,
    /// Fails the run at the step after this many.
    pub steps_left: Option<u32>,
}

impl Progress for Log {
    fn advance(&mut self, _: u64) -> anyhow::Result<()> {
        if let Some(left) = &mut self.steps_left {
            anyhow::ensure!(*left > 0, "stopped by the test");
            *left -= 1;
        }
        Ok(())
    }

    fn note(&mut self, text: &str) {
        self.notes += text;
        self.notes += "\n";
    }
}

/// How many transactions match, and how many state roots were compared. None may differ.
#[track_caller]
pub fn matched(results: anyhow::Result<Results>) -> (u64, u64) {
    let findings = results.unwrap().findings;
    let total = findings.total();
    assert_eq!(total.matched, total.transactions(), "{findings:?}");
    (total.matched, total.state_roots)
}

/// The file that an error names, and the check.
#[track_caller]
pub fn damage<T>(result: anyhow::Result<T>) -> (String, Check) {
    let error = result.err().expect("the archive was accepted");
    match error.downcast_ref() {
        Some(Error::Damaged { file, check, .. }) => (file.clone(), *check),
        _ => panic!("{error:#}"),
    }
}
