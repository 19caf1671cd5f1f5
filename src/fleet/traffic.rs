//! What there is once there is a map: the guard and the order, kept in step with each robot's life.

use std::sync::Arc;

use super::evidence::{Evidence, Pair};
use super::goals::Stop;
use super::life::{Cause, Event, Life, NoPlace};
use super::placing::{Placing, Wanted, approaches, trial_legs};
use super::releasing::{self, Hold, Terms, Wait, is_at_release};
use super::roster::{Robot, Roster};
use super::settings::{Margins, Settings};
use super::snags::Snags;
use super::tracking::{Headway, is_on_line, stall_on};
use crate::floor::{Floor, Segment};
use crate::guard::{Area, Claim, Guard, Index, Mark, Refusal};
use crate::robot::{Flow, RobotId, yaw_toward};
use crate::schedule::{Cut, Order, Route, Stage, Stance};

/// The seconds between attempts to place a robot that has no room.
const RETRY_TIME: f64 = 0.5;
/// A robot whose lead-in the guard has refused for this many seconds looks for another.
const REFUSED_TIME: f64 = 5.0;
/// After so many seconds of silence a robot is taken to be where it was last seen, whatever the risk.
const DOUBT_TIME: f64 = 60.0;
/// The most robots that one tick tries to place. That takes a few milliseconds.
const PLACINGS_PER_TICK: usize = 250;

pub struct Traffic {
    pub guard: Guard,
    pub order: Order,
    pub margins: Margins,
    pub snags: Snags,
    /// Where the robots stop for their goals.
    stops: Index,
    /// How often the guard has refused a waypoint that the order allowed.
    pub refusals: u64,
}

impl Traffic {
    /// Gives the robots that have been seen so far their claims.
    pub fn new(floor: Arc<Floor>, settings: &Settings, roster: &mut Roster, now: f64) -> Self {
        let mut traffic = Self {
            margins: Margins::new(floor.radius(), floor.cell_size(), settings),
            guard: Guard::new(Arc::clone(&floor)),
            stops: Index::new(4.0 * floor.cell_size()),
            order: Order::new(floor),
            snags: Snags::default(),
            refusals: 0,
        };
        roster.numbers().for_each(|id| traffic.admit(roster, id, now));
        traffic
    }

    /// Takes a changed floor. Routes go on wherever their cells are still there.
    pub fn change_floor(
        &mut self,
        floor: Arc<Floor>,
        settings: &Settings,
        roster: &mut Roster,
        now: f64,
    ) {
        self.margins = Margins::new(floor.radius(), floor.cell_size(), settings);
        let mut hit = self.guard.set_floor(Arc::clone(&floor));
        let routes = self.order.routes();
        hit.extend(routes.filter(|(_, it)| !self.order.survives_on(it, &floor)).map(|(id, _)| id));
        for id in hit {
            self.pass(roster, id, Event::Halted(Cause::Map), now);
            self.lift(roster, id);
        }
        for id in self.order.move_to(floor) {
            roster.revise(id);
        }
        // The old stops have the cells of the old floor.
        self.stops = Index::new(4.0 * self.margins.cell);
        roster.numbers().for_each(|id| self.relocate_goal(roster, id));
    }

    /// Gives a robot that has sent its first pose a claim: all that an earlier release may reach.
    pub fn admit(&mut self, roster: &mut Roster, id: RobotId, now: f64) {
        let Some(robot) = roster.get(id) else { return };
        if let Some(at) = robot.evidence.as_ref().map(|it| it.pose().at) {
            self.guard.settle(id, Mark::new(robot.numbered, at));
            self.surround(roster, id, Segment::at(at), now);
        }
        self.relocate_goal(roster, id);
    }

    pub fn remove(&mut self, id: RobotId) {
        self.order.lift(id);
        self.guard.remove(id);
        self.stops.file(id, None);
    }

    /// Finds where a robot stops for its goal. `old` is where it did for the one before.
    pub fn locate_goal(&mut self, roster: &mut Roster, id: RobotId, old: Option<Stop>) {
        let Some(robot) = roster.get(id) else { return };
        let (floor, at) = (self.order.floor(), robot.errand.as_ref().map(|it| it.goal.at));
        let around =
            at.map(|at| Area { line: Segment::at(at), slack: 3.0 * floor.cell_size() }.bounds());
        let near = around.into_iter().flat_map(|it| self.stops.around(it)).filter(|&it| it != id);
        let others: Vec<Stop> = near.filter_map(|other| roster.get(other)?.stop()).collect();
        if let Some(errand) = &mut roster[id].errand {
            errand.locate(floor, self.order.route(id).map(Route::frontier), &others, old);
        }
        let new = roster[id].stop();
        self.stops.file(id, new.map(|it| Area::from(it.line).bounds()));
        if old.and_then(Stop::berth) != new.and_then(Stop::berth) && self.order.route(id).is_some()
        {
            roster.revise(id);
        }
    }

