//! The dispatcher: the step that acts on jobs, and what has to be stored.

use std::collections::BTreeSet;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::admission::Backlogs;
use super::battery::target_percent;
use super::chargers::{Chargers, charger_cells};
use super::ledger::Ledger;
use super::matching::{Candidate, MatchResult, Matching};
use super::parking::{LOOK_AGAIN, park};
use super::queues::{call_turns, place_queues};
use super::reasons;
use super::record::JobRecord;
use super::waiting_places::{WaitingPlace, WaitingPlaces};
use super::worker::{Worker, Workers};
use crate::model::site::Site;
use crate::model::{JobState, JobStop, Reason, RobotMode};
use crate::traffic::Fleet;

/// The most seconds between two reviews of the queues, and between two matchings that nothing has asked for.
const PERIOD: f64 = 0.25;
const REMATCH: f64 = 1.0;

/// Runs the jobs of one fleet.
pub struct Dispatcher {
    pub(super) site: Arc<Site>,
    /// Whether the site has parking or charging, or has had.
    moves_idle_robots: bool,
    chargers: Chargers,
    lost_time: Option<f64>,
    pub(super) ledger: Ledger,
    /// The ledger's time when the fleet's was 0.
    epoch: f64,
    pub(super) workers: Workers,
    /// Why the store cannot be written, if it cannot.
    pub(super) store_fault: Option<Arc<str>>,
    next_review: f64,
    /// `None` while a matching is out.
    next_matching: Option<f64>,
}

impl Dispatcher {
    /// Goes on from the `stored` jobs, whose clock shows `clock`. A job waits for `lost_time` seconds for a
    /// robot that is lost, if that is given.
    pub fn new(
        site: Arc<Site>,
        lost_time: Option<f64>,
        clock: f64,
        mut stored: Vec<Arc<JobRecord>>,
    ) -> Self {
        let mut workers = Workers::new();
        for record in stored.iter_mut().filter(|record| record.is_open()) {
            // A station that has gone from the site stays where it was.
            Arc::make_mut(&mut Arc::make_mut(record).job).locate(&site).ok();
            assign(&mut workers, record);
        }
        Self {
            moves_idle_robots: moves_idle_robots(&site),
            chargers: Chargers::default(),
            site,
            lost_time,
            epoch: clock,
            ledger: Ledger::resuming(clock, stored),
            workers,
            store_fault: None,
            next_review: 0.0,
            next_matching: Some(0.0),
        }
    }

    /// Takes the seconds since 1970, by which the changes that follow are dated.
    pub fn set_date(&mut self, unix: f64) {
        self.ledger.unix = unix;
    }

    /// Takes a changed site. Jobs follow their stations, and a stop whose station has gone stays where it was.
    pub fn set_site(&mut self, site: Arc<Site>) {
        let records = self.ledger.open().chain(self.ledger.pending());
        let has_moved = |stop: &JobStop| {
            site.stations
                .get(&stop.station)
                .is_some_and(|it| (it.at, it.yaw) != (stop.at, stop.yaw))
        };
        let moved = records.filter(|record| record.job.stops.iter().any(has_moved));
        for id in moved.map(|record| record.job.id.clone()).collect::<Vec<_>>() {
            self.ledger.amend(&id, |job, record| {
                job.locate(&site).ok();
                if record.held_since.is_some() {
                    job.stops[record.stop] = record.job.stops[record.stop].clone();
                }
            });
        }
        if site.stations != self.site.stations {
            for worker in self.workers.values_mut() {
                let is_parking = |at| site.stations.values().any(|it| it.is_parking && it.at == at);
                let is_gone = |place: &mut WaitingPlace| place.is_parking && !is_parking(place.at);
                worker
                    .waiting_place
                    .take_if(|place| worker.battery.visit.is_none() && is_gone(place));
            }
        }
        if site.charging.is_none() {
            self.chargers.clear(&mut self.workers);
        }
        self.moves_idle_robots |= moves_idle_robots(&site);
        self.ledger.revision += u64::from(!self.workers.is_empty());
        self.site = site;
        self.hurry();
    }

