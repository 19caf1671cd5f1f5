//! The site file.

use std::f64::consts::TAU;

use fleet_mapf::formats::site::{SiteDocument, parse};
use fleet_mapf::formats::{text, yaml};
use fleet_mapf::model::floor::{Point, Polygon, Zone};
use fleet_mapf::model::site::{OwnLimits, Site, Station};
use proptest::prelude::*;
use serde_json::{Value, json};

use super::{as_saved, assert_refused, seeded};

const SAMPLE: &str = include_str!("samples/site.yaml");

fn area(corners: &[[f64; 2]]) -> Polygon {
    Polygon(corners.iter().map(|&corner| corner.into()).collect())
}

fn expected() -> Site {
    let pick = Station { at: Point::new(1.0, 2.5), yaw: Some(1.57), ..Station::default() };
    let park =
        Station { at: Point::new(6.5, 0.5), yaw: None, is_parking: true, ..Station::default() };
    let aisle = Zone {
        name: "aisle".into(),
        area: area(&[[2.0, 1.0], [4.0, 1.0], [4.0, 2.0], [2.0, 2.0]]),
        one_way: Some(0.0),
        max_speed: None,
        no_stopping: false,
        is_closed: false,
        is_door: false,
    };
    let door = Zone {
        name: "door".into(),
        area: area(&[[5.0, 3.0], [6.0, 3.0], [5.5, 4.5]]),
        one_way: None,
        max_speed: Some(0.3),
        no_stopping: true,
        is_closed: false,
        is_door: false,
    };
    let usual = OwnLimits::default();
    let tugger = OwnLimits { max_speed: Some(0.5), max_acceleration: Some(0.25), ..usual };
    let amr = OwnLimits { max_turn_rate: Some(0.8), ..usual };
    Site {
        stations: [("pick_1".into(), pick), ("park_1".into(), park)].into(),
        zones: vec![aisle, door],
        robots: [("tugger_1".into(), tugger), ("amr_2".into(), amr)].into(),
        charging: None,
    }
}

/// The sample with one change.
fn with(old: &str, new: &str) -> String {
    assert_eq!(SAMPLE.matches(old).count(), 1, "{old}");
    SAMPLE.replace(old, new)
}

#[test]
fn a_site_reads_the_same_however_it_is_saved_or_typed() {
    let typed = [
        with("version: 1\n", ""),
        with("version: 1", "%YAML:1.0\n---\nVersion: '1.0'"),
        with("stations", "STATIONS").replace("max_", "Max-").replace("no_stop", "No stop"),
        with("parking: true", "parking: Yes").replace("true", "1"),
        with("[1.0, 2.5, 1.57]", "{x: 1, y: '2.5', yaw: 157e-2}").replace("[6.5, 0.5]", "6.5; .5"),
        with("[5, 3]", "5 3").replace("[6, 3]", "{x: 6, y: 3}").replace("[5.5, 4.5]", "(5.5, 4.5)"),
        with("[2, 2]]", "[2, 2], [2, 2], [2, 1],]"),
        with("one_way: 0", "one_way: 0, no_stopping: false"),
        with("pose: [6.5", "pose:\u{a0}[6.5").replace('\n', " # it's [here\n"),
    ];
    for text in as_saved(SAMPLE).iter().chain(&typed) {
        assert_eq!(parse(text), Ok(expected()), "{text}");
    }
}

#[test]
fn json_is_read_too() {
    let value = yaml::read(SAMPLE, |root| Ok(root.to_json())).unwrap();
    for text in [format!("{value}"), format!("{value:#}"), format!("{value:#}").replace("  ", "\t")]
    {
        assert_eq!(parse(&text), Ok(expected()), "{text}");
    }
}

#[test]
fn the_demos_site_is_read() {
    let site = parse(include_str!("../../config/site.yaml")).unwrap();
    assert!(site.stations.values().any(|it| it.is_parking) && !site.zones.is_empty());
}

#[test]
fn a_name_that_looks_like_something_else_is_kept_as_it_is_written() {
    let names =
        "1,007,07,1.10,1.1,1e3,0x1F,1_000,+2,-3,12:30,2024-01-02,true,No,null,~,.nan,Tür 3,A/1";
    for name in names.split(',') {
        let text = SAMPLE.replace("pick_1", name).replace("aisle", name).replace("amr_2", name);
        let site = parse(&text).unwrap();
        assert!(site.stations.contains_key(name) && site.robots.contains_key(name), "{name}");
        assert_eq!(site.zones[0].name, name);
    }
    let all = names.split(',').map(|name| format!("  {name}: {{pose: [1, 2]}}\n"));
    let site = parse(&["stations:\n".to_owned(), all.collect::<Vec<_>>().concat()].concat());
    assert_eq!(site.unwrap().stations.len(), names.split(',').count());
}

