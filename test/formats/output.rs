//! Files that are written.

use std::fs;

use fleet_mapf::formats::{picture, site, write_atomically};
use fleet_mapf::model::floor::{Floor, FloorSettings, Occupancy, Origin, Point, TrafficRules};
use fleet_mapf::model::site::Site;

#[cfg(unix)]
#[test]
fn a_file_is_replaced_through_its_link_and_keeps_its_permissions() {
    use std::os::unix::fs::{PermissionsExt, symlink};

    let folder = tempfile::tempdir().unwrap();
    let [file, link] = ["file", "link"].map(|name| folder.path().join(name));
    write_atomically(&file, b"old").unwrap();
    fs::set_permissions(&file, fs::Permissions::from_mode(0o640)).unwrap();
    symlink(&file, &link).unwrap();
    write_atomically(&link, b"new").unwrap();
    assert_eq!(fs::read(&file).unwrap(), b"new");
    assert_eq!(fs::metadata(&file).unwrap().permissions().mode() & 0o777, 0o640);
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 2);
}

#[test]
fn the_picture_shows_walls_lanes_and_islands_the_right_way_up() {
    let map = Occupancy::drawn(&["..#.", "?###"], 1.0);
    let anchor = Some(Point::new(0.5, 0.5));
    let floor = Floor::new(
        &map,
        None,
        &FloorSettings { cell_size: Some(1.0), anchor, ..FloorSettings::default() },
    )
    .unwrap();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("grid.png");
    picture::save(&path, &map, &floor, &Site::default()).unwrap();

    let image = image::open(&path).unwrap().into_rgb8();
    assert_eq!(image.dimensions(), (80, 40));
    let colours = [(10, 10), (20, 9), (70, 10), (50, 10), (10, 30), (2, 2)].map(|at| image[at].0);
    let (blue, orange) = ([0, 114, 178], [230, 130, 0]);
    assert_eq!(colours, [blue, blue, orange, [30; 3], [196, 201, 208], [255; 3]]);
    assert!(
        picture::save(&folder.path().join("grid.txt"), &map, &floor, &Site::default()).is_err()
    );
}

#[test]
fn the_picture_shows_stations_rules_and_which_way_a_move_leads() {
    let text = "
        stations:
          north: {pose: [0.5, 0.5, 1.57]}
          park: {pose: [2.5, 0.5], parking: true}
          walled: {pose: [5.5, 0.5]}
        zones:
          east: {area: [[0.2, 2.2], [1.2, 2.2], [1.2, 2.8], [0.2, 2.8]], one_way: 0}
          slow: {area: [[3.4, 2.4], [3.6, 2.4], [3.5, 2.6]], max_speed: 0.5}
          door: {area: [[4.4, 2.4], [4.6, 2.4], [4.5, 1e8]], no_stopping: true}";
    let site = site::parse(text).unwrap();
    let map = Occupancy::drawn(&["......", "......", ".....#"], 1.0);
    let grey = Occupancy::new(1, 1, 1.0, Origin { x: 5.0, y: 2.0, yaw: 0.0 }, vec![50]).unwrap();
    let anchor = Some(Point::new(0.5, 0.5));
    let settings = FloorSettings { cell_size: Some(1.0), anchor, ..FloorSettings::default() };
    let rules = TrafficRules { zones: site.zones.clone(), speed_mask: None };
    let floor = Floor::new(&map, Some(&grey), &settings).unwrap().ruled(rules.into());
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("site.png");
    picture::save(&path, &map, &floor, &site).unwrap();

    let image = image::open(&path).unwrap().into_rgb8();
    let at = |x: f64, y: f64| image[((x * 20.0) as u32, ((3.0 - y) * 20.0) as u32)].0;
    let (white, green, station) = ([255; 3], [0, 140, 70], [0, 85, 95]);
    assert_eq!([at(0.57, 0.57), at(0.57, 1.07), at(1.07, 0.57)], [station, station, white]);
    assert_eq!([at(2.72, 0.72), at(0.77, 0.22)], [[123, 82, 199], white], "a square, a diamond");
    assert_eq!(at(5.17, 0.17), [255, 0, 0], "the station in the wall is crossed out");
    assert!(at(0.92, 2.62) == green && at(1.07, 2.67) != green, "the arrow's tip is to the east");
    assert_eq!([at(3.12, 2.87), at(5.12, 2.87)], [[249, 231, 141], [208, 190, 213]]);
    let hatching: Vec<_> = (0..6).map(|step| at(4.02 + 0.05 * f64::from(step), 2.12)).collect();
    assert!(hatching.contains(&white) && hatching.contains(&[229, 131, 131]), "{hatching:?}");
}
