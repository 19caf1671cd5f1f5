//! The tokens file.

use fleet_mapf::formats::tokens::{Role, parse};

use super::{as_saved, assert_refused};

const SAMPLE: &str = include_str!("samples/tokens.yaml");

#[test]
fn each_token_has_its_name_and_role_however_the_file_is_saved() {
    for text in as_saved(SAMPLE) {
        let tokens = parse(&text).unwrap();
        let user = |token| tokens.user(token).map(|user| (user.name.to_string(), user.role));
        assert_eq!(user("sample-token-for-a-viewer"), Some(("wall_screen".into(), Role::Viewer)));
        assert_eq!(
            user("sample-token-for-an-operator"),
            Some(("night_shift".into(), Role::Operator))
        );
        assert_eq!([user("sample-token-for-a"), user("wall_screen")], [None, None]);
    }
}

#[test]
fn a_mistake_is_refused_with_its_line_and_no_token_is_quoted() {
    let mistakes = [
        ("role: viewer", "role: admin", 2, "viewer or operator"),
        ("sample-token-for-a-viewer", "sample-token", 2, "16 to 512"),
        ("sample-token-for-an-operator", "sample-token-for-a-viewer", 3, "has the same token"),
        (
            r#"{role: viewer, token: "sample-token-for-a-viewer"}"#,
            "sample-token-for-a-viewer",
            2,
            "a line for each user",
        ),
        (
            r#"token: "sample-token-for-a-viewer""#,
            "sample-token-for-a-viewer",
            2,
            "a line for each user",
        ),
    ];
    for (from, to, line, words) in mistakes {
        let result = parse(&SAMPLE.replace(from, to));
        assert!(!format!("{result:?}").contains("sample-token"), "{result:?}");
        assert_refused(result, line, words);
    }
    assert!(parse("# nobody").is_err());
}
