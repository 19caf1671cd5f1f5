//! The jobs' face to their host: commands, the tick that acts on them, and what can be asked.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::job::{BadJob, Job, Spot, State, spot};
use super::ledger::{Ledger, Records};
use super::matching::{Hand, Matched, Matching};
use super::round::{LOOK_AGAIN, Round};
use super::worker::Worker;
use crate::fleet;
use crate::fleet::Coordinator;
use crate::model::floor::Floor;
use crate::model::site::Site;
use crate::model::{BadInput, Goal};

/// The usual seconds for which a job waits for a robot that is lost.
pub const LOST_TIME: f64 = 5.0;
/// The most seconds between two looks at the queues, and between two matchings that nothing has asked for.
const PERIOD: f64 = 0.25;
const REMATCH: f64 = 1.0;

/// Runs the jobs of one fleet.
pub struct Foreman {
    site: Arc<Site>,
    has_parking: bool,
    lost_time: f64,
    ledger: Ledger,
    /// The ledger's time when the coordinator's was 0.
    epoch: f64,
    /// The revision that is on record.
    kept: u64,
    workers: BTreeMap<Arc<str>, Worker>,
    /// The one on which the robots' places were chosen.
    floor: Option<Arc<Floor>>,
    next_round: f64,
    /// `None` while a matching is out.
    next_matching: Option<f64>,
}

impl Foreman {
    /// Goes on from the records of an earlier life, which may be empty. A job waits for `lost_time`
    /// seconds for a robot that is lost.
    pub fn new(site: Arc<Site>, lost_time: f64, mut records: Records) -> Self {
        for record in &mut records.open {
            // A station that has gone from the site is where it was.
            Arc::make_mut(&mut Arc::make_mut(record).job).locate(&site).ok();
        }
        let (epoch, ledger, mut workers) =
            (records.clock, Ledger::resuming(records), BTreeMap::new());
        for (number, record) in ledger.open().filter(|it| it.1.state != State::Queued) {
            let worker: &mut Worker = workers.entry(record.robot.as_str().into()).or_default();
            (worker.job, worker.has_worked) = (Some(number), true);
        }
        Self {
            has_parking: site.stations.values().any(|station| station.is_parking),
            site,
            lost_time,
            epoch,
            kept: ledger.revision,
            ledger,
            workers,
            floor: None,
            next_round: 0.0,
            next_matching: Some(0.0),
        }
    }

    /// Queues a job. One whose id is known changes nothing, whatever else it says.
    ///
    /// # Errors
    /// If it is refused. The records then show that under its id, if that is fit to be shown.
    pub fn submit(&mut self, mut job: Job) -> Result<(), BadJob> {
        Job::check_id(&job.id)?;
        if self.ledger.recall(&job.id) {
            return Ok(());
        }
        self.hurry();
        let id = job.id.clone();
        let added =
            job.locate(&self.site).and_then(|()| job.check()).and_then(|()| self.ledger.add(job));
        added.inspect_err(|cause| self.refuse(&id, cause))
    }

    /// Reports that the host could not read a job. If its id is known, that changes nothing.
    pub fn refuse(&mut self, id: &str, cause: impl Display) {
        if Job::check_id(id).is_ok() && !self.ledger.recall(id) {
            self.ledger.refuse(id, format!("it is refused: {cause}"));
        }
    }

    /// Ends a job wherever it is, and frees its robot. One that has ended stays as it is, and one that
    /// has yet to come will not be run.
    ///
    /// # Errors
    /// If no job can have that id.
    pub fn cancel(&mut self, id: &str) -> Result<(), BadJob> {
        Job::check_id(id)?;
        match self.ledger.find(id) {
            Some(number) => self.ledger.end(number, State::Cancelled),
            None if self.ledger.recall(id) => {}
            None => self.ledger.forestall(id),
        }
        self.hurry();
        Ok(())
    }

