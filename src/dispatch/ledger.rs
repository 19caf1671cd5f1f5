//! Every job that is open and the ids of those that have ended, as the store has them, and the changes
//! that wait to be stored.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::record::{JobNumber, JobRecord, JobTimes};
use crate::model::{Job, JobState, MAX_JOBS, MAX_OPEN_STOPS, Reason};

/// How many jobs' ids are remembered after those jobs have ended.
pub const REMEMBERED: usize = 20_000;
/// How many of those a status shows.
const SHOWN: usize = 1000;

/// A change that has not been stored.
struct Pending {
    record: Arc<JobRecord>,
    /// Whether the change is dropped if it cannot be stored, so that its sender can be told "no".
    is_refusable: bool,
}

#[derive(Default)]
pub struct Ledger {
    open: BTreeMap<JobNumber, Arc<JobRecord>>,
    ended: BTreeMap<JobNumber, Arc<JobRecord>>,
    /// Refusals are shown and not stored, and their ids may be used again.
    refused: BTreeMap<JobNumber, Arc<JobRecord>>,
    /// The numbers of all three kinds, by id.
    numbers: FxHashMap<String, JobNumber>,
    pending: BTreeMap<String, Pending>,
    /// The ids that are no longer remembered, until the store has dropped them too.
    pub forgotten: Vec<String>,
    numbered: JobNumber,
    /// How many jobs and stops are open once all that is pending has been stored.
    load: [usize; 2],
    /// A number that rises with every change that a status would show.
    pub revision: u64,
    /// The seconds for which jobs have been run, over all restarts.
    pub now: f64,
    /// The seconds since 1970.
    pub unix: f64,
    /// Whether the store cannot be written.
    pub store_fails: bool,
}

impl Ledger {
    /// Goes on from what the store holds.
    pub fn resuming(now: f64, stored: Vec<Arc<JobRecord>>) -> Self {
        let mut ledger = Self { now, ..Self::default() };
        for record in stored {
            ledger.file(record);
        }
        ledger.count_load();
        ledger
    }

    /// The records that a status shows.
    pub fn shown(&self) -> impl Iterator<Item = &Arc<JobRecord>> {
        let ended: Vec<_> = self.ended.values().rev().take(SHOWN).collect();
        self.open.values().chain(ended.into_iter().rev()).chain(self.refused.values())
    }

    pub fn open(&self) -> impl Iterator<Item = &Arc<JobRecord>> {
        self.open.values()
    }

    /// The job with this number as the store has it, if it is open.
    pub fn get(&self, number: JobNumber) -> Option<&JobRecord> {
        self.open.get(&number).map(|record| &**record)
    }

    /// The open job with this id as the store has it.
    pub fn find(&self, id: &str) -> Option<&JobRecord> {
        self.get(*self.numbers.get(id)?)
    }

    /// The job with this id as it will be once all that is pending has been stored, if it is then open.
    pub fn latest(&self, id: &str) -> Option<&JobRecord> {
        let pending = self.pending.get(id).map(|pending| &*pending.record);
        pending.or_else(|| self.find(id)).filter(|record| record.is_open())
    }

    pub fn is_pending(&self, id: &str) -> bool {
        self.pending.contains_key(id)
    }

    /// The job with this id as the store has it, open or ended.
    pub fn stored(&self, id: &str) -> Option<&Arc<JobRecord>> {
        let number = self.numbers.get(id)?;
        self.open.get(number).or_else(|| self.ended.get(number))
    }

    /// Whether a job has had this id. If that job has ended, the status shows it again.
    pub fn recall(&mut self, id: &str) -> bool {
        let Some(number) = self.stored(id).map(|it| it.number) else { return self.is_pending(id) };
        if number + SHOWN as JobNumber / 2 < self.numbered
            && let Some(record) = self.ended.get(&number)
        {
            self.file(JobRecord { number: self.numbered + 1, ..JobRecord::clone(record) }.into());
        }
        true
    }

    /// Queues a job whose id is new.
    pub fn add(&mut self, job: Job) -> Result<(), Reason> {
        let [jobs, stops] = self.load;
        if jobs >= MAX_JOBS || stops + job.stops.len() > MAX_OPEN_STOPS {
            return Err(Reason::TooManyJobs);
        }
        let record = JobRecord {
            number: self.next_number(),
            since: self.now,
            times: JobTimes { created: Some(self.unix), ..JobTimes::default() },
            digest: Some(job.digest()),
            job: job.into(),
            ..JobRecord::default()
        };
        self.stage(record, true);
        Ok(())
    }

    /// Has the status show that a job whose id is new was refused.
    pub fn refuse(&mut self, id: &str, cause: Reason) {
        let (number, reason) = (self.next_number(), Some(Reason::JobRefused(cause.into())));
        self.file(JobRecord { number, reason, ..JobRecord::closed(id, JobState::Failed) }.into());
    }

