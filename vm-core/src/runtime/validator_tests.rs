//! The validator accepts what the translator makes, and rejects each kind of damage to it.

use super::linker::Linker;
use crate::cache::GlobalExecutionContext;
use crate::config::VmConfig;
use crate::error::{VmError, VmErrorKind, VmResult};
use crate::gas::{Charge, VmGas};
use crate::ir::{
    Defect, Input, Instruction as I, Label, Metering, Records, Root, Slot, Step, Translation,
    TranslationMode, validate,
};
use crate::program::ModuleSource;
use crate::translate::{Budget, translate};
use bytes::Bytes;
use monomove_assembler::Assembler;
use monomove_bytecode::ModuleName;
use std::sync::Arc;

const SOURCE: &str = "module 0xa1::m {
    #[module_lock] fun consume(v: vector<u256>): u64 { vec_len<u256>(&v) }
    fun run(n: u64, wide: u256): u64 {
        let v: vector<u256> = vec_pack<u256> 1(wide)
        while gt(n, 0) { vec_push<u256>(&mut v, add(wide, wide)) n = sub(n, 1) }
        add(consume(v), vec_len<u256>(&v))
    }
}";

struct OneModule(Bytes);

impl ModuleSource for OneModule {
    fn module_bytes(&self, _: &ModuleName) -> VmResult<Option<Bytes>> {
        Ok(Some(self.0.clone()))
    }
}

/// What the validator finds in `run` after the damage.
fn defect_after(metering: Metering, damage: impl FnOnce(&mut Translation<'_>)) -> Option<Defect> {
    let compiled = Assembler::new().module(SOURCE).unwrap();
    let name = compiled.self_name();
    let source = OneModule(compiled.serialize().unwrap().into());
    let context = GlobalExecutionContext::new();
    let gas = VmGas::from_schedule(|_| Some(100)).unwrap();
    let config = Arc::new(VmConfig {
        gas,
        ..VmConfig::default()
    });
    context.maintenance_guard().unwrap().configure(config);
    let guard = context.execution_guard().unwrap();
    let code = guard.code();
    let module = code
        .shared_module(&source, &name.address, &name.name)
        .unwrap()
        .unwrap();
    let function = code
        .function(module, module.function_named("run").unwrap(), &[])
        .unwrap();
    let linker = Linker {
        code,
        source: &source,
    };
    let mode = TranslationMode {
        metering,
        checked: false,
    };
    let mut translation = translate(&linker, function, mode, &mut Budget::default()).unwrap();
    damage(&mut translation);
    let invalid = validate(&translation).err()?;
    assert!(matches!(
        VmError::from(invalid.clone()).kind(),
        VmErrorKind::Internal(_)
    ));
    Some(invalid.defect)
}

/// The first step whose instruction fits the pattern.
macro_rules! step {
    ($code:expr, $pattern:pat) => {{
        let is_wanted = |step: &&mut Step<'_>| matches!(step.instruction, $pattern);
        $code
            .steps
            .iter_mut()
            .find(is_wanted)
            .expect("the code has such an instruction")
    }};
}

#[test]
fn undamaged_code_is_valid() {
    for metering in [
        Metering::Off,
        Metering::Summed,
        Metering::Precise,
        Metering::Counting,
    ] {
        assert_eq!(defect_after(metering, |_| {}), None);
    }
}

#[test]
fn a_value_must_lie_whole_and_aligned_in_the_frame() {
    let with_right = |slot: fn(u32) -> u32| {
        defect_after(Metering::Summed, |code| {
            let slot = Slot(slot(code.frame_size));
            let sum = step!(
                code,
                I::Binary {
                    right: Input::Slot(_),
                    ..
                }
            );
            if let I::Binary { right, .. } = &mut sum.instruction {
                *right = Input::Slot(slot);
            }
        })
    };
    assert_eq!(with_right(|size| size - 32), None);
    assert!(matches!(
        with_right(|size| size - 24),
        Some(Defect::OutsideFrame(_, 32))
    ));
    assert!(matches!(
        with_right(|_| u32::MAX - 7),
        Some(Defect::OutsideFrame(_, 32))
    ));
    assert_eq!(with_right(|_| 4), Some(Defect::Unaligned(Slot(4))));
}

#[test]
fn a_move_must_have_a_size_that_a_handler_copies() {
    let damage = |code: &mut Translation<'_>| {
        if let I::VecPush { stride, .. } = &mut step!(code, I::VecPush { .. }).instruction {
            *stride = 12;
        }
    };
    assert_eq!(
        defect_after(Metering::Summed, damage),
        Some(Defect::Size(12))
    );
}

