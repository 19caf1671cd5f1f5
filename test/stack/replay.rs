//! Recordings, as files. `test_replay_page.py` opens the page in a browser.

use std::fs;
use std::io::Cursor;

use fleet_mapf::formats::replay::{Note, Recording};
use fleet_mapf::formats::site;
use fleet_mapf::model::floor::Occupancy;
use fleet_mapf::model::site::Site;
use image::AnimationDecoder;
use image::codecs::gif::GifDecoder;
use serde_json::{Value, json};

const MARKUP: &str = "</script><b>x";

/// One robot drives from (1, 1) to (7, 1) in six seconds, and reports a hundred times a second.
fn saved_as(name: &str, site: &Site) -> Vec<u8> {
    let map = Occupancy::drawn(&["####????", "........", "........"], 1.0);
    let mut recording = Recording::new(MARKUP, &map, 0.3);
    recording.show_site(site);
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

/// The page's data, which holds no markup.
fn data_of(site: &Site) -> Value {
    let page = String::from_utf8(saved_as("run.html", site)).unwrap();
    assert!(!page.contains("<b>"));
    let (_, rest) = page.split_once(r#"type="application/json">"#).unwrap();
    serde_json::from_str(rest.split('<').next().unwrap()).unwrap()
}

fn site() -> Site {
    let text = json!({
        "stations": {MARKUP: {"pose": [3, 0.5, 0]}, "park": {"pose": [5, 0.5], "parking": true}},
        "zones": {
            "west": {"area": [[0, 1.2], [2, 1.2], [2, 1.8], [0, 1.8]], "one_way": -3},
            MARKUP: {"area": [[3, 1.2], [5, 1.2], [5, 1.8], [3, 1.8]], "max_speed": 0.3},
            "Tür": {"area": [[6, 1.2], [1e8, 1.2], [6, 1.8]], "no_stopping": true},
        },
    });
    site::parse(&text.to_string()).unwrap()
}

#[test]
fn the_page_holds_only_what_changed_and_no_markup_of_the_users() {
    let data = data_of(&Site::default());
    let robot = json!({
        "name": MARKUP,
        "track": [0, 100, 100, 0, 600, 600, 0, 0],
        "conflicts": [], "notes": [[0.0, 0, [7.0, 1.0], null], [6.0, 0, null, null]],
    });
    assert_eq!(data["robots"], json!([robot]));
    assert_eq!(data["map"]["runs"], json!([0, 16, 1, 4, 2, 4]));
    assert_eq!(data.get("site"), None);
}

#[test]
fn the_page_holds_the_site() {
    let site = data_of(&site())["site"].take();
    let station = json!({
        "name": MARKUP, "at": [3.0, 0.5], "yaw": 0.0,
        "parking": false, "charger": false, "closed": false, "dock": null,
    });
    assert_eq!([&site["stations"][0], &site["stations"][1]["parking"]], [&station, &json!(true)]);
    let zones = site["zones"].as_array().unwrap();
    let zone = |name: &str| zones.iter().find(|zone| zone["name"] == name).unwrap();
    assert_eq!([&zone(MARKUP)["at"], &zone(MARKUP)["maxSpeed"]], [&json!([4.0, 1.5]), &json!(0.3)]);
    assert_eq!(
        [&zone("west")["arrows"], &zone("Tür")["arrows"]],
        [&json!([[1.0, 1.5]]), &json!([])]
    );
}

#[test]
fn the_animation_shows_the_site_and_a_legend_below_the_map() {
    let decoder = GifDecoder::new(Cursor::new(saved_as("run.gif", &site()))).unwrap();
    let frame = decoder.into_frames().next().unwrap().unwrap().into_buffer();
    assert_eq!(frame.dimensions(), (800, 324));
    let count = |[left, top, right, bottom]: [u32; 4], ink: u32| {
        let pixels = (top..bottom).flat_map(|y| (left..right).map(move |x| (x, y)));
        pixels.filter(|&at| u32::from_be_bytes(frame[at].0) >> 8 == ink).count()
    };
    let (text, station, parking) = (0x34_3e48, 0x00_97a7, 0x7b_52c7);
    assert!(count([250, 200, 350, 300], station) > 50 && count([450, 200, 550, 300], parking) > 50);
    assert!(count([370, 140, 430, 160], text) > 50, "the speed limit is written");
    assert!([text, station, parking].iter().all(|&ink| count([0, 300, 800, 324], ink) > 10));
    let tints = [190, 310, 610].map(|x| frame[(x, 130)].0);
    assert_eq!(tints, [[203, 231, 214, 255], [250, 226, 195, 255], [246, 208, 197, 255]]);
    let barbs = |left| count([left, 160, left + 45, 178], 0x2e_9e5b);
    assert!(barbs(55) > 5 && barbs(100) == 0, "the arrow points west");
}

#[test]
fn the_animation_shows_the_robot_crossing_the_map() {
    let decoder = GifDecoder::new(Cursor::new(saved_as("run.GIF", &Site::default()))).unwrap();
    let frames = decoder.into_frames().collect_frames().unwrap();
    let (first, last) = (frames[0].buffer(), frames[frames.len() - 1].buffer());
    assert_eq!(first.dimensions(), (800, 300));
    let (white, robot) = ([255; 4], [0x20, 0x70, 0xc8, 255]);
    assert_eq!([first[(100, 180)].0, first[(700, 180)].0], [robot, white]);
    assert_eq!([last[(100, 180)].0, last[(700, 180)].0], [white, robot]);
    assert!(last[(200, 50)].0 < last[(600, 50)].0, "walls are at the top, darker than the unknown");
}
