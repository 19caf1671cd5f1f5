//! Releasing a robot, and what follows if it has to wait: for it, and for the one in its way.

use super::Traffic;
use crate::fleet::life::{Cause, Event, Life, NoPlace};
use crate::fleet::releasing;
use crate::fleet::releasing::{Hold, Terms, Wait, is_at_release};
use crate::fleet::roster::Roster;
use crate::guard::Refusal;
use crate::model::{Flow, RobotId, yaw_toward};
use crate::planning::schedule::Cut;

/// A robot whose lead-in the guard has refused for this many seconds looks for another.
const REFUSED_TIME: f64 = 5.0;
/// A robot whose release ends between two cells waits there for so many seconds at most.
const BARRED_TIME: f64 = 60.0;

impl Traffic {
    /// Lengthens a robot's release. Nobody is released past the `fence`.
    pub fn release(
        &mut self,
        roster: &mut Roster,
        id: RobotId,
        flow: Flow,
        fence: Option<&Cut>,
        now: f64,
    ) {
        let robot = &roster[id];
        if !matches!(robot.life, Life::Routed | Life::OnTrial(..)) || robot.held_until.is_some() {
            roster[id].wait = Wait::default();
            return;
        }
        let margins = self.margins.of(robot.limits);
        let terms = Terms { flow, fence, robot, has_stayed: robot.has_stayed(&margins, now), now };
        let before = self.guard.claim(id).map(|claim| claim.end().number());
        let (hold, is_revised) =
            releasing::extend(id, (&mut self.guard, &mut self.graph), &margins, &terms);
        if is_revised {
            self.revise(roster, id);
        }
        let robot = &mut roster[id];
        robot.is_in_the_way = false;
        let Some((route, claim)) = self.graph.route(id).zip(self.guard.claim(id)) else { return };
        let has_grown = before != Some(claim.end().number());
        if let (true, [.., from, to]) = (has_grown, claim.marks()) {
            robot.facing = yaw_toward(from.at, to.at);
        }
        if route.progress.held_to() == route.last() && robot.aim() == Some(route.end()) {
            robot.facing = robot.errand.as_ref().and_then(|it| it.goal.yaw).unwrap_or(robot.facing);
        }
        let is_new = has_grown || !matches!(robot.wait.hold, Hold::Guard(_));
        robot.wait.update(hold, !has_grown && is_at_release(route, Some(claim)), now);
        if claim.end().part > 0 && self.is_barred(roster, id, now) {
            self.pass(roster, id, Event::Halted(Cause::Barred), now);
        }
        if let Hold::Queue(other) = hold {
            roster[other].is_in_the_way = true;
        }
        if let Hold::Guard(refusal) = hold {
            self.refusals += u64::from(is_new);
            self.clear_the_way(roster, id, refusal, now);
        }
    }

    /// Whether a robot whose release ends between two cells waits there for one that is in trouble, or
    /// for longer than any robot that drives could explain.
    fn is_barred(&self, roster: &Roster, id: RobotId, now: f64) -> bool {
        let wait = roster[id].wait;
        let is_in_trouble = |other| roster.get(other).is_some_and(|it| it.life != Life::Routed);
        wait.seconds(now) > REFUSED_TIME + self.margins.of(roster[id].limits).setting_off
            && match wait.hold {
                Hold::Queue(other) => is_in_trouble(other) || wait.seconds(now) > BARRED_TIME,
                Hold::Guard(_) => true,
                Hold::Nothing | Hold::Stay | Hold::Solve => false,
            }
    }

    /// The guard has refused a robot. Whoever is in its way and off the grid has to get onto it. If it
    /// is the robot's own lead-in that is refused, and for long, it has to find another.
    fn clear_the_way(&mut self, roster: &mut Roster, id: RobotId, refusal: Refusal, now: f64) {
        let Refusal::Robot(other) = refusal else { return };
        if self.graph.route(other).is_some_and(|it| it.progress.is_berthed()) {
            // Two robots whose berths are in each other's way must not take turns for ever.
            let is_back = self
                .graph
                .route(id)
                .is_some_and(|it| it.is_over() && it.progress.lead_in.is_none())
                && roster[id].has_visited();
            roster[other].is_in_the_way |= !is_back;
        } else {
            self.want_lead_in(roster, other);
        }
        if self.has_lead_in(id) && roster[id].wait.seconds(now) > REFUSED_TIME {
            self.pass(roster, id, Event::Unplaced(NoPlace::Near(other)), now);
        }
    }

    fn has_lead_in(&self, id: RobotId) -> bool {
        self.graph.route(id).is_some_and(|route| route.progress.lead_in.is_some())
    }
}
