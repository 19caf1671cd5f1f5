//! Recovery: putting robots that stand on the grid, at the start and after every halt.

use std::f64::consts::{FRAC_PI_2, PI};

use super::fleet::Fleet;
use super::lifecycle::{HaltCause, Lifecycle, NoCell, Transition, Trial};
use super::placing::{LegKind, Placing, trial_legs};
use super::route::{Motion, Route};
use crate::model::floor::{Point, SnapCause, SnapError, SnapMode};
use crate::model::{Pose, RobotId, angle_between};
use crate::safety::{Claim, Hazard, PosePair, Refusal, ReleasedPoint};

/// The seconds between attempts to place a robot that has no room.
const RETRY_TIME: f64 = 0.5;
/// A robot that has been stranded, or has missed its goal's heading, for this many seconds may have a
/// slightly wrong pose.
const DOUBT_TIME: f64 = 60.0;
/// A robot that has had no room for a trial leg for this many seconds gets as many to turn on the spot.
const TURN_TIME: f64 = 10.0;
/// After this many seconds with no cell, a robot is placed as [`SnapMode::Stranded`].
const STRANDED_TIME: f64 = 45.0;
/// The most robots that one step tries to place. That takes a few milliseconds.
const PLACINGS_PER_STEP: usize = 250;

impl Fleet {
    /// Puts the robots that stand on the grid. Says whether some have been left for the next step.
    ///
    /// A new robot that has not been seen to move is given a cell at once, so that its route is planned
    /// while it settles. It keeps that cell if it has not crept away meanwhile.
    pub(super) fn place_robots(&mut self) -> bool {
        let mut attempts = 0..PLACINGS_PER_STEP;
        for id in self.roster.numbers() {
            let Some(robot) = self.roster.get(id) else { continue };
            let is_due = self.now >= robot.next_placing;
            let mut settles = || self.safety.may_grow(id).is_ok() && self.safety.settle(id);
            let has_settled = match robot.life {
                _ if robot.is_hindered() => {
                    settles();
                    continue;
                }
                Lifecycle::Stopping { .. } if settles() => true,
                Lifecycle::Stopping { cause: HaltCause::Joined, .. } if is_due => false,
                Lifecycle::Stranded { .. } if is_due && settles() => true,
                Lifecycle::OnTrial(cause, Trial::Turn { until, .. }) if self.now > until => {
                    self.pass(id, Transition::Halted(cause));
                    continue;
                }
                _ => continue,
            };
            if attempts.next().is_none() {
                return true;
            }
            if !has_settled {
                self.place(id, &[LegKind::ANY]).ok();
                self.roster[id].next_placing = f64::INFINITY;
            } else if let Some(transition) = self.rejoin(id) {
                self.pass(id, transition);
                self.break_jam(id);
                self.roster[id].next_placing = self.now + RETRY_TIME;
            }
        }
        false
    }

    /// Halts the robots that rest in a cell from which no lane leads to the main part of the floor, if they can
    /// now be given a better one. An obstacle that has since gone may have left them no other.
    pub(super) fn leave_islands(&mut self) {
        let floor = self.graph.floor();
        let Some(&main) = floor.largest_region().first() else { return };
        let is_marooned = |&(id, route): &(RobotId, &Route)| {
            let better = || floor.snap(self.pose(id)?.at, SnapMode::Start).ok();
            route.is_over()
                && !floor.leads(route.end(), main)
                && !self.is_routed(id)
                && better().is_some_and(|cell| floor.leads(cell, main))
        };
        let marooned: Vec<_> = self.graph.routes().filter(is_marooned).map(|it| it.0).collect();
        for id in marooned {
            self.pass(id, Transition::Halted(HaltCause::Hazard(Hazard::Map)));
        }
    }

