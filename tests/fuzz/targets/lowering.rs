//! Whatever modules the verifier accepts can be lowered and run, and both lowerings agree on them.

#![no_main]

use fastrand::Rng;
use libfuzzer_sys::{fuzz_mutator, fuzz_target, fuzzer_mutate};
use monomove_bytecode::SignatureToken;
use monomove_fuzz::{edit_code, is_publishable, read_bundle, write_bundle};
use monomove_memory::Signer;
use monomove_tests::{lowerings::Comparison, programs::OWNER};
use monomove_vm_core::Argument;
use std::cell::RefCell;

const EDIT_ATTEMPTS: usize = 30;

thread_local! {
    static COMPARISON: RefCell<Comparison> = RefCell::default();
}

fn argument(ty: &SignatureToken) -> Option<Argument<'static>> {
    Some(match ty {
        SignatureToken::Reference(to) | SignatureToken::MutableReference(to) => argument(to)?,
        SignatureToken::Signer => Argument::Signer(Signer::master(OWNER)),
        SignatureToken::Bool => Argument::Bool(true),
        SignatureToken::U64 => Argument::U64(3),
        _ => return None,
    })
}

fuzz_target!(|bytes: &[u8]| {
    let Some(modules) = read_bundle(bytes).filter(|modules| is_publishable(modules)) else {
        return;
    };
    let Some(module) = modules.last() else { return };
    COMPARISON.with_borrow_mut(|comparison| {
        comparison.machine.install(&modules);
        let mut rng = Rng::with_seed(bytes.len() as u64);
        // A generated program's last two functions reach all the others.
        for definition in module.function_defs.iter().rev().take(2) {
            let handle = &module[definition.handle];
            let arguments = module[handle.parameters]
                .iter()
                .map(argument)
                .collect::<Option<Vec<_>>>();
            if let Some(arguments) = arguments.filter(|_| handle.type_parameters.is_empty())
                && let Err(difference) = comparison.check_call(
                    &module.self_name(),
                    &module[handle.name],
                    &arguments,
                    &mut rng,
                )
            {
                panic!("{difference}");
            }
        }
    });
});

fuzz_mutator!(|bytes: &mut [u8], size: usize, room: usize, seed: u32| {
    let mut rng = Rng::with_seed(seed.into());
    let Some(modules) = read_bundle(&bytes[..size])
        .filter(|modules| !modules.is_empty() && !seed.is_multiple_of(4))
    else {
        return fuzzer_mutate(bytes, size, room);
    };
    let mut attempts = (0..EDIT_ATTEMPTS).map(|_| {
        let mut edited = modules.clone();
        edit_code(&mut edited[rng.usize(..modules.len())], &mut rng);
        edited
    });
    match attempts
        .find(|edited| is_publishable(edited))
        .and_then(|edited| write_bundle(&edited))
    {
        Some(edited) if edited.len() <= room => {
            bytes[..edited.len()].copy_from_slice(&edited);
            edited.len()
        }
        _ => fuzzer_mutate(bytes, size, room),
    }
});
