//! The step: take the inputs, move the jobs and the robots on, and say what is due. A step never searches,
//! so its time grows with the number of robots and with little else.

use std::sync::Arc;

use super::effect::{Completion, Effect};
use super::event::EventKind;
use super::feeds::{ConflictFeed, route_conflicts};
use super::input::{Input, Report, Time};
use super::journal::{Sources, Waiter};
use super::output::{ConflictStage, Output, Snapshot};
use super::state::{Engine, ShownJobs};
use crate::model::Reason;
use crate::planning::SolveResult;
use crate::traffic::RobotStatus;

/// The seconds that a subscriber gets for each robot of a snapshot, and the least and the most for all.
const PER_ROBOT: f64 = 500e-6;
const SNAPSHOT_PERIOD: (f64, f64) = (0.1, 2.0);
/// The most robots that have an alarm of one kind at once.
const MOST_NAMED: usize = 10;

impl Engine {
    /// Takes the inputs that have come by `time`. Call it ten times a second or more, and after each
    /// completion.
    pub fn step(&mut self, time: Time, inputs: impl IntoIterator<Item = Input>) -> Output {
        let before = std::mem::replace(&mut self.time, time);
        self.pulse += (time.real - before.real).max(time.elapsed - before.elapsed).max(0.0);
        self.fleet.set_time(time.elapsed);
        self.dispatcher.set_date(time.unix);
        let mut output = Output::default();
        for input in inputs {
            match input {
                Input::Request(request) => self.take_request(request, &mut output),
                Input::Report(report) => self.take_report(report, &mut output),
                Input::Completion(completion) => self.take_completion(completion, &mut output),
            }
        }
        output
            .effects
            .extend(self.floors.start_floor(time.real).map(|it| Effect::BuildFloor(it.into())));
        self.start_site_check(&mut output);
        output.effects.extend(self.dispatcher.step(&mut self.fleet).map(Effect::Match));
        self.move_robots(&mut output);
        self.instruct_robots(&mut output);
        self.store_and_show(&mut output);
        output
    }

    fn take_report(&mut self, report: Report, output: &mut Output) {
        match report {
            Report::Pose { robot, fix: Ok(fix) } => {
                let result = self.fleet.set_pose(&robot, fix);
                output.complaints.extend(result.err().map(|reason| ("poses", reason)));
            }
            Report::Pose { robot, fix: Err(reason) } => self.fleet.refuse_pose(&robot, reason),
            Report::Battery { robot, percent } => {
                // A robot may well report its charge before its first pose.
                let is_known = self.fleet.find(&robot).is_some();
                let result = self.fleet.set_charge(&robot, percent).err().filter(|_| is_known);
                output.complaints.extend(result.map(|reason| ("batteries", reason)));
            }
            Report::Vehicle { robot, factsheet, state } => {
                let own = self.first_site.robots.get(&*robot).copied().unwrap_or_default();
                let profile = factsheet.profile(self.fleet.settings().limits, |it| own.over(it));
                let result = self.fleet.report_vehicle(&robot, profile, state);
                output.complaints.extend(result.err().map(|reason| ("vehicles", reason)));
            }
            Report::VehicleAlarms(alarms) => self.vehicle_alarms = alarms,
            Report::Dock { robot, state } => self.fleet.report_dock(&robot, state),
            Report::Door { door, state } => {
                let result = self.fleet.report_door(&door, state);
                output.complaints.extend(result.err().map(|reason| ("doors", reason)));
            }
            Report::Map { layer, map } => self.floors.receive(layer, map),
            Report::SpeedScale(scale) => self.floors.rescale(scale),
            Report::BadGoal { robot, cause } => {
                self.fleet.refuse_goal(&robot, Reason::GoalRefused(robot.clone(), cause.into()));
            }
            Report::BadJob { id, cause } => self.dispatcher.refuse(&id, cause),
            Report::Listeners { plans, conflicts } => {
                self.plans.set_listeners(plans);
                self.has_conflict_listeners = conflicts;
            }
            Report::PlanWanted => self.fleet.roster.renew_plan(),
            Report::PlanPublished => self.plans.confirm(&mut self.fleet),
        }
    }

