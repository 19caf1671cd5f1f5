//! Leaves the steering to a robot's own path controller, such as Nav2's.
//!
//! Such a controller cuts corners, and takes a path that doubles back for a shorter one. So it is handed
//! one straight line at a time, from where the robot is to where it has to stop, and a turn on the spot
//! between two lines. What it reports is never taken for arrival: only the pose says what is next.

use nalgebra::{Isometry2, UnitComplex, Vector2};

use super::command::{StopReason, Velocity};
use super::line_tracker::Manoeuvre;
use super::preview::Style;
use super::robot::Follower;
use crate::model::Pose;
use crate::model::floor::Point;

/// The most metres between two poses of a path. A controller stalls on a sparse one.
const SPACING: f64 = 0.05;
/// The most metres of a line that are handed over at once.
const LONGEST: f64 = 30.0;
/// The metres short of a point at which the robot has reached it: while the controller still drives, and
/// once the controller has finished.
pub(super) const ARRIVED: (f64, f64) = (0.05, 0.12);
/// The heading errors in radians at which a turn ends and begins: before a line, and at rest.
const BEFORE_LINE: (f64, f64) = (0.15, 0.3);
pub(super) const AT_REST: (f64, f64) = (0.05, 0.17);
/// The seconds after which a path is sent again: if the controller has finished it too soon, and if the
/// robot does not move, since the controller may have been restarted. Otherwise a path is sent only once, as
/// Humble's server keeps every goal in its status for a quarter of an hour.
const RESEND_AFTER: (f64, f64) = (0.5, 2.0);
/// The metres or radians that count as a move.
const MOVED: f64 = 0.05;
/// The seconds between two requests to cancel.
const CANCEL_PERIOD: f64 = 0.1;

/// What to ask of the controller.
#[derive(Clone, Debug, PartialEq)]
pub enum ControllerRequest {
    /// Follow this path, in place of any other.
    Follow(Vec<Pose>),
    /// Drop every path, and stand.
    Cancel,
}

/// What one robot's controller has been asked.
#[derive(Debug, Default)]
pub struct Handover {
    sent: Option<SentPath>,
    cancelled: Option<f64>,
    speed_limit: Option<f64>,
}

/// The last path that was sent.
#[derive(Clone, Copy, Debug)]
struct SentPath {
    goal: PathGoal,
    time: f64,
    from: Point,
    /// The pose at which the robot was last seen to have moved, and when.
    moved: (Isometry2<f64>, f64),
}

#[derive(Clone, Copy, Debug)]
enum PathGoal {
    Turn(UnitComplex<f64>),
    Line { heading: UnitComplex<f64>, end: Point },
}

impl Handover {
    /// What to ask now, if anything, and why the robot must stand, if it must. The controller `is_busy`
    /// for as long as it may still have a path from here.
    pub fn step(
        &mut self,
        follower: &mut Follower,
        now: f64,
        is_busy: bool,
    ) -> (Option<ControllerRequest>, Option<StopReason>) {
        follower.predictor.advance(now, Velocity::default());
        let has_ended =
            !is_busy && self.sent.is_some_and(|it| matches!(it.goal, PathGoal::Line { .. }));
        let style = Style { width: 0.0, ..follower.steering.style() };
        match follower.manoeuvre(now, &style, if has_ended { ARRIVED.1 } else { ARRIVED.0 }) {
            Ok((manoeuvre, estimate)) => {
                if let Manoeuvre::Drive { max_speed, .. } = manoeuvre {
                    self.speed_limit =
                        Some(max_speed).filter(|&it| it < follower.settings.limits.max_speed);
                }
                let at = Point::from(estimate.pose.translation.vector);
                let request = match self.wanted(manoeuvre, at, estimate.pose.rotation, is_busy) {
                    Some(wanted) => self.follow(wanted, estimate.pose, now, is_busy),
                    None => self.stand(now, is_busy),
                };
                (request, None)
            }
            Err(halt) => (self.stand(now, is_busy), Some(halt)),
        }
    }

