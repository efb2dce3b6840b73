//! Binding a native to one instantiation of its declaration.

use super::abi::{AnyRef, Arg, Args, Rets};
use super::billing::Billing;
use super::context::NativeContext;
use crate::cache::Code;
use crate::config::VmConfig;
use crate::error::{VmError, VmResult};
use crate::limitation::Limitation;
use crate::native_table::NativeTable;
use crate::program::{Function, ModuleSource, ParamSlots, Passing, ResourceType, Schema};
use crate::types::Type;
use monomove_bytecode::{Address, Identifier, ModuleName, StatusCode};
use monomove_memory::{Kind, Layout, ValueRef};
use std::{marker::PhantomData, sync::Arc};

/// A native's body, checked against its declaration.
pub struct BoundNative(pub(crate) Body, pub(crate) Billing);

impl BoundNative {
    fn new(body: Body) -> Self {
        Self(body, Billing::AsItGoes)
    }

    /// The same body, billed in another way.
    #[doc(hidden)]
    pub fn billed(self, billing: Billing) -> Self {
        Self(self.0, billing)
    }
}

type Choose = dyn for<'a> Fn(&mut NativeContext<'a>, ValueRef<'a>) -> VmResult<(ModuleName, Identifier)>
    + Send
    + Sync;

pub(crate) enum Body {
    /// It reads its arguments from the frame, and leaves its results there.
    Call(Box<dyn Run>),
    /// It chooses a Move function, by its last argument, to call with the others.
    Dispatch(Box<Choose>),
    /// It charges this much, and returns its argument: a reference that is also one to the result.
    Projection(u64),
}

pub(crate) trait Run: Send + Sync {
    /// # Safety
    /// `frame` holds valid arguments for the ports that the body was bound to, which are the context's.
    unsafe fn run<'a>(&'a self, context: &mut NativeContext<'a>, frame: *mut u8) -> VmResult<()>;
}

struct Typed<A, R, S, F> {
    state: S,
    body: F,
    signature: PhantomData<fn(A) -> R>,
}

impl<A: Args, R: Rets, S: Send + Sync, F> Run for Typed<A, R, S, F>
where
    F: for<'a> Fn(&mut NativeContext<'a>, &'a S, A::Out<'a>) -> VmResult<R::In<'a>> + Send + Sync,
{
    unsafe fn run<'a>(&'a self, context: &mut NativeContext<'a>, frame: *mut u8) -> VmResult<()> {
        let ports = context.ports();
        let heap = context.heap();
        // SAFETY: `A` and `R` accepted these ports, and the arguments stay until the results are
        // written.
        unsafe {
            let results = (self.body)(context, &self.state, A::read(frame, &ports.params, heap));
            if let Ok(results) = &results {
                R::references(results, |value| context.check_returned(value, frame));
            }
            context.check_use()?;
            Ok(R::write(results?, frame, &ports.results, heap)?)
        }
    }
}

impl Body {
    /// # Safety
    /// `frame` holds valid arguments for the context's ports.
    pub(crate) unsafe fn choose(
        choose: &Choose,
        context: &mut NativeContext<'_>,
        frame: *mut u8,
    ) -> VmResult<(ModuleName, Identifier)> {
        let last = context
            .ports()
            .params
            .last()
            .ok_or_else(|| VmError::invariant("a dispatch has no arguments"))?;
        // SAFETY: as the caller promises.
        let argument = unsafe { AnyRef::read(frame, last, context.heap()) };
        let chosen = choose(context, argument);
        context.check_use()?;
        chosen
    }
}

/// What a binder may look at.
pub struct Link<'a> {
    code: &'a Code,
    source: &'a dyn ModuleSource,
    function: &'a Function,
    ports: &'a ParamSlots,
}

