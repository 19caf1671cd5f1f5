//! `map` and `simulate` with a site.

use serde_json::{Value, json};

use super::WorkDir;

/// A hall with a dead end to the east and one to the west, and a closet that is walled off.
const WINGS: &str = "\
type octile
height 5
width 12
map
.@@......@@@
@@@......@@@
............
@@@......@@@
@@@......@@@
";

const FLOOR: &str = "wings.map --cell-size 1 --site wings.json";

fn dir(site: &Value) -> WorkDir {
    let dir = WorkDir::new();
    dir.write("wings.map", WINGS);
    dir.write("wings.json", &site.to_string());
    dir
}

fn area([left, bottom, right, top]: [f64; 4]) -> Value {
    json!([[left, bottom], [right, bottom], [right, top], [left, top]])
}

#[test]
fn a_sound_site_has_no_problem() {
    let dir = dir(&json!({
        "stations": {"east": {"pose": [11.5, 2.5]}, "by the wall": {"pose": [5.5, 0.24]}},
        "zones": {"lane": {"area": area([4.0, 0.0, 8.0, 1.0]), "one_way": 0}},
    }));
    let site = dir.json(&format!("map {FLOOR} --picture site.png"), 0)["site"].take();
    assert_eq!(site, json!({"stations": 2, "zones": 1, "problems": []}));
    assert!(image::open(dir.0.path().join("site.png")).is_ok());
    assert_eq!(dir.json("map wings.map", 0).get("site"), None);
}

#[test]
fn each_station_and_zone_with_a_problem_is_named_in_quotes_with_status_1() {
    let dir = dir(&json!({
        "stations": {
            "closet": {"pose": [0.5, 4.5]},
            "doorway": {"pose": [5.5, 4.5]},
            "east": {"pose": [11.5, 2.5]},
            "hall": {"pose": [5.5, 2.5]},
            "outside": {"pose": [20, 2.5]},
            "wall": {"pose": [10.5, 0.5]},
            "west": {"pose": [0.5, 2.5], "parking": true},
        },
        "zones": {
            "door": {"area": area([5.0, 4.0, 6.0, 5.0]), "no_stopping": true},
            "east wing": {"area": area([9.0, 2.0, 10.0, 3.0]), "one_way": 0},
            "lane": {"area": area([4.0, 0.0, 8.0, 1.0]), "one_way": 0},
            "lost": {"area": area([10.0, 0.0, 12.0, 1.0]), "max_speed": 0.5},
            "west wing": {"area": area([2.0, 2.0, 3.0, 3.0]), "one_way": 0},
        },
    }));
    let expected = [
        "station \"closet\" is walled off",
        "station \"doorway\" is inside a no-stopping zone",
        "station \"east\" cannot be left without driving against a one-way zone",
        "station \"outside\" is off the map",
        "station \"wall\" is inside an obstacle",
        "station \"west\" cannot be reached without driving against a one-way zone",
        "zone \"east wing\" cuts the floor in two",
        "zone \"lost\" covers no cell",
        "zone \"west wing\" cuts the floor in two",
    ];
    let result = dir.json(&format!("map {FLOOR}"), 1);
    let problems = result["site"]["problems"].as_array().unwrap();
    assert_eq!(problems.len(), expected.len(), "{problems:#?}");
    let ran = dir.run(&format!("map {FLOOR} --picture site.png"));
    assert!(ran.status == 1 && image::open(dir.0.path().join("site.png")).is_ok());
    for (problem, start) in problems.iter().zip(expected) {
        assert!(
            problem.as_str().unwrap().starts_with(start) && ran.out.contains(start),
            "{problem}"
        );
    }
}

#[test]
fn a_bad_site_is_status_2_and_names_the_file_and_the_line() {
    let dir = dir(&json!({"stations": {"alone": {"pose": [5.5, 2.5]}}}));
    dir.write("site.yaml", &dir.read("site.yaml").replace("1.57", "90"));
    dir.refuses(
        "map wings.map --site site.yaml",
        "site.yaml, line 3: a heading must be in radians",
    );
    dir.refuses("simulate --robots 1 --duration 1 --jobs", "--site");
    dir.refuses(&format!("simulate --map {FLOOR} --robots 1 --duration 1 --jobs"), "two stations");
}

