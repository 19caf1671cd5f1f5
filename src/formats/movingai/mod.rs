//! The Moving AI Lab's benchmark maps and scenarios, and the field's usual list of paths.
//!
//! Row 0 is the file's first. An easy solve takes 2 ms in all, so these readers make one pass, and
//! allocate nothing for a line.

mod map;
mod numbers;
mod paths;
mod random;
mod scenario;
mod timed;

use std::path::Path;

use super::Error;
use super::text::{self, MIB};
use crate::mapf::{Agent, Grid, Position};
pub use map::parse_map;
pub use numbers::MAX_AGENTS;
pub use paths::{parse_paths, write_paths};
pub use random::{TooMany, random_agents, scenario_text};
pub use scenario::parse_scenario;

pub fn load_map(path: &Path) -> Result<Grid, Error> {
    text::load(path, 32 * MIB, parse_map)
}

/// Reads the first `count` agents of a `.scen` file, or all of them.
/// Fails if the file is unreadable, malformed, past a limit, too short, or not for this grid.
pub fn load_scenario(path: &Path, grid: &Grid, count: Option<usize>) -> Result<Vec<Agent>, Error> {
    text::load(path, 32 * MIB, |text| parse_scenario(text, grid, count))
}

/// How many agents a `.scen` file has, well formed or not.
pub fn count_agents(path: &Path) -> Result<usize, Error> {
    text::load(path, 32 * MIB, |text| Ok(scenario::agent_lines(text).count()))
}

pub fn load_paths(path: &Path) -> Result<Vec<Vec<Position>>, Error> {
    text::load(path, 256 * MIB, parse_paths)
}