    /// Changes an open job, and drops the reason that it had.
    pub fn change(&mut self, id: &str, is_refusable: bool, change: impl FnOnce(&mut JobRecord)) {
        if let Some(old) = self.latest(id) {
            let mut record = JobRecord { reason: None, ..old.clone() };
            change(&mut record);
            let JobTimes { started, held, .. } = old.times;
            record.times.started = (!record.robot.is_empty()).then(|| started.unwrap_or(self.unix));
            record.times.held = record.held_since.map(|_| held.unwrap_or(self.unix));
            self.stage(record, is_refusable);
        }
    }

    /// Changes what an open job asks for, and leaves how far it has got. Says whether that is a change.
    pub fn amend(&mut self, id: &str, amend: impl FnOnce(&mut Job, &JobRecord)) -> bool {
        let Some(old) = self.latest(id) else { return false };
        let mut job = Job::clone(&old.job);
        amend(&mut job, old);
        let is_change = job != *old.job;
        if is_change {
            self.stage(JobRecord { job: job.into(), ..old.clone() }, false);
        }
        is_change
    }

    /// Ends a job that is open, or one whose id is new, so that it is not run if it comes late.
    pub fn end(&mut self, id: &str, state: JobState) {
        let ends = self.latest(id).map(JobRecord::first_and_last_station).unwrap_or_default();
        let JobRecord { robot, stop, times, digest, .. } =
            self.latest(id).cloned().unwrap_or_default();
        let (number, times) =
            (self.next_number(), JobTimes { held: None, ended: Some(self.unix), ..times });
        self.stage(
            JobRecord { number, robot, stop, times, ends, digest, ..JobRecord::closed(id, state) },
            false,
        );
    }

    /// Gives an open job a reason. Such reasons are found again after a restart, and are not stored.
    pub fn explain(&mut self, number: JobNumber, reason: Option<Reason>) {
        if let Some(record) = self.open.get_mut(&number).filter(|it| it.reason != reason) {
            Arc::make_mut(record).reason = reason;
            self.revision += 1;
        }
    }

    /// The records that have to be stored.
    pub fn pending(&self) -> impl Iterator<Item = &Arc<JobRecord>> {
        self.pending.values().map(|pending| &pending.record)
    }

    /// Takes a record that has been stored.
    pub fn commit(&mut self, record: &Arc<JobRecord>) {
        let id = &record.job.id;
        if self.pending.get(id).is_some_and(|pending| Arc::ptr_eq(&pending.record, record)) {
            self.pending.remove(id);
        }
        self.file(Arc::clone(record));
    }

    /// Drops the pending changes that can be refused, none of which has been stored. New jobs are shown as
    /// refused for this `cause`. Returns the jobs' ids.
    pub fn withdraw(&mut self, cause: &Reason) -> BTreeSet<String> {
        let refusable = self.pending.iter().filter(|(_, pending)| pending.is_refusable);
        let ids: BTreeSet<String> = refusable.map(|(id, _)| id.clone()).collect();
        for id in &ids {
            self.pending.remove(id);
            if self.find(id).is_none() {
                self.refuse(id, cause.clone());
            }
        }
        self.count_load();
        ids
    }

    fn stage(&mut self, record: JobRecord, is_refusable: bool) {
        let [old, new] = [self.latest(&record.job.id), Some(&record)].map(load_of);
        self.load = [0, 1].map(|kind| self.load[kind] + new[kind] - old[kind]);
        let id = record.job.id.clone();
        self.pending.insert(id, Pending { record: record.into(), is_refusable });
    }

    fn count_load(&mut self) {
        let settled = self.open.values().filter(|record| !self.is_pending(&record.job.id));
        let loads = settled.chain(self.pending()).map(|record| load_of(Some(record)));
        self.load = loads.fold([0; 2], |sum, load| [sum[0] + load[0], sum[1] + load[1]]);
    }

    /// Shows a record in place of any other with its id.
    fn file(&mut self, record: Arc<JobRecord>) {
        if let Some(old) = self.numbers.insert(record.job.id.clone(), record.number) {
            for records in [&mut self.open, &mut self.ended, &mut self.refused] {
                records.remove(&old);
            }
        }
        (self.numbered, self.revision) = (self.numbered.max(record.number), self.revision + 1);
        let is_refusal = record.state == JobState::Failed;
        let records = match (record.is_open(), is_refusal) {
            (true, _) => return drop(self.open.insert(record.number, record)),
            (false, true) => &mut self.refused,
            (false, false) => &mut self.ended,
        };
        records.insert(record.number, record);
        if records.len() > REMEMBERED
            && let Some((_, oldest)) = records.pop_first()
        {
            self.numbers.remove(&oldest.job.id);
            self.forgotten.extend((!is_refusal).then(|| oldest.job.id.clone()));
        }
    }

    fn next_number(&mut self) -> JobNumber {
        self.numbered += 1;
        self.numbered
    }
}

/// How many open jobs and stops a record stands for.
fn load_of(record: Option<&JobRecord>) -> [usize; 2] {
    record.map_or([0; 2], |it| [usize::from(it.is_open()), it.job.stops.len()])
}
