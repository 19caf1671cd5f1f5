//! A suite: a CSV file with the columns `map`, `agents`, and `w` or `optimal_cost` or both.
//!
//! A row with a `scenario` is one instance. A row without one is run on the first few scenarios.

use std::io;
use std::num::NonZeroU32;
use std::path::{Path, PathBuf};

use crate::formats::csv_table::{self, CsvRow};
use crate::formats::movingai::{self, MAX_AGENTS};
use crate::formats::text::{self, MIB};
use crate::formats::{Error, Fault};
use crate::mapf::Suboptimality;

const MAX_INSTANCES: usize = 100_000;
const COUNT: &str = "a whole number above 0";

/// A map, the first agents of one of its scenarios, and the quality that is asked for.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct BenchInstance {
    /// The map's name, without `.map`.
    pub map: String,
    /// Which of the map's random scenarios, from 1.
    pub scenario: u32,
    /// How many agents.
    pub agents: u32,
    /// The factor that a certificate must meet.
    pub w: Suboptimality,
    /// The least cost of any plan, where it is known.
    pub optimal_cost: Option<u64>,
}

impl BenchInstance {
    /// The map's file and the scenario's, under a folder laid out as the Moving AI benchmark is.
    pub fn files(&self, data: &Path) -> [PathBuf; 2] {
        let Self { map, scenario, .. } = self;
        [format!("maps/{map}.map"), format!("scen/{map}-random-{scenario}.scen")]
            .map(|file| data.join(file))
    }

    /// The text of a random scenario, if the instance's own file has too few agents. The seed is
    /// the scenario's number, so every contestant and every run gets the same agents.
    ///
    /// A file that cannot be read is left to the contestants, so that only this instance fails.
    ///
    /// # Errors
    /// If the agents do not fit on the map.
    pub fn drawn_scenario(&self, data: &Path) -> io::Result<Option<String>> {
        let ([map, scenario], count) = (self.files(data), self.agents as usize);
        let is_short = movingai::count_agents(&scenario).is_ok_and(|found| found < count);
        let Some(Ok(grid)) = (is_short && count <= MAX_AGENTS).then(|| movingai::load_map(&map))
        else {
            return Ok(None);
        };
        let agents = movingai::random_agents(&grid, count, self.scenario.into());
        let agents = agents.map_err(|cause| io::Error::other(format!("{self}: {cause}")))?;
        Ok(Some(movingai::scenario_text(&self.map, &grid, &agents)))
    }

    /// The instance that a row names, on `scenario` if the row does not say.
    pub(super) fn of(row: &CsvRow, scenario: u32) -> Result<Self, Fault> {
        const FACTOR: &str = "a number from 1 to 1000";
        let optimal_cost = row.get("optimal_cost", "a whole number")?;
        let map = row.name("map")?;
        Ok(Self {
            map: map.strip_suffix(".map").unwrap_or(&map).to_owned(),
            scenario: row.get("scenario", COUNT)?.map_or(scenario, NonZeroU32::get),
            agents: row.require::<NonZeroU32>("agents", COUNT)?.get(),
            w: match optimal_cost {
                Some(_) => row.get("w", FACTOR)?.unwrap_or(Suboptimality::OPTIMAL),
                None => row.require("w", FACTOR)?,
            },
            optimal_cost,
        })
    }
}

impl std::fmt::Display for BenchInstance {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { map, scenario, agents, w, .. } = self;
        write!(f, "{map}, scenario {scenario}, {agents} agents, w {w}")
    }
}

/// Reads a suite, in which a row that names no scenario stands for scenarios 1 to `scenarios`.
///
/// # Errors
/// If the file is unreadable, malformed, empty or past a limit.
pub fn load_suite(path: &Path, scenarios: u32) -> Result<Vec<BenchInstance>, Error> {
    text::load(path, 4 * MIB, |text| parse_suite(text, scenarios))
}

/// As [`load_suite`], from text.
///
/// # Errors
/// If the text is malformed, empty or past a limit.
pub fn parse_suite(text: &str, scenarios: u32) -> Result<Vec<BenchInstance>, Fault> {
    let mut instances = Vec::new();
    csv_table::for_each_row(text, |row| {
        let named = row.get::<NonZeroU32>("scenario", COUNT)?.is_some();
        for scenario in 1..=if named { 1 } else { scenarios } {
            if instances.len() == MAX_INSTANCES {
                return Err(row
                    .fault(format!("there are more instances than the limit of {MAX_INSTANCES}")));
            }
            instances.push(BenchInstance::of(row, scenario)?);
        }
        Ok(())
    })?;
    if instances.is_empty() { Err(Fault::new("has no instances")) } else { Ok(instances) }
}
