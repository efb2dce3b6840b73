use super::*;
use monomove_bytecode::{
    Bytecode, FunctionHandleIndex, StructDefinitionIndex, StructInstantiationIndex,
};

#[test]
fn an_instruction_is_generic_when_its_target_is() {
    let plain_call = |m: &mut CompiledModule| {
        m.function_defs[0].code.as_mut().unwrap().code[0] = Bytecode::Call(FunctionHandleIndex(0));
    };
    assert_eq!(
        check_edited("fun f<T>() { f<T> }", plain_call),
        Err(GENERIC_MEMBER_OPCODE_MISMATCH)
    );
}

#[test]
fn masks_and_lengths_are_in_range() {
    expect(
        "fun f(a: u8) { % pop }",
        &[
            ("a pack_closure f 0b1", OK),
            ("a pack_closure f 0b10", Err(INVALID_CLOSURE_MASK)),
            ("vec_pack<u8> 65535", Err(NEGATIVE_STACK_SIZE_WITHIN_BLOCK)),
            ("vec_pack<u8> 65536", Err(CONSTRAINT_NOT_SATISFIED)),
        ],
    );
}

#[test]
fn a_script_cannot_touch_a_struct() {
    for instruction in [
        Bytecode::Pack(StructDefinitionIndex(3)),
        Bytecode::ExistsGeneric(StructInstantiationIndex(0)),
    ] {
        let mut script = script("fun main() { nop }");
        script.code.code[0] = instruction;
        assert_eq!(script_verdict(&script), Err(INVALID_OPERATION_IN_SCRIPT));
    }
}
