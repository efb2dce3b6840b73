//! Checking the arguments that come from outside, and constructing the structs among them.
//!
//! A sender cannot forge a struct: each one is read as the arguments of its constructor, which then runs.
//! The constructor is the framework's for a few well-known types, and otherwise the public `pack`
//! function that the compiler gives a public type.

use std::ops::Range;

use monomove_bytecode::{Address, FunctionAttribute, SignatureToken, StatusCode, Visibility};
use monomove_memory::Signer;
use monomove_spec::Loading;
use monomove_vm_core::{
    Argument, Function, FunctionDecl, Location, Module, Returns, Session, StructName, Type,
    TypeKind, VmError, VmResult,
};
use smallvec::SmallVec;

use super::encoding::Encoded;
use super::status::{recode, require};
use crate::rules::Rules;

const BAD_SIGNATURE: StatusCode = StatusCode::INVALID_MAIN_FUNCTION_SIGNATURE;
const BAD_BYTES: StatusCode = StatusCode::FAILED_TO_DESERIALIZE_ARGUMENT;

/// The most bytes of primitives in one argument.
const MAX_BYTES: usize = 1_000_000;

/// A function's arguments, ready for the call.
pub(super) struct Arguments<'a> {
    list: SmallVec<[Prepared<'a>; 8]>,
    built: Encoded,
}

enum Prepared<'a> {
    Signer(Signer),
    /// As the sender gave it.
    Given(&'a [u8]),
    /// Its place in `built`.
    Built(Range<usize>),
}

impl<'a> Arguments<'a> {
    /// Checks that a transaction may call `function` with these signers and arguments.
    pub fn for_transaction(
        session: &mut Session<'_, '_>,
        function: &Function,
        signers: &[Signer],
        given: &'a [Vec<u8>],
        rules: &Rules,
    ) -> VmResult<Self> {
        let wanted = match function.memo(|| check_signature(session, function, rules).ok()) {
            Some(&Some(wanted)) => wanted,
            _ => check_signature(session, function, rules)?,
        };
        require(
            wanted + given.len() == function.params().len(),
            StatusCode::NUMBER_OF_ARGUMENTS_MISMATCH,
        )?;
        require(
            wanted == 0 || wanted == signers.len(),
            StatusCode::NUMBER_OF_SIGNER_ARGUMENTS_MISMATCH,
        )?;
        let list = signers[..wanted]
            .iter()
            .copied()
            .map(Prepared::Signer)
            .collect();
        let mut arguments = Self {
            list,
            built: Encoded::default(),
        };
        for (ty, bytes) in function.params()[wanted..].iter().zip(given) {
            arguments.prepare(session, ty, bytes, rules)?;
        }
        Ok(arguments)
    }

    /// A view function changes nothing, so its caller may make up signers too.
    pub fn for_view(
        session: &mut Session<'_, '_>,
        function: &Function,
        given: &'a [Vec<u8>],
        rules: &Rules,
    ) -> VmResult<Self> {
        require(given.len() == function.params().len(), BAD_SIGNATURE)?;
        let mut arguments = Self {
            list: SmallVec::new(),
            built: Encoded::default(),
        };
        for (ty, bytes) in function.params().iter().zip(given) {
            session.code().check_type(ty)?;
            match ty.kind() {
                TypeKind::Signer => arguments.list.push(Prepared::Given(bytes)),
                _ => arguments.prepare(session, ty, bytes, rules)?,
            }
        }
        Ok(arguments)
    }

    fn prepare(
        &mut self,
        session: &mut Session<'_, '_>,
        ty: &Type,
        bytes: &'a [u8],
        rules: &Rules,
    ) -> VmResult<()> {
        // The call itself finds out whether a lone primitive is well formed.
        if primitive_width(ty).is_some() {
            self.list.push(Prepared::Given(bytes));
            return Ok(());
        }
        let constructions_left = if rules.spec.transaction.public_struct_arguments {
            32
        } else {
            10
        };
        let start = self.built.len();
        let mut builder = Builder {
            session,
            rules,
            input: bytes,
            output: &mut self.built,
            constructions_left,
        };
        // Under eager loading, constructors run for free.
        let is_metered = builder.session.is_metered();
        builder
            .session
            .set_metered(is_metered && rules.spec.vm.loading == Loading::Lazy);
        let built = builder.value(ty, start);
        builder.session.set_metered(is_metered);
        built?;
        require(builder.input.is_empty(), BAD_BYTES)?;
        self.list.push(Prepared::Built(start..self.built.len()));
        Ok(())
    }

