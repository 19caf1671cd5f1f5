//! What holds for every YAML file, and for every text file.

use std::fmt::Write;

use fleet_mapf::formats::{Fault, text, yaml};
use serde_json::{Value, json};

use super::{as_saved, assert_refused};

fn parse(text: &str) -> Result<Value, Fault> {
    yaml::read(text, |root| Ok(root.to_json()))
}

#[test]
fn a_document_reads_the_same_however_it_is_saved() {
    let clean = "/**:\n  a: [1, 2.5]\n  b: \"x # [y\"\n";
    let typed = [format!("%YAML:1.0\n---\n{clean}"), format!("%YAML:1.0\n{clean}---\n\t\n")];
    for text in as_saved(clean).iter().chain(&typed) {
        let expected = json!({"/**": {"a": [1, 2.5], "b": "x # [y"}});
        assert_eq!(parse(text), Ok(expected), "{text}");
    }
}

#[test]
fn an_ambiguous_document_is_refused() {
    assert_refused(parse("a: 1\nb: 2\nA: 3\n"), 3, "given twice");
    assert_refused(parse("a: 1\n---\na: 2\n"), 3, "more than one YAML document");
    assert_refused(parse("a: 1\nb: [2\nc: 3\n"), 3, "expected ',' or ']'");
    let legacy = text::decode(b"a: 1\nname: Ger\xe4t\n".to_vec()).unwrap();
    assert_refused(parse(&legacy), 2, "save the file as UTF-8");
}

#[test]
fn a_common_slip_gets_advice() {
    assert_refused(parse("a:\n\tb: 1\n"), 2, "indent with spaces");
    assert_refused(parse("a: 1\nb:2\nc: 3\n"), 2, "with a colon and a space");
    assert_refused(parse("a = 1\nb: 2\n"), 1, "with a colon and a space");
    assert_refused(parse("```yaml\na: 1\n```\n"), 1, "Markdown");
    assert_eq!(parse("a:\u{a0}1\n"), Ok(json!({"a": 1})));
}

#[test]
fn a_control_character_is_refused_with_its_line() {
    assert_refused(parse("a: 1\nb: 2\nc: \x1b[0m3\n"), 3, r"control character, '\u{1b}'");
}

#[test]
fn a_merge_key_adds_the_keys_that_a_mapping_lacks() {
    let shared = "a: &a {x: 1, y: 1}\nb: &b {y: 2, z: 2}\n";
    let merged = |mapping| parse(&format!("{shared}c: {mapping}")).unwrap()["c"].take();
    assert_eq!(merged("{<<: *a, X: 3}"), json!({"X": 3, "y": 1}));
    assert_eq!(merged("{x: 3, <<: [*b, *a]}"), json!({"x": 3, "y": 2, "z": 2}));
    assert_eq!(merged("{<<: [*a, 4]}"), json!({"<<": [{"x": 1, "y": 1}, 4]}));
}

#[test]
fn nesting_past_the_limit_is_refused() {
    assert!(parse(&("[".repeat(32) + &"]".repeat(32))).is_ok());
    assert_refused(parse(&"[".repeat(1_000_000)), 1, "the limit of 32");
    assert_refused(parse(&("- ".repeat(1000) + "x")), 1, "the limit of 32");
    assert_refused(parse("&loop [*loop]"), 1, "the limit of 32");
}

#[test]
fn aliases_cannot_multiply_a_document_past_the_limit() {
    let mut doubling = "k0: &k0 [x, x]\n".to_owned();
    for level in 1..30 {
        writeln!(doubling, "k{level}: &k{level} [*k{0}, *k{0}]", level - 1).unwrap();
    }
    assert!(parse(&doubling).unwrap_err().cause.contains("limit"));
    let repeated = format!("a: &a {}\nb: [{}]", "x".repeat(100_000), "*a,".repeat(1000));
    assert_refused(parse(&repeated), 1, "past the size limit");
}

#[test]
fn a_file_that_is_too_large_or_not_text_is_refused_by_name() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let message = || text::load(file.path(), yaml::MAX_BYTES, parse).unwrap_err().to_string();
    let name = file.path().display();
    file.as_file().set_len(100).unwrap();
    assert!(message().starts_with(&format!("{name}: is not text")));
    file.as_file().set_len(yaml::MAX_BYTES + 1).unwrap();
    assert_eq!(message(), format!("{name}: is larger than the limit of 4 MiB"));
}