    fn take_completion(&mut self, completion: Completion, output: &mut Output) {
        let Self { fleet, dispatcher, floors, sites, time, .. } = self;
        match completion {
            Completion::Search(result) => {
                let routes = self.scheduler.finish_search(*result, fleet);
                output.conflicts.extend(routes.iter().filter_map(|it| route_conflicts(it, fleet)));
            }
            Completion::Conflicts(conflicts) => {
                let feed = self.conflicts.as_ref();
                output
                    .conflicts
                    .extend(feed.map(|it| it.report(ConflictStage::Searching, &conflicts)));
            }
            Completion::Solve(result) => self.finish_solve(result, output),
            Completion::Match(result) => dispatcher.finish_matching(fleet, result),
            Completion::Forecast(plan) => {
                output.plan = self.plans.finish_plan(plan, fleet, time.real);
            }
            Completion::BuildFloor(built) => {
                if let Some(floor) = floors.finish_floor(built, &mut output.complaints) {
                    fleet.set_floor(Arc::clone(&floor));
                    self.journal.wait(Waiter::Floor(floor));
                }
            }
            Completion::CheckSite(verdict) => self.finish_site_check(verdict, output),
            Completion::Write(result) => {
                output.events = self.journal.finish_write(
                    result,
                    Sources { fleet, dispatcher, floors, sites },
                    time.real,
                );
                self.show_ready(output);
            }
        }
    }

    fn finish_solve(&mut self, result: SolveResult, output: &mut Output) {
        let (stage, conflicts) = match &result.report {
            Ok(report) if report.outcome.plan().is_some() => {
                (ConflictStage::Resolved, &report.conflicts[..])
            }
            Ok(report) => (ConflictStage::Remaining, &report.conflicts[..]),
            Err(cause) => {
                log::error!("a solve failed, and the old plan goes on: {cause}");
                (ConflictStage::Remaining, &[][..])
            }
        };
        output.conflicts.extend(self.conflicts.take().map(|feed| feed.report(stage, conflicts)));
        self.scheduler.finish_solve(result);
    }

    /// Follows the robots, lengthens their releases, and asks for the searches that are due. With no new
    /// pose, a robot whose route has not changed may wait up to a tenth of a second for its turn.
    fn move_robots(&mut self, output: &mut Output) {
        let is_whole = self.fleet.is_survey_due();
        output.has_more = is_whole && self.fleet.survey();
        self.scheduler.review(&mut self.fleet);
        self.fleet.release(is_whole, |id| self.scheduler.cut(id));
        if is_whole {
            output.doors = self.door_requests.due(self.fleet.request_doors(), self.pulse);
            output.docks = self.dock_requests.due(self.fleet.request_docks(), self.pulse);
        }
        if !output.has_more {
            let search = self.scheduler.start_search(&mut self.fleet, self.has_conflict_listeners);
            output.effects.extend(search.map(|search| Effect::Search(search.into())));
        }
        if let Some(solve) = self.scheduler.start_solve() {
            self.conflicts = Some(ConflictFeed::new(&solve, &self.fleet));
            output.effects.push(Effect::Solve(solve.into(), self.has_conflict_listeners));
        }
    }

    fn instruct_robots(&mut self, output: &mut Output) {
        for id in self.drives.due(&self.fleet, self.pulse) {
            output.instruct(id, &self.fleet);
        }
        let forecast = self.plans.start_plan(&mut self.fleet, self.time.real);
        output.effects.extend(forecast.map(|forecast| Effect::Forecast(forecast.into())));
        output.releases = self.plans.releases(&mut self.fleet, self.pulse);
    }

    fn store_and_show(&mut self, output: &mut Output) {
        let Time { real, unix, .. } = self.time;
        if self.next_snapshot.take_if(|due| real + 1e-9 >= *due).is_some() {
            let snapshot = self.take_snapshot();
            self.journal.wait(Waiter::Snapshot(snapshot.into()));
        }
        let Self { fleet, dispatcher, floors, sites, .. } = self;
        let sources = Sources { fleet, dispatcher, floors, sites };
        output.effects.extend(self.journal.start_write(sources, (real, unix)).map(Effect::Write));
        self.show_ready(output);
    }

