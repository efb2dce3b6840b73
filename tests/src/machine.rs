//! Runs Move functions on the VM alone, over a state that is a plain map.

use bytes::Bytes;
use monomove_bytecode::{Address, CompiledModule, ModuleName, StatusCode};
use monomove_memory::{Decoding, DeferredId, Layout, Region};
use monomove_vm_core::{
    Argument, Change, CounterKey, DeferredHost, GasLimits, GlobalExecutionContext, Host, HostToken,
    Loaded, Mode, ModuleSource, NativeTable, Options, ResourceType, Session, VmConfig, VmError,
    VmErrorKind, VmGas, VmResult, Worker,
};
use std::{collections::BTreeMap, sync::Arc};

/// An account and the name of a resource's type.
pub type ResourceKey = (Address, String);

/// What a call is given beside its arguments.
#[derive(Clone, Copy, Debug)]
pub struct Conditions {
    /// How the code is lowered and checked.
    pub options: Options,
    /// `None` runs without a meter.
    pub limits: Option<GasLimits>,
}

/// All that a call can be seen to do.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Outcome {
    /// The BCS of each result, or why there are none.
    pub results: Result<Vec<Vec<u8>>, VmErrorKind>,
    /// The new BCS of each changed resource; `None` for a deleted one.
    pub writes: BTreeMap<ResourceKey, Option<Vec<u8>>>,
    /// In internal units, as is the I/O gas.
    pub execution_gas: u64,
    /// For reading resources.
    pub io_gas: u64,
}

/// The forms that precise code takes as a transaction goes past its bounds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum PreciseForm {
    /// Whole functions, while the allowance lasts.
    #[default]
    Whole,
    /// Lowered a fragment at a time.
    Fragments,
    /// The same, with lazy layouts.
    Lazy,
}

/// A VM with its modules and resources.
pub struct Machine {
    context: GlobalExecutionContext,
    worker: Worker,
    /// What precise calls run on.
    pub form: PreciseForm,
    modules: BTreeMap<ModuleName, Bytes>,
    resources: BTreeMap<ResourceKey, Vec<u8>>,
}

/// Each parameter has its own price, so that charging one in the place of another shows.
pub fn price(name: &str) -> u64 {
    let noise = name.bytes().fold(7, |hash: u64, byte| {
        (hash * 131 + u64::from(byte)) % 1_000_003
    });
    match name {
        _ if name.ends_with("_packed") => 1 + noise % 7,
        _ if name.starts_with("misc.") => 8 + noise % 33,
        _ if name.contains("per_") => 10 + noise % 140,
        _ => 200 + noise % 3800,
    }
}

impl Default for Machine {
    fn default() -> Self {
        Self::with_natives(NativeTable::new())
    }
}

impl Machine {
    /// A machine without modules, whose code may call these natives.
    pub fn with_natives(natives: NativeTable) -> Self {
        let gas =
            VmGas::from_schedule(|name| Some(price(name))).expect("every parameter has a price");
        let context = GlobalExecutionContext::new();
        let config = Arc::new(VmConfig {
            gas,
            natives: Arc::new(natives),
            ..VmConfig::default()
        });
        context
            .maintenance_guard()
            .expect("nothing runs yet")
            .configure(config);
        Self {
            context,
            worker: Worker::new(),
            form: PreciseForm::Whole,
            modules: BTreeMap::new(),
            resources: BTreeMap::new(),
        }
    }

    /// The memory that the last call's values took at its end, and that all code takes.
    pub fn bytes(&mut self) -> (usize, usize) {
        (
            self.worker.bytes(),
            self.context
                .execution_guard()
                .expect("no maintenance is under way")
                .bytes(),
        )
    }

    /// The memory that the last call's fragments of code took at its end.
    pub fn fragment_bytes(&self) -> usize {
        self.worker.fragment_bytes()
    }

    /// Starts over with these modules and no resources.
    pub fn install(&mut self, modules: &[CompiledModule]) {
        self.context
            .maintenance_guard()
            .expect("nothing runs between calls")
            .reset();
        let stored =
            |module: &CompiledModule| Some((module.self_name(), module.serialize().ok()?.into()));
        self.modules = modules.iter().filter_map(stored).collect();
        self.resources.clear();
    }

    /// Keeps a call's writes.
    pub fn commit(&mut self, outcome: Outcome) {
        for (key, value) in outcome.writes {
            match value {
                Some(bytes) => self.resources.insert(key, bytes),
                None => self.resources.remove(&key),
            };
        }
    }

