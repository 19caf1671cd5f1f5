//! Putting robots that stand on the grid, at the start and after every halt.

use std::f64::consts::{FRAC_PI_2, PI};

use super::Traffic;
use crate::fleet::evidence::{Evidence, Pair};
use crate::fleet::goals::Errand;
use crate::fleet::life::{Cause, Event, Life, NoPlace, Trial};
use crate::fleet::margins::Margins;
use crate::fleet::placing::{Placing, Wanted, approaches, trial_legs};
use crate::fleet::roster::{Robot, Roster};
use crate::fleet::tracking::{Headway, is_on_line};
use crate::guard::{Claim, Guard, Mark};
use crate::model::floor::SnapMode;
use crate::model::{Pose, RobotId, angle_between, floor};
use crate::traffic::{Motion, Route};

/// The seconds between attempts to place a robot that has no room.
const RETRY_TIME: f64 = 0.5;
/// After so many seconds of silence a robot is taken to be where it was last seen, whatever the risk.
const DOUBT_TIME: f64 = 60.0;
/// A robot that has had no room for a trial leg for so many seconds gets as many to turn on the spot.
const TURN_TIME: f64 = 10.0;
/// After so many seconds with no cell, a robot is [`SnapMode::Stranded`].
const STRANDED_TIME: f64 = 45.0;
/// The most robots that one tick tries to place. That takes a few milliseconds.
const PLACINGS_PER_TICK: usize = 250;

impl Traffic {
    /// Puts the robots that stand on the grid. Says whether some have been left for the next tick.
    ///
    /// A new robot that has not been seen to move is given a cell at once, so that its route is planned
    /// while it settles. It keeps that cell if it has not crept away meanwhile.
    pub fn place_robots(&mut self, roster: &mut Roster, now: f64) -> bool {
        let mut attempts = 0..PLACINGS_PER_TICK;
        for id in roster.numbers() {
            let Some(robot) = roster.get(id) else { continue };
            let Some(evidence) = &robot.evidence else { continue };
            let stands = match robot.life {
                Life::Stopping { .. } | Life::Stranded { .. }
                    if evidence.is_contradicted(&self.margins) =>
                {
                    continue;
                }
                Life::Stopping { since, .. }
                    if self
                        .margins
                        .of(robot.limits)
                        .has_stopped(since, |it| evidence.stood(it)) =>
                {
                    if self.is_in_doubt(id, evidence, &self.margins.of(robot.limits), since, now) {
                        continue;
                    }
                    true
                }
                Life::Stopping { cause: Cause::Joined, .. } if now >= robot.next_placing => false,
                Life::Stranded { .. } if now >= robot.next_placing => true,
                Life::OnTrial(cause, Trial::Turn { until, .. }) if now > until => {
                    self.pass(roster, id, Event::Halted(cause), now);
                    continue;
                }
                _ => continue,
            };
            if attempts.next().is_none() {
                return true;
            }
            if stands {
                let event = self.land(roster, id, now);
                self.pass(roster, id, event, now);
                if let Event::Unplaced(NoPlace::Near(other)) = event {
                    // It may be only that one's lead-in that is in the way. It is driven, or given up.
                    self.want_lead_in(roster, other);
                }
                roster[id].next_placing = now + RETRY_TIME;
            } else {
                self.place(roster, id, &[Wanted::ANY], now).ok();
                roster[id].next_placing = f64::INFINITY;
            }
        }
        false
    }

    /// Whether a robot that has been told to stop `since` some time had better wait for another pose.
    /// One that was measured once it stood shows that it is nowhere else on its claim.
    fn is_in_doubt(
        &self,
        id: RobotId,
        evidence: &Evidence,
        margins: &Margins,
        since: f64,
        now: f64,
    ) -> bool {
        let is_unseen = evidence.measured() < since + margins.stopping_time();
        let ways = approaches(evidence, self.guard.claim(id).filter(|_| is_unseen), margins);
        now < since.max(evidence.measured()) + DOUBT_TIME
            && ways.into_iter().any(|way| self.guard.check(id, way, 0.0).is_err())
    }