    /// Finds a cell for a robot that has settled, and starts its new line. `None` if the robot first has to
    /// wait for a neighbour to settle.
    fn rejoin(&mut self, id: RobotId) -> Option<Transition> {
        let (at, cause) = (self.line_start(id)?.at, self.roster[id].life.cause());
        let has_remnants = self.safety.claim(id).is_some_and(Claim::has_remnants);
        let is_there = |origin: ReleasedPoint| (origin.at - at).norm() <= self.margins(id).exact;
        let mut transition = Transition::Placed;
        if has_remnants || !self.origin(id).is_some_and(is_there) {
            self.lift(id);
            let kinds = trial_legs(cause, has_remnants, self.margins(id));
            match self.place(id, &kinds) {
                Err(why) => match has_remnants.then(|| self.try_turn(id)).flatten() {
                    Some(turn) => transition = Transition::Tried(turn),
                    None => return Some(Transition::Unplaced(why)),
                },
                Ok(length) if kinds[0].length > 0.0 && length >= kinds[0].length => {
                    self.want_lead_in(id);
                    transition = Transition::Tried(Trial::Leg);
                }
                Ok(_) => self.suspect(id, cause),
            }
        }
        let origin = self.origin(id)?;
        let why = match self.safety.start(id, origin) {
            Ok(()) => {
                self.roster[id].last_progress = (self.now, origin.at);
                return Some(transition);
            }
            Err(Refusal::Robot(other)) if self.is_settling(other) => return None,
            Err(Refusal::Robot(other)) => NoCell::Near(other),
            Err(_) => NoCell::Floor(SnapError { cause: SnapCause::NoClearLine, nearest: None }),
        };
        self.lift(id);
        Some(Transition::Unplaced(why))
    }

    fn is_settling(&self, id: RobotId) -> bool {
        !self.is_obstacle(id) && matches!(self.roster[id].life, Lifecycle::Stopping { .. })
    }

    /// Where a robot's new line starts. That is where the robot rests, unless it has long had no line from
    /// there: the line may then start as far off as a pose may err.
    fn line_start(&self, id: RobotId) -> Option<Pose> {
        let (pose, floor) = (self.tracked(id).filter()?.resting_pose(), self.graph.floor());
        let has_no_line = |error: SnapError| error.cause == SnapCause::NoClearLine;
        let is_wedged = self.roster[id].is_stranded_for(DOUBT_TIME, self.now)
            && floor.snap(pose.at, SnapMode::Stranded).is_err_and(has_no_line);
        let at = is_wedged.then(|| floor.nearest_way_out(pose.at)).flatten();
        Some(Pose { at: at.unwrap_or(pose.at), ..pose })
    }

    /// The centre of the cell that a stranded robot can drive to once others have made room.
    pub(super) fn way_out(&self, id: RobotId) -> Option<Point> {
        let placing = Placing::new(self, id, self.line_start(id)?.at, self.snap_mode(id));
        Some(self.graph.floor().centre(placing.way_out()?))
    }

    fn snap_mode(&self, id: RobotId) -> SnapMode {
        let is_stranded = self.roster[id].is_stranded_for(STRANDED_TIME, self.now);
        if is_stranded { SnapMode::Stranded } else { SnapMode::Start }
    }

    /// Gives the nearest cell to a robot that has long had no room for a trial leg. Robots in one aisle may
    /// each bar the others' legs with their old lines, and a turn makes AMCL publish as a leg does.
    fn try_turn(&mut self, id: RobotId) -> Option<Trial> {
        let life = self.roster[id].life;
        if !matches!(life, Lifecycle::Stranded { since, .. } if self.now - since >= TURN_TIME) {
            return None;
        }
        self.place(id, &[LegKind::ANY]).ok()?;
        Some(self.turn_about(id, self.roster[id].facing))
    }

