//! ROS parameter files.

use fleet_mapf::formats::parameters::{Parameter, load, parse};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use serde_json::{Value, json};

use super::{as_saved, assert_refused, seeded};

const SAMPLE: &str = include_str!("samples/parameters.yaml");
const NODE: &str = "/site/planner_node";

fn values(text: &str) -> Value {
    parse(text, NODE).unwrap().into_iter().map(|setting| (setting.name, setting.value)).collect()
}

#[test]
fn a_file_means_the_same_however_it_is_saved() {
    let typed = [
        format!("%YAML:1.0\n{SAMPLE}"),
        SAMPLE.replace("robot_radius", "Robot-Radius").replace("ros__", "ROS__"),
        format!("{SAMPLE}amcl:\n  ros__parameters:\n    deadline: 9.0\nbt:\n  ros__parameters:\n"),
    ];
    let expected = json!({
        "robot_radius": 0.3, "solver": "eecbs", "robots": ["amr_1", "amr_2"],
        "lattice_anchor": [1.5, 2.0], "deadline": 2.0, "unknown_is_free": true,
    });
    for text in as_saved(SAMPLE).iter().chain(&typed) {
        assert_eq!(values(text), expected, "{text}");
    }
}

#[test]
fn a_nodes_own_section_replaces_a_wildcards_wherever_it_stands() {
    let own = "site:\n  planner_node:\n    ros__parameters: {deadline: 5}\n";
    assert_eq!(values(&format!("{own}{SAMPLE}"))["deadline"], 5);
}

#[test]
fn a_setting_knows_its_line() {
    let settings = parse(SAMPLE, NODE).unwrap();
    let lines = settings.iter().map(|setting| setting.mark.fault("").line.unwrap());
    assert_eq!(lines.collect::<Vec<_>>(), [3, 4, 5, 6, 9, 10]);
}

#[test]
fn an_ambiguous_file_is_refused_with_its_line() {
    let refused = |text: &str, line, cause| assert_refused(parse(text, NODE), line, cause);
    refused(&SAMPLE.replace("ros__", "ros_"), 3, "with two underscores");
    refused("robot_radius: 0.3\n", 1, "must stand under a node's name");
    refused(&SAMPLE.replace("solver: eecbs", "robot-radius: 1"), 4, "given twice");
    refused(&format!("? {}\n: {{a: }}", "n/".repeat(600)), 1, "the limit of 1024 bytes");
}

#[test]
fn a_repeated_key_counts_only_if_it_is_one_of_this_nodes() {
    let file = "
amcl: {ros__parameters: {max_speed: 1, max_speed: 2, laser: {range: 1, Range: 2, range: 3}}}
amcl: {ros__parameters: {}, ros__parameters: {}}
/**: {ros__parameters: {alpha: 1, alpha: 2, max_speed: 0.4}}
/**: {ros__parameters: {seed: 7}}
";
    let settings = parse(file, NODE).unwrap();
    let names: Vec<_> = settings.iter().map(|setting| &*setting.name).collect();
    assert_eq!(names, ["alpha", "alpha", "max_speed", "seed"]);
    assert_eq!(settings[3].mark.fault("").line, Some(5));
    assert_refused(parse(&file.replace("alpha", "seed"), NODE), 4, "given twice");
}

#[test]
fn an_empty_file_is_refused() {
    let file = tempfile::NamedTempFile::new().unwrap();
    assert_eq!(load(file.path(), NODE).unwrap_err().fault.cause, "is empty");
}

#[test]
fn a_value_counts_if_its_meaning_is_plain() {
    assert_eq!([json!(2), json!(" 2.0 ")].map(|it| f64::read(&it)), [Some(2.0); 2]);
    assert_eq!([json!("0,5"), json!("NaN"), json!(true)].map(|it| f64::read(&it)), [None; 3]);
    assert_eq!([json!(3.0), json!(3.5), json!(-3)].map(|it| u32::read(&it)), [Some(3), None, None]);
    assert_eq!([json!("Yes"), json!(0)].map(|it| bool::read(&it)), [Some(true), Some(false)]);
    assert_eq!(Vec::<String>::read(&json!("a; b")).unwrap(), ["a", "b"]);
    assert_eq!(Vec::<String>::read(&json!([""])), Some(Vec::new()));
}

/// Tries every way in which the wildcards can be filled.
fn fits(pattern: &[&str], name: &[&str]) -> bool {
    match (pattern, name) {
        (["**", rest @ ..], _) => (0..=name.len()).any(|skipped| fits(rest, &name[skipped..])),
        ([wanted, rest @ ..], [token, tail @ ..]) => {
            ["*", token].contains(wanted) && fits(rest, tail)
        }
        _ => pattern.is_empty() && name.is_empty(),
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_section_is_for_the_nodes_that_its_pattern_fits(
        pattern in vec(select(&["a", "b", "*", "**"][..]), 2..6),
        name in vec(select(&["a", "b"][..]), 1..5),
    ) {
        let text = format!("/{}:\n  ros__parameters: {{seed: 1}}", pattern.join("/"));
        let expected = fits(&pattern, &name) || fits(&pattern, &name[name.len() - 1..]);
        prop_assert_eq!(parse(&text, &name.join("/")).unwrap().len(), usize::from(expected));
    }
}