    pub fn call<'b>(
        &self,
        session: &mut Session<'_, 'b>,
        function: &'b Function,
    ) -> VmResult<Returns> {
        let arguments = self.list.iter().map(|prepared| match prepared {
            Prepared::Signer(signer) => Argument::Signer(*signer),
            Prepared::Given(bytes) => Argument::Bcs(bytes),
            Prepared::Built(place) => Argument::Bcs(&self.built[place.clone()]),
        });
        session.call(function, &arguments.collect::<SmallVec<[_; 8]>>())
    }
}

/// How many signers lead the parameters of a function that a transaction may call.
fn check_signature(
    session: &mut Session<'_, '_>,
    function: &Function,
    rules: &Rules,
) -> VmResult<usize> {
    require(function.results().is_empty(), BAD_SIGNATURE)?;
    let module = function.module();
    let code = session.code();
    let is_signer = |token: &&SignatureToken| match token {
        SignatureToken::Reference(referent) => **referent == SignatureToken::Signer,
        other => **other == SignatureToken::Signer,
    };
    // A signer that does not lead is counted too, and then refused among the rest.
    let signers = module.compiled()[module.handle(function.decl()).parameters]
        .iter()
        .filter(is_signer)
        .count();
    for parameter in &function.params()[signers..] {
        code.check_type(parameter)?;
        let mut ty = parameter;
        while let TypeKind::Vector(element) = ty.kind() {
            ty = element;
        }
        let allowed = match ty.as_struct() {
            Some((name, _)) if WellKnown::of(name, rules).is_some() => true,
            Some(_) => {
                rules.spec.transaction.public_struct_arguments && !session.abilities(ty)?.has_key()
            }
            None => primitive_width(ty).is_some(),
        };
        require(allowed, BAD_SIGNATURE)?;
    }
    Ok(signers)
}

fn primitive_width(ty: &Type) -> Option<usize> {
    match ty.kind() {
        TypeKind::Bool => Some(1),
        TypeKind::Int(int) => Some(int.bytes() as usize),
        TypeKind::Address => Some(size_of::<Address>()),
        _ => None,
    }
}

/// The framework's types that have always been allowed as arguments.
#[derive(Clone, Copy)]
enum WellKnown {
    /// Only checked to be UTF-8.
    String,
    /// Built by this function of its module.
    MadeBy(&'static str),
}

impl WellKnown {
    fn of(name: &StructName, rules: &Rules) -> Option<Self> {
        let constructor = match (
            name.module.address,
            name.module.name.as_str(),
            name.name.as_str(),
        ) {
            (Address::ONE, "string", "String") => return Some(Self::String),
            (Address::ONE, "object", "Object") => "address_to_object",
            (Address::ONE, "option", "Option") => "from_vec",
            (Address::ONE, "fixed_point32", "FixedPoint32")
            | (Address::ONE, "fixed_point64", "FixedPoint64") => "create_from_raw_value",
            _ => return None,
        };
        rules
            .spec
            .transaction
            .struct_constructors
            .then_some(Self::MadeBy(constructor))
    }
}

/// Turns one argument as the sender wrote it into the BCS of its value.
struct Builder<'a, 's, 'b> {
    session: &'a mut Session<'s, 'b>,
    rules: &'a Rules,
    input: &'a [u8],
    output: &'a mut Encoded,
    constructions_left: u32,
}