#[test]
fn a_section_may_be_empty_but_the_file_may_not() {
    for text in ["version: 1", "{}", "stations:\nzones: []\nrobots: {}", "zones:\n  # none yet\n"] {
        assert_eq!(parse(text), Ok(Site::default()), "{text}");
    }
    let site = parse("robots:\n  amr_1:\n    # max_speed: 0.5\n").unwrap();
    assert_eq!(site.robots["amr_1"], OwnLimits::default());
    for text in ["", "# nothing\n"] {
        assert_refused(parse(text), 1, "not empty");
    }
}

#[test]
fn entries_can_share_values_through_aliases() {
    let text = "
        zones:
          slow: {area: &bay [[0, 0], [1, 0], [1, 1]], max_speed: &crawl 0.2}
          door: {area: *bay, no_stopping: true}
        robots:
          a: &tugger {max_speed: 0.5, max_turn_rate: 0.8}
          b: *tugger
          c: {<<: *tugger, max_speed: *crawl}";
    let Site { zones, robots, .. } = parse(text).unwrap();
    assert_eq!((&zones[1].area, robots["b"]), (&zones[0].area, robots["a"]));
    assert_eq!(robots["c"], OwnLimits { max_speed: Some(0.2), ..robots["a"] });
    assert_refused(parse(&text.replace("b: *tugger", "b: *tuger")), 7, "unknown anchor");
}

#[test]
fn whatever_is_given_twice_is_refused() {
    for (old, new, line) in [
        ("park_1", "pick_1", 4),
        ("park_1", "PICK_1", 4),
        ("door", "aisle", 9),
        ("amr_2", "'tugger_1'", 18),
        ("robots", "Zones", 16),
        ("no_stopping: true", "max-speed: 1", 15),
    ] {
        assert_refused(parse(&with(old, new)), line, "given twice");
    }
    assert_refused(parse(&format!("{SAMPLE}---\n{SAMPLE}")), 20, "more than one YAML document");
}

#[test]
fn a_bad_site_is_refused_with_its_line() {
    for (old, new, line, cause) in [
        ("version: 1", "version: 2\nlifts: 3", 1, "version must be 1"),
        ("stations", "station", 2, "did you mean \"stations\"?"),
        ("  pick_1: {", "  pick_1: {theta: 1, ", 3, "the keys are pose, parking"),
        ("{pose: [1.0, 2.5, 1.57]}", "[1.0, 2.5]", 3, "pick_1 must be `key: value` lines (pose"),
        ("1.57", "90", 3, "in radians"),
        ("2.5", "2e9", 3, "within 1e8 m"),
        ("2.5", ".nan", 3, "finite"),
        ("park_1", "''", 4, "1 to 128 bytes"),
        ("park_1", &"p".repeat(129), 4, "1 to 128 bytes"),
        ("park_1", "'park '", 4, "no space"),
        ("park_1", "\"a\\tb\"", 4, "no control character"),
        ("park_1", "S\u{fffd}d", 4, "save the file as UTF-8"),
        ("    pose: [6.5, 0.5]\n", "", 5, "\"pose\" is missing"),
        ("[6.5, 0.5]", "[6,5, 0,5]", 5, "with decimal points"),
        ("parking: true", "parking: maybe", 6, "true or false"),
        ("    parking", "\tparking", 6, "indent with spaces"),
        ("parking: true", "parking:", 6, "true or false, not empty"),
        ("one_way: 0", "one_way: 0, no_stopping", 8, "true or false, not empty"),
        ("one_way: 0", "no_stopping: true, one_way", 8, "not empty"),
        (" 0.3", "", 14, "not empty"),
        ("one_way: 0", "one_way: true", 8, "the direction of travel in radians"),
        ("one_way: 0", "one_way: 180", 8, "the direction of travel in radians"),
        ("parking: true", "closed: true", 5, "only a charger can be closed"),
        ("parking: true", "dock: [6.5, 0.5]", 6, "0.05 to 5 m from the pose"),
        ("parking: true", "dock: [6.5, 1, 0]", 6, "dock must be [x, y]"),
        ("version: 1", "charging: {low: 0.2}", 1, "1 to 100 percent"),
        ("version: 1", "charging: {low: 90}", 1, "enough is 80, and must be 5 or more above low"),
        ("version: 1", "charging: {run_minutes: 0}", 1, "0.1 to 100000 minutes"),
        ("version: 1", "charging: {lo: 10}", 1, "unknown key"),
        ("one_way: 0", "closed: maybe", 8, "true or false"),
        ("[4, 1], [4, 2]", "[4, 2], [4, 1]", 8, "list its corners in order"),
        ("[[2, 1], [4, 1], [4, 2], [2, 2]]", "[2, 1, 4, 2]", 8, "each corner of an area"),
        ("[[2, 1], [4, 1], [4, 2], [2, 2]]", "aisle", 8, "3 to 200 corners"),
        ("[5.5, 4.5]", "[7, 3]", 11, "cross or overlap"),
        ("[5.5, 4.5]", "[5, 3]", 11, "3 to 200 corners, each [x, y], and has 2"),
        ("[6, 3]", "[6, 3, 0]", 12, "each corner of an area must be [x, y]"),
        ("[6, 3]", "[6e9, 3]", 12, "within 1e8 m"),
        ("0.3", "0,3", 14, "from 0.05 to 20 metres a second"),
        ("0.3", "0", 14, "from 0.05 to 20 metres a second"),
        ("0.25", "-1", 17, "max_acceleration"),
        ("0.8", ".nan", 18, "max_turn_rate"),
        ("0.8", "fast", 18, "must be a number"),
    ] {
        assert_refused(parse(&with(old, new)), line, cause);
    }
    assert_refused(parse("stations:\n  - name: a\n"), 2, "with no `-` before it");
}

