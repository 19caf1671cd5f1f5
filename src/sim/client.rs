//! A warehouse's order system and its operator. They know only the jobs' status, as it is published.
//!
//! A job is sent again until the status shows it. In hostile conditions jobs also have priorities, name
//! robots, wait to be let go, and are sent again after they have ended.

use std::collections::BTreeMap;

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use strum::{Display, EnumString, VariantNames};

use super::orders::Orders;
use super::world::World;
use crate::jobs::{Job, Record, State};

/// The seconds between two tries to get a job shown, or let go.
const AGAIN: f64 = 2.0;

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

/// A job that has yet to be seen to end.
struct Ticket {
    job: Job,
    /// What the status has last shown: its state, its stop and its robot.
    seen: Option<(State, usize, Option<usize>)>,
    /// When it is next sent, or let go.
    due: f64,
}

pub struct Client {
    /// Whether it has new jobs.
    pub is_open: bool,
    orders: Orders,
    assignment: Assignment,
    is_hostile: bool,
    tickets: BTreeMap<String, Ticket>,
    /// By robot, the job and the stop that it is bound for.
    legs: Vec<Option<(String, usize)>>,
    /// The last job that has ended.
    ended: Option<Job>,
    random: SmallRng,
}

impl Client {
    pub fn new(orders: Orders, assignment: Assignment, is_hostile: bool, seed: u64) -> Self {
        let (tickets, random) = (BTreeMap::new(), SmallRng::seed_from_u64(seed.rotate_left(9)));
        Self {
            is_open: true,
            orders,
            assignment,
            is_hostile,
            tickets,
            legs: Vec::new(),
            ended: None,
            random,
        }
    }

    /// The jobs that have yet to be seen to end.
    pub fn waiting(&self) -> impl Iterator<Item = &str> {
        self.tickets.keys().map(String::as_str)
    }

    /// Cancels the job of a robot, if it has one.
    pub fn cancel(&self, world: &mut World, robot: usize) {
        let has_robot = |it: &&Ticket| it.seen.is_some_and(|seen| seen.2 == Some(robot));
        if let Some(ticket) = self.tickets.values().find(has_robot) {
            world.judge.jobs.cancel(&ticket.job.id);
            world.host.foreman.cancel(&ticket.job.id).ok();
        }
    }

    /// Reads a new status, and sends what is due.
    pub fn update(&mut self, world: &mut World) {
        let now = world.now();
        if let Some(records) = world.host.published.take() {
            world.judge.jobs.take_status(&records, |name| world.numbers.get(name).copied());
            records.shown().for_each(|record| self.read(world, record));
            self.watch_legs(world);
        }
        if self.is_open {
            self.add_tickets(world);
        }
        let host = &mut world.host;
        for Ticket { job, seen, due } in self.tickets.values_mut().filter(|it| it.due <= now) {
            *due = now + AGAIN;
            match *seen {
                None => host.foreman.submit(job.clone()).unwrap_or_else(|it| log::warn!("{it}")),
                Some((_, stop, _)) => {
                    host.foreman.let_go(&host.fleet, &job.id, Some(stop)).unwrap_or_default();
                }
            }
        }
        if let Some(job) = self.ended.take_if(|_| self.is_hostile && self.random.random_bool(0.01))
        {
            host.foreman.submit(job).ok();
        }
    }

    fn read(&mut self, world: &World, record: &Record) {
        let Some(ticket) = self.tickets.get_mut(&record.job.id) else { return };
        let seen = (record.state, record.stop, world.find(&record.robot));
        if ticket.seen.replace(seen) == Some(seen) {
            return;
        }
        ticket.due = f64::INFINITY;
        match seen {
            (State::Holding, stop, _) if !ticket.job.stops[stop].wait => {}
            (State::Holding | State::Failed, ..) => {
                ticket.due = world.now() + self.random.random_range(0.0..10.0);
            }
            (State::Done | State::Cancelled, ..) => {
                self.ended = self.tickets.remove(&record.job.id).map(|it| it.job);
            }
            _ => {}
        }
    }

    /// Has the judge take each robot's way to a stop for a goal, and tells it of the queues.
    fn watch_legs(&mut self, world: &mut World) {
        let mut legs = vec![None; world.members.len()];
        for (id, ticket) in &self.tickets {
            if let Some((State::Running, stop, Some(robot))) = ticket.seen {
                legs[robot] = Some((id.clone(), stop));
            }
        }
        for (robot, leg) in
            legs.iter().enumerate().filter(|&(robot, leg)| self.legs.get(robot) != Some(leg))
        {
            let opened = leg.as_ref().map(|_| world.now());
            world.judge.progress.set_goal(robot, opened);
        }
        self.legs = legs;
        for place in std::mem::take(&mut world.judge.jobs.served) {
            let is_there =
                |(id, stop): &(String, usize)| self.tickets[id].job.stops[*stop].at == place;
            for robot in
                (0..self.legs.len()).filter(|&it| self.legs[it].as_ref().is_some_and(is_there))
            {
                let now = world.now();
                world.judge.progress.move_up(robot, now);
            }
        }
    }

    fn add_tickets(&mut self, world: &mut World) {
        let robots = world.members.len();
        let is_queued = |it: &&Ticket| it.seen.is_none_or(|seen| seen.0 == State::Queued);
        let wanted: Vec<String> = match self.assignment {
            Assignment::Best => {
                vec![
                    String::new();
                    robots.saturating_sub(self.tickets.values().filter(is_queued).count())
                ]
            }
            Assignment::LongestIdle if self.tickets.len() < robots => {
                let names = world.members.iter().map(|it| it.name.to_string());
                names.filter(|name| self.tickets.values().all(|it| it.job.robot != *name)).collect()
            }
            Assignment::LongestIdle => Vec::new(),
        };
        for robot in wanted {
            let mut job = Job { robot, ..self.orders.next_job() };
            if self.is_hostile {
                self.vary(&mut job, robots);
            }
            world.judge.jobs.expect(&job.id, job.stops.clone());
            self.tickets.insert(job.id.clone(), Ticket { job, seen: None, due: f64::MIN });
        }
    }

    fn vary(&mut self, job: &mut Job, robots: usize) {
        job.priority = self.random.random_range(-1..=1) * i32::from(self.random.random_bool(0.2));
        if job.robot.is_empty() && self.random.random_bool(0.05) {
            job.robot = format!("robot_{}", self.random.random_range(1..=robots));
        }
        for stop in &mut job.stops {
            (stop.hold, stop.wait) =
                (stop.hold * self.random.random_range(0.0..2.0), self.random.random_bool(0.1));
        }
    }
}
