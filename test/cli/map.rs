//! `map`.

use serde_json::json;

use super::WorkDir;

#[test]
fn a_map_is_counted_and_drawn() {
    let dir = WorkDir::new();
    let result = dir.json("map room.yaml --radius 0.2 --cell-size 0.5 --picture grid.png", 0);
    assert_eq!(result["pixels"], json!({"free": 20, "occupied": 3, "unknown": 1, "between": 0}));
    assert_eq!([&result["free_cells"], &result["cell_size"]], [&json!(20), &json!(0.5)]);
    assert!(image::open(dir.0.path().join("grid.png")).is_ok());
}

#[test]
fn the_floor_flags_change_the_grid() {
    let dir = WorkDir::new();
    dir.write("mask.yaml", &dir.read("room.yaml").replace("room.pgm", "mask.png"));
    dir.write("mask.png", "P2 2 2 255 0 0 255 255");
    let cells = |flags| {
        dir.json(&format!("map room.yaml --radius 0.2 --cell-size 0.5 {flags}"), 0)["free_cells"]
            .clone()
    };
    assert_eq!(cells("--unknown-is-free"), 21);
    assert_eq!(cells("--keepout mask.yaml"), 18);
    // On the pixels' corners: 15 inner ones, of which 7 touch a wall or the unseen corner.
    assert_eq!(cells("--anchor -1.5,2"), 8);
}

#[test]
fn a_benchmark_map_keeps_its_cells() {
    assert_eq!(WorkDir::new().json("map hall.map", 0)["free_cells"], 20);
}

#[test]
fn warnings_go_to_standard_error() {
    let dir = WorkDir::new();
    dir.write("room.yaml", &dir.read("room.yaml").replace("0.25", "-nan"));
    let ran = dir.run("map room.yaml");
    assert_eq!(
        ran.err,
        "warning: room.yaml, line 4: the origin's yaw is not a number, and is read as 0\n"
    );
    assert!(ran.status == 0 && ran.out.starts_with("map:"));
}

#[test]
fn bad_input_is_status_2_and_names_the_cause() {
    let dir = WorkDir::new();
    dir.refuses("map room.yaml --radius 0.4 --cell-size 0.5", "unless it is above 0.8 m");
    dir.refuses("map room.yaml --picture grid.svg", "must end in .png");
    dir.refuses("map robots.yaml", "robots.yaml, line 1: the key \"image\" is missing");
    dir.refuses("map room.pgm", "name the map's YAML file");
}

#[test]
fn a_yaw_in_the_origin_is_warned_of_and_can_be_ignored_as_nav2_does() {
    let dir = WorkDir::new();
    let warning = dir.run("map room.yaml").err;
    assert!(warning.contains("AMCL") && warning.contains("--ignore-origin-yaw"), "{warning}");
    assert_eq!(dir.run("map room.yaml --ignore-origin-yaw").err, "");
    assert!((dir.json("map room.yaml", 0)["angle"].as_f64().unwrap() - 0.25).abs() < 1e-9);
    assert_eq!(dir.json("map room.yaml --ignore-origin-yaw", 0)["angle"], 0.0);
}

#[test]
fn the_angle_can_be_pinned_and_lost_floor_is_warned_of() {
    let dir = WorkDir::new();
    assert!(dir.run("map room.yaml --angle -0.5").out.contains("-0.500000 rad (-28.65°)"));
    dir.refuses("map room.yaml --angle 8", "in radians");
    assert!(dir.run("map room.yaml --radius 2").err.contains("only 0% of the free floor"));
}
