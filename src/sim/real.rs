//! A robot as it really is: the follower on a base that lags, with poses that come late and links that
//! lose messages.

use std::collections::VecDeque;
use std::sync::Arc;

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use super::base::SimulatedBase;
use super::block::Block;
use super::equipment::RobotEquipment;
use super::link::{Delivery, Link, LinkQuality};
use super::localiser::{Localiser, Reading};
use super::planner::{Message, Sent};
use super::time::{EPOCH, TICK};
use crate::follower::{Follower, FollowerSettings};
use crate::locate;
use crate::locate::{Locator, PoseSource, StampClock};
use crate::model::floor::Point;
use crate::model::{Drive, DrivePoint, Limits, Pose, TimedPlan};

/// The follower's commands in each tick, which makes 30 a second.
const COMMANDS: u32 = 3;

/// Which topics a follower reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Protocol {
    /// `<robot>/drive`.
    Drives,
    /// `fleet/plan` and `fleet/release`.
    Plans,
}

/// One simulated robot, with its own end of every link.
pub struct RealRobot {
    /// What the robot's follower reads.
    pub protocol: Protocol,
    /// The seconds that the robot's poses take to be worked out.
    pub pose_delay: f64,
    pub(super) base: SimulatedBase,
    pub(super) localiser: Localiser,
    /// The links from the planner, and to it.
    pub(super) down: LinkQuality,
    pub(super) up: LinkQuality,
    /// The end of the last release that was sent to the robot, which may never have heard it.
    pub(super) last_sent: Point,
    name: String,
    settings: FollowerSettings,
    follower: Follower,
    locator: Locator,
    clock: StampClock,
    /// Where the planner reads its poses.
    source: PoseSource,
    /// The robot's own readings, each with the time at which it is ready.
    measured: VecDeque<(f64, Reading)>,
    reports: Link<Reading>,
    drives: Link<(f64, Drive)>,
    plans: Link<Arc<TimedPlan>>,
    releases: Link<(u64, Option<(u64, bool)>)>,
    /// The last plan that the planner has latched.
    latched: Option<Arc<TimedPlan>>,
    /// When the robot sends one false pose, though its link is down.
    false_pose_at: Option<f64>,
    random: SmallRng,
}

impl RealRobot {
    /// A robot that is put down at `pose` at the time `now`. `radius` is the planner's.
    pub fn new(
        name: &str,
        pose: Pose,
        (limits, radius): (Limits, f64),
        source: PoseSource,
        now: f64,
        seed: u64,
    ) -> Self {
        let mut random = SmallRng::seed_from_u64(seed);
        let (base, settings) = (
            SimulatedBase::new(pose, limits, radius, &mut random),
            FollowerSettings { limits, ..FollowerSettings::default() },
        );
        let is_latched = source == PoseSource::PoseWithCovariance;
        let mut clock = StampClock::default();
        clock.set(EPOCH + now);
        Self {
            protocol: Protocol::Drives,
            pose_delay: random.random_range(0.02..0.15),
            localiser: Localiser::new(base.pose(), radius, now, &mut random),
            base,
            down: LinkQuality::USUAL,
            up: LinkQuality::USUAL,
            last_sent: pose.at,
            name: name.to_owned(),
            settings,
            follower: Follower::new(settings),
            locator: Locator::new(locating(
                vec![name.to_owned()],
                if is_latched { PoseSource::Tf } else { source },
            )),
            clock,
            source,
            measured: VecDeque::new(),
            reports: Link::new(if is_latched { Delivery::Latched } else { Delivery::Anyhow }),
            drives: Link::new(Delivery::Anyhow),
            plans: Link::new(Delivery::Latched),
            releases: Link::new(Delivery::Timely),
            latched: None,
            false_pose_at: None,
            random,
        }
    }

    /// Where the robot truly is.
    pub fn pose(&self) -> Pose {
        let pose = self.base.pose();
        Pose { at: pose.translation.vector.into(), yaw: pose.rotation.angle() }
    }

    /// The line that the follower believes to be released.
    pub(super) fn released(&self) -> &[DrivePoint] {
        self.follower.released()
    }

    /// Puts what the planner has published on its way, if this robot reads it.
    pub(super) fn hear(&mut self, sent: &Sent) {
        if let Message::Drive(drive) = &sent.message {
            self.last_sent = drive.1.released.last().map_or(self.last_sent, |end| end.at);
        }
        let Self { down, random, .. } = self;
        match (&sent.message, self.protocol) {
            (Message::Drive(drive), Protocol::Drives) => {
                self.drives.send((EPOCH + sent.time, drive.1.clone()), sent.time, down, random);
            }
            (Message::Plan(plan), Protocol::Plans) => {
                self.latched = Some(Arc::clone(plan));
                self.plans.send(Arc::clone(plan), sent.time, down, random);
            }
            (Message::Releases(releases), Protocol::Plans) => {
                let entry = releases.robots.iter().find(|(name, ..)| **name == self.name);
                let entry = entry.map(|&(_, sequence, stop)| (sequence, stop));
                self.releases.send((releases.plan_id, entry), sent.time, down, random);
            }
            _ => {}
        }
    }

