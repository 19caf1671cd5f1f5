//! `fleet-mapf plan` and `fleet-mapf simulate`, as a user runs them.

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::Value;

const MAP: &str = "type octile\nheight 2\nwidth 5\nmap\n@@.@@\n.....\n";

/// The exit status, standard output and standard error.
fn run(folder: &Path, line: &str) -> (i32, String, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_fleet-mapf"));
    let output = command.current_dir(folder).args(line.split(' ')).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (output.status.code().unwrap(), text(output.stdout), text(output.stderr))
}

fn plan(robots: &str) -> (i32, Value, tempfile::TempDir) {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("t.map"), MAP).unwrap();
    fs::write(folder.path().join("robots.yaml"), robots).unwrap();
    let line =
        "plan t.map robots.yaml --cell-size 1 --solver eecbs -t 60 --json --replay plan.html";
    let (status, output, _) = run(folder.path(), line);
    (status, serde_json::from_str(&output).unwrap(), folder)
}

#[test]
fn plan_gives_timed_waypoints_and_a_replay() {
    let (status, json, folder) = plan(
        "- {name: a, start: [0.5, 0.5], goal: [4.5, 0.5, 1.0]}\n\
         - {name: b, start: [4.3, 0.5], goal: [0.5, 0.5]}",
    );
    assert_eq!((status, json["status"].as_str()), (0, Some("certified")));
    let waypoints = |robot: usize| json["robots"][robot]["waypoints"].as_array().unwrap();
    let end = waypoints(0).last().unwrap();
    assert_eq!([&end["x"], &end["y"], &end["yaw"]], [4.5, 0.5, 1.0]);
    assert_eq!(waypoints(1)[0]["x"], 4.3);
    assert!(waypoints(1).iter().any(|it| it["waits_for"] == "a"));
    assert!(folder.path().join("plan.html").exists());
}

#[test]
fn plan_names_a_robot_that_has_no_way_and_still_plans_the_others() {
    let (status, json, _) = plan(
        "- {name: a, start: [0.5, 0.5], goal: [0.5, 1.5]}\n\
         - {name: b, start: [4.5, 0.5], goal: [2.5, 1.5]}",
    );
    assert_eq!(status, 1);
    assert!(json["robots"][0]["problem"].as_str().unwrap().contains("inside an obstacle"));
    assert_eq!(json["robots"][1]["waypoints"].as_array().unwrap().len(), 4);
}

#[test]
fn plan_leaves_a_robot_that_has_to_make_room_at_its_goal_on_it_or_says_why_not() {
    let folder = tempfile::tempdir().unwrap();
    let map = "type octile\nheight 6\nwidth 7\nmap\n.......\n@@.@@@.\n@@.@@@.\n@@.@@@.\n.......\n@@@@.@@\n";
    let trips =
        [[6.5, 3.5, 6.5, 2.5], [6.5, 2.5, 6.5, 3.5], [5.5, 1.5, 5.5, 1.5], [4.5, 1.5, 4.5, 1.5]];
    let robot = |(index, [x, y, to_x, to_y]): (usize, &[f64; 4])| {
        format!("- {{name: r{index}, start: [{x}, {y}], goal: [{to_x}, {to_y}]}}\n")
    };
    fs::write(folder.path().join("t.map"), map).unwrap();
    let robots: String = trips.iter().enumerate().map(robot).collect();
    fs::write(folder.path().join("robots.yaml"), robots).unwrap();
    for solver in ["auto", "eecbs"] {
        let line =
            format!("plan t.map robots.yaml --cell-size 1 --threads 1 --solver {solver} --json");
        let (status, output, errors) = run(folder.path(), &line);
        assert!(status == 0 || solver == "eecbs", "{errors}");
        let json: Value = serde_json::from_str(&output).unwrap();
        for (robot, trip) in std::iter::zip(json["robots"].as_array().unwrap(), trips) {
            let end = robot["waypoints"].as_array().unwrap().last().unwrap();
            let is_there = [&end["x"], &end["y"]] == [trip[2], trip[3]];
            assert_eq!(is_there, robot["problem"].is_null(), "{solver}: {robot}");
        }
    }
}

#[test]
fn plan_keeps_a_sites_rules_and_each_robots_own_limits() {
    let folder = tempfile::tempdir().unwrap();
    let site = "version: 1\n\
        zones: {aisle: {area: [[2, 0], [4, 0], [4, 1], [2, 1]], one_way: 0}}\n\
        robots: {slow: {max_speed: 0.25}}";
    let robots = "- {name: back, start: [5.5, 0.5], goal: [0.5, 0.5]}\n\
        - {name: slow, start: [0.5, 4.5], goal: [5.5, 4.5]}";
    let map = "type octile\nheight 5\nwidth 6\nmap\n......\n@@@@@@\n......\n.@@@@.\n......\n";
    for (name, text) in [("site.yaml", site), ("robots.yaml", robots), ("t.map", map)] {
        fs::write(folder.path().join(name), text).unwrap();
    }
    let figures = |flags: &str| {
        let (status, output, errors) =
            run(folder.path(), &format!("plan t.map robots.yaml --cell-size 1 --json{flags}"));
        assert_eq!(status, 0, "{errors}");
        let json: Value = serde_json::from_str(&output).unwrap();
        let [back, slow] =
            [0, 1].map(|robot| json["robots"][robot]["waypoints"].as_array().unwrap().clone());
        (back.len(), slow.last().unwrap()["arrive"].as_f64().unwrap().round())
    };
    assert_eq!([figures(""), figures(" --site site.yaml")], [(6, 6.0), (10, 20.0)]);
}