    /// Has a robot turn about and back, if it is to be held at its goal and has long failed to get the
    /// heading there. AMCL's last pose may be wrong, and AMCL publishes no other until the robot moves.
    pub(super) fn jog(&mut self, id: RobotId) {
        let (now, robot) = (self.now, &mut self.roster[id]);
        let is_free = robot.life == Lifecycle::Routed && !robot.is_held();
        let Some(goal) = robot.goal.as_mut().filter(|_| is_free) else { return };
        if goal.asked.dwell.is_some()
            && goal.arrived_since.is_none()
            && goal.reached_since.take_if(|since| now - *since >= DOUBT_TIME).is_some()
            && let Some(pose) = self.pose(id)
        {
            let turn = self.turn_about(id, pose.yaw);
            self.pass(id, Transition::Tried(turn));
            self.roster.revise(id);
        }
    }

    fn turn_about(&mut self, id: RobotId, from: f64) -> Trial {
        let yaw = angle_between(0.0, from + PI);
        self.roster[id].facing = yaw;
        Trial::Turn { yaw, until: self.now + self.margins(id).setting_off + TURN_TIME }
    }

    /// Gives a robot a cell, and returns the length of the line there.
    fn place(&mut self, id: RobotId, kinds: &[LegKind]) -> Result<f64, NoCell> {
        let (pose, margins) = (self.line_start(id).ok_or(NoCell::Near(id))?, *self.margins(id));
        let mode = self.snap_mode(id);
        let cell = Placing::new(self, id, pose.at, mode).choose(kinds)?;

        let length = (self.graph.floor().centre(cell) - pose.at).norm();
        let (robot, found) = (&mut self.roster[id], (length > margins.exact).then_some(pose.at));
        self.graph.place((id, robot.limits), cell, robot.numbered + 1, found);
        if mode == SnapMode::Stranded {
            self.graph.allow_tight_lead_in(id);
        }
        let not_before = match robot.life {
            Lifecycle::Stopping { since, .. } => since + margins.stopping_time(),
            _ => self.now,
        };
        self.graph.observe(id, Motion { yaw: pose.yaw, not_before, ..Motion::default() });
        (robot.numbered, robot.facing) = (self.graph.route(id).map_or(0, Route::last), pose.yaw);
        robot.short_leg = None;
        self.roster.revise(id);
        self.relocate_goal(id);
        Ok(length)
    }

    /// The first waypoint of a robot that has just been given a cell.
    fn origin(&self, id: RobotId) -> Option<ReleasedPoint> {
        let route = self.graph.route(id)?;
        let centre = self.graph.floor().centre(route.last_held());
        let at = route.progress.lead_in.map_or(centre, |lead_in| lead_in.from);
        Some(ReleasedPoint::new(route.progress.reached(), at))
    }

    /// Ends the trial of a robot that is on its line, once it has driven its leg, or once two poses that
    /// were really measured show it more than half way through its turn.
    pub(super) fn judge_trial(&mut self, id: RobotId, pair: PosePair) {
        let Lifecycle::OnTrial(cause, trial) = self.roster[id].life else { return };
        let has_passed = match trial {
            Trial::Leg => self.graph.route(id).is_some_and(|it| it.progress.lead_in.is_none()),
            Trial::Turn { yaw, .. } => {
                let has_turned = |pose: Pose| angle_between(pose.yaw, yaw).abs() < FRAC_PI_2;
                self.tracked(id).filter().is_some_and(|it| it.latest().time >= pair.later.time)
                    && has_turned(pair.earlier.pose)
                    && has_turned(pair.later.pose)
            }
        };
        if has_passed {
            self.suspect(id, Some(cause));
            self.pass(id, Transition::Proved);
            if trial != Trial::Leg {
                self.roster.revise(id);
            }
        }
    }

    /// A robot that has stalled in one direction only may have met something.
    fn suspect(&mut self, id: RobotId, cause: Option<HaltCause>) {
        if let Some(HaltCause::Stalled(stall)) = cause
            && !stall.is_repeated
        {
            self.suspected.add(id, stall, self.graph.floor(), self.now);
        }
    }
}
