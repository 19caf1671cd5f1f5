//! Maps from real robot stacks, where `../shared/rosmaps` holds them.

use fleet_mapf::formats::map_server;
use fleet_mapf::formats::map_server::PixelCounts;
use fleet_mapf::model::floor::{Floor, FloorSettings};

#[test]
fn real_maps_give_nav2s_pixel_counts_and_a_floor_that_is_nearly_all_connected() {
    let Some(folder) = crate::shared::folder("rosmaps") else { return };
    let mut expected = csv::Reader::from_path(folder.join("expected.csv")).unwrap();
    let mut maps = 0;
    for row in expected.records().map(Result::unwrap) {
        let loaded = map_server::load(&folder.join(&row[0])).unwrap();
        let [width, height, free, occupied, unknown, between] =
            std::array::from_fn(|column| row[column + 1].parse::<usize>().unwrap());
        assert_eq!((loaded.map.width(), loaded.map.height()), (width, height), "{}", &row[0]);
        assert_eq!(loaded.pixels, PixelCounts { free, occupied, unknown, between }, "{}", &row[0]);

        let floor = Floor::new(&loaded.map, None, &FloorSettings::default()).unwrap();
        assert!(
            floor.largest_region().len() * 100 >= floor.grid().cell_count() * 95,
            "{}",
            &row[0]
        );
        maps += 1;
    }
    assert!(maps >= 12);
}
