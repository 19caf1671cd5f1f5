//! Where jobs come from: an order list, or endless random trips between a site's stations.

use std::collections::VecDeque;

use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use crate::formats::orders::Order;
use crate::model::site::{Site, Station};
use crate::model::{Job, JobStop};

/// The site has nowhere to carry anything.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("jobs need a site with at least two stations that are not for parking or charging")]
pub struct NoStations;

/// The jobs that have yet to be sent.
#[derive(Clone)]
pub enum Orders {
    /// As many as keep the fleet busy.
    Random(RandomOrders),
    /// Each at its time, the earliest first.
    Listed(VecDeque<Order>),
}

impl From<RandomOrders> for Orders {
    fn from(orders: RandomOrders) -> Self {
        Self::Random(orders)
    }
}

/// Loads go from the stations whose names start with `pick` to those that start with `drop`. On a site
/// without both kinds, they go between any two.
#[derive(Clone)]
pub struct RandomOrders {
    picks: Vec<JobStop>,
    drops: Vec<JobStop>,
    /// In seconds, at each stop.
    hold: f64,
    random: SmallRng,
    issued: u64,
    /// What ends each id. It sets the ids apart from those of an earlier run, which a planner may remember.
    pub suffix: String,
}

impl RandomOrders {
    /// Orders whose robots hold for `hold` seconds at each stop. Fails if there are too few stations.
    pub fn new(site: &Site, hold: f64, seed: u64) -> Result<Self, NoStations> {
        let mut orders = Self {
            picks: Vec::new(),
            drops: Vec::new(),
            hold,
            random: SmallRng::seed_from_u64(seed.rotate_left(40)),
            issued: 0,
            suffix: String::new(),
        };
        orders.use_stations(site).map(|()| orders)
    }

    /// Draws all later orders from this site. Fails if it has too few stations.
    pub(super) fn use_stations(&mut self, site: &Site) -> Result<(), NoStations> {
        let stations = site.stations.iter().filter(|(_, station)| station.is_for_jobs());
        // The planner goes by a stop's station. Its place tells the judge where the robot has to hold.
        let stop = |(name, it): (&String, &Station)| JobStop {
            station: name.clone(),
            at: it.dock.unwrap_or(it.at),
            yaw: it.yaw,
            hold: self.hold,
            wait: false,
        };
        let all: Vec<JobStop> = stations.map(stop).collect();
        let named = |kind| -> Vec<JobStop> {
            all.iter().filter(|it| it.station.to_lowercase().starts_with(kind)).cloned().collect()
        };
        (self.picks, self.drops) = match (named("pick"), named("drop")) {
            _ if all.len() < 2 => return Err(NoStations),
            (picks, drops) if picks.is_empty() || drops.is_empty() => (all.clone(), all),
            both => both,
        };
        Ok(())
    }

    /// The names of the stations at which loads are picked, and of those at which they are dropped.
    pub fn stations(&self) -> [Vec<&str>; 2] {
        [&self.picks, &self.drops].map(|stops| stops.iter().map(|it| it.station.as_str()).collect())
    }

    /// The next job, for any robot.
    pub fn next_job(&mut self) -> Job {
        let pick = &self.picks[self.random.random_range(0..self.picks.len())];
        let mut drops = std::iter::from_fn(|| self.drops.choose(&mut self.random));
        let stops =
            std::iter::once(pick).chain(drops.find(|&drop| drop != pick)).cloned().collect();
        self.issued += 1;
        Job { id: format!("job_{}{}", self.issued, self.suffix), stops, ..Job::default() }
    }
}
