//! Random zones on random lattices, against a brute force that clips each zone to each cell's square.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use fleet_mapf::mapf::Cell;
use fleet_mapf::model::floor::{
    Floor, FloorSettings, Occupancy, Origin, Point, Polygon, Segment, TrafficRules, Zone,
};
use nalgebra::{UnitComplex, Vector2};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use super::{floor, metre_cells, moved, walled};

/// An overlap that is thinner than this share of a cell may count or not.
const TIE: f64 = 2e-3;
/// A move that comes within so many radii of a zone may take a robot into it.
const STRAY: f64 = 0.4;

/// A hall with a pillar. Its image, and most often its lattice too, are askew.
pub fn random_floor(random: &mut SmallRng) -> (Occupancy, FloorSettings) {
    let hall = walled([8.0, 8.0], |x, y| (x - 4.0).hypot(y - 4.0) < 0.6);
    let yaw = random.random_range(-PI..PI);
    let corner = UnitComplex::new(yaw) * Point::new(-4.0, -4.0);
    let settings = FloorSettings {
        cell_size: Some(random.random_range(0.55..1.0)),
        anchor: Some(Point::new(random.random(), random.random())),
        angle: random.random_bool(0.8).then(|| random.random_range(-PI..PI)),
        ..FloorSettings::default()
    };
    (moved(&hall, Origin { x: corner.x, y: corner.y, yaw }), settings)
}

/// A star, from far smaller than a cell to larger than the floor. Most are concave.
fn random_area(random: &mut SmallRng) -> Polygon {
    let middle = Point::new(random.random_range(-4.0..4.0), random.random_range(-4.0..4.0));
    let (count, size) = (random.random_range(4..14), 0.1 * 90_f64.powf(random.random()));
    let (first, turn) = (random.random_range(0.0..TAU), if random.random() { TAU } else { -TAU });
    let corner = |index| {
        let angle =
            first + turn * (f64::from(index) + random.random_range(0.0..0.9)) / f64::from(count);
        middle + UnitComplex::new(angle) * Vector2::x() * size * random.random_range(0.1..1.0)
    };
    Polygon((0..count).map(corner).collect())
}

fn zone(area: Polygon) -> Zone {
    Zone { name: String::new(), area, ..Zone::default() }
}

fn rectangle([left, bottom, right, top]: [f64; 4]) -> Polygon {
    Polygon([[left, bottom], [right, bottom], [right, top], [left, top]].map(Point::from).into())
}

fn under(floor: &Floor, zones: &[Zone]) -> Floor {
    floor.clone().ruled(TrafficRules { zones: zones.to_vec(), speed_mask: None }.into())
}

/// Whether an area overlaps a box along the lattice, which reaches so many cells from its middle.
fn overlaps_box(floor: &Floor, area: &Polygon, middle: Point, reach: [f64; 2]) -> bool {
    let turn = UnitComplex::new(-floor.angle());
    let mut corners: Vec<_> =
        area.0.iter().map(|it| turn * (it - middle) / floor.cell_size()).collect();
    let sides = |all: &[Vector2<f64>]| -> Vec<_> {
        all.iter().copied().zip(all.iter().copied().cycle().skip(1)).collect()
    };
    for (axis, sign) in [(0, 1.0), (0, -1.0), (1, 1.0), (1, -1.0)] {
        let inside = |it: Vector2<f64>| reach[axis] - sign * it[axis];
        let clip = |(a, b): (Vector2<f64>, Vector2<f64>)| {
            let crosses = (inside(a) > 0.0) != (inside(b) > 0.0);
            let crossing = crosses.then(|| a.lerp(&b, inside(a) / (inside(a) - inside(b))));
            (inside(a) > 0.0).then_some(a).into_iter().chain(crossing)
        };
        corners = sides(&corners).into_iter().flat_map(clip).collect();
    }
    sides(&corners).iter().map(|(a, b)| a.perp(b)).sum::<f64>().abs() > 1e-13
}

/// Whether an area overlaps a cell's square, or `None` if that is too close to call.
pub fn overlaps(floor: &Floor, area: &Polygon, cell: Cell) -> Option<bool> {
    let [surely, perhaps] =
        [0.5 - TIE, 0.5].map(|reach| overlaps_box(floor, area, floor.centre(cell), [reach; 2]));
    (surely == perhaps).then_some(surely)
}

#[test]
fn a_rule_holds_in_exactly_the_cells_whose_squares_its_zone_overlaps() {
    let (mut inside, mut grazed) = (0, 0);
    for seed in 0..300 {
        let random = &mut SmallRng::seed_from_u64(seed);
        let ((map, settings), area) = (random_floor(random), random_area(random));
        assert!(area.is_simple(), "seed {seed}");
        let rules = Zone { max_speed: Some(0.3), no_stopping: true, ..zone(area.clone()) };
        let floor = under(&floor(&map, settings), &[rules]);
        for cell in floor.grid().cells() {
            let Some(holds) = overlaps(&floor, &area, cell) else { continue };
            let found = (floor.speed_between(cell, cell, 1.0), floor.may_stop(cell));
            assert_eq!(found, if holds { (0.3, false) } else { (1.0, true) }, "seed {seed}");
            inside += usize::from(holds);
            grazed += usize::from(holds && !area.contains(floor.centre(cell)));
        }
    }
    assert!(inside > 2000 && grazed > 1000, "{inside} and {grazed}");
}