    /// The robots as they are now. The history gets their news.
    fn take_snapshot(&mut self) -> Snapshot {
        let fleet = &self.fleet;
        let robots: Vec<RobotStatus> = fleet.robots().map(|id| fleet.status(id)).collect();
        let before = std::mem::take(&mut self.troubled);
        for status @ RobotStatus { name, state, reasons, .. } in &robots {
            let trouble = status.needs_attention().then_some(*state);
            self.troubled.extend(trouble.map(|state| (Arc::clone(name), state)));
            if before.get(name).copied() != trouble {
                let (name, state, reason) = (name.to_string(), *state, reasons.first().cloned());
                self.journal.note(self.time.unix, EventKind::Robot { name, state, reason });
            }
        }
        let docking_alarm = |id| {
            Some(Reason::DockingFails(
                Arc::clone(fleet.name(id)),
                Arc::clone(fleet.docking_failure(id)?),
            ))
        };
        Snapshot {
            time: self.time.unix,
            commands: self.commands,
            site: self.sites.newest().clone(),
            plan_id: self.plans.running(fleet),
            is_paused: fleet.is_paused(),
            holdups: self.floors.holdup().into_iter().chain(fleet.holdups()).collect(),
            alarms: fleet.robots().filter_map(docking_alarm).take(MOST_NAMED).collect(),
            robots,
            doors: fleet.door_statuses().collect(),
            planning: self.scheduler.last_result().cloned(),
            refusals: fleet.refusals(),
            ..Snapshot::default()
        }
    }

    /// Sends all that no longer waits for a write.
    fn show_ready(&mut self, output: &mut Output) {
        self.dispatcher.set_store_fault(self.journal.fault().cloned());
        for waiter in std::mem::take(&mut self.journal.ready) {
            match waiter {
                Waiter::Reply(request, receipt) => {
                    output.replies.push(self.acknowledge(request, receipt));
                }
                Waiter::Floor(floor) => output.floor = Some(floor),
                Waiter::Snapshot(snapshot) => output.snapshot = Some(self.complete(*snapshot)),
            }
        }
    }

    /// Adds what depends on the store to a snapshot: the jobs, the alarms, and which goals it lacks.
    fn complete(&mut self, mut snapshot: Snapshot) -> Snapshot {
        let (least, most) = SNAPSHOT_PERIOD;
        let period = (PER_ROBOT * snapshot.robots.len() as f64).clamp(least, most);
        self.next_snapshot = Some((self.time.real / period + 1e-6).floor() * period + period);

        let revision = self.dispatcher.revision();
        self.shown_jobs.take_if(|shown| shown.revision != revision);
        let jobs = self.shown_jobs.get_or_insert_with(|| ShownJobs {
            revision,
            records: self.dispatcher.shown(),
            alarms: self.dispatcher.alarms(),
        });
        snapshot.jobs = Arc::clone(&jobs.records);

        let fault = self.journal.fault().cloned();
        for status in snapshot.robots.iter_mut().filter(|_| fault.is_some()) {
            let stored = self.journal.stored_robot(&status.name).and_then(|it| it.goal.as_ref());
            if status.goal.as_ref() != stored && !self.dispatcher.commands(&status.name) {
                status.reasons.push(Reason::GoalNotStored);
            }
        }
        let alarms = fault.map(Reason::StoreAlarm).into_iter().chain(self.damage.iter().cloned());
        let limits = (!snapshot.site.site.has_limits_of(&self.first_site))
            .then_some(Reason::LimitsAwaitRestart);
        let inside = snapshot.robots.iter().filter(|it| it.reasons.contains(&Reason::InClosedZone));
        let inside =
            inside.take(MOST_NAMED).map(|it| Reason::RobotInClosedZone(Arc::clone(&it.name)));
        snapshot.alarms = alarms
            .chain(self.floors.alarms())
            .chain(self.vehicle_alarms.iter().cloned())
            .chain(limits)
            .chain(inside)
            .chain(snapshot.doors.iter().filter_map(|door| door.fault.clone()))
            .chain(std::mem::take(&mut snapshot.alarms))
            .chain(self.dispatcher.charging_alarms().iter().cloned())
            .chain(jobs.alarms.iter().cloned())
            .collect();
        let before = std::mem::replace(&mut self.alarms, snapshot.alarms.clone());
        for (these, others, is_raised) in
            [(&before, &self.alarms, false), (&self.alarms, &before, true)]
        {
            for reason in these.iter().filter(|reason| !others.contains(reason)).cloned() {
                self.journal.note(self.time.unix, EventKind::Alarm { reason, is_raised });
            }
        }
        snapshot.last_event = self.journal.last_event();
        if self.keeps_timeline {
            self.journal.record(&snapshot);
        }
        snapshot
    }
}
