//! Writes first inputs for each target into a folder.

use monomove::ExecutorConfig;
use monomove_bytecode::TypeTag;
use monomove_fuzz::{dkg, stored::StoredValues, write_bundle};
use monomove_ledger::encode;
use monomove_sandbox::{Chain, Random, Traffic, assembler};
use monomove_tests::{
    dealer::ChunkyTranscript,
    lowerings::build,
    programs::{Placement, generate},
};
use std::{error::Error, fs, path::PathBuf};

const SCRIPTS: [&str; 2] = [
    "script { fun main<T: drop>(t: T, n: u64) { let v: vector<u64> = vec_pack<u64> 0 while gt(n, 0) { vec_push<u64>(&mut v, n) n = sub(n, 1) } } }",
    "script { fun main(s: &signer) { if eq(signer::address_of(s), @0x1) { option::some<u8>(1u8) pop } } }",
];
const TYPES: [&str; 3] = [
    "vector<u256>",
    "0x1::coin::Coin<0xcafe::m::S<i8, signer>>",
    "vector<vector<address>>",
];

fn main() -> Result<(), Box<dyn Error>> {
    let folder = PathBuf::from(std::env::args().nth(1).ok_or("usage: seeds FOLDER")?);
    let mut written = 0;
    let mut write = |target: &str, bytes: Vec<u8>| {
        written += 1;
        fs::create_dir_all(folder.join(target))?;
        fs::write(folder.join(target).join(format!("seed-{written}")), bytes)
    };
    for modules in (0..60).filter_map(|seed| build(&generate(seed, Placement::for_seed(seed))).ok())
    {
        write("module", modules[0].serialize()?)?;
        write(
            "lowering",
            write_bundle(&modules).ok_or("a program does not serialize")?,
        )?;
    }
    for source in SCRIPTS {
        write("script", assembler().script(source)?.serialize()?)?;
    }
    for text in TYPES {
        write("type_tag", text.into())?;
        write("type_tag", encode(&text.parse::<TypeTag>()?)?)?;
    }
    for transaction in Chain::new(4)
        .traffic(Traffic::Contended, 8, &mut Random(1))
        .transactions
    {
        write("transaction", encode(&transaction)?)?;
    }
    let stored = StoredValues::new(ExecutorConfig::default());
    for (slot, key) in (0..=u8::MAX).zip(stored.slots()) {
        let value = stored.runner.state.get(key).ok_or("a slot is empty")?;
        write("stored_value", [&[slot][..], value.bytes()].concat())?;
    }
    let stakes = (
        1_u128 << 63,
        2_u128.pow(65) / 3,
        Some(3_u128 << 62),
        vec![7_u64, 1, 90],
    );
    let dkg_inputs = [
        dkg::valid_transcript(),
        ChunkyTranscript::sample(dkg::EPOCH).to_bytes(),
        encode(&stakes)?,
    ];
    for (kind, bytes) in (0..).zip(dkg_inputs) {
        write("dkg_transcript", [vec![kind], bytes].concat())?;
    }
    // A vector of a struct of a `u8` and a `bool`, and then such a value.
    Ok(write("flat_value", vec![16, 17, 1, 0, 12, 1, 7, 1])?)
}