    /// Shrinks the claim of a robot that stands to where it does, and finds it a cell.
    fn land(&mut self, roster: &mut Roster, id: RobotId, now: f64) -> Event {
        let robot = &roster[id];
        let (Some(evidence), Some(claim)) = (&robot.evidence, self.guard.claim(id)) else {
            return Event::FellSilent;
        };
        let (at, is_inferred) = (self.footing(robot, evidence, now).at, evidence.is_inferred());
        let settle = if is_inferred { Guard::presume } else { Guard::settle };
        let is_there = |origin: &Mark| (origin.at - at).norm() <= self.margins.exact;
        let mut event = Event::Placed;
        if !self.origin(id).as_ref().is_some_and(is_there) {
            let mark = Mark::new(claim.end().sequence, at);
            let approaches = approaches(evidence, Some(claim), &self.margins);
            settle(&mut self.guard, id, mark);
            for way in approaches {
                self.guard.reserve(id, way);
            }
            self.lift(roster, id);
            let has_remnants = self.guard.claim(id).is_some_and(Claim::has_remnants);
            let kinds = trial_legs(roster[id].life.cause(), has_remnants, &self.margins);
            match self.place(roster, id, &kinds, now) {
                Err(why) => match has_remnants.then(|| self.try_turn(roster, id, now)).flatten() {
                    Some(turn) => event = Event::Tried(turn),
                    None => return Event::Unplaced(why),
                },
                Ok(length) if kinds[0].length > 0.0 && length >= kinds[0].length => {
                    self.want_lead_in(roster, id);
                    event = Event::Tried(Trial::Leg);
                }
                Ok(_) => self.suspect(roster[id].life.cause(), id, now),
            }
        }
        if let Some(origin) = self.origin(id) {
            settle(&mut self.guard, id, origin);
            roster[id].headway = Headway::new(origin.at, now);
        }
        event
    }

    /// Where a robot's line starts. That is where it rests, unless it has long had no line from there. It
    /// may then start as far off as a pose may err.
    fn footing(&self, robot: &Robot, evidence: &Evidence, now: f64) -> Pose {
        let (pose, floor) = (evidence.resting_pose(), self.graph.floor());
        let is_wedged = robot.is_stranded_for(DOUBT_TIME, now)
            && floor
                .snap(pose.at, SnapMode::Stranded)
                .is_err_and(|it| it.cause == floor::SnapCause::NoClearLine);
        let at = is_wedged.then(|| floor.nearest_way_out(pose.at)).flatten();
        Pose { at: at.unwrap_or(pose.at), ..pose }
    }

    /// Gives the nearest cell to a robot that has long had no room for a trial leg. Robots in one aisle may
    /// each bar the others' legs with their old lines, and a turn makes AMCL speak as a leg does.
    fn try_turn(&mut self, roster: &mut Roster, id: RobotId, now: f64) -> Option<Trial> {
        if !matches!(roster[id].life, Life::Stranded { since, .. } if now - since >= TURN_TIME) {
            return None;
        }
        self.place(roster, id, &[Wanted::ANY], now).ok()?;
        let facing = roster[id].facing;
        Some(self.turn_about(&mut roster[id], facing, now))
    }

    /// Has a robot turn about and back, if it is to be held at its goal and has long failed to get its
    /// heading there. AMCL's last pose may be wrong, and it says no more until the robot moves.
    pub(super) fn jog(&mut self, roster: &mut Roster, id: RobotId, now: f64) {
        let robot = &mut roster[id];
        let is_unsettled = |it: &&mut Errand| it.goal.dwell.is_some() && it.arrived_since.is_none();
        if robot.life == Life::Routed
            && robot.held_until.is_none()
            && let Some(errand) = robot.errand.as_mut().filter(is_unsettled)
            && errand.reached_since.take_if(|since| now - *since >= DOUBT_TIME).is_some()
            && let Some(pose) = robot.evidence.as_ref().map(Evidence::pose)
        {
            let turn = self.turn_about(robot, pose.yaw, now);
            self.pass(roster, id, Event::Tried(turn), now);
            roster.revise(id);
        }
    }

