//! A fleet at work, and its figures.

use std::sync::Arc;

use serde::Serialize;

use super::conditions::Conditions;
use super::crew::{Crew, Setup};
use super::judge::Failure;
use super::tasks::Tasks;
use super::trouble::Trouble;
use super::world::World;
use crate::fleet::{BadSetting, Settings};
use crate::floor::{Floor, Occupancy};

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
}

/// A [`World`] with endless goals.
pub struct Shift {
    /// A robot has the same number among its members and in the tasks.
    pub world: World,
    crew: Crew,
    trouble: Option<Trouble>,
}

impl Shift {
    /// The robots of `tasks`, about to start.
    ///
    /// # Errors
    /// If a setting is out of range.
    pub fn new(
        map: &Occupancy,
        floor: Arc<Floor>,
        settings: Settings,
        tasks: Tasks,
        setup: Setup,
    ) -> Result<Self, BadSetting> {
        let mut world = World::new(map, floor, settings, setup.conditions)?;
        let crew = Crew::new(&mut world, tasks, setup);
        let is_hostile = setup.conditions == Conditions::Hostile;
        let trouble = is_hostile.then(|| Trouble::new(map, &mut world, setup.seed));
        Ok(Self { world, crew, trouble })
    }

    /// Lets one tick pass.
    pub fn step(&mut self) {
        if let Some(trouble) = &mut self.trouble {
            trouble.step(&mut self.world, &mut self.crew);
        }
        self.world.step();
        self.crew.update(&mut self.world);
    }

    /// Ends all trouble, and works on until each goal that is open has been reached or has failed. The
    /// goals of that time are not counted.
    pub fn wind_down(&mut self) {
        if let Some(mut trouble) = self.trouble.take() {
            let counted = self.crew.goals_reached;
            trouble.calm(&mut self.world, &mut self.crew);
            while self.world.judge.progress.has_backlog() {
                self.step();
            }
            self.crew.goals_reached = counted;
        }
    }

    /// How often a robot has come to rest on its goal.
    pub fn goals_reached(&self) -> u64 {
        self.crew.goals_reached
    }

    /// The figures so far.
    pub fn summary(&self) -> Summary {
        let [first, later] = &self.crew.waits;
        let mut waits = if later.is_empty() { first } else { later }.clone();
        waits.sort_unstable_by(f32::total_cmp);
        let judge = &self.world.judge;
        let count = |kind| judge.progress.failures.iter().filter(|&&it| it == kind).count() as u64;
        Summary {
            goals_reached: self.crew.goals_reached,
            collisions: judge.contacts.collisions(),
            deadlocks: count(Failure::Deadlocked),
            livelocks: count(Failure::Livelocked),
            starvations: count(Failure::Starved),
            limits_exceeded: judge.excesses(),
            min_separation: Some(judge.contacts.min_separation()).filter(|it| it.is_finite()),
            replan_seconds_p95: waits.get(waits.len() * 95 / 100).copied().map_or(0.0, f64::from),
            longest_standstill: judge.progress.longest_standstill,
            oldest_goal_seconds: judge.progress.oldest_goal,
            worst_miss: self.crew.worst_miss,
        }
    }
}
