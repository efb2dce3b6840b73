//! Calling a Move function from Rust.

use super::roots::{KnownFunction, Root};
use super::state::Session;
use crate::error::{VmError, VmResult};
use crate::ir::MAX_FAST_DEPTH;
use crate::program::{Function, ParamSlot, Passing, Schema};
use monomove_bytecode::{Address, StatusCode};
use monomove_memory::raw::{Header, Owner, Reference};
use monomove_memory::{
    Decoding, Handle, Heap, LayoutInfo, Scalar, Signer, Value, ValueError, ValueRef, ValueResult,
};
use smallvec::SmallVec;

const BAD_PARAMETER: StatusCode = StatusCode::INVALID_PARAM_TYPE_FOR_DESERIALIZATION;
const BAD_RESULT: StatusCode = StatusCode::VERIFICATION_ERROR;

/// An argument. For a reference parameter it is the value referred to.
#[derive(Clone, Copy, Debug)]
pub enum Argument<'a> {
    /// A `bool`.
    Bool(bool),
    /// A `u8`.
    U8(u8),
    /// A `u64`.
    U64(u64),
    /// A `u128`.
    U128(u128),
    /// An `address`.
    Address(&'a Address),
    /// A `signer`.
    Signer(Signer),
    /// A `vector<u8>`.
    Bytes(&'a [u8]),
    /// A value of any type, as BCS.
    Bcs(&'a [u8]),
    /// The result of an earlier call, which is used up.
    Handle(Handle),
}

/// A function's results. A returned reference gives a copy of what it refers to.
pub type Returns = SmallVec<[Handle; 2]>;

impl<'s, 'b> Session<'s, 'b> {
    /// The heap. The caller holds it, and values in it, no longer than to the next safepoint.
    #[inline(always)]
    pub(crate) fn heap(&self) -> &'s Heap {
        // SAFETY: only the collector takes the heap mutably, at safepoints.
        unsafe { &*self.heap.get() }
    }

    /// [`Self::load_function`] for a function without type arguments that the host calls again and again.
    #[inline]
    pub fn load_framework_function(
        &mut self,
        module: &'static str,
        name: &'static str,
    ) -> VmResult<&'b Function> {
        let (code, known) = (self.code.id(), &mut self.worker.framework_functions);
        let is_wanted = |known: &&KnownFunction| {
            std::ptr::eq(known.name, name) && std::ptr::eq(known.module, module)
        };
        if let Some(known) = known
            .iter()
            .find(is_wanted)
            .filter(|known| known.code == code)
        {
            // SAFETY: it is a function of this very version of the code, which lasts for `'b`.
            let function: &'b Function =
                unsafe { &*std::ptr::with_exposed_provenance(known.function) };
            return self
                .touch(function.module().as_dependency())
                .map(|()| function);
        }
        known.retain(|known| known.code == code);
        let function = self.load_function(&Address::ONE, module, name, &[])?;
        let address = std::ptr::from_ref(function).expose_provenance();
        self.worker.framework_functions.push(KnownFunction {
            code,
            module,
            name,
            function: address,
        });
        Ok(function)
    }

    /// Runs a function to its end. After an error the session is good only for dropping or for its meter.
    pub fn call(
        &mut self,
        function: &'b Function,
        arguments: &[Argument<'_>],
    ) -> VmResult<Returns> {
        let code = self.code;
        if !code.owns(function) {
            return Err(VmError::internal(
                "a call of a function from another version of the code",
            ));
        }
        let signature = code.signature(self.host, function)?;
        if arguments.len() != function.params().len() {
            return Err(StatusCode::NUMBER_OF_ARGUMENTS_MISMATCH.into());
        }
        let (param_schemas, result_schemas) = signature.schemas.split_at(arguments.len());
        if !signature.is_free
            && let Some(broken) = param_schemas
                .iter()
                .position(|schema| schema.error.is_some())
        {
            // The parameters may have no layout, so the arguments before it are only tried.
            for (schema, argument) in param_schemas[..=broken].iter().zip(arguments) {
                let layout = self.use_boundary_schema(schema, BAD_PARAMETER)?;
                self.build_argument(argument, layout)?;
            }
        }
        let ports = code.ports(self.host, function)?;
        self.worker.temporaries.clear();
        for ((port, schema), argument) in ports.params.iter().zip(param_schemas).zip(arguments) {
            if !signature.is_free {
                self.use_boundary_schema(schema, BAD_PARAMETER)?;
            }
            self.pass(argument, port)?;
        }
        function
            .results()
            .iter()
            .try_for_each(|ty| code.check_type(ty))?;
        if let Err(error) = self.run(function) {
            // The abandoned frames may have been changing these.
            self.worker.handles.clear();
            return Err(error);
        }
        if ports.results.is_empty() {
            return Ok(Returns::new());
        }
        let result = |(port, schema): (&'b ParamSlot, &std::sync::Arc<Schema>)| {
            if self.use_boundary_schema(schema, BAD_RESULT)?.has_deferred() {
                return Err(VmError::invariant("a result holds a deferred field"));
            }
            self.receive(port)
        };
        ports
            .results
            .iter()
            .zip(result_schemas)
            .map(result)
            .collect()
    }

    /// [`Self::use_schema`] for a parameter or a result. Eager loading has one code for all that
    /// can be wrong with each.
    fn use_boundary_schema<'t>(
        &mut self,
        schema: &'t Schema,
        eager_code: StatusCode,
    ) -> VmResult<&'t LayoutInfo> {
        match self.use_schema(schema) {
            Ok(layout) => Ok(layout),
            Err(error) if error.failure().is_some() && self.loader().is_eager() => {
                Err(eager_code.into())
            }
            Err(error) => Err(error),
        }
    }

    fn build_argument(
        &mut self,
        argument: &Argument<'_>,
        layout: &'b LayoutInfo,
    ) -> VmResult<Value<'s>> {
        let heap = self.heap();
        // SAFETY: the layout outlives the session.
        let layout: &'s LayoutInfo = unsafe { &*std::ptr::from_ref(layout) };
        let value = match *argument {
            _ if layout.has_deferred() => Err(ValueError::Deferred),
            Argument::Bool(flag) => heap.scalar(layout, flag),
            Argument::U8(number) => heap.scalar(layout, number),
            Argument::U64(number) => heap.scalar(layout, number),
            Argument::U128(number) => heap.scalar(layout, number),
            Argument::Address(address) => heap.scalar(layout, *address),
            Argument::Signer(signer) => heap.scalar(layout, signer),
            Argument::Bytes(bytes) => heap.byte_vector(layout, bytes),
            Argument::Bcs(bytes) => heap.decode(layout, bytes, &mut Decoding::default()),
            Argument::Handle(handle) => {
                let root = self.worker.handles.take(handle)?;
                // SAFETY: the root's value is valid, and no longer anyone's.
                heap.convert(
                    unsafe { ValueRef::from_raw(root.cell, &*root.layout) },
                    layout,
                )
            }
        };
        let value = value.map_err(|_| StatusCode::FAILED_TO_DESERIALIZE_ARGUMENT)?;
        let is_deep = || {
            value
                .as_ref()
                .measure()
                .is_ok_and(|measure| measure.depth > MAX_FAST_DEPTH)
        };
        if layout.has_closures() && !self.is_precise() && is_deep() {
            Err(VmError::needs_precise())
        } else {
            Ok(value)
        }
    }

    /// Writes an argument into the first frame.
    #[inline]
    fn pass(&mut self, argument: &Argument<'_>, port: &'b ParamSlot) -> VmResult<()> {
        let (layout, slot) = (
            &*port.layout,
            self.worker
                .interpreter
                .stack
                .base()
                .wrapping_add(port.offset as usize),
        );
        let mut place = slot;
        if port.passing != Passing::Value {
            place = self.worker.cells.allocate(layout.size() as usize);
            // SAFETY: the parameters lie within the stack.
            unsafe {
                slot.cast::<Reference>()
                    .write(Reference::new(place, Owner::default()))
            };
        }
        // SAFETY: the place has room for a value of the layout, and the common cases check that it is theirs.
        unsafe {
            match *argument {
                Argument::U64(number) if u64::fits(layout) => place.cast::<u64>().write(number),
                Argument::Bool(flag) if bool::fits(layout) => {
                    place.cast::<u64>().write(flag.into())
                }
                Argument::Signer(signer) if Signer::fits(layout) => {
                    let mut words = [0; Signer::WIDTH];
                    signer.to_flat(&mut words);
                    place.cast::<[u8; Signer::WIDTH]>().write(words);
                }
                Argument::Bytes(bytes) if layout.is_byte_string() => place
                    .cast::<Header>()
                    .write(self.heap().byte_header(bytes)?),
                _ => self.build_argument(argument, layout)?.write_to(place),
            }
        }
        if port.passing != Passing::Value && layout.has_buffers() {
            self.worker.temporaries.push(Root {
                cell: place,
                layout,
            });
        }
        Ok(())
    }

    /// Moves a result out of the first frame.
    fn receive(&mut self, port: &'b ParamSlot) -> VmResult<Handle> {
        let (layout, slot) = (
            &*port.layout,
            self.worker
                .interpreter
                .stack
                .base()
                .wrapping_add(port.offset as usize),
        );
        let cell = self.worker.cells.allocate(layout.size() as usize);
        // SAFETY: the function has returned a valid value or reference of the port's layout.
        unsafe {
            match port.passing {
                Passing::Value => Value::from_raw(slot, layout).write_to(cell),
                _ => self
                    .heap()
                    .copy(ValueRef::from_raw(
                        slot.cast::<Reference>().read().target(),
                        layout,
                    ))?
                    .write_to(cell),
            }
        }
        Ok(self.worker.handles.insert(Root { cell, layout }))
    }

    /// A result of a call.
    pub fn value(&self, handle: Handle) -> VmResult<ValueRef<'_>> {
        let root = self.worker.handles.get(handle)?;
        // SAFETY: the root's value is valid, and nothing runs while the session is borrowed.
        Ok(unsafe { ValueRef::from_raw(root.cell, &*root.layout) })
    }

    /// The BCS of a result.
    pub fn encode(&self, handle: Handle) -> VmResult<Vec<u8>> {
        let encoded: ValueResult<_> = self.value(handle)?.to_bcs();
        encoded.map_err(|_| VmError::invariant("a result cannot be serialized"))
    }
}