    /// The next pose that has got to the planner.
    pub(super) fn report(&mut self, now: f64) -> Option<Reading> {
        self.reports.receive(now)
    }

    /// Notes that the planner has been killed. The next one gets what the robot has latched, but not from an AMCL
    /// that has since fallen silent: the guarantee does not cover that.
    pub(super) fn lose_planner(&mut self, now: f64) {
        let Localiser { odometry_dead_until, correction_dead_until, .. } = self.localiser;
        let silent_until = self.up.down_until.max(odometry_dead_until).max(correction_dead_until);
        if self.source == PoseSource::PoseWithCovariance && now < silent_until {
            self.reports = Link::new(Delivery::Latched);
        }
        self.latched = None;
        self.plans.cut_off(now);
        self.localiser.repeat_latched();
    }

    /// Drops the robot's poses `until` then. One false pose gets through at the time `false_pose_at`.
    pub(super) fn fall_silent(&mut self, until: f64, false_pose_at: Option<f64>) {
        self.reports = Link::new(Delivery::Anyhow);
        (self.up.down_until, self.false_pose_at) = (until, false_pose_at);
        self.localiser.last_outlier = until;
    }

    /// Mends whatever has died or broken.
    pub(super) fn recover(&mut self, now: f64) {
        let Localiser { odometry_dead_until, correction_dead_until, .. } = &mut self.localiser;
        for until in [
            odometry_dead_until,
            correction_dead_until,
            &mut self.up.down_until,
            &mut self.down.down_until,
        ] {
            *until = until.min(now);
        }
        self.base.brakes.hold_until(now);
        self.false_pose_at = None;
    }

    /// Kills the follower and starts it again. It then knows only what is latched.
    pub(super) fn restart_follower(&mut self, now: f64) {
        self.follower = Follower::new(self.settings);
        if let Some(plan) = &self.latched {
            self.plans.send(Arc::clone(plan), now, &self.down, &mut self.random);
        }
    }

    /// Drives for one tick, starting at the time `now`. A flat battery holds the robot, and a docking controller
    /// goes before the follower.
    pub(super) fn step(
        &mut self,
        now: f64,
        in_sight: &[Block],
        equipment: Option<&RobotEquipment>,
    ) {
        if equipment.is_some_and(|it| it.battery.has_run_flat) {
            self.base.brakes.hold_until(f64::MAX);
        }
        let is_false = self.false_pose_at.take_if(|due| *due <= now).is_some();
        let up = if is_false { LinkQuality::PERFECT } else { self.up };
        for reading in self.localiser.measure(self.base.pose(), now, is_false, &mut self.random) {
            let ready = now + self.pose_delay;
            if reading.topic.is_read_by(self.locator.settings().source) {
                self.measured.push_back((ready, reading));
            }
            if reading.topic.is_read_by(self.source) {
                self.reports.send(reading, ready, &up, &mut self.random);
            }
        }
        let period = TICK / f64::from(COMMANDS);
        for now in (0..COMMANDS).map(|count| now + f64::from(count) * period) {
            self.clock.set(EPOCH + now);
            self.listen(now);
            let command = self.follower.command(self.clock.elapsed());
            let command = equipment.and_then(|it| it.velocity).or(command.ok());
            self.base.step(command.unwrap_or_default(), in_sight, now, period);
        }
    }

    /// Hands the follower what has come, as `follower_node` does in each of its turns.
    fn listen(&mut self, now: f64) {
        let Self { follower, locator, clock, .. } = self;
        let ready = self.measured.partition_point(|&(ready, _)| ready <= now);
        let (mut fix, elapsed) = (None, clock.elapsed());
        for (_, reading) in self.measured.drain(..ready) {
            fix = reading.deliver(locator, (&self.name, 0), clock).unwrap_or_default().or(fix);
        }
        if ready > 0 && locator.settings().source == PoseSource::Tf {
            fix = locator.look_up(0, clock).unwrap_or_default();
        }
        if let Some(fix) = fix {
            follower.on_pose(fix.time, fix.pose);
        }
        while let Some((stamp, drive)) = self.drives.receive(now) {
            follower.on_drive(elapsed, elapsed - clock.age(stamp), &drive);
        }
        while let Some(plan) = self.plans.receive(now) {
            let own = plan.trajectories.iter().filter(|it| *it.name == self.name);
            follower
                .on_plan(plan.plan_id, own.flat_map(|it| &it.waypoints).map(Into::into).collect());
        }
        while let Some((plan_id, entry)) = self.releases.receive(now) {
            follower.on_release(elapsed, plan_id, entry);
        }
    }
}

/// The nodes' default settings for finding the poses of these robots.
pub(super) fn locating(robots: Vec<String>, source: PoseSource) -> locate::LocatorSettings {
    let (map_frame, base_frame) = ("map".into(), "base_link".into());
    locate::LocatorSettings {
        robots,
        source,
        map_frame,
        base_frame,
        max_pose_age: FollowerSettings::default().max_pose_age,
    }
}
