//! Releasing the robots, and noting what each has to wait for.

use super::fleet::Fleet;
use super::lifecycle::Lifecycle;
use super::releasing::Releaser;
use super::wait::{Holdup, Wait};
use crate::model::{RobotId, yaw_toward};
use crate::safety::Refusal;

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
        if !drives || robot.is_held() {
            self.roster[id].wait = Wait::default();
            return;
        }
        let margins = *self.margins(id);
        let before = self.safety.claim(id).map(|claim| claim.end().number());
        let (holdup, is_revised) = Releaser {
            id,
            robot,
            margins,
            flow: self.flow(id),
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
            let is_short = (margins.exact..=margins.reached).contains(&(to.at - from.at).norm());
            robot.short_leg = is_short.then_some(robot.facing);
        }
        if route.progress.held_to() == route.last() && robot.goal_cell() == Some(route.end()) {
            robot.facing = robot.goal_yaw().unwrap_or(robot.facing);
        }
        let is_new = has_grown || !matches!(robot.wait.holdup, Holdup::Safety(_));
        robot.wait.update(holdup, !has_grown && is_at_release, self.now);
        match holdup {
            Holdup::Queue(other) => self.roster[other].is_in_the_way = true,
            Holdup::Safety(Refusal::Door(_)) | Holdup::Nothing | Holdup::Stay | Holdup::Solve => {}
            Holdup::Safety(_) => self.refusals += u64::from(is_new),
        }
        self.break_jam(id);
    }
}
