//! A map's YAML file, and how it finds its image.

use std::fs;

use fleet_mapf::formats::map_server::{Description, Loaded, Mode};
use fleet_mapf::formats::{Fault, map_server};
use fleet_mapf::model::floor::Origin;

use super::{as_saved, assert_refused};

const ROOM: &str = include_str!("samples/room.yaml");

fn parse(text: &str) -> Result<Description, Fault> {
    Description::parse(text, &mut Vec::new())
}

fn load(yaml: &str) -> Result<Loaded, String> {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("room.yaml"), yaml).unwrap();
    fs::write(folder.path().join("room.pgm"), include_bytes!("samples/room.pgm")).unwrap();
    map_server::load(&folder.path().join("room.yaml")).map_err(|error| error.to_string())
}

#[track_caller]
fn warned(yaml: &str, warning: &str) -> Loaded {
    let loaded = load(yaml).unwrap();
    assert!(
        matches!(&loaded.warnings[..], [only] if only.contains(warning)),
        "{:?}",
        loaded.warnings
    );
    loaded
}

#[test]
fn a_description_reads_the_same_however_it_is_saved() {
    let expected = Description {
        image: "room.pgm".into(),
        resolution: 0.5,
        origin: Origin { x: -1.5, y: 2.0, yaw: 0.25 },
        negate: false,
        occupied_thresh: 0.65,
        free_thresh: 0.196,
        mode: Mode::Trinary,
    };
    let typed = [
        format!("%YAML:1.0\n{ROOM}saved_by: someone\n"),
        ROOM.to_uppercase().replace("ROOM.PGM", "room.pgm"),
        ROOM.replace("2.0", "2").replace("0.5", "5e-1").replace("0.65", "'.65'"),
        ROOM.replace("negate: 0", "negate: False").replace(": ", ":\t"),
        ROOM.replace("negate: 0", "negate: no").replace("free_", "free-"),
        ROOM.replace(',', ";").replace("mode: trinary\n", ""),
    ];
    for text in as_saved(ROOM).iter().chain(&typed) {
        assert_eq!(parse(text).as_ref(), Ok(&expected), "{text}");
    }
}

#[test]
fn a_bad_description_is_refused_with_its_line() {
    let with = |old, new| parse(&ROOM.replace(old, new));
    assert_refused(with("resolution", "resolutoin"), 3, "did you mean \"resolution\"?");
    assert_refused(with("free_thresh", "free_threshold"), 7, "did you mean \"free_thresh\"?");
    assert_refused(with("negate: 0\n", ""), 1, "\"negate\" is missing");
    assert_refused(
        with("0.5", "0,5"),
        3,
        "resolution must be a number, such as 2 or 0.05, not \"0,5\"",
    );
    assert_refused(with("0.5", "0"), 3, "resolution is 0.0");
    assert_refused(with("trinary", "binary"), 2, "trinary, scale or raw");
    assert_refused(with(", 0.25", ""), 4, "[x, y, yaw]");
    assert_refused(with("-1.5", "nan"), 4, "must be finite");
    assert_refused(with("negate: 0", "free-thresh: 0.1"), 7, "given twice");
}

#[test]
fn the_images_top_row_is_the_maps_last() {
    let Loaded { map, warnings, .. } = load(ROOM).unwrap();
    assert_eq!((map.width(), map.height()), (6, 4));
    assert_eq!(
        [map.value(0, 3), map.value(0, 0), map.value(3, 2), map.value(3, 1)],
        [-1, 100, 100, 0]
    );
    assert!(warnings.is_empty(), "{warnings:?}");
}

#[test]
fn a_yaw_that_is_not_a_number_is_zero_with_a_warning() {
    for nan in ["-nan", "nan", ".nan", "NaN"] {
        let yaml = ROOM.replace("[-1.5, 2.0, 0.25]", &format!("[0, 0, {nan}]"));
        let loaded = warned(&yaml, "room.yaml, line 4: the origin's yaw is not a number");
        assert_eq!(loaded.map.origin(), Origin::default());
    }
}

#[test]
fn an_image_named_on_another_machine_is_found_beside_the_yaml() {
    for elsewhere in ["/no/such/home/maps/room.pgm", r"C:\maps\room.pgm", "../maps/room.pgm"] {
        let loaded = warned(&ROOM.replace("room.pgm", elsewhere), "room.pgm is used");
        assert_eq!(loaded.map, load(ROOM).unwrap().map);
    }
    assert!(load(&ROOM.replace("room.pgm", "hall.pgm")).unwrap_err().contains("no image at"));
}

#[test]
fn settings_that_hide_walls_or_unknown_space_are_obeyed_with_a_warning() {
    assert_eq!(warned(&ROOM.replace("0.196", "0.25"), "grey 205").map.value(0, 3), 0);
    assert_eq!(warned(&ROOM.replace("0.65", "65"), "walls may not be read").pixels.occupied, 0);
    warned(&ROOM.replace("mode", "mdoe"), "did you mean \"mode\"?");
}
