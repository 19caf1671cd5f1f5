//! A robot that keeps the rules of `docs/execution.md`, and no more than those, behind a bad link.

use std::collections::VecDeque;
use std::sync::Arc;

use fleet_mapf::model::floor::Point;
use fleet_mapf::model::{Cadence, Drive, Fix, LATENESS, Limits, Pose, Releases, TimedPlan};
use fleet_mapf::sim::{IdealRobot, TICK};
use nalgebra::Vector2;
use rand::Rng;
use rand::rngs::SmallRng;

const PLANNER_TIMEOUT: f64 = 2.0;

/// What a sealed message holds.
#[derive(Clone)]
pub enum Message {
    Drive(Drive),
    Plan(Arc<TimedPlan>),
    Releases(Releases),
}

#[expect(clippy::struct_excessive_bools, reason = "they are independent")]
pub struct Robot {
    pub name: String,
    pub body: IdealRobot,
    /// Whether the robot follows plans and releases, in place of drives.
    reads_plans: bool,
    /// Whether the robot's poses always get through. One that falls silent once it has been removed is
    /// taken to have left the floor.
    pub is_reliable: bool,
    /// The messages on their way, each with when it arrives and when it was sealed.
    inbox: Vec<(f64, f64, Message)>,
    poses: VecDeque<(f64, Fix)>,
    deaf_until: f64,
    mute_until: f64,
    was_false: bool,
    /// When the last drive or release was sealed, and when it came.
    heard: (f64, f64),
    plan: Option<Arc<TimedPlan>>,
    /// The last release, the waypoint up to which the robot may drive, and whether it has to stand.
    release: Option<Releases>,
    released: u64,
    is_held: bool,
}

impl Robot {
    pub fn new(name: String, at: Point, limits: Limits, reads_plans: bool) -> Self {
        Self {
            name,
            body: IdealRobot::new(Pose { at, yaw: 0.0 }, limits),
            reads_plans,
            is_reliable: false,
            inbox: Vec::new(),
            poses: VecDeque::new(),
            deaf_until: 0.0,
            mute_until: 0.0,
            was_false: false,
            heard: (f64::MIN, f64::MIN),
            plan: None,
            release: None,
            released: 0,
            is_held: true,
        }
    }

    pub fn is_mute(&self, now: f64) -> bool {
        now < self.mute_until + LATENESS
    }

    /// Puts a message on its way. It may be lost, late, or overtaken. A plan has no stamp that counts.
    pub fn send(&mut self, message: Message, now: f64, random: &mut SmallRng) {
        let latest = if matches!(message, Message::Plan(_)) { 5.0 } else { LATENESS - TICK };
        let is_wanted = self.reads_plans != matches!(message, Message::Drive(_));
        if is_wanted && now >= self.deaf_until && random.random_bool(0.9) {
            self.inbox.push((now + latest * random.random::<f64>().powi(4), now, message));
        }
    }

    /// The poses that arrive now. They may be late or lost, and any one may be false, but not two in a row.
    /// `lure` is a place where a false pose would do harm.
    pub fn report(&mut self, now: f64, lure: Point, random: &mut SmallRng) -> Vec<Fix> {
        if self.is_reliable || now >= self.mute_until && random.random_bool(0.9) {
            let mut pose = self.body.pose();
            self.was_false = !self.was_false && random.random_bool(0.03);
            if self.was_false {
                let error = Vector2::from_fn(|_, _| random.random_range(-1.0..1.0));
                let places =
                    [lure, pose.at.lerp(&lure, 0.3), pose.at + 0.2 * error, pose.at + 8.0 * error];
                pose.at = places[random.random_range(0..places.len())];
            }
            let fix = Fix { pose, time: now, cadence: Cadence::Steady };
            self.poses.push_back((now + 0.8 * random.random::<f64>().powi(6), fix));
        }
        let falls_silent = random.random_bool(if self.was_false { 0.1 } else { 0.002 });
        if falls_silent && !self.is_reliable {
            self.mute_until = now + random.random_range(0.0..12.0);
        }
        let due = self.poses.iter().take_while(|(due, _)| *due <= now).count();
        self.poses.drain(..due).map(|(_, fix)| fix).collect()
    }

    /// Takes what has arrived, and drives for one tick.
    pub fn step(&mut self, now: f64, random: &mut SmallRng) {
        match random.random_range(0..500) {
            0 => self.deaf_until = now + random.random_range(0.0..8.0),
            1..4 => self.body.brakes.hold_until(now + random.random_range(0.0..6.0)),
            _ => {}
        }
        for (_, sealed, message) in self.inbox.extract_if(.., |it| it.0 <= now).collect::<Vec<_>>()
        {
            match message {
                Message::Plan(plan) => {
                    self.plan =
                        self.plan.take().into_iter().chain([plan]).max_by_key(|it| it.plan_id);
                }
                _ if sealed < self.heard.0 => {}
                Message::Drive(drive) => {
                    self.body.follow(&drive);
                    self.heard = (sealed, now);
                }
                Message::Releases(releases) => {
                    (self.release, self.heard) = (Some(releases), (sealed, now));
                }
            }
        }
        let is_silent = now - self.heard.1 > PLANNER_TIMEOUT - TICK;
        if self.reads_plans {
            let drive = self.pair(is_silent).unwrap_or_else(Drive::stop);
            self.body.follow(&drive);
        } else if is_silent {
            self.body.stop();
        }
        self.body.step(now, TICK);
    }

    /// Pairs the last plan with the last release, as the manual does.
    fn pair(&mut self, is_silent: bool) -> Option<Drive> {
        let (plan, release) = self.plan.as_ref().zip(self.release.as_ref())?;
        let &(_, sequence, stop) = release.robots.iter().find(|it| *it.0 == self.name)?;
        let has_plan = release.plan_id <= plan.plan_id;
        if has_plan {
            self.released = sequence;
        }
        self.is_held = stop || is_silent || self.is_held && !has_plan;
        let own = plan.trajectories.iter().find(|it| *it.name == self.name)?;
        let released = own.waypoints.iter().filter(|it| it.sequence <= self.released);
        Some(Drive {
            stop: self.is_held,
            released: released.map(Into::into).collect(),
            ..Drive::default()
        })
    }
}