    /// Takes the result of the matching that is out. Pairs that no longer fit are dropped.
    pub fn finish_matching(
        &mut self,
        fleet: &Fleet,
        MatchResult { pairs, reasons, charges }: MatchResult,
    ) {
        for (name, percent, job) in charges.into_iter().filter(|_| self.site.charging.is_some()) {
            if let Some(worker) = self.workers.get_mut(&name) {
                worker.battery.require(target_percent(percent, fleet), Some(job));
            }
        }
        for (number, reason) in reasons {
            if self.ledger.get(number).is_some_and(|record| self.is_free(record)) {
                self.ledger.explain(number, reason);
            }
        }
        self.next_matching = Some(self.ledger.now + if pairs.is_empty() { REMATCH } else { 0.0 });
        for (name, number) in pairs {
            if self.ledger.get(number).is_some_and(|record| self.is_free(record))
                && self
                    .workers
                    .get(&name)
                    .is_some_and(|it| self.candidate(&name, it, fleet).is_some())
                && let Some(worker) = self.workers.get_mut(&name)
            {
                worker.next = Some(number);
            }
        }
    }

    /// The records that have to be stored, and the ids that the store can drop.
    pub fn changes(&self) -> (impl Iterator<Item = &Arc<JobRecord>>, &[String]) {
        (self.ledger.pending(), &self.ledger.forgotten)
    }

    /// Whether a change to the job with this id waits to be stored.
    pub fn is_pending(&self, id: &str) -> bool {
        self.ledger.is_pending(id)
    }

    /// The job with this id as the store has it, open or ended.
    pub fn job(&self, id: &str) -> Option<&Arc<JobRecord>> {
        self.ledger.stored(id)
    }

    /// The open jobs, as the store has them.
    pub fn open_jobs(&self) -> impl Iterator<Item = &Arc<JobRecord>> {
        self.ledger.open()
    }

    /// Takes the records that have been stored, with which the first `forgotten` ids have been dropped.
    pub fn commit(&mut self, records: &[Arc<JobRecord>], forgotten: usize) {
        self.ledger.forgotten.drain(..forgotten);
        for record in records {
            let old = self.ledger.find(&record.job.id);
            if let Some(worker) = old.and_then(|old| self.workers.get_mut(old.robot.as_str())) {
                worker.job.take_if(|number| old.is_some_and(|old| old.number == *number));
            }
            self.ledger.commit(record);
            assign(&mut self.workers, record);
            self.hurry();
        }
    }

    /// Refuses the new jobs and the continuations that wait to be stored, none of which has been. Returns
    /// those jobs' ids.
    pub fn withdraw(&mut self, cause: &Reason) -> BTreeSet<String> {
        self.ledger.withdraw(cause)
    }

    /// Takes why the store cannot be written, or with `None` that it can.
    pub fn set_store_fault(&mut self, fault: Option<Arc<str>>) {
        self.ledger.revision += u64::from(self.store_fault != fault);
        (self.ledger.store_fails, self.store_fault) = (fault.is_some(), fault);
    }

    /// Acts on all that has happened, and gives a matching to run if one is due and none is out. With no
    /// job so far and no parking or charging, it does nothing.
    pub fn step(&mut self, fleet: &mut Fleet) -> Option<Matching> {
        self.ledger.now = self.epoch + fleet.now();
        if self.ledger.revision == 0 && !self.moves_idle_robots {
            return None;
        }
        let mut has_news = false;
        for (name, worker) in &mut self.workers {
            worker.follow_action(name, fleet, &mut self.ledger, &self.site);
            worker.advance(name, fleet, (&mut self.ledger, &self.site), self.lost_time);
            has_news |= worker.aim(&self.ledger);
        }
        if has_news {
            self.hurry();
        }
        if has_news || self.ledger.now >= self.next_review {
            let has_more = self.review(fleet);
            self.next_review = self.ledger.now + if has_more { 0.0 } else { PERIOD };
        }
        for (name, worker) in &mut self.workers {
            if let Some(id) = fleet.find(name) {
                worker.instruct(id, fleet, &self.ledger);
                worker.instruct_docking(id, fleet, &self.ledger, &self.site);
                worker.instruct_vehicle(id, fleet, &self.ledger, &self.site);
            }
        }
        if self.ledger.store_fails { None } else { self.start_matching(fleet) }
    }

