//! Random well-typed Move programs, as assembler source.
//!
//! They are written for the stack machine, so they do what no compiler would: leave a value on the stack while its
//! local is overwritten, or hold references to two fields at once.

mod body;
mod declarations;
mod expressions;
mod integers;
mod locks;
mod places;
mod program;
mod statements;
mod types;

use body::Body;
use fastrand::Rng;
use monomove_bytecode::Address;
use program::{LIBRARY, Program};

pub use program::APPLICATION;

/// The account whose resources programs use. `main` must get its signer.
pub const OWNER: Address = Address([0xaa; 32]);

const LIBRARY_PRELUDE: &str = "
public fun same<T>(t: T): T { move t }
public fun choose<T>(first: bool, a: &mut T, b: &mut T): &mut T { if first { move a ret } move b }
public fun replace<T: copy + drop>(new: T, at: &mut T): T { copy at read_ref move new move at write_ref }
";

/// Where a program's two modules live. Code at a special address is charged for and checked differently.
#[derive(Clone, Copy, Debug)]
pub struct Placement {
    /// The module that the application calls.
    pub library: Address,
    /// The module with `main`.
    pub application: Address,
    /// The signer of `main`.
    pub owner: Address,
}

impl Placement {
    /// Puts the library at a special address for every third seed.
    pub fn for_seed(seed: u64) -> Self {
        let library = if seed.is_multiple_of(3) {
            Address::ONE
        } else {
            Address([0xbb; 32])
        };
        Self {
            library,
            application: Address([0xcc; 32]),
            owner: OWNER,
        }
    }
}

/// The source of the program with this seed.
pub fn generate(seed: u64, placement: Placement) -> String {
    let mut rng = Rng::with_seed(seed);
    let mut program = Program::new(&mut rng, placement.owner);
    let library = program.module(&mut rng, LIBRARY);
    let application = program.module(&mut rng, APPLICATION);
    let main = Body::main(&program, &mut rng);
    format!(
        "module {}::{LIBRARY} {{{LIBRARY_PRELUDE}{library}}}\nmodule {}::{APPLICATION} {{\n{application}{main}}}\n",
        placement.library, placement.application
    )
}
