//! Whether robots keep the traffic rules, from their true poses and the zones as they are drawn.

use crate::model::floor::{LEAST_SPEED, Point, Polygon, TrafficRules, Zone};
use crate::model::{Pose, angle_between};

/// The share by which rounding may exceed a speed limit.
const SLACK: f64 = 0.01;
/// A robot drives against a zone if the cosine between their directions is below this, and breaks the
/// rule once it has lost this many cells. That leaves it room to get onto its lane.
const AGAINST: (f64, f64) = (-0.5, 1.0);
/// A robot has stopped once it has neither driven nor turned, by so many metres and radians, for so many
/// seconds.
const STOPPED: (f64, f64, f64) = (0.03, 0.1, 2.0);
/// A fault excuses a stay that begins up to this many seconds after it has ended.
const AFTERMATH: f64 = 5.0;

#[derive(Clone)]
struct RuleWatch {
    pose: Pose,
    time: f64,
    /// Where the robot last moved, and when.
    spot: (Pose, f64),
    /// When the robot came into a no-stopping zone, if it is in one.
    entered: Option<f64>,
    /// By zone, the metres that the robot is behind the furthest that it has got there.
    lost: Vec<f64>,
    is_breaking: bool,
}

pub struct Breaches {
    pub count: u64,
    /// How often a robot has stopped in a no-stopping zone, and a fault has excused that.
    pub excused: u64,
    rules: TrafficRules,
    cell: f64,
    robots: Vec<Option<RuleWatch>>,
    /// By robot, when the last fault that may have stopped it ends.
    troubled_until: Vec<f64>,
    /// The areas of the closed zones, and when a zone was last closed or opened.
    closed: (Vec<Polygon>, f64),
}

impl Breaches {
    pub fn new(rules: TrafficRules, cell: f64) -> Self {
        Self {
            count: 0,
            excused: 0,
            rules,
            cell,
            robots: Vec::new(),
            troubled_until: Vec::new(),
            closed: (Vec::new(), f64::MIN),
        }
    }

    /// Notes that a fault may stop a robot until this time.
    pub fn excuse(&mut self, robot: usize, until: f64) {
        self.troubled_until.resize(self.troubled_until.len().max(robot + 1), f64::MIN);
        self.troubled_until[robot] = self.troubled_until[robot].max(until);
    }

    /// Takes the zones as the planner has them at this time. Closing or opening one may halt any robot. While
    /// one is closed, robots may have to back out of one-way zones.
    pub fn take_closures(&mut self, zones: &[Zone], now: f64) {
        let closed = || zones.iter().filter(|zone| zone.is_closed).map(|zone| &zone.area);
        if !closed().eq(&self.closed.0) {
            self.closed = (closed().cloned().collect(), now);
            (0..self.robots.len()).for_each(|robot| self.excuse(robot, now));
        }
    }

    /// Takes the pose of a robot whose top speed is `top`.
    pub fn observe(&mut self, index: usize, pose: Option<Pose>, top: f64, time: f64) {
        if self.rules.zones.is_empty() && self.rules.speed_mask.is_none() {
            return;
        }
        self.robots.resize(self.robots.len().max(index + 1), None);
        let (last, Some(pose)) = (self.robots[index].take(), pose) else { return };
        let lost = || vec![0.0; self.rules.zones.len()];
        let fresh = || RuleWatch {
            pose,
            time,
            spot: (pose, time),
            entered: None,
            lost: lost(),
            is_breaking: false,
        };
        let mut robot = last.unwrap_or_else(fresh);
        let breach = self.speeding(&robot, pose, top, time);
        if !self.closed.0.is_empty() || time <= self.closed.1 + AFTERMATH {
            robot.lost.fill(0.0);
        }
        let breach = self.wrong_way(&mut robot, pose).or(breach);
        let breach = self.stopping(index, &mut robot, pose, time).or(breach);
        if let Some(breach) = breach.as_ref().filter(|_| !robot.is_breaking) {
            log::warn!("at {time:.1} s, robot_{} {breach} at {:.2}", index + 1, pose.at);
            self.count += 1;
        }
        self.robots[index] = Some(RuleWatch { pose, time, is_breaking: breach.is_some(), ..robot });
    }

    fn speeding(&self, last: &RuleWatch, pose: Pose, top: f64, time: f64) -> Option<String> {
        let speed = (pose.at - last.pose.at).norm() / (time - last.time);
        let limit = self.limit(pose.at, top);
        (limit < top && speed > limit * (1.0 + SLACK))
            .then(|| format!("drives {speed:.2} m/s under a limit of {limit:.2}"))
    }

    fn limit(&self, at: Point, top: f64) -> f64 {
        let masked = self.rules.speed_mask.as_ref().and_then(|speed| {
            let (mask, pixel) = (&speed.mask, speed.mask.in_pixels(at));
            let is_on = (0.0..mask.width() as f64).contains(&pixel.x)
                && (0.0..mask.height() as f64).contains(&pixel.y);
            let limit = speed
                .scale
                .limit(is_on.then(|| mask.value(pixel.x as usize, pixel.y as usize))?)?;
            Some(if speed.scale.is_absolute { limit } else { top * limit / 100.0 })
        });
        let zones =
            self.rules.zones.iter().filter_map(|it| it.max_speed.filter(|_| it.area.contains(at)));
        zones.chain(masked).fold(top, f64::min).max(LEAST_SPEED)
    }

    fn wrong_way(&self, robot: &mut RuleWatch, pose: Pose) -> Option<String> {
        let (way, mut broken) = (pose.at - robot.pose.at, None);
        for (zone, lost) in self.rules.zones.iter().zip(&mut robot.lost) {
            let direction = zone.direction().filter(|_| zone.area.contains(pose.at));
            *lost = match direction.map(|it| it.dot(&way)) {
                None => 0.0,
                Some(gain) if gain < AGAINST.0 * way.norm() || gain > 0.0 => {
                    (*lost - gain).max(0.0)
                }
                Some(_) => *lost,
            };
            broken = broken.or((*lost > AGAINST.1 * self.cell).then_some(zone));
        }
        broken.map(|zone| format!("drives against {:?}", zone.name))
    }

    fn stopping(
        &mut self,
        index: usize,
        robot: &mut RuleWatch,
        pose: Pose,
        time: f64,
    ) -> Option<String> {
        let (spot, since) = robot.spot;
        if (pose.at - spot.at).norm() > STOPPED.0
            || angle_between(pose.yaw, spot.yaw).abs() > STOPPED.1
        {
            robot.spot = (pose, time);
        }
        let zone = self
            .rules
            .zones
            .iter()
            .find(|it: &&Zone| it.forbids_stopping() && it.area.contains(pose.at));
        robot.entered = zone.map(|_| robot.entered.unwrap_or(time));
        let (zone, entered) =
            zone.zip(robot.entered).filter(|_| time - robot.spot.1 > STOPPED.2)?;
        let is_excused =
            self.troubled_until.get(index).is_some_and(|until| until + AFTERMATH >= entered);
        self.excused += u64::from(is_excused && robot.time - since <= STOPPED.2);
        (!is_excused).then(|| format!("stands in {:?}", zone.name))
    }
}
