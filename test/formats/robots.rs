//! The list of robots.

use fleet_mapf::formats::robots::{ListedPose, ListedRobot, parse};

use super::{as_saved, assert_refused};

const LIST: &str = include_str!("samples/robots.yaml");

#[test]
fn a_list_reads_the_same_however_it_is_saved() {
    let pose = |x, y, yaw| ListedPose { x, y, yaw };
    let expected = [
        ListedRobot {
            name: "amr_1".into(),
            start: pose(1.0, 2.5, None),
            goal: Some(pose(8.5, 4.0, Some(1.57))),
        },
        ListedRobot { name: "amr_2".into(), start: pose(3.0, -2.0, Some(3.0)), goal: None },
    ];
    let typed = [
        LIST.replace(".0", ""),
        LIST.replace("robots:", "%YAML:1.0"),
        LIST.replace("start", "Start").replace("robots", "ROBOTS"),
        LIST.replace("[1.0, 2.5]", "1; 2.5").replace("[8.5, 4.0, 1.57]", "(8.5, 4, 1.57)"),
        LIST.replace("[1.0, 2.5]", "[1 2.5]").replace("4.0", "'4'") + "    goal:\n",
    ];
    for text in as_saved(LIST).iter().chain(&typed) {
        assert_eq!(parse(text).unwrap(), expected, "{text}");
    }
}

#[test]
fn a_bad_list_is_refused_with_its_line() {
    let with = |old, new: &str| parse(&LIST.replace(old, new));
    assert_refused(with("goal", "gaol"), 4, "unknown key \"gaol\"; did you mean \"goal\"?");
    assert_refused(with("yaw", "theta"), 6, "the keys are x, y, yaw");
    assert_refused(with("amr_2", "amr_1"), 5, "two robots are named \"amr_1\"");
    assert_refused(with("amr_2", "\"a\\nb\""), 5, "control character");
    assert_refused(with("amr_2", &"a".repeat(129)), 5, "longer than 128 bytes");
    assert_refused(with("amr_2", "1.10"), 5, "in quotes");
    assert_refused(with("2.5", ".nan"), 3, "finite");
    assert_refused(with("1.0, 2.5", "1,0, 2,5"), 3, "with decimal points");
    assert_refused(with("1.0, 2.5", "1,5; 2"), 3, "must be a number");
    assert_refused(with("    start: [1.0, 2.5]\n", ""), 2, "\"start\" is missing");
    assert_refused(parse("robots: []"), 1, "1 to 50000 robots");
    assert_refused(parse(&"- x\n".repeat(50_001)), 1, "1 to 50000 robots");
}