    /// Calls a function that has no type parameters, as a transaction of its own. Precise code
    /// starts again with reference counts if it needs them.
    pub fn call(
        &mut self,
        module: &ModuleName,
        function: &str,
        arguments: &[Argument<'_>],
        mut conditions: Conditions,
    ) -> Outcome {
        let outcome = self.call_once(module, function, arguments, conditions);
        if conditions.options.mode != Mode::Precise
            || outcome.results != Err(VmErrorKind::NeedsReferenceCounts)
        {
            return outcome;
        }
        conditions.options.mode = Mode::Counting;
        self.call_once(module, function, arguments, conditions)
    }

    fn call_once(
        &mut self,
        module: &ModuleName,
        function: &str,
        arguments: &[Argument<'_>],
        conditions: Conditions,
    ) -> Outcome {
        let (guard, region) = (
            self.context
                .execution_guard()
                .expect("no maintenance is under way"),
            Region::new(),
        );
        let mut state = State {
            modules: &self.modules,
            resources: &self.resources,
            region: &region,
            loaded: vec![],
        };
        self.worker.begin_block();
        self.worker.begin_transaction(conditions.options);
        let form = if conditions.options.mode != Mode::Fast {
            self.form
        } else {
            PreciseForm::Whole
        };
        if form == PreciseForm::Fragments {
            self.worker.exhaust_lowering();
        }
        let code = if form == PreciseForm::Lazy {
            guard.lazy_code()
        } else {
            guard.code()
        };
        self.worker
            .meter()
            .start(conditions.limits.unwrap_or(GasLimits::NONE));
        let mut effects = vec![];
        let mut session = Session::new(&mut self.worker, code, &mut state, None);
        session.share_copies_in(&region);
        session.set_metered(conditions.limits.is_some());
        let results = (|| {
            let function = session.load_function(&module.address, &module.name, function, &[])?;
            let results = session.call(function, arguments)?;
            // `Session::encode` would report a result that nests too deeply as a broken invariant, as AptosVM does.
            let results = results
                .into_iter()
                .map(|result| Ok(session.value(result)?.to_bcs()?));
            let results = results.collect::<VmResult<_>>()?;
            session.finish(&region, &mut effects).map(|()| results)
        })();
        let mut writes = BTreeMap::new();
        let results = results.and_then(|results| {
            for effect in effects {
                let value = match effect.change {
                    Change::Create(value) | Change::Modify(value) => Some(value.value().to_bcs()?),
                    Change::Delete => None,
                };
                writes.insert(state.loaded[effect.token.0 as usize].clone(), value);
            }
            Ok(results)
        });
        // No message but an abort's is part of an output, nor is where gas ran out.
        let visible = |error: VmError| match error.code() {
            Some(StatusCode::ABORTED) => error,
            Some(StatusCode::OUT_OF_GAS) => StatusCode::OUT_OF_GAS.into(),
            _ => error.map_failure(|failure| failure.message = None),
        };
        let (results, meter) = (
            results.map_err(|error| visible(error).into_kind()),
            self.worker.meter(),
        );
        Outcome {
            results,
            writes,
            execution_gas: meter.execution_used(),
            io_gas: meter.io_used(),
        }
    }
}

struct State<'b> {
    modules: &'b BTreeMap<ModuleName, Bytes>,
    resources: &'b BTreeMap<ResourceKey, Vec<u8>>,
    region: &'b Region,
    /// By token.
    loaded: Vec<ResourceKey>,
}

impl ModuleSource for State<'_> {
    fn module_bytes(&self, name: &ModuleName) -> VmResult<Option<Bytes>> {
        Ok(self.modules.get(name).cloned())
    }
}

impl<'b> Host<'b> for State<'b> {
    fn load_resource(
        &mut self,
        address: &Address,
        ty: &'b ResourceType,
        _: u64,
    ) -> VmResult<Loaded<'b>> {
        let (key, token) = (
            (*address, ty.tag.to_string()),
            HostToken(self.loaded.len() as u32),
        );
        let bytes = self.resources.get(&key);
        self.loaded.push(key);
        let value = bytes.map(|bytes| {
            self.region
                .decode_frozen(&ty.layout, bytes, &mut Decoding::default())
        });
        Ok(Loaded {
            value: value.transpose()?,
            bytes_charged: bytes.map_or(0, |bytes| bytes.len() as u64),
            is_unread: false,
            token,
        })
    }

    fn rely_on(&mut self, _: HostToken) {}

    fn load_table_item(&mut self, _: &Address, _: &[u8], _: &'b Layout) -> VmResult<Loaded<'b>> {
        Err(no_natives())
    }

    fn should_stop(&mut self) -> bool {
        false
    }
}

fn no_natives() -> VmError {
    VmError::unsupported("this machine has no natives")
}

macro_rules! refuse {
    ($($name:ident($($parameter:ty),*) -> $result:ty;)*) => {$(
        fn $name(&mut self, $(_: $parameter),*) -> VmResult<$result> {
            Err(no_natives())
        }
    )*};
}

impl DeferredHost for State<'_> {
    refuse! {
        new_aggregator(u32) -> DeferredId;
        try_add(DeferredId, u128, u128) -> bool;
        try_sub(DeferredId, u128, u128) -> bool;
        is_at_least(DeferredId, u128, u128) -> bool;
        read_integer(DeferredId) -> u128;
        snapshot(DeferredId, u128) -> DeferredId;
        new_snapshot(u128, u32) -> DeferredId;
        new_text(&[u8], u32) -> DeferredId;
        concat_text(&[u8], DeferredId, &[u8], u32) -> DeferredId;
        read_text(DeferredId) -> Vec<u8>;
        counter_add(CounterKey, u128, u128) -> ();
        counter_sub(CounterKey, u128, u128) -> ();
        read_counter(CounterKey, u128) -> u128;
        storage_usage() -> (u64, u64);
    }

    fn counters_in_session(&self) -> u32 {
        0
    }

    fn new_counter(&mut self, _: CounterKey, _: u128) {}

    fn destroy_counter(&mut self, _: CounterKey) {}
}
