use super::*;

#[test]
fn an_old_script_takes_signers_and_then_data() {
    let refused = Err(INVALID_MAIN_FUNCTION_SIGNATURE);
    for (version, parameters, expected) in [
        (4, "s: signer, a: vector<u8>", OK),
        (4, "a: u8, s: signer", refused),
        (4, "s: &signer", refused),
        (1, "s: &signer", OK),
        (5, "a: &u8, s: signer", OK),
    ] {
        let mut script = script(&format!("fun main({parameters}) {{}}"));
        script.version = version;
        assert_eq!(script_verdict(&script), expected, "{version}: {parameters}");
    }
}
