//! Pallets, keep-out zones and boxes, which come and go right beside robots.

use std::ops::Range;
use std::sync::Arc;

use nalgebra::{Isometry2, Vector2};
use rand::Rng;
use rand::rngs::SmallRng;

use super::block::Block;
use super::world::{Body, Member, World};
use crate::model::floor::{Floor, Occupancy, Point};
use crate::model::{LATENESS, MapLayer};

/// The most seconds that the planner takes to get a changed map.
const MAP_DELAY: f64 = 0.5;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ClutterKind {
    /// A pallet is on the map, and on the floor.
    Pallet,
    /// A zone is only on the keep-out mask, and may lie over robots.
    Zone,
    /// A box is only on the floor.
    Box,
}

struct Item {
    kind: ClutterKind,
    shape: Block,
    /// The columns and the rows of the map that the item overlaps. A pallet fills them.
    pixels: [Range<usize>; 2],
    /// Until this time robots' own safety stops see the item. A pallet is left to the planner as soon as
    /// every robot has either heard of it or given up listening, and has had time to brake.
    seen_until: f64,
    until: f64,
}

pub struct Clutter {
    map: Arc<Occupancy>,
    /// The user's own keep-out zones, on the map's pixels.
    mask: Vec<i8>,
    bare: Arc<Floor>,
    items: Vec<Item>,
}

impl Clutter {
    pub fn new(map: Arc<Occupancy>, bare: &Arc<Floor>) -> Self {
        let mut mask = vec![Occupancy::FREE; map.data().len()];
        for (row, columns) in bare.kept_out() {
            mask[row * map.width()..][columns].fill(Occupancy::OCCUPIED);
        }
        Self { map, mask, bare: Arc::clone(bare), items: Vec::new() }
    }

    /// Puts something down near `at`, unless it is solid and a robot could not brake for it.
    pub fn add(
        &mut self,
        world: &mut World,
        kind: ClutterKind,
        at: Point,
        until: f64,
        random: &mut SmallRng,
    ) {
        let (map, radius, pixel) = (&self.map, self.bare.radius(), self.map.resolution());
        let mut draw =
            |least, most| Vector2::from_fn(|_, _| radius * random.random_range(least..most));
        let centre = map.in_pixels(at + draw(-6.0, 6.0)).coords;
        let half = draw(0.4, if kind == ClutterKind::Zone { 5.0 } else { 2.0 }) / pixel;
        let (low, high) = ((centre - half).map(f64::floor), (centre + half).map(f64::ceil));
        let (centre, half) = match kind {
            ClutterKind::Box => (centre, half),
            _ => ((low + high) / 2.0, (high - low) / 2.0),
        };
        let shape =
            Block { pose: map.pose() * Isometry2::new(centre * pixel, 0.0), half: half * pixel };
        let would_hit = |it: &Member| match &it.body {
            Body::Real(robot) => robot.base.is_upon(&shape),
            Body::Vehicle(vehicle) => {
                let line = vehicle.braking_line();
                shape.distance_to(line.0) <= radius + line.length()
            }
            _ => false,
        };
        // On a dock's stretch only a robot's own sensors guard it, and the simulated ones do not look back.
        let is_at_dock = world
            .equipment
            .docks()
            .any(|it| shape.distance_to(it.nearest(shape.pose * Point::origin())) < 3.0 * radius);
        if kind != ClutterKind::Zone && (is_at_dock || world.members.iter().any(would_hit)) {
            return;
        }
        let span =
            |axis: usize, size| (low[axis] as usize).min(size)..(high[axis] as usize).min(size);
        let settings = world.settings();
        let limits = settings.robots.values().chain([&settings.limits]);
        let braking = limits.map(|it| it.max_speed / it.max_acceleration).fold(0.0, f64::max);
        let seen_until = match kind {
            ClutterKind::Pallet => {
                world.now() + MAP_DELAY + settings.planner_timeout + LATENESS + braking
            }
            ClutterKind::Zone => f64::MIN,
            ClutterKind::Box => f64::MAX,
        };
        let pixels = [span(0, map.width()), span(1, map.height())];
        self.items.push(Item { kind, shape, pixels, seen_until, until });
        world.in_sight.extend((kind != ClutterKind::Zone).then_some(shape));
        self.show(world, kind, random);
    }

    /// Takes away what is due by the time `due`, and tells the world what is there. That may stop a robot
    /// that is released toward it, even in a no-stopping zone.
    pub fn update(&mut self, world: &mut World, due: f64, random: &mut SmallRng) {
        for gone in self.items.extract_if(.., |it| it.until <= due).collect::<Vec<_>>() {
            self.show(world, gone.kind, random);
        }
        let now = world.now();
        let has_crossings = self.bare.longest_crossing() > 0.0;
        for (index, member) in world.members.iter().enumerate().filter(|_| has_crossings) {
            let is_near =
                |at| self.items.iter().any(|it| it.shape.distance_to(at) <= self.bare.cell_size());
            let is_affected = match &member.body {
                Body::Real(robot) => {
                    let way = robot.released().iter().map(|it| it.at);
                    way.chain([robot.pose().at, robot.last_sent]).any(is_near)
                }
                Body::Vehicle(vehicle) => vehicle.way().any(is_near),
                _ => false,
            };
            if is_affected {
                world.judge.rules.excuse(index, now);
            }
        }
        world.in_sight.clear();
        world
            .in_sight
            .extend(self.items.iter().filter(|it| now < it.seen_until).map(|it| it.shape));
    }

    /// Whether a robot at a place would touch something solid.
    pub fn covers(&self, at: Point) -> bool {
        self.items.iter().any(|it| {
            it.kind != ClutterKind::Zone && it.shape.distance_to(at) < 2.0 * self.bare.radius()
        })
    }

    fn of_kind(&self, kind: ClutterKind) -> impl Iterator<Item = &Item> {
        self.items.iter().filter(move |it| it.kind == kind)
    }

    /// Publishes the map or the mask that shows the items of one kind.
    fn show(&self, world: &mut World, kind: ClutterKind, random: &mut SmallRng) {
        let (layer, values) = match kind {
            ClutterKind::Pallet => (MapLayer::Map, self.map.data().to_vec()),
            ClutterKind::Zone => (MapLayer::Keepout, self.mask.clone()),
            ClutterKind::Box => return,
        };
        world.judge.contacts.pallets =
            self.of_kind(ClutterKind::Pallet).map(|it| it.shape).collect();
        world.change_map(layer, self.painted(values, kind), random.random_range(0.0..MAP_DELAY));
    }

    /// The map's pixels with these values, and those of one kind of thing occupied.
    fn painted(&self, mut values: Vec<i8>, kind: ClutterKind) -> Occupancy {
        let (map, width) = (&self.map, self.map.width());
        for [columns, rows] in self.of_kind(kind).map(|it| it.pixels.clone()) {
            for row in rows {
                values[row * width..][columns.clone()].fill(Occupancy::OCCUPIED);
            }
        }
        Occupancy::new(width, map.height(), map.resolution(), map.origin(), values)
            .expect("it is as the map")
    }
}
