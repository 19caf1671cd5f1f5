//! What lies ahead of a robot on its released line: which arc to take, where to slow down and to stop.

use nalgebra::{Unit, Vector2};
use smallvec::SmallVec;

use crate::model::floor::{Bend, Point};
use crate::model::{DrivePoint, Limits};

/// Each arc that is tried has this share of the radius of the one before.
const TIGHTER: f64 = 0.85;
/// A corner that needs a tighter arc than this many metres is taken on the spot.
const TIGHTEST: f64 = 0.05;

/// How a robot takes corners.
#[derive(Clone, Copy, Debug)]
pub struct Style {
    /// The limits that the robot relies on for arcs, and for slowing down to them.
    pub limits: Limits,
    /// The share of a corner's radius that the robot uses.
    pub width: f64,
    /// The radians of the sharpest corner that the robot takes on an arc.
    pub sharpest: f64,
    /// The metres by which the robot may begin an arc late.
    pub lateness: f64,
    /// The metres by which a point may be off a straight line.
    pub tolerance: f64,
}

/// What lies ahead. Distances are in metres from the robot, along its way.
#[derive(Clone, Debug, Default)]
pub struct Preview {
    /// The distance at which the robot has to stand.
    pub stop: f64,
    /// Each distance by which the robot has to have slowed down, with the speed.
    pub slow: SmallVec<[(f64, f64); 6]>,
    pub turn: Option<UpcomingArc>,
}

#[derive(Clone, Copy, Debug)]
pub struct UpcomingArc {
    /// The distance at which the arc begins.
    pub distance: f64,
    /// The index of the point that the arc rounds.
    pub index: usize,
    pub bend: Bend,
}

impl Style {
    /// What lies ahead of a robot that will be at `from` after `driven` metres, and then heads in
    /// `direction` for the first of `points`.
    pub fn look(
        &self,
        (mut from, mut direction): (Point, Unit<Vector2<f64>>),
        (mut driven, speed): (f64, f64),
        points: &[DrivePoint],
    ) -> Preview {
        // An arc is part of the leg after it, and has that one's limit.
        let (mut preview, mut begins) = (Preview::default(), 0.0);
        for (index, point) in points.iter().enumerate() {
            preview.slow.push((begins, point.max_speed));
            let leg = direction.dot(&(point.at - from));
            preview.stop = driven + leg;
            let Some(next) = points.get(index + 1) else { break };
            let way = next.at - point.at;
            if direction.dot(&way) >= 0.0 && direction.perp(&way).abs() < self.tolerance {
                (from, driven, begins) = (point.at, driven + leg, driven + leg);
                continue;
            }
            let corner = [point.at - direction.into_inner(), point.at, next.at];
            let widest = Bend::new(corner, self.width * point.corner_radius)
                .filter(|_| direction.angle(&way) <= self.sharpest);
            let Some(bend) =
                widest.and_then(|it| self.fit(it.within(way.norm()), [driven, leg], speed))
            else {
                break;
            };
            let distance = driven + leg - bend.reach();
            preview.turn.get_or_insert(UpcomingArc { distance, index, bend });
            preview.slow.push((distance, self.limits.cornering_speed(bend.radius)));
            (from, direction, driven) = (bend.at(1.0), bend.heading(1.0), distance + bend.length());
            begins = distance;
        }
        preview
    }

    /// The widest arc that begins on the `leg` before its corner, and that the robot can slow down for.
    fn fit(&self, widest: Bend, [driven, leg]: [f64; 2], speed: f64) -> Option<Bend> {
        let radii = std::iter::successors(Some(widest.radius), |radius| Some(radius * TIGHTER));
        radii.take_while(|&it| it >= TIGHTEST).map(|it| widest.with_radius(it)).find(|bend| {
            let before = leg - bend.reach() + self.lateness;
            let braked = 2.0 * self.limits.max_acceleration * (driven + before);
            before >= 0.0
                && speed.powi(2) - braked <= self.limits.cornering_speed(bend.radius).powi(2)
        })
    }
}
