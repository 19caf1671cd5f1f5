//! Releasing the robots, and what follows if one has to wait: for that robot, and for the one in its way.

use super::fleet::Fleet;
use super::lifecycle::{HaltCause, Lifecycle, NoCell, Transition};
use super::releasing::Releaser;
use super::route::Route;
use super::wait::{Holdup, Wait};
use crate::model::{RobotId, yaw_toward};
use crate::safety::Refusal;

/// A robot whose lead-in safety has refused for this many seconds looks for another.
const REFUSED_TIME: f64 = 5.0;
/// A robot whose release ends between two cells waits there for this many seconds at most.
const BARRED_TIME: f64 = 60.0;

impl Fleet {
    /// Lengthens the releases of `all` robots, or else of those whose routes have changed. While a solve
    /// runs, no robot is released past its waypoint in the `cut`.
    pub fn release(&mut self, all: bool, cut: impl Fn(RobotId) -> Option<u64>) {
        if !self.is_paused && self.safety.awaited().is_none() {
            for id in self.roster.numbers() {
                if self.roster.get(id).is_some_and(|it| all || it.revised > self.released_plan) {
                    self.release_one(id, &cut);
                }
            }
        }
        self.released_plan = self.roster.plan_id();
    }

    fn release_one(&mut self, id: RobotId, cut: impl Fn(RobotId) -> Option<u64>) {
        let robot = &self.roster[id];
        let drives = matches!(robot.life, Lifecycle::Routed | Lifecycle::OnTrial(..));
        if !drives || robot.held_until.is_some() {
            self.roster[id].wait = Wait::default();
            return;
        }
        let before = self.safety.claim(id).map(|claim| claim.end().number());
        let (holdup, is_revised) = Releaser {
            id,
            robot,
            margins: *self.margins(id),
            flow: self.settings.flow,
            cut: cut(id),
            has_stayed: self.has_stayed(id),
            now: self.now,
            safety: &mut self.safety,
            graph: &mut self.graph,
        }
        .extend();
        if is_revised {
            self.revise(id);
        }
        let is_at_release = self.is_at_release(id);
        let robot = &mut self.roster[id];
        robot.is_in_the_way = false;
        let Some((route, claim)) = self.graph.route(id).zip(self.safety.claim(id)) else { return };
        let has_grown = before != Some(claim.end().number());
        if let (true, [.., from, to]) = (has_grown, claim.points()) {
            robot.facing = yaw_toward(from.at, to.at);
        }
        if route.progress.held_to() == route.last() && robot.goal_cell() == Some(route.end()) {
            robot.facing = robot.goal_yaw().unwrap_or(robot.facing);
        }
        let is_new = has_grown || !matches!(robot.wait.holdup, Holdup::Safety(_));
        robot.wait.update(holdup, !has_grown && is_at_release, self.now);
        if claim.end().part > 0 && self.is_barred(id) {
            self.pass(id, Transition::Halted(HaltCause::Barred));
        }
        match holdup {
            Holdup::Queue(other) => self.roster[other].is_in_the_way = true,
            Holdup::Safety(refusal) => {
                self.refusals += u64::from(is_new);
                if let Refusal::Robot(other) = refusal {
                    self.clear_the_way(id, other);
                }
            }
            Holdup::Nothing | Holdup::Stay | Holdup::Solve => {}
        }
    }

    /// Whether a robot whose release ends between two cells waits there for a robot that is in trouble, or
    /// for longer than any robot that drives could explain.
    fn is_barred(&self, id: RobotId) -> bool {
        let wait = self.roster[id].wait;
        let is_in_trouble = |id| self.roster.get(id).is_some_and(|it| it.life != Lifecycle::Routed);
        let waited = wait.seconds(self.now);
        waited > REFUSED_TIME + self.margins(id).setting_off
            && match wait.holdup {
                Holdup::Queue(other) => is_in_trouble(other) || waited > BARRED_TIME,
                Holdup::Safety(_) => true,
                Holdup::Nothing | Holdup::Stay | Holdup::Solve => false,
            }
    }

    /// Acts on safety's refusing a robot because of another. If the other is off the grid, it has to get
    /// onto the grid. If the robot's own lead-in has long been refused, and the other is not driving on, the
    /// robot has to find another.
    fn clear_the_way(&mut self, id: RobotId, other: RobotId) {
        let has_lead_in = self.graph.route(id).is_some_and(|it| it.progress.lead_in.is_some());
        if self.graph.route(other).is_some_and(|it| it.progress.is_on_off_grid_goal()) {
            // Two robots whose goals are in each other's way must not take turns for ever.
            let is_over = self.graph.route(id).is_some_and(Route::is_over);
            let is_back = is_over && !has_lead_in && self.roster[id].has_visited();
            self.roster[other].is_in_the_way |= !is_back;
        } else {
            self.want_lead_in(other);
        }
        let moves_on = !self.is_obstacle(other) && !self.is_at_release(other);
        if has_lead_in && !moves_on && self.roster[id].wait.seconds(self.now) > REFUSED_TIME {
            self.pass(id, Transition::Unplaced(NoCell::Near(other)));
        }
    }
}