    /// Whether a robot has reached the waypoint at which it stops for its goal.
    pub fn is_on_goal(&self, robot: &Robot, id: RobotId) -> bool {
        self.order.route(id).zip(robot.stop()).is_some_and(|(route, stop)| {
            let (progress, centre) = (route.progress, stop.line.0);
            let place = progress.lead_in.map_or(centre, |it| it.from);
            progress.is_at_frontier()
                && route.frontier() == stop.cell
                && route.stays_at(progress.held_to())
                && (place - stop.line.1).norm()
                    <= if progress.is_berthed() { self.margins.exact } else { 0.0 }
        })
    }

    /// Acts on new evidence of where a robot is.
    pub fn track(&mut self, roster: &mut Roster, id: RobotId, pair: Pair, now: f64) {
        self.pass(roster, id, Event::Heard, now);
        let lead_in = self.order.route(id).and_then(|route| route.progress.lead_in);
        let (robot, at, mut margins) = (&mut roster[id], pair.later.pose.at, self.margins);
        if robot.evidence.as_ref().is_some_and(Evidence::is_inferred)
            && lead_in.is_some_and(|it| !it.is_from_goal)
        {
            // That line starts where the robot was only presumed to be, and has no room beside it.
            margins.astray = margins.astray.min(margins.still / 2.0).max(0.05);
        }
        if robot.life.may_drive() {
            let parts = (&mut self.guard, &mut self.order);
            if !robot.headway.follow(id, pair, parts, &margins, now) {
                self.pass(roster, id, Event::Halted(Cause::OffLine), now);
            } else if let Life::OnTrial(cause) = robot.life {
                self.judge_trial(roster, id, cause, now);
            }
        }
        let Some(claim) = self.guard.claim(id) else { return };
        let has_moved = (at - claim.start()).norm() > margins.still;
        match roster[id].life {
            Life::Stranded { .. } if has_moved => {
                self.pass(roster, id, Event::Halted(Cause::OffLine), now);
            }
            Life::Stopping { cause: Cause::Joined, .. } if has_moved => {
                self.lift(roster, id);
                roster[id].next_placing = f64::INFINITY;
            }
            Life::Stopping { .. } if !is_on_line(claim, at, &margins) => {}
            _ => return,
        }
        self.surround(roster, id, Segment(pair.earlier.pose.at, at), now);
    }

    /// Notices the robots that have arrived, gone silent or stalled.
    pub fn watch(&mut self, roster: &mut Roster, settings: &Settings, is_paused: bool, now: f64) {
        for id in roster.numbers() {
            let Some(robot) = roster.get_mut(id) else { continue };
            let pose =
                robot.evidence.as_ref().map(Evidence::pose).filter(|_| self.is_on_goal(robot, id));
            robot.errand.iter_mut().for_each(|errand| errand.watch(pose, now));
            if is_paused {
                robot.wait = Wait::default();
            }
            let claim = self.guard.claim(id);
            let route = self.order.route(id).filter(|it| !is_paused && !is_at_release(it, claim));
            if route.is_none() || matches!(robot.life, Life::Lost(_)) {
                robot.headway.excuse(now);
            }
            if robot.evidence.as_ref().is_some_and(|it| it.is_silent(now, settings.pose_timeout)) {
                self.pass(roster, id, Event::FellSilent, now);
            } else if robot.headway.overdue(now, &self.margins) > settings.stall_timeout
                && let Some((route, claim)) = route.zip(claim)
                && let Some(stall) = stall_on(claim, route.progress.reached())
            {
                self.pass(roster, id, Event::Halted(Cause::Stalled(stall)), now);
            }
        }
    }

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
                Life::Stopping { since, .. }
                    if self.margins.has_stopped(since, |it| evidence.stood(it)) =>
                {
                    if self.is_in_doubt(id, evidence, since, now) {
                        continue;
                    }
                    true
                }
                Life::Stopping { cause: Cause::Joined, .. } if now >= robot.next_placing => false,
                Life::Stranded { .. } if now >= robot.next_placing => true,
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

