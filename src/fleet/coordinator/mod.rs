//! The coordinator's face to its host: events, and the tick that acts on them.

mod questions;

use std::fmt::Display;
use std::sync::Arc;

use super::desk::Desk;
use super::evidence::{Evidence, Pair};
use super::goals::Errand;
use super::life::{Awaited, Event, Life};
use super::roster::Roster;
use super::traffic::Traffic;
use crate::fleet::margins::Margins;
use crate::mapf::Options;
use crate::model::floor::{Floor, Point};
use crate::model::{
    BadInput, BadSetting, Cadence, Fix, FleetSettings, Goal, Pose, RobotId, check_goal, check_name,
    check_numbers,
};
use crate::planning::{RouteSearch, SearchResult, Solve, SolveResult};

/// With no new pose, a tick looks at the whole fleet only after this many seconds for each robot, up to
/// a tenth of a second. A large fleet is so spared most of the cost of the tick that follows each job.
const REST_PER_ROBOT: f64 = 10e-6;

/// Runs one fleet on one floor.
pub struct Coordinator {
    settings: FleetSettings,
    now: f64,
    roster: Roster,
    /// `None` until there is a map.
    traffic: Option<Traffic>,
    desk: Desk,
    is_paused: bool,
    /// When the first pose of any robot came.
    first_pose: Option<f64>,
    /// A robot that the whole fleet waits to hear from, as of the last tick.
    awaited: Option<RobotId>,
    /// How many goals have been given.
    goals: u64,
    /// When the whole fleet is next looked at, and the plan as of the last tick.
    next_survey: f64,
    ticked_plan: u64,
}

/// What a tick leaves for the host to run, each on any thread.
#[derive(Default)]
pub struct Work {
    /// Its result goes to [`Coordinator::finish_search`].
    pub search: Option<RouteSearch>,
    /// Its result goes to [`Coordinator::finish_solve`].
    pub solve: Option<Solve>,
    /// More robots wait to be put on the grid than one tick has time for. Searches wait for them.
    pub is_placing: bool,
}

impl Coordinator {
    /// A coordinator whose plans and waypoints are numbered above `numbered`. For followers to accept
    /// them after a restart, that has to be above all earlier numbers: the wall clock's microseconds
    /// will do.
    ///
    /// # Errors
    /// If a setting is out of range.
    pub fn new(settings: FleetSettings, numbered: u64) -> Result<Self, BadSetting> {
        settings.check()?;
        Ok(Self {
            roster: Roster::new(settings.robots.clone(), numbered),
            settings,
            now: 0.0,
            traffic: None,
            desk: Desk::default(),
            is_paused: false,
            first_pose: None,
            awaited: None,
            goals: 0,
            next_survey: f64::NEG_INFINITY,
            ticked_plan: numbered,
        })
    }

    /// Takes the time of the events that follow, in seconds. It may stand still, but never goes back.
    pub fn set_time(&mut self, now: f64) {
        self.now = self.now.max(now);
    }

    /// Takes the first floor, or a changed one.
    pub fn set_floor(&mut self, floor: Arc<Floor>) {
        self.next_survey = self.now;
        let Self { settings, roster, now, .. } = self;
        match &mut self.traffic {
            Some(traffic) => traffic.change_floor(floor, settings, roster, *now),
            None => self.traffic = Some(Traffic::new(floor, settings, roster, *now)),
        }
    }

    /// Takes a robot's pose. A robot that is not yet known joins the fleet.
    ///
    /// # Errors
    /// If the name or a number is bad, or the fleet is full.
    pub fn set_pose(&mut self, name: &str, fix: Fix) -> Result<(), BadInput> {
        check_numbers(name, "pose", fix.pose.at, fix.pose.yaw)?;
        let (id, now, margins) = (self.roster.enrol(name)?, self.now, self.margins());
        let margins = margins.of(self.roster[id].limits);
        let (robot, fix) = (&mut self.roster[id], Fix { time: fix.time.min(now), ..fix });
        robot.bad_pose = None;
        self.first_pose.get_or_insert(now);
        self.next_survey = now;
        match robot.evidence.as_mut().map(|evidence| evidence.take(fix, now, &margins)) {
            None => self.admit(id, Evidence::new(fix, now), Event::Heard),
            Some(Some(pair)) => self.track(id, pair),
            Some(None) => {}
        }
        Ok(())
    }