    pub fn site(&self) -> &Arc<Site> {
        &self.site
    }

    /// The seconds for which jobs have been run, over all restarts.
    pub fn clock(&self) -> f64 {
        self.ledger.now
    }

    /// A number that rises whenever [`Self::shown`] changes.
    pub fn revision(&self) -> u64 {
        self.ledger.revision
    }

    /// The jobs that a status shows: all that are open, and the last that have ended or were refused.
    pub fn shown(&self) -> Arc<[Arc<JobRecord>]> {
        let explained = |record: &Arc<JobRecord>| match self.check_store() {
            Err(fault) if record.is_open() && record.state != JobState::Failed => {
                Arc::new(JobRecord { reason: Some(fault), ..JobRecord::clone(record) })
            }
            _ => Arc::clone(record),
        };
        self.ledger.shown().map(explained).collect()
    }

    /// The alarms for the jobs that need a person.
    pub fn alarms(&self) -> Vec<Reason> {
        reasons::alarms(&self.ledger)
    }

    /// The alarms for batteries and chargers.
    pub fn charging_alarms(&self) -> &[Reason] {
        &self.chargers.alarms
    }

    /// Whether a robot's goal is one that the dispatcher has given, and will give again after a restart.
    pub fn commands(&self, robot: &str) -> bool {
        let has_job = |worker: &Worker| worker.latest(robot, &self.ledger).is_some();
        self.workers.get(robot).is_some_and(|worker| worker.goal.is_some() || has_job(worker))
    }

    /// Whether a job waits for a robot, and no change to it is pending.
    fn is_free(&self, record: &JobRecord) -> bool {
        record.state == JobState::Queued && !self.ledger.is_pending(&record.job.id)
    }

    pub(super) fn hurry(&mut self) {
        self.next_matching = self.next_matching.map(|_| 0.0);
    }

    /// Looks at all the robots and jobs. Says whether some robots have yet to look for a place.
    fn review(&mut self, fleet: &mut Fleet) -> bool {
        self.follow_fleet(fleet);
        let Self { workers, ledger, site, chargers, .. } = self;
        for (name, worker) in workers.iter_mut() {
            worker.hand_back(name, fleet, ledger);
        }
        chargers.review(workers, fleet, ledger, site);
        call_turns(workers, fleet, ledger);
        let has_more = fleet.floor().cloned().is_some_and(|floor| {
            let taken: Vec<_> =
                workers.values().filter_map(|it| Some(it.waiting_place?.at)).collect();
            let held: Vec<_> =
                workers.values().filter_map(|it| Some(it.occupies(ledger)?.0.at)).collect();
            let awaited: Vec<_> =
                workers.values().filter_map(|it| Some(it.current_stop.as_ref()?.goal.at)).collect();
            let mut places = WaitingPlaces::new(&floor, site, &taken, [&held, &awaited]);
            place_queues(workers, fleet, &mut places)
                || park(workers, (fleet, ledger), site, &mut places)
        });
        let is_free = |(name, worker)| self.candidate(name, worker, fleet).is_some();
        let has_free_robots = self.workers.iter().any(is_free);
        reasons::explain(&mut self.ledger, &self.workers, (fleet, &self.site), has_free_robots);
        has_more
    }

