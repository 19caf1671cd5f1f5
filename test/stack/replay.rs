//! Recordings, as files. `test_replay_page.py` opens the page in a browser.

use std::fs;
use std::io::Cursor;

use fleet_mapf::floor::Occupancy;
use fleet_mapf::formats::replay::{Note, Recording};
use image::AnimationDecoder;
use image::codecs::gif::GifDecoder;
use serde_json::{Value, json};

const MARKUP: &str = "</script><b>x";

/// One robot drives from (1, 1) to (7, 1) in six seconds, and reports a hundred times a second.
fn saved_as(name: &str) -> Vec<u8> {
    let map = Occupancy::drawn(&["####????", "........", "........"], 1.0);
    let mut recording = Recording::new(MARKUP, &map, 0.3);
    let robot = recording.add_robot(MARKUP);
    for tick in 0..=600 {
        let time = f64::from(tick) / 100.0;
        recording.pose(robot, time, [1.0 + time, 1.0, 0.0]);
        let goal = (tick < 600).then_some([7.0, 1.0]);
        recording.note(robot, time, Note { text: MARKUP, goal, waits_for: None });
    }
    let folder = tempfile::tempdir().unwrap();
    recording.save(&folder.path().join(name)).unwrap();
    fs::read(folder.path().join(name)).unwrap()
}

#[test]
fn the_page_holds_only_what_changed_and_no_markup_of_the_users() {
    let page = String::from_utf8(saved_as("run.html")).unwrap();
    let (_, rest) = page.split_once(r#"type="application/json">"#).unwrap();
    let data: Value = serde_json::from_str(rest.split('<').next().unwrap()).unwrap();
    let robot = json!({
        "name": MARKUP,
        "track": [0, 100, 100, 0, 600, 600, 0, 0],
        "notes": [[0.0, 0, [7.0, 1.0], null], [6.0, 0, null, null]],
    });
    assert_eq!(data["robots"], json!([robot]));
    assert_eq!(data["map"]["runs"], json!([0, 16, 1, 4, 2, 4]));
    assert!(!page.contains("<b>"));
}

#[test]
fn the_animation_shows_the_robot_crossing_the_map() {
    let decoder = GifDecoder::new(Cursor::new(saved_as("run.GIF"))).unwrap();
    let frames = decoder.into_frames().collect_frames().unwrap();
    let (first, last) = (frames[0].buffer(), frames[frames.len() - 1].buffer());
    assert_eq!(first.dimensions(), (800, 300));
    let (white, robot) = ([255; 4], [0x20, 0x70, 0xc8, 255]);
    assert_eq!([first[(100, 180)].0, first[(700, 180)].0], [robot, white]);
    assert_eq!([last[(100, 180)].0, last[(700, 180)].0], [white, robot]);
    assert!(last[(200, 50)].0 < last[(600, 50)].0, "walls are at the top, darker than the unknown");
}