impl<'a> Link<'a> {
    /// The declaration, with its type arguments.
    pub fn function(&self) -> &'a Function {
        self.function
    }

    /// The type arguments.
    pub fn type_args(&self) -> &'a [Type] {
        self.function.type_args()
    }

    /// The rules.
    pub fn config(&self) -> &'a VmConfig {
        self.code.config()
    }

    /// The code.
    pub fn code(&self) -> &'a Code {
        self.code
    }

    /// The modules.
    pub fn source(&self) -> &'a dyn ModuleSource {
        self.source
    }

    /// A parameter of the on-chain gas schedule.
    pub fn gas(&self, name: &str) -> VmResult<u64> {
        self.config()
            .schedule
            .get(name)
            .copied()
            .ok_or_else(|| Limitation::GasParameter { name: name.into() }.into())
    }

    /// The flat form of a type.
    pub fn layout(&self, ty: &Type) -> VmResult<Layout> {
        self.code.layout(self.source, ty).cloned()
    }

    /// What serializing a type costs.
    pub fn schema(&self, ty: &Type) -> VmResult<Arc<Schema>> {
        self.code.schema(self.source, ty).cloned()
    }

    /// What formatting a type costs.
    pub fn annotated_schema(&self, ty: &Type) -> VmResult<Arc<Schema>> {
        self.code.annotated_schema(self.source, ty).cloned()
    }

    /// How a struct type is stored. A failure here is the transaction's, so keep it for when the native runs.
    pub fn resource(&self, ty: &Type) -> VmResult<Arc<ResourceType>> {
        self.code.resource(self.source, ty).cloned()
    }

    /// The layout of a parameter, or of what it refers to.
    pub fn param_layout(&self, index: usize) -> VmResult<Layout> {
        self.ports
            .params
            .get(index)
            .map(|port| port.layout.clone())
            .ok_or_else(|| self.mismatch())
    }

    /// The layout of a result, or of what it refers to.
    pub fn result_layout(&self, index: usize) -> VmResult<Layout> {
        self.ports
            .results
            .get(index)
            .map(|port| port.layout.clone())
            .ok_or_else(|| self.mismatch())
    }

    /// The error for a declaration that the native was not written for.
    pub fn mismatch(&self) -> VmError {
        Limitation::NativeSignature {
            function: self.function.to_string(),
        }
        .into()
    }

    /// Binds a body. `A` is a tuple of the parameters' markers, and `R` the result's marker or a tuple of them.
    pub fn body<A: Args, R: Rets>(
        &self,
        body: impl for<'c> Fn(&mut NativeContext<'c>, A::Out<'c>) -> VmResult<R::In<'c>>
        + Send
        + Sync
        + 'static,
    ) -> VmResult<BoundNative> {
        self.body_with::<A, R, ()>((), move |context, (), arguments| body(context, arguments))
    }

    /// Binds a body that borrows `state` for as long as its values live, as it must a layout or a schema.
    pub fn body_with<A: Args, R: Rets, S: Send + Sync + 'static>(
        &self,
        state: S,
        body: impl for<'c> Fn(&mut NativeContext<'c>, &'c S, A::Out<'c>) -> VmResult<R::In<'c>>
        + Send
        + Sync
        + 'static,
    ) -> VmResult<BoundNative> {
        if !A::accepts(&self.ports.params) || !R::accepts(&self.ports.results) {
            return Err(self.mismatch());
        }
        Ok(BoundNative::new(Body::Call(Box::new(
            Typed::<A, R, S, _> {
                state,
                body,
                signature: PhantomData,
            },
        ))))
    }

    /// Binds a native that names a public function, by its last argument, to be called with the others.
    pub fn dispatch(
        &self,
        choose: impl for<'c> Fn(
            &mut NativeContext<'c>,
            ValueRef<'c>,
        ) -> VmResult<(ModuleName, Identifier)>
        + Send
        + Sync
        + 'static,
    ) -> VmResult<BoundNative> {
        Ok(BoundNative::new(Body::Dispatch(Box::new(choose))))
    }

    /// Binds a native from `&signer` to the `&address` of its account, at this price. Optimized code makes no call for it.
    pub fn signer_address(&self, cost: u64) -> VmResult<BoundNative> {
        match (&*self.ports.params, &*self.ports.results) {
            ([signer], [address])
                if matches!(
                    (signer.layout.kind(), address.layout.kind()),
                    (Kind::Signer, Kind::Address)
                ) && (signer.passing, address.passing)
                    == (Passing::Reference, Passing::Reference) =>
            {
                Ok(BoundNative::new(Body::Projection(cost)))
            }
            _ => Err(self.mismatch()),
        }
    }
}

type Binder = Box<dyn Fn(&Link<'_>) -> VmResult<BoundNative> + Send + Sync>;

impl NativeTable {
    /// Registers a native, in place of any other of its name.
    pub fn add(
        &mut self,
        address: Address,
        module: &str,
        name: &str,
        binder: impl Fn(&Link<'_>) -> VmResult<BoundNative> + Send + Sync + 'static,
    ) {
        let binder: Binder = Box::new(binder);
        self.insert(address, module, name, binder);
    }
}

impl Code {
    /// Binds a native function, once. One that AptosVM lacks too fails with `MISSING_DEPENDENCY`.
    #[inline]
    pub fn bind<'f>(
        &self,
        source: &dyn ModuleSource,
        function: &'f Function,
    ) -> VmResult<&'f BoundNative> {
        match function.native.peek() {
            Some(bound) => Ok(bound),
            None => self.bind_first(source, function),
        }
    }

    #[cold]
    fn bind_first<'f>(
        &self,
        source: &dyn ModuleSource,
        function: &'f Function,
    ) -> VmResult<&'f BoundNative> {
        let module = function.module().name();
        let natives = &self.config.natives;
        let binder = natives.get::<Binder>(module.address, &module.name, &function.decl().name);
        let Some(binder) = binder else {
            let name = &function.decl().name;
            if !natives.may_lack(module, name) {
                return Err(StatusCode::MISSING_DEPENDENCY.into());
            }
            let function = format!("{module}::{name}");
            return Err(Limitation::MissingNative { function }.into());
        };
        self.complete_results(source, function)?;
        let bound = binder(&Link {
            code: self,
            source,
            function,
            ports: self.ports(source, function)?,
        })?;
        let stored = function.native.get(|| bound);
        stored.ok_or_else(|| VmError::internal("a native's body is of another type"))
    }
}