    /// Takes what the host has made of a robot's message: a pose, nothing new, or why it is of no use.
    ///
    /// # Errors
    /// As [`Self::set_pose`].
    pub fn offer_pose(
        &mut self,
        name: &str,
        fix: Result<Option<Fix>, impl Display>,
    ) -> Result<(), BadInput> {
        match fix {
            Ok(fix) => fix.map_or(Ok(()), |fix| self.set_pose(name, fix)),
            Err(reason) => {
                if let Some(id) = self.roster.find(name) {
                    self.roster[id].bad_pose = Some(format!("{reason:#}"));
                    self.roster[id].evidence.iter_mut().for_each(Evidence::distrust_silence);
                }
                Ok(())
            }
        }
    }

    /// Replaces a robot's goal. It waits for the map and the robot's pose, if need be. A goal that
    /// cannot be reached is kept, and the robot's status says why.
    ///
    /// # Errors
    /// If the name, the id or a number is bad, or the fleet is full.
    pub fn set_goal(&mut self, name: &str, goal: Goal) -> Result<(), BadInput> {
        check_goal(name, &goal)?;
        let id = self.roster.enrol(name)?;
        self.replace_goal(id, Some(goal));
        Ok(())
    }

    /// Drops a robot's goal. It stops as soon as it can do so without holding anybody up.
    ///
    /// # Errors
    /// If there is no such robot.
    pub fn cancel(&mut self, name: &str) -> Result<(), BadInput> {
        self.replace_goal(self.known(name)?, None);
        Ok(())
    }

    /// Holds a robot where it stands, or with `None` lets it go on. It is told to stop and is released no
    /// further, whatever its goal. Routes count on its being let go at the time `until`, and go round it
    /// if that is infinity.
    pub fn hold(&mut self, id: RobotId, until: Option<f64>) {
        self.roster[id].held_until = until;
        self.traffic.iter_mut().for_each(|it| it.graph.set_dwell(id, self.roster[id].dwell()));
        self.roster.revise(id);
        self.desk.hurry();
    }

    /// Reports that the host could not read a robot's goal. The goal before it still holds.
    ///
    /// # Errors
    /// If the name is bad, or the fleet is full.
    pub fn refuse_goal(&mut self, name: &str, reason: String) -> Result<(), BadInput> {
        let id = self.roster.enrol(name)?;
        self.roster[id].bad_goal = Some(reason);
        Ok(())
    }

    /// Names a robot that may be driving an earlier planner's release. Nobody is released while it is
    /// awaited.
    ///
    /// # Errors
    /// If the name is bad, or the fleet is full.
    pub fn expect(&mut self, name: &str, awaited: Awaited) -> Result<(), BadInput> {
        let id = self.roster.enrol(name)?;
        self.roster[id].life = self.roster[id].life.after(Event::Expected(awaited), self.now);
        self.next_survey = self.now;
        Ok(())
    }

    /// Names a robot that an earlier planner lost at `at`. It may have driven on to its release.
    ///
    /// # Errors
    /// If the name or a number is bad, or the fleet is full.
    pub fn expect_lost(&mut self, name: &str, at: Point) -> Result<(), BadInput> {
        check_numbers(name, "pose", at, 0.0)?;
        let (id, long_ago) = (self.roster.enrol(name)?, f64::MIN);
        let fix = Fix { pose: Pose { at, yaw: 0.0 }, time: long_ago, cadence: Cadence::Steady };
        self.admit(id, Evidence::new(fix, long_ago), Event::FellSilent);
        Ok(())
    }

    /// Forgets a robot that has left the floor, and its claim. Its next pose makes it join again.
    ///
    /// # Errors
    /// If there is no such robot.
    pub fn remove(&mut self, name: &str) -> Result<(), BadInput> {
        let id = self.known(name)?;
        self.traffic.iter_mut().for_each(|traffic| traffic.remove(id));
        self.roster.remove(id);
        self.awaited.take_if(|awaited| *awaited == id);
        self.desk.hurry();
        Ok(())
    }

    /// Tells every robot to stop, or lets them go on. Goals are still planned meanwhile.
    pub fn set_paused(&mut self, is_paused: bool) {
        if std::mem::replace(&mut self.is_paused, is_paused) && !is_paused {
            self.renew_plan();
        }
    }

    /// The times that have been published no longer mean anything, so there is a new plan.
    pub fn renew_plan(&mut self) {
        self.roster.renew_plan();
    }

    /// Changes the options of all later solves.
    ///
    /// # Errors
    /// If they are out of range. The old ones then stay.
    pub fn set_options(&mut self, options: Options) -> Result<(), BadSetting> {
        let settings = FleetSettings { options, ..self.settings.clone() };
        settings.check()?;
        self.settings = settings;
        self.desk.hurry();
        Ok(())
    }

