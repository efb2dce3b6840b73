//! Adds a native function, and calls it through a view function.
//!
//! `cargo run --release -p monomove --example native`

use monomove::{
    Executor, ExecutorConfig, ViewCall,
    bytecode::{Address, Identifier},
    ledger::{decode, encode},
    native::Bytes,
};
use monomove_sandbox::{Chain, Genesis, assembler};
use std::error::Error;

const MODULE: &str = "module 0x7::checksum {
    native fun sum(bytes: vector<u8>): u64
    #[view]
    public fun of(bytes: vector<u8>): u64 { sum(move bytes) }
}";

fn main() -> Result<(), Box<dyn Error>> {
    let mut config = ExecutorConfig::default();
    config
        .natives
        .add(Address::special(7), "checksum", "sum", |link| {
            // This runs once for each instantiation, and the body at each call.
            let per_byte = link.gas("move_stdlib.string.check_utf8.per_byte")?;
            link.body::<(Bytes,), u64>(move |context, (bytes,)| {
                context.charge(per_byte.saturating_mul(bytes.len() as u64))?;
                Ok(bytes.iter().copied().map(u64::from).sum())
            })
        });

    let module = assembler().module(MODULE)?;
    let call = ViewCall::new(
        module.self_name(),
        Identifier::new("of")?,
        vec![],
        vec![encode("MonoMove")?],
    );
    let mut genesis = Genesis::default();
    genesis.modules.push(module);
    let chain = Chain::from_genesis(&genesis, 0);

    let output = Executor::new(config)?.view(&call, &chain.state)?;
    let results = output.values.map_err(|failure| failure.to_string())?;
    println!("the bytes add up to {}", decode::<u64>(&results[0])?);
    Ok(())
}