    /// Keeps a worker for each of the fleet's robots.
    fn follow_fleet(&mut self, fleet: &Fleet) {
        self.workers.retain(|name, worker| worker.job.is_some() || fleet.find(name).is_some());
        for name in fleet.robots().map(|id| fleet.name(id)) {
            if !self.workers.contains_key(name) {
                let worker = self.workers.entry(Arc::clone(name)).or_default();
                worker.next_look = self.ledger.now + LOOK_AGAIN;
            }
        }
    }

    fn start_matching(&mut self, fleet: &Fleet) -> Option<Matching> {
        let (ledger, now) = (&self.ledger, self.ledger.now);
        let floor = fleet.floor().filter(|_| self.next_matching.is_some_and(|due| now >= due))?;
        self.next_matching = Some(now + PERIOD);
        let free = self.workers.iter().filter_map(|(name, it)| self.candidate(name, it, fleet));
        let candidates = Some(free.collect::<Vec<_>>()).filter(|free| !free.is_empty())?;
        let promised: FxHashSet<_> = self.workers.values().filter_map(|it| it.next).collect();
        let queued = ledger.open().filter(|it| self.is_free(it) && !promised.contains(&it.number));
        let jobs: Vec<_> = queued.map(|record| (record.number, Arc::clone(record))).collect();
        (!jobs.is_empty()).then(|| {
            let (mut backlogs, limits) = (Backlogs::default(), fleet.settings().limits);
            // The job of a robot that is in trouble or paused keeps no other job from its stops.
            let is_well = |name: &str| {
                let status = fleet.find(name).map(|id| fleet.status(id));
                status.is_some_and(|it| !it.needs_attention() && it.mode != RobotMode::Paused)
            };
            let working = self.workers.iter().filter(|(name, _)| is_well(name));
            let taken = working.flat_map(|(_, it)| it.job.into_iter().chain(it.next));
            for record in
                taken.filter_map(|it| ledger.get(it)).filter(|it| it.state != JobState::Failed)
            {
                backlogs.add(record, floor, limits);
            }
            let (floor, open) = (Arc::clone(floor), Arc::clone(&fleet.open_grids().past_holds));
            let chargers = charger_cells(&self.site, &floor);
            let charged_for =
                self.workers.values().filter_map(|it| it.battery.target?.job).collect();
            self.next_matching = None;
            let site = Arc::clone(&self.site);
            Matching {
                floor,
                site,
                open,
                limits,
                now,
                candidates,
                jobs,
                backlogs,
                chargers,
                charged_for,
            }
        })
    }

    /// A robot as a matching sees it, if it can take a job.
    fn candidate(&self, name: &Arc<str>, worker: &Worker, fleet: &Fleet) -> Option<Candidate> {
        let (id, battery) = (fleet.find(name)?, &worker.battery);
        let mut delay = worker.free_in(&self.ledger).filter(|_| worker.next.is_none())?;
        let is_free = fleet.mode(id) == RobotMode::InService
            && !worker.is_sent(id, fleet)
            && battery.target.is_none();
        let (cell, mut endurance) = (fleet.cell(id).filter(|_| is_free)?, None);
        if let Some(charging) = self.site.charging_of(name) {
            let (able, reluctance) = self.chargers.offer(battery, fleet.charge(id)?, charging)?;
            (endurance, delay) = (Some(able), delay + reluctance);
        }
        Some(Candidate {
            name: Arc::clone(name),
            cell,
            speed: fleet.limits(id).max_speed,
            delay,
            endurance,
            can_dock: !fleet.is_vehicle(id),
        })
    }
}

/// Gives a stored job to the worker of its robot, if it is open and has one.
fn assign(workers: &mut Workers, record: &JobRecord) {
    if record.is_open() && record.state != JobState::Queued {
        let worker = workers.entry(record.robot.as_str().into()).or_default();
        (worker.job, worker.has_worked) = (Some(record.number), true);
    }
}

fn moves_idle_robots(site: &Site) -> bool {
    site.charging.is_some() || site.stations.values().any(|station| station.is_parking)
}