    /// Takes the result of the search that is out.
    pub fn finish_search(&mut self, searched: SearchResult) {
        if let Some(traffic) = &mut self.traffic {
            self.desk.finish_search(searched, &mut self.roster, traffic);
        }
    }

    /// Takes the result of the solve that is out.
    pub fn finish_solve(&mut self, solved: SolveResult) {
        self.desk.finish_solve(solved);
    }

    /// Acts on the events so far. Call it ten times a second or more, and after each job. With no new pose,
    /// robots whose plans have not changed may wait up to a tenth of a second for their turn.
    pub fn tick(&mut self) -> Work {
        let (now, is_whole) = (self.now, self.now >= self.next_survey);
        let is_placing = is_whole && self.survey();
        let Self { settings, roster, desk, traffic: Some(traffic), .. } = self else {
            return Work::default();
        };
        let fence = desk.fence(&traffic.graph);
        if !self.is_paused && self.awaited.is_none() {
            for id in roster.numbers() {
                if roster.get(id).is_some_and(|it| is_whole || it.revised > self.ticked_plan) {
                    traffic.release(roster, id, settings.flow, fence, now);
                }
            }
        }
        self.ticked_plan = roster.plan_id();
        let search = (!is_placing).then(|| desk.start_search(roster, traffic, settings, now));
        Work { search: search.flatten(), solve: desk.start_solve(), is_placing }
    }

    /// Acts on the time that has passed. Says whether robots wait to be placed by the next tick.
    fn survey(&mut self) -> bool {
        let (now, margins) = (self.now, self.margins());
        for id in self.roster.numbers() {
            let evidence = self.roster.get_mut(id).and_then(|robot| robot.evidence.as_mut());
            if let Some(pair) = evidence.and_then(|evidence| evidence.infer(now, &margins)) {
                self.track(id, pair);
            }
        }
        let is_early =
            self.first_pose.is_none_or(|first| now - first <= self.settings.pose_timeout);
        let least = if is_early { Awaited::Briefly } else { Awaited::UntilHeard };
        let is_awaited = |life| matches!(life, Life::Unseen(awaited) if awaited >= least);
        self.awaited = self.roster.iter().find(|(_, it)| is_awaited(it.life)).map(|(id, _)| id);

        let Self { settings, roster, traffic: Some(traffic), .. } = self else { return false };
        traffic.watch(roster, settings, self.is_paused, now);
        let is_placing = traffic.place_robots(roster, now);
        if !is_placing {
            self.next_survey = now + (REST_PER_ROBOT * roster.numbers().len() as f64).min(0.1);
        }
        is_placing
    }

    fn known(&self, name: &str) -> Result<RobotId, BadInput> {
        check_name(name)?;
        self.find(name).ok_or_else(|| BadInput::Unknown(name.into()))
    }

    /// Those of a usual robot.
    fn margins(&self) -> Margins {
        self.traffic.as_ref().map_or_else(|| Margins::new(None, &self.settings), |it| it.margins)
    }

    fn admit(&mut self, id: RobotId, evidence: Evidence, event: Event) {
        let robot = &mut self.roster[id];
        (robot.evidence, robot.life) = (Some(evidence), robot.life.after(event, self.now));
        if let Some(traffic) = &mut self.traffic {
            traffic.admit(&mut self.roster, id, self.now);
        }
    }

    fn track(&mut self, id: RobotId, pair: Pair) {
        match &mut self.traffic {
            Some(traffic) => traffic.track(&mut self.roster, id, pair, self.now),
            None => self.roster[id].life = self.roster[id].life.after(Event::Heard, self.now),
        }
    }

    fn replace_goal(&mut self, id: RobotId, goal: Option<Goal>) {
        let robot = &mut self.roster[id];
        robot.bad_goal = None;
        if robot.errand.as_ref().map(|errand| &errand.goal) == goal.as_ref() {
            return;
        }
        self.goals += 1;
        let yaw = goal.as_ref().and_then(|goal| goal.yaw);
        let old =
            std::mem::replace(&mut robot.errand, goal.map(|goal| Errand::new(goal, self.goals)));
        let stop = old.as_ref().and_then(Errand::stop);
        self.traffic.iter_mut().for_each(|traffic| traffic.locate_goal(&mut self.roster, id, stop));
        if self.is_routed(id) && yaw != old.as_ref().and_then(|old| old.goal.yaw) {
            self.roster.revise(id);
        }
        if let Some((new, old)) = self.roster[id].errand.as_mut().zip(old) {
            new.succeed(old);
        }
        self.desk.hurry();
    }
}