#[test]
fn control_must_stay_in_the_code() {
    let jump_out = |code: &mut Translation<'_>| {
        let end = Label(code.steps.len() as u32);
        *step!(code, I::Branch { .. })
            .instruction
            .jump_mut()
            .unwrap()
            .0 = end;
    };
    assert_eq!(
        defect_after(Metering::Summed, jump_out),
        Some(Defect::Target)
    );
    let run_on = |code: &mut Translation<'_>| {
        code.steps.last_mut().unwrap().instruction = I::Pay { charge: Charge(0) };
    };
    assert_eq!(
        defect_after(Metering::Summed, run_on),
        Some(Defect::RunsOffEnd)
    );
}

#[test]
fn a_record_must_be_owned_by_the_code() {
    let mut lost = Records::default();
    let lose = |code: &mut Translation<'_>| lost.append(&mut code.tables.records);
    assert_eq!(defect_after(Metering::Summed, lose), Some(Defect::Record));
}

#[test]
fn a_call_must_enter_its_own_callee_in_its_own_mode() {
    let damage = |code: &mut Translation<'_>| {
        let other = &code.function.lowered[code.mode.index()];
        if let I::Call { lowering, .. } = &mut step!(code, I::Call { .. }).instruction {
            *lowering = other;
        }
    };
    assert_eq!(defect_after(Metering::Summed, damage), Some(Defect::Record));
}

#[test]
fn a_call_needs_a_stack_map_whose_roots_are_in_the_frame() {
    let forget = |code: &mut Translation<'_>| step!(code, I::Call { .. }).source.stack_map = None;
    assert_eq!(
        defect_after(Metering::Summed, forget),
        Some(Defect::StackMap)
    );
    let unknown = |code: &mut Translation<'_>| {
        let map = &mut step!(code, I::CollectIfDue {}).source.stack_map;
        *map = map.map(|map| map.shifted(1000));
    };
    assert_eq!(
        defect_after(Metering::Precise, unknown),
        Some(Defect::StackMap)
    );
    let stray_root = |code: &mut Translation<'_>| {
        let root = Root {
            slot: Slot(code.frame_size),
            layout: None,
            flag: None,
            bytes: 8,
        };
        code.tables.stack_maps.add_link(None, root);
    };
    assert!(matches!(
        defect_after(Metering::Summed, stray_root),
        Some(Defect::OutsideFrame(..))
    ));
    let disorder = |code: &mut Translation<'_>| code.tables.safepoints.reverse();
    assert_eq!(
        defect_after(Metering::Summed, disorder),
        Some(Defect::Safepoints)
    );
}

#[test]
fn an_entry_into_a_module_must_be_left() {
    let damage =
        |code: &mut Translation<'_>| step!(code, I::Leave {}).instruction = I::CheckDepth {};
    assert_eq!(defect_after(Metering::Precise, damage), Some(Defect::Leave));
}

#[test]
fn an_instruction_must_suit_its_mode_and_come_from_bytecode() {
    let foreign =
        |code: &mut Translation<'_>| step!(code, I::CheckDepth {}).instruction = I::Lock {};
    assert_eq!(defect_after(Metering::Precise, foreign), Some(Defect::Mode));
    let beyond = |code: &mut Translation<'_>| code.steps[0].source.offset = u16::MAX;
    assert_eq!(
        defect_after(Metering::Precise, beyond),
        Some(Defect::Source)
    );
}
