use super::*;

#[test]
fn recursion_may_pass_a_type_on_but_not_wrap_it() {
    let grows = Err(LOOP_IN_INSTANTIATION_GRAPH);
    expect(
        "fun f<A, B>() { % } fun g<C>() { f<C, u8> }",
        &[
            ("f<B, A>", OK),
            ("f<u8, vector<A>>", OK),
            ("g<vector<B>>", OK),
            ("f<B, vector<A>>", grows),
            ("g<vector<A>>", grows),
            ("pack_closure g<vector<A>> 0 pop", grows),
        ],
    );
}