    fn turn_about(&self, robot: &mut Robot, from: f64, now: f64) -> Trial {
        robot.facing = angle_between(0.0, from + PI);
        let until = now + self.margins.of(robot.limits).setting_off + TURN_TIME;
        Trial::Turn { yaw: robot.facing, until }
    }

    /// Gives a robot a cell, and returns the length of the line there.
    fn place(
        &mut self,
        roster: &mut Roster,
        id: RobotId,
        kinds: &[Wanted],
        now: f64,
    ) -> Result<f64, NoPlace> {
        let pose = roster[id].evidence.as_ref().map(|it| self.footing(&roster[id], it, now));
        let pose = pose.ok_or(NoPlace::Near(id))?;
        let is_obstacle = |other: RobotId| roster[other].is_obstacle(&self.margins, now);
        let place = if roster[id].is_stranded_for(STRANDED_TIME, now) {
            SnapMode::Stranded
        } else {
            SnapMode::Start
        };
        let placing = Placing::new(
            (id, pose.at, place),
            (&self.guard, &self.graph),
            &self.margins,
            is_obstacle,
        );
        let cell = placing.choose(kinds)?;

        let (robot, length) = (&mut roster[id], (self.graph.floor().centre(cell) - pose.at).norm());
        self.graph.place(
            (id, robot.limits.unwrap_or(self.limits)),
            cell,
            robot.numbered + 1,
            (length > self.margins.exact).then_some(pose.at),
        );
        let not_before = match robot.life {
            Life::Stopping { since, .. } => since + self.margins.of(robot.limits).stopping_time(),
            _ => now,
        };
        self.graph.observe(id, Motion { yaw: pose.yaw, not_before, ..Motion::default() });
        (robot.numbered, robot.facing) = (self.graph.route(id).map_or(0, Route::last), pose.yaw);
        roster.restart(id);
        self.relocate_goal(roster, id);
        Ok(length)
    }

    /// The first waypoint of a robot that has just been given a cell.
    fn origin(&self, id: RobotId) -> Option<Mark> {
        let route = self.graph.route(id)?;
        let centre = self.graph.floor().centre(route.frontier());
        let at = route.progress.lead_in.map_or(centre, |lead_in| lead_in.from);
        Some(Mark::new(route.progress.reached(), at))
    }

    /// A robot that has driven its trial leg has shown where it is. So has one that two poses, both really
    /// measured, show in its place and more than half way through its turn.
    pub(super) fn judge_trial(&mut self, roster: &mut Roster, id: RobotId, pair: Pair, now: f64) {
        let Life::OnTrial(cause, trial) = roster[id].life else { return };
        let (Some(route), Some(claim)) = (self.graph.route(id), self.guard.claim(id)) else {
            return;
        };
        let has_passed = match trial {
            Trial::Leg => route.progress.lead_in.is_none(),
            Trial::Turn { yaw, .. } => {
                roster[id].evidence.as_ref().is_some_and(|it| it.measured() >= pair.later.time)
                    && [pair.earlier.pose, pair.later.pose].iter().all(|pose| {
                        is_on_line(claim, pose.at, &self.margins)
                            && angle_between(pose.yaw, yaw).abs() < FRAC_PI_2
                    })
            }
        };
        if has_passed {
            self.guard.confirm(id);
            self.suspect(Some(cause), id, now);
            self.pass(roster, id, Event::Proved, now);
            if trial != Trial::Leg {
                roster.revise(id);
            }
        }
    }

    /// A robot that has stalled in one direction only may have met something.
    fn suspect(&mut self, cause: Option<Cause>, id: RobotId, now: f64) {
        if let Some(Cause::Stalled(stall)) = cause
            && !stall.is_repeated
        {
            self.snags.add(id, stall, self.graph.floor(), now);
        }
    }
}