#[test]
fn a_zone_that_runs_along_the_borders_of_squares_leaves_those_beyond_alone() {
    let corners = [[1, 1], [4, 1], [4, 4], [3, 4], [3, 2], [2, 2], [2, 3], [1, 3]];
    let hook = Polygon(corners.map(|it| Point::from(it.map(f64::from))).into());
    let hall = floor(&walled([5.0, 5.0], |_, _| false), metre_cells());
    let floor = under(&hall, &[Zone { no_stopping: true, ..zone(hook) }]);
    let letter = |x, y| {
        let cell = floor.cell_at(Point::new(f64::from(x) + 0.5, f64::from(y) + 0.5)).unwrap();
        if floor.may_stop(cell) { '.' } else { 'x' }
    };
    let rows: Vec<String> = (0..5).rev().map(|y| (0..5).map(|x| letter(x, y)).collect()).collect();
    assert_eq!(rows, [".....", "...x.", ".x.x.", ".xxx.", "....."]);
}

#[test]
fn the_lowest_limit_holds_on_a_move_and_new_rules_replace_the_old() {
    let slow = |area, limit| Zone { max_speed: Some(limit), ..zone(rectangle(area)) };
    let aisle = floor(&walled([5.0, 1.0], |_, _| false), metre_cells());
    let floor = under(&aisle, &[slow([3.0, 0.0, 4.0, 1.0], 0.2), slow([2.0, 0.0, 9.0, 1.0], 0.6)]);
    let cell = |x: f64| floor.cell_at(Point::new(x, 0.5)).unwrap();
    let speeds =
        |top| [0.5, 1.5, 2.5, 3.5].map(|x| floor.speed_between(cell(x), cell(x + 1.0), top));
    assert_eq!([speeds(1.0), speeds(0.4)], [[1.0, 0.6, 0.2, 0.2], [0.4, 0.4, 0.2, 0.2]]);
    assert!(under(&floor, &[]).speed_between(cell(2.5), cell(3.5), 1.0) >= 1.0);
}

#[test]
fn a_one_way_zone_bars_exactly_the_moves_that_graze_it_and_lead_against_it() {
    let (mut barred, mut crossing) = (0, 0);
    for seed in 0..300 {
        let random = &mut SmallRng::seed_from_u64(seed);
        let ((map, settings), area) = (random_floor(random), random_area(random));
        let (open, yaw) = (floor(&map, settings), random.random_range(-PI..PI));
        let floor = under(&open, &[Zone { one_way: Some(yaw), ..zone(area.clone()) }]);
        for from in open.grid().cells() {
            assert_eq!(floor.lanes().neighbours(from), open.grid().neighbours(from));
            for &to in open.grid().neighbours(from) {
                let (a, b) = (floor.centre(from), floor.centre(to));
                let reach = (UnitComplex::new(-floor.angle()) * (b - a) / floor.cell_size() / 2.0)
                    .map(|it| it.abs() + 1e-6);
                let touches = overlaps_box(&floor, &area, nalgebra::center(&a, &b), reach.into());
                let corners = area.0.iter().map(|&corner| Segment(a, b).distance_to(corner));
                let gap = corners.fold(area.depth(a).min(area.depth(b)), f64::min);
                let grazes = touches || gap < STRAY * floor.radius();
                let cosine = ((b.y - a.y).atan2(b.x - a.x) - yaw).cos();
                let is_open = floor.grid().neighbours(from).contains(&to);
                assert_eq!(is_open, !(grazes && cosine < -0.4), "seed {seed}");
                barred += usize::from(!is_open);
                crossing += usize::from(touches && cosine.abs() < 0.4);
            }
        }
    }
    assert!(barred > 2000 && crossing > 2000, "{barred} and {crossing}");
}

#[test]
fn a_one_way_zone_can_be_crossed_and_two_that_oppose_close_the_way() {
    let hall = floor(&walled([3.0, 3.0], |_, _| false), metre_cells());
    let lane = |yaw| Zone { one_way: Some(yaw), ..zone(rectangle([1.0, 1.0, 2.0, 2.0])) };
    let ways_out = |zones: &[Zone]| {
        let floor = under(&hall, zones);
        let cell = |x, y| floor.cell_at(Point::new(x, y)).unwrap();
        let ways = [('E', 2.5, 1.5), ('N', 1.5, 2.5), ('W', 0.5, 1.5), ('S', 1.5, 0.5)].into_iter();
        let open =
            ways.filter(|it| floor.grid().neighbours(cell(1.5, 1.5)).contains(&cell(it.1, it.2)));
        open.map(|it| it.0).collect::<String>()
    };
    assert_eq!(ways_out(&[lane(0.0)]), "ENS");
    assert_eq!(ways_out(&[lane(FRAC_PI_2 + 0.3)]), "ENW");
    assert_eq!(ways_out(&[lane(-0.75 * PI)]), "WS");
    assert_eq!(ways_out(&[lane(0.0), lane(PI)]), "NS");
}

#[test]
fn arrows_and_labels_lie_inside_any_area() {
    for seed in 0..100 {
        let random = &mut SmallRng::seed_from_u64(seed);
        let area = random_area(random);
        let points = area.spread(random.random_range(-PI..PI), random.random_range(0.0..3.0));
        assert!(!points.is_empty() && points.iter().all(|&it| area.contains(it)), "seed {seed}");
        assert!(area.contains(area.label_position()), "seed {seed}");
    }
    assert_eq!(rectangle([-1e8, -1e8, 1e8, 1e8]).spread(0.0, 1.0).len(), 1600);
}
