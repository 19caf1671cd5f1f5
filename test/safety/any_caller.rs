//! The guarantee: whatever the caller asks for, robots that keep the rules touch nothing.
//!
//! The caller aims robots at each other and at walls, asks at the wrong times and for the wrong robots, lies
//! in its drafts, and is restarted. `FLEET_CHAOS_SEEDS=100000` runs more seeds than the usual few.

use std::collections::BTreeMap;
use std::sync::Arc;

use fleet_mapf::model::floor::{Floor, FloorSettings, Occupancy, Point};
use fleet_mapf::model::{
    Drive, DrivePoint, FleetSettings, Limits, Releases, RobotId, TimedPlan, Trajectory, Waypoint,
};
use fleet_mapf::safety::{Claim, ReleasedPoint, Safety, Whereabouts};
use fleet_mapf::sim::{Contacts, TICK};
use nalgebra::Vector2;
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use crate::robot::{Message, Robot};

const ROOM: [&str; 6] = ["........", "........", "...#....", "........", ".....##.", "........"];
const RADIUS: f64 = 0.25;
const ROBOTS: usize = 6;
const TICKS: u32 = 1500;
/// The judge's robots are this many metres smaller, since a simulated robot moves in steps, and may overrun
/// the end of an arc by a fifth of a millimetre.
const ROUNDING: f64 = 2.5e-4;

struct Run {
    safety: Safety,
    settings: FleetSettings,
    floor: Arc<Floor>,
    robots: Vec<Robot>,
    store: BTreeMap<String, Whereabouts>,
    /// A number above that of every plan and waypoint that has been asked for.
    numbered: u64,
    now: f64,
    /// When the caller is next up, after a restart.
    down_until: f64,
    random: SmallRng,
}

impl Run {
    fn new(map: &Occupancy, seed: u64) -> Self {
        let mut random = SmallRng::seed_from_u64(seed);
        let floor = FloorSettings { radius: RADIUS, ..FloorSettings::default() };
        let floor = Arc::new(Floor::new(map, None, &floor).unwrap());
        let (mut settings, mut robots) = (FleetSettings::default(), Vec::new());
        for (index, &cell) in
            floor.largest_region().choose_multiple(&mut random, ROBOTS).enumerate()
        {
            let [max_speed, max_acceleration] =
                [0.5..2.0, 0.3..3.0].map(|it| random.random_range(it));
            let limits = Limits { max_speed, max_acceleration, max_turn_rate: 4.0 };
            settings.robots.insert(index.to_string(), limits);
            robots.push(Robot::new(index.to_string(), floor.centre(cell), limits, index < 2));
        }
        let store = robots
            .iter()
            .map(|it| (it.name.clone(), Whereabouts::OnFloor { rest: None }))
            .collect();
        let safety = Safety::new(settings.clone(), Arc::clone(&floor), 0);
        let mut run = Self {
            safety,
            settings,
            floor,
            robots,
            store,
            numbered: 0,
            now: 0.0,
            down_until: 0.0,
            random,
        };
        run.restart();
        run
    }

    fn restart(&mut self) {
        self.safety = Safety::new(self.settings.clone(), Arc::clone(&self.floor), self.numbered);
        self.safety.set_time(self.now);
        for (name, whereabouts) in &self.store {
            let id = self.safety.enrol(name).unwrap();
            self.safety.expect(id, whereabouts.clone());
        }
        self.down_until = self.now + self.random.random_range(-2.0..2.0);
    }

    fn step(&mut self) {
        self.safety.set_time(self.now);
        let is_up = self.now >= self.down_until;
        for robot in &mut self.robots {
            let claim = self.safety.find(&robot.name).and_then(|id| self.safety.claim(id));
            let lure = claim.map_or(Point::new(4.0, 1.0), |claim| claim.end().at);
            for fix in robot.report(self.now, lure, &mut self.random).into_iter().filter(|_| is_up)
            {
                self.safety.report_pose(&robot.name, fix).unwrap();
            }
        }
        for _ in 0..40 * u32::from(is_up) {
            self.ask_anything();
        }
        self.safety.take_notices();
        for robot in &mut self.robots {
            robot.step(self.now, &mut self.random);
        }
        self.now += TICK;
    }