#[test]
fn a_site_may_reach_each_limit_but_not_pass_it() {
    let triangle = "{area: [[0, 0], [1, 0], [0, 1]], one_way: 0}";
    for (section, entry, most) in [
        ("stations", "{pose: [1, 2]}", 20_000),
        ("zones", triangle, 1000),
        ("robots", "{}", 50_000),
    ] {
        let entries: Vec<_> = (0..most).map(|name| format!("  {name}: {entry}\n")).collect();
        let full = format!("{section}:\n{}", entries.concat());
        let Site { stations, zones, robots, .. } = parse(&full).unwrap();
        assert_eq!(stations.len() + zones.len() + robots.len(), most);
        let limit = format!("the limit is {most} {section}");
        assert_refused(parse(&format!("{full}  more: {entry}\n")), most + 2, &limit);
    }
    let ring = |count: u32| {
        let angles = (0..count).map(|it| TAU * f64::from(it) / f64::from(count));
        let corners: Value = angles.map(|it| json!([it.cos(), it.sin()])).collect();
        parse(&format!("zones:\n  ring: {{area: {corners}, one_way: 0}}"))
    };
    assert_eq!(ring(200).unwrap().zones[0].area.0.len(), 200);
    assert_refused(ring(201), 2, "3 to 200 corners");
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn any_name_and_number_come_back_exactly(
        name in "[!-~¡-ÿ一-龥]([ -~¡-ÿ一-龥]{0,20}[!-~])?".prop_filter("merges", |it| it != "<<"),
        [x, y, yaw, speed] in [-1e7..1e7, -100.0..100.0, -TAU..TAU, 0.05..20.0_f64],
        variant in 0..10_usize,
    ) {
        let (quoted, corners) = (json!(name), [[x, y], [x + speed, y], [x, y + speed]]);
        let text = format!(
            "stations:\n  {quoted}: {{pose: [{x}, {y}, {yaw}]}}\nzones:\n  {quoted}:\n    area: \
             {corners:?}\n    one_way: {yaw}\n    max_speed: {speed}\n"
        );
        let station = Station { at: Point::new(x, y), yaw: Some(yaw), ..Station::default() };
        let (one_way, max_speed) = (Some(yaw), Some(speed));
        let zone =
            Zone { name: name.clone(), area: area(&corners), one_way, max_speed, ..Zone::default() };
        let site = Site { stations: [(name, station)].into(), zones: vec![zone], ..Site::default() };
        prop_assert_eq!(parse(&as_saved(&text)[variant]), Ok(site));
    }

    #[test]
    fn every_refusal_names_a_line(
        start in 0..SAMPLE.len(),
        length in 0..8_usize,
        typed in "[-:,\\[\\]{}&*!|>%@'\"#?<\n\t\x1b a0.]{0,4}",
    ) {
        let mut changed = SAMPLE.to_owned();
        changed.replace_range(start..(start + length).min(SAMPLE.len()), &typed);
        let fault = parse(&text::decode(changed.clone().into_bytes()).unwrap()).err();
        let lines = 1..=changed.lines().count() + 1;
        prop_assert!(fault.iter().all(|it| it.line.is_some_and(|it| lines.contains(&it))), "{fault:?}");
    }
}

