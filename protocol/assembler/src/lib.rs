//! A text assembler and disassembler for Move bytecode.
//!
//! It resolves names and fills the tables, and checks nothing else: code that the verifier would refuse assembles.
//!
//! ```
//! let mut assembler = monomove_assembler::Assembler::new();
//! let module = assembler.module(r#"
//!     module 0xcafe::counter {
//!         error E_FULL = 1 "The counter is full";
//!         struct Counter has key { value: u64 }
//!
//!         public fun bump(owner: address, by: u64): u64 {
//!             let counter: &mut Counter = borrow_global_mut<Counter>(owner)
//!             if gt(counter.value, 100) { abort(E_FULL) }
//!             counter.value = add(counter.value, by)
//!             counter.value
//!         }
//!
//!         fun double(n: u64): u64 { n 2 mul }
//!     }
//! "#)?;
//! let script = assembler.script("script { fun main() { counter::bump(@0xcafe, 1) pop } }")?;
//! assert_eq!(script.dependencies().collect::<Vec<_>>(), [module.self_name()]);
//! # Ok::<(), monomove_assembler::Error>(())
//! ```
//!
//! # Modules and scripts
//!
//! A source holds `module ADDRESS::NAME { ITEMS }` any number of times, or one `script { ITEMS }` with one function.
//! Items and modules may come in any order. `//` starts a comment, and `;` is optional everywhere.
//!
//! | Item | Notes |
//! |---|---|
//! | `version 6` | 5 to 10; the default is 10 |
//! | `use 0x1::option`, `use 0x1::option as opt`, `use 0x1::option::{Option, some}` | A module whose name is unique needs no `use` |
//! | `friend 0x1::coin` | |
//! | `const NAME: vector<u8> = [1, 2]` | Also numbers, `true`, `@0x1`, `b"text"`, `x"00ff"`, and `raw x"BCS"` |
//! | `error NAME = 1 "description"` | A `u64` constant and its entry in the error map |
//! | `metadata "key" x"00"` | A raw entry |
//! | `struct S<T: copy + drop, phantom U> has copy, drop { a: T, b: u8 }` | Or `native struct S` |
//! | `enum E<T> has drop { Empty, One { a: T } }` | |
//! | `public entry fun f<T: drop>(a: T): (u8, u8) { CODE }` | Also `friend` or `public(friend)`, and `native fun f()` |
//!
//! `acquires` is inferred, unless a function has the clause, which may be empty. A public function is persistent.
//!
//! Access clauses come last in a signature: `pure`, or any number of `reads`, `writes`, `!reads` and `!writes`. Each takes
//! `*`, `0x1::*`, `0x1::coin::*`, `S` or `S<u8>`, and perhaps an account: `(@0x1)`, `(owner)` or `(signer::address_of(s))`.
//!
//! Structs take `#[event]`, `#[resource_group(global | address | module_)]` and `#[resource_group_member(TYPE)]`.
//! Functions take `#[view]`, `#[randomness]`, `#[randomness(GAS)]`, `#[persistent]`, `#[module_lock]`, `#[pack]`,
//! `#[unpack]`, and with a position `#[pack_variant(0)]`, `#[unpack_variant(0)]`, `#[test_variant(0)]`, `#[borrow(0)]`
//! and `#[borrow_mut(0)]`.
//!
//! Types are written as in Move. A function type is `|u64, &u8|(bool) has copy + drop`.
//!
//! # Code
//!
//! Code is a sequence of terms for the stack machine. Parentheses that touch an instruction hold terms that run before
//! it, so `add(a, 1)` is `a 1 add`. A final `ret` is implied.
//!
//! | Term | Meaning |
//! |---|---|
//! | `1`, `0xffu8`, `-1i64`, `true`, `@0x1`, `b"text"`, `x"00"`, `NAME` | Load a literal or constant; a bare number is a `u64` |
//! | `let a: u64`, `let a: u64 = TERM` | Declare a local, for the rest of the function |
//! | `a` or `copy a`, `move a`, `store a`, `&a`, `&mut a` | Use a local |
//! | `a = TERM`, `(a, _, b) = TERM`, `*a = TERM`, `*TERM` | Store, store or pop several, write and read through a reference |
//! | `a.b.c`, `&a.b`, `&mut a.b`, `a.b = TERM` | Read, borrow or write a field of a local, or of what it refers to |
//! | `if TERM { .. } else { .. }`, `while TERM { .. }`, `loop { .. }`, `break`, `continue`, `(TERMS)` | Structured control |
//! | `label:`, `branch label`, `br_true label`, `br_false label`, `ret`, `abort`, `abort_msg`, `pop`, `nop` | Plain control |
//! | `add sub mul div mod negate bit_and bit_or xor shl shr and or not eq neq lt le gt ge cast_u8 .. cast_i256` | Operators |
//! | `read_ref`, `write_ref`, `freeze_ref` | References |
//! | `f<u8>`, `m::f`, `0x1::m::f`, `call f` | Call; `call` is needed where an instruction has the same name |
//! | `pack_closure f<u8> 0b01`, `call_closure<TYPE>` | The mask has a bit for each captured parameter |
//! | `pack S<u8>`, `unpack S`, `pack E<u8>::One`, `unpack E::One`, `test_variant E::One` | Structs and enums |
//! | `borrow_field S<u8>.a`, `borrow_field_mut E::One\|Two.a`, `borrow_field E.a` | The last means every variant with `a` |
//! | `exists<S>`, `borrow_global<S>`, `borrow_global_mut<S>`, `move_from<S>`, `move_to<S>` | Resources |
//! | `vec_pack<u8> 2`, `vec_unpack<u8> 2`, `vec_len<u8>`, `vec_borrow<u8>`, `vec_borrow_mut<u8>`, `vec_push<u8>`, `vec_pop<u8>`, `vec_swap<u8>` | Vectors |

