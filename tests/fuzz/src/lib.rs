//! What the fuzz targets and the writer of their first inputs share.

#![forbid(unsafe_code)]

pub mod dkg;
pub mod stored;

use fastrand::Rng;
use monomove_bytecode::{
    Bytecode::{self, *},
    CompiledModule, DeserializerConfig,
    verifier::{VerifierConfig, link_module, verify_module},
};
use monomove_ledger::{decode, encode};

/// Reads a BCS list of serialized modules.
pub fn read_bundle(bytes: &[u8]) -> Option<Vec<CompiledModule>> {
    let read =
        |bytes: &Vec<u8>| CompiledModule::deserialize(bytes, &DeserializerConfig::default()).ok();
    decode::<Vec<Vec<u8>>>(bytes)
        .ok()?
        .iter()
        .map(read)
        .collect()
}

/// The inverse of [`read_bundle`].
pub fn write_bundle(modules: &[CompiledModule]) -> Option<Vec<u8>> {
    encode(
        &modules
            .iter()
            .map(|module| module.serialize().ok())
            .collect::<Option<Vec<_>>>()?,
    )
    .ok()
}

/// Whether the modules have distinct names, verify, and link with one another.
pub fn is_publishable(modules: &[CompiledModule]) -> bool {
    modules.iter().enumerate().all(|(at, module)| {
        modules[..at]
            .iter()
            .all(|earlier| earlier.self_name() != module.self_name())
            && verify_module(&VerifierConfig::default(), module).is_ok()
            && link_module(module, modules).is_ok()
    })
}

/// Edits one function's instructions. Changing bytes seldom gives code that verifies; this often does.
pub fn edit_code(module: &mut CompiledModule, rng: &mut Rng) {
    let mut bodies: Vec<_> = module
        .function_defs
        .iter_mut()
        .filter_map(|it| it.code.as_mut())
        .collect();
    bodies.retain(|body| !body.code.is_empty());
    let Some(body) = rng.choice(bodies) else {
        return;
    };
    let code = &mut body.code;
    let [at, other] = [(); 2].map(|()| rng.usize(..code.len()));
    // Statements mostly begin here, with an empty stack.
    let is_boundary = |at: &usize| {
        *at == 0 || matches!(code[at - 1], StLoc(_) | Pop | WriteRef) || code[at - 1].is_branch()
    };
    let boundary = |from: usize| (0..=from).rfind(is_boundary).unwrap_or(0);
    let start = boundary(at);
    let elsewhere = boundary(other);
    let statement = start
        ..(start + 1..code.len())
            .find(is_boundary)
            .unwrap_or(code.len());
    match (rng.u32(..6), &code[at]) {
        (0, _) => splice(code, statement, vec![]),
        (1, _) => {
            let copy = code[statement].to_vec();
            splice(code, elsewhere..elsewhere, copy)
        }
        (2, _) => splice(
            code,
            start..start,
            vec![
                if rng.bool() { LdTrue } else { LdFalse },
                BrTrue(elsewhere as u16),
            ],
        ),
        (3, _) => code.swap(at, other),
        (4, CopyLoc(local)) => code[at] = MoveLoc(*local),
        (4, MoveLoc(local)) => code[at] = CopyLoc(*local),
        _ => code[at] = code[other].clone(),
    }
}

/// Replaces a stretch of code, and keeps the jumps past it on their instructions.
fn splice(code: &mut Vec<Bytecode>, old: std::ops::Range<usize>, new: Vec<Bytecode>) {
    let growth = new.len() as i16 - old.len() as i16;
    code.splice(old.clone(), new);
    for instruction in code {
        if let Branch(target) | BrTrue(target) | BrFalse(target) = instruction
            && usize::from(*target) > old.start
        {
            *target = target.saturating_add_signed(growth);
        }
    }
}