#[test]
fn a_zone_may_have_no_rule_or_be_closed() {
    let zone = |rule| parse(&SAMPLE.replace(", one_way: 0", rule)).unwrap().zones.remove(0);
    assert_eq!((zone("").rules().count(), zone(", closed: true").is_closed), (0, true));
}

#[test]
fn a_site_is_written_with_one_line_for_each_entry() {
    let text = "version: 1\nstations:\n  dock: {pose: [1.0, -2.5, 3.14], parking: true}\nzones:\n  \
        \"Gang 3\": {area: [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0]], closed: true}\n";
    assert_eq!(SiteDocument::new(&parse(text).unwrap()).to_yaml(), text);
}

#[test]
fn chargers_docks_doors_and_batteries_are_read_and_written() {
    let text = "version: 1\nstations:\n  c: {pose: [1.0, 2.0], charger: true, closed: true, dock: [1.0, 2.5]}\n\
        zones:\n  gate: {area: [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0]], door: true}\nrobots:\n  a: {run_minutes: 90.0}\n\
        charging: {low: 15.0, enough: 70.0, run_minutes: 300.0, charge_minutes: 45.0}\n";
    let site = parse(text).unwrap();
    assert_eq!(SiteDocument::new(&site).to_yaml(), text);
    let minutes = |robot| site.charging_of(robot).map(|it| [it.run_minutes, it.charge_minutes]);
    assert_eq!([minutes("a"), minutes("b")], [Some([90.0, 45.0]), Some([300.0, 45.0])]);
    assert!(
        site.zones[0].forbids_stopping()
            && site.dock("c").is_some_and(|it| (it.stretch.1.y - 2.5).abs() < 1e-9)
    );
}

#[test]
fn a_fault_in_a_site_from_json_names_its_entry() {
    let json = json!({ "stations": { "a": { "pose": [0, 0] }, "b": { "pose": [0, 0, 90] } } });
    let fault = serde_json::from_value::<SiteDocument>(json).unwrap().to_site().unwrap_err();
    assert!(fault.cause.starts_with(r#"station "b": a heading must be in radians"#), "{fault:?}");
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn any_site_that_is_written_is_read_back(
        name in prop_oneof!["\\PC{1,8}", "[!-~][ -~\u{a0}\u{2028}\u{feff}]{0,6}[!-~]", "(?i)null|~|yes|1e3|0x1f"],
        x in prop_oneof![-1e4..1e4, -1e-9..1e-9],
    ) {
        // The reader takes U+FFFD for the sign of a wrong encoding, so no site has it in a name.
        prop_assume!(fleet_mapf::model::check_name(&name).is_ok() && !name.contains(char::REPLACEMENT_CHARACTER));
        let mut site = expected();
        site.stations.insert(name.clone(), Station { at: Point::new(x, 0.0), yaw: None, ..Station::default() });
        (site.zones[0].name, site.zones[0].is_closed) = (name.clone(), true);
        site.robots.insert(name, OwnLimits::default());
        let json = serde_json::to_string(&SiteDocument::new(&site))?;
        prop_assert_eq!(serde_json::from_str::<SiteDocument>(&json)?.to_site(), Ok(site));
    }
}

#[test]
fn an_action_is_read_and_written_with_its_texts_as_they_are() {
    let text = r#"stations: {a: {pose: [1, 2], action: pick}, b: {pose: [3, 2], action: {type: drop, "load: id": "0,7 #\"", n: "12", height: 0.5, on: true}}}"#;
    let site = parse(text).unwrap();
    assert!(site.action("a").is_some_and(|it| it.kind == "pick" && it.parameters.is_empty()));
    let values: Vec<_> =
        site.action("b").unwrap().parameters.iter().map(|it| it.1.clone()).collect();
    assert_eq!(values, [json!("0,7 #\""), json!("12"), json!(0.5), json!(true)]);
    assert_eq!(SiteDocument::new(&site).to_site().unwrap(), site);
    for bad in ["{loadType: EPAL}", "[pick]", "7", "{type: pick, sizes: [1, 2]}"] {
        let fault =
            parse(&format!("stations: {{a: {{pose: [1, 2], action: {bad}}}}}")).unwrap_err();
        assert!(fault.cause.contains("a type such as pick"), "{fault:?}");
    }
}
