//! `reflect::resolve`: a function value from a function's name and the type that it is wanted at.

use crate::gas::gas_parameters;
use crate::registry::{Bound, Registry};
use crate::support::{identifier, type_arg};
use monomove_bytecode::{Address, Identifier, ModuleName, SignatureToken, StatusCode, Visibility};
use monomove_memory::ValueError;
use monomove_vm_core::native::{Bytes, Owned};
use monomove_vm_core::{Code, Function, Link, Module, NativeContext, Type, TypeKind, VmResult};

const OK: u16 = 0;
const ERR: u16 = 1;

/// The variants of `reflect::ReflectionError`.
#[derive(Clone, Copy)]
enum Refusal {
    InvalidName,
    NotFound,
    NotPublic,
    OtherType,
    TypeArgumentsUnknown,
}

gas_parameters! {
    struct ReflectGas in "aptos_framework.reflect." { resolve: "resolve_base" }
}

pub(super) fn register(registry: &mut Registry<'_>) {
    let spec = registry.spec;
    registry
        .module("reflect", ReflectGas::resolve(spec))
        .native("native_resolve", resolve);
}

fn resolve(link: &Link<'_>, gas: ReflectGas) -> Bound {
    let wanted = type_arg(link, 0)?.clone();
    link.body::<(Address, Bytes, Bytes), Owned>(move |cx, (address, module, name)| {
        cx.charge(gas.resolve)?;
        let found = match identifier(module).zip(identifier(name)) {
            Some((module, name)) => find(
                cx,
                &ModuleName::new(address, Identifier::new_unchecked(module)),
                name,
                &wanted,
            )?,
            None => Err(Refusal::InvalidName),
        };
        let heap = cx.heap();
        let result = cx.result_layout(0)?;
        let payload = |variant| {
            result
                .variant_field(variant, 0)
                .ok_or(ValueError::WrongType)
        };
        Ok(match found {
            Ok(function) => heap.pack(result, OK, [cx.function_value(function, payload(OK)?)?])?,
            Err(refusal) => {
                heap.pack(result, ERR, [heap.pack(payload(ERR)?, refusal as u16, [])?])?
            }
        })
    })
}

fn find<'a>(
    cx: &mut NativeContext<'a>,
    module: &ModuleName,
    name: &str,
    wanted: &Type,
) -> VmResult<Result<&'a Function, Refusal>> {
    let module = match cx.load_module(module) {
        Err(error) if error.code() == Some(StatusCode::LINKER_ERROR) => {
            return Ok(Err(Refusal::NotFound));
        }
        loaded => loaded?,
    };
    let Some(decl) = module.function_named(name) else {
        return Ok(Err(Refusal::NotFound));
    };
    if decl.visibility != Visibility::Public {
        return Ok(Err(Refusal::NotPublic));
    }
    let TypeKind::Function {
        params, results, ..
    } = wanted.kind()
    else {
        return Ok(Err(Refusal::OtherType));
    };
    let handle = module.handle(decl);
    let tables = module.compiled();
    let mut inference = Inference {
        code: cx.code(),
        module,
        type_args: vec![None; handle.type_parameters.len()],
    };
    if !(inference.all(&tables[handle.parameters], params)
        && inference.all(&tables[handle.returns], results))
    {
        return Ok(Err(Refusal::OtherType));
    }
    let Some(type_args) = inference
        .type_args
        .into_iter()
        .collect::<Option<Vec<Type>>>()
    else {
        return Ok(Err(Refusal::TypeArgumentsUnknown));
    };
    for (ty, constraint) in type_args.iter().zip(&handle.type_parameters) {
        if !constraint.is_subset(cx.abilities(ty)?) {
            return Ok(Err(Refusal::OtherType));
        }
    }
    // This also refuses a parameter that was matched with a reference.
    type_args.iter().try_for_each(|ty| ty.tag().map(drop))?;
    cx.instantiate(module, decl, &type_args).map(Ok)
}

/// Finds the type arguments at which a signature is the wanted one.
struct Inference<'a> {
    code: &'a Code,
    module: &'a Module,
    type_args: Vec<Option<Type>>,
}

impl Inference<'_> {
    fn all(&mut self, tokens: &[SignatureToken], types: &[Type]) -> bool {
        tokens.len() == types.len()
            && tokens
                .iter()
                .zip(types)
                .all(|(token, ty)| self.one(token, ty))
    }

    fn one(&mut self, token: &SignatureToken, ty: &Type) -> bool {
        use SignatureToken as Token;
        match (token, ty.kind()) {
            (Token::TypeParameter(index), _) => self
                .type_args
                .get_mut(usize::from(*index))
                .is_some_and(|slot| slot.get_or_insert_with(|| ty.clone()) == ty),
            (Token::Vector(token), TypeKind::Vector(ty))
            | (Token::Reference(token), TypeKind::Reference(ty))
            | (Token::MutableReference(token), TypeKind::MutableReference(ty)) => {
                self.one(token, ty)
            }
            (Token::StructInstantiation(handle, tokens), TypeKind::Struct(name, types)) => {
                self.module.struct_name(*handle) == name && self.all(tokens, types)
            }
            (
                Token::Function(inputs, outputs, declared),
                TypeKind::Function {
                    params,
                    results,
                    abilities,
                },
            ) => declared == abilities && self.all(inputs, params) && self.all(outputs, results),
            _ => {
                token.children().next().is_none()
                    && self
                        .code
                        .resolve(self.module, token, &[])
                        .is_ok_and(|own| own == *ty)
            }
        }
    }
}
