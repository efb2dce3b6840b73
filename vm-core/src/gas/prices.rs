//! The parameters of the on-chain schedule that the VM charges itself.

use monomove_bytecode::Bytecode;
use monomove_memory::{AbstractSizes, IntType};
use monomove_spec::Spec;
use std::sync::Arc;

/// The schedule lacks a parameter.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the gas schedule has no parameter {0}")]
pub struct MissingGasParameter(pub String);

/// A base price, and a price for each unit of something.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Linear {
    pub(crate) base: u64,
    pub(crate) each: u64,
}

impl Linear {
    #[inline]
    pub(crate) fn of(self, count: u64) -> u64 {
        self.base.saturating_add(self.each.saturating_mul(count))
    }
}

#[derive(Clone, Copy, Debug, Default)]
struct CallPrice {
    arguments: Linear,
    per_local: u64,
    per_type_arg: u64,
}

/// The prices of instructions, loads and dependencies, and the sizes of values.
#[derive(Clone, Debug)]
pub struct VmGas {
    /// By opcode. What `each` counts depends on the instruction.
    instructions: Arc<[Linear; 256]>,
    call: CallPrice,
    generic_call: CallPrice,
    pub(crate) per_type_node: u64,
    pub(crate) dependency: Linear,
    read: Linear,
    /// What the bytes of a read are rounded up to, less one.
    read_rounding: u64,
    pub(crate) sizes: Arc<AbstractSizes>,
}

/// Opcode, the base's name, and the name of the price for each unit.
const INSTRUCTIONS: &[(u8, &str, &str)] = &[
    (0x01, "pop", ""),
    (0x02, "ret", ""),
    (0x03, "br_true", ""),
    (0x04, "br_false", ""),
    (0x05, "branch", ""),
    (0x06, "ld_u64", ""),
    (0x07, "ld_const.base", "ld_const.per_byte"),
    (0x08, "ld_true", ""),
    (0x09, "ld_false", ""),
    (0x0a, "copy_loc.base", "copy_loc.per_abs_val_unit"),
    (0x0b, "move_loc.base", ""),
    (0x0c, "st_loc.base", ""),
    (0x0d, "mut_borrow_loc", ""),
    (0x0e, "imm_borrow_loc", ""),
    (0x0f, "mut_borrow_field", ""),
    (0x10, "imm_borrow_field", ""),
    (0x12, "pack.base", "pack.per_field"),
    (0x13, "unpack.base", "unpack.per_field"),
    (0x14, "read_ref.base", "read_ref.per_abs_val_unit"),
    (0x15, "write_ref.base", ""),
    (0x16, "add", ""),
    (0x17, "sub", ""),
    (0x18, "mul", ""),
    (0x19, "mod", ""),
    (0x1a, "div", ""),
    (0x1b, "bit_or", ""),
    (0x1c, "bit_and", ""),
    (0x1d, "bit_xor", ""),
    (0x1e, "or", ""),
    (0x1f, "and", ""),
    (0x20, "not", ""),
    (0x21, "eq.base", "eq.per_abs_val_unit"),
    (0x22, "neq.base", "neq.per_abs_val_unit"),
    (0x23, "lt", ""),
    (0x24, "gt", ""),
    (0x25, "le", ""),
    (0x26, "ge", ""),
    (0x27, "abort", ""),
    (0x28, "nop", ""),
    (0x29, "exists.base", ""),
    (0x2a, "mut_borrow_global.base", ""),
    (0x2b, "imm_borrow_global.base", ""),
    (0x2c, "move_from.base", ""),
    (0x2d, "move_to.base", ""),
    (0x2e, "freeze_ref", ""),
    (0x2f, "bit_shl", ""),
    (0x30, "bit_shr", ""),
    (0x31, "ld_u8", ""),
    (0x32, "ld_u128", ""),
    (0x33, "cast_u8", ""),
    (0x34, "cast_u64", ""),
    (0x35, "cast_u128", ""),
    (0x36, "mut_borrow_field_generic", ""),
    (0x37, "imm_borrow_field_generic", ""),
    (0x39, "pack_generic.base", "pack_generic.per_field"),
    (0x3a, "unpack_generic.base", "unpack_generic.per_field"),
    (0x3b, "exists_generic.base", ""),
    (0x3c, "mut_borrow_global_generic.base", ""),
    (0x3d, "imm_borrow_global_generic.base", ""),
    (0x3e, "move_from_generic.base", ""),
    (0x3f, "move_to_generic.base", ""),
    (0x40, "vec_pack.base", "vec_pack.per_elem"),
    (0x41, "vec_len.base", ""),
    (0x42, "vec_imm_borrow.base", ""),
    (0x43, "vec_mut_borrow.base", ""),
    (0x44, "vec_push_back.base", ""),
    (0x45, "vec_pop_back.base", ""),
    (0x46, "vec_unpack.base", "vec_unpack.per_expected_elem"),
    (0x47, "vec_swap.base", ""),
    (0x48, "ld_u16", ""),
    (0x49, "ld_u32", ""),
    (0x4a, "ld_u256", ""),
    (0x4b, "cast_u16", ""),
    (0x4c, "cast_u32", ""),
    (0x4d, "cast_u256", ""),
    (0x4e, "imm_borrow_variant_field", ""),
    (0x4f, "mut_borrow_variant_field", ""),
    (0x50, "imm_borrow_variant_field_generic", ""),
    (0x51, "mut_borrow_variant_field_generic", ""),
    (0x52, "pack.base", "pack.per_field"),
    (0x53, "pack_generic.base", "pack_generic.per_field"),
    (0x54, "unpack.base", "unpack.per_field"),
    (0x55, "unpack_generic.base", "unpack_generic.per_field"),
    (0x56, "test_variant", ""),
    (0x57, "test_variant_generic", ""),
    (0x58, "pack_closure.base", "pack.closure.per_arg"),
    (
        0x59,
        "pack_closure_generic.base",
        "pack_closure_generic.per_arg",
    ),
    (0x5b, "ld_i8", ""),
    (0x5c, "ld_i16", ""),
    (0x5d, "ld_i32", ""),
    (0x5e, "ld_i64", ""),
    (0x5f, "ld_i128", ""),
    (0x60, "ld_i256", ""),
    (0x61, "cast_i8", ""),
    (0x62, "cast_i16", ""),
    (0x63, "cast_i32", ""),
    (0x64, "cast_i64", ""),
    (0x65, "cast_i128", ""),
    (0x66, "cast_i256", ""),
    (0x67, "negate", ""),
    (0x68, "abort_msg.base", "abort_msg.per_byte"),
];

