//! Random maps, against a brute force that measures from every pixel.

use fleet_mapf::mapf::Position;
use fleet_mapf::model::floor::{Floor, FloorSettings, Occupancy, Origin, Point, Segment, SnapMode};
use nalgebra::Vector2;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

/// Distances this near the radius may fall on either side.
const TIE: f64 = 1e-5;

fn random_map(random: &mut SmallRng, density: f64) -> Occupancy {
    let (width, height) = (random.random_range(15..45), random.random_range(15..45));
    let mut data = vec![0; width * height];
    for at in 0..data.len() {
        if random.random_bool(density) {
            let end = (at + random.random_range(1..5)).min(data.len());
            data[at..end].fill(if random.random() { 100 } else { -1 });
        }
    }
    let [x, y, yaw] = [1.0, 1.0, 3.2].map(|most| random.random_range(-most..most));
    Occupancy::new(width, height, random.random_range(0.03..0.2), Origin { x, y, yaw }, data)
        .unwrap()
}

fn random_settings(random: &mut SmallRng) -> FloorSettings {
    let radius = random.random_range(0.05..0.3);
    FloorSettings {
        radius,
        cell_size: random.random_bool(0.7).then(|| radius * random.random_range(2.01..5.0)),
        anchor: random.random_bool(0.7).then(|| Point::new(random.random(), random.random())),
        angle: random.random_bool(0.5).then(|| random.random_range(-3.0..3.0)),
        ..FloorSettings::default()
    }
}

/// The metres from the line between two points to the nearest pixel that `blocks`.
fn distance(map: &Occupancy, a: Point, b: Point, blocks: fn(i8) -> bool) -> f64 {
    let line = Segment(map.in_pixels(a), map.in_pixels(b));
    let blocked = map.data().iter().enumerate().filter(|(_, value)| blocks(**value));
    let gaps = blocked.map(|(at, _)| {
        let low = Point::new((at % map.width()) as f64, (at / map.width()) as f64);
        let corner = |index: usize| {
            let [x, y] = [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]][index % 4];
            low + Vector2::new(x, y)
        };
        let is_inside = (line.0 - low).iter().all(|along| (0.0..=1.0).contains(along));
        let sides = (0..4).map(|side| line.distance(Segment(corner(side), corner(side + 1))));
        sides.fold(if is_inside { 0.0 } else { f64::INFINITY }, f64::min)
    });
    gaps.fold(f64::INFINITY, f64::min) * map.resolution()
}

fn room(map: &Occupancy, a: Point, b: Point) -> f64 {
    let to_edge = |point: Point| {
        let at = map.in_pixels(point);
        at.x.min(at.y).min(map.width() as f64 - at.x).min(map.height() as f64 - at.y)
            * map.resolution()
    };
    distance(map, a, b, |value| value != 0).min(to_edge(a)).min(to_edge(b))
}

#[test]
fn a_cell_or_a_move_is_open_exactly_when_the_disc_fits() {
    let mut open_moves = 0;
    for seed in 0..200 {
        let random = &mut SmallRng::seed_from_u64(seed);
        let (map, settings) = (random_map(random, 0.006), random_settings(random));
        let floor = Floor::new(&map, None, &settings).unwrap();
        let grid = floor.grid();
        let agrees = |open: bool, room: f64| {
            open == (room > settings.radius) || (!open && room < settings.radius + TIE)
        };
        let axes = floor.to_occupancy().pose();
        let centre = |x: u32, y: u32| {
            floor.anchor() + axes * Vector2::new(f64::from(x), f64::from(y)) * floor.cell_size()
        };
        for (x, y) in (0..=grid.height()).flat_map(|y| (0..=grid.width()).map(move |x| (x, y))) {
            let cell = grid.cell_at(Position::new(x, y));
            assert!(agrees(cell.is_some(), room(&map, centre(x, y), centre(x, y))), "seed {seed}");
            for (next_x, next_y) in [(x + 1, y), (x, y + 1)] {
                let ends = cell.zip(grid.cell_at(Position::new(next_x, next_y)));
                let open = ends.is_some_and(|(from, to)| grid.neighbours(from).contains(&to));
                assert!(
                    agrees(open, room(&map, centre(x, y), centre(next_x, next_y))),
                    "seed {seed}"
                );
                open_moves += usize::from(open);
            }
        }
        for (a, b) in grid.cells().zip(grid.cells().skip(3)) {
            assert_eq!(
                floor.connected(a, b),
                grid.component(a) == grid.component(b),
                "seed {seed}"
            );
        }
    }
    assert!(open_moves > 5000, "only {open_moves} moves were open");
}

#[test]
fn the_line_from_a_pose_to_its_cell_never_closes_in_on_a_wall() {
    let (mut snapped, mut from_too_close) = (0, 0);
    for seed in 0..100 {
        let random = &mut SmallRng::seed_from_u64(seed);
        let (map, settings) = (random_map(random, 0.01), random_settings(random));
        let floor = Floor::new(&map, None, &settings).unwrap();
        for place in [SnapMode::Start, SnapMode::Goal].repeat(8) {
            let [x, y] =
                [map.width(), map.height()].map(|side| random.random_range(0.0..side as f64));
            let pose = map.pose() * (Point::new(x, y) * map.resolution());
            let Ok(cell) = floor.snap(pose, place) else {
                continue;
            };
            let at_first = room(&map, pose, pose);
            assert!(
                at_first > 0.0 && (place == SnapMode::Start || at_first > settings.radius),
                "seed {seed}"
            );
            for step in 0..=40 {
                let at = pose + (floor.centre(cell) - pose) * f64::from(step) / 40.0;
                assert!(room(&map, at, at) >= at_first.min(settings.radius) - TIE, "seed {seed}");
            }
            snapped += 1;
            from_too_close += usize::from(at_first < settings.radius);
        }
    }
    assert!(snapped > 500 && from_too_close > 50, "{snapped} and {from_too_close}");
}

#[test]
fn a_mask_with_any_origin_and_resolution_keeps_the_whole_disc_out_and_little_else() {
    let map = super::walled([6.0, 6.0], |_, _| false);
    let map = super::moved(&map, Origin { x: -3.0, y: -3.0, yaw: 0.1 });
    let mut closed = 0;
    for seed in 0..40 {
        let random = &mut SmallRng::seed_from_u64(seed);
        let mask = random_map(random, 0.02);
        let settings = FloorSettings { anchor: Some(Point::origin()), ..super::radius(0.15) };
        let (open, masked) =
            (super::floor(&map, settings), Floor::new(&map, Some(&mask), &settings).unwrap());
        for centre in open.grid().cells().map(|cell| open.centre(cell)) {
            let to_zone = distance(&mask, centre, centre, |value| value == 100);
            if masked.cell_at(centre).is_some() {
                assert!(to_zone > 0.15 - 1e-4, "seed {seed}");
            } else {
                assert!(to_zone < 0.15 + 0.05 * 2_f64.sqrt(), "seed {seed}");
                closed += 1;
            }
        }
    }
    assert!(closed > 200, "only {closed} cells were closed");
}
