//! The chain of epoch endings, from a waypoint on. Each names the validators who sign the next.

use super::{
    archive::{Archive, in_order},
    prefetch::{flatten, prefetch},
};
use crate::{
    error::{Check, Error, Flaw, Result, require},
    format::{
        framing::decode,
        ledger_info::SignedLedgerInfo,
        manifest::{EpochBackup, EpochManifest, Handle},
        waypoint::Waypoint,
    },
    proof::validators::{KeyCache, ValidatorSet},
};
use monomove::ledger::HashValue;
use parking_lot::Mutex;
use rayon::prelude::*;
use std::sync::Arc;

/// Backups that are read, and whose signatures are checked in parallel, in one go.
const BACKUPS_IN_A_BATCH: usize = 256;

/// An epoch ending as its backup has it.
struct Claimed {
    signed: SignedLedgerInfo,
    file: Handle,
    /// What the manifest says that its waypoint is.
    listed: Waypoint,
    manifest: Handle,
}

/// An epoch ending that the waypoint vouches for.
struct Ending {
    waypoint: Waypoint,
    next_validators: Arc<ValidatorSet>,
}

struct Proven {
    first_epoch: u64,
    /// Never empty.
    endings: Vec<Ending>,
    keys: KeyCache,
}

impl Proven {
    /// The first epoch whose ending is not proven.
    fn next_epoch(&self) -> u64 {
        self.first_epoch + self.endings.len() as u64
    }

    fn ending(&self, epoch: u64) -> Option<&Ending> {
        self.endings
            .get(usize::try_from(epoch.checked_sub(self.first_epoch)?).ok()?)
    }
}

/// Proves ledger infos. It reads epoch endings as they are needed.
pub struct Epochs {
    archive: Arc<Archive>,
    /// Further endings that are trusted, as a chain that was restarted by a write set needs.
    trusted: Vec<Waypoint>,
    /// Endings after this version are read only if a proof needs them.
    last_version: u64,
    proven: Mutex<Proven>,
}

impl Epochs {
    /// The waypoint of the archive's first epoch ending, for which nothing vouches.
    pub fn unproven_first_waypoint(archive: &Archive) -> Result<Waypoint> {
        let none = || {
            Check::Presence
                .fails("it lists no epoch endings")
                .in_file("metadata")
        };
        let backup = archive.catalog.epochs.first().ok_or_else(none)?;
        let endings = read_backup(archive, backup)?;
        let first = endings.first().ok_or_else(none)?;
        Ok(Waypoint::of(first.signed.info()))
    }

    /// Finds the ending that `start` names.
    pub fn new(
        archive: &Arc<Archive>,
        start: Waypoint,
        trusted: &[Waypoint],
        last_version: u64,
    ) -> Result<Self> {
        let unknown = || {
            let detail = format!("no epoch ends at the version of the waypoint {start}");
            Check::Waypoint.fails(detail).in_file("metadata")
        };
        let mut backups = archive.catalog.epochs.iter();
        let backup = backups.find(|b| (b.first_version..=b.last_version).contains(&start.version));
        let endings = read_backup(archive, backup.ok_or_else(unknown)?)?;
        let first = endings
            .iter()
            .find(|one| one.listed.version == start.version);
        let first = first.ok_or_else(unknown)?;
        let mut keys = KeyCache::default();
        check_waypoint(&first.signed, start).map_err(|flaw| flaw.in_file(&first.file))?;
        let ending = first.ending(&mut keys)?;
        first.check_listed()?;
        let proven = Proven {
            first_epoch: first.signed.info().epoch,
            endings: vec![ending],
            keys,
        };
        Ok(Self {
            archive: Arc::clone(archive),
            trusted: trusted.to_vec(),
            last_version,
            proven: Mutex::new(proven),
        })
    }

    /// Proves the next endings before any proof needs them, so that damage is found early.
    pub fn read_ahead(&self) -> Result<()> {
        self.read_batch(&mut self.proven.lock(), 0).map(drop)
    }

    /// Makes sure that the validators of its epoch signed the ledger info in `file`.
    pub fn verify(&self, signed: &SignedLedgerInfo, file: &Handle) -> Result<()> {
        let info = signed.info();
        let epoch = info.epoch;
        let mut proven = self.proven.lock();
        while proven.next_epoch() < epoch {
            if !self.read_batch(&mut proven, epoch)? {
                let detail = format!(
                    "its ledger info is of epoch {epoch}, and the archive lacks the ending of \
                     epoch {}",
                    proven.next_epoch()
                );
                return Err(Check::Epoch.fails(detail).in_file(file));
            }
        }
        let first = proven.endings[0].waypoint;
        let previous = epoch
            .checked_sub(1)
            .and_then(|previous| proven.ending(previous));
        let validators = previous.map(|ending| Arc::clone(&ending.next_validators));
        drop(proven);

        let mut trusted = self.trusted.iter().chain([&first]);
        let verdict = match (
            trusted.find(|waypoint| waypoint.version == info.version),
            validators,
        ) {
            (Some(waypoint), _) => check_waypoint(signed, *waypoint),
            (None, Some(validators)) => validators.verify(signed),
            (None, None) => Err(Check::Epoch.fails(format_args!(
                "its ledger info is of epoch {epoch}, which the waypoint {first} does not vouch for"
            ))),
        };
        verdict.map_err(|flaw| flaw.in_file(file))
    }

    /// The last ending at or before `version` of those proven so far.
    pub fn anchor(&self, version: u64) -> Option<Waypoint> {
        let endings = &self.proven.lock().endings;
        let before = endings.partition_point(|ending| ending.waypoint.version <= version);
        endings[..before].last().map(|ending| ending.waypoint)
    }