    /// Lets a job go on that waits at a stop, or that has failed and whose robot is back. With `stop`, only
    /// if it is at that one.
    ///
    /// # Errors
    /// If it does not wait there.
    pub fn let_go(
        &mut self,
        fleet: &Coordinator,
        id: &str,
        stop: Option<usize>,
    ) -> Result<(), BadJob> {
        let number = self.ledger.find(id).ok_or(BadJob::Unknown)?;
        let record = self.ledger.get(number).ok_or(BadJob::Unknown)?;
        let is_there = stop.is_none_or(|stop| stop == record.stop);
        match record.state {
            State::Holding if is_there && record.job.stops[record.stop].wait => {
                self.ledger.change(number, |record| record.is_let_go = true);
            }
            State::Failed if is_there => {
                if fleet.find(&record.robot).is_none_or(|id| fleet.is_lost(id)) {
                    return Err(BadJob::StillLost(record.robot.clone()));
                }
                // It may have been moved meanwhile, so it gets to its stop again, and holds afresh.
                self.ledger.change(number, |it| (it.state, it.held_since) = (State::Running, None));
            }
            state => return Err(BadJob::NotWaiting(state, record.stop)),
        }
        Ok(())
    }

    /// Gives a robot a goal of the operator's. It gets no job until it is there, and is not parked.
    ///
    /// # Errors
    /// If it has a job, or as [`Coordinator::set_goal`].
    pub fn set_goal(
        &mut self,
        fleet: &mut Coordinator,
        robot: &str,
        goal: Goal,
    ) -> Result<(), BadJob> {
        let worker = self.workers.get_mut(robot);
        if let Some(record) = worker.as_ref().and_then(|it| it.record(&self.ledger)) {
            return Err(BadJob::Busy(record.job.id.clone()));
        }
        fleet.set_goal(robot, goal)?;
        worker.into_iter().for_each(Worker::yield_to_operator);
        Ok(())
    }

    /// Drops a robot's goal, and cancels its job if it has one.
    ///
    /// # Errors
    /// As [`Coordinator::cancel`].
    pub fn cancel_goal(&mut self, fleet: &mut Coordinator, robot: &str) -> Result<(), BadInput> {
        fleet.cancel(robot)?;
        if let Some(worker) = self.workers.get_mut(robot) {
            worker.job.into_iter().for_each(|number| self.ledger.end(number, State::Cancelled));
            worker.yield_to_operator();
            worker.next_look = self.ledger.now + LOOK_AGAIN;
        }
        Ok(())
    }

    /// Forgets a robot that has left the floor. For its job that is as if it were lost.
    ///
    /// # Errors
    /// As [`Coordinator::remove`].
    pub fn remove(&mut self, fleet: &mut Coordinator, robot: &str) -> Result<(), BadInput> {
        fleet.remove(robot)?;
        if let Some(worker) = self.workers.get_mut(robot) {
            worker.give_up(robot, "was removed", &mut self.ledger);
            worker.forget_instructions();
        }
        Ok(())
    }

    /// Takes the result of the matching that is out. Pairs that no longer fit are dropped.
    pub fn finish_matching(&mut self, fleet: &Coordinator, Matched { pairs, reasons }: Matched) {
        let is_queued = |ledger: &Ledger, number| {
            ledger.get(number).is_some_and(|it| it.state == State::Queued)
        };
        for (number, reason) in reasons {
            if is_queued(&self.ledger, number) {
                self.ledger.explain(number, &reason);
            }
        }
        self.next_matching = Some(self.ledger.now + if pairs.is_empty() { REMATCH } else { 0.0 });
        for (name, number) in pairs {
            if let Some(worker) = self.workers.get_mut(&name)
                && is_queued(&self.ledger, number)
                && hand(&name, worker, fleet, &self.ledger).is_some()
            {
                worker.next = Some(number);
            }
        }
    }

    /// The host has the records of this revision safe, or keeps none.
    pub fn set_kept(&mut self, revision: u64) {
        self.kept = self.kept.max(revision);
    }

