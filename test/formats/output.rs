//! Files that are written.

use std::fs;

use fleet_mapf::floor::{Floor, Occupancy, Point, Settings};
use fleet_mapf::formats::{picture, write_atomically};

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
    let floor =
        Floor::new(&map, None, &Settings { cell_size: Some(1.0), anchor, ..Settings::default() })
            .unwrap();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("grid.png");
    picture::save(&path, &map, &floor).unwrap();

    let image = image::open(&path).unwrap().into_rgb8();
    assert_eq!(image.dimensions(), (80, 40));
    let colours = [(10, 10), (20, 9), (70, 10), (50, 10), (10, 30), (2, 2)].map(|at| image[at].0);
    let (blue, orange) = ([0, 114, 178], [230, 130, 0]);
    assert_eq!(colours, [blue, blue, orange, [30; 3], [196, 201, 208], [255; 3]]);
    assert!(picture::save(&folder.path().join("grid.txt"), &map, &floor).is_err());
}
