//! A planner, simulated robots and a judge, joined as ROS 2 joins them.
//!
//! Robots report ten times a second. An ideal one hears the answer a tick later, and a real one when
//! its link delivers it.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use nalgebra::{Isometry2, Vector2};
use rustc_hash::FxHashMap;

use super::block::Block;
use super::brakes::Brakes;
use super::conditions::Conditions;
use super::host::{Host, Message, Sent, Timing};
use super::ideal::IdealRobot;
use super::judge::Judge;
use super::localiser::Reading;
use super::real::{Protocol, RealRobot, locating};
use crate::fleet::{Awaited, Coordinator};
use crate::formats::state::Saved;
use crate::jobs::{Foreman, LOST_TIME, Records};
use crate::locate::PoseSource;
use crate::model::floor::{Floor, Occupancy, Rules};
use crate::model::site::Site;
use crate::model::{BadSetting, Cadence, Fix, FleetSettings, LATENESS, Pose};

/// The seconds from one tick to the next.
pub const TICK: f64 = 0.1;
/// What the stamps say at the start. A stamp of zero would mean "now".
pub(super) const EPOCH: f64 = 1000.0;

/// A robot of one of the kinds.
pub enum Body {
    /// It drives what it is released, exactly.
    Ideal(IdealRobot),
    /// It keeps the times of `fleet/plan`, and ignores the releases. That is not safe.
    Punctual(IdealRobot),
    /// It is driven by the follower.
    Real(Box<RealRobot>),
    /// It has been taken off the floor.
    Absent,
}

impl Body {
    /// Where it truly is, and its speed.
    pub fn motion(&self) -> Option<(Pose, f64)> {
        match self {
            Self::Ideal(robot) | Self::Punctual(robot) => Some((robot.pose(), robot.speed())),
            Self::Real(robot) => Some((robot.pose(), robot.base.speed())),
            Self::Absent => None,
        }
    }

    /// What holds it back.
    pub fn brakes(&mut self) -> Option<&mut Brakes> {
        match self {
            Self::Ideal(robot) | Self::Punctual(robot) => Some(&mut robot.brakes),
            Self::Real(robot) => Some(&mut robot.base.brakes),
            Self::Absent => None,
        }
    }
}

/// A robot and its name.
pub struct Member {
    /// How the planner knows it.
    pub name: Arc<str>,
    /// The robot itself.
    pub body: Body,
    /// What is added to the position that an ideal robot reports. With `None` it reports none.
    pub error: Option<Vector2<f64>>,
    /// Whether an ideal robot hears the planner.
    pub hears: bool,
}

/// A floor with robots on it.
pub struct World {
    /// The planner.
    pub host: Host,
    /// The robots, in the order in which they were added.
    pub members: Vec<Member>,
    /// It has seen every step.
    pub judge: Judge,
    /// What the real robots' own safety stops see.
    pub in_sight: Vec<Block>,
    pub(super) numbers: FxHashMap<Arc<str>, usize>,
    /// The floor as it is, and when the planner gets it if it has yet to.
    floor: (Arc<Floor>, Option<f64>),
    /// What is on its way to ideal robots, and to which members.
    in_flight: VecDeque<(Sent, Range<usize>)>,
    ticks: u64,
}

impl World {
    /// An empty floor.
    ///
    /// # Errors
    /// If a setting is out of range.
    pub fn new(
        map: &Occupancy,
        floor: Arc<Floor>,
        settings: FleetSettings,
        conditions: Conditions,
    ) -> Result<Self, BadSetting> {
        let mut judge = Judge::new(map, conditions.body_radius(floor.radius()), settings.limits);
        judge.enforce(Rules::clone(floor.rules()), floor.cell_size());
        let timing = match conditions {
            Conditions::Ideal => Timing::Wall,
            _ => Timing::Counted { search: 0.0, solve: 0.0 },
        };
        let mut fleet = Coordinator::new(settings, 0)?;
        fleet.set_floor(Arc::clone(&floor));
        let foreman = Foreman::new(Arc::default(), LOST_TIME, Records::default());
        Ok(Self {
            host: Host::new((fleet, foreman), locating(Vec::new(), PoseSource::Batch), timing, 0.0),
            members: Vec::new(),
            judge,
            in_sight: Vec::new(),
            numbers: FxHashMap::default(),
            floor: (floor, None),
            in_flight: VecDeque::new(),
            ticks: 0,
        })
    }