    /// Acts on all that has happened, and gives a matching to run if one is due and none is out. With no
    /// job so far and no parking place, it does nothing.
    pub fn tick(&mut self, fleet: &mut Coordinator) -> Option<Matching> {
        self.ledger.now = self.epoch + fleet.now();
        if self.ledger.revision == 0 && !self.has_parking {
            return None;
        }
        let mut has_news = false;
        for (name, worker) in &mut self.workers {
            let was_busy = worker.job;
            worker.advance(name, fleet, &mut self.ledger, self.lost_time);
            has_news |= worker.aim(&self.ledger) || was_busy != worker.job;
        }
        if has_news {
            self.hurry();
        }
        if has_news || self.ledger.now >= self.next_round {
            self.enrol(fleet);
            let Self { workers, ledger, site, .. } = self;
            let mut round = Round { workers, ledger, fleet, site };
            round.call_turns();
            round.review_running();
            round.review_queued();
            let has_more = round.find_stands(self.has_parking);
            self.next_round = self.ledger.now + if has_more { 0.0 } else { PERIOD };
        }
        for (name, worker) in &mut self.workers {
            worker.instruct(name, fleet, &self.ledger, self.kept);
        }
        self.start_matching(fleet)
    }

    /// The site that it runs.
    pub fn site(&self) -> &Arc<Site> {
        &self.site
    }

    /// The revision that [`Self::records`] would have.
    pub fn revision(&self) -> u64 {
        self.ledger.revision
    }

    /// All jobs as they are now.
    pub fn records(&self) -> Records {
        self.ledger.records()
    }

    /// Whether a robot's goal is one that it has given, and will give again after a restart.
    pub fn commands(&self, robot: &str) -> bool {
        self.workers.get(robot).is_some_and(|worker| worker.goal.is_some())
    }

    fn hurry(&mut self) {
        self.next_matching = self.next_matching.map(|_| 0.0);
    }

    /// Follows the fleet's robots and its floor.
    fn enrol(&mut self, fleet: &Coordinator) {
        self.workers.retain(|name, worker| worker.job.is_some() || fleet.find(name).is_some());
        for name in fleet.robots().map(|id| fleet.name(id)) {
            if !self.workers.contains_key(name) {
                self.workers.entry(Arc::clone(name)).or_default().next_look =
                    self.ledger.now + LOOK_AGAIN;
            }
        }
        let Some(floor) = fleet.floor() else { return };
        if self.floor.replace(Arc::clone(floor)).is_some_and(|old| !Arc::ptr_eq(&old, floor)) {
            for worker in self.workers.values_mut() {
                worker.stand.take_if(|it| floor.stop_for(it.at, None).is_err());
            }
        }
    }

    fn start_matching(&mut self, fleet: &Coordinator) -> Option<Matching> {
        let (ledger, now) = (&self.ledger, self.ledger.now);
        let floor =
            Arc::clone(fleet.floor().filter(|_| self.next_matching.is_some_and(|due| now >= due))?);
        self.next_matching = Some(now + PERIOD);
        let hands =
            self.workers.iter().filter_map(|(name, worker)| hand(name, worker, fleet, ledger));
        let hands = Some(hands.collect::<Vec<_>>()).filter(|hands| !hands.is_empty())?;
        let promised: FxHashSet<_> =
            self.workers.values().filter_map(|worker| worker.next).collect();
        let queued = ledger
            .open()
            .filter(|(number, it)| it.state == State::Queued && !promised.contains(number));
        let jobs: Vec<_> = queued.map(|(number, record)| (number, Arc::clone(record))).collect();
        let mut backlog = FxHashMap::<Spot, f64>::default();
        let taken =
            self.workers.values().flat_map(|worker| worker.job.into_iter().chain(worker.next));
        for stop in taken.filter_map(|it| ledger.get(it)).flat_map(|it| &it.job.stops[it.stop..]) {
            *backlog.entry(spot(stop.at)).or_default() += stop.dwell();
        }
        let speed = fleet.settings().limits.max_speed;
        (!jobs.is_empty()).then(|| {
            self.next_matching = None;
            Matching { floor, speed, now, hands, jobs, backlog }
        })
    }
}

/// A robot as a matching sees it, if it can take a job.
fn hand(name: &Arc<str>, worker: &Worker, fleet: &Coordinator, ledger: &Ledger) -> Option<Hand> {
    let (id, delay) =
        (fleet.find(name)?, worker.free_in(ledger).filter(|_| worker.next.is_none())?);
    let is_sent = worker.obeys_operator(id, fleet)
        && !matches!(fleet.status(id).state, fleet::State::Arrived | fleet::State::Rejected);
    let (cell, speed) = (fleet.cell(id).filter(|_| !is_sent)?, fleet.limits(id).max_speed);
    Some(Hand { name: Arc::clone(name), cell, speed, delay })
}
