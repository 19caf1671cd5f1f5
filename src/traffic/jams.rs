//! Breaking jams. The dependency graph has no cycle, so every jam has a robot in it that waits for room: to
//! get onto the grid, off it to its goal, or on from between two cells. The end of its chain in the
//! wait-for graph tells whether that room will come, and else who has to give way.

use super::fleet::Fleet;
use super::goal::ActiveGoal;
use super::lifecycle::{HaltCause, Lifecycle, NoCell, Transition};
use super::route::Route;
use super::wait::Holdup;
use super::wait_for_graph::Root;
use crate::model::RobotId;
use crate::model::floor::{GoalPlace, Segment};
use crate::safety::Refusal;

/// A robot has to have stood for this many seconds, beyond the time that another takes to set off, before it
/// is taken off the grid. That costs a halt, and most such waits end sooner.
const PATIENCE: f64 = 2.0;

/// A robot keeps away from a place that another needs.
#[derive(Clone, Copy)]
pub struct Yielding {
    pub to: RobotId,
    /// From the place to where the other robot has to drive from there, if it is stranded.
    pub way: Segment,
    /// The number of the other robot's goal, if the place is that goal. Otherwise the other is stranded
    /// there.
    pub goal: Option<u64>,
}

impl Fleet {
    /// Acts on a robot's wait, unless that will end by itself.
    pub(super) fn break_jam(&mut self, id: RobotId) {
        let robot = &self.roster[id];
        if let Lifecycle::Stranded { why: NoCell::Near(other), since, .. } = robot.life {
            // Perhaps only the other robot's lead-in is in the way. It is then driven or given up.
            self.want_lead_in(other);
            if self.is_overdue(id, self.now - since)
                && let Some(claim) = self.safety.claim(id)
            {
                let way = Segment(claim.start(), self.way_out(id).unwrap_or(claim.start()));
                self.make_yield(other, Yielding { to: id, way, goal: None });
            }
            return;
        }
        let (holdup, waited) = (robot.wait.holdup, robot.wait.seconds(self.now));
        let is_between_cells = self.safety.claim(id).is_some_and(|it| it.end().part > 0);
        let has_no_way_on = || match holdup {
            Holdup::Queue(other) => matches!(self.root(other), Root::Stuck(_) | Root::Cycle),
            Holdup::Safety(Refusal::Robot(other)) => match self.root(other) {
                Root::Moves | Root::Holds(_) => false,
                // A robot that rests off the grid makes room, unless it is refused in turn.
                Root::Rests(it) => {
                    self.graph.route(it).is_none_or(|route| route.progress.is_on_grid())
                        || matches!(self.roster[it].wait.holdup, Holdup::Safety(_))
                }
                Root::Stuck(_) | Root::Cycle => true,
            },
            Holdup::Safety(Refusal::Door(_)) | Holdup::Nothing | Holdup::Stay | Holdup::Solve => {
                false
            }
            Holdup::Safety(_) => true,
        };
        if is_between_cells && self.is_overdue(id, waited) && has_no_way_on() {
            self.pass(id, Transition::Halted(HaltCause::Barred));
        }
        if let Holdup::Safety(refusal) = holdup {
            self.make_room(id, refusal, waited);
        }
    }

    /// Lets a robot stop yielding once the other no longer needs the place, or cannot use it.
    pub(super) fn review_yielding(&mut self, id: RobotId) {
        let Some(Yielding { to, goal, .. }) = self.roster[id].yielding else { return };
        let is_needed = self.roster.get(to).is_some_and(|other| {
            let own = other.goal.as_ref().filter(|it| Some(it.number) == goal);
            let is_stuck = self
                .explain(to)
                .2
                .is_some_and(|it| matches!(self.root(it), Root::Stuck(root) if root != to));
            !is_stuck
                && match (other.life, goal) {
                    (
                        Lifecycle::Stranded { why: NoCell::Near(_), .. } | Lifecycle::OnTrial(..),
                        None,
                    ) => true,
                    (Lifecycle::Routed, None) => self.graph.route(to).is_some_and(|it| {
                        it.progress.lead_in.is_some() && !it.progress.stays_off_grid()
                    }),
                    (Lifecycle::Routed, Some(_)) if other.docking.waits_for_room => true,
                    (Lifecycle::Routed, Some(_)) => {
                        !other.is_held()
                            && own.is_some_and(|it| !it.was_visited && it.no_route.is_none())
                    }
                    _ => false,
                }
        });
        if !is_needed {
            (self.roster[id].yielding, self.has_news) = (None, true);
        }
    }

