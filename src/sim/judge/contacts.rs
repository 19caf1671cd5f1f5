//! Collisions, measured in metres.
//!
//! Robots are discs that move evenly from one observation to the next.

use nalgebra::Vector2;
use rustc_hash::FxHashSet;

use crate::model::floor::{Occupancy, Point};
use crate::sim::block::Block;

/// Pairs are listed this many metres further apart than matters, so that the list lasts a while.
const SKIN: f64 = 2.0;
/// Discs that overlap by less than this many metres only graze.
const GRAZE: f64 = 1e-6;

/// Watches a fleet's positions.
pub struct Contacts {
    /// What stands on the floor, beside the walls.
    pub pallets: Vec<Block>,
    radius: f64,
    walls: Walls,
    /// Each robot's last position. One that is not on the floor has none.
    last: Vec<Option<Point>>,
    /// Where the robots were when `near` was listed.
    listed: Vec<Option<Point>>,
    near: Vec<(usize, usize)>,
    /// Pairs that are in contact. A robot is paired with itself when it touches a wall.
    touching: FxHashSet<(usize, usize)>,
    collisions: u64,
    min_separation: f64,
}

impl Contacts {
    /// A judge of robots whose bodies have this radius, and for whom the map's occupied pixels are walls.
    pub fn new(map: &Occupancy, radius: f64) -> Self {
        Self {
            radius,
            walls: Walls::new(map),
            pallets: Vec::new(),
            last: Vec::new(),
            listed: Vec::new(),
            near: Vec::new(),
            touching: FxHashSet::default(),
            collisions: 0,
            min_separation: f64::INFINITY,
        }
    }

    /// Takes changed walls.
    pub fn set_map(&mut self, map: &Occupancy) {
        self.walls = Walls::new(map);
    }

    /// Notes that a robot has not driven to where it is next observed, but was put there.
    pub fn forget(&mut self, robot: usize) {
        self.last.get_mut(robot).map(Option::take);
    }

    /// Takes the robots' positions, in the same order each time.
    pub fn observe(&mut self, positions: &[Option<Point>], now: f64) {
        self.last.resize(positions.len(), None);
        let has_left = |(at, listed): (&Option<Point>, &Option<Point>)| match at.zip(*listed) {
            Some((at, listed)) => (at - listed).norm_squared() > (SKIN / 2.0).powi(2),
            None => at != listed,
        };
        if positions.len() != self.listed.len() || positions.iter().zip(&self.listed).any(has_left)
        {
            self.list_pairs(positions);
        }
        for index in 0..self.near.len() {
            let (a, b) = self.near[index];
            let gap = |all: &[Option<Point>]| Some(all[a]? - all[b]?);
            if let Some(new) = gap(positions) {
                let distance = closest(gap(&self.last).unwrap_or(new), new);
                self.min_separation = self.min_separation.min(distance);
                self.note((a, b), distance < 2.0 * self.radius - GRAZE, now);
            }
        }
        for (robot, &position) in positions.iter().enumerate() {
            if let Some(at) =
                position.filter(|_| position != self.last[robot] || !self.pallets.is_empty())
            {
                let reach = self.radius - GRAZE;
                let touches = self.walls.touch(at, reach)
                    || self.pallets.iter().any(|pallet| pallet.distance_to(at) < reach);
                self.note((robot, robot), touches, now);
            }
        }
        self.last.copy_from_slice(positions);
    }

    /// How often a robot has come to touch another, a wall or a pallet.
    pub fn collisions(&self) -> u64 {
        self.collisions
    }

    /// The least distance so far between two robots' centres. Infinite with fewer than two robots.
    pub fn min_separation(&self) -> f64 {
        self.min_separation
    }

    fn note(&mut self, pair: (usize, usize), touches: bool, now: f64) {
        if touches && self.touching.insert(pair) {
            self.collisions += 1;
            match pair {
                (a, b) if a == b => log::warn!("at {now:.1} s, robot_{} hit an obstacle", a + 1),
                (a, b) => log::warn!("at {now:.1} s, robot_{} touched robot_{}", a + 1, b + 1),
            }
        } else if !touches && !self.touching.is_empty() {
            self.touching.remove(&pair);
        }
    }

    /// Sweeps along x for the pairs that could touch, or set a new least separation.
    fn list_pairs(&mut self, positions: &[Option<Point>]) {
        let present = positions.iter().enumerate().filter_map(|(robot, at)| Some((robot, (*at)?)));
        let mut order: Vec<(usize, Point)> = present.collect();
        order.sort_unstable_by(|a, b| a.1.x.total_cmp(&b.1.x));
        self.near.clear();
        for (rank, &(a, here)) in order.iter().enumerate() {
            for &(b, there) in &order[rank + 1..] {
                let (range, gap) =
                    (self.min_separation.max(2.0 * self.radius) + SKIN, there - here);
                if gap.x > range {
                    break;
                }
                if gap.norm_squared() <= range * range {
                    self.min_separation = self.min_separation.min(gap.norm());
                    self.near.push((a.min(b), a.max(b)));
                }
            }
        }
        self.listed = positions.to_vec();
    }
}

/// The least length of a vector that changes evenly from one value to another.
fn closest(from: Vector2<f64>, to: Vector2<f64>) -> f64 {
    let change = to - from;
    let share = -from.dot(&change) / change.norm_squared().max(f64::MIN_POSITIVE);
    (from + change * share.clamp(0.0, 1.0)).norm()
}

/// A map's occupied pixels, with running sums that tell at once when a box holds none.
struct Walls {
    map: Occupancy,
    to_map: nalgebra::Isometry2<f64>,
    /// The occupied pixels below and left of each pixel corner.
    sums: Vec<u32>,
}

impl Walls {
    fn new(map: &Occupancy) -> Self {
        let stride = map.width() + 1;
        let mut sums = vec![0; stride * (map.height() + 1)];
        for y in 0..map.height() {
            let mut in_row = 0;
            for x in 0..map.width() {
                in_row += u32::from(map.value(x, y) == Occupancy::OCCUPIED);
                sums[(y + 1) * stride + x + 1] = sums[y * stride + x + 1] + in_row;
            }
        }
        Self { map: map.clone(), to_map: map.pose().inverse(), sums }
    }

    fn touch(&self, at: Point, radius: f64) -> bool {
        let map = &self.map;
        let (at, radius) = (self.to_map * at / map.resolution(), radius / map.resolution());
        let span = |centre: f64, size: usize| {
            ((centre - radius) as usize).min(size)..((centre + radius + 1.0) as usize).min(size)
        };
        let (mut columns, rows) = (span(at.x, map.width()), span(at.y, map.height()));
        let sum = |x: usize, y: usize| self.sums[y * (map.width() + 1) + x];
        let below = |y: usize| sum(columns.end, y) - sum(columns.start, y);
        let gap = |centre: f64, pixel: usize| ((centre - pixel as f64 - 0.5).abs() - 0.5).max(0.0);
        below(rows.end) > below(rows.start)
            && columns.any(|x| {
                rows.clone().any(|y| {
                    map.value(x, y) == Occupancy::OCCUPIED
                        && gap(at.x, x).powi(2) + gap(at.y, y).powi(2) < radius * radius
                })
            })
    }
}
