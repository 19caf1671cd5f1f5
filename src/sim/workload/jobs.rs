//! Sending jobs, and the operator who lets them go on.

use std::collections::BTreeMap;

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use strum::{Display, EnumString, VariantNames};

use super::orders::Orders;
use super::tally::{CHANGE_AFTER, CHANGE_ONE_IN, RESEND, Tally, TrueState, robot_name};
use crate::engine::Command;
use crate::model::floor::Point;
use crate::model::site::Site;
use crate::model::{Job, JobState};

/// A robot that holds within this many metres of a stop is there.
const THERE: f64 = 0.05;
/// The most seconds that the operator takes to let a job go on.
pub const OPERATOR_TIME: f64 = 10.0;

/// Who chooses the robot for a job.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Display, EnumString, VariantNames)]
#[strum(serialize_all = "kebab-case", ascii_case_insensitive)]
pub enum Assignment {
    /// The planner, which is kept supplied with one queued job for each robot.
    #[default]
    Best,
    /// The order system, which names the robot that has been idle longest for each job in turn.
    LongestIdle,
}

/// What the status shows of one job.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct ShownJob {
    pub state: JobState,
    /// The index of its stop.
    pub stop: usize,
    /// The number of its robot.
    pub robot: Option<usize>,
}

/// A job that has yet to be seen to end.
struct Ticket {
    job: Job,
    /// `None` until the job has been accepted.
    shown: Option<ShownJob>,
    /// When the next command about the job is due.
    due: f64,
    is_cancelled: bool,
    /// Whether the job is to be cancelled on the way to its first stop, and where its robot set out.
    changes: bool,
    start: Option<Point>,
    /// How many of its stops have been counted.
    reached: usize,
}

pub struct JobSource {
    /// Whether new jobs are still sent.
    pub is_open: bool,
    /// Whether every tenth job is cancelled on the way.
    pub(super) changes_its_mind: bool,
    /// Whether jobs have priorities, name robots, wait to be let go, and are sent again after they have
    /// ended.
    pub is_varied: bool,
    pub(super) tally: Tally,
    orders: Orders,
    assignment: Assignment,
    tickets: BTreeMap<String, Ticket>,
    issued: u64,
    /// The last job that has ended.
    ended: Option<Job>,
    random: SmallRng,
}

impl JobSource {
    /// Jobs for a fleet of this many robots.
    pub fn new(orders: Orders, assignment: Assignment, robots: usize, seed: u64) -> Self {
        Self {
            is_open: true,
            changes_its_mind: false,
            is_varied: false,
            tally: Tally { reached: vec![0; robots], jobs_done: Some(0), ..Tally::default() },
            orders,
            assignment,
            tickets: BTreeMap::new(),
            issued: 0,
            ended: None,
            random: SmallRng::seed_from_u64(seed.rotate_left(9)),
        }
    }

    /// Whether the jobs come from an order list.
    pub fn is_listed(&self) -> bool {
        matches!(self.orders, Orders::Listed(_))
    }

    /// Draws later jobs from the stations of a changed site, and gives up those that it refuses. With too few
    /// stations, no job is sent until there are enough again.
    pub fn follow_site(&mut self, site: &Site) {
        self.tickets.retain(|_, it| it.shown.is_some() || it.job.clone().locate(site).is_ok());
        if let Orders::Random(orders) = &mut self.orders {
            self.is_open = orders.use_stations(site).is_ok();
        }
    }

    /// How many jobs have yet to be seen to end.
    pub fn waiting(&self) -> usize {
        self.tickets.len()
    }

    /// Stops waiting for those jobs, and returns their ids.
    pub fn give_up(&mut self) -> impl Iterator<Item = String> + use<> {
        std::mem::take(&mut self.tickets).into_keys()
    }

    /// Cancels the job of a robot, if it has one.
    pub fn cancel(&mut self, robot: usize) {
        let has_robot = |it: &&mut Ticket| it.shown.is_some_and(|shown| shown.robot == Some(robot));
        if let Some(ticket) = self.tickets.values_mut().find(has_robot) {
            (ticket.is_cancelled, ticket.due) = (true, f64::MIN);
        }
    }

