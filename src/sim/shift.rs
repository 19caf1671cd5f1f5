//! A fleet at work, and its figures.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::Serialize;

use super::client::{Assignment, Client};
use super::conditions::Conditions;
use super::crew::{Crew, Setup};
use super::judge::Failure;
use super::orders::Orders;
use super::tasks::Tasks;
use super::trouble::Trouble;
use super::world::World;
use crate::model::floor::{Floor, Occupancy, Rules};
use crate::model::site::Site;
use crate::model::{BadSetting, FleetSettings};

/// What a shift has achieved.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Summary {
    /// How often a robot has come to rest on its goal.
    pub goals_reached: u64,
    /// How often a robot has come to touch another, a wall or a pallet.
    pub collisions: u64,
    /// The goals whose robots have stood for five minutes on end, and not in a queue that moves.
    pub deadlocks: u64,
    /// The goals that were not reached in far more time than they need, though their robots moved.
    pub livelocks: u64,
    /// The same, where their robots stood while others moved.
    pub starvations: u64,
    /// How often a robot has begun to exceed one of its limits.
    pub limits_exceeded: u64,
    /// How often a robot has begun to break a traffic rule, if there are any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rules_broken: Option<u64>,
    /// How often one has been stopped in a no-stopping zone by a fault, if there are such zones.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stops_excused: Option<u64>,
    /// The least distance between two robots' centres, in metres, if there are two.
    pub min_separation: Option<f64>,
    /// From a goal to the drive that leads there, at the 95th percentile. The first goals, which all
    /// come at once, count only while there are no others.
    pub replan_seconds_p95: f64,
    /// The longest that a robot with a goal has stood on end, in seconds.
    pub longest_standstill: f64,
    /// The longest that any goal was open, reached or not.
    pub oldest_goal_seconds: f64,
    /// The furthest that a robot has rested from a goal that it has reached, in metres.
    pub worst_miss: f64,
    /// If the robots have had jobs in place of goals.
    #[serde(flatten)]
    pub jobs: Option<JobFigures>,
}

/// What has become of a shift's jobs.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct JobFigures {
    /// Those whose robots have truly held at every stop.
    pub jobs_done: u64,
    /// How often a job was lost, served twice, or called done when it was not.
    pub job_faults: u64,
    /// The longest from sending a job to its end.
    pub oldest_job_seconds: f64,
    /// By station, the seconds for which the robots of those jobs have had to hold there.
    pub station_seconds: BTreeMap<String, f64>,
}

/// A [`World`] with endless goals or jobs.
pub struct Shift {
    /// A robot has the same number among its members and in the tasks.
    pub world: World,
    crew: Crew,
    trouble: Option<Trouble>,
    /// The jobs' figures at the end of the shift, once it is winding down.
    counted: Option<JobFigures>,
}

impl Shift {
    /// The robots of `tasks`, about to start.
    ///
    /// # Errors
    /// If a setting is out of range.
    pub fn new(
        map: &Occupancy,
        floor: Arc<Floor>,
        settings: FleetSettings,
        tasks: Tasks,
        setup: Setup,
    ) -> Result<Self, BadSetting> {
        Ok(Self::start(
            map,
            World::new(map, floor, settings, setup.conditions)?,
            tasks,
            None,
            setup,
        ))
    }

    /// As [`Self::new`], but the robots only start where `tasks` has them, and get jobs on a site.
    ///
    /// # Errors
    /// As there.
    pub fn with_jobs(
        (map, floor): (&Occupancy, Arc<Floor>),
        settings: FleetSettings,
        tasks: Tasks,
        (site, orders, assignment): (Arc<Site>, Orders, Assignment),
        setup: Setup,
    ) -> Result<Self, BadSetting> {
        let mut world = World::new(map, floor, settings, setup.conditions)?;
        world.set_site(site);
        let client =
            Client::new(orders, assignment, setup.conditions == Conditions::Hostile, setup.seed);
        Ok(Self::start(map, world, tasks, Some(client), setup))
    }

