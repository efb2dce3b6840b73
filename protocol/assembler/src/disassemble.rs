//! Bytecode as text that assembles back to the same definitions. Indices must be in bounds.

use crate::attributes;
use crate::body::mnemonic;
use crate::literal::primitive_name;
use monomove_bytecode::{Bytecode::*, SignatureToken as Type, *};
use std::collections::BTreeSet;

/// A whole module. Locals are `l0`, type parameters `T0`, constants `C0`, and a label `L7` is at offset 7.
pub fn disassemble(module: &CompiledModule) -> String {
    let printer = Disassembler { module };
    let mut items = vec![format!("version {}", module.version)];
    items.extend(
        module
            .friend_names()
            .map(|friend| format!("friend {friend}")),
    );
    let hex = |bytes: &[u8]| format!("x\"{}\"", hex::encode(bytes));
    items.extend(
        module
            .metadata
            .iter()
            .map(|entry| format!("metadata {} {}", hex(&entry.key), hex(&entry.value))),
    );
    for (position, constant) in module.constants.iter().enumerate() {
        items.push(format!(
            "const C{position}: {} = raw {}",
            printer.ty(&constant.ty),
            hex(&constant.data)
        ));
    }
    items.extend(
        module
            .struct_defs
            .iter()
            .map(|definition| printer.struct_definition(definition)),
    );
    items.extend(
        module
            .function_defs
            .iter()
            .map(|definition| disassemble_function(module, definition)),
    );
    format!(
        "module {} {{\n{}}}\n",
        module.self_name(),
        indent(&items.join("\n"))
    )
}

/// One function of `module`, with its signature.
pub fn disassemble_function(module: &CompiledModule, function: &FunctionDefinition) -> String {
    let printer = Disassembler { module };
    let header = printer.function_header(function);
    let Some(unit) = &function.code else {
        return header;
    };
    let first_local = module[module[function.handle].parameters].len();
    let locals = (first_local..).zip(&module[unit.locals]);
    let mut lines: Vec<_> = locals
        .map(|(position, ty)| format!("let l{position}: {}", printer.ty(ty)))
        .collect();
    let targets: BTreeSet<_> = unit
        .code
        .iter()
        .filter_map(Bytecode::branch_target)
        .collect();
    for (offset, instruction) in (0..=CodeOffset::MAX).zip(&unit.code) {
        let label = if targets.contains(&offset) {
            format!("L{offset}: ")
        } else {
            String::new()
        };
        lines.push(label + &printer.instruction(instruction));
    }
    format!("{header} {{\n{}}}", indent(&lines.join("\n")))
}

/// One instruction of `module`.
pub fn disassemble_instruction(module: &CompiledModule, instruction: &Bytecode) -> String {
    Disassembler { module }.instruction(instruction)
}

fn indent(text: &str) -> String {
    text.lines().map(|line| format!("    {line}\n")).collect()
}

fn join(items: impl IntoIterator<Item = String>, separator: &str) -> String {
    items.into_iter().collect::<Vec<_>>().join(separator)
}

/// `text` between `before` and `after`, or nothing if it is empty.
fn wrap(before: &str, text: impl ToString, after: &str) -> String {
    let text = text.to_string();
    if text.is_empty() {
        text
    } else {
        format!("{before}{text}{after}")
    }
}

fn type_parameters(parameters: impl Iterator<Item = (bool, AbilitySet)>) -> String {
    let one = |(position, (is_phantom, constraints)): (usize, (bool, AbilitySet))| {
        format!(
            "{}T{position}{}",
            if is_phantom { "phantom " } else { "" },
            wrap(": ", constraints, "")
        )
    };
    wrap("<", join(parameters.enumerate().map(one), ", "), ">")
}

struct Disassembler<'a> {
    module: &'a CompiledModule,
}