#[test]
fn simulate_reports_its_figures() {
    let folder = tempfile::tempdir().unwrap();
    let line = "simulate --robots 10 --duration 120 --delay-probability 0.1 --compare --json --replay run.html";
    let (status, output, _) = run(folder.path(), line);
    let json: Value = serde_json::from_str(&output).unwrap();
    assert_eq!((status, &json["collisions"], &json["deadlocks"]), (0, &0.into(), &0.into()));
    assert!(json["goals_reached"].as_u64() > Some(10));
    assert!(json["goals_without_traffic"].as_u64() > Some(10));
    assert!(json["min_separation"].as_f64() > Some(0.5) && json["replan_seconds_p95"].is_f64());
    assert!(folder.path().join("run.html").exists());
}

#[test]
fn simulate_runs_each_fleet_of_a_list_as_it_would_run_it_alone() {
    let folder = tempfile::tempdir().unwrap();
    let simulate = |arguments: &str| {
        let line = format!("simulate --duration 90 --conditions real --robots {arguments}");
        let (status, output, errors) = run(folder.path(), &line);
        assert_eq!(status, 0, "{errors}");
        output
    };
    let json = |robots: &str| {
        serde_json::from_str::<Value>(&simulate(&format!("{robots} --json"))).unwrap()
    };
    let fleets = json("8,2,8 --plot sizes.svg --replay run.html");
    assert_eq!(fleets, Value::Array(vec![json("2"), json("8")]));
    let rate = fleets[1]["goals_per_hour"].as_u64().unwrap();
    assert_eq!(Some(rate), fleets[1]["goals_reached"].as_u64().map(|goals| 40 * goals));
    assert!(["run-2.html", "run-8.html"].iter().all(|name| folder.path().join(name).exists()));

    let svg = fs::read_to_string(folder.path().join("sizes.svg")).unwrap();
    let svg = roxmltree::Document::parse(&svg).unwrap();
    let heights = svg.descendants().filter_map(|it| it.attribute("cy")?.parse::<f64>().ok());
    let heights: Vec<f64> = heights.collect();
    assert!(heights[1] < heights[0], "the larger fleet is drawn higher: {heights:?}");

    let table = simulate("2,8");
    assert!(table.lines().nth(2).unwrap().ends_with(&format!(" {rate}  {}", "#".repeat(30))));
}

#[test]
fn simulate_repeats_a_hostile_run_exactly_and_says_how_old_and_how_far_goals_got() {
    let line = "simulate --robots 6 --duration 100 --conditions hostile --seed 3 --json";
    let (status, output, _) = run(Path::new("."), line);
    assert_eq!((status, &output), (0, &run(Path::new("."), line).1));
    let json: Value = serde_json::from_str(&output).unwrap();
    assert!((10.0..600.0).contains(&json["oldest_goal_seconds"].as_f64().unwrap()));
    assert!((1e-3..0.1).contains(&json["worst_miss"].as_f64().unwrap()));
}

#[test]
fn simulate_refuses_bad_input_with_the_cause() {
    for (arguments, cause) in [
        ("--robots 5000 --duration 1", "5000 robots need more than"),
        ("--robots 10,5000 --duration 1000000", "5000 robots need more than"),
        ("--robots 10,,20 --duration 1", "--robots"),
        ("--robots 1 --duration 1 --delay-probability 2", "from 0 to 1"),
        ("--robots 1 --duration 1 --max-speed 0", "max_speed"),
        ("--robots 1 --duration 1 --conditions rough", "hostile"),
    ] {
        let (status, _, errors) = run(Path::new("."), &format!("simulate {arguments}"));
        assert!(status == 2 && errors.contains(cause), "{errors}");
    }
}

#[test]
fn the_judge_remembers_a_pick_however_long_its_job_then_drives_round_one_way_aisles() {
    let Some(sites) = crate::shared::folder("sites") else { return };
    let line = "simulate --map one_way_aisles.map --site one_way_aisles.site.yaml --jobs --robots 14 \
        --duration 1800 --conditions real --json";
    let json: Value = serde_json::from_str(&run(&sites, line).1).unwrap();
    assert!(json["job_faults"] == 0 && json["oldest_job_seconds"].as_f64() > Some(400.0), "{json}");
}
