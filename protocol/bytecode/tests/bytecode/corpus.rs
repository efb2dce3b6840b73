//! Tests on the corpus that `MONOMOVE_CORPUS` names.

use monomove_assembler::{Assembler, disassemble};
use monomove_bytecode::{CompiledModule, DeserializerConfig};
use std::path::PathBuf;

/// The modules of each genesis transaction, with their bytes: every BCS byte string that starts with the magic number.
pub fn framework_bundles() -> Vec<Vec<(Vec<u8>, CompiledModule)>> {
    let corpus =
        PathBuf::from(std::env::var_os("MONOMOVE_CORPUS").expect("MONOMOVE_CORPUS is not set"));
    let modules_in = |blob: Vec<u8>| {
        let starts =
            (3..blob.len()).filter(|start| blob[*start..].starts_with(&[0xa1, 0x1c, 0xeb, 0x0b]));
        let module_at = |start: usize| {
            // The length before it has one to three bytes, and only the right one gives a module of that size.
            (1..=3).find_map(|digits| {
                let length = blob[start - digits..start]
                    .iter()
                    .rfold(0, |high, low| high << 7 | usize::from(low & 0x7f));
                let bytes = blob.get(start..start + length)?;
                let read =
                    |bytes| CompiledModule::deserialize(bytes, &DeserializerConfig::default());
                read(bytes)
                    .ok()
                    .filter(|_| read(&bytes[..length - 1]).is_err())
                    .map(|module| (bytes.to_vec(), module))
            })
        };
        starts
            .map(|start| module_at(start).expect("a module that deserializes"))
            .collect()
    };
    let files = std::fs::read_dir(corpus.join("../genesis")).unwrap();
    let bundles: Vec<_> = files
        .map(|file| modules_in(std::fs::read(file.unwrap().path()).unwrap()))
        .collect();
    assert!(!bundles.is_empty(), "there is no genesis beside the corpus");
    bundles
}

#[test]
#[ignore = "needs the corpus that MONOMOVE_CORPUS names"]
fn the_frameworks_are_written_back_byte_for_byte() {
    for bundle in framework_bundles() {
        assert!(bundle.len() > 50);
        for (bytes, module) in bundle {
            assert!(
                module.serialize().unwrap() == bytes,
                "{}",
                module.self_name()
            );
            module
                .check_complexity(2048 + 20 * bytes.len() as u64)
                .unwrap();
        }
    }
}

#[test]
#[ignore = "needs the corpus that MONOMOVE_CORPUS names"]
fn the_frameworks_assemble_from_their_disassembly() {
    for bundle in framework_bundles() {
        let source: String = bundle
            .iter()
            .map(|(_, module)| disassemble(module))
            .collect();
        for (copy, (_, original)) in Assembler::new()
            .modules(&source)
            .unwrap()
            .iter()
            .zip(&bundle)
        {
            assert!(
                disassemble(copy) == disassemble(original),
                "{}",
                original.self_name()
            );
        }
    }
}