impl Disassembler<'_> {
    fn member(&self, owner: ModuleHandleIndex, name: IdentifierIndex) -> String {
        let module = self.module;
        let path = if owner == module.self_handle {
            String::new()
        } else {
            format!("{}::", module.module_name_at(owner))
        };
        path + &module[name]
    }

    fn types(&self, types: &[Type]) -> String {
        join(types.iter().map(|ty| self.ty(ty)), ", ")
    }

    fn ty(&self, ty: &Type) -> String {
        let named = |handle: StructHandleIndex| {
            self.member(self.module[handle].module, self.module[handle].name)
        };
        match ty {
            Type::TypeParameter(position) => format!("T{position}"),
            Type::Vector(inner) => format!("vector<{}>", self.ty(inner)),
            Type::Reference(inner) => format!("&{}", self.ty(inner)),
            Type::MutableReference(inner) => format!("&mut {}", self.ty(inner)),
            Type::Struct(handle) => named(*handle),
            Type::StructInstantiation(handle, arguments) => {
                format!("{}<{}>", named(*handle), self.types(arguments))
            }
            Type::Function(parameters, results, abilities) => {
                let parameter = |ty: &Type| match ty {
                    Type::Function(..) => format!("({})", self.ty(ty)),
                    _ => self.ty(ty),
                };
                let parameters = join(parameters.iter().map(parameter), ", ");
                format!(
                    "|{parameters}|({}){}",
                    self.types(results),
                    wrap(" has ", abilities, "")
                )
            }
            primitive => primitive_name(primitive).unwrap_or_default().into(),
        }
    }

    fn struct_definition(&self, definition: &StructDefinition) -> String {
        let module = self.module;
        let handle = &self.module[definition.handle];
        let parameters = type_parameters(
            handle
                .type_parameters
                .iter()
                .map(|it| (it.is_phantom, it.constraints)),
        );
        let header = format!(
            "{}{parameters}{}",
            module[handle.name],
            wrap(" has ", handle.abilities, "")
        );
        let fields = |fields: &[FieldDefinition]| {
            join(
                fields
                    .iter()
                    .map(|field| format!("{}: {}", module[field.name], self.ty(&field.ty))),
                ", ",
            )
        };
        match &definition.body {
            StructBody::Native => format!("native struct {header}"),
            StructBody::Fields(list) => format!("struct {header} {{ {} }}", fields(list)),
            StructBody::Variants(list) => {
                let variant = |it: &VariantDefinition| {
                    format!(
                        "{}{}",
                        module[it.name],
                        wrap(" { ", fields(&it.fields), " }")
                    )
                };
                format!(
                    "enum {header} {{ {} }}",
                    join(list.iter().map(variant), ", ")
                )
            }
        }
    }

    fn function_header(&self, function: &FunctionDefinition) -> String {
        let module = self.module;
        let handle = &self.module[function.handle];
        let is_public = function.visibility == Visibility::Public;
        let written = handle
            .attributes
            .iter()
            .filter(|it| !is_public || **it != FunctionAttribute::Persistent);
        let modifiers = [
            (is_public, "public "),
            (function.visibility == Visibility::Friend, "friend "),
            (function.is_entry, "entry "),
            (function.is_native(), "native "),
        ];
        let parameters = module[handle.parameters]
            .iter()
            .enumerate()
            .map(|(at, ty)| format!("l{at}: {}", self.ty(ty)));
        let acquired = function
            .acquires
            .iter()
            .map(|resource| module.struct_name(&module[*resource]).to_string());
        format!(
            "{}{}fun {}{}({}){}{}",
            wrap(
                "#[",
                join(written.copied().map(attributes::text_of), ", "),
                "] "
            ),
            modifiers
                .iter()
                .filter(|(applies, _)| *applies)
                .map(|(_, word)| *word)
                .collect::<String>(),
            module[handle.name],
            type_parameters(
                handle
                    .type_parameters
                    .iter()
                    .map(|constraints| (false, *constraints))
            ),
            join(parameters, ", "),
            wrap(": (", self.types(&module[handle.returns]), ")"),
            wrap(" acquires ", join(acquired, ", "), ""),
        )
    }

    /// What an instruction refers to. `arguments` are those of the instantiation that led to `operand`.
    fn operand(&self, operand: Operand, arguments: &[Type]) -> String {
        let module = self.module;
        let angled = wrap("<", self.types(arguments), ">");
        let own = |owner: StructDefinitionIndex,
                   variants: &[VariantIndex],
                   field: Option<FieldIndex>| {
            let body = &module[owner].body;
            let names = variants
                .iter()
                .map(|variant| module[body.variants()[usize::from(*variant)].name].to_string());
            let field = field.map(|field| {
                module[body.fields(variants.first().copied())[usize::from(field)].name].as_str()
            });
            let path = wrap("::", join(names, "|"), "") + &wrap(".", field.unwrap_or_default(), "");
            format!("{}{angled}{path}", module.struct_name(&module[owner]))
        };
        match operand {
            Operand::None => String::new(),
            Operand::Target(offset) => format!("L{offset}"),
            Operand::Local(local) => format!("l{local}"),
            Operand::Constant(index) => format!("C{}", index.0),
            Operand::Signature(index) => self.types(&module[index]),
            Operand::Function(index) => {
                self.member(module[index].module, module[index].name) + &angled
            }
            Operand::Struct(owner) => own(owner, &[], None),
            Operand::Field(index) => own(module[index].owner, &[], Some(module[index].field)),
            Operand::Variant(index) => own(module[index].owner, &[module[index].variant], None),
            Operand::VariantField(index) => own(
                module[index].owner,
                &module[index].variants,
                Some(module[index].field),
            ),
            Operand::GenericFunction(index) => self.instantiation(module[index]),
            Operand::GenericStruct(index) => self.instantiation(module[index]),
            Operand::GenericField(index) => self.instantiation(module[index]),
            Operand::GenericVariant(index) => self.instantiation(module[index]),
            Operand::GenericVariantField(index) => self.instantiation(module[index]),
        }
    }

    fn instantiation(&self, row: Instantiation<impl Into<Operand>>) -> String {
        self.operand(row.generic.into(), &self.module[row.type_args])
    }

    fn instruction(&self, instruction: &Bytecode) -> String {
        let it = self.operand(instruction.operand(), &[]);
        match instruction {
            LdTrue => "true".into(),
            LdFalse => "false".into(),
            LdConst(_) => it,
            LdU8(value) => format!("{value}u8"),
            LdU16(value) => format!("{value}u16"),
            LdU32(value) => format!("{value}u32"),
            LdU64(value) => format!("{value}"),
            LdU128(value) => format!("{value}u128"),
            LdU256(value) => format!("{value}u256"),
            LdI8(value) => format!("{value}i8"),
            LdI16(value) => format!("{value}i16"),
            LdI32(value) => format!("{value}i32"),
            LdI64(value) => format!("{value}i64"),
            LdI128(value) => format!("{value}i128"),
            LdI256(value) => format!("{value}i256"),
            CopyLoc(_) => format!("copy {it}"),
            MoveLoc(_) => format!("move {it}"),
            StLoc(_) => format!("store {it}"),
            ImmBorrowLoc(_) => format!("&{it}"),
            MutBorrowLoc(_) => format!("&mut {it}"),
            Call(_) | CallGeneric(_) => format!("call {it}"),
            PackClosure(_, mask) | PackClosureGeneric(_, mask) => {
                format!("pack_closure {it} {:#b}", mask.0)
            }
            CallClosure(_) => format!("call_closure<{it}>"),
            Pack(_) | PackGeneric(_) | PackVariant(_) | PackVariantGeneric(_) => {
                format!("pack {it}")
            }
            Unpack(_) | UnpackGeneric(_) | UnpackVariant(_) | UnpackVariantGeneric(_) => {
                format!("unpack {it}")
            }
            TestVariant(_) | TestVariantGeneric(_) => format!("test_variant {it}"),
            ImmBorrowField(_)
            | ImmBorrowFieldGeneric(_)
            | ImmBorrowVariantField(_)
            | ImmBorrowVariantFieldGeneric(_) => {
                format!("borrow_field {it}")
            }
            MutBorrowField(_)
            | MutBorrowFieldGeneric(_)
            | MutBorrowVariantField(_)
            | MutBorrowVariantFieldGeneric(_) => {
                format!("borrow_field_mut {it}")
            }
            Exists(_) | ExistsGeneric(_) => format!("exists<{it}>"),
            ImmBorrowGlobal(_) | ImmBorrowGlobalGeneric(_) => format!("borrow_global<{it}>"),
            MutBorrowGlobal(_) | MutBorrowGlobalGeneric(_) => format!("borrow_global_mut<{it}>"),
            MoveFrom(_) | MoveFromGeneric(_) => format!("move_from<{it}>"),
            MoveTo(_) | MoveToGeneric(_) => format!("move_to<{it}>"),
            VecPack(_, length) => format!("vec_pack<{it}> {length}"),
            VecUnpack(_, length) => format!("vec_unpack<{it}> {length}"),
            VecLen(_) => format!("vec_len<{it}>"),
            VecImmBorrow(_) => format!("vec_borrow<{it}>"),
            VecMutBorrow(_) => format!("vec_borrow_mut<{it}>"),
            VecPushBack(_) => format!("vec_push<{it}>"),
            VecPopBack(_) => format!("vec_pop<{it}>"),
            VecSwap(_) => format!("vec_swap<{it}>"),
            _ => mnemonic(instruction) + &wrap(" ", it, ""),
        }
    }
}
