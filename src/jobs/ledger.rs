//! Every job that is open, and the ids of those that have ended.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::job::{BadJob, Job, MAX_JOBS, MAX_OPEN_STOPS, Record, State};

/// The jobs whose ids are remembered after they have ended.
pub const REMEMBERED: usize = 20_000;
/// The last of those that a status shows.
const SHOWN: usize = 1000;

/// A job's place among all that have come or ended. Earlier ones have lower numbers.
pub type Number = u64;

/// All jobs at one moment. A copy shares the records, and is cheap.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Records {
    /// It rises with every change.
    pub revision: u64,
    /// The seconds for which jobs have been run, over all the planner's lives, as of the last change.
    pub clock: f64,
    /// In the order in which they came.
    pub open: Vec<Arc<Record>>,
    /// In the order in which they ended, or were last asked about.
    pub ended: Vec<Arc<Record>>,
    /// The last that were refused. They are not kept, and their ids may be used again.
    pub refused: Vec<Arc<Record>>,
}

impl Records {
    /// Those that a status shows.
    pub fn shown(&self) -> impl Iterator<Item = &Record> {
        let ended = &self.ended[self.ended.len().saturating_sub(SHOWN)..];
        self.open.iter().chain(ended).chain(&self.refused).map(|record| &**record)
    }
}

#[derive(Default)]
pub struct Ledger {
    open: BTreeMap<Number, Arc<Record>>,
    ended: BTreeMap<Number, Arc<Record>>,
    refused: BTreeMap<Number, Arc<Record>>,
    /// Of all three kinds.
    numbers: FxHashMap<String, Number>,
    numbered: Number,
    open_stops: usize,
    pub revision: u64,
    /// The time, and that of the last change.
    pub now: f64,
    changed: f64,
}

impl Ledger {
    /// Goes on from the records of an earlier life.
    pub fn resuming(Records { clock, open, ended, .. }: Records) -> Self {
        let mut ledger = Self { now: clock, changed: clock, ..Self::default() };
        for record in open.into_iter().chain(ended) {
            ledger.file(record);
        }
        ledger
    }

    pub fn records(&self) -> Records {
        Records {
            revision: self.revision,
            clock: self.changed,
            open: self.open.values().cloned().collect(),
            ended: self.ended.values().cloned().collect(),
            refused: self.refused.values().cloned().collect(),
        }
    }

    pub fn open(&self) -> impl Iterator<Item = (Number, &Arc<Record>)> {
        self.open.iter().map(|(&number, record)| (number, record))
    }

    /// The job with this number, if it is open.
    pub fn get(&self, number: Number) -> Option<&Record> {
        self.open.get(&number).map(|record| &**record)
    }

    /// The number of the open job with this id.
    pub fn find(&self, id: &str) -> Option<Number> {
        self.numbers.get(id).copied().filter(|number| self.open.contains_key(number))
    }

    /// Whether a job has had this id. If it has ended, the status shows it again.
    pub fn recall(&mut self, id: &str) -> bool {
        let number = self.numbers.get(id).filter(|number| !self.refused.contains_key(number));
        let Some(&number) = number else { return false };
        if number + SHOWN as Number / 2 < self.numbered
            && let Some(record) = self.ended.remove(&number)
        {
            self.file(record);
        }
        true
    }

    /// Queues a job whose id is new.
    pub fn add(&mut self, job: Job) -> Result<(), BadJob> {
        if self.open.len() >= MAX_JOBS || self.open_stops + job.stops.len() > MAX_OPEN_STOPS {
            return Err(BadJob::Full);
        }
        self.file(Record { job: job.into(), since: self.now, ..Record::default() }.into());
        Ok(())
    }

    /// Has the status show that a job whose id is new was refused.
    pub fn refuse(&mut self, id: &str, reason: String) {
        let number = self.renumber(id);
        self.refused.insert(number, Record { reason, ..stub(id, State::Failed) }.into());
        self.forget_oldest();
        self.revision += 1;
    }

    /// Cancels a job whose id is new, so that it is not run if it comes late.
    pub fn forestall(&mut self, id: &str) {
        self.file(stub(id, State::Cancelled).into());
    }

    /// Changes an open job, and drops the reason that it had.
    pub fn change(&mut self, number: Number, change: impl FnOnce(&mut Record)) {
        if let Some(record) = self.open.get_mut(&number).map(Arc::make_mut) {
            record.reason.clear();
            change(record);
            (self.revision, self.changed) = (self.revision + 1, self.now);
        }
    }

    /// Gives an open job a reason.
    pub fn explain(&mut self, number: Number, reason: &str) {
        if let Some(record) = self.open.get_mut(&number).filter(|it| it.reason != reason) {
            reason.clone_into(&mut Arc::make_mut(record).reason);
            self.revision += 1;
        }
    }

    /// Ends an open job.
    pub fn end(&mut self, number: Number, state: State) {
        if let Some(old) = self.open.remove(&number) {
            self.open_stops -= old.job.stops.len();
            self.file(
                Record { robot: old.robot.clone(), stop: old.stop, ..stub(&old.job.id, state) }
                    .into(),
            );
        }
    }

    fn file(&mut self, record: Arc<Record>) {
        let number = self.renumber(&record.job.id);
        self.open_stops += record.job.stops.len();
        if record.is_open() { &mut self.open } else { &mut self.ended }.insert(number, record);
        self.forget_oldest();
        (self.revision, self.changed) = (self.revision + 1, self.now);
    }

    /// Gives an id the next number. Any refusal of it is forgotten.
    fn renumber(&mut self, id: &str) -> Number {
        self.numbered += 1;
        if let Some(old) = self.numbers.insert(id.to_owned(), self.numbered) {
            self.refused.remove(&old);
        }
        self.numbered
    }

    fn forget_oldest(&mut self) {
        for records in [&mut self.ended, &mut self.refused] {
            if records.len() > REMEMBERED
                && let Some((_, oldest)) = records.pop_first()
            {
                self.numbers.remove(&oldest.job.id);
            }
        }
    }
}

fn stub(id: &str, state: State) -> Record {
    Record { job: Job { id: id.to_owned(), ..Job::default() }.into(), state, ..Record::default() }
}