    /// Gives the planner a site's stations. Do so before the start.
    pub fn set_site(&mut self, site: Arc<Site>) {
        self.host.foreman = Foreman::new(site, LOST_TIME, Records::default());
    }

    /// Puts a robot on the floor. It joins the fleet with its first pose.
    pub fn add(&mut self, name: &str, body: Body) {
        self.host.sends_plans |= match &body {
            Body::Real(robot) => robot.protocol == Protocol::Plans,
            _ => matches!(body, Body::Punctual(_)),
        };
        self.judge.introduce(self.host.fleet.settings().limits_of(name));
        self.numbers.insert(name.into(), self.members.len());
        self.members.push(Member {
            name: name.into(),
            body,
            error: Some(Vector2::zeros()),
            hears: true,
        });
    }

    /// Lists all the robots in the planner's `robots`, with this `pose_source`. Do so before the start.
    pub fn list_robots(&mut self, source: PoseSource) {
        let robots = self.members.iter().map(|member| member.name.to_string()).collect();
        self.host.locate_by(locating(robots, source));
        self.expect_listed();
    }

    /// The member with this name.
    pub fn find(&self, name: &str) -> Option<usize> {
        self.numbers.get(name).copied()
    }

    /// The seconds since the start.
    pub fn now(&self) -> f64 {
        self.ticks as f64 * TICK
    }

    /// The floor as it is now.
    pub fn floor(&self) -> &Arc<Floor> {
        &self.floor.0
    }

    /// The floor has changed. The planner gets it within `delay` seconds, if it is running.
    pub fn change_floor(&mut self, floor: Arc<Floor>, delay: f64) {
        self.floor = (floor, self.floor.1.or(Some(self.now() + delay)));
    }

    /// Kills the planner. The next starts from its state file after `downtime` seconds, and gets the map
    /// `map_delay` seconds after that.
    ///
    /// # Panics
    /// Never: one coordinator takes whatever another has.
    pub fn restart(&mut self, downtime: f64, map_delay: f64) {
        let (now, old) = (self.now(), &self.host);
        let saved = Saved::of(&old.fleet, &old.foreman, "map").with_jobs(&old.kept.0);
        let numbered = saved.numbered.max(((EPOCH + now) * 1e6) as u64);
        let mut fleet =
            Coordinator::new(old.fleet.settings().clone(), numbered).expect("it had them");
        saved.restore(&mut fleet).expect("it had them");
        let foreman = Foreman::new(Arc::clone(old.foreman.site()), LOST_TIME, saved.records());
        let mut host =
            Host::new((fleet, foreman), old.locating().clone(), old.timing, now + downtime);
        host.sends_plans = old.sends_plans;
        (self.host, self.floor.1) = (host, Some(now + downtime + map_delay));
        self.expect_listed();
        for member in &mut self.members {
            if let Body::Real(robot) = &mut member.body {
                robot.lose_planner(now);
            }
        }
    }

    /// Whether the planner has run for long enough that no robot drives what an earlier one has sent.
    pub(super) fn is_planner_settled(&self) -> bool {
        self.host.uptime() > self.host.fleet.settings().planner_timeout + 2.0 * LATENESS
    }

    /// Puts a member that has been absent back on the floor. Its first pose gets through at once.
    pub(super) fn rejoin(&mut self, robot: usize, body: Body) {
        let (time, Member { name, .. }) = (self.host.uptime(), &self.members[robot]);
        if let Some((pose, _)) = body.motion() {
            self.host.fleet.set_pose(name, Fix { pose, time, cadence: Cadence::Steady }).ok();
        }
        self.members[robot].body = body;
    }

