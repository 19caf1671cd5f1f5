//! The flags that give `simulate` and `serve` jobs, and the orders that follow from them.

use std::collections::BTreeSet;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use fleet_mapf::formats::orders::{self, Order};
use fleet_mapf::formats::text::{printable, quote};
use fleet_mapf::model::floor::Floor;
use fleet_mapf::model::site::Site;
use fleet_mapf::sim::{Assignment, Orders, RandomOrders, robot_name};

use crate::args;

/// The most stations that are named in one message.
const NAMED: usize = 8;

/// Jobs for simulated robots.
#[derive(clap::Args)]
#[command(next_help_heading = "Site")]
#[command(group(clap::ArgGroup::new("work").multiple(true)))]
pub struct JobArgs {
    /// Hand out endless jobs of two stops: from stations named pick... to stations
    /// named drop..., or else between any two
    #[arg(long, group = "work")]
    jobs: bool,
    /// Play an order list: a CSV file with the columns order, time and station, and a row for each stop
    #[arg(long, value_name = "FILE.csv", group = "work", conflicts_with = "assign")]
    orders: Option<PathBuf>,
    /// For how long a robot holds at each stop, unless the order list says
    #[arg(long, value_name = "SIM_SECONDS", value_parser = hold, default_value_t = 5.0, requires = "work")]
    hold: f64,
    /// Who gets a job: the robot that serves the fleet best or, to compare, the one idle longest
    #[arg(long, value_name = "RULE", value_parser = args::one_of::<Assignment>(), ignore_case = true, default_value_t, requires = "jobs")]
    pub assign: Assignment,
}

impl JobArgs {
    /// The orders for fleets of which the smallest has this many `robots`, unless they get goals.
    pub fn orders(
        &self,
        (site, floor): (&Site, &Floor),
        robots: usize,
        seed: u64,
    ) -> Result<Option<Orders>> {
        if let Some(path) = &self.orders {
            let mut orders = orders::load(path, site, self.hold)?;
            name_simulated_robots(&mut orders, robots)?;
            for stop in orders.iter_mut().flat_map(|order| &mut order.job.stops) {
                stop.at = site.dock(&stop.station).map_or(stop.at, |dock| dock.stretch.1);
            }
            return Ok(Some(Orders::Listed(orders.into())));
        }
        Ok(self
            .jobs
            .then(|| RandomOrders::new(&site.usable(floor), self.hold, seed))
            .transpose()?
            .map(Orders::Random))
    }
}

/// Which stations random jobs lead from and to, for people.
pub fn describe(orders: &RandomOrders) -> String {
    let list = |names: &[&str]| match names.split_at_checked(NAMED) {
        Some((named, rest @ [_, ..])) => format!("{} and {} more", named.join(", "), rest.len()),
        _ => names.join(", "),
    };
    let [picks, drops] = orders.stations();
    printable(&if picks == drops {
        format!("Jobs go between any two of {}.", list(&picks))
    } else {
        format!("Jobs pick at {}, and drop at {}.", list(&picks), list(&drops))
    })
}

/// Has a simulated robot stand in for each real one that the orders name.
fn name_simulated_robots(orders: &mut [Order], robots: usize) -> Result<()> {
    let names = orders.iter().map(|order| order.job.robot.clone());
    let names: BTreeSet<String> = names.filter(|name| !name.is_empty()).collect();
    let count = names.len();
    ensure!(count <= robots, "the orders name {count} robots, and a fleet of {robots} has too few");
    let simulated: Vec<String> = (0..robots).map(robot_name).collect();
    let spare = simulated.iter().filter(|name| !names.contains(*name));
    for (real, stand_in) in names.iter().filter(|name| !simulated.contains(name)).zip(spare) {
        log::warn!("{stand_in} stands in for the orders' robot {}", quote(real));
        for order in orders.iter_mut().filter(|order| order.job.robot == *real) {
            order.job.robot.clone_from(stand_in);
        }
    }
    Ok(())
}

fn hold(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|it| (0.0..=3600.0).contains(it))
        .ok_or("expected seconds, from 0 to 3600")
}
