//! What an operator or a client asks of the dispatcher, about jobs and about robots.

use std::sync::Arc;

use super::dispatcher::Dispatcher;
use super::parking::LOOK_AGAIN;
use super::record::JobRecord;
use super::worker::Worker;
use crate::model::site::FULL;
use crate::model::{Goal, Job, JobState, Reason, RobotId};
use crate::traffic::Fleet;

impl Dispatcher {
    /// Queues a job, and says whether it is new. One whose id is known changes nothing, whatever else it says.
    /// Fails if the job is refused. The status then shows that under its id, if the id is fit to be shown.
    pub fn submit(&mut self, mut job: Job) -> Result<bool, Reason> {
        Job::check_id(&job.id)?;
        if self.ledger.recall(&job.id) {
            return Ok(false);
        }
        let id = job.id.clone();
        let checked = job.locate(&self.site).and_then(|()| job.check());
        let added = checked.and(self.check_store()).and_then(|()| self.ledger.add(job));
        added.map(|()| true).inspect_err(|cause| self.refuse(&id, cause.clone()))
    }

    /// Changes the priority of an open job, and says whether that is a change. Fails if there is no such job.
    pub fn set_priority(&mut self, id: &str, priority: i32) -> Result<bool, Reason> {
        self.ledger.latest(id).ok_or(Reason::UnknownJob)?;
        Ok(self.ledger.amend(id, |job, _| job.priority = priority))
    }

    /// Has the status show that a job could not be read. If its id is known, that changes nothing.
    pub fn refuse(&mut self, id: &str, cause: Reason) {
        if Job::check_id(id).is_ok() && !self.ledger.recall(id) {
            self.ledger.refuse(id, cause);
        }
    }

    /// Ends a job wherever it is, and frees its robot. A job that has ended stays as it is, and one that
    /// has yet to come will not be run. Fails if no job can have that id.
    pub fn cancel(&mut self, id: &str) -> Result<(), Reason> {
        Job::check_id(id)?;
        if self.ledger.latest(id).is_some() || !self.ledger.recall(id) {
            self.ledger.end(id, JobState::Cancelled);
        }
        Ok(())
    }

    /// Continues a job that waits at a stop, or that has failed and whose robot is back. With `stop`,
    /// only if the job is at that one. Fails if the job does not wait there, or the store cannot be
    /// written. A failure counts only once it is among the `shown` jobs: a request that was meant to end a
    /// wait must not have the stop served again.
    pub fn let_go(
        &mut self,
        fleet: &Fleet,
        id: &str,
        stop: Option<usize>,
        shown: &[Arc<JobRecord>],
    ) -> Result<(), Reason> {
        let record = self.ledger.latest(id).ok_or(Reason::UnknownJob)?;
        let is_stored = self.ledger.find(id).is_some_and(|stored| stored.state == record.state);
        let is_shown = || shown.iter().any(|it| it.job.id == id && it.state == record.state);
        let is_there = is_stored && stop.is_none_or(|stop| stop == record.stop);
        self.check_store()?;
        match record.state {
            JobState::Holding if is_there && record.job.stops[record.stop].wait => {
                self.ledger.change(id, true, |record| record.is_let_go = true);
            }
            JobState::Failed if is_there && is_shown() => {
                if fleet.find(&record.robot).is_none_or(|id| fleet.is_lost(id)) {
                    return Err(Reason::StillLost(record.robot.clone()));
                }
                // The robot may have been moved meanwhile, so it drives to its stop again, and holds afresh.
                self.ledger.change(id, true, |record| {
                    (record.state, record.held_since) = (JobState::Running, None);
                });
            }
            state => return Err(Reason::NotWaiting(state, record.stop)),
        }
        Ok(())
    }

    /// Gives a robot a goal of the operator's. The robot gets no job until it is there, and is not
    /// parked. Fails if the robot has a job, or as [`Fleet::set_goal`].
    pub fn set_goal(&mut self, fleet: &mut Fleet, robot: &str, goal: Goal) -> Result<(), Reason> {
        let worker = self.workers.get_mut(robot);
        if let Some(record) = worker.as_ref().and_then(|it| it.latest(robot, &self.ledger)) {
            return Err(Reason::Busy(record.job.id.clone()));
        }
        fleet.set_goal(robot, goal)?;
        worker.into_iter().for_each(Worker::yield_to_operator);
        Ok(())
    }

    /// Drops a robot's goal, and cancels its job if it has one. Fails as [`Fleet::cancel_goal`] does.
    pub fn cancel_goal(&mut self, fleet: &mut Fleet, robot: &str) -> Result<(), Reason> {
        fleet.cancel_goal(robot)?;
        if let Some(worker) = self.workers.get_mut(robot) {
            if let Some(job) = worker.latest(robot, &self.ledger).map(|it| Arc::clone(&it.job)) {
                self.ledger.end(&job.id, JobState::Cancelled);
            }
            worker.yield_to_operator();
            worker.next_look = self.ledger.now + LOOK_AGAIN;
        }
        Ok(())
    }

    /// Has a robot charge until it is full, once it has no job, and says whether that is news. Fails if there is no
    /// such robot, or no charger.
    pub fn charge(&mut self, fleet: &mut Fleet, robot: &str) -> Result<bool, Reason> {
        let id = fleet.known(robot)?;
        if self.site.charging.is_none() || self.site.chargers().all(|(_, it)| it.is_closed) {
            return Err(Reason::NoChargers);
        }
        let is_news = self.charge_target(robot) != Some(FULL);
        self.resume_charging(robot, FULL);
        if self.workers[robot].obeys_operator(id, fleet) {
            fleet.cancel_goal(robot)?;
        }
        self.hurry();
        Ok(is_news)
    }

    /// The percent to which a robot has to charge, if any.
    pub fn charge_target(&self, robot: &str) -> Option<f64> {
        Some(self.workers.get(robot)?.battery.target?.percent)
    }

    /// Takes a robot's target from before a restart.
    pub fn resume_charging(&mut self, robot: &str, percent: f64) {
        if self.site.charging.is_some() {
            self.workers.entry(robot.into()).or_default().battery.require(percent, None);
        }
    }

    /// Forgets a robot that has left the floor. For its job, that is as if the robot were lost. Fails as
    /// [`Fleet::remove`] does.
    pub fn remove(&mut self, fleet: &mut Fleet, robot: &str) -> Result<RobotId, Reason> {
        let id = fleet.remove(robot)?;
        if let Some(worker) = self.workers.get_mut(robot) {
            worker.give_up(robot, Reason::RemovedWithLoad, &mut self.ledger);
            worker.forget_instructions();
        }
        Ok(id)
    }

    pub(super) fn check_store(&self) -> Result<(), Reason> {
        self.store_fault.clone().map_or(Ok(()), |fault| Err(Reason::StoreFails(fault)))
    }
}