    /// Lengthens the releases. Nobody is released past the `fence`.
    pub fn release(&mut self, roster: &mut Roster, flow: Flow, fence: Option<&Cut>, now: f64) {
        for id in roster.numbers() {
            let Some(robot) = roster.get(id) else { continue };
            if !matches!(robot.life, Life::Routed | Life::OnTrial(_)) {
                roster[id].wait = Wait::default();
                continue;
            }
            let terms =
                Terms { flow, fence, robot, has_stayed: robot.has_stayed(&self.margins, now), now };
            let before = self.guard.claim(id).map(|claim| claim.end().number());
            let was_berthed = self.order.route(id).is_some_and(|it| it.progress.is_berthed());
            let (hold, is_revised) =
                releasing::extend(id, (&mut self.guard, &mut self.order), &self.margins, &terms);
            if is_revised
                || was_berthed && before != self.guard.claim(id).map(|it| it.end().number())
            {
                roster.revise(id);
            }
            let robot = &mut roster[id];
            robot.is_in_the_way = false;
            let Some((route, claim)) = self.order.route(id).zip(self.guard.claim(id)) else {
                continue;
            };
            robot.numbered = robot.numbered.max(route.progress.number(route.last()) + 1);
            let has_grown = before != Some(claim.end().number());
            if let (true, [.., from, to]) = (has_grown, claim.marks()) {
                robot.facing = yaw_toward(from.at, to.at);
            }
            if route.beyond().is_none() && robot.aim() == Some(route.end()) {
                robot.facing =
                    robot.errand.as_ref().and_then(|it| it.goal.yaw).unwrap_or(robot.facing);
            }
            let is_new = has_grown || !matches!(robot.wait.hold, Hold::Guard(_));
            robot.wait.update(hold, !has_grown && is_at_release(route, Some(claim)), now);
            if claim.end().part > 0 && self.is_barred(roster, id, now) {
                self.pass(roster, id, Event::Halted(Cause::Barred), now);
            }
            if let Hold::Order(other) = hold {
                roster[other].is_in_the_way = true;
            }
            if let Hold::Guard(refusal) = hold {
                self.refusals += u64::from(is_new);
                self.clear_the_way(roster, id, refusal, now);
            }
        }
    }

    /// Has a robot drive its lead-in, if it has been spared that so far.
    pub fn want_lead_in(&mut self, roster: &mut Roster, id: RobotId) {
        if self.order.promote(id, Stage::Spare, Stage::Wanted) {
            roster.revise(id);
        }
    }

    /// Moves a robot's life on. One that may no longer drive leaves the order, and keeps its claim.
    fn pass(&mut self, roster: &mut Roster, id: RobotId, event: Event, now: f64) {
        let life = roster[id].life.after(event, now);
        if std::mem::replace(&mut roster[id].life, life) != life && !life.may_drive() {
            self.lift(roster, id);
        }
    }

    fn relocate_goal(&mut self, roster: &mut Roster, id: RobotId) {
        let old = roster.get(id).and_then(Robot::stop);
        self.locate_goal(roster, id, old);
    }

    fn lift(&mut self, roster: &mut Roster, id: RobotId) {
        if self.order.route(id).is_some() {
            self.order.lift(id);
            roster.restart(id);
        }
    }

    /// A robot has been seen at both ends of `way`, and is on no line that is known. Whoever is released
    /// into it has to stop.
    fn surround(&mut self, roster: &mut Roster, id: RobotId, way: Segment, now: f64) {
        self.guard.surround(id, Area { line: way, slack: self.margins.reach() });
        let (body, apart) = (Area::from(Segment::at(way.1)), 2.0 * self.margins.radius);
        let near = self.guard.near(body.line, apart).filter(|&(other, claim)| {
            other != id
                && roster[other].life.may_drive()
                && !claim.release().all(|it| body.admits(it, apart))
        });
        for other in near.map(|(other, _)| other).collect::<Vec<_>>() {
            self.pass(roster, other, Event::Halted(Cause::Intruder), now);
        }
    }

    /// Whether a robot that has been told to stop `since` some time had better wait for another pose.
    /// One that was measured once it stood shows that it is nowhere else on its claim.
    fn is_in_doubt(&self, id: RobotId, evidence: &Evidence, since: f64, now: f64) -> bool {
        let is_unseen = evidence.measured() < since + self.margins.stopping_time();
        let ways = approaches(evidence, self.guard.claim(id).filter(|_| is_unseen), &self.margins);
        now < since.max(evidence.measured()) + DOUBT_TIME
            && ways.into_iter().any(|way| self.guard.check(id, way, 0.0).is_err())
    }

