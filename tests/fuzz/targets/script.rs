//! Any bytes are refused or read as a script, which is written back the same and gets a verdict.

#![no_main]

use monomove_bytecode::{
    CompiledScript, DeserializerConfig,
    verifier::{VerifierConfig, link_script, verify_script},
};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(script) = CompiledScript::deserialize(bytes, &DeserializerConfig::default()) else {
        return;
    };
    if let Ok(written) = script.serialize() {
        assert_eq!(
            CompiledScript::deserialize(&written, &DeserializerConfig::default()).as_ref(),
            Ok(&script)
        );
    }
    if verify_script(&VerifierConfig::default(), &script).is_ok() {
        let _ = link_script(&script, monomove_sandbox::modules());
        script.into_module();
    }
});