#![forbid(unsafe_code)]

mod access;
mod acquires;
mod attributes;
mod body;
mod disassemble;
mod error;
mod items;
mod literal;
mod scope;
mod tokens;

pub use disassemble::{disassemble, disassemble_function, disassemble_instruction};

pub use error::Error;

use error::Result;
use items::SourceUnit;
use monomove_bytecode::{CompiledModule, CompiledScript};
use scope::Library;
use std::sync::Arc;
use tokens::Cursor;

/// Assembles modules and scripts against the modules that it has assembled or been given before.
#[derive(Clone, Debug, Default)]
pub struct Assembler {
    library: Library,
}

impl Assembler {
    /// An assembler that knows no module.
    pub fn new() -> Self {
        Self::default()
    }

    /// Lets later sources use `module`, in place of any other with its name.
    pub fn add_dependency(&mut self, module: CompiledModule) {
        self.library.insert(module.self_name(), Arc::new(module));
    }

    /// Assembles every module in `source`. They may use one another, and later sources may use them.
    pub fn modules(&mut self, source: &str) -> Result<Vec<CompiledModule>> {
        let tokens = tokens::split(source)?;
        let mut cursor = Cursor::new(&tokens);
        let mut units = vec![];
        while !cursor.is_at_end() {
            units.push(SourceUnit::outline_module(&mut cursor)?);
        }
        // Each pass needs only what the pass before has declared, in any of the modules.
        let mut library = self.library.clone();
        let share = |units: &[SourceUnit<'_>], library: &mut Library| {
            library.extend(
                units
                    .iter()
                    .map(SourceUnit::module)
                    .map(|module| (module.self_name(), Arc::new(module))),
            );
        };
        share(&units, &mut library);
        for unit in units.iter_mut() {
            unit.declare(&library)?;
        }
        share(&units, &mut library);
        for unit in units.iter_mut() {
            unit.define(&library)?;
        }
        share(&units, &mut library);
        self.library = library;
        Ok(units.iter().map(SourceUnit::module).collect())
    }

    /// Assembles a source that holds exactly one module.
    pub fn module(&mut self, source: &str) -> Result<CompiledModule> {
        match <[_; 1]>::try_from(self.modules(source)?) {
            Ok([module]) => Ok(module),
            Err(all) => Err(Error {
                line: 1,
                message: format!("expected one module, found {}", all.len()),
            }),
        }
    }

    /// Assembles a script.
    pub fn script(&self, source: &str) -> Result<CompiledScript> {
        let tokens = tokens::split(source)?;
        let mut cursor = Cursor::new(&tokens);
        let unit = SourceUnit::outline_script(&mut cursor)?;
        if cursor.is_at_end() {
            unit.into_script(&self.library)
        } else {
            cursor.expected("nothing after the script")
        }
    }
}

/// Assembles one module that uses no other.
pub fn module(source: &str) -> Result<CompiledModule> {
    Assembler::new().module(source)
}

/// Assembles a script that uses no module.
pub fn script(source: &str) -> Result<CompiledScript> {
    Assembler::new().script(source)
}