/// Where reads are paid for by the page, its bytes.
const PAGE: u64 = 4096;

impl VmGas {
    /// Reads the prices from a schedule.
    pub fn from_schedule(
        lookup: impl Fn(&str) -> Option<u64>,
    ) -> Result<Self, MissingGasParameter> {
        let mut missing = None;
        let gas = Self::read(&mut |name| {
            lookup(&name).unwrap_or_else(|| {
                missing.get_or_insert(MissingGasParameter(name));
                0
            })
        });
        missing.map_or(Ok(gas), Err)
    }

    /// The prices under a chain's spec.
    #[doc(hidden)]
    pub fn from_spec(spec: &Spec) -> Self {
        let read = spec.storage.io.read;
        let price = |name: String| {
            spec.prices
                .get(&name)
                .expect("the spec has each price of the VM")
        };
        Self {
            read: Linear {
                base: read.per_slot,
                each: read.per_byte,
            },
            read_rounding: if read.by_page { PAGE - 1 } else { 0 },
            ..Self::read(&mut { price })
        }
    }

    /// All prices and sizes zero.
    pub fn free() -> Self {
        Self::read(&mut |_| 0)
    }

    /// The names of the parameters that [`Self::from_schedule`] reads. Some occur twice.
    pub fn parameter_names() -> Vec<String> {
        let mut names = Vec::new();
        Self::read(&mut |name| {
            names.push(name);
            0
        });
        names
    }

    fn read(get: &mut dyn FnMut(String) -> u64) -> Self {
        let mut instruction = |name: &str| {
            if name.is_empty() {
                0
            } else {
                get(format!("instr.{name}"))
            }
        };
        let mut instructions = [Linear::default(); 256];
        for (opcode, base, each) in INSTRUCTIONS {
            instructions[usize::from(*opcode)] = Linear {
                base: instruction(base),
                each: instruction(each),
            };
        }
        let [call, generic_call] = [("call", ""), ("call_generic", "call_generic.per_ty_arg")].map(
            |(kind, per_type_arg)| CallPrice {
                arguments: Linear {
                    base: instruction(&format!("{kind}.base")),
                    each: instruction(&format!("{kind}.per_arg")),
                },
                per_local: instruction(&format!("{kind}.per_local")),
                per_type_arg: instruction(per_type_arg),
            },
        );
        let per_type_node = instruction("subst_ty_per_node");
        let mut linear = |base: &str, each: &str| Linear {
            base: get(format!("txn.{base}")),
            each: get(format!("txn.{each}")),
        };
        let dependency = linear("dependency_per_module", "dependency_per_byte");
        let read = linear(
            "storage_io_per_state_slot_read",
            "storage_io_per_state_byte_read",
        );
        let mut size = |name: &str| get(format!("misc.abs_val.{name}"));
        let sizes = AbstractSizes {
            integer: IntType::ALL.map(|ty| size(ty.name())),
            packed_integer: IntType::ALL.map(|ty| size(&format!("per_{}_packed", ty.name()))),
            bool: size("bool"),
            packed_bool: size("per_bool_packed"),
            address: size("address"),
            packed_address: size("per_address_packed"),
            structure: size("struct"),
            closure: size("closure"),
            vector: size("vector"),
            reference: size("reference"),
        };
        Self {
            instructions: Arc::new(instructions),
            call,
            generic_call,
            per_type_node,
            dependency,
            read,
            read_rounding: PAGE - 1,
            sizes: Arc::new(sizes),
        }
    }

    /// What each kind of value counts for.
    pub fn sizes(&self) -> &Arc<AbstractSizes> {
        &self.sizes
    }

    /// The execution gas for loading a module of this many bytes.
    pub fn dependency_cost(&self, size: u64) -> u64 {
        self.dependency.of(size)
    }

    /// The I/O gas for reading this many bytes of a resource.
    #[inline]
    pub fn read_cost(&self, bytes: u64) -> u64 {
        self.read
            .of((bytes + self.read_rounding) & !self.read_rounding)
    }

    pub(crate) fn price(&self, instruction: &Bytecode) -> Linear {
        self.instructions[usize::from(instruction.opcode())]
    }

    /// `type_args` is `None` for a plain call and for the call of a function value.
    pub(crate) fn call_cost(
        &self,
        type_args: Option<usize>,
        arguments: usize,
        locals: usize,
    ) -> u64 {
        let price = if type_args.is_some() {
            self.generic_call
        } else {
            self.call
        };
        let for_locals = price.per_local.saturating_mul(locals as u64);
        let for_types = price
            .per_type_arg
            .saturating_mul(type_args.unwrap_or(0) as u64);
        price
            .arguments
            .of(arguments as u64)
            .saturating_add(for_locals)
            .saturating_add(for_types)
    }
}
