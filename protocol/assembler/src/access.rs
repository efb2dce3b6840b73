//! A function's `reads` and `writes` clauses.

use crate::body::NamedLocal;
use crate::error::Result;
use crate::scope::NameScope;
use crate::tokens::{Cursor, is_number};
use monomove_bytecode::{AccessSpecifier, AddressSpecifier, ResourceSpecifier};

/// The clauses at the cursor, if there are any.
pub fn parse<'s>(
    scope: &mut NameScope<'_, 's>,
    cursor: &mut Cursor<'s>,
    parameters: &[NamedLocal<'s>],
) -> Result<Option<Vec<AccessSpecifier>>> {
    if cursor.eat("pure") {
        return Ok(Some(vec![]));
    }
    let mut clauses = vec![];
    while matches!(
        cursor.look(usize::from(cursor.peek() == "!")),
        "reads" | "writes"
    ) {
        let negated = cursor.eat("!");
        let writes = cursor.take() == "writes";
        let resource = resources(scope, cursor)?;
        let mut address = AddressSpecifier::Any;
        if cursor.eat("(") {
            address = accounts(scope, cursor, parameters)?;
            cursor.expect(")")?;
        }
        clauses.push(AccessSpecifier {
            writes,
            negated,
            resource,
            address,
        });
    }
    Ok(Some(clauses).filter(|clauses| !clauses.is_empty()))
}

fn resources<'s>(
    scope: &mut NameScope<'_, 's>,
    cursor: &mut Cursor<'s>,
) -> Result<ResourceSpecifier> {
    let all = |cursor: &mut Cursor<'_>, specifier| {
        cursor.expect("::")?;
        cursor.expect("*")?;
        Ok(specifier)
    };
    if cursor.eat("*") {
        Ok(ResourceSpecifier::Any)
    } else if is_number(cursor.peek()) && cursor.look(2) == "*" {
        let address = cursor.address()?;
        all(
            cursor,
            ResourceSpecifier::DeclaredAtAddress(scope.names.intern(cursor, address)?),
        )
    } else if is_number(cursor.peek()) && cursor.look(4) == "*" && cursor.look(3) == "::" {
        let module = cursor.module_name()?;
        all(
            cursor,
            ResourceSpecifier::DeclaredInModule(scope.names.module_index(cursor, &module)?),
        )
    } else {
        let (handle, _) = scope.struct_handle(cursor)?;
        let arguments = cursor.angled(|cursor| scope.ty(cursor))?;
        if arguments.is_empty() {
            return Ok(ResourceSpecifier::Resource(handle));
        }
        Ok(ResourceSpecifier::ResourceInstantiation(
            handle,
            scope.names.intern(cursor, arguments)?,
        ))
    }
}

fn accounts<'s>(
    scope: &mut NameScope<'_, 's>,
    cursor: &mut Cursor<'s>,
    parameters: &[NamedLocal<'s>],
) -> Result<AddressSpecifier> {
    let parameter = |cursor: &mut Cursor<'s>| {
        let name = cursor.name()?;
        let found = (0..=u8::MAX)
            .zip(parameters)
            .find(|(_, parameter)| parameter.name == name);
        found
            .map(|(index, _)| index)
            .ok_or_else(|| cursor.error(format!("unknown parameter `{name}`")))
    };
    if cursor.eat("@") {
        let address = cursor.address()?;
        return scope
            .names
            .intern(cursor, address)
            .map(AddressSpecifier::Literal);
    }
    if cursor.look(1) == ")" {
        return Ok(AddressSpecifier::Parameter(parameter(cursor)?, None));
    }
    let (function, type_args) = scope.function(cursor)?;
    let call = scope.names.instantiate(cursor, function, type_args)?;
    cursor.expect("(")?;
    let index = parameter(cursor)?;
    cursor
        .expect(")")
        .map(|()| AddressSpecifier::Parameter(index, Some(call)))
}
