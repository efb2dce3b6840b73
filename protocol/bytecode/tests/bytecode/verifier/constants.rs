use super::*;

#[test]
fn a_constant_is_one_canonical_value() {
    let malformed = Err(MALFORMED_CONSTANT_DATA);
    expect(
        "const C: % fun f() { C pop }",
        &[
            (r#"vector<vector<u16>> = raw x"0200010102""#, OK),
            (r#"vector<vector<u16>> = raw x"02000101""#, malformed),
            (r#"u8 = raw x"0000""#, malformed),
            (r#"vector<bool> = raw x"020102""#, malformed),
            (r#"vector<u8> = raw x"8000""#, malformed),
            (r#"vector<bool> = raw x"ffffffff07""#, malformed),
            (r#"vector<signer> = raw x"00""#, Err(INVALID_CONSTANT_TYPE)),
        ],
    );
}