#[test]
fn a_speed_mask_that_limits_nothing_is_warned_of() {
    let dir = dir(&json!({}));
    dir.write(
        "mask.yaml",
        "image: mask.pgm\nmode: raw\nresolution: 6\norigin: [0, 0, 0]\n\
        negate: 0\nfree_thresh: 0\noccupied_thresh: 1\n",
    );
    dir.write("mask.pgm", "P2 1 1 255 60");
    let warning = |flags| dir.run(&format!("map {FLOOR} --speed-mask mask.yaml {flags}")).err;
    assert_eq!(warning(""), "");
    assert!(warning("--speed-mask-multiplier -2").contains("sets no limit"));
}

#[test]
fn jobs_are_done_between_the_demos_stations_under_its_rules() {
    let dir = WorkDir::new();
    dir.write("demo.yaml", include_str!("../../config/site.yaml"));
    let command = "simulate --site demo.yaml --robots 4 --duration 150 --threads 1";
    let result = dir.json(&format!("{command} --jobs --hold 2 --replay run.html"), 0);
    let done = result["jobs_done"].as_f64().unwrap();
    assert!(done >= 4.0 && result["oldest_job_seconds"].as_f64().unwrap() > 4.0, "{result}");
    assert_eq!([&result["job_faults"], &result["rules_broken"], &result["collisions"]], [0; 3]);
    for kind in ["pick", "drop"] {
        let stations = result["station_seconds"].as_object().unwrap().iter();
        let held = stations.filter(|it| it.0.starts_with(kind)).filter_map(|it| it.1.as_f64());
        assert!((held.sum::<f64>() - 2.0 * done).abs() < 1e-9, "{result}");
    }
    assert!(dir.read("run.html").contains("\"name\":\"fire_door\""));

    let ran = dir.run(&format!("{command} --json"));
    assert!(
        ran.err.is_empty() && ran.out.contains("rules_broken") && !ran.out.contains("jobs_done")
    );
}

fn dir_with_orders() -> WorkDir {
    let stations = json!({"in": {"pose": [3.5, 0.5]}, "out": {"pose": [8.5, 4.5]}});
    let dir = dir(&json!({ "stations": stations }));
    let rows = "a,8:00,in,2,AMR 7\na,,out,20,\nb,8:01,out,20,\nc,8:01,out,20,\n";
    dir.write("orders.csv", &format!("order,time,station,hold,robot\n{rows}"));
    dir
}

#[test]
fn an_order_list_is_played_to_its_end_with_each_order_at_its_time() {
    let dir = dir_with_orders();
    let command = format!("simulate --map {FLOOR} --orders orders.csv --conditions real");
    let run = dir.json(&format!("{command} --robots 2"), 0);
    let number = |key: &str| run[key].as_f64().unwrap();
    assert_eq!(["jobs_done", "goals_reached", "jobs_open"].map(|key| &run[key]), [3, 4, 0]);
    assert_eq!(run["station_seconds"], json!({"in": 2.0, "out": 60.0}));
    assert_eq!(run["bottleneck"], "out");
    // The last order comes after a minute, and waits for another's hold. The first has a longer way.
    let lead = number("lead_seconds_p50");
    assert!(
        (40.0..65.0).contains(&lead) && (number("simulated_seconds") - 60.0 - lead).abs() < 0.5
    );
    assert!((0.3..0.7).contains(&number("robot_utilisation")), "{run}");

    let cut_short = dir.json(&format!("{command} --robots 2 --duration 70"), 0);
    assert_eq!([&cut_short["jobs_done"], &cut_short["jobs_open"]], [1, 2]);
    dir.write("orders.csv", "order,time,station\na,0,in\nb,0,outt\n");
    dir.refuses(&format!("{command} --robots 2"), "orders.csv, line 3: the site has no station");
}

#[test]
fn fleets_with_jobs_are_compared_by_rate_lead_time_and_bottleneck() {
    let dir = dir_with_orders();
    let ran =
        dir.run(&format!("simulate --map {FLOOR} --orders orders.csv --robots 1,2 --plot p.svg"));
    assert!(ran.out.contains("jobs an hour") && ran.out.matches("  out, ").count() == 2);
    assert!(ran.err.contains(r#"robot_1 stands in for the orders' robot "AMR 7""#));
    let plot = dir.read("p.svg");
    assert!(["Jobs an hour", "Lead time", "out (bottleneck)"].iter().all(|it| plot.contains(it)));
    let endless = dir.run(&format!("simulate --map {FLOOR} --jobs --robots 1 --duration 1"));
    assert!(endless.out.starts_with("Jobs go between any two of in, out.\n"));
}