    fn ask_anything(&mut self) {
        let id = self.random.random_range(0..=ROBOTS);
        let clearance = self.wild(0.0, -1.0..2.0);
        match self.random.random_range(0..20_000) {
            0 => self.restart(),
            1 => self.remove(id),
            2..20 => self.safety.halt(id),
            20..500 => self.write(id),
            500..1000 => self.safety.tick(),
            1000..3000 => _ = self.safety.settle(id),
            3000..5000 => {
                let first = self.point(id, 0.03);
                self.safety.start(id, first).ok();
            }
            5000..12_000 => {
                let length = self.random.random::<f64>().powi(2) * 3.0;
                let next = self.point(id, length);
                self.extend_as_far_as_allowed(id, next, clearance);
            }
            12_000..15_000 => {
                let radius = self.wild(0.5, -1.0..5.0);
                self.safety.round(id, radius, clearance);
            }
            15_000..19_000 => self.send_drive(id),
            19_000..19_200 => self.send_plan(),
            19_200..19_500 => self.safety.confirm_plan(),
            _ => {
                let held = self.random.random_range(0..50);
                let releases = self.safety.seal_releases(|id| id == held);
                self.broadcast(&Message::Releases(Releases::clone(&releases)));
            }
        }
    }

    /// Asks for a leg. If that is refused, it now and then asks for the longest part that is not.
    fn extend_as_far_as_allowed(&mut self, id: RobotId, mut to: ReleasedPoint, clearance: f64) {
        let is_refused = self.safety.extend(id, to, clearance).is_err();
        let Some(claim) =
            self.safety.claim(id).filter(|_| is_refused && self.random.random_bool(0.1))
        else {
            return;
        };
        let (from, mut allowed, mut refused) = (claim.end().at, claim.end().at, to.at);
        for _ in 0..20 {
            let middle = nalgebra::center(&allowed, &refused);
            *if self.safety.admits(id, &[middle], clearance).is_ok() {
                &mut allowed
            } else {
                &mut refused
            } = middle;
        }
        to.at = allowed;
        if (allowed - from).norm() > 0.01 {
            self.safety.extend(id, to, clearance).ok();
        }
    }

    /// Mostly the `usual` number, and else one in `range`, or one that is none at all.
    fn wild(&mut self, usual: f64, range: std::ops::Range<f64>) -> f64 {
        match self.random.random_range(0..100) {
            0 => *[f64::NAN, f64::INFINITY, f64::NEG_INFINITY, 1e300]
                .choose(&mut self.random)
                .unwrap(),
            1..20 => self.random.random_range(range),
            _ => usual,
        }
    }

    /// A point that is about `length` metres from the end of a robot's claim: toward another robot, straight
    /// on, back along the line, or anywhere.
    fn point(&mut self, id: RobotId, length: f64) -> ReleasedPoint {
        let points = self.safety.claim(id).map_or(&[][..], Claim::points);
        let end = points.last().copied().unwrap_or(ReleasedPoint::new(0, Point::origin()));
        let back = points.iter().rev().nth(1).map_or(Vector2::zeros(), |it| it.at - end.at);
        let other = self.robots.choose(&mut self.random).unwrap().body.pose().at - end.at;
        let any = Vector2::from_fn(|_, _| self.random.random_range(-1.0..1.0));
        let way =
            [other, other, -back, back, back + 0.1 * any, any].choose(&mut self.random).copied();
        let way = way.and_then(|way| way.try_normalize(0.0)).unwrap_or_default();
        let at = end.at + way * self.wild(length, 0.0..10.0);
        let (sequence, part) = match self.random.random_range(0..20) {
            0 => (end.sequence.saturating_sub(1), 0),
            1 => (end.sequence + self.random.random_range(0..100), self.random.random()),
            2..6 => (end.sequence, end.part.saturating_add(self.random.random_range(0..20))),
            _ => (end.sequence + 1, 0),
        };
        self.numbered = self.numbered.max(sequence + 1);
        ReleasedPoint { sequence, part, at, corner_radius: self.wild(0.0, 0.0..3.0) }
    }

    fn send_drive(&mut self, id: RobotId) {
        let ReleasedPoint { sequence, at, .. } = self.point(id, 1.0);
        let (yaw, max_speed) =
            (self.random.random_range(-3.0..3.0), self.random.random_range(0.3..20.0));
        let released = vec![DrivePoint { sequence, at, yaw, max_speed, corner_radius: 2.0 }; 100];
        let draft = Drive { stop: self.random.random_bool(0.02), released, horizon: Vec::new() };
        let Some(sealed) = self.safety.seal_drive(id, draft) else { return };
        for robot in self.robots.iter_mut().filter(|robot| robot.name == *sealed.0) {
            robot.send(Message::Drive(sealed.1.clone()), self.now, &mut self.random);
        }
    }