    fn start(
        map: &Occupancy,
        mut world: World,
        tasks: Tasks,
        client: Option<Client>,
        setup: Setup,
    ) -> Self {
        let crew = Crew::new(&mut world, tasks, client, setup);
        let is_hostile = setup.conditions == Conditions::Hostile;
        let trouble = is_hostile.then(|| Trouble::new(map, &mut world, setup.seed));
        Self { world, crew, trouble, counted: None }
    }

    /// Lets one tick pass.
    pub fn step(&mut self) {
        if let Some(trouble) = &mut self.trouble {
            trouble.step(&mut self.world, &mut self.crew);
        }
        self.world.step();
        self.crew.update(&mut self.world);
    }

    /// Ends all trouble, and works on until each goal or job that is open has been seen through or has
    /// failed. Those of that time are not counted.
    pub fn wind_down(&mut self) {
        if let Some(mut trouble) = self.trouble.take() {
            let counted = self.crew.goals_reached;
            self.counted = self.job_figures();
            trouble.calm(&mut self.world, &mut self.crew);
            self.finish_jobs(&mut trouble);
            while self.world.judge.progress.has_backlog() {
                self.step();
            }
            self.crew.goals_reached = counted;
        }
    }

    /// How often a robot has come to rest on its goal, or has held at a stop of a job that is done.
    pub fn goals_reached(&self) -> u64 {
        let done = self.counted.as_ref().map_or(self.world.judge.jobs.done, |it| it.jobs_done);
        self.crew.goals_reached + 2 * done
    }

    /// Sends no more jobs, and waits for as long as one ends in the time that two goals may take.
    fn finish_jobs(&mut self, trouble: &mut Trouble) {
        self.crew.client.iter_mut().for_each(|client| client.is_open = false);
        let (mut left, mut since) = (0, self.world.now());
        while let Some(count @ 1..) = self.crew.client.as_ref().map(|it| it.waiting().count())
            && self.world.now() - since < 2.0 * self.world.judge.progress.goal_time()
        {
            if std::mem::replace(&mut left, count) != count {
                since = self.world.now();
            }
            // A robot that is absent may have found no room so far.
            trouble.remedy(&mut self.world, &mut self.crew, f64::INFINITY);
            self.step();
        }
        for id in self.crew.client.iter().flat_map(Client::waiting) {
            self.world.judge.jobs.require(false, id, "has never ended");
        }
    }

    fn job_figures(&self) -> Option<JobFigures> {
        let jobs = self.crew.client.as_ref().map(|_| &self.world.judge.jobs)?;
        let (jobs_done, station_seconds) = match &self.counted {
            Some(counted) => (counted.jobs_done, counted.station_seconds.clone()),
            None => (jobs.done, jobs.busy.clone()),
        };
        Some(JobFigures {
            jobs_done,
            job_faults: jobs.faults,
            oldest_job_seconds: jobs.oldest,
            station_seconds,
        })
    }

    /// The figures so far.
    pub fn summary(&self) -> Summary {
        let [first, later] = &self.crew.waits;
        let mut waits = if later.is_empty() { first } else { later }.clone();
        waits.sort_unstable_by(f32::total_cmp);
        let (judge, floor) = (&self.world.judge, self.world.floor());
        let count = |kind| judge.progress.failures.iter().filter(|&&it| it == kind).count() as u64;
        Summary {
            goals_reached: self.goals_reached(),
            collisions: judge.contacts.collisions(),
            deadlocks: count(Failure::Deadlocked),
            livelocks: count(Failure::Livelocked),
            starvations: count(Failure::Starved),
            limits_exceeded: judge.excesses(),
            rules_broken: (**floor.rules() != Rules::default()).then(|| judge.breaches()),
            stops_excused: (floor.longest_crossing() > 0.0).then_some(judge.rules.excused),
            min_separation: Some(judge.contacts.min_separation()).filter(|it| it.is_finite()),
            replan_seconds_p95: waits.get(waits.len() * 95 / 100).copied().map_or(0.0, f64::from),
            longest_standstill: judge.progress.longest_standstill,
            oldest_goal_seconds: judge.progress.oldest_goal,
            worst_miss: self.crew.worst_miss.max(judge.jobs.worst_miss),
            jobs: self.job_figures(),
        }
    }
}