impl<'a, 'b> Builder<'a, '_, 'b> {
    /// Appends a value to the argument that begins at `start` in the output.
    fn value(&mut self, ty: &Type, start: usize) -> VmResult<()> {
        match ty.kind() {
            TypeKind::Vector(element) => {
                let length = self.length()?;
                self.output.length(length);
                match primitive_width(element) {
                    Some(width) if length > 0 => self.copy(length.saturating_mul(width), start),
                    _ => (0..length).try_for_each(|_| self.value(element, start)),
                }
            }
            TypeKind::Struct(name, type_args) => self.structure(ty, name, type_args),
            _ => self.copy(primitive_width(ty).ok_or(BAD_SIGNATURE)?, start),
        }
    }

    fn take(&mut self, count: usize) -> VmResult<&'a [u8]> {
        Ok(self.input.split_off(..count).ok_or(BAD_BYTES)?)
    }

    fn copy(&mut self, count: usize, start: usize) -> VmResult<()> {
        let bytes = self.take(count)?;
        self.output.raw(bytes);
        require(self.output.len() - start <= MAX_BYTES, BAD_BYTES)
    }

    /// A length or a variant's index, in the fewest groups of seven bits.
    fn length(&mut self) -> VmResult<usize> {
        let mut value = 0;
        for shift in (0..usize::BITS).step_by(7) {
            let byte = self.take(1)?[0];
            let bits = usize::from(byte & 0x7f);
            require(
                bits << shift >> shift == bits && (byte != 0 || shift == 0),
                BAD_BYTES,
            )?;
            value |= bits << shift;
            if byte < 0x80 {
                return Ok(value);
            }
        }
        Err(BAD_BYTES.into())
    }

    fn structure(&mut self, ty: &Type, name: &StructName, type_args: &[Type]) -> VmResult<()> {
        require(self.constructions_left > 0, BAD_BYTES)?;
        let (module, constructor) = match WellKnown::of(name, self.rules) {
            Some(WellKnown::String) => return self.string(name),
            Some(WellKnown::MadeBy(function)) => {
                let module = self.session.load_module(&name.module)?;
                (
                    module,
                    module
                        .function_named(function)
                        .ok_or(StatusCode::FUNCTION_RESOLUTION_FAILURE)?,
                )
            }
            None => self.packer(name)?,
        };
        self.constructions_left -= 1;
        require(
            module.type_parameters(constructor).len() == type_args.len(),
            BAD_SIGNATURE,
        )?;
        let constructor = self.session.instantiate(module, constructor, type_args)?;
        require(
            constructor.results() == std::slice::from_ref(ty),
            BAD_SIGNATURE,
        )?;
        self.construct(constructor)
    }

    fn string(&mut self, name: &StructName) -> VmResult<()> {
        /// The code with which `string::utf8` aborts.
        const INVALID_UTF8: u64 = 1;
        let length = self.length()?;
        let bytes = self.take(length)?;
        require(length <= MAX_BYTES, BAD_BYTES)?;
        if str::from_utf8(bytes).is_err() {
            require(self.rules.spec.transaction.struct_constructors, BAD_BYTES)?;
            return Err(VmError::abort(INVALID_UTF8).at(Location::Module(name.module.clone())));
        }
        self.output.length(length).raw(bytes);
        Ok(())
    }

    /// Finds the function that packs a public struct, or the variant that the input names.
    fn packer(&mut self, name: &StructName) -> VmResult<(&'b Module, &'b FunctionDecl)> {
        require(
            self.rules.spec.transaction.public_struct_arguments,
            BAD_SIGNATURE,
        )?;
        let module = self
            .session
            .load_module(&name.module)
            .map_err(|error| recode(error, |_| BAD_BYTES))?;
        let compiled = module.compiled();
        let definition = module.struct_named(&name.name).ok_or(BAD_BYTES)?;
        let abilities = compiled[definition.handle].abilities;
        require(abilities.has_copy() && !abilities.has_key(), BAD_SIGNATURE)?;
        let function = match definition.body.variants() {
            [] => format!("pack${}", name.name),
            variants => format!(
                "pack${}${}",
                name.name,
                compiled[variants.get(self.length()?).ok_or(BAD_BYTES)?.name]
            ),
        };
        let packs = |attribute: &_| {
            matches!(
                attribute,
                FunctionAttribute::Pack | FunctionAttribute::PackVariant(_)
            )
        };
        let function = module.function_named(&function).filter(|function| {
            function.visibility == Visibility::Public
                && module.handle(function).attributes.iter().any(packs)
        });
        Ok((module, function.ok_or(BAD_SIGNATURE)?))
    }

    /// Reads the arguments of `constructor`, and leaves its result in their place.
    fn construct(&mut self, constructor: &'b Function) -> VmResult<()> {
        let start = self.output.len();
        let mut places = SmallVec::<[Range<usize>; 4]>::new();
        for ty in constructor.params() {
            self.session.code().check_type(ty)?;
            let begin = self.output.len();
            self.value(ty, begin)?;
            places.push(begin..self.output.len());
        }
        let arguments: SmallVec<[_; 4]> = places
            .into_iter()
            .map(|place| Argument::Bcs(&self.output[place]))
            .collect();
        let results = self.session.call(constructor, &arguments)?;
        drop(arguments);
        self.output.truncate(start);
        self.output.raw(
            &self
                .session
                .encode(*results.last().ok_or(StatusCode::INTERNAL_TYPE_ERROR)?)?,
        );
        Ok(())
    }
}
