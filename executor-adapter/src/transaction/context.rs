//! What a transaction runs on, and how it opens and closes the VM's sessions.

use bytes::Bytes;

use monomove_bytecode::ModuleName;
use monomove_ledger::config::OnChainConfig;
use monomove_ledger::{AbortInfo, AbortLocation, ExecutionStatus, Path, StateKey};
use monomove_natives::{FrameworkState, SessionId, UserTransaction};
use monomove_vm_core::{
    Argument, Effect, Mode, Options, Returns, Session, VmError, VmErrorKind, VmResult, Worker,
};

use super::observer::{Observer, OptionalObserver, Step};
use crate::rules::Rules;
use crate::state::{PhaseEnd, TxnState};

/// Everything that one execution of a transaction works with. Code and stored values live for `'b`.
pub(crate) struct TransactionContext<'m, 'b> {
    pub worker: &'m mut Worker,
    pub state: TxnState<'m, 'b>,
    pub rules: &'m Rules,
    pub(super) observer: OptionalObserver<'m>,
    options: Options,
    /// A buffer for what each session changed.
    effects: Vec<Effect<'b>>,
}

impl<'m, 'b> TransactionContext<'m, 'b> {
    pub fn new(
        worker: &'m mut Worker,
        state: TxnState<'m, 'b>,
        rules: &'m Rules,
        options: Options,
        observer: Option<&'m mut dyn Observer>,
    ) -> Self {
        Self {
            worker,
            state,
            rules,
            observer: OptionalObserver(observer),
            options,
            effects: Vec::new(),
        }
    }

    /// Runs `job`, and again from the start on slower code if the faster cannot tell how it ends.
    pub fn attempt<T>(&mut self, mut job: impl FnMut(&mut Self) -> VmResult<T>) -> VmResult<T> {
        loop {
            self.worker.begin_transaction(self.options);
            let result = job(self);
            match result.as_ref().map_err(VmError::kind) {
                Err(VmErrorKind::NeedsPrecise) if !self.is_precise() => {}
                // It would be told of each step twice.
                Err(VmErrorKind::NeedsLazyLayouts) if self.observer.0.is_some() => {
                    return Err(VmError::unsupported(
                        "observing a transaction whose types unfold too far",
                    ));
                }
                Err(VmErrorKind::NeedsLazyLayouts) if !self.state.code().has_lazy_layouts() => {
                    self.state.use_lazy_layouts();
                }
                Err(VmErrorKind::NeedsReferenceCounts) if self.options.mode != Mode::Counting => {
                    self.options.mode = Mode::Counting;
                }
                _ => return result,
            }
            if !self.is_precise() {
                self.options.mode = Mode::Precise;
            }
            self.state.start_again();
        }
    }

    pub fn is_precise(&self) -> bool {
        self.options.mode != Mode::Fast
    }

    /// Tells the natives which user transaction they serve, if any.
    pub(super) fn introduce(&mut self, user: Option<UserTransaction>) {
        self.worker
            .extensions()
            .get_mut::<FrameworkState>()
            .begin_transaction(self.rules.spec.configs.chain_id.0, user);
    }

    /// Runs `body` in a new session, unmetered at first, and keeps its changes if it succeeds.
    pub(super) fn phase<T>(
        &mut self,
        id: SessionId,
        body: impl FnOnce(&mut Session<'_, 'b>) -> VmResult<T>,
    ) -> VmResult<(T, PhaseEnd)> {
        let code = self.state.code();
        let region = self.state.region();
        self.state.begin_phase();
        self.effects.clear();
        self.worker
            .extensions()
            .get_mut::<FrameworkState>()
            .begin_session(id);
        let mut session = Session::new(self.worker, code, &mut self.state, self.observer.for_vm());
        session.share_copies_in(region);
        let result = body(&mut session)?;
        session.finish(region, &mut self.effects)?;
        let events = self
            .worker
            .extensions()
            .get_mut::<FrameworkState>()
            .drain_events();
        Ok((result, self.state.end_phase(&mut self.effects, events)?))
    }

    /// Runs `body` in a new session, unmetered at first, and drops its changes.
    pub fn dry_run<T>(
        &mut self,
        id: SessionId,
        body: impl FnOnce(&mut Session<'_, 'b>) -> VmResult<T>,
    ) -> VmResult<T> {
        self.state.begin_phase();
        self.worker
            .extensions()
            .get_mut::<FrameworkState>()
            .begin_session(id);
        body(&mut Session::new(
            self.worker,
            self.state.code(),
            &mut self.state,
            self.observer.for_vm(),
        ))
    }

    /// The bytes of a resource that is in no group. Reading them costs no gas.
    pub(super) fn resource(&mut self, key: &StateKey) -> VmResult<Option<Bytes>> {
        self.state.resource_bytes(key)
    }

    /// Like [`TransactionContext::resource`], where AptosVM first looks up the type's module, which makes that hot.
    pub(super) fn resource_via_module(&mut self, key: &StateKey) -> VmResult<Option<Bytes>> {
        self.note_lookup(|| {
            let Path::Resource(tag) = key.path()? else {
                return None;
            };
            Some(ModuleName::new(tag.address, tag.module.clone()))
        });
        self.resource(key)
    }

    /// Makes a module hot, where the rules keep track of that. Only then is its name worked out.
    fn note_lookup(&mut self, module: impl FnOnce() -> Option<ModuleName>) {
        if let Some(module) = self.rules.vm.record_modules.then(module).flatten() {
            self.worker.note_lookup(&module);
        }
    }

    /// An on-chain config, if it exists and is well formed.
    pub(super) fn config<T: OnChainConfig>(&mut self) -> VmResult<Option<T>> {
        Ok(self
            .resource(&T::key())?
            .and_then(|bytes| T::decode(&bytes).ok()))
    }

    pub(super) fn observe<'a>(&mut self, step: impl FnOnce() -> Step<'a>) {
        self.observer.see(step);
    }

    /// Gives an abort the name, and unless it brought a message the description, from its module's error map.
    pub(super) fn explain_abort(&mut self, status: &mut ExecutionStatus) -> VmResult<()> {
        let ExecutionStatus::MoveAbort {
            location: AbortLocation::Module(name),
            code,
            info,
        } = status
        else {
            return Ok(());
        };
        self.note_lookup(|| Some(name.clone()));
        let module = self
            .state
            .code()
            .module(&self.state, &name.address, &name.name)?;
        let entry = module
            .and_then(|module| module.metadata())
            .and_then(|metadata| {
                if self.rules.spec.transaction.status.abort_messages {
                    metadata.abort_info(*code)
                } else {
                    metadata.legacy_abort_info(*code)
                }
            });
        if let Some(entry) = entry {
            let description = info
                .take()
                .map_or_else(|| entry.description.clone(), |given| given.description);
            *info = Some(AbortInfo {
                reason_name: entry.name.clone(),
                description,
            });
        }
        Ok(())
    }
}

/// Calls a function of a module at `0x1`, whatever its visibility.
#[inline]
pub(super) fn call_framework(
    session: &mut Session<'_, '_>,
    module: &'static str,
    function: &'static str,
    arguments: &[Argument<'_>],
) -> VmResult<Returns> {
    let function = session.load_framework_function(module, function)?;
    session.call(function, arguments)
}