    /// Drafts a plan from the claims, with robots and waypoints left out, repeated, moved and added.
    fn send_plan(&mut self) {
        let mut trajectories = Vec::new();
        for robot in (0..ROBOTS).chain([self.random.random_range(0..ROBOTS)]) {
            let mut points = self.safety.claim(robot).map_or(&[][..], Claim::points).to_vec();
            points.retain(|point| point.part == 0 && self.random.random_bool(0.97));
            for _ in 0..self.random.random_range(-4..3) {
                points.insert(self.random.random_range(0..=points.len()), self.point(robot, 1.0));
            }
            let waypoint = |ReleasedPoint { sequence, mut at, .. }| {
                at.x += f64::from(self.random.random_bool(0.03));
                Waypoint { sequence, at, yaw: 0.0, arrive: 0.0, depart: 0.0, waits_for: None }
            };
            let waypoints = points.into_iter().map(waypoint).collect();
            let name = self.safety.get(robot).filter(|_| self.random.random_bool(0.97));
            let name = name.map_or_else(|| "0".into(), |robot| Arc::clone(robot.name()));
            trajectories.push(Trajectory { robot, name, waypoints });
        }
        self.numbered += 1;
        let plan_id = if self.random.random_bool(0.95) { self.numbered } else { self.numbered / 2 };
        if let Some(plan) = self.safety.seal_plan(TimedPlan { plan_id, trajectories }) {
            self.broadcast(&Message::Plan(Arc::clone(&plan)));
        }
    }

    fn broadcast(&mut self, message: &Message) {
        for robot in &mut self.robots {
            robot.send(message.clone(), self.now, &mut self.random);
        }
    }

    /// Removes a robot that is still on the floor, and reports.
    fn remove(&mut self, id: RobotId) {
        let name = self.safety.get(id).map(|robot| robot.name().to_string());
        let robot = self.robots.iter_mut().find(|robot| Some(&robot.name) == name.as_ref());
        if let Some(robot) = robot.filter(|robot| !robot.is_mute(self.now)) {
            robot.is_reliable = true;
            self.safety.remove(id);
        }
    }

    /// Writes one robot to the store. The write may fail, and its result may never be reported.
    fn write(&mut self, id: RobotId) {
        let Some(whereabouts) = self.safety.record(id) else { return };
        let name = self.safety.get(id).unwrap().name().to_string();
        if self.random.random_bool(0.8) {
            self.store.insert(name.clone(), whereabouts);
        }
        if self.random.random_bool(0.8) {
            self.safety.report_stored(&name, self.store.get(&name));
        }
    }
}

/// The least distance between two robots, and the metres that the followers of plans and the others drove.
fn run(seed: u64) -> Result<(f64, [f64; 2]), String> {
    let map = Occupancy::drawn(&ROOM, 0.75);
    let (mut run, mut judge) = (Run::new(&map, seed), Contacts::new(&map, RADIUS - ROUNDING));
    let mut driven = [0.0; 2];
    for _ in 0..TICKS {
        run.step();
        let places: Vec<_> = run.robots.iter().map(|robot| Some(robot.body.pose().at)).collect();
        // The judge would join two places by a straight line, which cuts corners by millimetres.
        (0..ROBOTS).for_each(|robot| judge.forget(robot));
        judge.observe(&places, run.now);
        if judge.collisions() > 0 {
            return Err(format!("seed {seed}: a contact at {:.1} s, among {places:.2?}", run.now));
        }
        for (index, robot) in run.robots.iter().enumerate() {
            driven[usize::from(index >= 2)] += robot.body.speed() * TICK;
        }
    }
    Ok((judge.min_separation(), driven))
}

#[test]
fn whatever_the_caller_asks_for_robots_that_keep_the_rules_touch_nothing() {
    let seeds: u32 = std::env::var("FLEET_CHAOS_SEEDS").map_or(150, |it| it.parse().unwrap());
    let first = std::env::var("FLEET_CHAOS_FIRST").map_or(0, |it| it.parse().unwrap());
    let runs: Vec<_> = (first..first + u64::from(seeds)).map(run).collect();
    let contacts: Vec<_> = runs.iter().filter_map(|run| run.as_ref().err()).collect();
    assert!(
        contacts.is_empty(),
        "{} of {seeds}: {:#?}",
        contacts.len(),
        &contacts[..contacts.len().min(5)]
    );

    // A caller that got nothing through would prove nothing.
    let close = runs.iter().flatten().filter(|(least, _)| *least < 2.0 * RADIUS + 0.01).count();
    let driven = [0, 1]
        .map(|kind| runs.iter().flatten().map(|run| run.1[kind]).sum::<f64>() / f64::from(seeds));
    println!(
        "{close} of {seeds} runs came within 1 cm of a contact, and drove {driven:.0?} m each"
    );
    assert!(2 * close > seeds as usize && driven[0] > 5.0 && driven[1] > 30.0);
}
