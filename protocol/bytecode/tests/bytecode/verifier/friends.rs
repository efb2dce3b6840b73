use super::*;

#[test]
fn a_friend_is_another_module_of_the_account() {
    expect(
        "friend %",
        &[
            ("0xa::other", OK),
            ("0xa::m", Err(INVALID_FRIEND_DECL_WITH_SELF)),
            (
                "0xb::other",
                Err(INVALID_FRIEND_DECL_WITH_MODULES_OUTSIDE_ACCOUNT_ADDRESS),
            ),
        ],
    );
}