    /// Proves more endings, of those in the range or before `needed_epoch`. Returns whether it did.
    fn read_batch(&self, proven: &mut Proven, needed_epoch: u64) -> Result<bool> {
        let backups: Vec<_> = (self.archive.catalog.epochs_from(proven.next_epoch()))
            .take_while(|b| b.first_epoch < needed_epoch || b.first_version <= self.last_version)
            .take(BACKUPS_IN_A_BATCH)
            .cloned()
            .collect();
        let archive = Arc::clone(&self.archive);
        let read = move |backup| read_backup(&archive, &backup);
        let mut claims = Vec::new();
        let mut endings = Vec::<Ending>::new();
        let mut signers = Arc::clone(&proven.endings[proven.endings.len() - 1].next_validators);
        for claimed in flatten(prefetch(
            backups.into_iter(),
            self.archive.connections,
            read,
        )) {
            let claimed = claimed?;
            if claimed.signed.info().epoch == proven.next_epoch() + endings.len() as u64 {
                let ending = claimed.ending(&mut proven.keys)?;
                let next_signers = Arc::clone(&ending.next_validators);
                claims.push((claimed, std::mem::replace(&mut signers, next_signers)));
                endings.push(ending);
            }
        }
        // Each is checked against what the one before claims, so all are proven if none fails.
        let check = |(claimed, signers): &(Claimed, Arc<ValidatorSet>)| {
            let version = claimed.signed.info().version;
            let verdict = match self
                .trusted
                .iter()
                .find(|waypoint| waypoint.version == version)
            {
                Some(waypoint) => check_waypoint(&claimed.signed, *waypoint),
                None => signers.verify(&claimed.signed),
            };
            verdict.map_err(|flaw| claimed.damage(flaw))?;
            claimed.check_listed()
        };
        in_order(
            self.archive
                .pool
                .install(|| claims.par_iter().map(check).collect()),
        )?;

        let from = proven.endings[proven.endings.len() - 1].waypoint.version;
        let passed = from + 1
            ..=endings
                .last()
                .map_or(from, |ending| ending.waypoint.version);
        let is_met =
            |waypoint: &Waypoint| endings.iter().any(|ending| ending.waypoint == *waypoint);
        if let Some(stray) = self
            .trusted
            .iter()
            .find(|w| passed.contains(&w.version) && !is_met(w))
        {
            let detail = format!("no epoch ends at the version of the waypoint {stray}");
            return Err(Check::Waypoint.fails(detail).in_file("metadata"));
        }
        proven.endings.append(&mut endings);
        Ok(!claims.is_empty())
    }
}

impl Claimed {
    fn damage(&self, flaw: Flaw) -> Error {
        let epoch = self.signed.info().epoch;
        flaw.at(format_args!("the ending of epoch {epoch}"))
            .in_file(&self.file)
    }

    fn ending(&self, keys: &mut KeyCache) -> Result<Ending> {
        let info = self.signed.info();
        let next = info
            .next_epoch_state
            .as_ref()
            .filter(|next| next.epoch == info.epoch + 1);
        let next = next.ok_or_else(|| Check::Epoch.fails("it does not name the next epoch"));
        let validators = next.and_then(|next| ValidatorSet::new(next, keys));
        Ok(Ending {
            waypoint: Waypoint::of(info),
            next_validators: Arc::new(validators.map_err(|flaw| self.damage(flaw))?),
        })
    }

    /// Once the ending is proven, a manifest that disagrees with it is the file at fault.
    fn check_listed(&self) -> Result<()> {
        let actual = Waypoint::of(self.signed.info());
        if actual == self.listed {
            return Ok(());
        }
        let detail = format!(
            "it lists {}, and that epoch's waypoint is {actual}",
            self.listed
        );
        Err(Check::Waypoint.fails(detail).in_file(&self.manifest))
    }
}

fn check_waypoint(signed: &SignedLedgerInfo, waypoint: Waypoint) -> Result<(), Flaw> {
    let info = signed.info();
    let actual = Waypoint::of(info);
    require!(
        actual == waypoint,
        Waypoint,
        "its waypoint is {actual}, not the trusted {waypoint}"
    );
    // A waypoint leaves these out, and no one signs a genesis, but in a genesis they are fixed.
    let is_blank = info.round == 0
        && info.block_id == HashValue::ZERO
        && info.consensus_data_hash == HashValue::ZERO
        && signed.signature().signature.is_none();
    require!(
        info.version > 0 || is_blank,
        Waypoint,
        "a genesis has no round, block or signature"
    );
    Ok(())
}

fn read_backup(archive: &Archive, backup: &EpochBackup) -> Result<Vec<Claimed>> {
    let manifest = archive.document(&backup.manifest, |text| EpochManifest::parse(text, backup))?;
    let mut waypoints = manifest.waypoints.into_iter();
    let mut endings = Vec::new();
    for chunk in manifest.chunks {
        let file = chunk.ledger_infos;
        let records = archive
            .chunk(&file)?
            .records(chunk.last_epoch - chunk.first_epoch + 1)?;
        for ((epoch, record), listed) in (chunk.first_epoch..).zip(records).zip(&mut waypoints) {
            let signed: SignedLedgerInfo = decode(&record).map_err(|flaw| flaw.in_file(&file))?;
            let found = signed.info().epoch;
            if found != epoch {
                let detail = format!("it has the ending of epoch {found} where {epoch} belongs");
                return Err(Check::Manifest.fails(detail).in_file(&file));
            }
            endings.push(Claimed {
                signed,
                file: file.clone(),
                listed,
                manifest: backup.manifest.clone(),
            });
        }
    }
    Ok(endings)
}
