//! What keeps robots apart. It knows no cells, routes or times.
//!
//! Every robot that has been seen has a [`Claim`], which covers everywhere that it can get to without
//! another word from the planner. All that a robot is ever sent as released is read from its claim,
//! and only [`Guard::extend`] and [`Guard::round`] make one larger. So a fault anywhere else can cost
//! time, but cannot send a robot into another, or into a wall.
//!
//! The other methods take what the poses have shown. Their caller has to be sure of that.

mod claim;

use std::sync::Arc;

pub use claim::{Claim, Mark};

use crate::model::RobotId;
use crate::model::floor::{Capsule, Floor, Point, Segment, SpatialHash};

/// The widest arc, in robot radii. Nothing fits between it and its corner without touching either.
const WIDEST_ARC: f64 = 4.0;
/// A robot comes out of an arc less exactly than out of a turn on the spot. So the leg after one needs
/// this many more radii of free floor on each side.
const VERGE: f64 = 0.4;

/// What a new piece of a release would come too near to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    /// Something on the map.
    Map,
    /// This robot's claim.
    Robot(RobotId),
}

/// The claims of a fleet.
pub struct Guard {
    floor: Arc<Floor>,
    claims: Vec<Option<Claim>>,
    index: SpatialHash,
}

impl Guard {
    /// A guard of a floor with no robots on it.
    pub fn new(floor: Arc<Floor>) -> Self {
        Self { claims: Vec::new(), index: SpatialHash::new(4.0 * floor.cell_size()), floor }
    }

    /// Releases a robot from the end of its claim straight to `to`, if that is clear of the map and
    /// of every other claim. It also has to keep `wished` metres from those, if that is more.
    ///
    /// # Errors
    /// With what is in the way. The claim is then as it was.
    pub fn extend(&mut self, robot: RobotId, to: Mark, wished: f64) -> Result<(), Refusal> {
        let Some(claim) = self.claim(robot) else {
            return Err(Refusal::Robot(robot));
        };
        self.check(robot, Segment(claim.end().at, to.at), wished)?;
        self.change(robot, |claim| claim.push(to));
        Ok(())
    }

    /// Lets a robot take the corner before its last leg on a wider arc, of up to `radius`, if that is
    /// clear as a leg has to be. Says whether there is then nothing more to gain.
    pub fn round(&mut self, robot: RobotId, radius: f64, wished: f64) -> bool {
        let widest = radius.min(WIDEST_ARC * self.floor.radius());
        let Some(claim) = self.claim(robot) else { return true };
        let (Some(bend), Some(leg)) = (claim.widened(widest), claim.legs().last()) else {
            return true;
        };
        let length = if claim.end().part > 0 { self.floor.cell_size() } else { leg.length() };
        let mut lines = bend.outline(None).chain(bend.verges(VERGE * self.floor.radius(), length));
        let is_clear = lines.all(|line| self.floor.is_clear(line.0, line.1))
            && bend.outline(None).all(|line| self.is_clear_of_others(robot, line, wished));
        if is_clear {
            self.change(robot, |claim| claim.round(bend.radius));
        }
        is_clear
    }

    /// Whether a robot could drive `piece`, by the rule of [`Self::extend`].
    ///
    /// # Errors
    /// With what is in the way.
    pub fn check(&self, robot: RobotId, piece: Segment, wished: f64) -> Result<(), Refusal> {
        let apart = wished.max(2.0 * self.floor.radius());
        for (other, claim) in self.near(piece, apart) {
            if other != robot && !claim.areas().all(|area| area.admits(piece, apart)) {
                return Err(Refusal::Robot(other));
            }
        }
        if !self.floor.leads_clear(piece.0, piece.1) {
            return Err(Refusal::Map);
        }
        Ok(())
    }

    /// Takes a changed map, and returns the robots that are released into something on it.
    pub fn set_floor(&mut self, floor: Arc<Floor>) -> Vec<RobotId> {
        self.floor = floor;
        let is_clear = |leg: Segment| leg.0 == leg.1 || self.floor.leads_clear(leg.0, leg.1);
        let is_hit =
            |&robot: &RobotId| self.claim(robot).is_some_and(|it| !it.release().all(is_clear));
        (0..self.claims.len()).filter(is_hit).collect()
    }

    /// A robot has certainly got past `legs` of its claim's legs, and to `at` on the next.
    pub fn shrink(&mut self, robot: RobotId, legs: usize, at: Point) {
        self.change(robot, |claim| claim.pass(legs, at));
    }

    /// A robot may be anywhere in `halo`, as well as on its line.
    pub fn surround(&mut self, robot: RobotId, halo: Capsule) {
        self.change(robot, |claim| claim.surround(halo));
    }

    /// A robot stands at `mark`, and will not drive what it was released before.
    pub fn settle(&mut self, robot: RobotId, mark: Mark) {
        self.claims.resize_with(self.claims.len().max(robot + 1), || None);
        self.claims[robot] = Some(Claim::at(mark));
        self.change(robot, |_| {});
    }

    /// As [`Self::settle`], for a robot that is only presumed to stand there. Its old line stays in
    /// the claim until [`Self::confirm`].
    pub fn presume(&mut self, robot: RobotId, mark: Mark) {
        self.change(robot, |claim| claim.restart(mark));
    }

    /// Keeps `way` for a robot whose place is presumed, if it is clear, until [`Self::confirm`].
    pub fn reserve(&mut self, robot: RobotId, way: Segment) {
        if self.check(robot, way, 0.0).is_ok() {
            self.change(robot, |claim| claim.keep(way));
        }
    }

    /// A robot has been seen to drive its new line, so it is not on an older one.
    pub fn confirm(&mut self, robot: RobotId) {
        self.change(robot, Claim::confirm);
    }

    /// A robot has left the floor.
    pub fn remove(&mut self, robot: RobotId) {
        if let Some(claim) = self.claims.get_mut(robot) {
            *claim = None;
            self.index.file(robot, None);
        }
    }

    /// A robot's claim, if it has been seen.
    pub fn claim(&self, robot: RobotId) -> Option<&Claim> {
        self.claims.get(robot)?.as_ref()
    }

    /// Every claim that comes within `range` of a line, and some others, perhaps more than once.
    pub fn near(&self, line: Segment, range: f64) -> impl Iterator<Item = (RobotId, &Claim)> {
        let robots = self.index.around(Capsule { line, slack: range }.bounds());
        robots.filter_map(|robot| Some((robot, self.claim(robot)?)))
    }

    /// With no allowance for a line that starts too near.
    fn is_clear_of_others(&self, robot: RobotId, line: Segment, wished: f64) -> bool {
        let apart = wished.max(2.0 * self.floor.radius());
        let others = self.near(line, apart).filter(|&(other, _)| other != robot);
        others.flat_map(|(_, claim)| claim.areas()).all(|area| area.distance(line) >= apart)
    }

    fn change(&mut self, robot: RobotId, change: impl FnOnce(&mut Claim)) {
        if let Some(Some(claim)) = self.claims.get_mut(robot) {
            change(claim);
            self.index.file(robot, Some(claim.bounds()));
        }
    }
}