    /// Acts on safety's refusing a robot that has waited for so many seconds.
    fn make_room(&mut self, id: RobotId, refusal: Refusal, waited: f64) {
        let other = match refusal {
            Refusal::Robot(other) => other,
            Refusal::Door(_) => return,
            _ => return self.skip_stop(id),
        };
        let has_lead_in = self.graph.route(id).is_some_and(|it| it.progress.lead_in.is_some());
        // Two robots whose goals are in each other's way must not take turns for ever.
        let is_over = self.graph.route(id).is_some_and(Route::is_over);
        let is_back = is_over && !has_lead_in && self.roster[id].has_visited();
        if let Some(other) = self.roster.get_mut(other) {
            other.is_in_the_way |= !is_back;
        }
        if !self.graph.route(other).is_some_and(|it| it.progress.is_on_off_grid_goal()) {
            self.want_lead_in(other);
        }
        if waited == 0.0 {
            return;
        }
        match self.root(other) {
            Root::Moves | Root::Holds(_) => {}
            _ if has_lead_in && self.is_overdue(id, waited) => {
                self.pass(id, Transition::Unplaced(NoCell::Near(other)));
            }
            _ if has_lead_in => {}
            Root::Stuck(_) => self.skip_stop(id),
            root @ (Root::Rests(_) | Root::Cycle) => self.clear_goal(id, other, root),
        }
    }

    /// Makes room for a robot that waits in the cell of its off-grid goal for `other`, which will not move
    /// by itself. If the other can only leave by this cell, the robot first lets it out.
    fn clear_goal(&mut self, id: RobotId, other: RobotId, root: Root) {
        let (robot, others) = (&self.roster[id], &self.roster[other]);
        let is_here = |it: &GoalPlace| self.graph.route(id).map(Route::last_held) == Some(it.cell);
        let place = robot.goal_place().filter(is_here).and_then(GoalPlace::off_grid);
        let Some((place, goal)) = place.zip(robot.goal.as_ref()).filter(|_| !robot.has_visited())
        else {
            return;
        };
        let is_first =
            |it: &ActiveGoal| match (robot.is_bound_for_stop(), others.is_bound_for_stop()) {
                (true, false) => false,
                (true, true) => it.number < goal.number,
                (false, _) => true,
            };
        let has_own_goal_here =
            self.graph.route(other).is_some_and(|it| others.goal_cell() == Some(it.last_held()));
        let is_leaving = matches!(others.wait.holdup, Holdup::Queue(_));
        // A robot that has been on its goal asks for no more room, and from its centre it can give none.
        let has_had_its_turn = others.has_visited()
            && !self.graph.route(other).is_some_and(|it| it.progress.is_on_off_grid_goal());
        let goes_first =
            has_own_goal_here && !has_had_its_turn && others.goal.as_ref().is_some_and(is_first);
        if !goes_first {
            self.make_yield(
                other,
                Yielding { to: id, way: Segment::at(place), goal: Some(goal.number) },
            );
        }
        if root == Root::Cycle && (goes_first || is_leaving || !has_own_goal_here) {
            self.skip_stop(id);
        }
    }

    pub(super) fn make_yield(&mut self, id: RobotId, yielding: Yielding) {
        let is_mutual = self.roster[yielding.to].yielding.is_some_and(|it| it.to == id);
        if let Some(robot) = self.roster.get_mut(id)
            && !robot.is_held()
            && (robot.yielding.is_none() && !is_mutual || yielding.goal.is_none())
        {
            self.has_news |= robot.yielding.replace(yielding).is_none();
        }
    }

    /// Has a robot drive on from the stop at which its release ends, if its route goes on. It comes back.
    pub(super) fn skip_stop(&mut self, id: RobotId) {
        let route = self.graph.route(id).filter(|it| it.stays_until().is_some());
        if let Some(route) = route.filter(|_| self.roster[id].is_bound_for_stop()) {
            self.roster[id].skipped = Some(route.progress.held_to());
        }
    }

    fn is_overdue(&self, id: RobotId, waited: f64) -> bool {
        waited > PATIENCE + self.margins(id).setting_off
    }
}