    /// Takes what the status shows of a job at the time `now`.
    pub fn read_status(&mut self, id: &str, shown: ShownJob, now: f64) {
        let is_refusal = shown.state == JobState::Failed && shown.robot.is_none();
        let Some(ticket) = self.tickets.get_mut(id).filter(|_| !is_refusal) else { return };
        if ticket.shown.replace(shown) == Some(shown) {
            return;
        }
        match shown.state {
            JobState::Done | JobState::Cancelled => {
                let is_done =
                    shown.state == JobState::Done && ticket.reached == ticket.job.stops.len();
                self.tally.jobs_done = self.tally.jobs_done.map(|done| done + u64::from(is_done));
                self.tally.changed += u64::from(shown.state == JobState::Cancelled);
                self.ended = self.tickets.remove(id).map(|ticket| ticket.job);
            }
            _ if ticket.is_cancelled => {}
            JobState::Holding if !ticket.job.stops[shown.stop].wait => ticket.due = f64::INFINITY,
            JobState::Holding | JobState::Failed => {
                ticket.due = now + self.random.random_range(0.0..OPERATOR_TIME);
            }
            JobState::Queued | JobState::Running => ticket.due = f64::INFINITY,
        }
    }

    pub(in crate::sim) fn commands(&mut self, robots: &[TrueState], now: f64) -> Vec<Command> {
        if self.is_open {
            self.add_tickets(now);
        }
        let mut commands = Vec::new();
        for (id, ticket) in &mut self.tickets {
            if let Some(ShownJob { robot: Some(robot), .. }) = ticket.shown
                && let Some((at, _)) = robots[robot]
                && ticket.watch(at)
                && let Some(reached) = self.tally.reached.get_mut(robot)
            {
                *reached += 1;
            }
            if ticket.due <= now {
                ticket.due = now + RESEND;
                commands.push(match ticket.shown {
                    None => Command::SubmitJob(ticket.job.clone()),
                    Some(_) if ticket.is_cancelled => Command::CancelJob { id: id.clone() },
                    Some(shown) => Command::ContinueJob { id: id.clone(), stop: Some(shown.stop) },
                });
            }
        }
        let repeated = self.ended.take_if(|_| self.is_varied && self.random.random_bool(0.01));
        commands.extend(repeated.map(Command::SubmitJob));
        commands
    }

    fn add_tickets(&mut self, now: f64) {
        for job in self.due_jobs(now) {
            let changes = self.changes_its_mind && self.issued.is_multiple_of(CHANGE_ONE_IN);
            self.issued += 1;
            let (id, due) = (job.id.clone(), f64::MIN);
            let ticket = Ticket {
                job,
                shown: None,
                due,
                is_cancelled: false,
                changes,
                start: None,
                reached: 0,
            };
            self.tickets.insert(id, ticket);
        }
    }

    fn due_jobs(&mut self, now: f64) -> Vec<Job> {
        let (robots, tickets) = (self.tally.reached.len(), &self.tickets);
        let orders = match &mut self.orders {
            Orders::Random(orders) => orders,
            Orders::Listed(orders) => {
                let due = orders.partition_point(|order| order.time <= now);
                return orders.drain(..due).map(|order| order.job).collect();
            }
        };
        let is_queued = |it: &&Ticket| it.shown.is_none_or(|shown| shown.state == JobState::Queued);
        let wanted: Vec<String> = match self.assignment {
            Assignment::Best => {
                let queued = tickets.values().filter(is_queued).count();
                vec![String::new(); robots.saturating_sub(queued)]
            }
            Assignment::LongestIdle if tickets.len() < robots => {
                let is_idle = |name: &String| tickets.values().all(|it| it.job.robot != *name);
                (0..robots).map(robot_name).filter(is_idle).collect()
            }
            Assignment::LongestIdle => Vec::new(),
        };
        let mut jobs: Vec<Job> =
            wanted.into_iter().map(|robot| Job { robot, ..orders.next_job() }).collect();
        if self.is_varied {
            for job in &mut jobs {
                self.vary(job, robots);
            }
        }
        jobs
    }

    fn vary(&mut self, job: &mut Job, robots: usize) {
        job.priority = self.random.random_range(-1..=1) * i32::from(self.random.random_bool(0.2));
        if job.robot.is_empty() && self.random.random_bool(0.05) {
            job.robot = robot_name(self.random.random_range(0..robots));
        }
        for stop in &mut job.stops {
            stop.hold *= self.random.random_range(0.0..2.0);
            stop.wait = self.random.random_bool(0.1);
        }
    }
}

impl Ticket {
    /// Takes where the job's robot is, and says whether it has just been found holding at a stop.
    fn watch(&mut self, at: Point) -> bool {
        if self.changes && (at - *self.start.get_or_insert(at)).norm() >= CHANGE_AFTER {
            (self.changes, self.is_cancelled, self.due) = (false, true, f64::MIN);
        }
        let holds = |it: ShownJob| it.state == JobState::Holding && it.stop == self.reached;
        let is_there =
            self.shown.is_some_and(holds) && (self.job.stops[self.reached].at - at).norm() <= THERE;
        if is_there {
            (self.reached, self.changes) = (self.reached + 1, false);
        }
        is_there
    }
}