    /// The metres a second that the controller may drive now, if that is less than the robot can.
    pub fn speed_limit(&self) -> Option<f64> {
        self.speed_limit
    }

    /// The request that stops the robot, if one is due. A controller may miss a cancellation, so it is
    /// repeated. A waiting robot is given no path, which would only time out.
    pub fn stand(&mut self, now: f64, is_busy: bool) -> Option<ControllerRequest> {
        let is_new = self.sent.take().is_some();
        let is_due = is_busy
            && (is_new || self.cancelled.is_none_or(|last| (now - last).abs() >= CANCEL_PERIOD));
        is_due.then(|| {
            self.cancelled = Some(now);
            ControllerRequest::Cancel
        })
    }

    fn wanted(
        &self,
        manoeuvre: Manoeuvre,
        at: Point,
        facing: UnitComplex<f64>,
        is_busy: bool,
    ) -> Option<PathGoal> {
        let running = self.sent.filter(|_| is_busy).map(|sent| sent.goal);
        let turn = |heading: UnitComplex<f64>, (over, begun): (f64, f64)| {
            let allowed = match running {
                Some(PathGoal::Turn(_)) => over,
                _ => begun,
            };
            (facing.angle_to(&heading).abs() > allowed).then_some(PathGoal::Turn(heading))
        };
        match manoeuvre {
            Manoeuvre::Face(heading) => turn(heading, AT_REST),
            Manoeuvre::Drive { heading, offset, distance, .. } => {
                let end = at + heading * Vector2::new(distance, -offset);
                let is_under_way = matches!(running, Some(PathGoal::Line { heading: old, .. }) if is_same(old, heading));
                let turn = turn(heading, BEFORE_LINE).filter(|_| !is_under_way);
                turn.or(Some(PathGoal::Line { heading, end }))
            }
        }
    }

    fn follow(
        &mut self,
        wanted: PathGoal,
        pose: Isometry2<f64>,
        now: f64,
        is_busy: bool,
    ) -> Option<ControllerRequest> {
        let at = Point::from(pose.translation.vector);
        if let Some(sent) = self.sent.as_mut().filter(|sent| sent.goal.is_like(wanted)) {
            let change = sent.moved.0.inv_mul(&pose);
            if change.translation.vector.norm().max(change.rotation.angle().abs()) > MOVED {
                sent.moved = (pose, now);
            }
            let has_moved = sent.moved.1 > sent.time;
            let ended_early = !is_busy && has_moved && now - sent.time >= RESEND_AFTER.0;
            let stands = now - sent.moved.1 >= RESEND_AFTER.1;
            let runs_out = (at - sent.from).norm() > LONGEST / 2.0;
            if !(ended_early || stands || runs_out) {
                return None;
            }
        }
        self.sent = Some(SentPath { goal: wanted, time: now, from: at, moved: (pose, now) });
        Some(ControllerRequest::Follow(wanted.path(at)))
    }
}

impl PathGoal {
    fn is_like(self, other: Self) -> bool {
        match (self, other) {
            (Self::Turn(a), Self::Turn(b)) => is_same(a, b),
            (Self::Line { end: a, .. }, Self::Line { end: b, .. }) => (a - b).norm() < 0.01,
            _ => false,
        }
    }

    /// The path for a robot at `at`, without the part that it has driven, which would confuse the
    /// controller.
    fn path(self, at: Point) -> Vec<Pose> {
        let (heading, end) = match self {
            Self::Turn(heading) => (heading, at),
            Self::Line { heading, end } => (heading, end),
        };
        let ahead = heading * Vector2::x();
        let length = ahead.dot(&(end - at)).max(0.002);
        let (start, handed) = (end - ahead * length, length.min(LONGEST));
        let steps = (handed / SPACING).ceil().max(2.0);
        let place = |step: u32| start + ahead * handed * f64::from(step) / steps;
        (0..=steps as u32).map(|step| Pose { at: place(step), yaw: heading.angle() }).collect()
    }
}

fn is_same(a: UnitComplex<f64>, b: UnitComplex<f64>) -> bool {
    a.angle_to(&b).abs() < 0.01
}
