//! Speed masks, and the grey zones of keep-out masks.

use std::io::Cursor;

use fleet_mapf::formats::map_server;
use fleet_mapf::formats::map_server::Description;
use fleet_mapf::model::floor::{
    Floor, FloorSettings, LEAST_SPEED, Occupancy, Origin, Point, Polygon, SpeedMask, SpeedScale,
    TrafficRules,
};
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use super::zones::{overlaps, random_floor};
use super::{floor, metre_cells, walled};

/// A row of pixels of 1 m with these greys, from a file as Nav2's tutorials have it.
fn mask(mode: &str, greys: [u8; 6]) -> Occupancy {
    let yaml = format!(
        "image: mask.pgm\nmode: {mode}\nresolution: 1\norigin: [0, 0, 0]\nnegate: 0\n\
         occupied_thresh: 1.0\nfree_thresh: 0.0\n"
    );
    let description = Description::parse(&yaml, &mut Vec::new()).unwrap();
    let image = Cursor::new([&b"P5 6 1 255\n"[..], &greys].concat());
    map_server::decode(&description, image, &mut Vec::new()).unwrap().0
}

/// It is one cell longer than those masks.
fn aisle() -> Occupancy {
    walled([7.0, 1.0], |_, _| false)
}

fn slowed(floor: Floor, mask: &Occupancy, scale: SpeedScale) -> Floor {
    let speed_mask = Some(SpeedMask { mask: mask.clone().into(), scale });
    floor.ruled(TrafficRules { zones: Vec::new(), speed_mask }.into())
}

/// The limit in each cell of the aisle, in centimetres a second, for a robot whose own is 2 m/s.
fn limits(mask: &Occupancy, scale: SpeedScale) -> Vec<u32> {
    let floor = slowed(floor(&aisle(), metre_cells()), mask, scale);
    let cells = (0..7).map(|x| floor.cell_at(Point::new(f64::from(x) + 0.5, 0.5)).unwrap());
    cells.map(|cell| (100.0 * floor.speed_between(cell, cell, 2.0)).round() as u32).collect()
}

/// The detour that each cell of the aisle is worth, in tenths of a cell, unless it is closed.
fn detours(floor: &Floor) -> Vec<Option<u32>> {
    let cells = (0..7).map(|x| floor.cell_at(Point::new(f64::from(x) + 0.5, 0.5)));
    cells.map(|cell| Some((10.0 * floor.detour(cell?)).round() as u32)).collect()
}

#[test]
fn a_darker_pixel_is_slower_but_white_and_black_set_no_limit() {
    let mask = mask("scale", [255, 191, 128, 64, 3, 0]);
    let least = (100.0 * LEAST_SPEED) as u32;
    assert_eq!(limits(&mask, SpeedScale::default()), [200, 150, 100, 50, least, 200, 200]);
}

#[test]
fn a_limit_is_base_plus_multiplier_times_value_and_none_if_that_is_out_of_range() {
    let mask = mask("raw", [0, 10, 40, 70, 100, 255]);
    let scaled =
        |base, multiplier, is_absolute| limits(&mask, SpeedScale { base, multiplier, is_absolute });
    assert_eq!(scaled(0.0, 1.0, false), [200, 20, 80, 140, 200, 200, 200]);
    assert_eq!(scaled(130.0, -1.5, false), [200, 200, 140, 50, 200, 200, 200]);
    assert_eq!(scaled(0.1, 0.02, true), [200, 30, 90, 150, 200, 200, 200]);
    assert_eq!(scaled(1.0, -0.02, true), [200, 80, 20, 200, 200, 200, 200]);
}

#[test]
fn a_grey_keep_out_pixel_is_worth_a_detour_and_only_an_occupied_one_is_closed() {
    let laid = |mask: &Occupancy, settings| Floor::new(&aisle(), Some(mask), &settings).unwrap();
    let (greys, clear) = ([255, 252, 128, 3, 0, 255], Some(0));
    let scale = mask("scale", greys);
    let expected = [clear, Some(2), Some(100), Some(198), None, clear, clear];
    let floor = laid(&scale, metre_cells());
    assert_eq!(detours(&floor), expected);
    let floor = slowed(floor, &scale, SpeedScale::default());
    assert_eq!(detours(&floor), expected, "other rules leave it");
    assert_eq!(detours(&floor.updated(&aisle(), None).unwrap()), [clear; 7]);

    let strict = laid(&scale, FloorSettings { occupied_from: 50, ..metre_cells() });
    assert_eq!(detours(&strict), [clear, Some(2), None, None, None, clear, clear]);
    let trinary = laid(&mask("trinary", greys), metre_cells());
    assert_eq!(detours(&trinary), [clear, clear, clear, clear, None, clear, clear]);
}

#[test]
fn a_cell_gets_the_strictest_pixel_that_overlaps_it_at_any_origin_and_resolution() {
    let mut marked = 0;
    for seed in 0..40 {
        let random = &mut SmallRng::seed_from_u64(seed);
        let (map, settings) = random_floor(random);
        let data =
            (0..80).map(|_| *[0, 0, 0, -1, 20, 20, 55, 90].choose(random).unwrap()).collect();
        let [x, y, yaw] = [2.0, 2.0, 3.2].map(|most| random.random_range(-most..most));
        let pixel = random.random_range(0.1..1.2);
        let mask = Occupancy::new(10, 8, pixel, Origin { x, y, yaw }, data).unwrap();
        let floor = Floor::new(&map, Some(&mask), &settings).unwrap();
        let floor = slowed(floor, &mask, SpeedScale::default());
        let square = |index: usize| {
            let corners = [[0, 0], [1, 0], [1, 1], [0, 1]]
                .map(|[x, y]| Point::new((index % 10 + x) as f64, (index / 10 + y) as f64));
            Polygon(corners.map(|corner| mask.pose() * (corner * pixel)).into())
        };
        for cell in floor.grid().cells() {
            let under = |(index, &value): (usize, &i8)| {
                Some(if overlaps(&floor, &square(index), cell)? { value.max(0) } else { 0 })
            };
            let values: Option<Vec<i8>> = mask.data().iter().enumerate().map(under).collect();
            let Some(value) = values.and_then(|it| it.into_iter().max()).map(f64::from) else {
                continue;
            };
            let speed = floor.speed_between(cell, cell, 1.0);
            assert!((speed - (1.0 - value / 100.0)).abs() < 1e-9, "seed {seed}");
            assert!((floor.detour(cell) - 0.2 * value).abs() < 1e-9, "seed {seed}");
            marked += usize::from(value > 0.0);
        }
    }
    assert!(marked > 500, "only {marked} cells were under the mask");
}
