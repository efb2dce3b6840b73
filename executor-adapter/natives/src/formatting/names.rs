//! The names that formatting shows, which flat values do not carry.

use crate::support::check_option_form;
use hashbrown::HashMap;
use monomove_bytecode::{Address, Identifier, StructBody};
use monomove_vm_core::{Link, Type, TypeKind, VmResult};
use std::sync::Arc;

/// The names within a type.
pub(super) enum TypeNames {
    /// None are shown: so it is for primitives, and for everything inside an enum or a function value.
    Hidden,
    Vector(Arc<TypeNames>),
    String,
    Option(Arc<TypeNames>),
    Struct {
        name: Identifier,
        canonical_name: String,
        fields: Vec<(Identifier, Arc<TypeNames>)>,
    },
}

impl TypeNames {
    /// The names of a type that is within the limits on layouts.
    pub fn of(link: &Link<'_>, ty: &Type) -> VmResult<Arc<Self>> {
        Self::collect(link, ty, &mut HashMap::new())
    }

    fn collect(
        link: &Link<'_>,
        ty: &Type,
        known: &mut HashMap<Type, Arc<Self>>,
    ) -> VmResult<Arc<Self>> {
        if let Some(names) = known.get(ty) {
            return Ok(names.clone());
        }
        let names = Arc::new(match ty.kind() {
            TypeKind::Vector(element) => Self::Vector(Self::collect(link, element, known)?),
            TypeKind::Struct(name, _) if name.is(Address::ONE, "string", "String") => Self::String,
            TypeKind::Struct(name, type_args) if name.is(Address::ONE, "option", "Option") => {
                check_option_form(link, link.layout(ty)?.kind())?;
                Self::Option(Self::collect(
                    link,
                    type_args.first().ok_or_else(|| link.mismatch())?,
                    known,
                )?)
            }
            TypeKind::Struct(name, type_args) => {
                match link.code().struct_definition(link.source(), name)? {
                    (module, definition) if matches!(definition.body, StructBody::Fields(_)) => {
                        let mut fields = Vec::new();
                        for field in definition.body.fields(None) {
                            let names = Self::collect(
                                link,
                                &link.code().resolve(module, &field.ty, type_args)?,
                                known,
                            )?;
                            fields.push((module.compiled()[field.name].clone(), names));
                        }
                        Self::Struct {
                            name: name.name.clone(),
                            canonical_name: ty.tag()?.to_canonical_string(),
                            fields,
                        }
                    }
                    _ => Self::Hidden,
                }
            }
            _ => Self::Hidden,
        });
        known.insert(ty.clone(), names.clone());
        Ok(names)
    }
}
