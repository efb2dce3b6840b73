//! The parts of a session, and its two meters.

use super::bindings::Bindings;
use super::worker::{Mode, Worker, WorkerState};
use crate::cache::Code;
use crate::erased::Extensions;
use crate::gas::Meter;
use crate::ir::{Metering, TranslationMode};
use crate::program::Function;
use crate::runtime::host::{Host, Observer};
use crate::runtime::machine::{ReferenceCounts, Registers};
use crate::translate::TranslatorBuffers;
use monomove_memory::{Heap, Region};
use std::cell::UnsafeCell;

/// A running Move function whose results an observer wants to see.
pub(crate) struct ObservedCall<'b> {
    pub(crate) function: &'b Function,
    /// Where its results will be.
    pub(crate) frame: *mut u8,
}

/// Runs functions, and keeps what they read and write until it is finished or dropped.
///
/// A transaction has one for each of its phases. `'b` is how long code and stored values stay in place.
pub struct Session<'s, 'b> {
    pub(crate) registers: Registers,
    pub(crate) heap: &'s UnsafeCell<Heap>,
    pub(crate) worker: &'s mut WorkerState,
    pub(crate) code: &'b Code,
    pub(crate) host: &'s mut dyn Host<'b>,
    /// Made when the first fragment is lowered.
    pub(crate) translator_buffers: Option<Box<TranslatorBuffers<'b>>>,
    /// Where it may freeze values that it copies often.
    pub(crate) frozen_region: Option<&'b Region>,
    /// Only [`Mode::Counting`] has them.
    pub(crate) reference_counts: Option<Box<ReferenceCounts>>,
    /// One for each open call, while an observer wants values. A function value that turned out
    /// to be a native has `None`.
    pub(crate) observed_calls: Vec<Option<ObservedCall<'b>>>,
    pub(super) observer: Option<&'s mut dyn Observer>,
    /// The code that the session ran until it switched to an upgrade's.
    pub(super) code_before_upgrade: Option<&'b Code>,
    /// Made when a function value is first called that has no usable link.
    pub(super) bindings: Option<Box<Bindings<'b>>>,
    metered: bool,
}

impl<'s, 'b> Session<'s, 'b> {
    /// Starts with nothing read, and unmetered.
    #[inline]
    pub fn new(
        worker: &'s mut Worker,
        code: &'b Code,
        host: &'s mut dyn Host<'b>,
        observer: Option<&'s mut dyn Observer>,
    ) -> Self {
        let (heap, worker) = worker.begin_session();
        std::mem::swap(&mut worker.meter, &mut worker.idle_meter);
        Self {
            registers: Registers::default(),
            heap,
            worker,
            code,
            host,
            translator_buffers: None,
            reference_counts: None,
            observed_calls: Vec::new(),
            frozen_region: None,
            observer,
            code_before_upgrade: None,
            bindings: None,
            metered: false,
        }
    }

    /// Lets it freeze large values that it copies often, so that the copies share them. Give it the
    /// region that it will [finish](Self::finish) in.
    #[inline]
    pub fn share_copies_in(&mut self, region: &'b Region) {
        self.frozen_region = Some(region);
    }

    /// Turns charging on or off. Modules count as loaded either way.
    #[inline]
    pub fn set_metered(&mut self, metered: bool) {
        if std::mem::replace(&mut self.metered, metered) != metered {
            std::mem::swap(&mut self.worker.meter, &mut self.worker.idle_meter);
        }
    }

    /// The transaction's meter.
    #[inline]
    pub fn meter(&mut self) -> &mut Meter {
        if self.metered {
            &mut self.worker.meter
        } else {
            &mut self.worker.idle_meter
        }
    }

    /// The natives' state.
    #[inline]
    pub fn extensions(&mut self) -> &mut Extensions {
        &mut self.worker.extensions
    }

    /// The host.
    #[inline]
    pub fn host(&mut self) -> &mut dyn Host<'b> {
        self.host
    }

    /// The code that the session runs.
    #[inline]
    pub fn code(&self) -> &'b Code {
        self.code
    }

    #[inline]
    pub(crate) fn is_precise(&self) -> bool {
        self.worker.options.mode != Mode::Fast
    }

    /// Whether calls are charged for.
    #[inline]
    pub fn is_metered(&self) -> bool {
        self.metered
    }

    /// Which lowering runs.
    #[inline]
    pub(crate) fn translation_mode(&self) -> TranslationMode {
        let metering = match self.worker.options.mode {
            Mode::Fast if self.metered => Metering::Summed,
            Mode::Fast => Metering::Off,
            Mode::Precise => Metering::Precise,
            Mode::Counting => Metering::Counting,
        };
        TranslationMode {
            metering,
            checked: self.worker.options.checked || self.worker.options.collect_always,
        }
    }

    /// The observer, while what runs is charged step by step.
    #[inline]
    pub(crate) fn observer(&mut self) -> Option<&mut (dyn Observer + 's)> {
        let is_observed = self.is_observed();
        self.observer.as_deref_mut().filter(|_| is_observed)
    }

    #[inline]
    pub(super) fn is_observed(&self) -> bool {
        self.metered && self.is_precise()
    }
}

impl Drop for Session<'_, '_> {
    #[inline]
    fn drop(&mut self) {
        self.set_metered(true);
    }
}
