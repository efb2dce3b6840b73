//! Any bytes are refused or read as a module, which is written back the same and gets a verdict.

#![no_main]

use monomove_bytecode::{
    CompiledModule, DeserializerConfig,
    metadata::RuntimeMetadata,
    verifier::{VerifierConfig, link_module, verify_module},
};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let read = |bytes| CompiledModule::deserialize(bytes, &DeserializerConfig::default());
    let Ok(module) = read(bytes) else { return };
    if let Ok(written) = module.serialize() {
        assert_eq!(
            CompiledModule::deserialize(&written, &DeserializerConfig::default()).as_ref(),
            Ok(&module)
        );
    }
    RuntimeMetadata::of(&module);
    let _ = module.check_complexity(2048 + 20 * bytes.len() as u64);
    // The older rules allow deeper types.
    for function_values in [true, false] {
        if verify_module(
            &VerifierConfig {
                function_values,
                ..VerifierConfig::default()
            },
            &module,
        )
        .is_ok()
        {
            let _ = link_module(&module, []);
        }
    }
});