    /// Shrinks the claim of a robot that stands to where it does, and finds it a cell.
    fn land(&mut self, roster: &mut Roster, id: RobotId, now: f64) -> Event {
        let robot = &roster[id];
        let (Some(evidence), Some(claim)) = (&robot.evidence, self.guard.claim(id)) else {
            return Event::FellSilent;
        };
        let (at, is_inferred) = (evidence.resting_pose().at, evidence.is_inferred());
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
                Err(why) => return Event::Unplaced(why),
                Ok(length) if kinds[0].length > 0.0 && length >= kinds[0].length => {
                    self.want_lead_in(roster, id);
                    event = Event::Tried;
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

    /// Gives a robot a cell, and returns the length of the line there.
    fn place(
        &mut self,
        roster: &mut Roster,
        id: RobotId,
        kinds: &[Wanted],
        now: f64,
    ) -> Result<f64, NoPlace> {
        let pose = roster[id].evidence.as_ref().map(Evidence::resting_pose);
        let pose = pose.ok_or(NoPlace::Near(id))?;
        let is_obstacle =
            |other: RobotId| roster[other].life.is_obstacle(now, self.margins.patience());
        let placing =
            Placing::new((id, pose.at), (&self.guard, &self.order), &self.margins, is_obstacle);
        let cell = placing.choose(kinds)?;

        let (robot, length) = (&mut roster[id], (self.order.floor().centre(cell) - pose.at).norm());
        self.order.place(
            id,
            cell,
            robot.numbered + 1,
            (length > self.margins.exact).then_some(pose.at),
        );
        let not_before = match robot.life {
            Life::Stopping { since, .. } => since + self.margins.stopping_time(),
            _ => now,
        };
        self.order.observe(id, Stance { yaw: pose.yaw, not_before, ..Stance::default() });
        (robot.numbered, robot.facing) = (self.order.route(id).map_or(0, Route::last), pose.yaw);
        roster.restart(id);
        self.relocate_goal(roster, id);
        Ok(length)
    }

    fn has_lead_in(&self, id: RobotId) -> bool {
        self.order.route(id).is_some_and(|route| route.progress.lead_in.is_some())
    }

    /// The first waypoint of a robot that has just been given a cell.
    fn origin(&self, id: RobotId) -> Option<Mark> {
        let route = self.order.route(id)?;
        let centre = self.order.floor().centre(route.frontier());
        let at = route.progress.lead_in.map_or(centre, |lead_in| lead_in.from);
        Some(Mark::new(route.progress.reached(), at))
    }

    /// A robot that has driven its trial leg has shown that it can, and where it is.
    fn judge_trial(&mut self, roster: &mut Roster, id: RobotId, cause: Cause, now: f64) {
        if self.order.route(id).is_some_and(|route| route.progress.lead_in.is_none()) {
            self.guard.confirm(id);
            self.suspect(Some(cause), id, now);
            self.pass(roster, id, Event::Proved, now);
        }
    }

    /// A robot that has stalled in one direction only may have met something.
    fn suspect(&mut self, cause: Option<Cause>, id: RobotId, now: f64) {
        if let Some(Cause::Stalled(stall)) = cause
            && !stall.is_repeated
        {
            self.snags.add(id, stall, self.order.floor(), now);
        }
    }

    /// Whether a robot whose release ends between two cells waits there for one that is in trouble, or
    /// for longer than any robot that drives could explain.
    fn is_barred(&self, roster: &Roster, id: RobotId, now: f64) -> bool {
        let wait = roster[id].wait;
        let is_in_trouble = |other| roster.get(other).is_some_and(|it| it.life != Life::Routed);
        wait.seconds(now) > REFUSED_TIME + self.margins.setting_off
            && match wait.hold {
                Hold::Order(other) => is_in_trouble(other) || wait.seconds(now) > DOUBT_TIME,
                Hold::Guard(_) => true,
                Hold::Nothing | Hold::Stay | Hold::Solve => false,
            }
    }

    /// The guard has refused a robot. Whoever is in its way and off the grid has to get onto it. If it
    /// is the robot's own lead-in that is refused, and for long, it has to find another.
    fn clear_the_way(&mut self, roster: &mut Roster, id: RobotId, refusal: Refusal, now: f64) {
        let Refusal::Robot(other) = refusal else { return };
        if self.order.route(other).is_some_and(|it| it.progress.is_berthed()) {
            // Two robots whose berths are in each other's way must not take turns for ever.
            let is_back = self
                .order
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
}