    /// Lets one tick pass.
    pub fn step(&mut self) {
        let now = self.now();
        self.host.routed.clear();
        let is_ready = self.host.busy_until <= now + TICK;
        if is_ready {
            self.host.catch_up(now);
            self.distribute(now);
            if self.floor.1.take_if(|due| *due <= now).is_some() {
                self.host.fleet.set_floor(Arc::clone(&self.floor.0));
            }
            self.report_poses(now);
            self.host.tick(now);
        }
        self.distribute(now - TICK / 2.0);
        for member in &mut self.members {
            match &mut member.body {
                Body::Ideal(robot) | Body::Punctual(robot) => robot.step(now, TICK),
                Body::Real(robot) => robot.step(now, &self.in_sight),
                Body::Absent => {}
            }
        }
        self.ticks += 1;
        let poses = self.members.iter().map(|member| member.body.motion().map(|(pose, _)| pose));
        self.judge.observe(poses, now + TICK);
        if log::log_enabled!(log::Level::Trace) {
            self.members.iter().for_each(|member| self.trace(member));
        }
    }

    /// Logs where a robot is, and what the planner makes of it.
    fn trace(&self, Member { name, body, .. }: &Member) {
        let fleet = &self.host.fleet;
        let Some((id, (Pose { at, yaw }, speed))) = fleet.find(name).zip(body.motion()) else {
            return;
        };
        let line: Vec<_> = fleet.drive(id).released.iter().map(|it| it.at).collect();
        let (now, goal, status) = (self.now(), fleet.goal(id).map(|it| it.at), fleet.status(id));
        log::trace!(
            "at {now:.1} s, {name} is at {at:.2} facing {yaw:.2} at {speed:.2} m/s, released \
             {line:.2?} for {goal:.2?}, and is {status}"
        );
    }

    fn expect_listed(&mut self) {
        for name in self.host.locating().robots.clone() {
            self.host.fleet.expect(&name, Awaited::Briefly).ok();
        }
    }

    fn report_poses(&mut self, now: f64) {
        for (index, Member { name, body, error, .. }) in self.members.iter_mut().enumerate() {
            match body {
                Body::Ideal(robot) | Body::Punctual(robot) => {
                    let Pose { at, yaw } = robot.pose();
                    let reading = |error| {
                        Reading::on_map(EPOCH + now, Isometry2::new(at.coords + error, yaw))
                    };
                    self.host.take_poses((name, index), error.map(reading).into_iter());
                }
                Body::Real(robot) => {
                    self.host.take_poses((name, index), std::iter::from_fn(|| robot.report(now)));
                }
                Body::Absent => {}
            }
        }
    }

    /// Puts what has been published on the real robots' links, and gives the ideal ones all that was
    /// published by the time `until`.
    fn distribute(&mut self, until: f64) {
        for sent in self.host.outbox.drain(..) {
            let readers = match &sent.message {
                Message::Drive(name, _) => self.numbers.get(name).map_or(0..0, |&it| it..it + 1),
                _ => 0..self.members.len(),
            };
            let mut is_wanted = false;
            for member in &mut self.members[readers.clone()] {
                match &mut member.body {
                    Body::Real(robot) => robot.hear(&sent),
                    _ => is_wanted |= member.hears,
                }
            }
            self.in_flight.extend(is_wanted.then_some((sent, readers)));
        }
        let due = self.in_flight.partition_point(|(sent, _)| sent.time <= until);
        for (sent, readers) in self.in_flight.drain(..due) {
            for Member { name, body, .. } in &mut self.members[readers] {
                match (body, &sent.message) {
                    (Body::Ideal(robot), Message::Drive(_, drive)) => robot.follow(drive),
                    (Body::Punctual(robot), Message::Plan(plan)) => {
                        let own = plan.trajectories.iter().find(|it| it.name == *name);
                        robot.keep_times(own.map_or(&[], |it| &it.waypoints));
                    }
                    _ => {}
                }
            }
        }
    }
}
